//! Moving between stock's join, our join of all the remaining rows, and our batches.

use std::rc::Rc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::bulk::{Bulk, Tactic};
use super::chooser::{BatchOutcome, OuterBatch, Switch};
use super::watch::{Watch, looking};
use crate::executor::deadline::Deadline;
use crate::executor::meter::nanos_since;
use crate::pg::exec::{ResultSorter, ScanNode, ScanTuple, StockJoin};
use crate::pg::guard;
use crate::spec::{Demand, Opening};

/// Where the next row comes from.
#[derive(Clone, Copy, PartialEq)]
enum Way {
    NotStarted,
    /// From stock's join, or from the rows that it has given during a trial.
    Stock,
    /// Stock's join has been told that there are no more outer rows, and has given its last.
    Switching,
    Whole,
    /// From a join of this process alone, which came too late to bring its outer rows into the group's.
    Late(Tactic),
    /// From the sorted results of a batch.
    Batch,
    Done,
}

pub struct Adaptive {
    stock: StockJoin,
    sorter: Option<ResultSorter>,
    way: Way,
    watch: Watch,
    /// Whether stock's join has ever been given an outer row, and so may have read its inner side.
    has_stock_run: bool,
    latest_batch: Option<OuterBatch>,
    /// How the workers are to join, from when they have been asked for until they are launched.
    for_workers: Option<Tactic>,
    has_switched: bool,
    /// Whether the trial has ended with all its work taken back, for a whole join.
    is_afresh: bool,
}

impl Adaptive {
    pub fn new(node: &Rc<ScanNode>, opening: Opening, demand: Demand) -> Self {
        Self {
            stock: StockJoin::new(node),
            sorter: None,
            way: Way::NotStarted,
            watch: Watch::new(node, opening, demand),
            has_stock_run: false,
            latest_batch: None,
            for_workers: None,
            has_switched: false,
            is_afresh: false,
        }
    }

    pub fn next<'a>(&'a mut self, bulk: &'a mut Bulk) -> Option<ScanTuple<'a>> {
        loop {
            self.way = match self.way {
                Way::Whole | Way::Late(_) => return bulk.next(),
                Way::Stock | Way::Switching if self.stock.has_held_rows() => {
                    self.stock.release();
                    self.watch.has_returned = true;
                    return Some(self.stock.tuple());
                }
                Way::Stock => {
                    if self.advance_stock(bulk) {
                        self.watch.has_returned = true;
                        if let Some(rows) = self.watch.results_to_pass(self.stock.rationed())
                            && self.stock.step_aside(rows)
                        {
                            self.watch.results += rows;
                        }
                        return Some(self.stock.tuple());
                    }
                    Way::Switching
                }
                Way::Batch => {
                    if self.sorter.as_mut()?.advance() {
                        self.watch.has_returned = true;
                        return Some(self.sorter.as_ref()?.tuple());
                    }
                    self.after_batch(bulk)
                }
                Way::NotStarted => self.start(bulk),
                Way::Switching => self.switch(bulk),
                Way::Done => return None,
            };
        }
    }

    #[inline(always)]
    fn advance_stock(&mut self, bulk: &Bulk) -> bool {
        let watch = &mut self.watch;
        watch.meter.resume();
        let has_row = self.stock.advance(&mut |inputs| watch.ration(inputs, bulk));
        watch.meter.pause();
        watch.results += u64::from(has_row);
        has_row
    }

    fn start(&mut self, bulk: &mut Bulk) -> Way {
        if self.watch.node.wiring.adds_workers && bulk.group.is_some() {
            // The workers are on their way, and never run stock's join.
            let tactic = bulk.agreed_tactic().unwrap_or(Tactic::FIRST);
            return self.start_whole(bulk, tactic, false);
        }
        self.is_afresh = false;
        bulk.set_apart(true);
        self.stock.start();
        self.watch.meter.start_row();
        if !self.watch.wants_trial() {
            return Way::Stock;
        }
        looking(bulk, || self.run_trial(bulk))
    }

