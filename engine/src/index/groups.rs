//! Sixteen neighbouring queries that search a tree as one box.
//!
//! Where queries lie closer together than the tree's boxes, they would all take the same path.
//! Each slot that a group finds is then tested against its queries at once.

use fearless_simd::Simd;

use super::{Keyed, LANES, Lanes};
use crate::geometry::BBox;
use crate::storage::{Entry, RowRef};

/// Grouping pays while each query costs at most this many slots that the group finds in vain.
const MISSES_PER_QUERY: usize = 2;

#[derive(Default)]
pub struct Groups {
    boxes: Vec<Lanes>,
    rows: Vec<[RowRef; LANES]>,
    unions: Vec<Entry>,
    queries: usize,
    misses: usize,
}

impl Groups {
    pub const BYTES_EACH: usize = size_of::<(Lanes, [RowRef; LANES], Entry)>();

    #[inline(always)]
    pub fn load(&mut self, order: &[Keyed], entries: &[Entry]) {
        let count = order.len().div_ceil(LANES);
        self.boxes.resize(count, Lanes::EMPTY);
        self.rows.resize(count, Default::default());
        self.unions.clear();
        for ((items, boxes), rows) in order.chunks(LANES).zip(&mut self.boxes).zip(&mut self.rows) {
            *boxes = Lanes::EMPTY;
            for (lane, item) in items.iter().enumerate() {
                let Entry { bbox, row } = entries[item.index()];
                boxes.set(lane, bbox);
                rows[lane] = row;
            }
            self.unions.push(Entry { bbox: boxes.union(), row: rows[0] });
        }
        self.queries += order.len();
    }

    pub fn unions(&self) -> &[Entry] {
        &self.unions
    }

    #[inline(always)]
    pub fn rows_meeting<S: Simd>(
        &self,
        simd: S,
        group: usize,
        bbox: &BBox,
    ) -> impl Iterator<Item = RowRef> + use<'_, S> {
        let rows = &self.rows[group];
        self.boxes[group].meeting(simd, bbox).map(|lane| rows[lane % LANES])
    }

    /// Notes whether a slot that was found was of use to any query.
    pub fn note(&mut self, was_of_use: bool) {
        self.misses += usize::from(!was_of_use);
    }

    /// False once the groups have proved to be much wider than their queries.
    pub fn are_paying(&self) -> bool {
        self.misses <= MISSES_PER_QUERY * (self.queries + 16 * LANES)
    }
}
