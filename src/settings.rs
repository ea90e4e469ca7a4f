//! The `spatial_join.*` settings.

use std::cell::RefCell;
use std::ffi::c_void;

use engine::algorithms::Algorithm;
use pgrx::guc::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::pg::guc::{self, EnumSetting};
use crate::shapes::Overlay;

static ENABLED: GucSetting<bool> = GucSetting::<bool>::new(true);
static FORCE: GucSetting<bool> = GucSetting::<bool>::new(false);
static REPORT_DECLINED: GucSetting<bool> = GucSetting::<bool>::new(false);
static SWITCH_AFTER: GucSetting<i32> = GucSetting::<i32>::new(-1);

/// 0 for `auto`, or one more than a place in `Algorithm::ALL`.
static ALGORITHM: EnumSetting = EnumSetting::new();

/// 0 for `exact`, and 1 for `fast`.
static OVERLAY: EnumSetting = EnumSetting::new();

/// What one of our functions wants while its query is planned, whatever the settings say.
struct Override {
    algorithm: Option<Algorithm>,
    applicable: Vec<Algorithm>,
}

thread_local! {
    static OVERRIDE: RefCell<Option<Override>> = const { RefCell::new(None) };
}

pub fn is_enabled() -> bool {
    ENABLED.get() || OVERRIDE.with_borrow(Option::is_some)
}

pub fn is_forced() -> bool {
    FORCE.get() || OVERRIDE.with_borrow(Option::is_some)
}

/// The algorithm that the user asks for.
pub fn named() -> Option<Algorithm> {
    OVERRIDE.with_borrow(|demand| match demand {
        Some(demand) => demand.algorithm,
        None => ALGORITHM.get().checked_sub(1).map(|index| Algorithm::ALL[index]),
    })
}

pub fn overlay() -> Overlay {
    [Overlay::Exact, Overlay::Fast][OVERLAY.get()]
}

pub fn reports_declined() -> bool {
    REPORT_DECLINED.get()
}

/// The named algorithm, if it is among those that can run a join.
pub fn named_among(applicable: &[Algorithm]) -> Option<Algorithm> {
    OVERRIDE.with_borrow_mut(|demand| {
        demand.iter_mut().for_each(|demand| demand.applicable.extend(applicable));
    });
    named().filter(|named| applicable.contains(named))
}

/// The number of outer rows after which a developer wants each node to leave stock's way.
pub fn switch_after() -> Option<u64> {
    SWITCH_AFTER.get().try_into().ok()
}

/// Which of the ways to switch a test wants. Only a debug build can be told.
pub fn switch_variant() -> usize {
    cfg_select! {
        debug_assertions => { crate::pg::injection::switch_variant() }
        _ => { 0 }
    }
}

/// Runs `plan` with every spatial join forced, and tells which algorithms could have run one.
/// The settings themselves stay as they are, so there is nothing for an error to leave behind.
pub fn demanding<T>(algorithm: Option<Algorithm>, plan: impl FnOnce() -> T) -> (T, Vec<Algorithm>) {
    struct Restore(Option<Override>);
    impl Drop for Restore {
        fn drop(&mut self) {
            OVERRIDE.set(self.0.take());
        }
    }
    let _restore = Restore(OVERRIDE.replace(Some(Override { algorithm, applicable: Vec::new() })));
    (plan(), OVERRIDE.take().map(|demand| demand.applicable).unwrap_or_default())
}

extern "C-unwind" fn assign_enabled(value: bool, _: *mut c_void) {
    guc::replan_if(value != ENABLED.get());
}

extern "C-unwind" fn assign_force(value: bool, _: *mut c_void) {
    guc::replan_if(value != FORCE.get());
}

extern "C-unwind" fn assign_algorithm(value: i32, _: *mut c_void) {
    guc::replan_if(value as usize != ALGORITHM.get());
}

extern "C-unwind" fn assign_overlay(value: i32, _: *mut c_void) {
    guc::replan_if(value as usize != OVERLAY.get());
}

pub fn define() {
    guc::define_switch(
        c"spatial_join.enabled",
        c"Enables the planner's use of spatial join plans.",
        &ENABLED,
        Some(assign_enabled),
    );
    guc::define_switch(
        c"spatial_join.force",
        c"Takes every eligible spatial join, whatever its cost.",
        &FORCE,
        Some(assign_force),
    );
    guc::define_switch(
        c"spatial_join.report_declined",
        c"Raises a notice with the reason for each spatial join that is left to PostgreSQL.",
        &REPORT_DECLINED,
        None,
    );
    guc::define_switch(
        c"spatial_join.read_pages_in_place",
        c"Reads the rows of a sequential scan straight from its pages, and not through the executor.",
        &crate::pg::exec::READ_PAGES_IN_PLACE,
        None,
    );
    ALGORITHM.define(
        c"spatial_join.algorithm",
        c"Selects the spatial join algorithm, wherever it applies.",
        std::iter::once("auto").chain(Algorithm::ALL.map(Algorithm::name)),
        assign_algorithm,
    );
    OVERLAY.define(
        c"spatial_join.overlay",
        c"Selects whether overlays of joined shapes may differ from PostGIS's by rounding.",
        ["exact", "fast"].into_iter(),
        assign_overlay,
    );
    GucRegistry::define_int_guc(
        c"spatial_join.switch_after",
        c"Leaves PostgreSQL's own way after this many outer rows, whatever they have taken.",
        c"It is meant for tests. With -1, each node decides by what it measures.",
        &SWITCH_AFTER,
        -1,
        i32::MAX,
        GucContext::Userset,
        GucFlags::EXPLAIN,
    );
    #[cfg(debug_assertions)]
    crate::pg::injection::define_settings();
    guc::reserve_prefix(c"spatial_join");
}
