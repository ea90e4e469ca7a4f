//! A grid over polygons, whose cells are wholly inside, wholly outside, or mixed.

use std::hint::select_unpredictable;
use std::ops::ControlFlow::Continue;
use std::ops::RangeInclusive;

use geo_types::Coord;

use super::figure::Figure;
use super::locate::Location;
use super::outline::is_short;
use crate::shape::Bounds;

/// An edge marks every cell that it comes this near, in cells. It is far more than the slack.
const MARGIN: f64 = 1.0 / 256.0;

/// A taller box is cheaper to search for in the tree.
const MOST_ROWS_SCANNED: usize = 48;

const LONGEST_SIDE: usize = 1 << 16;

const WORD: usize = u64::BITS as usize;

/// The summary has this many blocks a side.
const BLOCKS: usize = 32;

/// A bit for each of 64 cells in a row.
#[derive(Clone, Copy, Default)]
struct Cells {
    mixed: u64,
    inside: u64,
}

impl Cells {
    #[inline(always)]
    fn code(self, index: usize) -> usize {
        ((self.mixed >> (index % WORD) & 1) << 1 | self.inside >> (index % WORD) & 1) as usize
    }
}

#[inline(always)]
fn location(code: usize) -> Option<Location> {
    [Location::Outside, Location::Inside].get(code).copied()
}

/// Its outermost cells reach beyond the polygons, and stand for everything farther out.
#[derive(Default)]
#[repr(C, align(64))]
pub struct Raster {
    origin: Coord,
    /// Cells per unit of length.
    scale: Coord,
    columns: u32,
    rows: u32,
    words: Box<[Cells]>,
    /// Blocks per cell, in units of 2^-32.
    block_scale: [u64; 2],
    /// The same grid in blocks of cells. With thousands of polygons in use their cells are out of
    /// the cache, but this lies next to the fields above and answers most questions.
    summary: [Cells; BLOCKS * BLOCKS / WORD],
}

impl Raster {
    pub const CELLS_PER_BYTE: usize = WORD / size_of::<Cells>();

    pub fn heap_bytes(&self) -> usize {
        size_of_val(&*self.words)
    }

    #[inline]
    pub fn is_built(&self) -> bool {
        !self.words.is_empty()
    }

    /// 0 outside, 1 inside, and more in a mixed cell. The raster must be built.
    #[inline(always)]
    pub fn code_at(&self, point: Coord) -> usize {
        let (column, row) = self.cell(self.to_grid(point));
        let block = self.block((column, row));
        let coarse = (&self.summary[block / WORD], block);
        let fine = (&self.words[self.word(column, row)], column);
        let (cells, index) = select_unpredictable(coarse.0.code(block) > 1, fine, coarse);
        cells.code(index)
    }

    /// The location of a point, unless its cell is mixed or the raster is not built.
    #[inline]
    pub fn at(&self, point: Coord) -> Option<Location> {
        self.is_built().then(|| location(self.code_at(point)))?
    }

    /// The location that all points of a box share, if the raster shows one.
    #[inline]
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

    #[inline]
    fn in_cell(&self, (column, row): (usize, usize)) -> Option<Location> {
        location(self.words[self.word(column, row)].code(column))
    }

    fn in_cells(
        &self,
        (left, bottom): (usize, usize),
        (right, top): (usize, usize),
    ) -> Option<Location> {
        let is_mixed = |row| {
            masks(left..=right).any(|(at, mask)| self.words[self.word(at, row)].mixed & mask != 0)
        };
        if (bottom..top + 1).any(is_mixed) { None } else { self.in_cell((left, bottom)) }
    }

    /// Builds a raster of at most `cells` cells. `None` if rounding would blur cells so small.
    pub fn build(figure: &Figure, cells: usize) -> Option<Self> {
        let size = figure.bounds().max - figure.bounds().min;
        let square_columns = (cells as f64 * size.x / size.y).sqrt();
        let ideal_words = (square_columns / WORD as f64).round() as usize;
        let fewest_words = cells.div_ceil(LONGEST_SIDE * WORD);
        let columns = ideal_words.clamp(fewest_words, LONGEST_SIDE.min(cells / 8) / WORD) * WORD;
        let rows = cells / columns;
        let cell = Coord { x: size.x / (columns as f64 - 3.0), y: size.y / (rows as f64 - 3.0) };
        if cell.x.min(cell.y) * MARGIN <= 4.0 * figure.outline().slack {
            return None;
        }
        let mut raster = Self {
            origin: figure.bounds().min - cell * 1.5,
            scale: Coord { x: 1.0 / cell.x, y: 1.0 / cell.y },
            columns: columns as u32,
            rows: rows as u32,
            words: vec![Cells::default(); rows * columns / WORD].into(),
            block_scale: block_size(columns, rows).map(|size| (1_u64 << 32).div_ceil(size as u64)),
            summary: Default::default(),
        };
        let _ = figure.all_runs::<()>(|run| {
            let mut from = raster.to_grid(run.path.vertex(0));
            for vertex in run.path.vertices().skip(1) {
                let to = raster.to_grid(vertex);
                raster.mark_edge(from, to, figure);
                from = to;
            }
            if figure.outline().has_short_edges {
                for edge in run.edges().filter(|edge| is_short(edge.to - edge.from)) {
                    let [a, b] = [edge.from, edge.to].map(|end| raster.cell(raster.to_grid(end)).1);
                    (a.min(b)..=a.max(b)).for_each(|row| raster.mark(0..=columns - 1, row));
                }
            }
            Continue(())
        });
        (1..rows - 1).for_each(|row| raster.fill_row(row, figure));
        raster.summarize();
        Some(raster)
    }

