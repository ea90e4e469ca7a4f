//! Stock's own join, run as a child of our node, with us between it and its outer side.
//!
//! The join is an ordinary Nested Loop, Hash Join or Merge Join, with its ordinary children. But
//! while we call it, its pointer to its outer child points to a `Feed`. So we learn each time that
//! it wants another outer row, and may tell it that there is none. A nested loop that has been told
//! so can be called again later, and simply asks for the next row.

use std::cell::RefCell;
use std::ptr::null_mut;
use std::rc::Rc;

use pgrx::pg_sys::{self, NodeTag, PlanState, TupleTableSlot};

use super::sorter::ResultSorter;
use crate::pg::exec::input::child::{Child, ExecReScan};
use crate::pg::exec::input::queue::RowQueue;
use crate::pg::exec::node::bypass::Bypass;
use crate::pg::exec::node::scan_node::ScanNode;
use crate::pg::exec::tuple::layout::ScanTuple;
use crate::pg::exec::tuple::slot;
use crate::pg::wiring::InputOrigin;
use crate::pg::{guard, port};

unsafe extern "C" {
    fn ExecHashAccumInstrumentation(
        to: *mut pg_sys::HashInstrumentation,
        of: pg_sys::HashJoinTable,
    );
}

/// Tells how many more outer rows stock's join may have before we must be asked again. With 0, they end.
pub type Ration<'a> = &'a mut dyn FnMut(&JoinInputs) -> u64;

/// The plans that a node's joins read, be it stock's or ours.
pub struct JoinInputs {
    pub outer: Rc<Child>,
    node: Rc<ScanNode>,
    /// Stock's joins, the lowest first.
    joins: Vec<*mut PlanState>,
    /// The plans on their inner sides that we have read.
    borrowed: RefCell<Vec<Rc<Child>>>,
}

pub struct StockJoin {
    pub inputs: JoinInputs,
    top: Rc<Child>,
    /// How many outer rows are left of the latest ration.
    rationed: u64,
    latest: *mut TupleTableSlot,
    /// Rows that the join has returned and we have not.
    held: RowQueue,
    /// The `Feed`'s plan, with the outer side's estimates. A walker takes a node's kind from its plan.
    feed_plan: pg_sys::Result,
}

/// To anyone who walks the plan meanwhile, it looks like a `Result` above the outer side.
#[repr(C)]
struct Feed<'a> {
    state: pg_sys::ResultState,
    inputs: &'a JoinInputs,
    rationed: &'a mut u64,
    ration: Ration<'a>,
}

unsafe extern "C-unwind" fn feed_row(state: *mut PlanState) -> *mut TupleTableSlot {
    // SAFETY: only `advance` hands this function out, in a `Feed` that outlives its call of the join.
    // That call is within `guard::call`, and nobody is reading a row of the outer side.
    unsafe {
        let Feed { inputs, rationed, ration, .. } = &mut *state.cast::<Feed<'_>>();
        if **rationed == 0 {
            **rationed = guard::callback(|| ration(inputs));
        }
        let Some(left) = rationed.checked_sub(1) else { return null_mut() };
        **rationed = left;
        inputs.outer.rescan_if_due();
        inputs.outer.next_slot()
    }
}

/// # Safety
/// The node must be running, and the caller must be within `guard::call`.
unsafe fn rescan_if_changed(state: *mut PlanState) {
    // SAFETY: as the caller promised.
    unsafe {
        if !(*state).chgParam.is_null() {
            ExecReScan(state);
        }
    }
}

impl StockJoin {
    pub fn new(node: &Rc<ScanNode>) -> Self {
        let top = node.child(0);
        // SAFETY: the planner has put so many joins there. A `Result` above one tests its pseudoconstant quals.
        unsafe {
            let below = |state: &*mut PlanState| Some((**state).lefttree);
            let mut joins: Vec<_> = std::iter::successors(Some(top.node), below)
                .filter(|&state| (*state).type_ != NodeTag::T_ResultState)
                .take(node.wiring.stock_joins)
                .collect();
            joins.reverse();
            let outer = Rc::new(Child::adopt((*joins[0]).lefttree, top.liveness.clone()));
            let plan = pg_sys::Plan { type_: NodeTag::T_Result, ..*(*outer.node).plan };
            Self {
                feed_plan: pg_sys::Result { plan, ..Default::default() },
                inputs: JoinInputs { outer, node: Rc::clone(node), joins, borrowed: vec![].into() },
                held: RowQueue::new((*top.node).state, (*top.node).ps_ResultTupleDesc),
                top,
                rationed: 0,
                latest: null_mut(),
            }
        }
    }

