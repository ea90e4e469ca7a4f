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
use crate::pg::wiring::InputOrigin;
use crate::shapes::{DistanceCall, OverflowCheck, Scale, SpatialClause};

pub const JOIN_NODE: &CStr = c"SpatialJoin";
pub const LOOKUP_NODE: &CStr = c"SpatialLookup";

/// A `SpatialJoin`. The first field can be unpacked by itself, and is all that a small join needs.
#[derive(Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct NodeSpec<'p> {
    /// It is None if the node does not hold stock's join, and so runs its only alternative at once.
    pub opening: Option<Opening>,
    pub stock: StockSpec,
    /// For each input.
    pub sizes: Vec<InputSize>,
    /// What all the participants of a parallel node read together. Each input may be partial, and
    /// if it is not, one participant reads it for all.
    pub shared_inputs: Vec<(InputOrigin, bool)>,
    /// The ways in which we could run the join, the likeliest first. Each is a single join, or one for
    /// each arm of an OR.
    pub alternatives: Vec<Vec<JoinSpec<'p>>>,
}

/// How a node that holds stock's join begins. A wrong choice costs some microseconds.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Opening {
    /// Each of stock's rows is returned as it comes.
    Direct,
    /// The same, and it must be so, because stock's work cannot be taken back. It runs a volatile
    /// condition, or is a parallel hash join, which passes outer rows on to other processes.
    Irrevocable,
    /// Stock's first rows are held back, so that our join can still start from the beginning.
    Trial,
    /// Stock would test every pair of rows, so that even its first outer row is not worth waiting for.
    AtOnce,
}

/// What the planner knows for certain about stock's join, apart from the last field.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct StockSpec {
    /// Whether the plan above may rely on the order of the outer rows.
    pub keeps_order: bool,
    /// Whether no error can come of reading further than the caller does.
    pub is_harmless: bool,
    /// Whether it can be given the rows of a batch that we have dropped. Only a nested loop can be taken
    /// up again, and a volatile condition must not run twice on a pair.
    pub can_go_back: bool,
    /// Whether a join must see all the outer rows or none, as a right or full join does.
    pub tracks_inner: bool,
    /// Whether it is a loop that comes to every pair of rows.
    pub tests_all_pairs: bool,
    /// Whether it reads all of its inner side for the first outer row, which shows what that takes.
    pub reads_inner_first: bool,
    /// Whether it searches only by conditions that we prune by too, so that we meet no more pairs.
    pub is_pruned_alike: bool,
    /// The planner's estimate of the pairs that a loop over all of them, or a hash join, tests for a row.
    pub pairs_per_row: f64,
}

/// The planner's estimates for an input. The executor scales them by the pages that it finds.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct InputSize {
    pub rows: f64,
    pub row_bytes: f64,
    /// The stored rows on a page, and the share of them that passes the filters.
    pub rows_per_page: f64,
    pub selectivity: f64,
    /// In units of `cpu_operator_cost`: testing a stored row and computing its shape, and reading all.
    pub row_cost: f64,
    pub total_cost: f64,
    /// The mean size of the columns of variable length that those expressions read, if they read any.
    /// The planner's costs take no account of it.
    pub examined_bytes: Option<f64>,
    /// Whether it is read through an index, and so may take far less than its pages suggest.
    pub is_searched: bool,
}

impl InputSize {
    /// The bytes that a row takes as one of our records, beside its columns.
    pub const RECORD_HEADER: f64 = 64.0;
}

/// One way to run a join.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct JoinSpec<'p> {
    pub algorithm: Algorithm,
    pub kind: JoinKind,
    /// What it reads when it runs in one process.
    pub inputs: Vec<InputOrigin>,
    /// The side of the first input.
    pub outer: Side,
    /// The OID of the index through which a side may be read. Its input is a sequential scan.
    pub indexes: Both<Option<u32>>,
    /// Whether it can search the index that stock searches, for many rows at once. It then takes no
    /// longer than stock does for the same rows, however large the table is.
    pub follows_stock: bool,
    pub semi_join: Option<SemiJoinSpec<'p>>,
    pub top_k: Option<TopKSpec<'p>>,
    pub method: MethodSpec<'p>,
}

/// The query groups the join's rows by columns of one side, and keeps only the largest groups.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct TopKSpec<'p> {
    pub groups: u64,
    pub side: Side,
    pub keys: Vec<HashedOperand<'p>>,
}

