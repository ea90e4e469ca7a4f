//! The callbacks of a custom scan, each a guarded call of a method of a `CustomNode`.
//!
//! Such a node does not go through `ExecScan`. Like a hash join, it only ever pulls from its
//! children, which is what makes it right under EvalPlanQual, where they return the rows to recheck.

use std::ffi::{CStr, c_int, c_void};
use std::rc::Rc;

use bytemuck::Zeroable;
use pgrx::pg_sys::{self, CustomScanState, ParallelContext, TupleTableSlot};

use super::child::Child;
use super::explain::Explain;
use super::heap::IndexedTable;
use super::layout::Tuple;
use super::liveness::Liveness;
use super::parallel::{Participant, SharedState};
use super::picked::{Pairs, Picked};
use super::scan::{self, Scan};
use super::setup::Setup;
use super::{naming, slot};
use crate::pg::context::Context;
use crate::pg::expr::Expr;
use crate::pg::guard::{self, callback, server};
use crate::pg::list;
use crate::pg::node::new_node;
use crate::pg::packed::Packed;

pub trait CustomNode: Sized + 'static {
    const NAME: &'static CStr;

    /// Whether JIT may compile the expressions of the node and of its children.
    const USES_JIT: bool;

    /// What the processes of a parallel node share.
    type Shared: Zeroable;

    /// Whether the second child is a subquery that our planner added to the query.
    fn has_own_subquery(_: &Packed<'_>) -> bool {
        false
    }

    fn begin(setup: &Setup<'_>) -> Self;

    /// The next scan tuple. After the last, the node is stopped.
    fn next(&mut self) -> Option<Tuple<'_>>;

    /// The next few scan tuples, if they are at hand. They last as long as one from `next` would.
    fn next_pairs(&mut self) -> Option<Pairs<'_>> {
        None
    }

    /// Ends the current scan. It must keep no view of shared memory.
    fn stop(&mut self);

    /// Is called between scans, when the node joins or leaves a parallel group.
    fn change_group(&mut self, _: Option<Rc<Participant<Self::Shared>>>) {}

    fn explain<'p>(&self, spec: &Packed<'p>, output: &Explain<'p>);
}

/// Lets plans and workers find the node's methods by its name.
pub fn register<N: CustomNode>() {
    let methods = pg_sys::CustomScanMethods {
        CustomName: N::NAME.as_ptr(),
        CreateCustomScanState: Some(create::<N>),
    };
    // SAFETY: the table lives as long as the process.
    unsafe { pg_sys::RegisterCustomScanMethods(Box::leak(Box::new(methods))) }
}

#[repr(C)]
struct State<N: CustomNode> {
    base: CustomScanState,
    running: *mut Running<N>,
    methods: pg_sys::CustomExecMethods,
}

struct Running<N: CustomNode> {
    node: N,
    scan: Rc<Scan>,
    children: Vec<Rc<Child>>,
    tables: Vec<Rc<IndexedTable>>,
    participant: Option<Rc<Participant<N::Shared>>>,
    /// Set if the result is just some of the scan tuple's columns, with no filter.
    picked: Option<Picked>,
    is_exhausted: bool,
}

impl<N: CustomNode> Drop for Running<N> {
    fn drop(&mut self) {
        // If the query has failed, the resource owner has closed the node's files by now.
        self.scan.liveness.end();
    }
}

impl<N: CustomNode> Running<N> {
    #[inline(always)]
    fn next_row(&mut self) -> Option<*mut TupleTableSlot> {
        let Some(picked) = &mut self.picked else { return self.next_from_node() };
        if picked.is_empty() {
            match self.node.next_pairs() {
                Some(pairs) => picked.gather(pairs),
                None => return self.next_from_node(),
            }
        }
        // SAFETY: the slot is virtual and ours, and the node has not been called since it gave the rows.
        unsafe {
            let result = (*self.scan.node).ps.ps_ResultTupleSlot;
            picked.take(slot::reclaim(result));
            Some(result)
        }
    }

    #[inline(never)]
    fn next_from_node(&mut self) -> Option<*mut TupleTableSlot> {
        while !self.is_exhausted {
            let Some(parts) = self.node.next() else {
                self.stop();
                self.is_exhausted = true;
                break;
            };
            // SAFETY: the slots are virtual and ours, and the parts last until the next call.
            unsafe {
                if let Some(picked) = &self.picked {
                    let result = (*self.scan.node).ps.ps_ResultTupleSlot;
                    picked.copy(parts, slot::reclaim(result));
                    return Some(result);
                }
                let _frame = match parts {
                    Tuple::Pair(parts) => self.scan.frame(parts),
                    Tuple::Many(parts) => self.scan.frame(parts.all()),
                };
                if let Some(result) = scan::project(self.scan.node) {
                    return Some(result);
                }
            }
            guard::check_for_interrupts();
        }
        None
    }

