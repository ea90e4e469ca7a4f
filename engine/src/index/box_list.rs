//! An unordered list of boxes that is searched sixteen at a time.

use super::lanes::{Hits, LANES, Lanes};
use crate::Grow;
use crate::geometry::BBox;

#[derive(Clone, Copy)]
pub struct Group {
    pub boxes: Lanes,
    /// Which entry of its block each box is.
    pub indexes: [u32; LANES],
}

#[derive(Clone, Default)]
pub struct BoxList {
    groups: Vec<Group>,
    len: usize,
}

impl BoxList {
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn groups(&self) -> usize {
        self.len.div_ceil(LANES)
    }

    /// A group, and the lanes of it that are in use.
    pub fn group(&self, at: usize) -> (&Group, Hits) {
        (&self.groups[at], Hits((1 << (self.len - at * LANES).min(LANES)) - 1))
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// Returns how many bytes it allocated.
    pub fn push(&mut self, bbox: BBox, index: usize) -> usize {
        let allocated = if self.len == self.groups.len() * LANES { self.grow() } else { 0 };
        self.set(self.len, bbox, index as u32);
        self.len += 1;
        allocated
    }

    /// Fills the lanes of a group with boxes from the end of the list.
    pub fn remove(&mut self, group: usize, Hits(mut lanes): Hits) {
        while lanes != 0 {
            let highest = lanes.ilog2();
            lanes ^= 1 << highest;
            self.len -= 1;
            let (last, lane) = (&self.groups[self.len / LANES], self.len % LANES);
            self.set(group * LANES + highest as usize, last.boxes.get(lane), last.indexes[lane]);
        }
    }

    fn set(&mut self, at: usize, bbox: BBox, index: u32) {
        let group = &mut self.groups[at / LANES];
        group.boxes.set(at % LANES, bbox);
        group.indexes[at % LANES] = index;
    }

    #[cold]
    fn grow(&mut self) -> usize {
        let more = self.groups.len() / 4 + 1;
        self.groups.checked_reserve(more);
        let unused = Group { boxes: Lanes::EMPTY, indexes: [0; LANES] };
        self.groups.extend(std::iter::repeat_n(unused, more));
        more * size_of::<Group>()
    }
}
