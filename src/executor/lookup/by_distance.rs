//! A lookup of rows in the order of their distance.
//!
//! The table gives rows in the order of their boxes. A row that has been measured waits in a heap
//! until no box that is still to come could hold a nearer one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use engine::algorithms::nearest::{Distance, Measurer};
use engine::geometry::Keys;
use engine::join::{LookupTable, Place};
use engine::storage::{Record, RecordBuf};
use engine::{Both, Side};

use super::searcher::Searcher;
use crate::executor::counters::Counters;
use crate::executor::input::Input;
use crate::executor::nearest::{NearestExprs, RowMeasurer};
use crate::executor::shape_store::ShapeStore;
use crate::pg::exec::{ExprState, Layout, Setup, TuplePart};
use crate::pg::expr::Expr;
use crate::pg::guard;
use crate::pg::value::Value;
use crate::spec::NearestSpec;

pub struct ByDistance {
    measurer: RowMeasurer,
    rows_wanted: u64,
    waiting: BinaryHeap<Reverse<(Distance, Place)>>,
    /// The table's next row, which is not measured yet, and the least distance that it could have.
    upcoming: Option<(Place, Distance)>,
    given: u64,
    latest: Distance,
}

impl ByDistance {
    pub fn new<'p>(
        setup: &Setup<'p>,
        spec: &NearestSpec<'p>,
        layouts: Both<Layout>,
        shapes: Rc<ShapeStore>,
        rows_wanted: Option<u64>,
    ) -> Self {
        Self {
            measurer: RowMeasurer::new(
                &Rc::new(NearestExprs::compile(setup, spec, layouts)),
                shapes,
            ),
            rows_wanted: rows_wanted.unwrap_or(u64::MAX),
            waiting: BinaryHeap::new(),
            upcoming: None,
            given: 0,
            latest: Distance::ZERO,
        }
    }

    fn nearest_left(
        &mut self,
        table: &mut LookupTable,
        outer: Record<'_>,
    ) -> Option<(Distance, Place)> {
        loop {
            let (limit, best) =
                (self.limit()?, self.waiting.peek().map(|&Reverse((distance, _))| distance));
            let could_be_nearer = |&(_, least): &(Place, Distance)| {
                least <= limit && best.is_none_or(|it| least < it)
            };
            let Some((place, _)) = self.upcoming.filter(could_be_nearer) else { break };
            guard::check_for_interrupts();
            let reach = self.measurer.bound().unwrap_or(f64::INFINITY);
            let distance = self.measurer.measure(Both::new(table.record(place), outer), reach);
            self.waiting.extend(distance.map(|distance| Reverse((distance, place))));
            self.upcoming = table.next_place();
        }
        self.waiting.pop().map(|Reverse(nearest)| nearest)
    }

    /// No row beyond this distance can be returned.
    fn limit(&self) -> Option<Distance> {
        let by_count = if self.given < self.rows_wanted { Distance::NULL } else { self.latest };
        match self.measurer.bound() {
            Some(radius) if radius < 0.0 => None,
            // The radius may be for another distance than ours, which differs by rounding.
            Some(radius) => Some(by_count.min(Distance::new(Some(radius * (1.0 + 1e-9))))),
            None => Some(by_count),
        }
    }
}

impl Searcher for ByDistance {
    fn inputs(&self) -> &Both<Rc<Input>> {
        &self.measurer.exprs.inputs
    }

    fn tests_child_rows(&self) -> bool {
        false
    }

    fn accepts(&mut self, _: Both<Record<'_>>) -> bool {
        true
    }

    fn search(&mut self, table: &mut LookupTable, outer: Record<'_>) {
        let keys = self.inputs()[Side::Probe].keys_of(outer).unwrap_or(Keys::ANY);
        table.search_nearest(outer.bbox(), keys, self.measurer.aim(outer).0.metric);
        self.waiting.clear();
        (self.upcoming, self.given, self.latest) = (table.next_place(), 0, Distance::ZERO);
    }

    fn next_in(&mut self, table: &mut LookupTable, outer: Record<'_>) -> Option<Place> {
        loop {
            let (distance, place) = self.nearest_left(table, outer)?;
            if self.given >= self.rows_wanted && distance != self.latest {
                return None;
            }
            let exprs = &self.measurer.exprs;
            let passes = exprs.late_filters.is_none() || {
                let (mut context, shapes) = exprs.load(Both::new(table.record(place), outer));
                context.holds(exprs.late_filters, &shapes)
            };
            if passes {
                (self.given, self.latest) = (self.given + 1, distance);
                return Some(place);
            }
        }
    }

    fn latest_distance(&self) -> Option<f64> {
        self.latest.value()
    }

    fn forget_outer(&mut self) {
        self.measurer.forget();
    }

    fn counters(&self) -> Counters {
        self.measurer.counters
    }
}

/// The last column of the scan tuple.
pub struct DistanceColumn {
    compiled: ExprState,
    layout: Layout,
    record: RecordBuf,
}

impl DistanceColumn {
    pub fn new<'p>(setup: &Setup<'p>, distance: Expr<'p>) -> Self {
        let compiled = setup.compile(distance, &[]);
        Self {
            compiled,
            layout: setup.computed_layout(1, &[distance]),
            record: RecordBuf::default(),
        }
    }

    /// Has PostGIS measure the row, unless its distance is known.
    pub fn fill(
        &mut self,
        input: &Input,
        row: Record<'_>,
        known: Option<Option<f64>>,
    ) -> TuplePart<'_> {
        let measure = || {
            let mut context = input.scan.context([(&input.layout, Some(row))]);
            context.evaluate(self.compiled, &[]).map(Value::float8)
        };
        let distance = known.unwrap_or_else(measure);
        self.layout.start(&mut self.record, None);
        self.layout.store(&mut self.record, 0, distance.map(Value::from));
        (&self.layout, Some(self.record.record()))
    }
}
