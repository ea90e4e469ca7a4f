//! The callbacks of a custom scan, each a guarded call of a method of a `CustomNode`.
//!
//! Such a node does not go through `ExecScan`. Like a hash join, it only ever pulls from its
//! children, which is what makes it right under EvalPlanQual, where they return the rows to recheck.

use std::ffi::{CStr, c_int, c_void};
use std::rc::Rc;

use bytemuck::Zeroable;
use pgrx::pg_sys::{self, CustomScanState, ParallelContext, TupleTableSlot};

use super::explain::Explain;
use super::scan_node::ScanNode;
use crate::pg::context::MemoryContext;
use crate::pg::exec::group::hashed::HashedGroups;
use crate::pg::exec::input::child::Child;
use crate::pg::exec::parallel::{Participant, SharedState};
use crate::pg::exec::tuple::layout::ScanTuple;
use crate::pg::exec::tuple::projection::{PairBatch, Projection, selected_places};
use crate::pg::exec::tuple::slot;
use crate::pg::guard::{self, callback, server};
use crate::pg::node::new_node;
use crate::pg::packed::Packed;
use crate::pg::port;

pub trait CustomNode: Sized + 'static {
    const NAME: &'static CStr;

    /// Whether the id of a record stands for one row of its input, until the node stops or takes more work.
    const HAS_ROW_IDS: bool = false;

    /// What the processes of a parallel node share.
    type Shared: Zeroable;

    fn begin(node: &Rc<ScanNode>) -> Self;

    /// The next scan tuple. After the last, the node is stopped, unless it `takes_more_work`.
    fn next(&mut self) -> Option<ScanTuple<'_>>;

    fn takes_more_work(&mut self) -> bool {
        false
    }

    /// The next few scan tuples, if they are at hand. They last as long as one from `next` would.
    fn next_pairs(&mut self) -> Option<PairBatch<'_>> {
        None
    }

    /// Ends the current scan. It must keep no shared memory open.
    fn stop(&mut self);

    /// Is called last, while the node can still close its files.
    fn end(&mut self) {}

    /// Is called between scans, when the node joins or leaves a parallel group.
    fn change_group(&mut self, _: Option<Rc<Participant<Self::Shared>>>) {}

    /// Is asked of a node that adds workers, before its Gather launches them.
    fn wants_workers(&mut self) -> bool {
        true
    }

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
struct NodeState<N: CustomNode> {
    base: CustomScanState,
    running: *mut Running<N>,
    methods: pg_sys::CustomExecMethods,
}

struct Running<N: CustomNode> {
    node: N,
    base: Rc<ScanNode>,
    participant: Option<Rc<Participant<N::Shared>>>,
    /// Set if the result is just some of the scan tuple's columns, with no filter.
    projection: Option<Projection>,
    is_projection_known: bool,
    /// Set if a HashAggregate above groups by one of the inputs. It is looked for anew in each scan.
    groups: Option<Box<HashedGroups>>,
    are_groups_known: bool,
    is_exhausted: bool,
}

impl<N: CustomNode> Drop for Running<N> {
    fn drop(&mut self) {
        // If the query has failed, the resource owner has closed the node's files by now.
        self.base.scan.liveness.end();
    }
}

impl<N: CustomNode> Running<N> {
    #[inline(always)]
    fn next_to_return(&mut self) -> Option<*mut TupleTableSlot> {
        self.groups.iter_mut().for_each(|it| it.note_states());
        loop {
            let row = self.next_row()?;
            // SAFETY: the row is the one that was announced, in the result slot.
            if !self.groups.as_mut().is_some_and(|it| unsafe { it.absorb(row) }) {
                return Some(row);
            }
        }
    }

    #[inline(always)]
    fn next_row(&mut self) -> Option<*mut TupleTableSlot> {
        let Some(projection) = &mut self.projection else { return self.next_from_node() };
        if projection.is_empty() {
            match self.node.next_pairs() {
                Some(pairs) => {
                    projection.gather(&self.base.scan, &pairs);
                    self.groups.iter_mut().for_each(|it| it.expect_pairs(&pairs));
                }
                None => return self.next_from_node(),
            }
        }
        // SAFETY: the slot is virtual and ours, and the node has not been called since it gave the rows.
        unsafe {
            let result = (*self.base.scan.node).ps.ps_ResultTupleSlot;
            projection.take(slot::reclaim(result));
            Some(result)
        }
    }

