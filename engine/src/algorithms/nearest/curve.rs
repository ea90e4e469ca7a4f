//! The order in which both sides lie on disk, so that a search needs few cells and the next search
//! needs the same.

use crate::algorithms::parts::Sorter;
use crate::geometry::{BBox, Keys};
use crate::index::{Slabs, hilbert};
use crate::storage::{Env, Record, Tape, TapeWriter, share};
use crate::{Side, alloc};

/// A Hilbert curve through most of the build side. With keys, it runs through each slab in turn.
pub struct CellOrder {
    extent: BBox,
    slabs: Option<(Slabs, Vec<u128>)>,
}

impl CellOrder {
    /// Leaves out the farthest of the sample, which could squeeze the rest into one cell.
    pub fn through(sample: &[BBox]) -> Self {
        let range = |axis: fn(&BBox) -> f32| {
            let mut values = alloc::collect(sample.iter().map(axis));
            values.sort_unstable_by(f32::total_cmp);
            let kept = &values[values.len() / 100..values.len() - values.len() / 100];
            [kept.first(), kept.last()].map(|end| end.copied().unwrap_or_default())
        };
        let ([xmin, xmax], [ymin, ymax]) = (range(|it| it.center().0), range(|it| it.center().1));
        Self { extent: BBox::new(xmin, ymin, xmax, ymax), slabs: None }
    }

    /// Divides the build rows into slabs for such searches, which weigh at least about `weight`.
    pub fn add_slabs(&mut self, env: &Env, rows: &Tape, searches: &[Keys], weight: usize) {
        let sample = rows.sample(env, |row| row.keys());
        let (slabs, least) = (Slabs::new(&sample, searches), sample.len() * weight / rows.weight());
        self.slabs = Some((slabs, slabs.borders(sample, least)));
    }

    /// The rows that have a box and those that have none, both on disk and in the curve's order.
    pub fn sort(&self, env: &Env, side: Side, rows: Tape) -> (Tape, Tape) {
        let mut boxless = TapeWriter::in_own_file(env);
        rows.for_each(env, |row| {
            if row.bbox().is_empty() {
                boxless.push(env, row);
            }
        });
        let (mut boxless, room) = (boxless.finish(env), env.budget.percent(share::NEAREST_SORT));
        let in_plane = hilbert::positions_in(&self.extent);
        let position = |row: Record<'_>| {
            let position = in_plane(row.bbox().center());
            let Some((slabs, borders)) = &self.slabs else { return position };
            let (keys, middle) = (row.keys(), row.keys().low.midpoint(row.keys().high));
            // A probe row belongs among the narrow build rows that it meets, however wide it is.
            let rank = slabs.rank(&if side == Side::Build {
                keys
            } else {
                Keys { low: middle, high: middle, ..keys }
            });
            let slab = borders.partition_point(|&border| border <= rank) as u64;
            (((slab << 32) + u64::from(position)) / (borders.len() as u64 + 1)) as u32
        };
        if self.slabs.is_some() {
            boxless = Sorter::new(env, boxless, room, |_| true, position).into_tape();
        }
        (Sorter::new(env, rows, room, |bbox| !bbox.is_empty(), position).into_tape(), boxless)
    }
}
