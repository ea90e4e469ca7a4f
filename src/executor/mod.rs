//! The custom scan's callbacks, each a guarded call of a method of `JoinNode`.

mod counters;
mod direction;
mod explain;
mod indexed;
mod matcher;
mod nearest;
mod node;
mod pieces;
mod recheck;
mod row;
mod row_identity;
mod shape_cache;
mod source;
mod srid;

use std::ffi::{CStr, c_int, c_void};

use pgrx::pg_sys::{self, CustomScanState, ParallelContext};

use crate::pg::context::{Context, Methods, new_node};
use crate::pg::explain::Explain;
use crate::pg::guard::callback;
use crate::pg::parallel::{Participant, SharedState};
use node::{JoinNode, Notes};

pub const NAME: &CStr = c"SpatialJoin";

pub static SCAN_METHODS: Methods<pg_sys::CustomScanMethods> = Methods(pg_sys::CustomScanMethods {
    CustomName: NAME.as_ptr(),
    CreateCustomScanState: Some(create),
});

static EXEC_METHODS: Methods<pg_sys::CustomExecMethods> = Methods(pg_sys::CustomExecMethods {
    CustomName: NAME.as_ptr(),
    BeginCustomScan: Some(begin),
    ExecCustomScan: Some(exec),
    EndCustomScan: Some(end),
    ReScanCustomScan: Some(rescan),
    MarkPosCustomScan: None,
    RestrPosCustomScan: None,
    EstimateDSMCustomScan: Some(estimate_shared),
    InitializeDSMCustomScan: Some(init_shared),
    ReInitializeDSMCustomScan: Some(reinit_shared),
    InitializeWorkerCustomScan: Some(init_worker),
    ShutdownCustomScan: None,
    ExplainCustomScan: Some(explain),
});

/// Lets workers find the methods by the name in their copy of the plan.
pub fn register() {
    // SAFETY: the table is static.
    unsafe { pg_sys::RegisterCustomScanMethods(&raw const SCAN_METHODS.0) }
}

#[repr(C)]
struct State {
    base: CustomScanState,
    node: *mut JoinNode,
}

/// # Safety
/// `state` must be from `create`, and have been through `begin`.
unsafe fn node<'a>(state: *mut CustomScanState) -> &'a mut JoinNode {
    // SAFETY: as the caller promised. The executor never calls a node from within itself.
    unsafe { &mut *(*state.cast::<State>()).node }
}

unsafe extern "C-unwind" fn create(plan: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
    callback(|| {
        // SAFETY: the plan is ours, and finished.
        unsafe {
            row_identity::make_printable(plan);
            nearest::name_columns(&*plan);
        }
        let state = new_node::<State>(pg_sys::NodeTag::T_CustomScanState);
        state.base.methods = &raw const EXEC_METHODS.0;
        std::ptr::from_mut(state).cast()
    })
}

unsafe extern "C-unwind" fn begin(
    state: *mut CustomScanState,
    _: *mut pg_sys::EState,
    flags: c_int,
) {
    callback(|| {
        let context = Context::current().child(NAME);
        // SAFETY: the state is from `create`, and the executor has set it up.
        unsafe {
            (*state.cast::<State>()).node = context.adopt(JoinNode::begin(state, context, flags))
        };
    });
}

unsafe extern "C-unwind" fn exec(state: *mut CustomScanState) -> *mut pg_sys::TupleTableSlot {
    // SAFETY: the executor passes the state that it began.
    callback(|| unsafe { node(state) }.next_row().unwrap_or_default())
}

unsafe extern "C-unwind" fn rescan(state: *mut CustomScanState) {
    // SAFETY: the executor passes the state that it began.
    callback(|| unsafe { node(state).rescan((*state).ss.ps.chgParam) });
}

unsafe extern "C-unwind" fn end(state: *mut CustomScanState) {
    // SAFETY: the executor passes the state that it began.
    callback(|| unsafe { node(state) }.end());
}

unsafe extern "C-unwind" fn estimate_shared(
    _: *mut CustomScanState,
    _: *mut ParallelContext,
) -> usize {
    size_of::<SharedState<Notes>>()
}

unsafe extern "C-unwind" fn init_shared(
    state: *mut CustomScanState,
    parallel: *mut ParallelContext,
    shared: *mut c_void,
) {
    // SAFETY: `shared` is as large as `estimate_shared` asked, in the query's segment.
    callback(|| unsafe {
        let query = (*state).ss.ps.state;
        node(state).change_team(Participant::leader(shared.cast(), (*parallel).seg, query));
    });
}

unsafe extern "C-unwind" fn reinit_shared(
    state: *mut CustomScanState,
    _: *mut ParallelContext,
    _: *mut c_void,
) {
    // SAFETY: no worker is running.
    callback(|| unsafe { node(state).restart_team() });
}

unsafe extern "C-unwind" fn init_worker(
    state: *mut CustomScanState,
    _: *mut pg_sys::shm_toc,
    shared: *mut c_void,
) {
    // SAFETY: the leader's node, which is of the same type, set the state up.
    callback(|| unsafe {
        node(state).change_team(Some(Participant::worker(shared.cast(), (*state).ss.ps.state)));
    });
}

unsafe extern "C-unwind" fn explain(
    state: *mut CustomScanState,
    ancestors: *mut pg_sys::List,
    output: *mut pg_sys::ExplainState,
) {
    // SAFETY: these are the callback's own arguments.
    callback(|| unsafe {
        explain::describe(node(state), &Explain::new(output, (*state).ss.ps.plan, ancestors))
    });
}