/// The probe side is foreign, and returns only the rows that meet a geometry in an array.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct SemiJoinSpec<'p> {
    /// The parameter that holds the array.
    pub windows: Expr<'p>,
    pub most_windows: usize,
    /// It is there if all windows go in one query. They are then merged into few, and a grid has the detail.
    pub grid: Option<GridSpec<'p>>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct GridSpec<'p> {
    /// The parameters for the three lists of a `WindowGrid`.
    pub lists: [Expr<'p>; 3],
    /// Only a shape whose box has a shorter diagonal is tested by it.
    pub size: f64,
}

impl<'p> JoinSpec<'p> {
    /// A join that reads its inputs from end to end.
    pub fn new(
        algorithm: Algorithm,
        kind: JoinKind,
        (inputs, outer): (Vec<InputOrigin>, Side),
        method: MethodSpec<'p>,
    ) -> Self {
        let (indexes, follows_stock, semi_join, top_k) = Default::default();
        Self { algorithm, kind, inputs, outer, indexes, follows_stock, semi_join, top_k, method }
    }

    pub fn child_of(&self, side: Side) -> usize {
        usize::from(side != self.outer)
    }
}

/// What the last pass over a finished plan leaves on a node.
#[derive(Default, Serialize, Deserialize)]
pub struct Note {
    pub demand: Demand,
    pub calls: ReplacedCalls,
}

/// Whether the plan above a node is sure to fetch all its rows. The default is that it is not.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Demand {
    /// It is, unless one of the next two says otherwise.
    pub is_whole: bool,
    /// The rows stream to the executor's caller, who may ask for just a few.
    pub is_up_to_caller: bool,
    /// A hash join fetches one outer row, and no more if its other side then turns out to be empty.
    pub may_end_after_first: bool,
}

impl Demand {
    /// Whether a node that has returned a row will be asked for all the others.
    pub fn is_whole_after_first(self, does_caller_fetch_all: impl FnOnce() -> bool) -> bool {
        self.is_whole && (!self.is_up_to_caller || does_caller_fetch_all())
    }
}

/// A scan under rescans. Its table is the build side, and its parameters are one row of the probe side.
#[derive(Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct LookupSpec<'p> {
    /// It can be unpacked by itself, and is all that the first lookups need.
    pub plain: PlainSpec<'p>,
    pub method: MethodSpec<'p>,
    /// For a search by distance under a sort: how many rows the query keeps, apart from ties.
    pub rows_wanted: Option<u64>,
    /// It is None if the table must not be loaded, because the plan relies on the scan's order.
    pub size: Option<InputSize>,
    pub loading: Loading,
    /// The conditions before the spatial clause that a row of the first child has yet to pass. With these,
    /// it has passed all of `PairSpec::before`.
    pub preceding: Vec<Expr<'p>>,
    /// Whether row security is tested on the candidates, whose number would then tell of hidden rows.
    pub holds_hidden_rows: bool,
    /// The partitions of a table divide the memory limit among them.
    pub memory_share: f64,
}

/// What a lookup must do to the rows of its first child, to make them those of stock's scan.
#[derive(Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct PlainSpec<'p> {
    /// The conditions that the child leaves out, in stock's order.
    pub filter: Vec<Expr<'p>>,
    /// The scan tuple ends with the distance, if the query sorts by that.
    pub distance: Option<Expr<'p>>,
    /// It is set if the lookups are the calls of a function, each of which starts the plan anew.
    pub in_function: Option<FunctionLookup>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct FunctionLookup {
    /// No other plan node that any process has made has the same.
    pub id: u64,
    pub table: u32,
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
    /// Whether any of them is an overlay, which takes far longer than the join does for a pair.
    pub has_overlay: bool,
    /// Whether a distance between geographies is left to PostGIS, which indexes a large shape anew
    /// unless it was in the call before.
    pub has_cached_distance: bool,
}

impl ReplacedCalls {
    /// The executor checks the right to call each function when it starts, as the user who starts
    /// it. Whoever fetches from a cursor later on may have other rights.
    pub fn check_privileges(&self) {
        self.functions.iter().for_each(|&function| catalog::check_execute(function.into()));
    }
}

/// The question that a node answers.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub enum MethodSpec<'p> {
    Pairs(PairSpec<'p>),
    Nearest(NearestSpec<'p>),
    Multiway(MultiwaySpec<'p>),
}

impl<'p> MethodSpec<'p> {
    pub fn has_keys(&self) -> bool {
        match self {
            Self::Pairs(it) => it.keys.is_some(),
            Self::Nearest(it) => it.keys.is_some(),
            Self::Multiway(_) => false,
        }
    }

    /// The expressions whose boxes find the candidates.
    pub fn shapes(&self) -> Vec<Expr<'p>> {
        match self {
            Self::Pairs(it) => it.clause.args.into(),
            Self::Nearest(it) => it.measure.args.into(),
            Self::Multiway(it) => {
                it.edges.iter().flat_map(|(_, pairs)| pairs.clause.args).collect()
            }
        }
    }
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
    pub deferral: Option<DeferralSpec<'p>>,
}

/// The ways to show that a row's shape may be computed. Without one, the row is deferred.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct DeferralSpec<'p> {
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
    pub measure: DistanceCall<'p>,
    /// The side of the measure's first argument.
    pub first: Side,
    pub limit: Option<Expr<'p>>,
    pub offset: Option<Expr<'p>>,
    pub bound: Option<Bound<'p>>,
    /// The other correlated conditions: those on the outer row alone, and the rest.
    pub outer_filters: Vec<Expr<'p>>,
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
    pub interval: Option<[IntervalEnd<'p>; 2]>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct IntervalEnd<'p> {
    pub expr: Expr<'p>,
    pub scale: Scale,
    /// How far the interval reaches beyond the expression's value.
    pub slack: f64,
}
