//! A nearest-neighbour join.
//!
//! The scan tuple has the outer row, a row of the subquery's FROM clause, and then the subquery's
//! select list, which is computed here for just the rows that are within its limit.

mod measurer;
mod programs;

use std::rc::Rc;

use engine::algorithms::nearest::{Goal, Nearest};
use engine::algorithms::{Algorithm, Source};
use engine::storage::RecordBuf;
use engine::{Both, Side};

pub use self::measurer::RowMeasurer;
pub use self::programs::Programs;
use super::counters::Counters;
use super::deferral;
use super::method::{Method, Resources, Run};
use super::source::ChildSource;
use crate::pg::exec::{Child, Setup, Tuple};
use crate::pg::guard;
use crate::progress::{self, Phase};
use crate::spec::{JoinSpec, NearestSpec};

pub struct NearestMethod {
    programs: Rc<Programs>,
    children: Both<Rc<Child>>,
    is_left_join: bool,
    has_keys: bool,
}

impl NearestMethod {
    pub fn compile<'p>(setup: &Setup<'p>, join: &JoinSpec<'p>, spec: &NearestSpec<'p>) -> Self {
        Self {
            programs: Rc::new(Programs::compile(
                setup,
                spec,
                Both::from_fn(|side| setup.layout(join.child_of(side))),
            )),
            children: Both::from_fn(|side| Rc::clone(&setup.children[join.child_of(side)])),
            has_keys: spec.keys.is_some(),
            is_left_join: join.kind.preserves(Side::Probe),
        }
    }
}

impl Method for NearestMethod {
    fn start(&self, resources: &Resources) -> Box<dyn Run> {
        let deferrals = Both::from_fn(|side| self.programs.inputs[side].deferral.as_ref());
        deferral::find_witnesses(deferrals, &self.children, resources);
        let sources = Both::from_fn(|side| -> Box<dyn Source> {
            Box::new(ChildSource::new(
                &self.programs.inputs[side],
                &self.children[side],
                side,
                resources,
            ))
        });
        let measurer = RowMeasurer::new(&self.programs, &resources.env.budget);
        let start = if self.has_keys { Nearest::start_keyed } else { Nearest::start };
        let nearest = start(Rc::clone(&resources.env), sources);
        resources.progress.enter(Phase::Joining, None);
        Box::new(NearestRun {
            nearest,
            measurer,
            current: None,
            outputs: RecordBuf::default(),
            is_left_join: self.is_left_join,
            resources: resources.clone(),
            next_report: 0,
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
    is_left_join: bool,
    resources: Resources,
    /// It is a count of candidates.
    next_report: u64,
}

impl NearestRun {
    /// Moves to the next row of the result, and tells whether its outer row has a neighbour.
    #[inline]
    fn advance(&mut self) -> Option<bool> {
        let measurer = &mut self.measurer;
        loop {
            let Some(current) = &mut self.current else {
                let outer = self
                    .nearest
                    .next_probe(measurer)
                    .filter(|_| !self.resources.deadline.check())?;
                let Counters { candidates, rechecked, .. } = measurer.counters;
                if candidates >= self.next_report {
                    self.resources.progress.set_work(
                        candidates,
                        rechecked,
                        self.resources.env.partitions(),
                    );
                    self.next_report = candidates + progress::STEP;
                }
                let (goal, to_skip) = measurer.aim(outer);
                self.current = Some(Current { goal, to_skip, has_match: false });
                continue;
            };
            while let Some((pair, distance)) = self.nearest.next_neighbour(measurer, &current.goal)
            {
                guard::check_for_interrupts();
                if current.to_skip > 0 {
                    current.to_skip -= 1;
                } else if measurer.programs.write_outputs(pair, distance.value(), &mut self.outputs)
                {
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
    fn next(&mut self) -> Option<Tuple<'_>> {
        let (has_neighbour, programs) = (self.advance(), &*self.measurer.programs);
        let Some(has_neighbour) = has_neighbour else {
            // Without a bound, every search reaches a row, and PostGIS itself objects to its SRID.
            let is_last = self.resources.env.parallel.as_ref().is_none_or(|group| group.detach());
            let Resources { checks_srids, deadline, .. } = &self.resources;
            if is_last
                && *checks_srids
                && !deadline.is_missed()
                && programs.bound.is_some()
                && programs.gates.or(programs.filters).is_none()
            {
                self.resources.srids.verify(programs.first);
            }
            return None;
        };
        let outer = (&programs.inputs[Side::Probe].layout, Some(self.nearest.probe()));
        let outputs = (&programs.output_layout, has_neighbour.then(|| self.outputs.record()));
        Some(Tuple::Pair([outer, outputs]))
    }

    fn counters(&self) -> Counters {
        self.measurer.counters.run_by(Algorithm::Nearest)
    }
}