    /// Moves to the join's next row, if it has one with the outer rows that it is given.
    pub fn advance(&mut self, ration: Ration<'_>) -> bool {
        let (inputs, rationed) = (&self.inputs, &mut self.rationed);
        if inputs.node.bypass().is_some_and(|it| it.has_ended.get()) {
            return false;
        }
        let (join, outer) = (inputs.joins[0], inputs.outer.node);
        let mut feed = Feed { state: Default::default(), inputs, rationed, ration };
        // SAFETY: a rescan is done before the step, and so reaches the real outer side. A join reads
        // only these fields of its child. After an error, nothing looks at the plan again.
        unsafe {
            let stand_in = &mut feed.state.ps;
            (stand_in.type_, stand_in.plan) =
                (NodeTag::T_ResultState, &raw mut self.feed_plan.plan);
            stand_in.lefttree = outer;
            stand_in.ExecProcNode = Some(feed_row);
            self.latest = self.top.run(|top| {
                (*join).lefttree = (&raw mut feed).cast();
                let row = (*top).ExecProcNode.map_or(null_mut(), |next| next(top));
                (*join).lefttree = outer;
                row
            });
            !port::TupIsNull(self.latest)
        }
    }

    /// The outer rows that the join may still read before we are asked again.
    pub fn rationed(&self) -> u64 {
        self.rationed
    }

    /// Lets so many rows after the current one go by the node, in the place of what is left of the ration. It
    /// gives false, and does nothing, if the select list computes anything or rows are held, kept or read ahead.
    pub fn step_aside(&mut self, rows: u64) -> bool {
        let node = &self.inputs.node;
        node.scan.liveness.check();
        // SAFETY: the node is running, and `top` is its first child.
        let bypass = node.bypass.get_or_init(|| unsafe {
            Bypass::new(&(*node.scan.node).ps, self.top.node, &node.wiring.places)
        });
        let is_clear = self.held.is_clear() && self.inputs.outer.is_in_step();
        let Some(bypass) = bypass.as_ref().filter(|_| is_clear) else { return false };
        bypass.rows.set(rows);
        self.rationed = 0;
        true
    }

    /// The row that `advance` or `release` has moved to.
    #[inline(always)]
    pub fn tuple(&self) -> ScanTuple<'_> {
        let node = &self.inputs.node;
        // SAFETY: the slot keeps its row until we move on. The planner made the places for its columns.
        unsafe {
            assert!(!port::TupIsNull(self.latest));
            node.scan.fill_places(&node.wiring.places, slot::virtual_columns(self.latest))
        }
    }

    /// Sets aside the row that `advance` has moved to.
    pub fn hold(&mut self) {
        // SAFETY: the slot has a row of the join's result.
        unsafe {
            assert!(!port::TupIsNull(self.latest));
            self.top.run(|_| self.held.push(self.latest));
        }
    }

    pub fn has_held_rows(&self) -> bool {
        self.held.unread() > 0
    }

    /// Whether the rows that are held or kept have filled their memory.
    pub fn is_full(&self) -> bool {
        self.held.is_full() || self.inputs.outer.is_queue_full()
    }

    /// Moves to the first of the rows that are held, which there must be.
    pub fn release(&mut self) {
        assert!(self.has_held_rows());
        // SAFETY: the query is running.
        self.latest = unsafe {
            guard::call(|| {
                let row = self.held.pop();
                if self.held.unread() == 0 {
                    self.held.clear();
                }
                row
            })
        };
    }

    /// Takes back all that the join has done with the outer rows that were kept. Only a nested loop
    /// may be called again after that.
    pub fn start_again(&mut self) {
        self.drop_held();
        self.inputs.outer.rewind();
        // SAFETY: the tag says what struct the state is. The flag is all that a rescan would change.
        unsafe {
            for &join in &self.inputs.joins {
                if (*join).type_ == NodeTag::T_NestLoopState {
                    (*join.cast::<pg_sys::NestLoopState>()).nl_NeedNewOuter = true;
                }
            }
        }
    }

    /// Whether it can be called again after it has been told that there are no more outer rows.
    pub fn is_loop(&self) -> bool {
        self.top.liveness.check();
        // SAFETY: the join is running.
        unsafe { (*self.inputs.joins[0]).type_ == NodeTag::T_NestLoopState }
    }

    /// For rows in the form in which this join returns them.
    pub fn sorter(&self) -> ResultSorter {
        // SAFETY: the planner made the places for the join's columns.
        unsafe {
            ResultSorter::new(
                &self.inputs.node,
                (*self.top.node).ps_ResultTupleDesc,
                &self.inputs.outer,
            )
        }
    }

    /// Ends the scan.
    pub fn stop(&mut self) {
        self.drop_held();
        self.inputs.outer.forget_ahead();
        for inner in self.inputs.borrowed.borrow().iter() {
            inner.forget_ahead();
        }
    }

    /// Is called before the first `advance` of a scan.
    pub fn start(&mut self) {
        let outer = self.inputs.outer.node;
        // A node whose parameters have changed puts off its rescan until it is called. For a join beneath
        // the top, that would be while its outer side is the `Feed`.
        // SAFETY: the nodes down to the outer side are running, and this is within `guard::call`.
        unsafe {
            self.top.run(|mut state| {
                while state != outer {
                    rescan_if_changed(state);
                    state = (*state).lefttree;
                }
            });
        }
        // The join does not know that we have read its inner side, and so might not rewind it.
        for inner in self.inputs.borrowed.borrow().iter().filter(|it| it.take_use()) {
            inner.restart();
            // SAFETY: the step does nothing.
            unsafe { inner.run(|_| ()) };
        }
    }

    fn drop_held(&mut self) {
        (self.latest, self.rationed) = (null_mut(), 0);
        if let Some(bypass) = self.inputs.node.bypass() {
            bypass.rows.set(0);
            bypass.has_ended.set(false);
        }
        if !self.held.is_clear() {
            self.top.liveness.check();
            // SAFETY: the query is running.
            unsafe { guard::call(|| self.held.clear()) }
        }
    }
}

