//! What a custom node may do while it is being set up.

use std::ptr;
use std::rc::Rc;

use pgrx::pg_sys::{self};

use super::scan_node::ScanNode;
use crate::pg::exec::index::heap::IndexedTable;
use crate::pg::exec::input::child::Child;
use crate::pg::exec::input::wide::WideColumns;
use crate::pg::exec::tuple::layout::Layout;
use crate::pg::exec::tuple::scan::{CompiledExpr, ExprState, Scan};
use crate::pg::expr::Expr;
use crate::pg::operators::HashedOperand;
use crate::pg::port;
use crate::pg::value::{ExpectedType, ValueType};

pub struct Setup<'p> {
    pub node: &'p ScanNode,
    pub scan: Rc<Scan>,
    /// The inputs, in the order of their columns in the scan tuple.
    pub children: Vec<Rc<Child>>,
}

impl ScanNode {
    /// `EXPLAIN` and a parallel query both walk the whole tree of states before the first row.
    pub(in crate::pg) fn start_children_if_watched(&self) {
        // SAFETY: the query is running.
        let is_watched = unsafe { (*self.query()).es_instrument != 0 }
            || self.flags & pg_sys::EXEC_FLAG_EXPLAIN_ONLY as i32 != 0
            || self.plan().scan.plan.parallel_aware;
        if is_watched {
            (self.is_added_worker().into()..self.children.len()).for_each(|at| _ = self.child(at));
            // A subplan joins that tree when an expression with it is compiled, even if that never runs.
            let with_subplans = self.spec().exprs.into_iter().filter(|it| it.has_subplans());
            self.set_up(Vec::new(), |setup| {
                with_subplans.for_each(|it| _ = setup.compile(it, &[]))
            });
        }
    }

    /// Lets `compile` set up whatever reads `inputs`, whose columns the scan tuple starts with.
    pub fn set_up<'p, T>(
        &'p self,
        inputs: Vec<Rc<Child>>,
        compile: impl FnOnce(&Setup<'p>) -> T,
    ) -> T {
        let scan = Rc::clone(&self.scan);
        self.as_at_start(|| compile(&Setup { scan, children: inputs, node: self }))
    }
}

impl<'p> Setup<'p> {
    /// For the rows of a child, which is going to be read in bulk.
    pub fn layout(&self, at: usize) -> Layout {
        let child = &self.children[at];
        child.read_pages_in_place();
        let layout = self.layout_at(child.types.borrow().clone(), self.first_column(at));
        if child.ahead.is_numbered.get() { layout.numbered() } else { layout }
    }

    /// A child's wide columns that none of the node's conditions reads.
    pub fn wide_columns(&self, at: usize) -> Option<Rc<WideColumns>> {
        let read = self.node.spec().exprs.into_iter().flat_map(Expr::vars).filter_map(Expr::as_var);
        let (read, first) =
            (Vec::from_iter(read.map(|it| it.varattno as usize - 1)), self.first_column(at));
        WideColumns::of(&self.children[at], |column| read.contains(&(first + column))).map(Rc::new)
    }

    /// For the columns that the node computes, which follow those of so many children.
    pub fn computed_layout(&self, children: usize, exprs: &[Expr<'p>]) -> Layout {
        let types = exprs.iter().map(|it| ValueType::of(it.type_oid()));
        self.layout_at(types.collect(), self.first_column(children))
    }

    pub(in crate::pg) fn layout_at(&self, types: Vec<ValueType>, first: usize) -> Layout {
        // SAFETY: the node is running, and its descriptor lives as long as the query.
        let scan = unsafe {
            pgrx::PgTupleDesc::from_pg_unchecked(
                (*(*self.scan.node).ss_ScanTupleSlot).tts_tupleDescriptor,
            )
        };
        let in_scan = scan.iter().skip(first).take(types.len());
        let in_scan = in_scan.map(|it| ValueType::new(it.atttypid, it.attbyval, it.attlen).passing);
        assert!(in_scan.eq(types.iter().map(|it| it.passing)), "the scan tuple has other columns");
        Layout::new(self.scan.liveness.clone(), types, first)
    }

    fn first_column(&self, child: usize) -> usize {
        self.children[..child].iter().map(|it| it.types.borrow().len()).sum()
    }

    /// Each of `arguments` that occurs in `expr` is not computed, but passed in by the caller.
    /// No subplan may be compiled twice: its two states would miss each other's rescans.
    pub fn compile(&self, expr: Expr<'p>, arguments: &[Expr<'p>]) -> ExprState {
        let rewritten = with_arguments(expr, arguments).as_ptr();
        // SAFETY: the expression is from this node's plan.
        let state = unsafe { pg_sys::ExecInitExpr(rewritten.cast(), self.scan.node.cast()) };
        self.compiled(state, expr.type_oid(), arguments)
    }

    pub fn compile_hash(&self, hashed: HashedOperand<'p>) -> ExprState {
        let operand = self.compile(hashed.expr, &[]);
        // SAFETY: the description is in the query's memory, like the expression's state.
        let function =
            unsafe { (*port::InitFunctionCallInfoData(hashed.function.into(), 0)).flinfo };
        self.scan.exprs.borrow_mut()[operand.0].hash = Some((function, hashed.collation.into()));
        operand
    }

    /// Gives None for no conditions at all.
    pub fn compile_all(
        &self,
        conditions: &[Expr<'p>],
        arguments: &[Expr<'p>],
    ) -> Option<ExprState> {
        let rewritten: Vec<_> =
            conditions.iter().map(|&it| with_arguments(it, arguments)).collect();
        // SAFETY: the expressions are from this node's plan.
        let state = unsafe { pg_sys::ExecInitQual(Expr::list(&rewritten), self.scan.node.cast()) };
        (!state.is_null()).then(|| self.compiled(state, pg_sys::BOOLOID, arguments))
    }

    fn compiled(
        &self,
        state: *mut pg_sys::ExprState,
        result: pg_sys::Oid,
        arguments: &[Expr<'p>],
    ) -> ExprState {
        // SAFETY: the slot belongs to the query, like the expression's state.
        let slot = || unsafe {
            let columns = pg_sys::ExecTypeFromExprList(Expr::list(arguments));
            let (query, kind) = ((*self.scan.node).ps.state, &raw const pg_sys::TTSOpsVirtual);
            pg_sys::ExecStoreAllNullTuple(pg_sys::ExecInitExtraTupleSlot(query, columns, kind))
        };
        let slot = if arguments.is_empty() { ptr::null_mut() } else { slot() };
        let arguments = arguments.iter().map(|it| ExpectedType::new(it.type_oid())).collect();
        let mut exprs = self.scan.exprs.borrow_mut();
        exprs.push(CompiledExpr {
            state,
            result: ValueType::of(result),
            arguments,
            slot,
            hash: None,
        });
        ExprState(exprs.len() - 1)
    }

    /// Gives None unless the child scans a heap, whose GiST `index` is.
    pub fn open_index(&self, child: usize, index: pg_sys::Oid) -> Option<Rc<IndexedTable>> {
        let table = Rc::new(IndexedTable::open(Rc::clone(&self.children[child]), index)?);
        self.node.tables.borrow_mut().push(Rc::clone(&table));
        Some(table)
    }
}

fn with_arguments<'p>(expr: Expr<'p>, arguments: &[Expr<'p>]) -> Expr<'p> {
    if arguments.is_empty() {
        return expr;
    }
    expr.rewritten(&mut |part| {
        let at = arguments.iter().position(|argument| argument.is_same_as(part))?;
        Some(part.as_column(pg_sys::INNER_VAR, at))
    })
}
