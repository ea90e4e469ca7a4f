//! The description of a join that travels from the planner to the executor and its workers.

use engine::filter::Algorithm;
use engine::join::JoinKind;
use engine::side::{Both, Side};
use pgrx::pg_sys;
use serde::{Deserialize, Serialize};

use crate::pg::expr::Expr;
use crate::pg::list;
use crate::shapes::{Condition, ShapeType};

/// What `custom_private` holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct JoinSpec {
    pub algorithm: Algorithm,
    pub kind: JoinKind,
    pub condition: Condition,
    pub shapes: Both<ShapeType>,
    /// The side of the condition's first argument.
    pub first: Side,
    /// The side on whose rows the distance is computed.
    pub distance_side: Side,
    /// False when one member of a team must read the build side for all.
    pub is_build_partial: bool,
    /// The OID of the index through which a side is read. Its child is a sequential scan.
    pub indexes: Both<Option<u32>>,
}

impl JoinSpec {
    /// The sides in the order of the child plans and of the scan tuple: as in the SQL, the side that
    /// a left, semi or anti join keeps comes first.
    pub fn sides(&self) -> [Side; 2] {
        match self.kind {
            JoinKind::Outer(side) | JoinKind::Semi(side) | JoinKind::Anti(side) => {
                [side, side.other()]
            }
            JoinKind::Inner | JoinKind::Full => [Side::Probe, Side::Build],
        }
    }

    pub fn to_node(&self) -> Expr {
        Expr::from_bytes(
            &bincode::serde::encode_to_vec(self, bincode::config::standard())
                .expect("a spec is plain data"),
        )
    }

    pub fn from_node(node: Expr) -> Self {
        let bytes = node.as_bytes().expect("a spec is a constant");
        bincode::serde::decode_from_slice(bytes, bincode::config::standard())
            .expect("this library wrote the spec")
            .0
    }
}

/// What `custom_exprs` holds, where the planner points the Vars at our scan tuple.
#[derive(Clone)]
pub struct JoinExprs {
    /// The spatial clause as the user wrote it.
    pub clause: Expr,
    pub keys: Both<Expr>,
    pub distance: Option<Expr>,
    /// Other join conditions that are cheaper than refinement, and come before it.
    pub early: Vec<Expr>,
    /// The other join conditions, as stock runs them before and after the clause.
    pub before: Vec<Expr>,
    pub after: Vec<Expr>,
    /// Conditions on one side alone, without which stock does not compute its shape or distance.
    pub guards: Both<Vec<Expr>>,
    /// With this, `clause` is the distance, and `after` applies to the rows within the limit.
    pub nearest: Option<NearestExprs>,
}

/// The parts of the lateral subquery of a nearest-neighbour join.
#[derive(Clone)]
pub struct NearestExprs {
    pub limit: Expr,
    pub offset: Option<Expr>,
    /// A correlated condition that keeps the distance within a bound, and that bound.
    pub bound: Option<[Expr; 2]>,
    /// The other correlated conditions: those on the outer row alone, and the rest.
    pub gates: Vec<Expr>,
    pub filters: Vec<Expr>,
    /// The further keys of ORDER BY, and the `SortGroupClause` of each.
    pub tie_keys: Vec<Expr>,
    pub tie_orders: Vec<Expr>,
    /// What is needed of the select list, and the Vars for it, which end the scan tuple.
    pub outputs: Vec<Expr>,
    pub columns: Vec<Expr>,
}

impl NearestExprs {
    fn parts(&self) -> [&[Expr]; 9] {
        [
            std::slice::from_ref(&self.limit),
            self.offset.as_slice(),
            self.bound.as_slice().as_flattened(),
            &self.gates,
            &self.filters,
            &self.tie_keys,
            &self.tie_orders,
            &self.outputs,
            &self.columns,
        ]
    }

    fn from_parts(parts: Vec<Vec<Expr>>) -> Option<Self> {
        let [limit, offset, bound, gates, filters, tie_keys, tie_orders, outputs, columns] =
            parts.try_into().ok()?;
        let (limit, offset, bound) = (limit[0], offset.first().copied(), bound.try_into().ok());
        Some(Self { limit, offset, bound, gates, filters, tie_keys, tie_orders, outputs, columns })
    }
}

impl JoinExprs {
    pub fn to_list(&self) -> *mut pg_sys::List {
        let parts: [&[Expr]; 8] = [
            &[self.clause],
            &self.keys.0,
            self.distance.as_slice(),
            &self.early,
            &self.before,
            &self.after,
            &self.guards.0[0],
            &self.guards.0[1],
        ];
        list::of(
            parts
                .into_iter()
                .chain(self.nearest.iter().flat_map(NearestExprs::parts))
                .map(Expr::list),
        )
    }

    /// # Safety
    /// `exprs` must be a live list from `to_list`.
    pub unsafe fn from_list(exprs: *mut pg_sys::List) -> Self {
        // SAFETY: `to_list` made a list of lists of expressions.
        let mut parts: Vec<Vec<Expr>> =
            unsafe { list::items(exprs).map(|part| Expr::all_in(part)).collect() };
        let nearest = NearestExprs::from_parts(parts.split_off(8));
        let [clause, keys, distance, early, before, after, build, probe] =
            parts.try_into().ok().expect("eight lists of expressions");
        Self {
            clause: clause[0],
            keys: Both([keys[0], keys[1]]),
            distance: distance.first().copied(),
            early,
            before,
            after,
            guards: Both::new(build, probe),
            nearest,
        }
    }
}
