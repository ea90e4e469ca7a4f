//! The Agg node that reads our rows, and calling its transition functions.

use std::rc::Rc;
use std::slice;

use pgrx::pg_sys::{self, AggState, AggStatePerGroup, AggStrategy, NodeTag, TupleTableSlot};

use crate::pg::exec::current_run::CurrentRun;
use crate::pg::exec::tuple::scan::Scan;
use crate::pg::expr::Expr;
use crate::pg::{list, port};

pub(super) struct Aggregate {
    pub state: *mut AggState,
    pub scan: Rc<Scan>,
}

impl Aggregate {
    /// Gives None unless the scan's parent groups by that strategy, and takes its rows in any order.
    pub fn above(scan: &Rc<Scan>, strategy: AggStrategy::Type) -> Option<Self> {
        scan.liveness.check();
        // SAFETY: the scan is running, and the tag says what struct its parent is.
        unsafe {
            let parent = CurrentRun::of((*scan.node).ps.state)?.parent_of(scan.node.cast())?;
            ((*parent).type_ == NodeTag::T_AggState).then_some(())?;
            let it = Self { state: parent.cast(), scan: Rc::clone(scan) };
            let is_unsorted = |each: &pg_sys::AggStatePerTransData| {
                each.numSortCols == 0 && (*each.aggref).aggkind.to_ne_bytes() == *b"n"
            };
            let has_one_set = it.plan().groupingSets.is_null() && it.plan().numCols > 0;
            (it.plan().aggstrategy == strategy
                && has_one_set
                && it.transitions().iter().all(is_unsorted))
            .then_some(it)
        }
    }

    pub fn plan(&self) -> &pg_sys::Agg {
        // SAFETY: the Agg runs for as long as its child does, and has its plan.
        unsafe { &*(*self.state).ss.ps.plan.cast() }
    }

    pub fn transitions(&self) -> &[pg_sys::AggStatePerTransData] {
        // SAFETY: the array has that many, and is allocated even if there are none.
        unsafe { slice::from_raw_parts((*self.state).pertrans, (*self.state).numtrans as usize) }
    }

    /// The group keys, as expressions on the scan tuple.
    pub fn keys(&self) -> Vec<Expr<'_>> {
        // SAFETY: each key is the number of an entry in its child's target list.
        unsafe {
            let targets = (*(*self.scan.node).ps.plan).targetlist;
            let targets = Vec::from_iter(list::items::<pg_sys::TargetEntry>(targets));
            let columns =
                slice::from_raw_parts(self.plan().grpColIdx, self.plan().numCols as usize);
            columns.iter().map(|&it| Expr::new((*targets[it as usize - 1]).expr)).collect()
        }
    }

    /// Where the Agg looks for the transition states of the row that it is advancing.
    #[inline(always)]
    pub fn current_states(&self) -> *mut AggStatePerGroup {
        // SAFETY: with one grouping set, the array has one place, whatever the strategy.
        unsafe { (*self.state).all_pergroups }
    }

    /// Adds a row to a group, in place of returning it.
    ///
    /// # Safety
    /// The Agg must be waiting for a row, and the slot be our result. `states` must be those of its group.
    #[inline(always)]
    pub unsafe fn advance(&self, states: AggStatePerGroup, row: *mut TupleTableSlot) {
        self.scan.aggregated_rows.update(|rows| rows + 1);
        // SAFETY: as the caller promised.
        unsafe {
            if let Some(counts) = (*self.scan.node).ps.instrument.as_mut() {
                counts.tuplecount += 1.0;
            }
            let own = self.current_states().replace(states);
            port::advance_aggregates(self.state, row);
            self.current_states().write(own);
        }
    }
}
