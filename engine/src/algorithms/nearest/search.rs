//! Finding the nearest rows for one outer row.

use std::cmp::Ordering;
use std::rc::Rc;

use fearless_simd::dispatch;

use super::cells::{Cells, LoadedCell};
use super::{Distance, Metric, Outward};
use crate::Both;
use crate::geometry::{BBox, Keys};
use crate::index::frontier::Frontier;
use crate::storage::{Env, Record, RowRef};

/// The host's measure of pairs, which it is given as build row and probe row.
pub trait Measurer {
    /// None if the pair fails the host's conditions. It may be None too for one beyond `reach`.
    /// The distance must be NULL if either row has no box.
    fn measure(&mut self, pair: Both<Record<'_>>, reach: f64) -> Option<Distance>;

    /// The radius of the current probe row, as far as the host knows it: no row passes whose
    /// distance is greater, or NULL. It is asked before a search and after each `measure`, so a
    /// radius that can fail may stay None until a pair has passed the other conditions. It never
    /// grows for one probe row, and if it is negative, no row passes.
    fn bound(&self) -> Option<f64>;

    /// The order of two build rows at the same distance.
    fn break_tie(&mut self, probe: Record<'_>, rows: [Record<'_>; 2]) -> Ordering;

    /// None of the probe rows so far will come again.
    fn forget(&mut self);
}

/// How many neighbours one probe row wants, and how they are measured.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub rows: u64,
    pub metric: Metric,
    /// False if `Measurer::break_tie` finds all rows equal.
    pub has_tie_breaker: bool,
}

/// A limit below every gap, which ends the search.
const STOP: f32 = -1.0;

#[derive(Clone, Copy)]
pub struct Neighbour {
    pub distance: Distance,
    id: u64,
    pub cell: u32,
    pub row: RowRef,
}

/// The buffers and the starting point that each search takes over from the one before.
#[derive(Default)]
pub struct Trail {
    among_cells: Frontier,
    among_rows: Frontier,
    /// The slot that came first. Probe rows are in spatial order, so it is near the next one too.
    first_slot: Option<usize>,
}

pub struct NeighbourSearch<'a, R> {
    pub env: &'a Env,
    pub cells: &'a mut Cells,
    pub measurer: &'a mut R,
    pub outer: Record<'a>,
    pub goal: &'a Goal,
    /// The result, in order. It starts empty.
    pub found: &'a mut Vec<Neighbour>,
    /// How many rows to find, which is at least 1.
    pub wanted: usize,
    /// Whether every tie must be looked at, which makes the order total.
    pub is_exhaustive: bool,
    /// Only rows that come after this one count.
    pub after: Option<Neighbour>,
}

