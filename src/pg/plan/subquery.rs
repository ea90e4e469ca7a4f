//! Taking a subquery apart: its expressions move up into the query that it is in, and its FROM
//! clause becomes a relation of that query.

use std::ptr;

use pgrx::pg_sys::{self, Node, NodeTag, Query};

use super::handles::{Path, Planner, Rel};
use crate::pg::expr::Expr;
use crate::pg::guard::{self, server};
use crate::pg::node::{Handle, new_node};
use crate::pg::sort::SortKey;
use crate::pg::{list, select, version};

unsafe extern "C-unwind" {
    fn SS_process_sublinks(
        root: *mut pg_sys::PlannerInfo,
        node: *mut Node,
        is_qual: bool,
    ) -> *mut Node;
    fn SS_replace_correlation_vars(root: *mut pg_sys::PlannerInfo, node: *mut Node) -> *mut Node;
}

/// A private copy of a subquery in FROM.
pub struct Subquery<'p> {
    planner: Planner<'p>,
    query: Handle<'p, Query>,
    /// The range table index that the FROM clause will have.
    pub relid: i32,
    /// The Vars of the FROM clause that moved expressions read.
    columns: Vec<Expr<'p>>,
}

impl<'p> Subquery<'p> {
    /// The subquery of a base relation, if it has one.
    pub fn peek(planner: Planner<'p>, rel: Rel<'p>) -> Option<Handle<'p, Query>> {
        // SAFETY: the subquery of a range table entry is null or a query.
        (rel.relid > 0).then(|| unsafe { Handle::maybe(rel.entry(planner).subquery) })?
    }

    pub fn new(planner: Planner<'p>, query: Handle<'p, Query>) -> Self {
        // SAFETY: the range table is a list.
        let entries = unsafe { list::items::<Node>(planner.query().rtable).len() };
        Self { planner, query: query.copied(), relid: entries as i32 + 1, columns: Vec::new() }
    }

    /// `ROW(...)` of the select list, which is what a whole-row Var of the relation stands for.
    pub fn whole_row(&self, rel: Rel<'p>) -> Expr<'p> {
        let row = new_node::<pg_sys::RowExpr>(NodeTag::T_RowExpr);
        row.args = Expr::list(&self.outputs());
        (row.row_typeid, row.location) = (pg_sys::RECORDOID, -1);
        // SAFETY: an entry's alias lists the columns' names, and the node is in the planner's memory.
        unsafe {
            row.colnames = pg_sys::list_copy((*rel.entry(self.planner).eref).colnames);
            Expr::new(row)
        }
    }

    /// Whether planning it twice, or reading it once for many rows, could be told from stock.
    pub fn has_effects(query: Handle<'p, Query>) -> bool {
        Self::as_tree(query).is_volatile() || select::locks_rows(Self::as_tree(query))
    }

    /// The query as the root of a tree, for the tests that take a whole query as well as an expression.
    pub fn as_tree(query: Handle<'p, Query>) -> Expr<'p> {
        query.cast(NodeTag::T_Query).expect("it is a query")
    }

    /// The select list.
    pub fn outputs(&self) -> Vec<Expr<'p>> {
        // SAFETY: the list holds target entries.
        unsafe {
            let entries = list::items::<pg_sys::TargetEntry>(self.query.targetList);
            let shown = entries.filter(|&entry| !(*entry).resjunk);
            shown.map(|entry| Expr::new((*entry).expr)).collect()
        }
    }

    pub fn sort_keys(&self) -> Vec<SortKey<'p>> {
        // SAFETY: the list holds such clauses, which refer to the target list.
        unsafe {
            list::items(self.query.sortClause)
                .map(|it| SortKey::of(it, self.query.targetList))
                .collect()
        }
    }

    /// LIMIT and OFFSET.
    pub fn limits(&self) -> [Option<Expr<'p>>; 2] {
        // SAFETY: each is null or an expression.
        [self.query.limitCount, self.query.limitOffset].map(|node| unsafe { Expr::maybe(node) })
    }

    /// Takes out of WHERE the conditions that refer to the query above. If those or `is_lazy` keep
    /// stock from testing every row of a table, it also takes the conditions that could fail.
    pub fn take_correlated(
        &mut self,
        is_lazy: bool,
        can_fail: impl Fn(Expr<'p>) -> bool,
    ) -> Vec<Expr<'p>> {
        // SAFETY: a SELECT has a join tree, which is ours to change.
        unsafe {
            let quals = &mut (*self.query.jointree).quals;
            let all = conjuncts(*quals);
            let is_lazy = list::items::<Node>(self.query.rtable).len() == 1
                && (is_lazy || all.iter().any(|it| is_correlated(it.as_ptr())));
            let (taken, own): (Vec<_>, Vec<_>) = all.into_iter().partition(|&it| {
                is_correlated(it.as_ptr())
                    || (is_lazy && can_fail(it) && !pg_sys::checkExprHasSubLink(it.as_ptr()))
            });
            *quals = pg_sys::make_ands_explicit(Expr::list(&own)).cast();
            taken
        }
    }

    /// One of its expressions, ready for a plan of the query above. None if it needs its WITH list.
    pub fn lift(&mut self, expr: Expr<'p>) -> Option<Expr<'p>> {
        let root = self.planner.as_ptr();
        // SAFETY: the Vars that are changed are those of a copy. The rest is `preprocess_expression`.
        unsafe {
            let mut node = expr.copied().as_ptr();
            let has_sublinks = pg_sys::checkExprHasSubLink(node);
            if has_sublinks && !self.query.cteList.is_null() {
                return None;
            }
            for var in list::items::<pg_sys::Var>(pg_sys::pull_vars_of_level(node, 0)) {
                let number = self.column_for(&*var) as pg_sys::AttrNumber + 1;
                ((*var).varno, (*var).varattno) = (self.relid, number);
                ((*var).varnosyn, (*var).varattnosyn) = (self.relid as u32, number);
                // The subquery's own outer joins stay inside it.
                version::copy_var_nulling(&pg_sys::Var::default(), &mut *var);
            }
            pg_sys::IncrementVarSublevelsUp(node, -1, 1);
            node = server!(eval_const_expressions(root, node));
            let finish = || {
                let node = if has_sublinks { SS_process_sublinks(root, node, false) } else { node };
                SS_replace_correlation_vars(root, node)
            };
            Some(Expr::new(guard::call(finish)))
        }
    }

    fn column_for(&mut self, var: &pg_sys::Var) -> usize {
        let own = new_node::<pg_sys::Var>(NodeTag::T_Var);
        *own = pg_sys::Var { varlevelsup: 0, ..*var };
        // SAFETY: the node is in the planner's memory.
        let own = unsafe { Expr::new(own) };
        self.columns.iter().position(|column| column.is_same_as(own)).unwrap_or_else(|| {
            self.columns.push(own);
            self.columns.len() - 1
        })
    }

    /// Plans FROM and what is left of WHERE, with the columns that were lifted, as the relation
    /// `relid`. That takes no part in the search for a join order. None if it is still correlated.
    pub fn into_relation(self) -> Option<Rel<'p>> {
        let (planner, query) = (self.planner, self.query);
        // SAFETY: the query is ours to change. The rest follows `set_subquery_pathlist`.
        unsafe {
            let name = |column: &Expr<'p>| {
                let var = column.as_var().expect("a column is a Var");
                let entry = list::items(query.rtable).nth(var.varno as usize - 1);
                pg_sys::get_rte_attribute_name(entry.expect("a Var has an entry"), var.varattno)
            };
            let names: Vec<_> = self.columns.iter().map(name).collect();
            let target = |((column, name), number): ((&Expr<'p>, &_), _)| {
                pg_sys::makeTargetEntry(column.as_ptr().cast(), number, *name, false)
            };
            let targets = list::of(self.columns.iter().zip(&names).zip(1..).map(target));
            query.update(|query| {
                (query.targetList, query.sortClause) = (targets, ptr::null_mut());
                (query.limitCount, query.limitOffset) = (ptr::null_mut(), ptr::null_mut());
            });
            if is_correlated(query.as_ptr().cast()) {
                return None;
            }
            let names = list::of(names.into_iter().map(|name| pg_sys::makeString(name)));
            let rel = add_relation(planner, query, names, self.relid);
            let (root, own) = (planner.as_ptr(), query.copied().as_ptr());
            let subroot = version::plan_subquery(root, own);
            let last = pg_sys::UpperRelationKind::UPPERREL_FINAL;
            let result = Rel::new(pg_sys::fetch_upper_rel(subroot, last, ptr::null_mut()));
            let columns = self.columns.iter().enumerate();
            let columns: Vec<_> = columns.map(|(at, it)| it.as_column(self.relid, at)).collect();
            (*rel.reltarget).exprs = Expr::list(&columns);
            rel.update(|rel| {
                (rel.subroot, rel.consider_parallel) = (subroot, result.consider_parallel)
            });
            pg_sys::set_subquery_size_estimates(root, rel.as_ptr());
            let shareable = result.partial_paths().into_iter().filter(|_| result.consider_parallel);
            for path in result.paths().into_iter().chain(shareable) {
                rel.add_path(Path::new(version::subquery_scan(root, rel.as_ptr(), path.as_ptr())));
            }
            Some(rel)
        }
    }
}

