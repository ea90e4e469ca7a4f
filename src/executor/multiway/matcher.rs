//! Testing the tuples of a multiway join, with one tester for each edge and one cache of shapes.

use std::rc::Rc;

use engine::join::{Row, TupleMatcher};
use engine::refine::Verdict;
use engine::storage::Record;
use engine::{Both, Side};

use super::exprs::MultiwayExprs;
use crate::executor::counters::Counters;
use crate::executor::method::Resources;
use crate::executor::shape_store::ShapeStore;
use crate::executor::srid::SridCheck;
use crate::executor::tester::PairTester;
use crate::pg::exec::ExprState;
use crate::progress::{self, Activity};

pub struct GraphMatcher {
    pub exprs: Rc<MultiwayExprs>,
    testers: Vec<PairTester>,
    srids: Rc<[SridCheck]>,
    resources: Resources,
    /// The tuples that the conditions of no edge removed.
    filtered: u64,
}

impl GraphMatcher {
    pub fn new(exprs: &Rc<MultiwayExprs>, srids: Rc<[SridCheck]>, resources: &Resources) -> Self {
        let shapes = ShapeStore::for_join(&resources.env.budget);
        let tester = |conditions| PairTester::new(conditions, Rc::clone(&shapes));
        let testers = exprs.conditions.iter().map(tester).collect();
        let (exprs, resources) = (Rc::clone(exprs), resources.clone());
        Self { exprs, testers, srids, resources, filtered: 0 }
    }

    /// Tests conditions that belong to no edge.
    pub fn passes(&mut self, conditions: Option<ExprState>, row: Row<'_>) -> bool {
        let (exprs, tables) = (&*self.exprs, 0..self.exprs.views.len());
        let parts = tables.map(|table| exprs.part(table, row));
        let passes = conditions.is_none() || exprs.scan.context(parts).holds(conditions, &[]);
        self.filtered += u64::from(!passes);
        passes
    }

    pub fn counters(&self) -> Counters {
        Counters {
            filtered: self.filtered + sum_of(&self.testers).filtered,
            ..sum_of(&self.testers)
        }
    }
}

fn sum_of(testers: &[PairTester]) -> Counters {
    let mut all = Counters::default();
    testers.iter().for_each(|tester| all.add_process(&tester.counters));
    all
}

impl TupleMatcher for GraphMatcher {
    fn test(&mut self, edge: usize, pair: Both<Record<'_>>) -> Verdict {
        self.resources.note_tests(1, || sum_of(&self.testers));
        self.testers[edge].test(pair)
    }

    fn recheck(&mut self, edge: usize, pair: Both<Record<'_>>) -> bool {
        self.resources.note_tests(progress::RECHECK, || sum_of(&self.testers));
        self.testers[edge].recheck(pair)
    }

    fn cached_side(&self, edge: usize, pair: Both<Record<'_>>) -> Option<Side> {
        self.testers[edge].cached_side(pair)
    }

    fn admits(&mut self, row: Row<'_>) -> bool {
        self.passes(self.exprs.early, row)
    }

    fn forget_streamed(&mut self) {
        // A held table that is on the probe side of an edge would lose its shapes too.
        if self.exprs.edges.iter().all(|edge| edge[Side::Probe].table == 0) {
            self.testers[0].forget(Side::Probe);
        }
    }

    fn finish(&mut self) {
        // The rows that come to a later edge are only those that the first has joined.
        let (first, has_others) =
            (&self.exprs.conditions[0], self.exprs.early.or(self.exprs.late).is_some());
        if self.resources.must_check_srids() && first.needs_common_srid && !has_others {
            self.srids[0].verify(first.first);
        }
        self.resources.note_tests(progress::STEP, || sum_of(&self.testers));
        self.resources.progress.enter(Activity::Unmatched, None);
    }
}