    /// Runs stock's join without returning a row, until it is known whether that should go on.
    fn run_trial(&mut self, bulk: &Bulk) -> Way {
        self.watch.is_trial = true;
        self.stock.inputs.outer.keep_rows();
        let mut way = Way::Stock;
        while self.watch.is_trial && way == Way::Stock {
            if !self.advance_stock(bulk) {
                way = Way::Switching;
                break;
            }
            self.stock.hold();
            if !self.watch.is_trial {
                break;
            } else if self.watch.choice.is_none() {
                let choice =
                    self.watch.consider_mid_row(&self.stock.inputs, bulk, self.stock.is_full());
                if choice.is_some() {
                    (self.watch.choice, way) = (choice, Way::Switching);
                    self.start_again();
                }
            } else if self.must_start_again(bulk) {
                // What else stock's join has to give would only be dropped.
                way = Way::Switching;
            } else {
                self.watch.is_trial = false;
            }
        }
        self.is_afresh = self.watch.is_trial && self.must_start_again(bulk);
        if self.is_afresh {
            self.start_again();
        }
        if let Some(Switch::Whole { tactic, wants_workers: false, .. }) = self.watch.choice {
            bulk.propose(tactic);
        }
        self.watch.is_trial = false;
        self.stock.inputs.outer.stop_keeping();
        way
    }

    fn must_start_again(&self, bulk: &Bulk) -> bool {
        // A right join that is told of the end of the outer rows returns all the inner rows without a match.
        let tracks_inner =
            self.watch.chooser.as_ref().is_some_and(|it| it.tactics.stock.tracks_inner);
        matches!(self.watch.choice, Some(Switch::Whole { starts_afresh, .. }) if starts_afresh || tracks_inner || bulk.has_top_k())
    }

    fn start_again(&mut self) {
        self.has_stock_run |= self.watch.meter.rows() + self.watch.results > 0;
        self.stock.start_again();
        self.watch.meter.forget_row();
    }

    /// Is called when stock's join has no more rows to give.
    #[cold]
    fn switch(&mut self, bulk: &mut Bulk) -> Way {
        self.has_stock_run |= self.watch.meter.rows() > 0;
        let has_outer_rows = self.watch.choice.is_some() && self.stock.inputs.outer.has_begun();
        let Some(choice) = self.watch.choice.take().or_else(|| self.offer_to_help(bulk)) else {
            return Way::Done;
        };
        if !std::mem::replace(&mut self.has_switched, true) {
            bulk.counters.switches += 1;
            bulk.counters.rows_before_switch += self.watch.meter.rows();
        }
        match choice {
            Switch::Whole { tactic, .. } => self.start_whole(bulk, tactic, has_outer_rows),
            Switch::Batch(batch) => self.run_batch(bulk, batch),
        }
    }

    /// A participant without outer rows can still read a part of the inner table for the others.
    fn offer_to_help(&self, bulk: &Bulk) -> Option<Switch> {
        let group = bulk.group.as_ref()?;
        // A hash or merge join may have ended early, and a Result above it may never have called it.
        self.stock.inputs.outer.has_ended().then_some(())?;
        while bulk.agreed_tactic().is_none() && group.payload().looking.load(SeqCst) > 0 {
            guard::check_for_interrupts();
            std::thread::sleep(Duration::from_micros(100));
        }
        bulk.agreed_tactic().map(Switch::following)
    }

    fn start_whole(&mut self, bulk: &mut Bulk, tactic: Tactic, has_outer_rows: bool) -> Way {
        // A Materialize that has not run yet would only copy rows that we read once.
        let input = |origin| self.stock.inputs.get(origin, !self.has_stock_run);
        if !bulk.start_whole(
            bulk.propose(tactic),
            input,
            (has_outer_rows, std::mem::take(&mut self.is_afresh)),
        ) {
            if !has_outer_rows {
                return Way::Done;
            }
            bulk.start_alone((tactic, 0), input, None);
            return Way::Late(tactic);
        }
        Way::Whole
    }

    /// Is called after the last row. The others may have taken most outer rows, and still be at work.
    pub fn help_after_own_rows(&mut self, bulk: &mut Bulk) -> bool {
        let Way::Late(tactic) = self.way else { return false };
        bulk.stop();
        self.way = self.start_whole(bulk, tactic, false);
        self.way == Way::Whole
    }

