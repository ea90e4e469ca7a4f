//! One scan of a nearest-neighbour join.
//!
//! The scan tuple has the outer row, a row of the subquery's FROM clause, and then the subquery's
//! select list, which is computed here for just the rows that are within its limit.

mod programs;
mod ruler;

use std::rc::Rc;

use engine::env::Env;
use engine::filter::Algorithm;
use engine::join::Source;
use engine::nearest::{Goal, Nearest};
use engine::side::{Both, Side};
use pgrx::pg_sys;

pub use programs::Programs;
pub use ruler::RowRuler;

use super::counters::Counters;
use super::srid::SridCheck;
use crate::pg::expr::Expr;
use crate::pg::{guard, list};
use crate::progress::{self, Phase, Progress};
use crate::spec::JoinSpec;

/// The outer row whose neighbours are being returned.
struct Current {
    goal: Goal,
    to_skip: u64,
    has_match: bool,
}

pub struct NearestScan {
    nearest: Nearest,
    ruler: RowRuler,
    current: Option<Current>,
    is_left_join: bool,
    first_output: usize,
    first: Side,
    srids: SridCheck,
    env: Rc<Env>,
    progress: Rc<Progress>,
    /// A count of candidates.
    next_report: u64,
}

impl NearestScan {
    pub fn start(
        spec: &JoinSpec,
        ruler: RowRuler,
        sources: Both<Box<dyn Source>>,
        srids: SridCheck,
        env: &Rc<Env>,
        progress: Rc<Progress>,
    ) -> Self {
        let nearest = Nearest::start(Rc::clone(env), sources);
        progress.enter(Phase::Joining, None);
        Self {
            first_output: ruler.inputs.0.iter().map(|input| input.layout.child_columns()).sum(),
            nearest,
            ruler,
            current: None,
            is_left_join: spec.kind.preserves(Side::Probe),
            first: spec.first,
            srids,
            env: Rc::clone(env),
            progress,
            next_report: 0,
        }
    }

    pub fn counters(&self) -> Counters {
        self.ruler.counters
    }

    /// Fills the scan tuple. It must not be called again once it has returned false.
    #[inline]
    pub fn next(&mut self) -> bool {
        let ruler = &mut self.ruler;
        loop {
            let Some(current) = &mut self.current else {
                let Some(outer) = self.nearest.next_probe(ruler) else { break };
                let Counters { candidates, rechecked, .. } = ruler.counters;
                if candidates >= self.next_report {
                    self.progress.set_work(candidates, rechecked, self.env.partitions());
                    self.next_report = candidates + progress::STEP;
                }
                let (goal, to_skip) = ruler.aim(outer);
                self.current = Some(Current { goal, to_skip, has_match: false });
                continue;
            };
            while let Some((pair, distance)) = self.nearest.next_neighbour(ruler, &current.goal) {
                guard::check_for_interrupts();
                if current.to_skip > 0 {
                    current.to_skip -= 1;
                    continue;
                }
                ruler.programs.load(&ruler.inputs, pair);
                ruler.programs.fill_outputs(self.first_output, distance.value());
                if ruler.holds(ruler.programs.conditions) {
                    current.has_match = true;
                    return true;
                }
                ruler.counters.filtered += 1;
            }
            if self.current.take().is_some_and(|done| self.is_left_join && !done.has_match) {
                let layout = &ruler.inputs[Side::Probe].layout;
                layout.load(ruler.programs.scan, Some(self.nearest.probe()));
                ruler.programs.clear_from(layout.child_columns());
                return true;
            }
        }
        // Without a bound, every search reaches a row, and PostGIS itself objects to its SRID.
        let is_last = self.env.team.as_ref().is_none_or(|team| team.leave());
        if is_last && ruler.programs.bound.is_some() {
            self.srids.verify(self.first, &Both::default());
        }
        false
    }
}

/// The planner drops the scan of a subquery where it can, and its name goes with it. This has
/// `EXPLAIN` name the columns of the FROM clause as the plan below does.
///
/// # Safety
/// `plan` must be a finished plan of ours.
pub unsafe fn name_columns(plan: &pg_sys::CustomScan) {
    // SAFETY: the lists hold plans and target entries, and the scan tuple's Vars are our own copies.
    unsafe {
        if JoinSpec::from_node(Expr::all_in(plan.custom_private)[0]).algorithm != Algorithm::Nearest
        {
            return;
        }
        let columns = |targets| list::items::<pg_sys::TargetEntry>(targets).map(|it| (*it).expr);
        let children: Vec<*mut pg_sys::Plan> = list::items(plan.custom_plans).collect();
        let ours = columns(plan.custom_scan_tlist).skip(columns((*children[0]).targetlist).len());
        for (ours, theirs) in ours.zip(columns((*children[1]).targetlist)) {
            if let Some(theirs) = Expr::new(theirs).as_var().filter(|var| var.varno > 0) {
                let ours = &mut *ours.cast::<pg_sys::Var>();
                (ours.varno, ours.varattno) = (theirs.varno, theirs.varattno);
            }
        }
    }
}