    fn stop(&mut self) {
        self.picked.iter_mut().for_each(Picked::clear);
        self.node.stop();
        self.is_exhausted = false;
        // SAFETY: the node has dropped its views.
        self.participant.iter().for_each(|it| unsafe { it.release() });
    }

    /// A child's rescan waits for its next row, but the memory that it has borrowed is due now.
    fn stop_with_children(&mut self) {
        self.stop();
        for state in self.children.iter().filter_map(|child| child.custom_state(N::NAME)) {
            // SAFETY: the child is started and not running, and no other node has the name.
            unsafe { running::<N>(state) }.stop_with_children();
        }
    }

    fn change_group(&mut self, participant: Option<Rc<Participant<N::Shared>>>) {
        self.stop();
        self.node.change_group(participant.clone());
        self.participant = participant;
    }
}

/// # Safety
/// `state` must be from `create`, and have been through `begin`.
unsafe fn running<'a, N: CustomNode>(state: *mut CustomScanState) -> &'a mut Running<N> {
    // SAFETY: as the caller promised. The executor never calls a node from within itself.
    unsafe { &mut *(*state.cast::<State<N>>()).running }
}

impl Child {
    /// Shows `look` the child's state, if it is a node of that kind.
    pub fn as_node<N: CustomNode, T>(&self, look: impl FnOnce(&N) -> T) -> Option<T> {
        // SAFETY: the child is started and not running, and no other node has the name.
        unsafe { Some(look(&running::<N>(self.custom_state(N::NAME)?).node)) }
    }

    fn custom_state(&self, name: &CStr) -> Option<*mut CustomScanState> {
        self.liveness.check();
        let state = self.node.cast::<CustomScanState>();
        // SAFETY: the tag says that the node has a custom scan's state.
        let is_named = unsafe {
            (*self.node).type_ == pg_sys::NodeTag::T_CustomScanState
                && CStr::from_ptr((*(*state).methods).CustomName) == name
        };
        is_named.then_some(state)
    }
}

/// # Safety
/// `plan` must be one that `plan::CustomPath` made.
unsafe fn spec_of<'p>(plan: *mut pg_sys::CustomScan) -> Packed<'p> {
    // SAFETY: as the caller promised.
    unsafe { Packed::from_lists((*plan).custom_private, (*plan).custom_exprs) }
}

unsafe extern "C-unwind" fn create<N: CustomNode>(
    plan: *mut pg_sys::CustomScan,
) -> *mut pg_sys::Node {
    callback(|| {
        // SAFETY: the plan is ours, and finished.
        unsafe { naming::name_columns(&*plan, N::has_own_subquery(&spec_of(plan))) };
        let state = new_node::<State<N>>(pg_sys::NodeTag::T_CustomScanState);
        state.methods = pg_sys::CustomExecMethods {
            CustomName: N::NAME.as_ptr(),
            BeginCustomScan: Some(begin::<N>),
            ExecCustomScan: Some(exec::<N>),
            EndCustomScan: Some(end::<N>),
            ReScanCustomScan: Some(rescan::<N>),
            EstimateDSMCustomScan: Some(estimate_shared::<N>),
            InitializeDSMCustomScan: Some(init_shared::<N>),
            ReInitializeDSMCustomScan: Some(reinit_shared::<N>),
            InitializeWorkerCustomScan: Some(init_worker::<N>),
            ExplainCustomScan: Some(explain::<N>),
            ..Default::default()
        };
        state.base.methods = &raw const state.methods;
        std::ptr::from_mut(state).cast()
    })
}

