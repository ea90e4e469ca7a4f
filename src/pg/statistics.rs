//! What ANALYZE found out about an expression.

use pgrx::pg_sys::{self, Datum};

use super::expr::Expr;
use super::plan::Planner;

pub struct Statistics(pg_sys::VariableStatData);

impl Statistics {
    /// None unless the expression is an analyzed column, or has statistics of its own.
    pub fn of(planner: Planner, expr: Expr) -> Option<Self> {
        let mut found = Self(pg_sys::VariableStatData::default());
        // SAFETY: the expression is from this planner's query.
        unsafe { pg_sys::examine_variable(planner.as_ptr(), expr.as_ptr(), 0, &raw mut found.0) };
        (!found.0.statsTuple.is_null()).then_some(found)
    }

    /// The mean size of the values as they are stored.
    pub fn width(&self) -> f64 {
        // SAFETY: the tuple is a row of pg_statistic.
        f64::from(unsafe {
            (*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_statistic>(self.0.statsTuple))
                .stawidth
        })
    }

    pub fn with_numbers<T>(&self, kind: u32, read: impl FnOnce(&[f32]) -> T) -> Option<T> {
        self.with_slot(kind, pg_sys::ATTSTATSSLOT_NUMBERS, |slot| {
            // SAFETY: the slot was asked for its numbers.
            read(unsafe { std::slice::from_raw_parts(slot.numbers, slot.nnumbers as usize) })
        })
    }

    pub fn with_values<T>(&self, kind: u32, read: impl FnOnce(&[Datum]) -> T) -> Option<T> {
        self.with_slot(kind, pg_sys::ATTSTATSSLOT_VALUES, |slot| {
            // SAFETY: the slot was asked for its values.
            read(unsafe { std::slice::from_raw_parts(slot.values, slot.nvalues as usize) })
        })
    }

    fn with_slot<T>(
        &self,
        kind: u32,
        parts: u32,
        read: impl FnOnce(&pg_sys::AttStatsSlot) -> T,
    ) -> Option<T> {
        // An estimate would tell of rows or columns that the user may not read.
        if !self.0.acl_ok {
            return None;
        }
        let mut slot = pg_sys::AttStatsSlot::default();
        // SAFETY: the tuple is a row of pg_statistic, and the slot is freed after its last use.
        unsafe {
            pg_sys::get_attstatsslot(
                &raw mut slot,
                self.0.statsTuple,
                kind as i32,
                pg_sys::Oid::INVALID,
                parts as i32,
            )
            .then(|| {
                let result = read(&slot);
                pg_sys::free_attstatsslot(&raw mut slot);
                result
            })
        }
    }
}

impl Drop for Statistics {
    fn drop(&mut self) {
        // After an error, the resource owner releases the tuple.
        let is_held = !self.0.statsTuple.is_null() && !std::thread::panicking();
        if let Some(release) = self.0.freefunc.filter(|_| is_held) {
            // SAFETY: this is `ReleaseVariableStats`, which raises no error.
            unsafe { release(self.0.statsTuple) }
        }
    }
}