    #[inline(never)]
    fn next_from_node(&mut self) -> Option<*mut TupleTableSlot> {
        while !self.is_exhausted {
            let Some(parts) = self.node.next() else {
                if self.node.takes_more_work() {
                    (self.groups, self.are_groups_known) = (None, false);
                    continue;
                }
                self.stop();
                self.is_exhausted = true;
                break;
            };
            let has_ids = N::HAS_ROW_IDS && !matches!(parts, ScanTuple::Filled(_));
            if has_ids && !std::mem::replace(&mut self.are_groups_known, true) {
                self.groups = HashedGroups::above(&self.base.scan, parts);
            }
            self.groups.iter_mut().for_each(|it| it.expect(parts));
            // SAFETY: the slots are virtual and ours, and the parts last until the next call.
            unsafe {
                if !std::mem::replace(&mut self.is_projection_known, true) {
                    self.projection = plain_projection(self.base.scan.node);
                }
                if let Some(projection) = &self.projection {
                    let result = (*self.base.scan.node).ps.ps_ResultTupleSlot;
                    projection.copy(&self.base.scan, parts, slot::reclaim(result));
                    return Some(result);
                }
                if let ScanTuple::Filled(_) = parts {
                    return port::ExecProject(self.base.scan.node);
                }
                let _context = self.base.scan.context_of(parts);
                if let Some(result) = port::ExecScan_row(self.base.scan.node) {
                    return Some(result);
                }
            }
            guard::check_for_interrupts();
        }
        None
    }

    fn stop(&mut self) {
        self.projection.iter_mut().for_each(Projection::clear);
        self.node.stop();
        (self.groups, self.are_groups_known, self.is_exhausted) = (None, false, false);
        self.participant.iter().for_each(|it| it.release());
    }

    /// A child's rescan waits for its next row, but the memory that it has borrowed is due now.
    fn stop_with_children(&mut self) {
        self.stop();
        for state in self.base.started_children().filter_map(|child| child.custom_state(N::NAME)) {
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
/// The scan must be running.
#[cold]
unsafe fn plain_projection(scan: *mut pg_sys::ScanState) -> Option<Projection> {
    // SAFETY: as the caller promised.
    let (node, places) = unsafe { (&(*scan).ps, selected_places(&(*scan).ps)) };
    let only_projects = node.qual.is_null() && !node.ps_ProjInfo.is_null();
    places.filter(|_| only_projects).map(Projection::new)
}

/// The node that adds workers, if one lies on the outer sides beneath a Gather.
///
/// # Safety
/// `gather` must be started, and nothing beneath it may be running for `'a`.
pub(in crate::pg) unsafe fn adder_beneath<'a, N: CustomNode>(
    gather: *mut pg_sys::PlanState,
) -> Option<&'a mut N> {
    // SAFETY: as the caller promised. The first child of any other node of ours is stock's join.
    unsafe {
        let mut state = (*gather).lefttree;
        while !state.is_null() {
            state = match custom_state(state, N::NAME).map(|it| running::<N>(it)) {
                Some(it) if it.base.wiring.adds_workers => return Some(&mut it.node),
                Some(it) => it.base.started_children().next()?.node,
                None => (*state).lefttree,
            };
        }
        None
    }
}

/// # Safety
/// `state` must be started.
unsafe fn custom_state(state: *mut pg_sys::PlanState, name: &CStr) -> Option<*mut CustomScanState> {
    let custom = state.cast::<CustomScanState>();
    // SAFETY: the tag says that the node has a custom scan's state.
    let is_named = unsafe {
        (*state).type_ == pg_sys::NodeTag::T_CustomScanState
            && CStr::from_ptr((*(*custom).methods).CustomName) == name
    };
    is_named.then_some(custom)
}

/// # Safety
/// `state` must be from `create`, and have been through `begin`.
unsafe fn running<'a, N: CustomNode>(state: *mut CustomScanState) -> &'a mut Running<N> {
    // SAFETY: as the caller promised. The executor never calls a node from within itself.
    unsafe { &mut *(*state.cast::<NodeState<N>>()).running }
}

impl Child {
    /// Shows `look` the child's state, if it is a node of that kind.
    pub fn as_node<N: CustomNode, T>(&self, look: impl FnOnce(&N) -> T) -> Option<T> {
        // SAFETY: the child is started and not running, and no other node has the name.
        unsafe { Some(look(&running::<N>(self.custom_state(N::NAME)?).node)) }
    }

