//! A grid over polygons, whose cells are wholly inside, wholly outside, or mixed.

use std::hint::select_unpredictable;
use std::ops::RangeInclusive;
use std::rc::Rc;

use bytemuck::cast_slice;
use geo_types::Coord;

use crate::geometry::{Bounds, greater, lesser};
use crate::refine::Location;
use crate::storage::{Array, SharedCache, SharedMemory, take};

/// A taller box is cheaper to search for in the tree.
const MOST_ROWS_SCANNED: usize = 48;

pub const WORD: usize = u64::BITS as usize;

/// The summary has this many blocks a side.
pub const BLOCKS: usize = 32;

/// A bit for each of 64 cells in a row.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct CellBits {
    pub mixed: u64,
    pub inside: u64,
}

impl CellBits {
    pub const MIXED: Self = Self { mixed: u64::MAX, inside: 0 };

    /// 0 outside, 1 inside, and more in a mixed cell.
    #[inline(always)]
    pub fn code(self, index: usize) -> usize {
        ((self.mixed >> (index % WORD) & 1) << 1 | self.inside >> (index % WORD) & 1) as usize
    }
}

#[inline(always)]
fn location(code: usize) -> Option<Location> {
    [Location::Outside, Location::Inside].get(code).copied()
}

/// The outermost cells reach beyond the polygons, and stand for everything farther out.
#[derive(Default)]
#[repr(C, align(64))]
pub struct Raster {
    pub origin: Coord,
    /// Cells per unit of length.
    pub scale: Coord,
    pub columns: u32,
    pub rows: u32,
    pub words: Array<CellBits>,
    /// Blocks per cell, in units of 2^-32.
    pub block_scale: [u64; 2],
    /// The same grid in blocks of cells. With thousands of polygons in use their cells are out of
    /// the cache, but this lies next to the fields above and answers most questions.
    pub summary: [CellBits; BLOCKS * BLOCKS / WORD],
}

impl Raster {
    pub const CELLS_PER_BYTE: usize = WORD / size_of::<CellBits>();

    pub fn cells(&self) -> usize {
        self.words.len() * WORD
    }

    pub fn heap_bytes(&self) -> usize {
        if let Array::Private(words) = &self.words { size_of_val(&words[..]) } else { 0 }
    }

    /// Moves the cells to the shared cache, if that has room.
    pub fn into_shared(self, cache: &SharedCache, id: u64) -> Self {
        let Self { origin, scale, columns, rows, block_scale, .. } = self;
        let grid = [origin.x, origin.y, scale.x, scale.y].map(f64::to_bits);
        let size = [columns, rows].map(u64::from);
        let parts =
            [&grid, &size[..], &block_scale, cast_slice(&self.summary), cast_slice(&self.words)];
        cache.put(id, &parts).map_or(self, Self::from_shared)
    }

    pub fn from_shared(memory: Rc<dyn SharedMemory>) -> Self {
        let mut item = &cast_slice(memory.bytes())[1..];
        let [origin, scale] = take::<[[f64; 2]; 2]>(&mut item).map(Coord::from);
        let [columns, rows] = take::<[u64; 2]>(&mut item).map(|it| it as u32);
        let (block_scale, summary) = (take(&mut item), take(&mut item));
        let header_bytes = memory.bytes().len() - size_of_val(item);
        let words = Array::within(memory, header_bytes);
        Self { origin, scale, columns, rows, block_scale, summary, words }
    }

    pub fn is_built(&self) -> bool {
        !self.words.is_empty()
    }

    /// Where the code for a point is, in the summary or among the cells. The raster must be built.
    #[inline(always)]
    pub fn cell_at(&self, point: Coord) -> (&CellBits, usize) {
        let (column, row) = self.cell(self.to_grid(point));
        let block = self.block((column, row));
        let coarse = (&self.summary[block / WORD], block % WORD);
        let fine = (&self.words[self.word(column, row)], column % WORD);
        select_unpredictable(coarse.0.mixed >> coarse.1 & 1 == 1, fine, coarse)
    }

    /// The location of a point, unless its cell is mixed or the raster is not built.
    pub fn at(&self, point: Coord) -> Option<Location> {
        let (cells, index) = self.is_built().then(|| self.cell_at(point))?;
        location(cells.code(index))
    }

    /// The location that all points of a box share, if the raster shows one.
    #[inline(always)]
    pub fn over(&self, bounds: &Bounds) -> Option<Location> {
        if !self.is_built() {
            return None;
        }
        let (low, high) =
            (self.cell(self.to_grid(bounds.min)), self.cell(self.to_grid(bounds.max)));
        let block = self.block(low);
        if block == self.block(high)
            && let Some(location) = location(self.summary[block / WORD].code(block))
        {
            return Some(location);
        }
        (high.1 - low.1 < MOST_ROWS_SCANNED).then(|| self.in_cells(low, high))?
    }

    fn in_cells(&self, low: (usize, usize), high: (usize, usize)) -> Option<Location> {
        let ((left, bottom), (right, top)) = (low, high);
        let is_mixed = |(at, mask)| {
            let mixed = |row| self.words[self.word(at, row)].mixed;
            (bottom..top + 1).fold(0, |any, row| any | mixed(row)) & mask != 0
        };
        let corner = || location(self.words[self.word(left, bottom)].code(left));
        if masks(left..=right).any(is_mixed) { None } else { corner() }
    }

    pub fn to_grid(&self, point: Coord) -> Coord {
        let offset = point - self.origin;
        Coord { x: offset.x * self.scale.x, y: offset.y * self.scale.y }
    }

    pub fn cell(&self, on_grid: Coord) -> (usize, usize) {
        (step_at(on_grid.x, self.columns), step_at(on_grid.y, self.rows))
    }

    /// The place of a cell's block in the summary. Multiplying by `block_scale` divides exactly for
    /// up to 2^16 cells.
    fn block(&self, (column, row): (usize, usize)) -> usize {
        let divide = |cell: usize, scale: u64| ((cell as u64 * scale) >> 32) as usize;
        divide(row, self.block_scale[1]) * BLOCKS + divide(column, self.block_scale[0])
    }

    pub fn word(&self, column: usize, row: usize) -> usize {
        (row * self.columns as usize + column) / WORD
    }
}

/// The nearest of `count` steps of one unit. A value on the line between two may get either.
#[inline(always)]
fn step_at(value: f64, count: u32) -> usize {
    // Adding 2^52 leaves the nearest integer in the lowest bits, which is quicker than a cast.
    const SHIFT: f64 = (1_u64 << 52) as f64;
    (lesser(greater(value - 0.5, 0.0), f64::from(count - 1)) + SHIFT).to_bits() as u32 as usize
}

/// The first column of each word that the columns fall in, and their bits in it.
pub fn masks(columns: RangeInclusive<usize>) -> impl Iterator<Item = (usize, u64)> {
    let (first, last) = columns.into_inner();
    (first / WORD..last / WORD + 1).map(move |word| {
        let at = word * WORD;
        let spare = (at + WORD - 1).saturating_sub(last);
        (at, u64::MAX << first.saturating_sub(at) & u64::MAX >> spare)
    })
}
