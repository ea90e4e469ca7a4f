//! Settings: PostgreSQL's own, and a kind that pgrx lacks.

use std::ffi::{CStr, CString, c_void};
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

use pgrx::guc::{GucContext, GucFlags, GucRegistry, GucSetting};
use pgrx::pg_sys;

use super::guard;

/// The server calls it just before it assigns a value, also if the setting has that value already.
pub type AssignHook<T> = extern "C-unwind" fn(T, *mut c_void);

/// Has cached plans made again, so that a setting also reaches prepared statements and functions.
pub fn replan_if(has_changed: bool) {
    if has_changed {
        // SAFETY: it only marks the plans, and raises no error.
        guard::callback(|| unsafe { pg_sys::ResetPlanCache() });
    }
}

pub fn define_switch(
    name: &'static CStr,
    description: &'static CStr,
    setting: &'static GucSetting<bool>,
    assign: Option<AssignHook<bool>>,
) {
    let (context, flags, assign) =
        (GucContext::Userset, GucFlags::EXPLAIN, assign.map(|it| it as _));
    let define = GucRegistry::define_bool_guc_with_hooks;
    // SAFETY: the hook is a safe function.
    unsafe { define(name, description, c"", setting, context, flags, None, assign, None) };
}

/// An enum setting whose names are listed at run time. The first is the default.
pub struct EnumSetting(AtomicI32);

impl EnumSetting {
    pub const fn new() -> Self {
        Self(AtomicI32::new(0))
    }

    pub fn get(&self) -> usize {
        self.0.load(Relaxed) as usize
    }

    pub fn define<'a>(
        &'static self,
        name: &CStr,
        description: &'static CStr,
        names: impl Iterator<Item = &'a str>,
        assign: AssignHook<i32>,
    ) {
        let entry = |(name, val): (&str, i32)| {
            let name = CString::new(name).expect("a name has no NUL").into_raw();
            pg_sys::config_enum_entry { name, val, hidden: false }
        };
        let entries = names.zip(0..).map(entry).chain([pg_sys::config_enum_entry::default()]);
        // SAFETY: the variable and the terminated list of entries live as long as the process.
        unsafe {
            pg_sys::DefineCustomEnumVariable(
                name.as_ptr(),
                description.as_ptr(),
                std::ptr::null(),
                self.0.as_ptr(),
                0,
                entries.collect::<Vec<_>>().leak().as_ptr(),
                pg_sys::GucContext::PGC_USERSET,
                pg_sys::GUC_EXPLAIN as i32,
                None,
                Some(assign),
                None,
            );
        }
    }
}

/// Makes a misspelt setting an error.
pub fn reserve_prefix(prefix: &CStr) {
    // SAFETY: the server copies the string.
    unsafe { pg_sys::MarkGUCPrefixReserved(prefix.as_ptr()) }
}

/// `work_mem` times `hash_mem_multiplier`, in bytes.
pub fn memory_limit() -> usize {
    // SAFETY: it only reads two settings.
    unsafe { pg_sys::get_hash_memory_limit() }
}

/// The server's settings that the planner goes by.
pub struct PlannerSettings {
    pub cpu_operator_cost: f64,
    pub cpu_tuple_cost: f64,

    pub parallel_setup_cost: f64,
    pub max_workers: i32,
}

impl PlannerSettings {
    pub fn current() -> Self {
        // SAFETY: a backend has one thread.
        unsafe {
            Self {
                cpu_operator_cost: pg_sys::cpu_operator_cost,
                cpu_tuple_cost: pg_sys::cpu_tuple_cost,

                parallel_setup_cost: pg_sys::parallel_setup_cost,
                max_workers: pg_sys::max_parallel_workers_per_gather,
            }
        }
    }
}

/// `temp_file_limit` in bytes, if it is set.
pub fn temp_file_limit() -> Option<u64> {
    // SAFETY: a backend has one thread.
    u64::try_from(unsafe { pg_sys::temp_file_limit }).ok().map(|kilobytes| kilobytes << 10)
}

pub fn has_assertions() -> bool {
    value_of(c"debug_assertions").is_some_and(|value| value == "on")
}

/// None if this server has no such setting.
pub fn value_of(name: &CStr) -> Option<String> {
    // SAFETY: the result is null or a C string, which is copied at once.
    unsafe {
        let value = pg_sys::GetConfigOption(name.as_ptr(), true, false);
        (!value.is_null()).then(|| CStr::from_ptr(value).to_string_lossy().into_owned())
    }
}
