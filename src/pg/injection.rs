//! Conditions that a test cannot otherwise bring about: a cancel at a chosen interrupt check,
//! another version of PostGIS, and each way to leave stock's join. Only debug builds have this.

use std::cell::Cell;

use pgrx::guc::{GucContext, GucFlags, GucRegistry, GucSetting};
use pgrx::pg_sys;

static IN_LEADER: GucSetting<i32> = GucSetting::<i32>::new(0);
static IN_WORKERS: GucSetting<i32> = GucSetting::<i32>::new(0);
static POSTGIS: GucSetting<i32> = GucSetting::<i32>::new(0);
static SWITCH: GucSetting<i32> = GucSetting::<i32>::new(0);

thread_local! {
    /// The statement's start and the setting for which checks are being counted, and the count.
    static COUNTED: Cell<((i64, i32), i32)> = const { Cell::new(((0, 0), 0)) };
}

pub fn define_settings() {
    let cancels = c"Cancels each statement at this interrupt check.";
    let pretends = c"Takes PostGIS for this version, such as 308 for 3.8.";
    for (name, purpose, setting) in [
        (c"spatial_join.debug_cancel_at", cancels, &IN_LEADER),
        (c"spatial_join.debug_cancel_worker_at", cancels, &IN_WORKERS),
        (c"spatial_join.debug_postgis_version", pretends, &POSTGIS),
        (c"spatial_join.debug_switch", c"Varies what switch_after does.", &SWITCH),
    ] {
        let (context, flags) = (GucContext::Userset, GucFlags::NO_SHOW_ALL);
        GucRegistry::define_int_guc(name, purpose, c"", setting, 0, i32::MAX, context, flags);
    }
}

/// The major and minor version that PostGIS is to be taken for.
pub fn postgis_version() -> Option<[u16; 2]> {
    let number = POSTGIS.get() as u16;
    (number > 0).then_some([number / 100, number % 100])
}

pub fn switch_variant() -> usize {
    SWITCH.get() as usize
}

pub(super) fn count_check() {
    // SAFETY: a backend has one thread, and the two flags are those that a cancel request sets.
    unsafe {
        let target = if pg_sys::ParallelWorkerNumber < 0 { &IN_LEADER } else { &IN_WORKERS }.get();
        if target == 0 {
            return;
        }
        let (run, (last_run, count)) =
            ((pg_sys::GetCurrentStatementStartTimestamp(), target), COUNTED.get());
        let count = if run == last_run { count.saturating_add(1) } else { 1 };
        COUNTED.set((run, count));
        if count == target {
            (pg_sys::QueryCancelPending, pg_sys::InterruptPending) = (1, 1);
        }
    }
}
