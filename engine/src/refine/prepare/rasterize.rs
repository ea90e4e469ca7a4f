//! Builds a raster: marks the cells that edges pass, and fills the stretches between them.

use std::ops::RangeInclusive;

use geo_types::Coord;

use super::outline::is_short;
use super::raster::{BLOCKS, CellBits, Raster, WORD, masks};
use super::shape::PlanarShape;
use crate::alloc;
use crate::geometry::Bounds;
use crate::refine::kernels::EdgeRun;
use crate::storage::Array;

/// An edge marks every cell that it comes this near, in cells. It is far more than the slack.
const MARGIN: f64 = 1.0 / 256.0;

const LONGEST_SIDE: usize = 1 << 16;

impl Raster {
    /// Builds a raster of at most `cells` cells. `None` if rounding would blur cells so small.
    pub fn build(shape: &PlanarShape, cells: usize) -> Option<Self> {
        let size = shape.bounds().max - shape.bounds().min;
        let square_columns = (cells as f64 * size.x / size.y).sqrt();
        let ideal_words = (square_columns / WORD as f64).round() as usize;
        let fewest_words = cells.div_ceil(LONGEST_SIDE * WORD);
        let columns = ideal_words.clamp(fewest_words, LONGEST_SIDE.min(cells / 8) / WORD) * WORD;
        let rows = cells / columns;
        let cell = Coord { x: size.x / (columns as f64 - 3.0), y: size.y / (rows as f64 - 3.0) };
        if cell.x.min(cell.y) * MARGIN <= 4.0 * shape.outline().slack {
            return None;
        }
        let mut raster = Self {
            origin: shape.bounds().min - cell * 1.5,
            scale: Coord { x: 1.0 / cell.x, y: 1.0 / cell.y },
            columns: columns as u32,
            rows: rows as u32,
            words: Array::Private(alloc::filled(CellBits::default(), rows * columns / WORD)),
            block_scale: block_size(columns, rows).map(|size| (1_u64 << 32).div_ceil(size as u64)),
            summary: Default::default(),
        };
        shape.for_each_run(|run| {
            raster.mark_run(run, shape);
            if shape.outline().has_short_edges {
                for edge in run.edges().filter(|edge| is_short(edge.to - edge.from)) {
                    let [a, b] = [edge.from, edge.to].map(|end| raster.cell(raster.to_grid(end)).1);
                    (a.min(b)..=a.max(b)).for_each(|row| raster.mark(0..=columns - 1, row));
                }
            }
        });
        (1..rows - 1).for_each(|row| raster.fill_row(row, shape));
        raster.summarize();
        Some(raster)
    }

    fn summarize(&mut self) {
        let columns = self.columns as usize;
        let [width, height] = block_size(columns, self.rows as usize);
        let mut mixed = alloc::filled(0, columns / WORD);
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

    fn mark_run(&mut self, run: &EdgeRun, shape: &PlanarShape) {
        let Bounds { min, max } = run.bounds();
        if self.mark_if_small(Bounds { min: self.to_grid(min), max: self.to_grid(max) }) {
            return;
        }
        let mut from = self.to_grid(run.path.vertex(0));
        for vertex in run.path.vertices().skip(1) {
            let to = self.to_grid(vertex);
            if !self.mark_if_small(Bounds::between(from, to)) {
                self.mark_long_edge(from, to, shape);
            }
            from = to;
        }
    }

    /// Marks a whole box on the grid, if it lies in one row, or in two rows and two columns.
    #[inline(always)]
    fn mark_if_small(&mut self, bounds: Bounds) -> bool {
        let bounds = bounds.expanded(MARGIN);
        let ((left, bottom), (right, top)) = (self.cell(bounds.min), self.cell(bounds.max));
        let is_small = (bottom == top) | ((top - bottom == 1) & (right - left <= 1));
        if is_small {
            [bottom, top].into_iter().for_each(|row| self.mark(left..=right, row));
        }
        is_small
    }

    fn mark_long_edge(&mut self, from: Coord, to: Coord, shape: &PlanarShape) {
        let (low, high) = if from.y < to.y { (from, to) } else { (to, from) };
        let [bottom, top] = [low.y - MARGIN, high.y + MARGIN].map(|y| y as u32 as usize);
        // An edge that is nearly level has all its length in each row that it comes near.
        let slope = (high.y - low.y > MARGIN).then(|| (high.x - low.x) / (high.y - low.y));
        let x_at = |y: f64, slope: f64| low.x + slope * (y.clamp(low.y, high.y) - low.y);
        for row in bottom..top + 1 {
            shape.context.tick();
            let y = f64::from(row as u32);
            let (a, b) = slope
                .map_or((low.x, high.x), |it| (x_at(y - MARGIN, it), x_at(y + 1.0 + MARGIN, it)));
            let (left, right) = if low.x < high.x { (a, b) } else { (b, a) };
            self.mark((left - MARGIN) as u32 as usize..=(right + MARGIN) as u32 as usize, row);
        }
    }

    #[inline(always)]
    fn mark(&mut self, columns: RangeInclusive<usize>, row: usize) {
        let (first, last) = (*columns.start(), *columns.end());
        if first / WORD == last / WORD {
            let mask = u64::MAX >> (WORD - 1 - (last - first)) << (first % WORD);
            return self.cells_at(first, row).mixed |= mask;
        }
        masks(columns).for_each(|(at, mask)| self.cells_at(at, row).mixed |= mask);
    }

    fn cells_at(&mut self, column: usize, row: usize) -> &mut CellBits {
        let word = self.word(column, row);
        &mut self.words.private_mut()[word]
    }

    /// No edge parts the cells of a stretch between mixed cells from each other, or from unmixed
    /// cells below them. So few stretches need a search of their own.
    fn fill_row(&mut self, row: usize, shape: &PlanarShape) {
        let mut end = 0;
        while let Some(start) = self.next(end, row, |cells| !cells.mixed) {
            shape.context.tick();
            end = self.next(start, row, |cells| cells.mixed).unwrap_or(self.columns as usize);
            let inherited = masks(start..=end - 1).find_map(|(at, mask)| {
                let below = self.words[self.word(at, row - 1)];
                (!below.mixed & mask != 0).then_some(below.inside & mask != 0)
            });
            let is_inside = inherited.or_else(|| {
                let (x, y) =
                    ((start as f64 + 0.5) / self.scale.x, (row as f64 + 0.5) / self.scale.y);
                Some(shape.tally(self.origin + Coord { x, y }, None)?.found.is_some())
            });
            for (at, mask) in masks(start..=end - 1) {
                let cells = self.cells_at(at, row);
                match is_inside {
                    Some(true) => cells.inside |= mask,
                    Some(false) => {}
                    None => cells.mixed |= mask,
                }
            }
        }
    }

    /// The first column from `start` on whose bit is set.
    fn next(&self, start: usize, row: usize, bits: impl Fn(CellBits) -> u64) -> Option<usize> {
        masks(start..=self.columns as usize - 1).find_map(|(at, mask)| {
            let found = bits(self.words[self.word(at, row)]) & mask;
            (found != 0).then(|| at + found.trailing_zeros() as usize)
        })
    }
}

fn block_size(columns: usize, rows: usize) -> [usize; 2] {
    [columns / BLOCKS, rows.div_ceil(BLOCKS)]
}
