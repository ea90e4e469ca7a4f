//! Watching stock's join at work, and asking between its outer rows whether it should go on.

use std::rc::Rc;
use std::sync::atomic::Ordering::SeqCst;

use super::bulk::Bulk;
use super::chooser::{BatchOutcome, Chooser, Decision, Moment, OuterBatch, Switch};
use super::script::Script;
use crate::executor::meter::Meter;
use crate::executor::prices::{FLOOR, is_too_quick};
use crate::pg::exec::{JoinInputs, ScanNode};
use crate::spec::{Demand, Opening};

/// The choice is made again whenever stock's time has grown by this factor.
const GROWTH: f64 = 1.2;

/// An outer row that takes longer than this is not waited for.
const LONG_ROW: f64 = 4.0 * FLOOR;
const MANY_RESULTS: u64 = 200;

/// It lasts for one scan.
pub struct Watch {
    pub node: Rc<ScanNode>,
    opening: Opening,
    demand: Demand,
    pub script: Option<Script>,
    pub meter: Meter,
    /// It is made when stock's join has first taken long enough to ask.
    pub chooser: Option<Chooser>,
    next_look: f64,
    /// Under a script, stock's join has at least one outer row after a dropped batch.
    scripted_rest: u64,
    is_fed: bool,
    /// The rows that stock's join has given, and the batches that have been begun.
    pub results: u64,
    pub batches: u64,
    pub has_returned: bool,
    /// While this is set, stock's rows are held back and its outer rows are kept.
    pub is_trial: bool,
    pub may_add_workers: bool,
    /// Once there is one, stock's join gets no further outer row.
    pub choice: Option<Switch>,
}

impl Watch {
    pub fn new(node: &Rc<ScanNode>, opening: Opening, demand: Demand) -> Self {
        Self {
            node: Rc::clone(node),
            opening,
            demand,
            script: Script::current(),
            meter: Meter::default(),
            chooser: None,
            // EvalPlanQual gives each scan one row.
            next_look: if node.is_rechecking() { f64::INFINITY } else { FLOOR },
            scripted_rest: 0,
            is_fed: false,
            results: 0,
            batches: 0,
            has_returned: false,
            is_trial: false,
            may_add_workers: false,
            choice: None,
        }
    }

    pub fn restart(&mut self) {
        *self = Self::new(&self.node, self.opening, self.demand);
    }

    pub fn fetches_all(&self) -> bool {
        self.demand.is_whole_after_first(|| self.node.does_caller_fetch_all())
            && (!self.demand.may_end_after_first || self.has_returned)
    }

    pub fn wants_trial(&self) -> bool {
        let is_wanted = match self.script {
            Some(script) => {
                self.opening != Opening::Irrevocable
                    && (script.holds_rows() || self.opening != Opening::Direct)
            }
            None => matches!(self.opening, Opening::Trial | Opening::AtOnce),
        };
        (is_wanted || self.may_add_workers) && self.fetches_all() && self.next_look.is_finite()
    }

    /// Is called when stock's join wants an outer row. Gives how many it may have before it must ask again.
    pub fn ration(&mut self, inputs: &JoinInputs, bulk: &Bulk) -> u64 {
        let is_first = !std::mem::replace(&mut self.is_fed, true);
        if is_first {
            self.meter.finish_startup();
        }
        let untimed =
            if self.script.is_some() { self.meter.count_row() } else { self.meter.finish_row() };
        if untimed > 0 {
            return untimed;
        }
        let is_at_once = is_first && self.opening == Opening::AtOnce && self.fetches_all();
        if self.choice.is_none() && (is_at_once || self.is_due() || bulk.agreed_tactic().is_some())
        {
            self.choice = self.consider(inputs, bulk, is_at_once);
        }
        if self.choice.is_some() {
            return 0;
        }
        let outer = &inputs.outer;
        if self.is_trial && outer.is_queue_full() && outer.read_ahead(0, || true) == 0 {
            self.end_trial(inputs);
        }
        // The outer side's own time is the same whichever way we join.
        if inputs.outer.peek(|_| ()).is_some() {
            self.meter.start_row();
        }
        1
    }

    /// How many results may go by the node unseen, in the place of so many `untimed` outer rows. That is for
    /// a join so quick that we could not gain on it, and that has about a result for each row.
    #[inline]
    pub fn results_to_pass(&self, untimed: u64) -> Option<u64> {
        let rows = match self.script {
            Some(script) => script.results_to_pass(self.results),
            None if untimed > 0 && self.meter.per_row().is_some_and(is_too_quick) => {
                untimed * self.results / self.meter.rows()
            }
            None => 0,
        };
        (rows > 0 && self.choice.is_none()).then_some(rows)
    }

    /// The outer rows must be let go at once, since stock's join may read any number before its next result.
    fn end_trial(&mut self, inputs: &JoinInputs) {
        if std::mem::take(&mut self.is_trial) {
            inputs.outer.stop_keeping();
        }
    }

    fn is_due(&self) -> bool {
        match self.script {
            Some(script) => self.next_look.is_finite() && self.meter.rows() >= script.after,
            None => self.meter.spent() >= self.next_look,
        }
    }

