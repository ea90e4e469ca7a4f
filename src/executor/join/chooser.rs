//! The rules by which a node leaves stock's way. The module above tells why they are as they are.
//!
//! All times are in nanoseconds. The node's *credit* is what it may stake: a share of the time that
//! stock's way takes for the rows that have been joined so far, and whatever we have saved on those.

use std::rc::Rc;
use std::time::Instant;

use super::bulk::Tactic;
use super::tactics::{Offer, Tactics};
use crate::executor::meter::{Meter, nanos_since};
use crate::executor::prices::{FETCH, FLOOR, KEPT_ROW, MARGIN, STAKE, is_too_quick};
use crate::pg::exec::{Child, JoinInputs, ScanNode};
use crate::pg::guc;
use crate::spec::Note;

/// The mean time of a row counts once it comes from so many rows, or from rows that have taken so long.
/// The first rows open indexes and fill caches.
const SAMPLE_ROWS: u64 = 16;
const LONG_SAMPLE: f64 = 3.0 * FLOOR;

/// Stock takes at least this long to test a pair.
const PAIR: f64 = 150.0;

/// Workers pay once our own join takes this long in one process. It takes about this share of stock's time.
const WORTH_WORKERS: f64 = 40.0 * FLOOR;
const OUR_SHARE: f64 = 0.07;

/// So many outer rows are always worth a look, to see whether the planner's estimate can be true.
const GLANCE: f64 = 2000.0;

#[derive(Clone, Copy)]
pub enum Switch {
    /// All the outer rows that are left are joined in one go, and their results come in no order.
    Whole {
        tactic: Tactic,
        starts_afresh: bool,
        wants_workers: bool,
    },
    Batch(OuterBatch),
}

impl Switch {
    /// For a participant that goes along with the others.
    pub fn following(tactic: Tactic) -> Self {
        Self::Whole { tactic, starts_afresh: false, wants_workers: false }
    }
}

#[derive(Clone, Copy)]
pub struct OuterBatch {
    pub tactic: Tactic,
    pub arms: usize,
    pub rows: u64,
    /// It is dropped if it takes longer than this, or gives more results.
    pub nanos: f64,
    pub results: u64,
}

#[derive(Clone, Copy)]
pub struct BatchOutcome {
    /// The outer rows that it has joined, which are none if it was dropped.
    pub rows: u64,
    /// Its results, and those of them that went to the sort and not straight to an aggregate.
    pub results: u64,
    pub sorted: u64,
    pub nanos: f64,
}

pub enum Decision {
    Switch(Switch),
    Stay,
    /// The sample is too small yet.
    Wait,
}

impl From<Option<Switch>> for Decision {
    fn from(choice: Option<Switch>) -> Self {
        choice.map_or(Self::Stay, Self::Switch)
    }
}

/// What the node knows of the moment at which it asks.
#[derive(Clone, Copy)]
pub struct Moment {
    pub fetches_all: bool,
    /// Whether no row has been returned yet, and all the outer rows could be read again.
    pub is_fresh: bool,
    pub may_add_workers: bool,
    /// Whether stock's join is about to test all the pairs of an outer row, and is sure to take long.
    pub is_at_once: bool,
}

pub struct Chooser {
    pub tactics: Tactics,
    /// The outer rows that our batches have joined, and the time of all batches, also of dropped ones.
    batched_rows: f64,
    batched_nanos: f64,
    /// The results of a row in the latest batch.
    fan_out: f64,
    /// No choice is made until stock's way has taken this long.
    pub resting_until: f64,
    /// The share of stock's time for a row that workers could take off our hands. An overlay of a pair
    /// takes at least as long as stock's test of it, and they would compute those too.
    divisible_share: f64,
}

impl Chooser {
    pub fn new(node: &Rc<ScanNode>, inputs: &JoinInputs) -> Self {
        let (tactics, has_overlay) =
            (Tactics::of(node, inputs), node.note::<Note>().is_some_and(|it| it.calls.has_overlay));
        let divisible_share = if has_overlay { 1.0 } else { OUR_SHARE };
        Self {
            tactics,
            divisible_share,
            batched_rows: 0.0,
            batched_nanos: 0.0,
            fan_out: 0.0,
            resting_until: 0.0,
        }
    }

