//! Thousands of windows in a form that another server can test a row against in three binary searches.
//!
//! SQL has no tree to send, but it has `width_bucket`, which searches a sorted array. The windows' own
//! edges cut the plane into columns and rows. A cell is numbered by its row and then its column, and the
//! cells that lie in a window make runs of such numbers. So a point is in a window just when an odd number
//! of those runs' ends are at or below its cell's number.
//!
//! A small shape is tested by its south-west corner, for which the windows have grown that way.

use crate::geometry::BBox;
use crate::{Grow, alloc};

/// The step in the numbers from one row to the next. No grid has so many columns.
pub const ROW_STEP: f64 = 1e6;

/// Rows are merged while the windows would make more runs than this for each.
const RUNS_PER_WINDOW: usize = 6;

/// Each list is ascending. All are empty in a grid that stands for the whole plane.
#[derive(Default)]
pub struct WindowGrid {
    pub columns: Vec<f64>,
    pub rows: Vec<f64>,
    pub run_ends: Vec<f64>,
}

impl WindowGrid {
    pub const BYTES_PER_WINDOW: usize = (8 + 4 * RUNS_PER_WINDOW) * size_of::<f64>();

    /// For shapes whose width and height are below `size`, and whose boxes were rounded outward.
    pub fn new(windows: &[BBox], size: f64) -> Self {
        assert!(2.0 * (windows.len() as f64) < ROW_STEP);
        let span = |low: f32, high: f32| {
            [f64::from(low.next_down().next_down()) - 1.001 * size, high.next_up().next_up().into()]
        };
        let spans = alloc::collect(
            windows.iter().map(|it| [span(it.xmin, it.xmax), span(it.ymin, it.ymax)]),
        );
        let [columns, mut rows] = [0, 1].map(|axis| {
            let mut edges = alloc::collect(spans.iter().flat_map(|it| it[axis]));
            edges.sort_unstable_by(f64::total_cmp);
            edges.dedup();
            edges
        });
        let buckets = |edges: &[f64], [low, high]: [f64; 2]| {
            edges.partition_point(|&it| it <= low)..edges.partition_point(|&it| it < high) + 1
        };
        while spans.iter().map(|it| buckets(&rows, it[1]).len()).sum::<usize>()
            > RUNS_PER_WINDOW * spans.len()
        {
            rows = alloc::collect(rows.iter().copied().step_by(2));
        }
        let mut runs = Vec::new();
        for &[x, y] in &spans {
            let across = buckets(&columns, x);
            for row in buckets(&rows, y) {
                runs.checked_push(
                    [across.start, across.end].map(|column| row as f64 * ROW_STEP + column as f64),
                );
            }
        }
        runs.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
        runs.dedup_by(|next, last| {
            let is_joined = next[0] <= last[1];
            last[1] = if is_joined { last[1].max(next[1]) } else { last[1] };
            is_joined
        });
        Self { columns, rows, run_ends: runs.into_flattened() }
    }
}