impl JoinInputs {
    /// With `skips_material`, a Materialize on stock's inner side is passed by. That must never have run.
    pub fn get(&self, origin: InputOrigin, skips_material: bool) -> Rc<Child> {
        let level = match origin {
            InputOrigin::Child(at) => return self.node.child(at),
            InputOrigin::StockOuter => return Rc::clone(&self.outer),
            InputOrigin::StockInner(level) => level,
        };
        self.outer.liveness.check();
        // SAFETY: a join has an inner child, and each of these two has a child with the same columns.
        unsafe {
            let mut inner = (*self.joins[level]).righttree;
            let is_material = (*inner).type_ == NodeTag::T_MaterialState;
            if (*inner).type_ == NodeTag::T_HashState || (is_material && skips_material) {
                // Its child learns of changed parameters only through it.
                guard::call(|| rescan_if_changed(inner));
                inner = (*inner).lefttree;
            }
            let mut borrowed = self.borrowed.borrow_mut();
            let at = borrowed.iter().position(|it| it.node == inner).unwrap_or(borrowed.len());
            if at == borrowed.len() {
                borrowed.push(Rc::new(Child::adopt(inner, self.outer.liveness.clone())));
            }
            Rc::clone(&borrowed[at])
        }
    }

    /// The share of their time so far that stock's outer rows should take from now on. It is less than 1 while
    /// a Memoize has missed more often than it will, going by the keys that the planner expects.
    pub fn share_once_memoized(&self) -> f64 {
        self.outer.liveness.check();
        let waiting = self.outer.ahead.queue.unread() as f64;
        // SAFETY: a join has two children with plans, and the tag says what structs a state and its plan are.
        let share = |&join: &*mut PlanState| unsafe {
            let inner =
                Some((*join).righttree).filter(|&it| (*it).type_ == NodeTag::T_MemoizeState)?;
            let counts = (*inner.cast::<pg_sys::MemoizeState>()).stats;
            let (misses, calls) =
                (counts.cache_misses as f64, (counts.cache_misses + counts.cache_hits) as f64);
            let keys =
                f64::from((*(*inner).plan.cast::<pg_sys::Memoize>()).est_entries).max(misses);
            let rows = (*(*(*join).lefttree).plan).plan_rows.max(calls + waiting);
            (misses > 0.0).then(|| (keys / rows) / (misses / calls))
        };
        self.joins.iter().filter_map(share).fold(1.0, f64::min)
    }

    /// The batches of stock's hash join, or 1. Of so many outer rows it joins one at once, and writes the
    /// others to files.
    pub fn hash_batches(&self) -> f64 {
        self.outer.liveness.check();
        let join = self.joins[0];
        let mut counts = pg_sys::HashInstrumentation::default();
        // SAFETY: the tag says what struct the state is. Its table is null until it has been built.
        unsafe {
            if (*join).type_ == NodeTag::T_HashJoinState {
                let table = (*join.cast::<pg_sys::HashJoinState>()).hj_HashTable;
                if !table.is_null() {
                    ExecHashAccumInstrumentation(&raw mut counts, table);
                }
            }
        }
        counts.nbatch.max(1).into()
    }
}
