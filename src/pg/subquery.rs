//! Taking a subquery apart: its expressions move up into the query that it is in, and its FROM
//! clause becomes a relation of that query.

use std::ffi::c_char;
use std::ptr;

use pgrx::pg_sys::{self, Node, NodeTag, Query};

use super::context::new_node;
use super::expr::Expr;
use super::guard::server;
use super::plan::{Handle, Planner, Rel};
use super::{list, select, version};

unsafe extern "C-unwind" {
    fn SS_process_sublinks(
        root: *mut pg_sys::PlannerInfo,
        node: *mut Node,
        is_qual: bool,
    ) -> *mut Node;
    fn SS_replace_correlation_vars(root: *mut pg_sys::PlannerInfo, node: *mut Node) -> *mut Node;
}

/// A private copy of a subquery in FROM.
pub struct Subquery {
    planner: Planner,
    query: Handle<Query>,
    /// The range table index that the FROM clause will have.
    pub relid: i32,
    /// The Vars of the FROM clause that moved expressions read.
    columns: Vec<Expr>,
}

fn copy<T>(node: *mut T) -> *mut T {
    // SAFETY: only nodes are passed.
    unsafe { pg_sys::copyObjectImpl(node.cast()).cast() }
}

impl Subquery {
    /// The subquery of a base relation, if it has one.
    pub fn peek(planner: Planner, rel: Rel) -> Option<Handle<Query>> {
        // SAFETY: a base relation has a range table entry, whose subquery may be null.
        unsafe { Handle::maybe((**planner.simple_rte_array.add(rel.relid as usize)).subquery) }
    }

    /// The names that the query above has for its columns.
    pub fn column_names(planner: Planner, rel: Rel) -> impl Iterator<Item = *mut c_char> {
        // SAFETY: an entry's alias lists the names as strings.
        unsafe {
            let alias = (**planner.simple_rte_array.add(rel.relid as usize)).eref;
            list::items::<pg_sys::String>((*alias).colnames).map(|name| (*name).sval)
        }
    }

    pub fn new(planner: Planner, query: Handle<Query>) -> Self {
        // SAFETY: the copy is in the planner's memory, and the range table is a list.
        let (query, entries) = unsafe {
            (Handle::new(copy(query.as_ptr())), list::items::<Node>(planner.query().rtable).len())
        };
        Self { planner, query, relid: entries as i32 + 1, columns: Vec::new() }
    }

    /// Whether planning it twice, or reading it once for many rows, could be told from stock.
    pub fn has_effects(query: Handle<Query>) -> bool {
        // SAFETY: both tests take a whole query.
        unsafe {
            Expr::new(query.as_ptr()).is_volatile()
                || select::locks_rows(query.as_ptr().cast(), ptr::null_mut())
        }
    }

    /// The select list.
    pub fn outputs(&self) -> Vec<Expr> {
        // SAFETY: the list holds target entries.
        unsafe {
            let entries = list::items::<pg_sys::TargetEntry>(self.query.targetList);
            let shown = entries.filter(|&entry| !(*entry).resjunk);
            shown.map(|entry| Expr::new((*entry).expr)).collect()
        }
    }

    /// The keys of ORDER BY, each with its `SortGroupClause`.
    pub fn sort_keys(&self) -> Vec<(Expr, Handle<pg_sys::SortGroupClause>)> {
        // SAFETY: the list holds such clauses, which refer to the target list.
        unsafe {
            let key = |clause: Handle<pg_sys::SortGroupClause>| {
                Expr::new(pg_sys::get_sortgroupclause_expr(clause.as_ptr(), self.query.targetList))
            };
            Handle::all_in(self.query.sortClause).into_iter().map(|it| (key(it), it)).collect()
        }
    }

    /// LIMIT and OFFSET.
    pub fn limits(&self) -> [Option<Expr>; 2] {
        // SAFETY: each is null or an expression.
        [self.query.limitCount, self.query.limitOffset]
            .map(|node| (!node.is_null()).then(|| unsafe { Expr::new(node) }))
    }

