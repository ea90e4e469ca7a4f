//! Transition states for the outer rows of a batch, beneath a GroupAggregate that relies on their order.
//!
//! Only the first result of each group is sorted and returned. The others advance states of our own.
//! When the Agg comes to that first result, it has just started the group's states, and we replace those
//! by ours before it advances them. So no combine function is needed.
//!
//! Outer rows with equal keys are neighbours, and share their states. The first and the last group of
//! a batch may have further rows outside it, and so are left to the Agg.

use std::cell::Cell;
use std::ptr::null_mut;
use std::rc::Rc;

use pgrx::pg_sys::{self, AggStatePerGroup, AggStrategy, Datum, ExprContext, ExprState};

use super::aggregate::Aggregate;
use crate::pg::context::MemoryContext;
use crate::pg::exec::input::child::Child;
use crate::pg::exec::tuple::scan::Scan;
use crate::pg::expr::Expr;
use crate::pg::guard::server;
use crate::pg::port;

#[derive(Clone, Copy)]
enum Group {
    Empty,
    /// It has a result in the sort, and no states yet.
    Begun,
    Advanced(AggStatePerGroup),
}

/// Stands in the place of the Agg's expression for one call.
#[repr(C)]
struct Handover {
    expression: ExprState,
    real: Cell<*mut ExprState>,
    states: Cell<AggStatePerGroup>,
}

pub(in crate::pg) struct SortedGroups {
    aggregate: Aggregate,
    has_same_keys: *mut ExprState,
    /// The outer row that began the latest group.
    leader: *mut pg_sys::TupleTableSlot,
    /// The number of the batch's first outer row, and for each row the index of its group.
    first_number: u64,
    group_of: Vec<u32>,
    groups: Vec<Group>,
    /// For this batch's states, and for those of an earlier one, of which the Agg may still have the last.
    memory: [*mut ExprContext; 2],
    has_handed_over: bool,
    handover: *mut Handover,
    /// The bytes of the states as last measured, and how many more rows may pass until they are measured again.
    bytes: usize,
    unmeasured_rows: usize,
    advanced_groups: usize,
}