    /// Is asked between two outer rows. `results` are those that stock's join has given so far.
    pub fn weigh(
        &mut self,
        meter: &Meter,
        results: u64,
        inputs: &JoinInputs,
        moment: Moment,
    ) -> Decision {
        let stock = self.tactics.stock;
        if stock.reads_inner_first && meter.rows() > 0 {
            self.tactics.note_reading(meter.longest());
        }
        // A loop over all pairs has shown with its first row what each will cost.
        let has_passed = stock.reads_inner_first && stock.tests_all_pairs && meter.rows() > 0;
        let is_slow = has_passed && meter.per_row().is_none() && meter.longest() > LONG_SAMPLE;
        let moment =
            Moment { is_at_once: moment.is_at_once || (is_slow && moment.fetches_all), ..moment };
        let per_row = self.per_row(meter, inputs, moment.is_at_once);
        let typical =
            per_row.or(meter.per_row()).filter(|_| meter.rows() as f64 * KEPT_ROW > FLOOR);
        if typical.is_some_and(|it| is_too_quick(it.max(meter.per_row().unwrap_or(0.0)))) {
            return Decision::Stay;
        }
        let Some(per_row) = per_row else { return Decision::Wait };
        if self.batched_rows == 0.0 {
            self.fan_out = self.fan_out.max(results as f64 / meter.rows().max(1) as f64);
        }
        let stock_time = meter.spent() + self.batched_rows * per_row;
        let credit = STAKE * stock_time + (self.batched_rows * per_row - self.batched_nanos);
        if moment.fetches_all {
            let share = inputs.share_once_memoized();
            let decision =
                self.look_ahead(&inputs.outer, (per_row, meter.sampled()), credit, moment);
            // If the look has found more rows than were expected, more of them will be in stock's cache.
            return if inputs.share_once_memoized() < share { Decision::Wait } else { decision };
        }
        self.earn(&inputs.outer, per_row, credit, meter.rows() as f64 + self.batched_rows).into()
    }

    /// What stock's way will take for a further outer row. None until that is known well enough.
    fn per_row(&self, meter: &Meter, inputs: &JoinInputs, is_at_once: bool) -> Option<f64> {
        let (stock, hash_batches) = (self.tactics.stock, inputs.hash_batches());
        let is_sampled = meter.sampled() >= LONG_SAMPLE
            || (stock.can_go_back && meter.rows() >= SAMPLE_ROWS && meter.sampled() >= FLOOR / 2.0);
        // Without a way back, we must be surer of the gain.
        let doubt = if stock.can_go_back { 1.0 } else { MARGIN };
        // Where the clock has seen no pair, we count them. With fewer keys than batches, the first batch of
        // a hash join may have none.
        let counted = stock.pairs_per_row * PAIR;
        let has_few_keys = hash_batches > 1.0
            && self.tactics.inner_rows() < MARGIN * hash_batches * stock.pairs_per_row;
        let timed = meter.per_further_row().filter(|_| is_sampled).map(|mean| {
            // The quickest row has met no pair. What the others take beyond it will come again in each batch.
            let later = (mean - meter.shortest()) * (hash_batches - 1.0);
            (mean + later.clamp(0.0, counted)) * inputs.share_once_memoized() / doubt
        });
        timed.into_iter().chain((is_at_once || has_few_keys).then_some(counted)).reduce(f64::max)
    }

    /// Is asked in the middle of an outer row that has many results, while those can be taken back.
    /// Nothing is known of the other rows then, but a search of stock's own index cannot lose.
    pub fn weigh_long_row(&self, meter: &Meter, outer: &Child, moment: Moment) -> Option<Switch> {
        let (offer, inner_rows) =
            (self.tactics.searching(meter.current())?, self.tactics.inner_rows());
        let waiting = outer.read_ahead(inner_rows as u64, || true) as f64;
        let is_smaller = outer.has_ended() || waiting.max(self.tactics.outer.rows) < inner_rows;
        let wants_workers = moment.may_add_workers
            && waiting * meter.current() * self.divisible_share > WORTH_WORKERS;
        let whole = Switch::Whole { tactic: offer.tactic, starts_afresh: true, wants_workers };
        // The search would meet every pair of boxes that stock does. If keys or pieces might avoid those, and
        // such rows would repay their scan, we let a sample of whole rows decide.
        let scan = self.tactics.scanning(waiting, false);
        let is_too_soon = self.tactics.prunes_beyond_boxes(&scan)
            && waiting * offer.price.per_row > scan.price.of(waiting);
        (is_smaller && !is_too_soon && self.may_go_whole(&offer)).then_some(whole)
    }

