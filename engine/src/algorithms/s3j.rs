//! `s3j`: Koudas and Sevcik's size separation spatial join, with replication and reference points
//! (Dittrich and Seeger, sections 4.2 and 4.3).
//!
//! Level `k` is a grid of `4^k` cells. A box belongs to the finest level whose cells are as large
//! as it is, and there to the one to four cells that it reaches into. A heap merges the levels in
//! Z-order, and a box is tested against the other side's boxes in the cells that contain its own.
//! It costs one sort and one scan of each input, because the copies exist only in memory.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::parts::{Curve, Lists, Route, Stop, overlapping, sorted_scan};
use super::{Filter, Inputs};
use crate::geometry::BBox;
use crate::index::{BoxList, Grid, Hits, Keyed, radix, z_code};
use crate::storage::{Block, Blocks, Env, Reservation, prefetch};
use crate::{Both, Side, alloc};

const FINEST: usize = 16;
const LEVELS: usize = FINEST + 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    Replicated,
    /// The original rule, kept for comparison: the one smallest cell that contains the box.
    Contained,
}

pub fn start(inputs: &mut Inputs, placement: Placement) -> Box<dyn Filter> {
    sorted_scan::start(inputs, |samples| ZOrder {
        grid: Grid::new(samples.0.iter().flat_map(|sample| sample.boxes())),
        placement,
    })
}

/// The bits of a code that vary within one cell of the level.
fn within(level: usize) -> u32 {
    (u64::from(u32::MAX) >> (2 * level)) as u32
}

/// The finest cells of a box's lower left and upper right corners.
#[derive(Clone, Copy, Default)]
struct Corners([u16; 2], [u16; 2]);

impl Corners {
    fn level(self, placement: Placement) -> usize {
        let Self([left, bottom], [right, top]) = self;
        let excess = match placement {
            Placement::Replicated => (right - left).max(top - bottom).saturating_sub(1),
            Placement::Contained => (left ^ right) | (bottom ^ top),
        };
        excess.leading_zeros() as usize
    }

    /// The first codes of the cells that the box reaches into: those of its corners.
    fn for_each_cell(self, level: usize, mut visit: impl FnMut(u32)) {
        const X: u32 = 0x5555_5555;
        let [low, high] = [self.0, self.1].map(|corner| z_code(corner) & !within(level));
        let (is_wide, is_tall) = ((low ^ high) & X != 0, (low ^ high) & !X != 0);
        visit(low);
        if is_wide || is_tall {
            visit(high);
        }
        if is_wide && is_tall {
            visit(low & X | high & !X);
            visit(high & X | low & !X);
        }
    }
}

struct ZOrder {
    grid: Grid,
    placement: Placement,
}

impl ZOrder {
    fn corners(&self, bbox: &BBox) -> Corners {
        Corners(self.grid.cell((bbox.xmin, bbox.ymin)), self.grid.cell((bbox.xmax, bbox.ymax)))
    }

    /// A contained box stays active throughout its cell.
    fn slack(&self, bbox: &BBox) -> u32 {
        match self.placement {
            Placement::Replicated => 0,
            Placement::Contained => within(self.corners(bbox).level(self.placement)),
        }
    }
}

impl Curve for ZOrder {
    type Route = Levels;

    fn first(&self, bbox: &BBox) -> u32 {
        z_code(self.grid.cell((bbox.xmin, bbox.ymin))) & !self.slack(bbox)
    }

    fn last(&self, bbox: &BBox) -> u32 {
        z_code(self.grid.cell((bbox.xmax, bbox.ymax))) | self.slack(bbox)
    }

    fn route(&self, env: &Env, rows: &Blocks) -> Levels {
        let mut selected = overlapping(env, rows);
        let sides = Both::from_fn(|side| {
            LevelFiles::new(env, self, &rows[side], std::mem::take(&mut selected[side]))
        });
        let fronts =
            Side::BOTH.into_iter().flat_map(|side| (0..LEVELS).map(move |level| (side, level)));
        let fronts = fronts.filter_map(|(side, level)| sides[side].front(side, level)).collect();
        Levels { sides, fronts, cell: (0, 0) }
    }
}

