//! A quick test that stops most boxes that meet none of a set, and never one that does.
//!
//! It is to a spatial join what a Bloom filter is to a hash join. The plane is cut into square
//! cells, and each cell that a box of the set reaches into has its bit set in a hash table. Those
//! boxes are grown to the south-west first, so that a small box needs only one corner looked up.

use std::cell::Cell;

use crate::alloc;
use crate::geometry::BBox;
use crate::storage::{Entry, Env, Reservation, share};

const BITS_PER_CELL: usize = 8;

/// The bitmap is sized for this many cells for each box, plus a fixed number of spare ones.
const CELLS_PER_BOX: usize = 4;
const SPARE_CELLS: usize = 1 << 16;

/// Bounds the cells along the extent, since points alone would call for cells of size zero.
const MOST_CELLS_ACROSS: f64 = 1e6;

pub struct Prefilter {
    extent: BBox,
    cells: Option<Bitmap>,
    stopped: Cell<usize>,
}

struct Bitmap {
    /// A box that is wider or higher than this always passes.
    largest: f32,
    per_unit: f64,
    /// Their number is a power of two.
    words: Vec<u64>,
    _memory: Reservation,
}

impl Prefilter {
    /// Stops only what lies outside the extent.
    pub fn around(extent: BBox) -> Self {
        Self { extent, cells: None, stopped: Cell::new(0) }
    }

    /// From now on, also stops boxes up to the size `largest` that lie between the entries.
    pub fn refine(&mut self, env: &Env, entries: &[Entry], largest: f32) {
        // The size of a box is rounded when it is tested.
        let reach = 1.001 * f64::from(largest);
        let grown = || {
            let boxed = env.interrupts.during(entries).filter(|it| !it.bbox.is_empty());
            boxed.map(|it| {
                let BBox { xmin, ymin, .. } = it.bbox.expanded(reach);
                BBox { xmin, ymin, ..it.bbox }
            })
        };
        let most_words = (env.budget.percent(share::PREFILTER) / size_of::<u64>()).max(1);
        let wanted = (CELLS_PER_BOX * entries.len() + SPARE_CELLS) * BITS_PER_CELL / 64;
        let words = 1 << wanted.min(most_words).ilog2();
        let side = cell_side(grown(), (words * 64 / BITS_PER_CELL) as f64);
        let least_side = self.extent.width().max(self.extent.height()) / MOST_CELLS_ACROSS;
        let mut cells = Bitmap {
            largest,
            per_unit: 1.0 / side.max(least_side).max(f32::MIN_POSITIVE.into()),
            _memory: env.budget.reserve(words * size_of::<u64>()),
            words: alloc::filled(0, words),
        };
        grown().for_each(|bbox| cells.mark(&bbox));
        self.cells = Some(cells);
    }

    /// Undoes `refine`.
    pub fn coarsen(&mut self) {
        self.cells = None;
    }

    #[inline(always)]
    pub fn passes(&self, bbox: &BBox) -> bool {
        let passes = self.extent.meets(bbox) & self.cells.as_ref().is_none_or(|it| it.pass(bbox));
        self.stopped.update(|count| count + usize::from(!passes));
        passes
    }

    /// How many boxes have not passed.
    pub fn stopped(&self) -> usize {
        self.stopped.get()
    }
}

/// The side of the cells at which the boxes together reach into about `cells` of them, not counting
/// the one that each box takes in any case.
fn cell_side(boxes: impl Iterator<Item = BBox>, cells: f64) -> f64 {
    let (area, length) = boxes.fold((0.0, 0.0), |(area, length), bbox| {
        (area + bbox.area(), length + bbox.width() + bbox.height())
    });
    // This solves area / side^2 + length / side = cells.
    (length + (length * length + 4.0 * area * cells).sqrt()) / (2.0 * cells)
}

impl Bitmap {
    /// The cell of a coordinate. Rounding is harmless, since it never reverses the order of two.
    #[inline(always)]
    fn number(&self, coordinate: f32) -> i64 {
        (f64::from(coordinate) * self.per_unit) as i64
    }

    /// A word and a bit in it. The cells of a square of 8 by 8 lie in one word.
    #[inline(always)]
    fn place(&self, column: i64, row: i64) -> (usize, u64) {
        let square = (column >> 3).wrapping_add((row >> 3).wrapping_mul(0x0001_0000_01b3));
        let hash = square.cast_unsigned().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        (hash as usize & (self.words.len() - 1), 1 << ((row & 7) << 3 | column & 7))
    }

    fn mark(&mut self, bbox: &BBox) {
        for row in self.number(bbox.ymin)..=self.number(bbox.ymax) {
            for column in self.number(bbox.xmin)..=self.number(bbox.xmax) {
                let (word, bit) = self.place(column, row);
                self.words[word] |= bit;
            }
        }
    }

    #[inline(always)]
    fn pass(&self, bbox: &BBox) -> bool {
        let (word, bit) = self.place(self.number(bbox.xmin), self.number(bbox.ymin));
        (self.words[word] & bit != 0) | (bbox.longer_side() > self.largest)
    }
}