    /// All rows will be fetched, so each outer row that we can see is certain work.
    fn look_ahead(
        &self,
        outer: &Child,
        (per_row, sampled): (f64, f64),
        credit: f64,
        moment: Moment,
    ) -> Decision {
        let (tactics, expected) = (&self.tactics, self.tactics.outer.rows);
        // With so many rows, we would stay within our stake even if the scan took far more than its price.
        let affordable_from = |offer: &Offer| {
            let excess = MARGIN * offer.price.fixed - credit;
            excess / ((1.0 + STAKE) * per_row - MARGIN * offer.price.per_row)
        };
        // A loop over all pairs reads the inner side too, and then does more for each row than we do.
        let needed = |offer: &Offer| match offer.price.break_even(per_row) {
            _ if moment.is_at_once => 1.0,
            rows => rows.max(affordable_from(offer)),
        };
        let (likely, searching) =
            (tactics.scanning(expected, moment.is_fresh), tactics.searching(per_row));
        if needed(&likely).is_infinite() {
            return Decision::Stay;
        }
        let our_per_row = likely.price.per_row.max(if moment.is_at_once {
            0.0
        } else {
            self.divisible_share * per_row
        });
        let for_workers =
            (WORTH_WORKERS - if likely.is_guess { 0.0 } else { likely.price.fixed }) / our_per_row;
        // No other participant can take over the rows that we have read ahead, so they must not be much work.
        let glance = GLANCE.min(expected + 1.0).min(STAKE * WORTH_WORKERS / our_per_row);
        let wanted = needed(&likely).max(glance);
        let wanted = if moment.may_add_workers { wanted.max(for_workers) } else { wanted };
        let mut waiting = outer.read_ahead(wanted.ceil() as u64, || true) as f64;
        if waiting > expected {
            // The estimate is wrong, so we find out for ourselves which side is the smaller.
            waiting = outer.read_ahead(tactics.inner_rows() as u64, || true) as f64;
        }
        let rows = if outer.has_ended() { waiting } else { expected.max(2.0 * waiting) };
        let scanning = tactics.scanning(rows, moment.is_fresh);
        // If we cannot see far enough to be sure of a gain, it is enough that we could afford the loss.
        let is_paid = waiting >= needed(&scanning)
            || (!outer.has_ended() && waiting >= affordable_from(&scanning));
        // The slimmer the gain, the more of our price we first spend on the sample.
        let gain = rows * per_row / scanning.price.fixed;
        if is_paid && !moment.is_at_once && sampled < STAKE * scanning.price.fixed / gain {
            return Decision::Wait;
        }
        let searching = searching.filter(|_| waiting * per_row > FLOOR);
        let Some(offer) = Some(scanning).filter(|_| is_paid).or(searching) else {
            return Decision::Stay;
        };
        let known_work = if is_paid && !offer.is_guess { offer.price.fixed } else { 0.0 };
        let offer = Offer { is_guess: offer.is_guess && !moment.is_at_once, ..offer };
        if offer.is_guess && !is_paid {
            return self.earn(outer, per_row, credit, waiting).into();
        }
        let has_room = !self.may_fill_disk(rows);
        if has_room && self.may_go_whole(&offer) {
            let is_long = known_work + waiting * our_per_row >= WORTH_WORKERS;
            let wants_workers = moment.may_add_workers && (is_long || outer.is_queue_full());
            let (tactic, starts_afresh) = (offer.tactic, offer.starts_afresh || wants_workers);
            return Decision::Switch(Switch::Whole { tactic, starts_afresh, wants_workers });
        }

        if !has_room && (tactics.stock.tracks_inner || !tactics.stock.can_go_back) {
            return Decision::Stay;
        }
        let waiting = outer.read_ahead(self.most_rows() as u64, || true) as f64;
        let waiting = waiting.min(self.most_rows());
        let offer = if is_paid {
            Offer { is_guess: offer.is_guess, ..tactics.scanning(waiting, false) }
        } else {
            offer
        };
        if self.is_sure(&offer) {
            // Each batch reads the inner side anew, which should be the lesser part of its work.
            let rows = waiting.max(offer.price.fixed / offer.price.per_row * f64::from(is_paid));
            return Decision::Switch(self.batch(&offer, rows, f64::INFINITY));
        }
        let stake = credit + STAKE * waiting * per_row;
        let pays = offer.price.of(waiting) <= stake.min(waiting * per_row / MARGIN);
        pays.then(|| self.batch(&offer, waiting, stake)).into()
    }

