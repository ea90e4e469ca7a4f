//! A sweep that keeps the boxes it has passed in lists, for as long as they can meet later ones.
//!
//! At each stop, a box searches some lists of the other side and then enters some of its own.
//! A `Route` says in what order and which lists: strips, the nodes of a trie, or the levels of S3J.

use std::ops::Range;

use fearless_simd::{Simd, dispatch};

use crate::algorithms::{Inputs, Pairs, RETIRING_QUOTA, batch_pairs};
use crate::geometry::BBox;
use crate::index::{BoxList, Hits, Keyed, radix};
use crate::storage::{Blocks, Env, Reservation, prefetch};
use crate::{Both, Side, alloc};

pub struct Stop {
    pub side: Side,
    /// The position of the box among the entries of its block.
    pub index: usize,
    /// No box that ends to the left of this can meet one that is still to come.
    pub line: f32,
    /// The lists that the box enters.
    pub homes: Range<usize>,
}

pub struct Lists {
    pub active: Both<Vec<BoxList>>,
    /// The lists of the other side that the current box has yet to search.
    pub searched: Vec<usize>,
}

pub trait Route {
    /// How many lists each side has.
    fn lists(&self) -> usize;

    /// Moves on to the next box, and fills `lists.searched` for it.
    fn next_stop(&mut self, rows: &Blocks, lists: &mut Lists) -> Option<Stop>;

    /// Whether this is the one time to report two boxes that met in `list`.
    fn reports(&self, list: usize, indexes: Both<usize>, boxes: Both<BBox>) -> bool;
}

pub struct ActiveSweep<R> {
    route: R,
    /// So many entries at the start of each block have been joined with each other already.
    carried: Both<usize>,
    lists: Lists,
    /// The current stop, and how many groups are left of the last list in `searched`.
    paused: Option<(Stop, usize)>,
    memory: Reservation,
}

impl<R: Route> ActiveSweep<R> {
    pub fn new(env: &Env, route: R, carried: Both<usize>) -> Self {
        let active = Both::from_fn(|_| alloc::filled(BoxList::default(), route.lists()));
        let memory = env.budget.reserve(2 * route.lists() * size_of::<BoxList>());
        Self { route, carried, lists: Lists { active, searched: Vec::new() }, paused: None, memory }
    }

    /// Adds pairs. False if it paused for them to be tested.
    pub fn resume(&mut self, inputs: &Inputs, rows: &Blocks, pairs: &mut Pairs) -> bool {
        dispatch!(inputs.env.simd, simd => self.run(simd, inputs, rows, pairs))
    }

    #[inline(always)]
    fn run(&mut self, simd: impl Simd, inputs: &Inputs, rows: &Blocks, pairs: &mut Pairs) -> bool {
        let (full, mut steps) = (batch_pairs(&inputs.env), 0);
        while let Some((stop, mut groups)) = self
            .paused
            .take()
            .or_else(|| Some((self.route.next_stop(rows, &mut self.lists)?, usize::MAX)))
        {
            inputs.env.interrupts.step(&mut steps);
            let (side, other) = (stop.side, stop.side.other());
            let pivot = rows[side].entries()[stop.index];
            if inputs.is_retired(side, &rows[side], pivot.row) {
                self.lists.searched.clear();
                continue;
            }
            let enough =
                if inputs.retires(side) { full.min(pairs.len() + RETIRING_QUOTA) } else { full };
            let first_new = if stop.index < self.carried[side] { self.carried[other] } else { 0 };
            let ahead = BBox { xmin: stop.line, ..BBox::EVERYWHERE };
            while let Some(&number) = self.lists.searched.last() {
                let list = &mut self.lists.active[other][number];
                // A removed box is replaced by the list's last. Going backwards, we have tested
                // that already.
                for at in (0..groups.min(list.groups())).rev() {
                    if pairs.len() >= enough {
                        self.paused = Some((stop, at + 1));
                        return false;
                    }
                    let (group, Hits(used)) = list.group(at);
                    let mut gone = used & !group.boxes.meeting(simd, &ahead).0;
                    for lane in Hits(used & group.boxes.meeting(simd, &pivot.bbox).0) {
                        let index = group.indexes[lane] as usize;
                        let entry = rows[other].entries()[index];
                        let indexes = Both::with(side, stop.index, index);
                        let boxes = Both::with(side, pivot.bbox, entry.bbox);
                        if inputs.is_retired(other, &rows[other], entry.row) {
                            gone |= 1 << lane;
                        } else if index >= first_new && self.route.reports(number, indexes, boxes) {
                            pairs.push(Both::with(side, pivot.row, entry.row));
                        }
                    }
                    list.remove(at, Hits(gone));
                    inputs.env.interrupts.step(&mut steps);
                }
                self.lists.searched.pop();
                groups = usize::MAX;
            }
            for list in &mut self.lists.active[side][stop.homes] {
                let allocated = list.push(pivot.bbox, stop.index);
                if allocated > 0 {
                    self.memory.resize(self.memory.bytes() + allocated);
                }
            }
        }
        true
    }
}

/// The boxes of both sides in the order of their left edges.
pub struct LeftToRight {
    order: Both<Vec<Keyed>>,
    next: Both<usize>,
    _memory: Reservation,
}

impl LeftToRight {
    /// `selected` lists the entries that take part.
    pub fn new(env: &Env, rows: &Blocks, selected: Both<&[u32]>) -> Self {
        let count = selected.0.iter().map(|selected| selected.len()).sum::<usize>();
        let memory = env.budget.reserve(count * size_of::<Keyed>());
        let order = Both::from_fn(|side| {
            radix::by_key(selected[side], |at| rows[side].entries()[at].bbox.xmin, env.interrupts)
        });
        Self { order, next: Both::default(), _memory: memory }
    }

    pub fn next(&mut self, rows: &Blocks) -> Option<(Side, usize)> {
        let front = |side: Side| self.order[side].get(self.next[side]);
        let key = |side: Side| front(side).map_or(u32::MAX, |item| item.key());
        let side = if key(Side::Build) <= key(Side::Probe) { Side::Build } else { Side::Probe };
        let index = front(side)?.index();
        if let Some(ahead) = self.order[side].get(self.next[side] + 8) {
            prefetch(&rows[side].entries()[ahead.index()]);
        }
        self.next[side] += 1;
        Some((side, index))
    }
}