    fn custom_state(&self, name: &CStr) -> Option<*mut CustomScanState> {
        self.liveness.check();
        // SAFETY: the child is running.
        unsafe { custom_state(self.node, name) }
    }
}

/// # Safety
/// `plan` must be one that a `PathKind` made.
unsafe fn spec_of<'p>(plan: *mut pg_sys::CustomScan) -> Packed<'p> {
    // SAFETY: as the caller promised.
    unsafe { Packed::from_lists((*plan).custom_private, (*plan).custom_exprs) }
}

unsafe extern "C-unwind" fn create<N: CustomNode>(_: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
    callback(|| {
        let state = new_node::<NodeState<N>>(pg_sys::NodeTag::T_CustomScanState);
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
            ShutdownCustomScan: Some(shut_down::<N>),
            ExplainCustomScan: Some(explain::<N>),
            ..Default::default()
        };
        state.base.methods = &raw const state.methods;
        std::ptr::from_mut(state).cast()
    })
}

unsafe extern "C-unwind" fn begin<N: CustomNode>(
    state: *mut CustomScanState,
    _: *mut pg_sys::EState,
    flags: c_int,
) {
    // SAFETY: the state is from `create`, and the executor has set it up for our plan.
    callback(|| unsafe {
        let base = Rc::new(ScanNode::new(state, flags));
        base.start_children_if_watched();
        (*state.cast::<NodeState<N>>()).running = MemoryContext::current().adopt(Running {
            node: N::begin(&base),
            base,
            participant: None,
            projection: None,
            is_projection_known: false,
            groups: None,
            are_groups_known: false,
            is_exhausted: false,
        });
    });
}

unsafe extern "C-unwind" fn exec<N: CustomNode>(
    state: *mut CustomScanState,
) -> *mut TupleTableSlot {
    // SAFETY: the executor passes the state that it began.
    unsafe {
        let running = running::<N>(state);
        let passed = running.base.bypass().and_then(|it| it.next_row());
        passed.unwrap_or_else(|| callback(|| running.next_to_return().unwrap_or_default()))
    }
}

unsafe extern "C-unwind" fn rescan<N: CustomNode>(state: *mut CustomScanState) {
    // SAFETY: the executor passes the state that it began.
    callback(|| unsafe {
        let running = running::<N>(state);
        running.stop_with_children();
        for child in running.base.started_children() {
            guard::call(|| child.rescan((*state).ss.ps.chgParam));
        }
    });
}

/// A Gather above is about to unmap the shared memory, perhaps before we have returned all rows.
unsafe extern "C-unwind" fn shut_down<N: CustomNode>(state: *mut CustomScanState) {
    // SAFETY: the executor passes the state that it began.
    let running = unsafe { running::<N>(state) };
    if running.participant.is_some() {
        callback(|| running.stop());
    }
}

unsafe extern "C-unwind" fn end<N: CustomNode>(state: *mut CustomScanState) {
    // SAFETY: the executor passes the state that it began, and nothing is used after its end.
    callback(|| unsafe {
        let running = running::<N>(state);
        running.change_group(None);
        running.node.end();
        running.base.scan.liveness.end();
        running.base.tables.borrow().iter().for_each(|table| table.close());
        running.base.started_children().for_each(|child| server!(ExecEndNode(child.node)));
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
