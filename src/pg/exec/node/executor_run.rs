//! The hook on `ExecutorRun`, which shows a node two things that lie above it.
//!
//! One is how many rows the caller wants: `SELECT INTO` asks for one, and a cursor for a few at a
//! time, with the same plan that another caller runs to its end. The other is the Gather above a
//! node that adds workers, which must not launch them before the node has seen enough rows.

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, NodeTag, PlanState, QueryDesc, TupleTableSlot};

use super::custom::{self, CustomNode};
use super::scan_node::ScanNode;
use crate::pg::exec::current_run::CurrentRun;
use crate::pg::guard;
use crate::pg::version::{self, ExecutorRun};

thread_local! {
    /// The server's own functions for a Gather and for a Gather Merge.
    static GATHERS: Cell<[pg_sys::ExecProcNodeMtd; 2]> = const { Cell::new([None; 2]) };
}

impl ScanNode {
    /// False if the executor has been asked for a certain number of rows.
    pub fn does_caller_fetch_all(&self) -> bool {
        CurrentRun::of(self.query()).is_some_and(|it| it.fetches_all)
    }
}

/// `N` is the kind of node that may add workers.
pub fn install_run_hook<N: CustomNode>() {
    struct Hook<N>(N);
    impl<N: CustomNode> ExecutorRun for Hook<N> {
        unsafe fn around(query: *mut QueryDesc, rows: u64, run: impl FnOnce()) {
            // SAFETY: the query is started.
            unsafe {
                if rows == 0 && (*(*query).plannedstmt).parallelModeNeeded {
                    guard_gathers::<N>((*query).planstate, null_mut());
                }
                CurrentRun::during(query, rows, run);
            }
        }
    }
    version::install_run_hook::<Hook<N>>();
}

/// The place in `GATHERS` and the flag that is set once the workers have been launched, if it is a Gather.
unsafe fn as_gather(state: *mut PlanState) -> Option<(usize, bool)> {
    // SAFETY: the tag says what struct the state is.
    unsafe {
        match (*state).type_ {
            NodeTag::T_GatherState => Some((0, (*state.cast::<pg_sys::GatherState>()).initialized)),
            NodeTag::T_GatherMergeState => {
                Some((1, (*state.cast::<pg_sys::GatherMergeState>()).initialized))
            }
            _ => None,
        }
    }
}

/// Puts `gather_if_wanted` before each Gather that has a node with added workers beneath it.
unsafe extern "C-unwind" fn guard_gathers<N: CustomNode>(
    state: *mut PlanState,
    _: *mut c_void,
) -> bool {
    // SAFETY: the walker passes started states. A node's first call installs its "real" function.
    unsafe {
        if let Some((kind, false)) = as_gather(state)
            && guard::callback(|| custom::adder_beneath::<N>(state).is_some())
        {
            let mut gathers = GATHERS.get();
            gathers[kind] = gathers[kind].or((*state).ExecProcNodeReal);
            GATHERS.set(gathers);
            (*state).ExecProcNodeReal = Some(gather_if_wanted::<N>);
        }
        version::walk_plan_states(state, guard_gathers::<N>)
    }
}

unsafe extern "C-unwind" fn gather_if_wanted<N: CustomNode>(
    state: *mut PlanState,
) -> *mut TupleTableSlot {
    // SAFETY: only a Gather has this function. Outside parallel mode, it runs its plan alone.
    unsafe {
        let (kind, has_begun) = as_gather(state).unwrap_or_default();
        let (query, is_parallel) = ((*state).state, (*(*state).state).es_use_parallel_mode);
        if is_parallel && !has_begun {
            let ask = || custom::adder_beneath::<N>(state).is_none_or(|it| it.wants_workers());
            (*query).es_use_parallel_mode = guard::callback(ask);
        }
        let row = GATHERS.get()[kind].map_or(null_mut(), |gather| gather(state));
        (*query).es_use_parallel_mode = is_parallel;
        row
    }
}
