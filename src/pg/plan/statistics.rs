//! What ANALYZE found out about an expression.

use pgrx::pg_sys;

use super::handles::Planner;
use crate::pg::expr::Expr;
use crate::pg::value::{Value, ValueType};

/// A row of `pg_statistic`, for as long as it is being read.
pub struct Statistics(pg_sys::VariableStatData);

impl Statistics {
    /// Gives None unless the expression is an analyzed column, or has statistics of its own.
    pub fn with<T>(
        planner: Planner<'_>,
        expr: Expr<'_>,
        read: impl FnOnce(&Self) -> Option<T>,
    ) -> Option<T> {
        let mut found = Self(pg_sys::VariableStatData::default());
        // SAFETY: this ends in `ReleaseVariableStats`. After an error, the resource owner does that.
        unsafe {
            pg_sys::examine_variable(planner.as_ptr(), expr.as_ptr(), 0, &raw mut found.0);
            let release = found.0.freefunc.filter(|_| !found.0.statsTuple.is_null())?;
            let result = read(&found);
            release(found.0.statsTuple);
            result
        }
    }

    /// The mean size of the values as they are stored.
    pub fn width(&self) -> f64 {
        // SAFETY: the tuple is a row of pg_statistic.
        let row = unsafe {
            &*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_statistic>(self.0.statsTuple)
        };
        row.stawidth.into()
    }

    /// What `read` makes of at most `most` of the values that ANALYZE has kept, evenly spread.
    pub fn examples<T>(&self, most: usize, read: impl Fn(Value<'_>) -> Option<T>) -> Vec<T> {
        let spread = |slot: &pg_sys::AttStatsSlot| {
            let (count, kind) = (slot.nvalues as usize, ValueType::of(slot.valuetype));
            // SAFETY: the slot was asked for its values, which have that type.
            let value = |at| unsafe { Value::new(*slot.values.add(at), kind) };
            (0..count).step_by(count / most + 1).filter_map(|at| read(value(at))).collect()
        };
        [pg_sys::STATISTIC_KIND_HISTOGRAM, pg_sys::STATISTIC_KIND_MCV]
            .into_iter()
            .find_map(|kind| self.with_slot(kind, pg_sys::ATTSTATSSLOT_VALUES, spread))
            .unwrap_or_default()
    }

    fn with_slot<T>(
        &self,
        kind: u32,
        parts: u32,
        read: impl FnOnce(&pg_sys::AttStatsSlot) -> T,
    ) -> Option<T> {
        let (mut slot, any) = (pg_sys::AttStatsSlot::default(), pg_sys::Oid::INVALID);
        // SAFETY: the tuple is a row of pg_statistic, and the slot is freed after its last use.
        unsafe {
            // Without `acl_ok`, an estimate would tell of rows or columns that the user may not read.
            let (row, kind, parts) = (self.0.statsTuple, kind as i32, parts as i32);
            if !self.0.acl_ok || !pg_sys::get_attstatsslot(&raw mut slot, row, kind, any, parts) {
                return None;
            }
            let result = read(&slot);
            pg_sys::free_attstatsslot(&raw mut slot);
            Some(result)
        }
    }
}
