//! The `spatial_join.*` settings.

use std::ffi::CStr;

use engine::filter::Algorithm;
use pgrx::guc::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::pg::guc::{self, Choice};

pub static ENABLED: GucSetting<bool> = GucSetting::<bool>::new(true);
pub static FORCE: GucSetting<bool> = GucSetting::<bool>::new(false);

/// 0 for `auto`, or one more than a place in `Algorithm::ALL`.
static ALGORITHM: Choice = Choice::new();

/// The algorithm that the user has named.
pub fn algorithm() -> Option<Algorithm> {
    ALGORITHM.get().checked_sub(1).map(|index| Algorithm::ALL[index])
}

pub fn define() {
    define_switch(
        c"spatial_join.enabled",
        c"Enables the planner's use of spatial join plans.",
        &ENABLED,
    );
    define_switch(
        c"spatial_join.force",
        c"Takes every eligible spatial join, whatever its cost.",
        &FORCE,
    );
    ALGORITHM.define(
        c"spatial_join.algorithm",
        c"Selects the spatial join algorithm, wherever it applies.",
        std::iter::once("auto").chain(Algorithm::ALL.map(Algorithm::name)),
    );
    guc::reserve_prefix(c"spatial_join");
}

fn define_switch(
    name: &'static CStr,
    description: &'static CStr,
    setting: &'static GucSetting<bool>,
) {
    GucRegistry::define_bool_guc(
        name,
        description,
        c"",
        setting,
        GucContext::Userset,
        GucFlags::EXPLAIN,
    );
}