    /// Takes out of WHERE the conditions that refer to the query above. If those or `is_lazy` keep
    /// stock from testing every row of a table, it also takes the conditions that could fail.
    pub fn take_correlated(&mut self, is_lazy: bool) -> Vec<Expr> {
        // SAFETY: a SELECT has a join tree, which is ours to change.
        unsafe {
            let quals = &mut (*self.query.jointree).quals;
            let all = conjuncts(*quals);
            let is_lazy = list::items::<Node>(self.query.rtable).len() == 1
                && (is_lazy || all.iter().any(|it| is_correlated(it.as_ptr())));
            let (taken, own): (Vec<_>, Vec<_>) = all.into_iter().partition(|&it| {
                is_correlated(it.as_ptr())
                    || (is_lazy && !it.cannot_fail() && !pg_sys::checkExprHasSubLink(it.as_ptr()))
            });
            *quals = pg_sys::make_ands_explicit(Expr::list(&own)).cast();
            taken
        }
    }

    /// One of its expressions, ready for a plan of the query above. None if it needs its WITH list.
    pub fn lift(&mut self, expr: Expr) -> Option<Expr> {
        let root = self.planner.as_ptr();
        // SAFETY: the Vars that are changed are those of a copy. The rest is `preprocess_expression`.
        unsafe {
            let mut node = copy(expr.as_ptr());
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
            Some(Expr::new(super::guard::call(finish)))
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
    pub fn into_relation(self) -> Option<Rel> {
        let (planner, query) = (self.planner, self.query);
        // SAFETY: the query is ours to change. The rest follows `set_subquery_pathlist`.
        unsafe {
            let name = |column: &Expr| {
                let var = column.as_var().expect("a column is a Var");
                let entry = list::items(query.rtable).nth(var.varno as usize - 1);
                pg_sys::get_rte_attribute_name(entry.expect("a Var has an entry"), var.varattno)
            };
            let names: Vec<_> = self.columns.iter().map(name).collect();
            let target = |((column, name), number): ((&Expr, &_), _)| {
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
            let (root, own) = (planner.as_ptr(), copy(query.as_ptr()));
            let subroot = version::plan_subquery(planner, own);
            let last = pg_sys::UpperRelationKind::UPPERREL_FINAL;
            let result = Rel::new(pg_sys::fetch_upper_rel(subroot, last, ptr::null_mut()));
            let columns = self.columns.iter().enumerate();
            let columns: Vec<_> = columns.map(|(at, it)| it.as_column(self.relid, at)).collect();
            (*rel.reltarget).exprs = Expr::list(&columns);
            rel.update(|rel| {
                (rel.subroot, rel.consider_parallel) = (subroot, result.consider_parallel)
            });
            pg_sys::set_subquery_size_estimates(root, rel.as_ptr());
            let scan = |path| version::subquery_scan(planner, rel, path);
            result.paths().into_iter().for_each(|path| rel.add_path(scan(path), false));
            let shareable = result.partial_paths().into_iter().filter(|_| result.consider_parallel);
            shareable.for_each(|path| rel.add_path(scan(path), true));
            Some(rel)
        }
    }
}

/// # Safety
/// `names` must name the query's columns, and `relid` must be the next in the range table.
unsafe fn add_relation(
    planner: Planner,
    query: Handle<Query>,
    names: *mut pg_sys::List,
    relid: i32,
) -> Rel {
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

/// The terms of nested ANDs.
///
/// # Safety
/// `condition` must be null or an expression.
unsafe fn conjuncts(condition: *mut Node) -> Vec<Expr> {
    let (mut terms, mut pending) = (Vec::new(), vec![condition]);
    while let Some(node) = pending.pop() {
        // SAFETY: these are the condition and its parts.
        let parts = unsafe { Expr::all_in(pg_sys::make_ands_implicit(node.cast())) };
        match parts[..] {
            [term] if term.as_ptr() == node => terms.push(term),
            _ => pending.extend(parts.iter().rev().map(|part| part.as_ptr())),
        }
    }
    terms
}

/// `ROW(...)` of named values, which is what a whole-row Var of a subquery stands for.
pub fn record_of(values: &[Expr], names: impl Iterator<Item = *mut c_char>) -> Expr {
    let row = new_node::<pg_sys::RowExpr>(NodeTag::T_RowExpr);
    row.args = Expr::list(values);
    (row.row_typeid, row.location) = (pg_sys::RECORDOID, -1);
    // SAFETY: the names are C strings, and the node is in the planner's memory.
    unsafe {
        row.colnames = list::of(names.map(|name| pg_sys::makeString(name)));
        Expr::new(row)
    }
}