    /// Joins a batch of outer rows, and sorts its results. If it is dropped, stock's loop gets those rows.
    fn run_batch(&mut self, bulk: &mut Bulk, batch: OuterBatch) -> Way {
        let (start, deadline) = (Instant::now(), Deadline::after(batch.nanos));
        let (inputs, mut results) = (&self.stock.inputs, 0);
        let sorter = self.sorter.get_or_insert_with(|| self.stock.sorter());
        let (outer, first) = (&inputs.outer, inputs.outer.rows_read());
        outer.keep_rows();
        outer.set_numbered(true);
        if self.watch.may_aggregate_batch() {
            sorter.aggregate_next(batch.rows);
        }
        for arm in (0..batch.arms).take_while(|_| !deadline.is_missed()) {
            outer.rewind();
            outer.end_after(Some(batch.rows));
            let input = |origin| inputs.get(origin, false);
            bulk.start_alone((batch.tactic, arm), input, Some(deadline.clone()));
            while sorter.has_room(batch.results)
                && let Some(tuple) = bulk.next()
            {
                sorter.push(tuple);
                results += 1;
            }
            bulk.stop();
        }
        let (is_dropped, sorted) =
            (deadline.is_missed() || !sorter.has_room(batch.results), sorter.rows());
        if is_dropped {
            sorter.clear();
        } else {
            // A join whose inner side is empty need not have read the outer rows.
            outer.skip_allowed_rows();
        }
        let rows = if is_dropped { 0 } else { outer.rows_read() - first };
        // The rows are read again, by stock's loop or beside the sorted results.
        outer.rewind();
        outer.stop_keeping();
        outer.set_numbered(false);
        outer.end_after((!is_dropped).then_some(rows));

        (self.has_stock_run, self.latest_batch) = (true, Some(batch));
        bulk.counters.batches += 1;
        bulk.counters.dropped_batches += u64::from(is_dropped);
        self.watch
            .note_batch(&batch, BatchOutcome { rows, results, sorted, nanos: nanos_since(start) });
        if is_dropped { Way::Stock } else { Way::Batch }
    }

    fn after_batch(&mut self, bulk: &Bulk) -> Way {
        let outer = &self.stock.inputs.outer;
        outer.skip_allowed_rows();
        outer.end_after(None);
        if outer.has_ended() && outer.read_ahead(0, || true) == 0 {
            return Way::Switching;
        }
        let doubled =
            |it: OuterBatch| Switch::Batch(OuterBatch { rows: it.rows.saturating_mul(2), ..it });
        let going_on = self.latest_batch.filter(|_| !self.stock.is_loop()).map(doubled);
        self.watch.choice = self.watch.consider(&self.stock.inputs, bulk, false).or(going_on);
        if self.watch.choice.is_some() { Way::Switching } else { Way::Stock }
    }

    /// Runs the trial before a Gather launches its workers, and tells whether it should.
    pub fn wants_workers(&mut self, bulk: &mut Bulk) -> bool {
        if self.way == Way::NotStarted && bulk.group.is_none() {
            self.watch.may_add_workers = true;
            self.way = self.start(bulk);
        }
        if let Some(Switch::Whole { tactic, wants_workers: true, .. }) = self.watch.choice {
            bulk.counters.switches += 1;
            bulk.counters.rows_before_switch += self.watch.meter.rows();
            self.for_workers = Some(tactic);
            // If there is no shared memory to be had, the leader begins again by itself.
            self.stock.inputs.outer.restart();
        }
        self.for_workers.is_some() || bulk.group.is_some()
    }

    /// Is called when the node has joined a parallel group, or has left one.
    pub fn change_group(&mut self, bulk: &Bulk) {
        self.for_workers.take().inspect(|&tactic| _ = bulk.propose(tactic));
    }

    pub fn stop(&mut self) {
        if self.way != Way::NotStarted {
            self.has_stock_run |= self.watch.meter.rows() + self.watch.results > 0;
            self.stock.stop();
            self.sorter.iter_mut().for_each(ResultSorter::clear);
            self.watch.restart();
            (self.way, self.has_switched) = (Way::NotStarted, false);
        }
    }
}
