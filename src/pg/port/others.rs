//! Single functions from `fmgr.h`, `pgstat.h` and `costsize.c`.

use pgrx::pg_sys::{self, FunctionCallInfoBaseData};

/// Makes the state of a call with so many arguments, in the current memory context.
pub fn InitFunctionCallInfoData(
    function: pg_sys::Oid,
    arguments: usize,
) -> pg_sys::FunctionCallInfo {
    let size =
        size_of::<FunctionCallInfoBaseData>() + arguments * size_of::<pg_sys::NullableDatum>();
    // SAFETY: both structs are valid as zeroes. The lookup raises an error unless the function exists.
    unsafe {
        let description = pg_sys::palloc0(size_of::<pg_sys::FmgrInfo>()).cast();
        pg_sys::fmgr_info(function, description);
        let info = pg_sys::palloc0(size).cast::<FunctionCallInfoBaseData>();
        ((*info).flinfo, (*info).nargs) = (description, arguments as i16);
        info
    }
}

/// Gives the relation its counters, if it is to have any.
///
/// # Safety
/// The relation must be open.
pub unsafe fn pgstat_should_count_relation(relation: pg_sys::Relation) {
    // SAFETY: as the caller promised.
    unsafe {
        if (*relation).pgstat_info.is_null() && (*relation).pgstat_enabled {
            pg_sys::pgstat_assoc_relation(relation);
        }
    }
}

/// How many processes' worth of work a partial path gets.
pub fn get_parallel_divisor(workers: i32) -> f64 {
    // SAFETY: a backend has one thread.
    let has_leader = workers == 0 || unsafe { pg_sys::parallel_leader_participation };
    f64::from(workers) + if has_leader { (1.0 - 0.3 * f64::from(workers)).max(0.0) } else { 0.0 }
}