impl SortedGroups {
    /// Gives None unless a GroupAggregate groups the scan's rows by columns of `outer`, its first input.
    pub fn above(scan: &Rc<Scan>, outer: &Child) -> Option<Self> {
        let aggregate = Aggregate::above(scan, AggStrategy::AGG_SORTED)?;
        let column = |key: Expr<'_>| {
            Some(key.as_var()?.varattno).filter(|&it| it as usize <= outer.types.borrow().len())
        };
        let columns = aggregate.keys().into_iter().map(column).collect::<Option<Vec<_>>>()?;
        // SAFETY: both nodes are running, and all that is made here belongs to their query.
        unsafe {
            let (node, plan) = (&raw mut (*scan.node).ps, aggregate.plan());
            // The rows of a batch that is dropped come again.
            let calls = aggregate.transitions().iter().map(|it| Expr::new(it.aggref));
            if calls.chain(Expr::maybe((*(*node).plan).targetlist)).any(Expr::is_volatile) {
                return None;
            }
            let (query, row) = ((*node).state, (*outer.node).ps_ResultTupleDesc);
            let (operators, collations) = (plan.grpOperators, plan.grpCollations);
            let (has_same_keys, leader, handover) =
                MemoryContext::new((*query).es_query_cxt).run(|| {
                    let count = columns.len() as i32;
                    (
                        pg_sys::execTuplesMatchPrepare(
                            row,
                            count,
                            columns.as_ptr(),
                            operators,
                            collations,
                            null_mut(),
                        ),
                        pg_sys::ExecInitExtraTupleSlot(
                            query,
                            row,
                            &raw const pg_sys::TTSOpsVirtual,
                        ),
                        pg_sys::palloc0(size_of::<Handover>()).cast::<Handover>(),
                    )
                });
            (*handover).expression.evalfunc = Some(hand_over);
            (*handover).expression.parent = aggregate.state.cast();
            let (
                first_number,
                group_of,
                groups,
                has_handed_over,
                bytes,
                unmeasured_rows,
                advanced_groups,
            ) = Default::default();
            let memory = [(); 2].map(|()| pg_sys::CreateWorkExprContext(query));
            Some(Self {
                aggregate,
                has_same_keys,
                leader,
                first_number,
                group_of,
                groups,
                memory,
                has_handed_over,
                handover,
                bytes,
                unmeasured_rows,
                advanced_groups,
            })
        }
    }

    /// Reads up to so many outer rows, to find their groups. They must be kept and numbered.
    pub fn begin_batch(&mut self, outer: &Child, rows: u64) {
        self.end_batch();
        if std::mem::take(&mut self.has_handed_over) {
            self.memory.swap(0, 1);
        }
        // SAFETY: the Agg has begun a later group than any whose states lie there.
        unsafe { server!(ReScanExprContext(self.memory[0])) };
        (self.first_number, self.bytes, self.unmeasured_rows, self.advanced_groups) =
            (outer.rows_read() + 1, 0, 0, 0);
        for _ in 0..rows.min((work_mem() / size_of::<Group>()) as u64) {
            // SAFETY: the row has the leader's columns, and the Agg is not using its context.
            unsafe {
                let (row, context) =
                    (outer.run(|_| outer.next_slot()), (*self.aggregate.state).tmpcontext);
                if port::TupIsNull(row) {
                    break;
                }
                ((*context).ecxt_innertuple, (*context).ecxt_outertuple) = (self.leader, row);
                let is_same = || port::ExecEvalExprSwitchContext(self.has_same_keys, context);
                if self.groups.is_empty() || is_same().is_none_or(|it| it.value() == 0) {
                    pg_sys::ExecCopySlot(self.leader, row);
                    self.groups.push(Group::Empty);
                }
            }
            self.group_of.push(self.groups.len() as u32 - 1);
        }
        self.groups.pop();
    }

    /// Whether the states have outgrown their memory, as those of `array_agg` can.
    pub fn is_overfull(&self) -> bool {
        self.bytes > work_mem()
    }

    fn group_at(&mut self, number: u64) -> Option<&mut Group> {
        let index = *self.group_of.get(number.checked_sub(self.first_number)? as usize)?;
        self.groups.get_mut(index as usize).filter(|_| index > 0)
    }

    /// Aggregates the scan tuple, whose outer row has that number, or gives false if it must be returned.
    ///
    /// # Safety
    /// The scan tuple must be filled, and have passed the node's filter.
    pub unsafe fn absorb(&mut self, number: u64) -> bool {
        let (has_room, memory) = (2 * self.bytes <= work_mem(), self.memory[0]);
        let (states, now) = match self.group_at(number).copied() {
            Some(Group::Advanced(states)) => (Some(states), Group::Advanced(states)),
            Some(Group::Begun) if has_room => {
                let states = self.new_states();
                (Some(states), Group::Advanced(states))
            }
            _ => (None, Group::Begun),
        };
        self.group_at(number).into_iter().for_each(|it| *it = now);
        let Some(states) = states else { return false };
        // SAFETY: as the caller promised. The transitions allocate in the Agg's context, and may register
        // callbacks there. After an error, both contexts are freed with the query.
        unsafe {
            let theirs = (*self.aggregate.state).aggcontexts.read();
            let swap = || {
                std::ptr::swap(
                    &raw mut (*memory).ecxt_per_tuple_memory,
                    &raw mut (*theirs).ecxt_per_tuple_memory,
                );
                std::ptr::swap(
                    &raw mut (*memory).ecxt_callbacks,
                    &raw mut (*theirs).ecxt_callbacks,
                );
            };
            let row = port::ExecProject(self.aggregate.scan.node).expect("the scan has a result");
            swap();
            self.aggregate.advance(states, row);
            swap();
        }
        self.measure_if_due();
        true
    }

    fn new_states(&mut self) -> AggStatePerGroup {
        self.advanced_groups += 1;
        let transitions = self.aggregate.transitions();
        // SAFETY: the Agg is running, and the array has a place for each transition.
        unsafe {
            MemoryContext::new((*self.memory[0]).ecxt_per_tuple_memory).run(|| {
                let bytes = transitions.len() * size_of::<pg_sys::AggStatePerGroupData>();
                let states: AggStatePerGroup = pg_sys::palloc(bytes).cast();
                for (at, transition) in transitions.iter().enumerate() {
                    states.add(at).write(port::initialize_aggregate(transition));
                }
                states
            })
        }
    }

    /// A state may have a memory context of its own, so measuring can take as long as there are groups.
    fn measure_if_due(&mut self) {
        self.unmeasured_rows = self.unmeasured_rows.checked_sub(1).unwrap_or_else(|| {
            // SAFETY: the context belongs to the running query.
            self.bytes = unsafe {
                pg_sys::MemoryContextMemAllocated((*self.memory[0]).ecxt_per_tuple_memory, true)
            };
            8 + self.advanced_groups / 8
        });
    }

    /// Is called before a result with that outer row is returned.
    pub fn note_returned(&mut self, number: u64) {
        let group = self.group_at(number).map(|it| std::mem::replace(it, Group::Begun));
        let Some(Group::Advanced(states)) = group else { return };
        self.has_handed_over = true;
        // SAFETY: the Agg is running, and next evaluates the expression for this result.
        unsafe {
            let expression = &raw mut (*(*self.aggregate.state).phase).evaltrans;
            (*self.handover).real.set(expression.replace(self.handover.cast()));
            (*self.handover).states.set(states);
        }
    }

    /// Forgets the groups. The Agg may have been rescanned before it took the last row.
    pub fn end_batch(&mut self) {
        self.aggregate.scan.liveness.check();
        (self.group_of, self.groups, self.bytes) = Default::default();
        // SAFETY: the Agg is running, and `handover` belongs to its query.
        unsafe { withdraw(&*self.handover) };
    }
}

fn work_mem() -> usize {
    // SAFETY: a backend has one thread.
    1024 * unsafe { pg_sys::work_mem } as usize
}

/// Gives the Agg its own expression back, if it lacks that.
///
/// # Safety
/// The Agg must be running.
unsafe fn withdraw(handover: &Handover) {
    let real = handover.real.replace(null_mut());
    if !real.is_null() {
        // SAFETY: as the caller promised.
        unsafe {
            (*(*handover.expression.parent.cast::<pg_sys::AggState>()).phase).evaltrans = real
        };
    }
}

unsafe extern "C-unwind" fn hand_over(
    expression: *mut ExprState,
    context: *mut ExprContext,
    is_null: *mut bool,
) -> Datum {
    // SAFETY: only a `Handover` has this function, and the Agg calls it for the first row of a group. Nothing
    // here can panic, and an error of the real expression has nothing to drop.
    unsafe {
        let handover = &*expression.cast::<Handover>();
        let (aggregate, real) =
            (&*handover.expression.parent.cast::<pg_sys::AggState>(), handover.real.get());
        withdraw(handover);
        aggregate
            .all_pergroups
            .read()
            .copy_from(handover.states.get(), aggregate.numtrans as usize);
        (*real).evalfunc.map_or(Datum::null(), |it| it(real, context, is_null))
    }
}
