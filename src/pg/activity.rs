//! The progress parameters in the status entries of backends.

use pgrx::pg_sys::{self, ProgressCommandType};

use super::version;

/// We take the last parameters, which no command that can run a query uses.
pub const PARAMS: usize = 6;
const FIRST: usize = pg_sys::PGSTAT_NUM_PROGRESS_PARAM as usize - PARAMS;

pub type Params = [i64; PARAMS];

/// Does nothing when `track_activities` is off.
pub fn publish(params: Params) {
    let indexes: [i32; PARAMS] = std::array::from_fn(|index| (FIRST + index) as i32);
    // SAFETY: the entry is null or this backend's, and both arrays have `PARAMS` items.
    unsafe {
        // An index expression could run a join too, and CREATE INDEX needs its parameters.
        if pg_sys::MyBEEntry.as_ref().is_some_and(|entry| {
            entry.st_progress_command != ProgressCommandType::PROGRESS_COMMAND_CREATE_INDEX
        }) {
            let count = PARAMS as i32;
            pg_sys::pgstat_progress_update_multi_param(count, indexes.as_ptr(), params.as_ptr());
        }
    }
}

/// The process id and parameters of each backend whose query the current user may see.
pub fn of_visible_backends() -> Vec<(i32, Params)> {
    // SAFETY: the entries are this transaction's snapshot, numbered from 1.
    unsafe {
        let is_granted = |role| pg_sys::has_privs_of_role(pg_sys::GetUserId(), role);
        let sees_all = is_granted(pg_sys::ROLE_PG_READ_ALL_STATS.into());
        (1..=pg_sys::pgstat_fetch_stat_numbackends())
            .filter_map(|number| Some(&version::backend_entry(number).as_ref()?.backendStatus))
            .filter(|entry| sees_all || is_granted(entry.st_userid))
            .map(|it| (it.st_procpid, std::array::from_fn(|at| it.st_progress_param[FIRST + at])))
            .collect()
    }
}
