//! A nearest-neighbour join.
//!
//! Stock searches its index once for each outer row. The engine holds the inner rows in one tree, and
//! takes the outer rows in spatial order, so that each search starts where the last one ended. It knows
//! only boxes, and has the `measurer` find the true distances.
//!
//! The scan tuple has the outer row, a row of the subquery's FROM clause, and then the subquery's
//! select list, which is computed here for just the rows that are within its limit.

mod exprs;
mod measurer;

use std::rc::Rc;

use engine::algorithms::nearest::{Goal, Nearest};
use engine::algorithms::{Algorithm, Source};
use engine::storage::RecordBuf;
use engine::{Both, Side};

pub use self::exprs::NearestExprs;
pub use self::measurer::RowMeasurer;
use super::counters::Counters;
use super::deferral;
use super::method::{CompiledJoin, Resources, Run};
use super::shape_store::ShapeStore;
use super::source::ChildSource;
use crate::pg::exec::{Child, ScanTuple, Setup};
use crate::pg::guard;
use crate::progress::{self, Activity};
use crate::spec::{JoinSpec, NearestSpec};

pub struct NearestMethod {
    exprs: Rc<NearestExprs>,
    children: Both<Rc<Child>>,
    is_left_join: bool,
    has_keys: bool,
}

impl NearestMethod {
    pub fn compile<'p>(setup: &Setup<'p>, join: &JoinSpec<'p>, spec: &NearestSpec<'p>) -> Self {
        let layouts = Both::from_fn(|side| setup.layout(join.child_of(side)));
        Self {
            exprs: Rc::new(NearestExprs::compile(setup, spec, layouts)),
            children: Both::from_fn(|side| Rc::clone(&setup.children[join.child_of(side)])),
            has_keys: spec.keys.is_some(),
            is_left_join: join.kind.preserves(Side::Probe),
        }
    }
}

impl CompiledJoin for NearestMethod {
    fn start(&self, resources: &Resources) -> Box<dyn Run> {
        let deferrals = Both::from_fn(|side| self.exprs.inputs[side].deferral.as_ref());
        deferral::find_witnesses(deferrals, &self.children, resources);
        let sources = Both::from_fn(|side| -> Box<dyn Source> {
            let (input, child) = (&self.exprs.inputs[side], &self.children[side]);
            Box::new(ChildSource::new(input, child, side, resources))
        });
        let measurer = RowMeasurer::new(&self.exprs, ShapeStore::for_join(&resources.env.budget));
        let start = if self.has_keys { Nearest::start_keyed } else { Nearest::start };
        let nearest = start(Rc::clone(&resources.env), sources);
        resources.progress.enter(Activity::Joining, None);
        Box::new(NearestRun {
            nearest,
            measurer,
            current: None,
            outputs: RecordBuf::default(),
            results: 0,
            is_left_join: self.is_left_join,
            resources: resources.clone(),
        })
    }
}

/// The outer row whose neighbours are being returned.
struct Current {
    goal: Goal,
    to_skip: u64,
    has_match: bool,
}

struct NearestRun {
    nearest: Nearest,
    measurer: RowMeasurer,
    current: Option<Current>,
    outputs: RecordBuf,
    results: u64,
    is_left_join: bool,
    resources: Resources,
}

impl NearestRun {
    /// Moves to the next row of the result, and tells whether its outer row has a neighbour.
    fn advance(&mut self) -> Option<bool> {
        let measurer = &mut self.measurer;
        loop {
            let Some(current) = &mut self.current else {
                let outer = self
                    .nearest
                    .next_probe(measurer)
                    .filter(|_| !self.resources.deadline.check())?;
                self.resources.note_tests(progress::RECHECK, || measurer.counters);
                let (goal, to_skip) = measurer.aim(outer);
                self.current = Some(Current { goal, to_skip, has_match: false });
                continue;
            };
            while let Some((pair, distance)) = self.nearest.next_neighbour(measurer, &current.goal)
            {
                guard::check_for_interrupts();
                if current.to_skip > 0 {
                    current.to_skip -= 1;
                } else if measurer.exprs.write_outputs(pair, distance.value(), &mut self.outputs) {
                    // The select list is a new row each time, since it may read the outer row.
                    self.results += 1;
                    self.outputs.set_id(self.results);
                    current.has_match = true;
                    return Some(true);
                } else {
                    measurer.counters.filtered += 1;
                }
            }
            if self.current.take().is_some_and(|done| self.is_left_join && !done.has_match) {
                return Some(false);
            }
        }
    }
}

impl Run for NearestRun {
    fn next(&mut self) -> Option<ScanTuple<'_>> {
        let (has_neighbour, exprs) = (self.advance(), &*self.measurer.exprs);
        let Some(has_neighbour) = has_neighbour else {
            // Without a bound, every search reaches a row, and PostGIS itself objects to its SRID.
            let is_last = self.resources.env.parallel.as_ref().is_none_or(|group| group.detach());
            let is_only_bounded =
                exprs.bound.is_some() && exprs.outer_filters.or(exprs.filters).is_none();
            if is_last && is_only_bounded && self.resources.must_check_srids() {
                self.resources.srids.verify(exprs.first);
            }
            return None;
        };
        let outer = (&exprs.inputs[Side::Probe].layout, Some(self.nearest.probe()));
        let outputs = (&exprs.output_layout, has_neighbour.then(|| self.outputs.record()));
        Some(ScanTuple::Pair([outer, outputs]))
    }

    fn counters(&self) -> Counters {
        self.measurer.counters.run_by(Algorithm::Nearest)
    }
}
