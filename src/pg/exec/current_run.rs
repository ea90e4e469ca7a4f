//! The innermost call of `ExecutorRun`, which shows a node what lies above it.

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_sys::{EState, PlanState, QueryDesc};

use crate::pg::{guard, version};

#[derive(Clone, Copy)]
pub(in crate::pg) struct CurrentRun {
    query: *mut EState,
    root: *mut PlanState,
    /// False if the executor has been asked for a certain number of rows.
    pub fetches_all: bool,
}

thread_local! {
    static CURRENT: Cell<Option<CurrentRun>> = const { Cell::new(None) };
    /// The node that `parent_of` is searching for, and then its parent.
    static SOUGHT: Cell<*mut PlanState> = const { Cell::new(null_mut()) };
}

impl CurrentRun {
    /// An error in `run` leaves its query noted. A query that catches the error then finds no run of its
    /// own, and takes the cautious way.
    ///
    /// # Safety
    /// The query must be started.
    pub unsafe fn during(query: *mut QueryDesc, rows: u64, run: impl FnOnce()) {
        // SAFETY: as the caller promised.
        let (query, root) = unsafe { ((*query).estate, (*query).planstate) };
        let outer = CURRENT.replace(Some(Self { query, root, fetches_all: rows == 0 }));
        run();
        // A failed query may have had the same address.
        CURRENT.set(outer.filter(|it| it.query != query));
    }

    pub fn of(query: *mut EState) -> Option<Self> {
        CURRENT.get().filter(|it| it.query == query)
    }

    /// The node whose outer child this one is. A plan state has no pointer to that.
    ///
    /// # Safety
    /// `child` must be running, in this run.
    pub unsafe fn parent_of(self, child: *mut PlanState) -> Option<*mut PlanState> {
        unsafe extern "C-unwind" fn search(state: *mut PlanState, _: *mut c_void) -> bool {
            // SAFETY: the walker passes started states.
            unsafe {
                let is_parent = (*state).lefttree == SOUGHT.get();
                if is_parent {
                    SOUGHT.set(state);
                }
                is_parent || version::walk_plan_states(state, search)
            }
        }
        SOUGHT.set(child);
        // SAFETY: the root lasts as long as its run.
        unsafe { guard::call(|| search(self.root, null_mut())) }.then(|| SOUGHT.get())
    }
}
