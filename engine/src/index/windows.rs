//! The windows of a distributed semi-join (Jacox and Samet, section 5.3): a bounded number of boxes
//! that cover one side's rows, and by which another server filters its own.
//!
//! The boxes are put in the order of the Hilbert curve. While there are too many, those neighbours
//! are merged that take in the least empty area. Each box costs O(log n), for n windows.

use super::hilbert;
use super::window_grid::WindowGrid;
use crate::geometry::BBox;
use crate::{Grow, alloc};

/// The windows in one query. A server without an index tests a row against each of them.
pub const WINDOWS_PER_BATCH: usize = 100;

/// Merging chooses better among more boxes.
const LEAST_CAPACITY: usize = 4 * WINDOWS_PER_BATCH;

pub struct WindowsBuilder {
    /// Each with its position along the curve, as of the last sort.
    boxes: Vec<(u32, BBox)>,
    most: usize,
}

impl WindowsBuilder {
    /// Room for two boxes with their positions, and for what a merge of each would waste.
    pub const BYTES_PER_WINDOW: usize = 2 * (size_of::<(u32, BBox)>() + size_of::<f64>());

    /// There will be at most `most` windows, or one batch if that is more.
    pub fn new(most: usize) -> Self {
        Self { boxes: Vec::new(), most: most.max(WINDOWS_PER_BATCH) }
    }

    /// The most memory that it has needed, or is going to need to finish.
    pub fn bytes(&self) -> usize {
        self.boxes.capacity().min(self.capacity()) * Self::BYTES_PER_WINDOW / 2
    }

    fn capacity(&self) -> usize {
        LEAST_CAPACITY.max(2 * self.most)
    }

    pub fn add(&mut self, bbox: BBox) {
        if bbox.is_empty() || self.boxes.last().is_some_and(|last| last.1.covers(&bbox)) {
            return;
        }
        self.boxes.checked_push((0, bbox));
        if self.boxes.len() == self.capacity() {
            self.reduce_to(self.capacity() / 2);
        }
    }

    pub fn finish(mut self) -> Windows {
        self.reduce_to(self.most);
        Windows::new(alloc::collect(self.boxes.iter().map(|it| it.1)))
    }

    fn reduce_to(&mut self, count: usize) {
        self.sort();
        self.merge_overlapping();
        while self.boxes.len() > count {
            // A merge changes what the next would waste, so each pass makes only some.
            self.merge_cheapest((self.boxes.len() - count).min(self.boxes.len() / 4));
        }
    }

    fn sort(&mut self) {
        let extent = BBox::union_of(self.boxes.iter().map(|it| it.1));
        let position = hilbert::positions_in(&extent);
        self.boxes.iter_mut().for_each(|it| it.0 = position(it.1.center()));
        // One stray box may squeeze all others into a single cell of the curve.
        self.boxes.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.xmin.total_cmp(&b.1.xmin)));
    }

    /// Merges the neighbours that overlap by as much as their union would take in.
    fn merge_overlapping(&mut self) {
        let mut kept = 0;
        for at in 0..self.boxes.len() {
            let mut bbox = self.boxes[at].1;
            while let Some((_, last)) = self.boxes[..kept].last()
                && last.meets(&bbox)
                && waste(last, &bbox) <= 0.0
            {
                (bbox, kept) = (bbox.union(last), kept - 1);
            }
            (self.boxes[kept].1, kept) = (bbox, kept + 1);
        }
        self.boxes.truncate(kept);
    }

    /// Makes at least one merge, and at most `merges`.
    fn merge_cheapest(&mut self, mut merges: usize) {
        let mut wastes = alloc::collect(self.boxes.windows(2).map(|it| waste(&it[0].1, &it[1].1)));
        let limit = *wastes.select_nth_unstable_by(merges - 1, f64::total_cmp).1;
        self.boxes.dedup_by(|(_, next), (_, last)| {
            let is_merged = merges > 0 && waste(last, next) <= limit;
            if is_merged {
                (*last, merges) = (last.union(next), merges - 1);
            }
            is_merged
        });
    }
}

/// By how much the area of two boxes' union exceeds the sum of theirs.
fn waste(a: &BBox, b: &BBox) -> f64 {
    a.union(b).area() - a.area() - b.area()
}

/// The windows, in batches of neighbours.
pub struct Windows {
    boxes: Vec<BBox>,
    extents: Vec<BBox>,
}

impl Windows {
    fn new(boxes: Vec<BBox>) -> Self {
        let extent = |batch: &[BBox]| BBox::union_of(batch.iter().copied());
        Self { extents: boxes.chunks(WINDOWS_PER_BATCH).map(extent).collect(), boxes }
    }

    pub fn everywhere() -> Self {
        Self::new(vec![BBox::EVERYWHERE])
    }

    pub fn bytes(&self) -> usize {
        (self.boxes.capacity() + self.extents.capacity()) * size_of::<BBox>()
    }

    /// Makes one batch of all, and gives a grid of the windows as they were, for shapes of less than `size`.
    /// The grid is empty unless it stops many rows that the batch does not, or that would take long to test.
    pub fn merge_with_grid(&mut self, size: f64) -> WindowGrid {
        let area = |boxes: &[BBox]| {
            boxes.iter().map(|it| (it.width() + size) * (it.height() + size)).sum::<f64>()
        };
        let fine = self.boxes.clone();
        self.merge_from(0);
        // A box that was clamped to single precision hides coordinates that could overflow.
        let is_moderate =
            self.extents.iter().all(|it| BBox::new(-1e30, -1e30, 1e30, 1e30).covers(it));
        let rival =
            if self.boxes.len() > WINDOWS_PER_BATCH / 2 { &self.extents } else { &self.boxes };
        let pays = is_moderate && 2.0 * area(&fine) < area(rival);
        if pays { WindowGrid::new(&fine, size) } else { WindowGrid::default() }
    }

    pub fn batch(&self, number: usize) -> Option<&[BBox]> {
        self.boxes.chunks(WINDOWS_PER_BATCH).nth(number)
    }

    /// The first batch with a window that a row meets. The row counts there, and in no later one.
    pub fn first_batch(&self, meets: impl Fn(&BBox) -> bool) -> Option<usize> {
        let mut batches = self.extents.iter().zip(self.boxes.chunks(WINDOWS_PER_BATCH));
        batches.position(|(extent, batch)| meets(extent) && batch.iter().any(&meets))
    }

    /// Makes one batch of all from `number` on. The earlier ones stay as they are.
    pub fn merge_from(&mut self, number: usize) {
        let (mut boxes, mut rest) = (std::mem::take(&mut self.boxes), WindowsBuilder::new(0));
        boxes.drain(boxes.len().min(number * WINDOWS_PER_BATCH)..).for_each(|it| rest.add(it));
        boxes.extend(rest.finish().boxes);
        *self = Self::new(boxes);
    }
}
