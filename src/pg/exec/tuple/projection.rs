//! A result that is just some of the scan tuple's columns, which needs no projection.
//!
//! Where many pairs are at hand, their columns are gathered one at a time. The loads of such a loop
//! do not wait for each other, and each row is then only copied to the slot.

use engine::algorithms::Pair;
use engine::storage::Blocks;
use engine::{Both, Side};
use pgrx::pg_sys::{self, Datum};

use super::layout::{Layout, ScanTuple};
use super::scan::Scan;
use crate::pg::expr::Expr;
use crate::pg::list;

/// The records of so many rows stay in the first-level cache.
pub const GATHERED_ROWS: usize = 64;

/// Scan tuples that each have a record of either side.
pub struct PairBatch<'a> {
    pub layouts: Both<&'a Layout>,
    pub blocks: &'a Blocks,
    pub rows: &'a [Pair],
}

pub(in crate::pg) struct Projection {
    /// Each column's place in the scan tuple, and its value and null flag in each gathered row.
    columns: Vec<(usize, [(Datum, bool); GATHERED_ROWS])>,
    waiting: std::ops::Range<usize>,
}

impl Projection {
    pub fn new(columns: Vec<usize>) -> Self {
        let empty = |column| (column, [(Datum::null(), true); GATHERED_ROWS]);
        Self { columns: columns.into_iter().map(empty).collect(), waiting: 0..0 }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn clear(&mut self) {
        self.waiting = 0..0;
    }

    #[inline(never)]
    pub fn gather(&mut self, scan: &Scan, &PairBatch { layouts, blocks, rows }: &PairBatch<'_>) {
        layouts.0.iter().for_each(|it| scan.liveness.check_same_node(&it.node));
        for (in_scan, values) in &mut self.columns {
            let own = |side| Some((side, layouts[side].column_of(*in_scan)?));
            let (side, column) = Side::BOTH.into_iter().find_map(own).expect("a side has it");
            let (layout, block) = (layouts[side], &*blocks[side]);
            rows.iter().for_each(|pair| block.prefetch_start(pair[side]));
            for (value, pair) in values.iter_mut().zip(rows) {
                *value = layout.datum(block.record(pair[side]), column);
            }
        }
        self.waiting = 0..rows.len();
    }

    /// Fills a slot's arrays with the next gathered row, which there must be.
    #[inline(always)]
    pub fn take(&mut self, (values, nulls): (&mut [Datum], &mut [bool])) {
        let row = self.waiting.next().expect("a row is waiting") % GATHERED_ROWS;
        for ((value, is_null), (_, rows)) in values.iter_mut().zip(nulls).zip(&self.columns) {
            (*value, *is_null) = rows[row];
        }
    }

    /// Fills them from one scan tuple.
    #[inline(always)]
    pub fn copy(
        &self,
        scan: &Scan,
        tuple: ScanTuple<'_>,
        (values, nulls): (&mut [Datum], &mut [bool]),
    ) {
        for ((value, is_null), &(column, _)) in values.iter_mut().zip(nulls).zip(&self.columns) {
            (*value, *is_null) = column_among(scan, tuple, column).unwrap_or((Datum::null(), true));
        }
    }
}

#[inline(always)]
fn column_among(scan: &Scan, parts: ScanTuple<'_>, column: usize) -> Option<(Datum, bool)> {
    let (layout, record) = match parts {
        ScanTuple::Pair(parts) => parts[usize::from(!parts[0].0.in_scan.contains(&column))],
        ScanTuple::Many(parts) => parts.all().find(|part| part.0.in_scan.contains(&column))?,
        ScanTuple::Filled(filled) => return Some(scan.column(filled, column)),
    };
    scan.liveness.check_same_node(&layout.node);
    Some(layout.datum(record?, layout.column_of(column)?))
}

/// For each column of a node's result, its place in the scan tuple. None if one is computed.
///
/// # Safety
/// The node must be running.
pub(in crate::pg) unsafe fn selected_places(node: &pg_sys::PlanState) -> Option<Vec<usize>> {
    // SAFETY: a running node has its plan, and the list holds target entries.
    unsafe {
        let targets = list::items::<pg_sys::TargetEntry>((*node.plan).targetlist);
        targets.map(|it| Some(Expr::new((*it).expr).as_var()?.varattno as usize - 1)).collect()
    }
}