    fn summarize(&mut self) {
        let columns = self.columns as usize;
        let [width, height] = block_size(columns, self.rows as usize);
        let mut mixed = vec![0; columns / WORD];
        for (row, band) in self.words.chunks(height * columns / WORD).enumerate() {
            mixed.fill(0);
            for cells in band.chunks(columns / WORD) {
                mixed.iter_mut().zip(cells).for_each(|(any, cells)| *any |= cells.mixed);
            }
            for (block, left) in (row * BLOCKS..).zip((0..columns).step_by(width)) {
                let is_mixed =
                    masks(left..=left + width - 1).any(|(at, mask)| mixed[at / WORD] & mask != 0);
                let blocks = &mut self.summary[block / WORD];
                blocks.mixed |= u64::from(is_mixed) << (block % WORD);
                blocks.inside |= (band[left / WORD].inside >> (left % WORD) & 1) << (block % WORD);
            }
        }
    }

    #[inline]
    fn mark_edge(&mut self, from: Coord, to: Coord, figure: &Figure) {
        let bounds = Bounds::between(from, to).expanded(MARGIN);
        let ((left, bottom), (right, top)) = (self.cell(bounds.min), self.cell(bounds.max));
        if (bottom == top) | ((left == right) & (top - bottom == 1)) | (from.y == to.y) {
            return (bottom..top + 1).for_each(|row| self.mark(left..=right, row));
        }
        let x_at =
            |y: f64| from.x + (to.x - from.x) * ((y - from.y) / (to.y - from.y)).clamp(0.0, 1.0);
        for row in bottom..top + 1 {
            figure.context.tick();
            let (a, b) = (x_at(row as f64 - MARGIN), x_at(row as f64 + 1.0 + MARGIN));
            self.mark((a.min(b) - MARGIN) as usize..=(a.max(b) + MARGIN) as usize, row);
        }
    }

    #[inline]
    fn mark(&mut self, columns: RangeInclusive<usize>, row: usize) {
        for (at, mask) in masks(columns) {
            self.words[self.word(at, row)].mixed |= mask;
        }
    }

    /// No edge parts the cells of a stretch between mixed cells from each other, or from unmixed
    /// cells below them. So few stretches need a search of their own.
    fn fill_row(&mut self, row: usize, figure: &Figure) {
        let mut end = 0;
        while let Some(start) = self.next(end, row, |cells| !cells.mixed) {
            figure.context.tick();
            end = self.next(start, row, |cells| cells.mixed).unwrap_or(self.columns as usize);
            let inherited = masks(start..=end - 1).find_map(|(at, mask)| {
                let below = self.words[self.word(at, row - 1)];
                (!below.mixed & mask != 0).then_some(below.inside & mask != 0)
            });
            let is_inside = inherited.or_else(|| {
                let (x, y) =
                    ((start as f64 + 0.5) / self.scale.x, (row as f64 + 0.5) / self.scale.y);
                Some(figure.tally(self.origin + Coord { x, y }, None)?.found.is_some())
            });
            for (at, mask) in masks(start..=end - 1) {
                let cells = &mut self.words[self.word(at, row)];
                match is_inside {
                    Some(true) => cells.inside |= mask,
                    Some(false) => {}
                    None => cells.mixed |= mask,
                }
            }
        }
    }

    /// The first column from `start` on whose bit is set.
    fn next(&self, start: usize, row: usize, bits: impl Fn(Cells) -> u64) -> Option<usize> {
        masks(start..=self.columns as usize - 1).find_map(|(at, mask)| {
            let found = bits(self.words[self.word(at, row)]) & mask;
            (found != 0).then(|| at + found.trailing_zeros() as usize)
        })
    }

    #[inline]
    fn to_grid(&self, point: Coord) -> Coord {
        let offset = point - self.origin;
        Coord { x: offset.x * self.scale.x, y: offset.y * self.scale.y }
    }

    #[inline]
    fn cell(&self, on_grid: Coord) -> (usize, usize) {
        let clamp = |value: f64, count: u32| (value as u32).min(count - 1) as usize;
        (clamp(on_grid.x, self.columns), clamp(on_grid.y, self.rows))
    }

    /// The place of a cell's block in the summary. The division is exact for up to `LONGEST_SIDE` cells.
    #[inline]
    fn block(&self, (column, row): (usize, usize)) -> usize {
        let divide = |cell: usize, scale: u64| ((cell as u64 * scale) >> 32) as usize;
        divide(row, self.block_scale[1]) * BLOCKS + divide(column, self.block_scale[0])
    }

    #[inline]
    fn word(&self, column: usize, row: usize) -> usize {
        (row * self.columns as usize + column) / WORD
    }
}

fn block_size(columns: usize, rows: usize) -> [usize; 2] {
    [columns / BLOCKS, rows.div_ceil(BLOCKS)]
}

/// The first column of each word that the columns fall in, and their bits in it.
#[inline]
fn masks(columns: RangeInclusive<usize>) -> impl Iterator<Item = (usize, u64)> {
    let (first, last) = columns.into_inner();
    (first / WORD..last / WORD + 1).map(move |word| {
        let at = word * WORD;
        let spare = (at + WORD - 1).saturating_sub(last);
        (at, u64::MAX << first.saturating_sub(at) & u64::MAX >> spare)
    })
}