/// One side's boxes, separated by size.
struct LevelFiles {
    corners: Vec<Corners>,
    /// For each level, the copies by their cells' codes, and how many of them have been passed.
    copies: [Vec<Keyed>; LEVELS],
    passed: [usize; LEVELS],
    /// For each level, the cell whose boxes are in that level's list.
    open_cells: [u32; LEVELS],
    /// The set of levels that have an open cell.
    open_levels: u32,
    _memory: Reservation,
}

impl LevelFiles {
    fn new(env: &Env, curve: &ZOrder, block: &Block, selected: Vec<u32>) -> Self {
        let indexes = || env.interrupts.during(&selected).map(|&index| index as usize);
        let (mut corners, mut counts) =
            (alloc::filled(Corners::default(), block.entries().len()), [0; LEVELS]);
        for index in indexes() {
            corners[index] = curve.corners(&block.entries()[index].bbox);
            let level = corners[index].level(curve.placement);
            corners[index].for_each_cell(level, |_| counts[level] += 1);
        }
        let bytes = size_of_val(&corners[..]) + counts.iter().sum::<usize>() * size_of::<Keyed>();
        let memory = env.budget.reserve(bytes);
        let mut copies = counts.map(alloc::with_capacity);
        for index in indexes() {
            let level = corners[index].level(curve.placement);
            corners[index].for_each_cell(level, |code| copies[level].push(Keyed::new(code, index)));
        }
        for level in &mut copies {
            let _sorting = env.budget.reserve(size_of_val(&level[..]));
            radix::sort(level, env.interrupts);
        }
        let (passed, open_cells) = Default::default();
        Self { corners, copies, passed, open_cells, open_levels: 0, _memory: memory }
    }

    /// Orders the levels' next copies so that a cell comes before the cells within it.
    fn front(&self, side: Side, level: usize) -> Option<Reverse<Keyed>> {
        let copy = self.copies[level].get(self.passed[level])?;
        Some(Reverse(Keyed::new(copy.key(), 2 * level + side as usize)))
    }

    /// Empties the lists of the cells that do not contain `code`.
    fn close_cells(&mut self, code: u32, lists: &mut [BoxList]) {
        for level in Hits(self.open_levels) {
            if self.open_cells[level] ^ code > within(level) {
                lists[level].clear();
                self.open_levels ^= 1 << level;
            }
        }
    }
}

struct Levels {
    sides: Both<LevelFiles>,
    fronts: BinaryHeap<Reverse<Keyed>>,
    /// The code and level of the current stop.
    cell: (u32, usize),
}

impl Route for Levels {
    fn lists(&self) -> usize {
        LEVELS
    }

    fn next_stop(&mut self, rows: &Blocks, lists: &mut Lists) -> Option<Stop> {
        let mut least = self.fronts.peek_mut()?;
        let (code, level, side) =
            (least.0.key(), least.0.index() / 2, Side::BOTH[least.0.index() % 2]);
        let files = &mut self.sides[side];
        let index = files.copies[level][files.passed[level]].index();
        if let Some(ahead) = files.copies[level].get(files.passed[level] + 4) {
            prefetch(&rows[side].entries()[ahead.index()]);
            prefetch(&files.corners[ahead.index()]);
        }
        files.passed[level] += 1;
        match files.front(side, level) {
            Some(next) => *least = next,
            None => drop(PeekMut::pop(least)),
        }
        if files.open_cells[level] != code {
            lists.active[side][level].clear();
        }
        files.open_cells[level] = code;
        files.open_levels |= 1 << level;

        let others = &mut self.sides[side.other()];
        others.close_cells(code, &mut lists.active[side.other()]);
        lists.searched.extend(Hits(others.open_levels));
        self.cell = (code, level);
        Some(Stop { side, index, line: f32::MIN, homes: level..level + 1 })
    }

    /// The smaller of the two cells must hold the lower left corner of the intersection.
    fn reports(&self, _: usize, indexes: Both<usize>, _: Both<BBox>) -> bool {
        let Both([a, b]) = Both::from_fn(|side| self.sides[side].corners[indexes[side]].0);
        let (code, level) = self.cell;
        z_code([a[0].max(b[0]), a[1].max(b[1])]) ^ code <= within(level)
    }
}
