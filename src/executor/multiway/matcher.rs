//! Testing the tuples of a multiway join, with one tester for each edge and one cache of shapes.

use std::rc::Rc;

use engine::join::{Row, TupleMatcher};
use engine::refine::Verdict;
use engine::storage::Record;
use engine::{Both, Side};

use super::programs::Programs;
use crate::executor::counters::Counters;
use crate::executor::method::Resources;
use crate::executor::shape_cache::ShapeCache;
use crate::executor::srid::SridCheck;
use crate::executor::tester::PairTester;
use crate::pg::exec::Program;
use crate::progress::{self, Phase};

pub struct GraphMatcher {
    pub programs: Rc<Programs>,
    testers: Vec<PairTester>,
    srids: Rc<[SridCheck]>,
    resources: Resources,
    /// The tuples that the conditions of no edge removed, and the tests of any kind.
    filtered: u64,
    tests: u64,
}

impl GraphMatcher {
    pub fn new(programs: &Rc<Programs>, srids: Rc<[SridCheck]>, resources: &Resources) -> Self {
        let shapes = ShapeCache::new(&resources.env.budget);
        let tester = |conditions| PairTester::sharing(conditions, Rc::clone(&shapes));
        let testers = programs.conditions.iter().map(tester).collect();
        let (programs, resources) = (Rc::clone(programs), resources.clone());
        Self { programs, testers, srids, resources, filtered: 0, tests: 0 }
    }

    /// Tests conditions that belong to no edge.
    #[inline]
    pub fn passes(&mut self, conditions: Option<Program>, row: Row<'_>) -> bool {
        let (programs, tables) = (&*self.programs, 0..self.programs.views.len());
        let parts = tables.map(|table| programs.part(table, row));
        let passes = conditions.is_none() || programs.scan.frame(parts).holds(conditions, &[]);
        self.filtered += u64::from(!passes);
        passes
    }

    pub fn counters(&self) -> Counters {
        let mut all = Counters { filtered: self.filtered, ..Counters::default() };
        self.testers.iter().for_each(|tester| all.add_process(&tester.counters));
        all
    }

    #[inline(always)]
    fn report_after(&mut self, step: u64) {
        self.tests += 1;
        if self.tests.is_multiple_of(step) {
            self.report();
        }
    }

    #[cold]
    fn report(&self) {
        let Counters { candidates, rechecked, .. } = self.counters();
        self.resources.progress.set_work(candidates, rechecked, self.resources.env.partitions());
    }
}

impl TupleMatcher for GraphMatcher {
    #[inline]
    fn test(&mut self, edge: usize, pair: Both<Record<'_>>) -> Verdict {
        self.report_after(progress::STEP);
        self.testers[edge].test(pair)
    }

    fn recheck(&mut self, edge: usize, pair: Both<Record<'_>>) -> bool {
        self.report_after(progress::STEP / 16);
        self.testers[edge].recheck(pair)
    }

    fn cached_side(&self, edge: usize, pair: Both<Record<'_>>) -> Option<Side> {
        self.testers[edge].cached_side(pair)
    }

    #[inline]
    fn admits(&mut self, row: Row<'_>) -> bool {
        self.passes(self.programs.early, row)
    }

    fn forget_streamed(&mut self) {
        // A held table that is on the probe side of an edge would lose its shapes too.
        if self.programs.edges.iter().all(|edge| edge[Side::Probe].table == 0) {
            self.testers[0].forget(Side::Probe);
        }
    }

    fn finish(&mut self) {
        // The rows that come to a later edge are only those that the first has joined.
        let (first, has_others) =
            (&self.programs.conditions[0], self.programs.early.or(self.programs.late).is_some());
        let Resources { checks_srids, deadline, .. } = &self.resources;
        if *checks_srids && first.needs_common_srid && !has_others && !deadline.is_missed() {
            self.srids[0].verify(first.first);
        }
        self.report();
        self.resources.progress.enter(Phase::Unmatched, None);
    }
}
