//! The pairs of children of two inner nodes that meet, by a plane sweep.

use crate::index::table::Downlink;
use crate::storage::{Env, Reservation};
use crate::{Both, Side};

pub struct NodeSweep {
    /// The children that have not been the pivot, the leftmost last.
    children: Both<Vec<Downlink>>,
    /// The pivot, and how many of the other side's children it has not seen.
    pivot: Option<(Side, Downlink, usize)>,
    _memory: Reservation,
}

impl NodeSweep {
    pub fn new(env: &Env, mut children: Both<Vec<Downlink>>) -> Self {
        for children in &mut children.0 {
            children.shrink_to_fit();
            children.sort_unstable_by(|a, b| b.bbox.xmin.total_cmp(&a.bbox.xmin));
        }
        let memory = env.budget.reserve(children.0.iter().map(|all| size_of_val(&all[..])).sum());
        Self { children, pivot: None, _memory: memory }
    }
}

impl Iterator for NodeSweep {
    type Item = Both<Downlink>;

    fn next(&mut self) -> Option<Both<Downlink>> {
        loop {
            if let Some((side, pivot, unseen)) = &mut self.pivot {
                while let Some(other) = self.children[side.other()][..*unseen].last()
                    && other.bbox.xmin <= pivot.bbox.xmax
                {
                    *unseen -= 1;
                    if other.bbox.meets(&pivot.bbox) {
                        return Some(Both::with(*side, *pivot, *other));
                    }
                }
            }
            self.pivot = None;
            let [build, probe] = self.children.0.each_ref().map(|children| children.last());
            let side = if build?.bbox.xmin <= probe?.bbox.xmin { Side::Build } else { Side::Probe };
            self.pivot =
                Some((side, self.children[side].pop()?, self.children[side.other()].len()));
        }
    }
}
