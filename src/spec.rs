//! The description of a node that travels from the planner to the executor and its workers.

use std::collections::BTreeSet;
use std::ffi::CStr;

use engine::algorithms::Algorithm;
use engine::join::JoinKind;
use engine::{Both, Side};
use serde::{Deserialize, Serialize};

use crate::pg::catalog;
use crate::pg::expr::Expr;
use crate::pg::operators::HashedOperand;
use crate::pg::sort::SortKey;
use crate::shapes::{Measure, OverflowCheck, Scale, SpatialClause};

pub const JOIN_NODE: &CStr = c"SpatialJoin";
pub const LOOKUP_NODE: &CStr = c"SpatialLookup";

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct JoinSpec<'p> {
    pub algorithm: Algorithm,
    pub kind: JoinKind,
    /// False when one participant must read the build side for all.
    pub is_build_partial: bool,
    /// Whether to make sure of a probe row before reading the build side, as stock's plan would.
    pub peeks_at_probe: bool,
    /// The OID of the index through which a side may be read. Its child is a sequential scan.
    pub indexes: Both<Option<u32>>,
    /// The costs of a page of the index, of a fetch and of a scan, if the choice is made at run time.
    pub index_costs: Option<[f64; 3]>,
    pub semi_join: Option<SemiJoinSpec<'p>>,
    pub method: MethodSpec<'p>,
}

/// The probe side is foreign, and returns only the rows that meet a geometry in an array.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct SemiJoinSpec<'p> {
    /// The parameter that holds the array.
    pub windows: Expr<'p>,
    pub most_windows: usize,
}

impl JoinSpec<'_> {
    /// The side of the first child. As in the SQL, a left, semi or anti join keeps that side.
    pub fn outer_side(&self) -> Side {
        match self.kind {
            JoinKind::Outer(side) | JoinKind::Semi(side) | JoinKind::Anti(side) => side,
            JoinKind::Inner | JoinKind::Full => Side::Probe,
        }
    }

    pub fn child_of(&self, side: Side) -> usize {
        usize::from(side != self.outer_side())
    }
}

/// A scan under rescans. Its table is the build side, and its parameters are one row of the probe side.
#[derive(Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct LookupSpec<'p> {
    pub method: MethodSpec<'p>,
    /// For a search by distance under a sort: how many rows the query keeps, apart from ties.
    pub rows_wanted: Option<u64>,
    /// Whether the scan tuple ends with the distance.
    pub returns_distance: bool,
    pub prices: Prices,
    pub loading: Loading,
    /// The conditions that a row of the first child must pass before a shape is computed for its pair.
    pub preceding: Vec<Expr<'p>>,
    /// Whether row security is tested on the candidates, whose number would then tell of hidden rows.
    pub holds_hidden_rows: bool,
    /// The partitions of a table divide the memory limit among them.
    pub memory_share: f64,
}

/// When a lookup may load its table, if that has paid.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Loading {
    AnyTime,
    /// Once a lookup has read all of the table, which shows that none of its rows raises an error.
    AfterWholePass,
    /// Only at the end of such a lookup, whose outer row is then the witness for the table's shapes.
    AtEndOfWholePass,
}

/// The calls on a node's rows that were handed to prepared shapes. The names are for `EXPLAIN`.
#[derive(Default, Serialize, Deserialize)]
pub struct ReplacedCalls {
    pub prepared: BTreeSet<String>,
    /// Those whose results may differ from PostGIS's by rounding.
    pub fast: BTreeSet<String>,
    /// The OIDs of all the functions that the plan no longer names.
    pub functions: BTreeSet<u32>,
}

impl ReplacedCalls {
    /// The executor checks the right to call each function when it starts, as the user who starts
    /// it. Whoever fetches from a cursor later on may have other rights.
    pub fn check_privileges(&self) {
        self.functions.iter().for_each(|&function| catalog::check_execute(function.into()));
    }
}

/// Times in nanoseconds, by which a lookup decides when to load its table.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Prices {
    /// The first child's time for each rescan, for each row, and for each page beside the rows' own.
    pub rescan: f64,
    pub page: f64,
    pub row: f64,
    /// What stock would have spent on a candidate that we settle.
    pub saving: f64,
    /// It is infinite if the table must not be loaded.
    pub load: f64,
    /// What a candidate from the loaded table takes. It is 0 if stock's scan could not be faster.
    pub candidate: f64,
}

