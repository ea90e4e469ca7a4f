//! The description of a node that travels from the planner to the executor and its workers.

use std::ffi::CStr;

use engine::algorithms::Algorithm;
use engine::join::JoinKind;
use engine::{Both, Side};
use serde::{Deserialize, Serialize};

use crate::pg::expr::Expr;
use crate::pg::sort::SortKey;
use crate::shapes::{Measure, SpatialClause};

pub const JOIN_NODE: &CStr = c"SpatialJoin";

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct JoinSpec<'p> {
    pub algorithm: Algorithm,
    pub kind: JoinKind,
    /// False when one participant must read the build side for all.
    pub is_build_partial: bool,
    /// The OID of the index through which a side may be read. Its child is a sequential scan.
    pub indexes: Both<Option<u32>>,
    pub method: MethodSpec<'p>,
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

/// The question that a join answers.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub enum MethodSpec<'p> {
    Pairs(PairSpec<'p>),
    Nearest(NearestSpec<'p>),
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
    /// The conditions on one side alone, without which stock does not compute its shape or distance.
    pub guards: Both<Vec<Expr<'p>>>,
}

/// The parts of a lateral subquery that is ordered by distance. Its FROM clause is the build side.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct NearestSpec<'p> {
    pub measure: Measure<'p>,
    /// The side of the measure's first argument.
    pub first: Side,
    pub limit: Expr<'p>,
    pub offset: Option<Expr<'p>>,
    pub bound: Option<Bound<'p>>,
    /// The other correlated conditions: those on the outer row alone, and the rest.
    pub gates: Vec<Expr<'p>>,
    pub filters: Vec<Expr<'p>>,
    /// The further keys of ORDER BY.
    pub tie_keys: Vec<SortKey<'p>>,
    /// What the query needs of the select list.
    pub outputs: Vec<Expr<'p>>,
    /// The conditions from outside the subquery, which apply after its limit.
    pub after: Vec<Expr<'p>>,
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
