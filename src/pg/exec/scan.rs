//! Our node's scan tuple, and the expressions that read it.

use std::cell::{RefCell, RefMut};
use std::marker::PhantomData;

use pgrx::pg_sys::{self, Datum, ExprContext, ExprState, PlanState, TupleTableSlot};

use super::layout::{Filled, Layout, Part, Tuple};
use super::liveness::Liveness;
use super::slot::{self, Columns, EMPTY};
use crate::pg::context::Context;
use crate::pg::guard::{self, server};
use crate::pg::value::{Passing, Value};

/// An expression that is ready to run on the scan tuple.
#[derive(Clone, Copy)]
pub struct Program {
    pub(super) state: *mut ExprState,
    pub(super) result: Passing,
    /// It holds the values that the caller passes, and is null if there are none.
    pub(super) arguments: *mut TupleTableSlot,
}

impl Program {
    pub fn result(self) -> Passing {
        self.result
    }
}

/// An expression, and the function that hashes its values.
#[derive(Clone, Copy)]
pub struct HashProgram {
    pub(super) operand: Program,
    pub(super) function: *mut pg_sys::FmgrInfo,
    pub(super) collation: pg_sys::Oid,
}

pub struct Scan {
    pub(super) node: *mut pg_sys::ScanState,
    pub(super) liveness: Liveness,
    pub(super) in_use: RefCell<()>,
}

/// The scan tuple while it holds rows that live for `'a`. All its other columns are null.
pub struct Frame<'a> {
    node: *mut PlanState,
    _in_use: RefMut<'a, ()>,
}

impl Scan {
    #[inline(always)]
    pub fn frame<'a>(&'a self, parts: impl IntoIterator<Item = Part<'a>>) -> Frame<'a> {
        self.filled(|values, nulls| parts.into_iter().for_each(|part| put(part, values, nulls)))
    }

    /// `layout` must be that of the child whose row this is. A row of another child may stand `beside` it.
    #[inline]
    pub fn frame_on<'a>(
        &'a self,
        layout: &Layout,
        row: Option<Columns<'a>>,
        beside: Option<Part<'a>>,
    ) -> Frame<'a> {
        self.filled(|values, nulls| {
            if let Some(row) = row {
                values[layout.in_scan.clone()].copy_from_slice(row.values);
                nulls[layout.in_scan.clone()].copy_from_slice(row.nulls);
            }
            beside.into_iter().for_each(|part| put(part, values, nulls));
        })
    }

    /// The tuple must not be one that is filled already.
    #[inline(always)]
    pub(super) fn frame_of<'a>(&'a self, tuple: Tuple<'a>) -> Frame<'a> {
        match tuple {
            Tuple::Pair(parts) => self.frame(parts),
            Tuple::Many(parts) => self.frame(parts.all()),
            Tuple::Filled(_) => unreachable!("its columns are in the scan tuple"),
        }
    }

    /// Puts each column of a row into its place. All others are null.
    ///
    /// # Safety
    /// The columns must have the types of those places, and last for `'a`.
    #[inline(always)]
    pub(super) unsafe fn fill_places<'a>(
        &self,
        places: &[usize],
        (row, row_nulls): (&[Datum], &[bool]),
    ) -> Tuple<'a> {
        self.filled(|values, nulls| {
            for (at, &place) in places.iter().enumerate() {
                (values[place], nulls[place]) = (row[at], row_nulls[at]);
            }
        });
        Tuple::Filled(Filled(PhantomData))
    }

    #[inline(always)]
    pub(super) fn filled(&self, fill: impl FnOnce(&mut [Datum], &mut [bool])) -> Frame<'_> {
        self.liveness.check();
        let frame = Frame { node: self.node.cast(), _in_use: self.in_use.borrow_mut() };
        // SAFETY: a custom scan's slot is virtual, and no other frame has it.
        let (values, nulls) = unsafe { slot::reclaim((*self.node).ss_ScanTupleSlot) };
        nulls.fill(true);
        fill(values, nulls);
        frame
    }
}

#[inline(always)]
fn put((layout, record): Part<'_>, values: &mut [Datum], nulls: &mut [bool]) {
    let Some(record) = record else { return };
    for (column, at) in layout.in_scan.clone().enumerate() {
        (values[at], nulls[at]) = layout.datum(record, column);
    }
}