/// # Safety
/// `names` must name the query's columns, and `relid` must be the next in the range table.
unsafe fn add_relation<'p>(
    planner: Planner<'p>,
    query: Handle<'p, Query>,
    names: *mut pg_sys::List,
    relid: i32,
) -> Rel<'p> {
    let entry = new_node::<pg_sys::RangeTblEntry>(NodeTag::T_RangeTblEntry);
    (entry.rtekind, entry.subquery) = (pg_sys::RTEKind::RTE_SUBQUERY, query.as_ptr());
    // SAFETY: this is how the planner adds the children of a table.
    unsafe {
        entry.eref = pg_sys::makeAlias(pg_sys::pstrdup(c"candidates".as_ptr()), names);
        (*planner.parse).rtable =
            pg_sys::lappend(planner.query().rtable, ptr::from_mut(entry).cast());
        pg_sys::expand_planner_arrays(planner.as_ptr(), 1);
        *planner.simple_rte_array.add(relid as usize) = entry;
        let rel = Rel::new(pg_sys::build_simple_rel(planner.as_ptr(), relid, ptr::null_mut()));
        rel.update(|rel| rel.reloptkind = version::NOT_TO_BE_JOINED);
        rel
    }
}

/// # Safety
/// `node` must be an expression or a query.
unsafe fn is_correlated(node: *mut Node) -> bool {
    // SAFETY: as the caller promised.
    unsafe { pg_sys::contain_vars_of_level(node, 1) }
}

/// The operands of nested ANDs.
///
/// # Safety
/// `condition` must be null or an expression.
unsafe fn conjuncts<'p>(condition: *mut Node) -> Vec<Expr<'p>> {
    let (mut operands, mut pending) = (Vec::new(), vec![condition]);
    while let Some(node) = pending.pop() {
        // SAFETY: these are the condition and its parts.
        let parts = unsafe { Expr::all_in(pg_sys::make_ands_implicit(node.cast())) };
        match parts[..] {
            [operand] if operand.as_ptr() == node => operands.push(operand),
            _ => pending.extend(parts.iter().rev().map(|part| part.as_ptr())),
        }
    }
    operands
}