unsafe extern "C-unwind" fn begin<N: CustomNode>(
    state: *mut CustomScanState,
    query: *mut pg_sys::EState,
    flags: c_int,
) {
    // SAFETY: the state is from `create`, and the executor has set it up for our plan.
    callback(|| unsafe {
        let (base, liveness) = (&raw mut (*state).ss, Liveness::default());
        let plan = (*base).ps.plan.cast::<pg_sys::CustomScan>();
        let jit_flags = (*query).es_jit_flags;
        (*query).es_jit_flags *= i32::from(N::USES_JIT);
        let start = |child| Rc::new(Child::start(child, query, flags, liveness.clone()));
        let children: Vec<_> = list::items((*plan).custom_plans).map(start).collect();
        (*state).custom_ps = list::of(children.iter().map(|child| child.node));
        (*(*base).ps.ps_ExprContext).ecxt_scantuple = (*base).ss_ScanTupleSlot;
        let scan = Rc::new(Scan { node: base, liveness, in_use: Default::default() });
        let setup = Setup { spec: spec_of(plan), scan, children, tables: Default::default() };
        let node = N::begin(&setup);
        (*query).es_jit_flags = jit_flags;
        let targets = list::items::<pg_sys::TargetEntry>((*plan).scan.plan.targetlist);
        let picked = targets.map(|it| Some(Expr::new((*it).expr).as_var()?.varattno as usize - 1));
        let only_projects = (*base).ps.qual.is_null() && !(*base).ps.ps_ProjInfo.is_null();
        let Setup { scan, children, tables, .. } = setup;
        (*state.cast::<State<N>>()).running = Context::current().child(N::NAME).adopt(Running {
            node,
            scan,
            children,
            tables: tables.take(),
            participant: None,
            picked: picked.collect::<Option<_>>().filter(|_| only_projects).map(Picked::new),
            is_exhausted: false,
        });
    });
}

unsafe extern "C-unwind" fn exec<N: CustomNode>(
    state: *mut CustomScanState,
) -> *mut TupleTableSlot {
    // SAFETY: the executor passes the state that it began.
    callback(|| unsafe { running::<N>(state) }.next_row().unwrap_or_default())
}

unsafe extern "C-unwind" fn rescan<N: CustomNode>(state: *mut CustomScanState) {
    // SAFETY: the executor passes the state that it began.
    callback(|| unsafe {
        let running = running::<N>(state);
        running.stop_with_children();
        guard::call(|| running.children.iter().for_each(|it| it.rescan((*state).ss.ps.chgParam)));
    });
}

unsafe extern "C-unwind" fn end<N: CustomNode>(state: *mut CustomScanState) {
    // SAFETY: the executor passes the state that it began, and nothing is used after its end.
    callback(|| unsafe {
        let running = running::<N>(state);
        running.change_group(None);
        running.scan.liveness.end();
        running.tables.iter().for_each(|table| table.close());
        running.children.iter().for_each(|child| server!(ExecEndNode(child.node)));
    });
}

unsafe extern "C-unwind" fn estimate_shared<N: CustomNode>(
    _: *mut CustomScanState,
    _: *mut ParallelContext,
) -> usize {
    size_of::<SharedState<N::Shared>>()
}

unsafe extern "C-unwind" fn init_shared<N: CustomNode>(
    state: *mut CustomScanState,
    parallel: *mut ParallelContext,
    shared: *mut c_void,
) {
    // SAFETY: `shared` is as large as `estimate_shared` asked, in the query's segment.
    callback(|| unsafe {
        let leader = Participant::leader(shared.cast(), (*parallel).seg, (*state).ss.ps.state);
        running::<N>(state).change_group(leader);
    });
}

unsafe extern "C-unwind" fn reinit_shared<N: CustomNode>(
    state: *mut CustomScanState,
    _: *mut ParallelContext,
    _: *mut c_void,
) {
    // SAFETY: no worker is running, and `change_group` stops our own scan.
    callback(|| unsafe {
        let running = running::<N>(state);
        running.change_group(running.participant.clone());
        running.participant.iter().for_each(|it| it.restart());
    });
}

unsafe extern "C-unwind" fn init_worker<N: CustomNode>(
    state: *mut CustomScanState,
    _: *mut pg_sys::shm_toc,
    shared: *mut c_void,
) {
    // SAFETY: the leader's node, which is of the same type, set the state up.
    callback(|| unsafe {
        let worker = Participant::worker(shared.cast(), (*state).ss.ps.state);
        running::<N>(state).change_group(Some(worker));
    });
}

unsafe extern "C-unwind" fn explain<N: CustomNode>(
    state: *mut CustomScanState,
    ancestors: *mut pg_sys::List,
    output: *mut pg_sys::ExplainState,
) {
    // SAFETY: these are the callback's own arguments.
    callback(|| unsafe {
        let plan = (*state).ss.ps.plan;
        running::<N>(state)
            .node
            .explain(&spec_of(plan.cast()), &Explain::new(output, plan, ancestors));
    });
}