impl<R: Measurer> NeighbourSearch<'_, R> {
    pub fn run(mut self, Trail { among_cells, among_rows, first_slot }: &mut Trail) {
        let (env, keys) = (self.env, self.cells.keys_of(self.outer));
        let outward = Outward::new(self.goal.metric, self.outer.bbox(), keys);
        self.cells.expect(env, &keys);
        let (directory, mut limit) = (Rc::clone(&self.cells.directory), self.limit());
        let (mut steps, mut bound) = (0, self.measurer.bound());
        // A side in memory is one cell, which needs no search.
        let is_lone = self.cells.is_one_and_loaded();
        if !is_lone {
            outward.start(env, &directory.tree, among_cells, None);
        }
        let mut lone = Some(0);
        let listed = |slot| directory.tree.record(slot).id() as usize;
        while let Some(number) = if is_lone {
            lone.take()
        } else {
            outward.next(env, &directory.tree, among_cells, limit).map(listed)
        } {
            let cell = Rc::clone(self.cells.get(env, number));
            outward.start(env, &cell.tree, among_rows, first_slot.filter(|_| steps == 0));
            while let Some(slot) = outward.next(env, &cell.tree, among_rows, limit) {
                if steps == 0 {
                    *first_slot = Some(slot);
                }
                steps += 1;
                if steps % 32 == 0 {
                    self.env.interrupts.check();
                }
                if self.consider(number, &cell, cell.tree.boxes.row(slot))
                    || bound != self.measurer.bound()
                {
                    (limit, bound) = (self.limit(), self.measurer.bound());
                }
            }
        }
        self.consider_boxless(&directory, keys);
    }

    /// Considers the rows without a box, whose distance is NULL.
    fn consider_boxless(&mut self, directory: &LoadedCell, keys: Keys) {
        let is_over = |it: &Self| it.measurer.bound().is_some() || !it.could_take(Distance::NULL);
        for number in self.cells.first_boxless..self.cells.count() {
            if is_over(self) {
                return;
            }
            let (env, listed) = (self.env, directory.rows.entries()[number].row);
            if !self.cells.keys_of(directory.rows.record(listed)).meets(&keys) {
                continue;
            }
            let cell = Rc::clone(self.cells.get(env, number));
            let (tree, mut cursor) = (&cell.boxless, cell.boxless.search(BBox::EVERYWHERE, keys));
            while let Some(slot) = dispatch!(env.simd, simd => tree.next(env, simd, &mut cursor)) {
                self.env.interrupts.check();
                self.consider(number, &cell, tree.boxes.row(slot));
                if is_over(self) {
                    return;
                }
            }
        }
    }

    /// The distance to beat, once there are enough rows.
    fn worst(&self) -> Option<Distance> {
        self.found.get(self.wanted - 1).map(|worst| worst.distance)
    }

    fn could_take(&self, distance: Distance) -> bool {
        self.worst().is_none_or(|worst| distance < worst || distance == worst && self.is_exhaustive)
    }

    fn reach(&self) -> f64 {
        self.worst()
            .map_or(f64::INFINITY, Distance::reach)
            .min(self.measurer.bound().unwrap_or(f64::INFINITY))
    }

    #[inline(always)]
    fn limit(&self) -> f32 {
        let least = if self.outer.bbox().is_empty() { Distance::NULL } else { Distance::ZERO };
        let is_open = self.measurer.bound().is_none_or(|it| it >= 0.0 && least == Distance::ZERO);
        if is_open && self.could_take(least) { self.goal.metric.limit(self.reach()) } else { STOP }
    }

    /// Measures a row, and returns true if it is among the nearest so far.
    fn consider(&mut self, number: usize, cell: &LoadedCell, row: RowRef) -> bool {
        let record = cell.rows.record(row);
        let distance = self.measurer.measure(Both::new(record, self.outer), self.reach());
        let Some(distance) = distance.filter(|&it| self.could_take(it)) else { return false };
        let new = Neighbour { distance, id: record.id(), cell: number as u32, row };
        if self.after.is_some_and(|after| after.id == new.id || self.precedes(new, record, after)) {
            return false;
        }
        // Rows come nearly in order, so the last place is tried first.
        let (mut low, mut high) = (0, self.found.len());
        let mut middle = high.saturating_sub(1);
        while low < high {
            if self.precedes(new, record, self.found[middle]) {
                high = middle;
            } else {
                low = middle + 1;
            }
            middle = (low + high) / 2;
        }
        if low < self.wanted {
            self.found.truncate(self.wanted - 1);
            self.found.insert(low, new);
        }
        low < self.wanted
    }

    fn precedes(&mut self, new: Neighbour, record: Record<'_>, old: Neighbour) -> bool {
        let order = new.distance.cmp(&old.distance);
        if order != Ordering::Equal || !self.is_exhaustive {
            return order.is_lt();
        }
        let other = self.cells.get(self.env, old.cell as usize).rows.record(old.row);
        self.measurer.break_tie(self.outer, [record, other]).then(new.id.cmp(&old.id)).is_lt()
    }
}
