//! A lookup of the rows that pass a spatial clause.

use std::rc::Rc;

use engine::geometry::Keys;
use engine::join::{LookupTable, Place};
use engine::refine::Verdict;
use engine::storage::Record;
use engine::{Both, Side};

use super::searcher::Searcher;
use crate::executor::counters::Counters;
use crate::executor::input::Input;
use crate::executor::shape_store::ShapeStore;
use crate::executor::tester::{PairConditions, PairTester};
use crate::pg::exec::{Layout, Setup};
use crate::pg::guard;
use crate::spec::PairSpec;

pub struct ByClause(PairTester);

impl ByClause {
    pub fn new<'p>(
        setup: &Setup<'p>,
        spec: &PairSpec<'p>,
        layouts: Both<Layout>,
        shapes: Rc<ShapeStore>,
    ) -> Self {
        Self(PairTester::new(&Rc::new(PairConditions::compile(setup, spec, layouts)), shapes))
    }

    fn matches(&mut self, pair: Both<Record<'_>>) -> bool {
        match self.0.test(pair) {
            Verdict::Unsure => self.0.recheck_alone(pair),
            verdict => verdict == Verdict::Yes,
        }
    }
}

impl Searcher for ByClause {
    fn inputs(&self) -> &Both<Rc<Input>> {
        &self.0.conditions.inputs
    }

    fn tests_child_rows(&self) -> bool {
        true
    }

    fn accepts(&mut self, pair: Both<Record<'_>>) -> bool {
        let (Both([a, b]), Both(srids)) = (pair.map(Record::bbox), pair.map(Layout::srid));
        // PostGIS objects to mixed SRIDs wherever the shapes lie.
        let is_mixed = srids[0] != srids[1] && self.0.conditions.condition.refuses_mixed_srids();
        self.0.set_reached(true);
        (a.meets(&b) || (is_mixed && !a.is_empty() && !b.is_empty())) && self.matches(pair)
    }

    fn search(&mut self, table: &mut LookupTable, outer: Record<'_>) {
        self.0.set_reached(false);
        table.search(outer.bbox(), self.inputs()[Side::Probe].keys_of(outer).unwrap_or(Keys::ANY));
    }

    fn next_in(&mut self, table: &mut LookupTable, outer: Record<'_>) -> Option<Place> {
        loop {
            let (place, _) = table.next_place()?;
            if self.matches(Both::new(table.record(place), outer)) {
                return Some(place);
            }
            guard::check_for_interrupts();
        }
    }

    fn forget_outer(&mut self) {
        self.0.forget(Side::Probe);
    }

    fn counters(&self) -> Counters {
        self.0.counters
    }
}