    fn moment(&self, is_at_once: bool) -> Moment {
        let Self { is_trial: is_fresh, may_add_workers, .. } = *self;
        let (fetches_all, may_add_workers) = (self.fetches_all(), may_add_workers && is_fresh);
        Moment { fetches_all, is_fresh, may_add_workers, is_at_once }
    }

    /// Is called between two outer rows, or after a batch.
    #[cold]
    pub fn consider(
        &mut self,
        inputs: &JoinInputs,
        bulk: &Bulk,
        is_at_once: bool,
    ) -> Option<Switch> {
        if let Some(tactic) = bulk.agreed_tactic() {
            return Some(Switch::following(tactic));
        }
        let (moment, has_batches) = (self.moment(is_at_once), self.batches > 0);
        if !(is_at_once || has_batches || self.is_due()) || self.next_look.is_infinite() {
            return None;
        }
        let chooser = self.chooser.get_or_insert_with(|| Chooser::new(&self.node, inputs));
        let stock = chooser.tactics.stock;
        let is_allowed =
            (moment.fetches_all || stock.is_harmless) && (moment.is_fresh || !stock.tracks_inner);
        let verdict = match self.script {
            _ if !is_allowed => Decision::Stay,
            Some(script) if !has_batches && self.meter.rows() < script.after => Decision::Wait,
            Some(_) if self.meter.rows() < self.scripted_rest => Decision::Wait,
            Some(_) if inputs.outer.read_ahead(1, || true) == 0 => Decision::Stay,
            Some(script) => Decision::Switch(script.choose(chooser, moment, self.batches)),
            None if self.meter.spent() < chooser.resting_until => Decision::Stay,
            None => looking(bulk, || {
                let verdict = chooser.weigh(&self.meter, self.results, inputs, moment);
                // The others may be about to find that no outer rows are left for them.
                if let Decision::Switch(Switch::Whole { tactic, .. }) = verdict {
                    bulk.propose(tactic);
                }
                verdict
            }),
        };
        // Each look waits for a larger sample, or for more credit.
        let growth = if let Decision::Wait = verdict { 1.0 } else { GROWTH };
        self.next_look = self.next_look.max(growth * self.meter.spent() + FLOOR / 4.0);
        match verdict {
            Decision::Switch(choice) => return Some(choice),
            Decision::Stay => self.end_trial(inputs),
            Decision::Wait => (),
        }
        None
    }

    pub fn note_batch(&mut self, batch: &OuterBatch, outcome: BatchOutcome) {
        self.batches += 1;
        let chooser = self.chooser.as_mut().expect("it has chosen the batch");
        chooser.note_batch(&self.meter, batch, outcome);
        self.scripted_rest = self.meter.rows() + u64::from(outcome.rows == 0);
    }

    /// Whether a batch may hand its results straight to a sorted aggregate. That runs the aggregate's
    /// arguments early, and may have to be taken back.
    pub fn may_aggregate_batch(&self) -> bool {
        let stock = self.chooser.as_ref().map(|it| it.tactics.stock);
        self.fetches_all() && stock.is_some_and(|it| it.keeps_order && it.can_go_back)
    }

    /// Is called during a trial, when stock's join has given another row.
    pub fn consider_mid_row(
        &mut self,
        inputs: &JoinInputs,
        bulk: &Bulk,
        is_full: bool,
    ) -> Option<Switch> {
        // The first row may be slow just because it loads a library, which is no reason for workers.
        let is_telling =
            !self.may_add_workers || self.meter.rows() > 0 || self.results > MANY_RESULTS;
        let is_due = match self.script {
            Some(script) => script.switches_mid_row() && self.results > script.after,
            None => is_full || (self.meter.current() > LONG_ROW && is_telling),
        };
        let moment = (is_due || bulk.agreed_tactic().is_some()).then(|| self.moment(false))?;
        let chooser = self.chooser.get_or_insert_with(|| Chooser::new(&self.node, inputs));
        let choice = match (bulk.agreed_tactic(), self.script) {
            (Some(tactic), _) => {
                Some(Switch::Whole { tactic, starts_afresh: true, wants_workers: false })
            }
            (None, Some(script)) => Some(script.choose(chooser, moment, 0)),
            (None, None) => chooser.weigh_long_row(&self.meter, &inputs.outer, moment),
        };
        // Only a loop can be called again after it has been stopped in the middle of a row.
        let can_stop =
            |it: &Switch| chooser.tactics.stock.can_go_back || matches!(it, Switch::Whole { .. });
        let choice = choice.filter(can_stop);
        self.is_trial =
            choice.is_some() || (!is_full && self.script.is_none() && self.meter.rows() < 3);
        choice
    }
}

/// Runs a step that may take all the outer rows from the other participants, and returns no row. One
/// who runs out of rows meanwhile waits for it, in case it ends with a join that all could share.
pub fn looking<T>(bulk: &Bulk, step: impl FnOnce() -> T) -> T {
    let change =
        |by: i32| bulk.group.iter().for_each(|it| _ = it.payload().looking.fetch_add(by, SeqCst));
    change(1);
    let result = step();
    change(-1);
    result
}