impl Frame<'_> {
    /// The result lasts until the next evaluation.
    #[inline]
    pub fn evaluate<'r>(
        &'r mut self,
        program: Program,
        arguments: &[Option<Value<'r>>],
    ) -> Option<Value<'r>> {
        // SAFETY: the node is running, and the program is its own. The arguments lie in the
        // expression context's inner tuple, which a scan has no other use for.
        unsafe {
            let context = (*self.node).ps_ExprContext;
            assert!((*program.state).parent == self.node);
            if !program.arguments.is_null() {
                let (values, nulls) = slot::arrays(program.arguments);
                for (at, argument) in arguments[..values.len()].iter().enumerate() {
                    (values[at], nulls[at]) =
                        argument.map_or((Datum::null(), true), |it| (it.datum, false));
                }
                (*context).ecxt_innertuple = program.arguments;
            }
            Some(Value::new(run(program.state, context)?, program.result))
        }
    }

    /// Gives None for a null. As in a hash join, the user needs no right to call the hash function.
    #[inline]
    pub fn hash(
        &mut self,
        HashProgram { operand, function, collation }: HashProgram,
    ) -> Option<u32> {
        let datum = self.evaluate(operand, &[])?.datum;
        // SAFETY: the function lives as long as the node's expressions, and takes the operand's type.
        let hash = unsafe {
            let memory = Context::new((*(*self.node).ps_ExprContext).ecxt_per_tuple_memory);
            memory.run(|| server!(FunctionCall1Coll(function, collation, datum)))
        };
        Some(hash.value() as u32)
    }

    /// This is `ExecQual`, so no conditions at all hold.
    #[inline]
    pub fn holds(&mut self, conditions: Option<Program>, arguments: &[Option<Value<'_>>]) -> bool {
        conditions.is_none_or(|it| self.evaluate(it, arguments).is_some_and(Value::is_true))
    }
}

/// `ResetExprContext` and `ExecEvalExprSwitchContext`.
///
/// # Safety
/// The expression's columns must be filled, and no earlier result may be used again.
#[inline]
unsafe fn run(state: *mut ExprState, context: *mut ExprContext) -> Option<Datum> {
    let mut is_null = false;
    // SAFETY: as the caller promised.
    let value = unsafe {
        let memory = Context::new((*context).ecxt_per_tuple_memory);
        memory.reset();
        memory.run(|| guard::call(|| Some((*state).evalfunc?(state, context, &raw mut is_null))))
    };
    value.filter(|_| !is_null)
}

/// `ExecQual` on a scan's filter.
///
/// # Safety
/// The scan must have a filter and a row in its scan tuple, and the caller be within `guard::call`.
#[inline(always)]
pub(super) unsafe fn passes_filter(scan: *mut pg_sys::ScanState) -> bool {
    unsafe extern "C-unwind" {
        fn MemoryContextReset(context: pg_sys::MemoryContext);
    }
    // SAFETY: as the caller promised. After an error, the abort sets the current memory context.
    unsafe {
        let (node, context, mut is_null) = (&(*scan).ps, (*scan).ps.ps_ExprContext, false);
        let (outer, memory) = (pg_sys::CurrentMemoryContext, (*context).ecxt_per_tuple_memory);
        MemoryContextReset(memory);
        ((*context).ecxt_scantuple, pg_sys::CurrentMemoryContext) =
            ((*scan).ss_ScanTupleSlot, memory);
        let result = (*node.qual).evalfunc.map(|it| it(node.qual, context, &raw mut is_null));
        pg_sys::CurrentMemoryContext = outer;
        result.is_some_and(|it| it.value() != 0)
    }
}

/// Applies a scan's filter and projection to its scan tuple, as `ExecScan` would.
///
/// # Safety
/// The scan must be running, and its scan tuple must hold a row.
#[inline]
pub(super) unsafe fn filter_and_project(
    scan: *mut pg_sys::ScanState,
) -> Option<*mut TupleTableSlot> {
    // SAFETY: as the caller promised.
    unsafe { qualifies(scan).then(|| project(scan))? }
}

/// The filter alone.
///
/// # Safety
/// As for `filter_and_project`.
#[inline(always)]
pub(super) unsafe fn qualifies(scan: *mut pg_sys::ScanState) -> bool {
    // SAFETY: as the caller promised.
    unsafe {
        let node = &(*scan).ps;
        let passes = node.qual.is_null() || guard::call(|| passes_filter(scan));
        if let Some(counts) = node.instrument.as_mut().filter(|_| !passes) {
            counts.nfiltered1 += 1.0;
        }
        passes
    }
}

/// The projection alone.
///
/// # Safety
/// As for `filter_and_project`.
#[inline]
pub(super) unsafe fn project(scan: *mut pg_sys::ScanState) -> Option<*mut TupleTableSlot> {
    // SAFETY: this is `ExecProject`, on the node's own virtual result slot.
    unsafe {
        let (node, context) = (&(*scan).ps, (*scan).ps.ps_ExprContext);
        (*context).ecxt_scantuple = (*scan).ss_ScanTupleSlot;
        if node.ps_ProjInfo.is_null() {
            return Some((*scan).ss_ScanTupleSlot);
        }
        let state = &raw mut (*node.ps_ProjInfo).pi_state;
        let result = (*state).resultslot;
        (*(*result).tts_ops).clear?(result);
        run(state, context);
        (*result).tts_flags &= !EMPTY;
        (*result).tts_nvalid = (*(*result).tts_tupleDescriptor).natts as i16;
        Some(result)
    }
}
