//! Finding a node's inputs among the paths and the plans beneath it, and laying out its scan tuple.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, NodeTag};

use super::finished::Plan;
use super::handles::Path;
use super::nulling::Reference;
use crate::pg::expr::Expr;
use crate::pg::list;
use crate::pg::wiring::{InputOrigin, Wiring};

impl Wiring {
    pub(super) fn path_of<'p>(&self, origin: InputOrigin, children: &[Path<'p>]) -> Path<'p> {
        self.find(origin, children, Path::children)
    }

    /// `sides` gives the outer and the inner side of a join.
    fn find<T: Copy>(&self, origin: InputOrigin, children: &[T], sides: impl Fn(T) -> Vec<T>) -> T {
        let join = |level| (level + 1..self.stock_joins).fold(children[0], |it, _| sides(it)[0]);
        match origin {
            InputOrigin::Child(at) => children[at],
            InputOrigin::StockOuter => sides(join(0))[0],
            InputOrigin::StockInner(level) => sides(join(level))[1],
        }
    }

    /// Notes where each column lies in the scan tuple, and gives them all. `plans` must have been made
    /// of `paths`, and not be finished yet.
    pub(super) fn connect<'p>(
        &mut self,
        paths: &[Path<'p>],
        plans: &[Plan<'p>],
        computed: Vec<Expr<'p>>,
    ) -> Vec<Expr<'p>> {
        // A Result above a join tests its pseudoconstant quals.
        let sides = |plan: Plan<'p>| match plan.type_ {
            NodeTag::T_Result => plan.children()[0].children(),
            _ => plan.children(),
        };
        let mut columns = Vec::new();
        for origin in self.inputs.clone() {
            let plan = self.find(origin, plans, sides);
            if !matches!(origin, InputOrigin::Child(_)) {
                plan.return_only(&self.path_of(origin, paths).columns());
            }
            self.offsets.push(columns.len());
            columns.extend(plan.columns().into_iter().map(unless_computed));
        }
        columns.extend(computed);
        if self.stock_joins > 0 {
            let place =
                |it| place_among(&columns, it).expect("stock's join returns its inputs' columns");
            self.places = plans[0].columns().into_iter().map(place).collect();
        }
        columns
    }
}

/// `wanted` must be a Var or a placeholder.
pub(super) fn place_among<'p>(columns: &[Expr<'p>], wanted: Expr<'p>) -> Option<usize> {
    let wanted = Reference::of(wanted)?;
    columns.iter().position(|&it| Reference::of(it).is_some_and(|it| it.is_same_column(wanted)))
}

/// The sort beneath a merge join may carry its keys as further columns. The planner would have our
/// expressions read those, which stock's join does not return. So the scan tuple leaves them nameless.
fn unless_computed(column: Expr<'_>) -> Expr<'_> {
    if Reference::of(column).is_some() {
        return column;
    }
    // SAFETY: the node is in the planner's memory.
    unsafe { Expr::new(pg_sys::makeNullConst(column.type_oid(), -1, pg_sys::Oid::INVALID)) }
}

impl<'p> Plan<'p> {
    pub(super) fn columns(self) -> Vec<Expr<'p>> {
        // SAFETY: the list holds target entries.
        unsafe {
            let entries = list::items::<pg_sys::TargetEntry>(self.targetlist);
            entries.map(|entry| Expr::new((*entry).expr)).collect()
        }
    }

    /// Beneath a join, a scan returns all the columns of its table, which spares it a projection. We
    /// keep its rows, and so want just those that are needed.
    fn return_only(self, columns: &[Expr<'p>]) {
        use NodeTag::*;
        let is_table = matches!(
            self.type_,
            T_SeqScan | T_SampleScan | T_IndexScan | T_IndexOnlyScan | T_BitmapHeapScan | T_TidScan
        );
        let is_other_scan = matches!(
            self.type_,
            T_TidRangeScan | T_SubqueryScan | T_FunctionScan | T_TableFuncScan | T_ValuesScan
        );
        if is_table
            || is_other_scan
            || matches!(self.type_, T_CteScan | T_WorkTableScan | T_ForeignScan)
        {
            // SAFETY: the entries are in the planner's memory.
            let entries = columns.iter().zip(1..).map(|(column, number)| unsafe {
                pg_sys::makeTargetEntry(column.copied().as_ptr().cast(), number, null_mut(), false)
            });
            self.update(|it| it.targetlist = list::of(entries));
        }
    }
}