    /// The caller may stop at any row, so all that we do for later rows is at stake.
    fn earn(&self, outer: &Child, per_row: f64, credit: f64, rows_so_far: f64) -> Option<Switch> {
        let size = |offer: &Offer| {
            let least = (MARGIN * offer.price.break_even(per_row)).max(FLOOR / per_row);
            let most =
                ((credit / MARGIN - offer.price.fixed) / offer.price.per_row).min(self.most_rows());
            // Rows that cost little beside reading the inner side might as well be taken along.
            let wanted = rows_so_far.max(least).max(offer.price.fixed / offer.price.per_row);
            (least <= most).then_some(wanted.min(most))
        };
        let offers =
            [Some(self.tactics.scanning(rows_so_far, false)), self.tactics.searching(per_row)];
        let (offer, rows) = offers.into_iter().flatten().find_map(|it| Some((it, size(&it)?)))?;
        // Outer rows can be dear too, as when they come from another join.
        let start = Instant::now();
        let waiting =
            outer.read_ahead(rows.ceil() as u64, || nanos_since(start) < credit / MARGIN) as f64;
        let (rows, left) = (waiting.min(rows), credit - nanos_since(start));
        (offer.price.of(rows) < left.min(rows * per_row)).then(|| self.batch(&offer, rows, left))
    }

    fn is_sure(&self, offer: &Offer) -> bool {
        self.tactics.stock.is_pruned_alike && !offer.is_guess
    }

    fn may_go_whole(&self, offer: &Offer) -> bool {
        // Where we cannot go back, the planner has made sure that we prune as stock does.
        let stock = self.tactics.stock;
        (self.is_sure(offer) || !stock.can_go_back) && !stock.keeps_order && offer.arms == 1
    }

    /// A batch's results wait in a sort. They may take its memory, or as much room as the inner side.
    fn most_results(&self) -> f64 {
        let in_memory = guc::memory_limit() as f64 / self.tactics.inner_row_bytes();
        MARGIN * in_memory.max(self.tactics.inner_rows())
    }

    fn most_rows(&self) -> f64 {
        let rows = (self.most_results() / MARGIN / self.fan_out).max(1.0);
        if self.may_fill_disk(rows) { self.tactics.rows_in_memory().max(1.0) } else { rows }
    }

    /// Whether a join of so many outer rows could pass `temp_file_limit`, where stock's may need no file.
    fn may_fill_disk(&self, outer_rows: f64) -> bool {
        let bytes = self.tactics.spilled_bytes(outer_rows);
        guc::temp_file_limit().is_some_and(|limit| MARGIN * bytes > limit as f64)
    }

    pub fn batch(&self, offer: &Offer, rows: f64, nanos: f64) -> Switch {
        let rows = rows.min(self.most_rows()).ceil().max(1.0) as u64;
        let (Offer { tactic, arms, .. }, can_drop) = (*offer, self.tactics.stock.can_go_back);
        let (nanos, results) =
            if can_drop { (nanos, self.most_results() as u64) } else { (f64::INFINITY, u64::MAX) };
        Switch::Batch(OuterBatch { tactic, arms, rows, nanos, results })
    }

    /// A batch that did not beat stock's way is followed by a long stretch of that, so that such losses stay
    /// a small part of the whole.
    pub fn note_batch(&mut self, meter: &Meter, batch: &OuterBatch, outcome: BatchOutcome) {
        let BatchOutcome { rows, results, sorted, nanos } = outcome;
        self.batched_rows += rows as f64;
        self.batched_nanos += nanos;
        self.fan_out = sorted as f64 / if rows > 0 { rows } else { batch.rows } as f64;
        if rows > 0 && self.tactics.is_guess() {
            self.tactics.note_reading(nanos);
        }
        // The sample may have had fewer results for a row, and stock must at least fetch each.
        let stock_time = meter.per_row().map(|it| (it * rows as f64).max(results as f64 * FETCH));
        if rows == 0 || stock_time.is_some_and(|it| nanos > it) {
            self.resting_until = MARGIN * meter.spent() + nanos / (STAKE / MARGIN);
        }
    }
}