/// The question that a node answers.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub enum MethodSpec<'p> {
    Pairs(PairSpec<'p>),
    Nearest(NearestSpec<'p>),
    Multiway(MultiwaySpec<'p>),
}

/// The pairs that pass a spatial clause and other conditions.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct PairSpec<'p> {
    pub clause: SpatialClause<'p>,
    /// The side of the clause's first argument.
    pub first: Side,
    /// The side on whose rows the distance is computed.
    pub distance_side: Side,
    /// The other conditions that are cheaper than refinement, and come before it.
    pub early: Vec<Expr<'p>>,
    /// The rest, as stock runs them before and after the clause.
    pub before: Vec<Expr<'p>>,
    pub after: Vec<Expr<'p>>,
    pub guards: Both<GuardSpec<'p>>,
    pub keys: Option<Both<KeySpec<'p>>>,
}

impl<'p> PairSpec<'p> {
    /// All but the spatial clause, in the order in which they run.
    pub fn other_conditions(&self) -> Vec<Expr<'p>> {
        [&self.early[..], &self.before, &self.after].concat()
    }
}

/// What keeps one side's shape and distance from the rows for which stock would not compute them.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct GuardSpec<'p> {
    /// Conditions on this side alone. A row that fails them can match nothing, and needs no shape.
    pub conditions: Vec<Expr<'p>>,
    /// It is there if the other rows' shapes could still fail where stock's do not.
    pub deferral: Option<Deferral<'p>>,
}

/// The ways to show that a row's shape may be computed. Without one, the row is deferred.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct Deferral<'p> {
    /// The conditions that must hold between the row and a witness. None if a witness proves nothing.
    pub proof: Option<Vec<Expr<'p>>>,
    /// Whether only a cast to geography could fail, which a look at the geometry can rule out.
    pub is_only_cast: bool,
}

impl GuardSpec<'_> {
    /// Whether a row may be deferred although the other side has rows.
    pub fn may_defer(&self) -> bool {
        self.deferral
            .as_ref()
            .is_some_and(|it| it.proof.as_ref().is_none_or(|proof| !proof.is_empty()))
    }

    pub fn needs_witness(&self) -> bool {
        self.deferral.as_ref().is_some_and(|it| it.proof.is_some())
    }
}

/// An inner join of three or more children, of which the first is streamed.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct MultiwaySpec<'p> {
    /// The two children of each edge, in the order that the engine asks for, and their conditions.
    pub edges: Vec<(Both<usize>, PairSpec<'p>)>,
    /// The conditions that belong to no edge: those that cannot fail, and the others.
    pub early: Vec<Expr<'p>>,
    pub late: Vec<Expr<'p>>,
    /// For each child, false if one participant must read it for all.
    pub is_partial: Vec<bool>,
}

impl<'p> MultiwaySpec<'p> {
    pub fn spatial_conditions(&self) -> Vec<Expr<'p>> {
        self.edges.iter().map(|(_, pairs)| pairs.clause.expr).collect()
    }

    pub fn other_conditions(&self) -> Vec<Expr<'p>> {
        let on_edges = self.edges.iter().flat_map(|(_, pairs)| pairs.other_conditions());
        on_edges.chain([&self.early[..], &self.late].concat()).collect()
    }
}

/// The parts of a lateral subquery that is ordered by distance. Its FROM clause is the build side.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct NearestSpec<'p> {
    pub measure: Measure<'p>,
    /// The side of the measure's first argument.
    pub first: Side,
    pub limit: Option<Expr<'p>>,
    pub offset: Option<Expr<'p>>,
    pub bound: Option<Bound<'p>>,
    /// The other correlated conditions: those on the outer row alone, and the rest.
    pub gates: Vec<Expr<'p>>,
    pub filters: Vec<Expr<'p>>,
    /// In a lookup, those that must see the rows one by one in the order of their distance.
    pub late_filters: Vec<Expr<'p>>,
    pub guards: Both<GuardSpec<'p>>,
    pub keys: Option<Both<KeySpec<'p>>>,
    /// The further keys of ORDER BY.
    pub tie_keys: Vec<SortKey<'p>>,
    /// What the query needs of the select list.
    pub outputs: Vec<Expr<'p>>,
    /// The conditions from outside the subquery, which apply after its limit.
    pub after: Vec<Expr<'p>>,
    /// If not, the outputs are the build side's own columns.
    pub is_subquery: bool,
}

/// A correlated condition that keeps the distance within a radius.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct Bound<'p> {
    pub clause: Expr<'p>,
    pub radius: Expr<'p>,
    /// Whether the radius could fail, and so must wait for a row that passes the filters.
    pub is_lazy: bool,
}

/// One side's part of the equalities and the range between the sides, by which pairs are pruned.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct KeySpec<'p> {
    /// The keys are computed only for a row that passes all of these.
    pub checks: Vec<OverflowCheck<'p>>,
    pub hashes: Vec<HashedOperand<'p>>,
    /// The low and the high end of the row's interval.
    pub interval: Option<[End<'p>; 2]>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct End<'p> {
    pub expr: Expr<'p>,
    pub scale: Scale,
    /// How far the interval reaches beyond the expression's value.
    pub slack: f64,
}
