//! Cutting a region into rectangular tiles of about equal load.
//!
//! The cuts follow a sample, first into columns and then each column into tiles. An equidistant
//! grid would put a whole city, or everything but one stray point, into a single tile.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};

use super::lanes::LANES;
use crate::alloc;
use crate::geometry::BBox;

/// A rectangle that holds its lower edges but not its upper ones, so that tiles share no point.
#[derive(Clone, Copy, Debug)]
pub struct Region(BBox);

impl Region {
    pub const PLANE: Self =
        Self(BBox::new(f32::NEG_INFINITY, f32::NEG_INFINITY, f32::INFINITY, f32::INFINITY));

    /// The reference-point method. Two boxes that meet each other may both reach into many
    /// regions, but only one of those holds the lower left corner of their intersection.
    pub fn reports(&self, a: &BBox, b: &BBox) -> bool {
        // Both boxes start below the upper edges, or they would not be in this region.
        ((a.xmin >= self.0.xmin) | (b.xmin >= self.0.xmin))
            & ((a.ymin >= self.0.ymin) | (b.ymin >= self.0.ymin))
    }
}

struct Column {
    first_tile: usize,
    cuts: Borders,
}

pub struct Tiling {
    cuts: Borders,
    columns: Vec<Column>,
    regions: Vec<Region>,
}

impl Tiling {
    /// At most about `tiles` tiles, each with the same number of `sample`'s centres.
    pub fn new(region: Region, sample: &[BBox], tiles: usize) -> Self {
        let Region(bounds) = region;
        let mut centres =
            alloc::collect(sample.iter().map(|bbox| bbox.intersection(&bounds).center()));
        centres.retain(|(x, _)| !x.is_nan());
        centres.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let xs = alloc::collect(centres.iter().map(|centre| centre.0));
        let cuts = quantiles(&xs, tiles.isqrt(), bounds.xmax);
        let (mut columns, mut regions) = (Vec::new(), Vec::new());
        for (xmin, xmax) in intervals(bounds.xmin, &cuts, bounds.xmax) {
            let inside =
                &centres[xs.partition_point(|&x| x < xmin)..xs.partition_point(|&x| x < xmax)];
            let mut ys = alloc::collect(inside.iter().map(|centre| centre.1));
            ys.sort_unstable_by(f32::total_cmp);
            let cuts =
                quantiles(&ys, (tiles * ys.len() + xs.len() / 2) / xs.len().max(1), bounds.ymax);
            let first_tile = regions.len();
            let rows = intervals(bounds.ymin, &cuts, bounds.ymax);
            regions.extend(rows.map(|(ymin, ymax)| Region(BBox::new(xmin, ymin, xmax, ymax))));
            columns.push(Column { first_tile, cuts: Borders::new(cuts) });
        }
        Self { cuts: Borders::new(cuts), columns, regions }
    }

    /// The finest tiling of at most about `tiles` tiles that `is_cheap` accepts, or a single tile.
    pub fn finest(
        region: Region,
        sample: &[BBox],
        mut tiles: usize,
        is_cheap: impl Fn(&Self) -> bool,
    ) -> Self {
        loop {
            let tiling = Self::new(region, sample, tiles);
            if tiles <= 1 || is_cheap(&tiling) {
                return tiling;
            }
            tiles = tiles.div_ceil(3);
        }
    }

    pub fn regions(&self) -> &[Region] {
        &self.regions
    }

    #[inline(always)]
    pub fn tile_at(&self, (x, y): (f32, f32)) -> usize {
        let column = &self.columns[self.cuts.interval_of(x)];
        column.first_tile + column.cuts.interval_of(y)
    }

    /// Visits the tiles that a non-empty box reaches into.
    pub fn for_each_tile(&self, bbox: &BBox, mut visit: impl FnMut(usize)) {
        for column in &self.columns[self.cuts.span(bbox.xmin, bbox.xmax)] {
            column.cuts.span(bbox.ymin, bbox.ymax).for_each(|tile| visit(column.first_tile + tile));
        }
    }

    /// The tile that a box lies in, unless it is empty or reaches into several.
    #[inline(always)]
    pub fn only_tile(&self, bbox: &BBox) -> Option<usize> {
        let only = |span: std::ops::Range<usize>| (span.len() == 1).then_some(span.start);
        let bbox = Some(bbox).filter(|it| !it.is_empty())?;
        let column = &self.columns[only(self.cuts.span(bbox.xmin, bbox.xmax))?];
        Some(column.first_tile + only(column.cuts.span(bbox.ymin, bbox.ymax))?)
    }

    /// How many copies the non-empty `boxes` would make.
    pub fn copies<'a>(&self, boxes: impl IntoIterator<Item = &'a BBox>) -> usize {
        let in_box = |bbox: &BBox| -> usize {
            let columns = &self.columns[self.cuts.span(bbox.xmin, bbox.xmax)];
            columns.iter().map(|column| column.cuts.span(bbox.ymin, bbox.ymax).len()).sum()
        };
        boxes.into_iter().map(in_box).sum()
    }
}

/// Ascending cuts, padded with at least one infinity to a whole number of vectors.
struct Borders(Vec<f32>);

impl Borders {
    fn new(mut cuts: Vec<f32>) -> Self {
        cuts.resize((cuts.len() + 1).next_multiple_of(LANES), f32::INFINITY);
        Self(cuts)
    }

    #[inline(always)]
    fn interval_of(&self, value: f32) -> usize {
        // Counting is done in vectors, where each step of a search would wait for the last.
        dispatch!(Level::baseline(), simd => {
            let mut count = 0;
            for &cuts in self.0.as_chunks::<LANES>().0 {
                count += f32x16::simd_from(simd, cuts).simd_le(value).to_bitmask().trailing_ones();
            }
            count as usize
        })
    }

    /// The intervals that `low..=high` reaches into.
    #[inline(always)]
    fn span(&self, low: f32, high: f32) -> std::ops::Range<usize> {
        let first = self.interval_of(low);
        first..first + 1 + self.0[first..].iter().take_while(|&&cut| cut <= high).count()
    }
}

/// Distinct cuts below `limit` that split `sorted` into at most `parts`, none of them empty.
fn quantiles(sorted: &[f32], parts: usize, limit: f32) -> Vec<f32> {
    let parts = parts.min(sorted.len());
    let mut cuts: Vec<f32> = (1..parts).map(|part| sorted[part * sorted.len() / parts]).collect();
    cuts.dedup();
    cuts.retain(|&cut| sorted[0] < cut && cut < limit);
    cuts
}

fn intervals(low: f32, cuts: &[f32], high: f32) -> impl Iterator<Item = (f32, f32)> {
    [low].into_iter().chain(cuts.iter().copied()).zip(cuts.iter().copied().chain([high]))
}
