//! The interface between the join node and the ways to run it.

use std::rc::Rc;

use engine::index::table::Costs;
use engine::storage::Env;

use super::counters::Counters;
use super::deadline::Deadline;
use super::srid::SridCheck;
use crate::pg::exec::{PairBatch, ScanTuple};
use crate::progress::{self, Progress};

/// A join's expressions, compiled once for all its scans.
pub trait CompiledJoin {
    fn start(&self, resources: &Resources) -> Box<dyn Run>;
}

/// One scan, from its first row to a rescan or the end.
pub trait Run {
    /// It must not be called again once it has returned None.
    fn next(&mut self) -> Option<ScanTuple<'_>>;

    /// As `CustomNode::next_pairs`.
    fn next_pairs(&mut self) -> Option<PairBatch<'_>> {
        None
    }

    fn counters(&self) -> Counters;
}

/// What the node gives one scan.
#[derive(Clone)]
pub struct Resources {
    pub env: Rc<Env>,
    pub srids: SridCheck,
    pub progress: Rc<Progress>,
    /// What decides between the probe side's index and its scan.
    pub index_costs: Option<Costs>,
    /// Whether it is an error for the sides to have no SRID in common.
    pub checks_srids: bool,
    pub deadline: Deadline,
    /// It is there if the join may leave out the smaller groups, and tells whether it has met all the outer rows.
    pub has_all_rows: Option<Rc<dyn Fn() -> bool>>,
    /// What the holder of this copy has read or tested since it last published its progress.
    pub unreported: u64,
}

impl Resources {
    /// A join that has been given up has not seen all its rows, and so knows nothing of their SRIDs.
    pub fn must_check_srids(&self) -> bool {
        self.checks_srids && !self.deadline.is_missed()
    }

    /// Counts a row of an input, or its end.
    pub fn note_row(&mut self, has_row: bool) -> bool {
        self.unreported += u64::from(has_row);
        if self.unreported >= progress::STEP || !has_row {
            self.deadline.check();
            self.progress.add_rows(std::mem::take(&mut self.unreported), !has_row);
        }
        has_row
    }

    /// Counts some tests of pairs, and publishes the `counters` if enough have been made.
    #[inline(always)]
    pub fn note_tests(&mut self, tests: u64, counters: impl FnOnce() -> Counters) {
        self.unreported += tests;
        if self.unreported >= progress::STEP {
            std::hint::cold_path();
            let (Counters { candidates, rechecked, .. }, _) =
                (counters(), std::mem::take(&mut self.unreported));
            self.progress.set_work(candidates, rechecked, self.env.partitions());
        }
    }
}
