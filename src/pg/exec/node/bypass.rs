//! Letting some rows of stock's join go by, without entering our node.
//!
//! A hash join on a unique key returns a row in under 100 ns. Our way from the executor down to that join,
//! with its guards, its stand-in for the outer side and its scan tuple, would add half as much again. So
//! between two looks at the clock, such rows are only copied to the node's result slot. The join then reads
//! its outer side directly, and we do not learn how far.

use std::cell::Cell;

use pgrx::pg_sys::{self, PlanState, TupleTableSlot};

use crate::pg::exec::tuple::projection::selected_places;
use crate::pg::port;

pub(in crate::pg) struct Bypass {
    join: *mut PlanState,
    result: *mut TupleTableSlot,
    /// For each column of the result, its place in the join's row.
    columns: Vec<usize>,
    /// How many more rows may go by.
    pub rows: Cell<u64>,
    /// Whether the join has come to its end meanwhile. It would start over if it were called again.
    pub has_ended: Cell<bool>,
}

impl Bypass {
    /// Gives None if the node's select list computes anything.
    ///
    /// # Safety
    /// `node` must be running, `join` be its started first child, and `places` be those of its wiring.
    pub unsafe fn new(node: &PlanState, join: *mut PlanState, places: &[usize]) -> Option<Self> {
        // SAFETY: as the caller promised.
        let selected = unsafe { selected_places(node) }?;
        let columns = selected.iter().map(|place| places.iter().position(|it| it == place));
        let (columns, (rows, has_ended)) = (columns.collect::<Option<_>>()?, Default::default());
        Some(Self { join, result: node.ps_ResultTupleSlot, columns, rows, has_ended })
    }

    /// Gives None if the node itself must be asked.
    ///
    /// It needs no guard: it cannot panic, and leaves nothing to drop when the join raises an error.
    ///
    /// # Safety
    /// The executor must be calling the node for a row.
    #[inline(always)]
    pub unsafe fn next_row(&self) -> Option<*mut TupleTableSlot> {
        self.rows.set(self.rows.get().checked_sub(1)?);
        // SAFETY: the join is in the middle of a scan. Its rows are projected, and so are whole virtual
        // tuples. The result slot is virtual and ours, and has a place for each of `columns`.
        unsafe {
            let (row, result) = ((*self.join).ExecProcNode?(self.join), self.result);
            if port::TupIsNull(row) {
                self.rows.set(0);
                self.has_ended.set(true);
                return None;
            }
            if (*result).tts_flags & pg_sys::TTS_FLAG_SHOULDFREE as u16 != 0 {
                (*(*result).tts_ops).clear?(result);
            }
            for (at, &column) in self.columns.iter().enumerate() {
                *(*result).tts_values.add(at) = *(*row).tts_values.add(column);
                *(*result).tts_isnull.add(at) = *(*row).tts_isnull.add(column);
            }
            (*result).tts_flags &= !port::EMPTY;
            (*result).tts_nvalid = self.columns.len() as i16;
            Some(result)
        }
    }
}
