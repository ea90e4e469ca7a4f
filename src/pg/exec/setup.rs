//! What a custom node may do while it is being set up.

use std::ptr;
use std::rc::Rc;

use pgrx::pg_sys::{self, ExprState};

use super::child::Child;
use super::heap::IndexedTable;
use super::layout::Layout;
use super::scan::{HashProgram, Program, Scan};
use super::scan_node::ScanNode;
use crate::pg::expr::Expr;
use crate::pg::operators::HashedOperand;
use crate::pg::value::Passing;

pub struct Setup<'p> {
    pub node: &'p ScanNode,
    pub scan: Rc<Scan>,
    /// The inputs, in the order of their columns in the scan tuple.
    pub children: Vec<Rc<Child>>,
}

impl<'p> Setup<'p> {
    /// For the rows of a child, which is going to be read in bulk.
    pub fn layout(&self, at: usize) -> Layout {
        let child = &self.children[at];
        child.read_pages_in_place();
        let layout = Layout::new(child.passings.borrow().clone(), self.first_column(at));
        if child.ahead.is_numbered.get() { layout.numbered() } else { layout }
    }

    /// For records that have only computed columns.
    pub fn empty_layout(&self) -> Layout {
        Layout::new(Vec::new(), 0)
    }

    /// For the columns that the node computes, which follow those of so many children.
    pub fn computed_layout(&self, children: usize, programs: &[Program]) -> Layout {
        Layout::new(programs.iter().map(|it| it.result).collect(), self.first_column(children))
    }

    fn first_column(&self, child: usize) -> usize {
        self.children[..child].iter().map(|it| it.passings.borrow().len()).sum()
    }

    /// Each of `arguments` that occurs in `expr` is not computed, but passed in by the caller.
    /// No subplan may be compiled twice: its two states would miss each other's rescans.
    pub fn compile(&self, expr: Expr<'p>, arguments: &[Expr<'p>]) -> Program {
        let rewritten = with_arguments(expr, arguments).as_ptr();
        // SAFETY: the expression is from this node's plan.
        let state = unsafe { pg_sys::ExecInitExpr(rewritten.cast(), self.scan.node.cast()) };
        self.program(state, Passing::of(expr.type_oid()), arguments)
    }

    pub fn compile_hash(&self, hashed: HashedOperand<'p>) -> HashProgram {
        // SAFETY: the description is in the query's memory, like the expression's state.
        let function = unsafe {
            let function = pg_sys::palloc0(size_of::<pg_sys::FmgrInfo>()).cast();
            pg_sys::fmgr_info(hashed.function.into(), function);
            function
        };
        HashProgram {
            operand: self.compile(hashed.expr, &[]),
            function,
            collation: hashed.collation.into(),
        }
    }

    /// Gives None for no conditions at all.
    pub fn compile_all(&self, conditions: &[Expr<'p>], arguments: &[Expr<'p>]) -> Option<Program> {
        let rewritten: Vec<_> =
            conditions.iter().map(|&it| with_arguments(it, arguments)).collect();
        // SAFETY: the expressions are from this node's plan.
        let state = unsafe { pg_sys::ExecInitQual(Expr::list(&rewritten), self.scan.node.cast()) };
        (!state.is_null()).then(|| self.program(state, Passing::ByValue, arguments))
    }

    fn program(&self, state: *mut ExprState, result: Passing, arguments: &[Expr<'p>]) -> Program {
        // SAFETY: the slot belongs to the query, like the expression's state.
        let slot = || unsafe {
            let columns = pg_sys::ExecTypeFromExprList(Expr::list(arguments));
            let (query, kind) = ((*self.scan.node).ps.state, &raw const pg_sys::TTSOpsVirtual);
            pg_sys::ExecStoreAllNullTuple(pg_sys::ExecInitExtraTupleSlot(query, columns, kind))
        };
        Program {
            state,
            result,
            arguments: if arguments.is_empty() { ptr::null_mut() } else { slot() },
        }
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
