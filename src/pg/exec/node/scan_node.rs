//! Our plan node in a running query, whose children and expressions are set up on first use.
//!
//! Most statements that have such a node join a few rows, and are done before it could gain
//! anything. They should not pay for starting a scan or compiling a condition that never runs.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use pgrx::pg_sys::{self, CustomScanState, Oid};
use serde::Deserialize;

use super::bypass::Bypass;
use crate::pg::exec::index::heap::IndexedTable;
use crate::pg::exec::input::child::Child;
use crate::pg::exec::tuple::scan::Scan;

use crate::pg::context::MemoryContext;
use crate::pg::list;
use crate::pg::packed::{self, Packed};
use crate::pg::wiring::Wiring;

pub struct ScanNode {
    pub scan: Rc<Scan>,
    pub wiring: Wiring,
    pub(in crate::pg) children: Vec<OnceCell<Rc<Child>>>,
    /// It is made when stock's rows are first found to be too cheap to look at.
    pub(in crate::pg) bypass: OnceCell<Option<Bypass>>,
    /// The tables to be closed when the node ends.
    pub(in crate::pg) tables: RefCell<Vec<Rc<IndexedTable>>>,
    /// What held when the executor started: its flags, and the user with the security context.
    pub(in crate::pg) flags: i32,
    user: (Oid, i32),
}

impl ScanNode {
    /// # Safety
    /// The arguments must be those of `BeginCustomScan`, for a plan of ours.
    pub(in crate::pg) unsafe fn new(state: *mut CustomScanState, flags: i32) -> Self {
        // SAFETY: as the caller promised.
        unsafe {
            let base = &raw mut (*state).ss;
            let plan = (*base).ps.plan.cast::<pg_sys::CustomScan>();
            (*(*base).ps.ps_ExprContext).ecxt_scantuple = (*base).ss_ScanTupleSlot;
            let children = list::items::<pg_sys::Plan>((*plan).custom_plans);
            let (liveness, exprs, aggregated_rows) = Default::default();
            let scan = Scan { node: base, liveness, exprs, aggregated_rows };
            Self {
                scan: Rc::new(scan),
                wiring: packed::wiring_in((*plan).custom_private),
                children: children.map(|_| OnceCell::new()).collect(),
                bypass: OnceCell::new(),
                tables: RefCell::default(),
                flags,
                user: current_user(),
            }
        }
    }

    pub(in crate::pg) fn plan(&self) -> &pg_sys::CustomScan {
        self.scan.liveness.check();
        // SAFETY: a running node has its plan.
        unsafe { &*(*self.scan.node).ps.plan.cast() }
    }

    pub(in crate::pg) fn query(&self) -> *mut pg_sys::EState {
        self.scan.liveness.check();
        // SAFETY: the node is running.
        unsafe { (*self.scan.node).ps.state }
    }

    #[inline(always)]
    pub(in crate::pg) fn bypass(&self) -> Option<&Bypass> {
        self.bypass.get()?.as_ref()
    }

    /// What the planner told the node.
    pub fn spec(&self) -> Packed<'_> {
        // SAFETY: the plan is ours.
        unsafe { Packed::from_lists(self.plan().custom_private, self.plan().custom_exprs) }
    }

    /// What `OurPlan::finish` has left on the node.
    pub fn note<'p, T: Deserialize<'p>>(&'p self) -> Option<T> {
        // SAFETY: the plan is ours.
        unsafe { Packed::note_in(self.plan().custom_private) }
    }

    /// Whether it returns just the row that EvalPlanQual is rechecking.
    pub fn is_rechecking(&self) -> bool {
        // SAFETY: the query is running.
        unsafe { !(*self.query()).es_epq_active.is_null() }
    }

    /// Whether this is a worker that stock's plan does not have, and so must not touch stock's join.
    pub fn is_added_worker(&self) -> bool {
        // SAFETY: a backend has one thread.
        self.wiring.adds_workers
            && unsafe { pg_sys::ParallelWorkerNumber >= 0 }
            && self.plan().scan.plan.parallel_aware
    }

    pub fn child(&self, at: usize) -> Rc<Child> {
        let start = || {
            let state = self.scan.node.cast::<CustomScanState>();
            // SAFETY: the plan belongs to the query, and the list to its memory.
            self.as_at_start(|| unsafe {
                let plan = list::items(self.plan().custom_plans).nth(at).expect("it has the child");
                let child =
                    Child::start(plan, self.query(), self.flags, self.scan.liveness.clone());
                (*state).custom_ps = pg_sys::lappend((*state).custom_ps, child.node.cast());
                Rc::new(child)
            })
        };
        Rc::clone(self.children[at].get_or_init(start))
    }

    pub(in crate::pg) fn started_children(&self) -> impl Iterator<Item = &Rc<Child>> {
        self.children.iter().filter_map(OnceCell::get)
    }

    /// The executor checks the right to call each function as it compiles an expression. That must be
    /// the right of whoever started the query, and not of whoever fetches from its cursor later on.
    pub(in crate::pg) fn as_at_start<T>(&self, body: impl FnOnce() -> T) -> T {
        let (query, user) = (self.query(), current_user());
        // SAFETY: the query is running. After an error, the abort restores the user.
        unsafe {
            let become_user = |(id, security)| {
                if user != self.user {
                    pg_sys::SetUserIdAndSecContext(id, security);
                }
            };
            // What we run is mostly calls of PostGIS, which JIT compilation does not speed up.
            let jit_flags = std::mem::take(&mut (*query).es_jit_flags);
            become_user(self.user);
            let result = MemoryContext::new((*query).es_query_cxt).run(body);
            become_user(user);
            (*query).es_jit_flags = jit_flags;
            result
        }
    }
}

fn current_user() -> (Oid, i32) {
    unsafe extern "C" {
        fn GetUserIdAndSecContext(id: *mut Oid, security: *mut i32);
    }
    let (mut id, mut security) = (Oid::INVALID, 0);
    // SAFETY: it only reads two variables.
    unsafe { GetUserIdAndSecContext(&raw mut id, &raw mut security) };
    (id, security)
}
