//! One way to produce a relation.

use std::{ptr, slice};

use pgrx::pg_sys::{self, NodeTag};

use super::handles::{Clause, Path, Planner, Rel, Relids};
use crate::pg::expr::Expr;
use crate::pg::list;
use crate::pg::node::{Handle, new_node};

impl<'p> Path<'p> {
    pub fn columns(self) -> Vec<Expr<'p>> {
        // SAFETY: every path has a target, which lists expressions.
        unsafe { Expr::all_in((*self.pathtarget).exprs) }
    }

    pub fn rel(self) -> Rel<'p> {
        // SAFETY: every path is for a relation.
        unsafe { Rel::new(self.parent) }
    }

    pub fn is_join(self) -> bool {
        matches!(self.type_, NodeTag::T_NestPath | NodeTag::T_HashPath | NodeTag::T_MergePath)
    }

    /// The paths beneath it, the outer one first. Kinds of path that we never look into have none. Among
    /// those are the paths of other extensions, whose nodes may rely on the kinds of their children.
    pub fn children(self) -> Vec<Self> {
        // SAFETY: each place holds a path.
        self.child_places().into_iter().map(|place| unsafe { Self::new(*place) }).collect()
    }

    /// `new` must return the same rows as the child, and may need no other parameters.
    pub fn replace_child(self, at: usize, new: Self) {
        let old = self.children()[at];
        assert!(
            new.parent == old.parent
                && new.pathtarget == old.pathtarget
                && new.param_info == old.param_info
        );
        // SAFETY: the place is part of this path.
        unsafe { *self.child_places()[at] = new.as_ptr() }
    }

    fn child_places(self) -> Vec<*mut *mut pg_sys::Path> {
        use pg_sys::*;
        let path = self.as_ptr();
        // SAFETY: the tag says what struct the path is, and a cell of a list of paths is a pointer.
        unsafe {
            let all = |paths: *mut List| {
                (0..list::items::<Path>(paths).len())
                    .map(|at| (*paths).elements.add(at).cast())
                    .collect()
            };
            macro_rules! only {
                ($kind:ty) => {
                    vec![&raw mut (*path.cast::<$kind>()).subpath]
                };
            }
            match self.type_ {
                _ if self.is_join() => {
                    let join = path.cast::<JoinPath>();
                    vec![&raw mut (*join).outerjoinpath, &raw mut (*join).innerjoinpath]
                }
                NodeTag::T_AppendPath => all((*path.cast::<AppendPath>()).subpaths),
                NodeTag::T_MergeAppendPath => all((*path.cast::<MergeAppendPath>()).subpaths),
                NodeTag::T_CustomPath if self.is_ours() => {
                    all((*path.cast::<CustomPath>()).custom_paths)
                }
                NodeTag::T_MaterialPath => only!(MaterialPath),
                NodeTag::T_MemoizePath => only!(MemoizePath),
                NodeTag::T_UniquePath => only!(UniquePath),
                NodeTag::T_GatherPath => only!(GatherPath),
                NodeTag::T_GatherMergePath => only!(GatherMergePath),
                NodeTag::T_SubqueryScanPath => only!(SubqueryScanPath),
                NodeTag::T_LimitPath => only!(LimitPath),
                NodeTag::T_ProjectionPath => only!(ProjectionPath),
                NodeTag::T_ProjectSetPath => only!(ProjectSetPath),
                NodeTag::T_AggPath => only!(AggPath),
                NodeTag::T_GroupPath => only!(GroupPath),
                NodeTag::T_GroupingSetsPath => only!(GroupingSetsPath),
                NodeTag::T_WindowAggPath => only!(WindowAggPath),
                NodeTag::T_UpperUniquePath => only!(UpperUniquePath),
                NodeTag::T_LockRowsPath => only!(LockRowsPath),
                NodeTag::T_ModifyTablePath => only!(ModifyTablePath),
                NodeTag::T_SortPath | NodeTag::T_IncrementalSortPath => only!(SortPath),
                _ => Vec::new(),
            }
        }
    }

    /// For `min` and `max` that are read from indexes: the subqueries that do it, each with its planner.
    pub fn min_max_subqueries(self) -> Vec<(Planner<'p>, Self)> {
        let Some(path) = self.cast::<pg_sys::MinMaxAggPath>(NodeTag::T_MinMaxAggPath) else {
            return Vec::new();
        };
        // SAFETY: the list holds such descriptions, each with a planner and a path.
        unsafe {
            let all = list::items::<pg_sys::MinMaxAggInfo>(path.mmaggregates);
            all.map(|it| (Planner::new((*it).subroot), Self::new((*it).path))).collect()
        }
    }

    /// Once a query's joins are planned, each path of its last relation is put under a projection.
    pub fn without_projection(self) -> Self {
        if self.type_ == NodeTag::T_ProjectionPath { self.children()[0] } else { self }
    }

    /// The first scan or join under any limits, sorts, appends and the like.
    pub fn innermost(self) -> Self {
        self.children().first().filter(|_| !self.is_join()).map_or(self, |it| it.innermost())
    }

    /// All such scans and joins.
    pub fn leaves(self) -> Vec<Self> {
        match self.children() {
            children if children.is_empty() || self.is_join() => vec![self],
            children => children.into_iter().flat_map(Self::leaves).collect(),
        }
    }

    pub fn is_ordered(self) -> bool {
        !self.pathkeys.is_null()
    }

    pub fn is_ordered_by_distance(self) -> bool {
        self.cast::<pg_sys::IndexPath>(NodeTag::T_IndexPath)
            .is_some_and(|it| !it.indexorderbys.is_null())
    }

    /// How many keys its rows are sorted by.
    pub fn sort_keys(self) -> usize {
        // SAFETY: the list holds path keys.
        unsafe { list::items::<pg_sys::PathKey>(self.pathkeys).len() }
    }

    /// Whether a scan reads every row.
    pub fn is_sequential(self) -> bool {
        matches!(self.pathtype, NodeTag::T_SeqScan | NodeTag::T_CteScan)
    }

    /// The index scans that a scan is, or that make its bitmap.
    fn index_paths(self) -> Vec<Handle<'p, pg_sys::IndexPath>> {
        use pg_sys::{BitmapAndPath, BitmapHeapPath, BitmapOrPath};
        let path = self.as_ptr();
        // SAFETY: the tag says what struct the path is.
        let parts = unsafe {
            match self.type_ {
                NodeTag::T_IndexPath => return vec![Handle::new(path)],
                NodeTag::T_BitmapHeapPath => {
                    vec![Self::new((*path.cast::<BitmapHeapPath>()).bitmapqual)]
                }
                NodeTag::T_BitmapAndPath => {
                    Self::all_in((*path.cast::<BitmapAndPath>()).bitmapquals)
                }
                NodeTag::T_BitmapOrPath => Self::all_in((*path.cast::<BitmapOrPath>()).bitmapquals),
                _ => Vec::new(),
            }
        };
        parts.into_iter().flat_map(Self::index_paths).collect()
    }

    fn index_clauses_where(self, keep: impl Fn(&pg_sys::IndexClause) -> bool) -> Vec<Clause<'p>> {
        // SAFETY: the list holds such descriptions, each of a clause.
        unsafe {
            let all = |scan: Handle<'p, pg_sys::IndexPath>| {
                Handle::<pg_sys::IndexClause>::all_in(scan.indexclauses)
            };
            self.index_paths()
                .into_iter()
                .flat_map(all)
                .filter(|it| keep(it))
                .map(|it| Clause::new(it.rinfo))
                .collect()
        }
    }

    /// The clauses by which a scan searches its indexes.
    pub fn index_clauses(self) -> Vec<Clause<'p>> {
        self.index_clauses_where(|_| true)
    }

    /// Those for which the index finds more rows than pass, so that they are in the scan's filter too.
    pub fn lossy_index_clauses(self) -> Vec<Clause<'p>> {
        self.index_clauses_where(|it| it.lossy)
    }

    /// The conditions in the predicates of the partial indexes that a scan reads.
    pub fn index_predicates(self) -> Vec<Expr<'p>> {
        // SAFETY: an index scan has an index, whose predicate is a list of expressions.
        self.index_paths()
            .into_iter()
            .flat_map(|it| unsafe { Expr::all_in((*it.indexinfo).indpred) })
            .collect()
    }

    /// The conditions that a join tests itself. It is empty for any other path.
    pub fn join_clauses(self) -> Vec<Clause<'p>> {
        // SAFETY: the list holds clauses.
        self.as_join().map_or(Vec::new(), |it| unsafe { Clause::all_in(it.joinrestrictinfo) })
    }

    /// Those that decide whether a pair matches. The others filter the result of an outer join.
    pub fn matching_clauses(self) -> Vec<Clause<'p>> {
        use pg_sys::JoinType::{JOIN_INNER, JOIN_SEMI};
        let is_outer =
            self.as_join().is_some_and(|it| !matches!(it.jointype, JOIN_INNER | JOIN_SEMI));
        let is_filter =
            |it: &Clause<'p>| it.pseudoconstant || (is_outer && it.is_pushed_down_to(self.rel()));
        self.join_clauses().into_iter().filter(|it| !is_filter(it)).collect()
    }

    /// Gives a nested loop an `inner` side that tests the `moved` clauses for it, and so needs values
    /// from its outer side. That must be a new path of ours, which returns the old one's columns.
    pub fn move_into_inner(self, moved: &[Clause<'p>], inner: Self) {
        assert!(self.pathtype == NodeTag::T_NestLoop && inner.is_ours());
        self.replace_child(1, inner);
        let parameters = new_node::<pg_sys::ParamPathInfo>(NodeTag::T_ParamPathInfo);
        (parameters.ppi_req_outer, parameters.ppi_rows) =
            (self.children()[0].rel().relids, inner.rows);
        inner.update(|it| it.param_info = parameters);
        let left: Vec<_> =
            self.join_clauses().into_iter().filter(|it| !moved.contains(it)).collect();
        self.as_join().inspect(|join| join.update(|it| it.joinrestrictinfo = Clause::list(&left)));
    }

    /// The path under a node that keeps its rows for the next rescan.
    pub fn materialized(self) -> Self {
        // SAFETY: the path is for that relation.
        let material =
            unsafe { Self::new(pg_sys::create_material_path(self.parent, self.as_ptr())) };
        material.update(|it| it.pathtarget = self.pathtarget);
        material
    }

    /// Those by which a hash or merge join finds its pairs.
    pub fn join_keys(self) -> Vec<Clause<'p>> {
        let hashed =
            self.cast::<pg_sys::HashPath>(NodeTag::T_HashPath).map(|it| it.path_hashclauses);
        let merged =
            self.cast::<pg_sys::MergePath>(NodeTag::T_MergePath).map(|it| it.path_mergeclauses);
        // SAFETY: both lists hold clauses.
        hashed.or(merged).map_or(Vec::new(), |keys| unsafe { Clause::all_in(keys) })
    }

    /// Whether it is a join that is done with an outer row when that has one match.
    pub fn stops_at_first_match(self) -> bool {
        use pg_sys::JoinType::{JOIN_ANTI, JOIN_SEMI};
        self.as_join()
            .is_some_and(|it| it.inner_unique || matches!(it.jointype, JOIN_SEMI | JOIN_ANTI))
    }

    fn as_join(self) -> Option<Handle<'p, pg_sys::JoinPath>> {
        self.cast(self.type_).filter(|_| self.is_join())
    }

    /// Whether it is a bitmap scan that takes the rows which several indexes have in common.
    pub fn intersects_bitmaps(self) -> bool {
        let scan = self.cast::<pg_sys::BitmapHeapPath>(NodeTag::T_BitmapHeapPath);
        // SAFETY: such a scan has a path for its bitmap.
        scan.is_some_and(|it| unsafe { Self::new(it.bitmapqual) }.type_ == NodeTag::T_BitmapAndPath)
    }

    /// For a bitmap scan on an OR: a scan for each of its arms.
    pub fn scans_by_arm(self) -> Vec<Self> {
        use pg_sys::{BitmapHeapPath, BitmapOrPath};
        let Some(scan) = self.cast::<BitmapHeapPath>(NodeTag::T_BitmapHeapPath) else {
            return Vec::new();
        };
        // SAFETY: the tags say what structs the paths are, and only the copies are changed.
        unsafe {
            let or = Self::new(scan.bitmapqual).cast::<BitmapOrPath>(NodeTag::T_BitmapOrPath);
            let scan_by = |arm: Self| {
                let copy = flat_copy(scan.as_ptr());
                (*copy).bitmapqual = arm.as_ptr();
                Self::new(copy)
            };
            or.into_iter().flat_map(|or| Self::all_in(or.bitmapquals)).map(scan_by).collect()
        }
    }

    /// A path like this one, which returns the rows of `parts`, one after another.
    pub fn as_append_of(self, parts: &[Self]) -> Self {
        // The planner would prune the parts as if they were the partitions of this one's parent.
        assert!(self.rel().reloptkind == pg_sys::RelOptKind::RELOPT_BASEREL && !self.is_ordered());
        assert!(
            parts.iter().all(|it| it.parent == self.parent && it.param_info == self.param_info)
        );
        let append = new_node::<pg_sys::AppendPath>(NodeTag::T_AppendPath);
        append.path = pg_sys::Path {
            type_: NodeTag::T_AppendPath,
            pathtype: NodeTag::T_Append,
            parallel_safe: parts.iter().all(|it| it.parallel_safe),
            ..*self
        };
        (append.subpaths, append.first_partial_path) = (Self::list(parts), parts.len() as i32);
        append.limit_tuples = -1.0;
        // SAFETY: the node is in the planner's memory.
        unsafe { Self::new(append) }
    }

    /// The relations that a parameterized path needs values from, and the join clauses that it applies.
    pub fn parameters(self) -> Option<(Relids<'p>, Vec<Clause<'p>>)> {
        // SAFETY: the pointer is null or the planner's, and its list holds clauses.
        unsafe {
            let info = self.param_info.as_ref()?;
            Some((Relids::new(info.ppi_req_outer), Clause::all_in(info.ppi_clauses)))
        }
    }

    /// Whether it reads a table or a CTE by itself, in one process.
    pub fn is_simple_scan(self) -> bool {
        use NodeTag::*;
        !self.parallel_aware
            && matches!(self.pathtype, T_SeqScan | T_IndexScan | T_BitmapHeapScan | T_CteScan)
    }

    /// A copy of a simple scan that returns `columns`. Beside its index clauses, it has only `filters`.
    pub fn rescoped(self, columns: &[Expr<'p>], filters: &[Clause<'p>]) -> Self {
        use pg_sys::{BitmapHeapPath, IndexPath};
        assert!(self.is_simple_scan());
        // SAFETY: the tag says what struct the path is, and only the copies are changed. A scan's
        // plan takes its filters from these three lists.
        unsafe {
            let copy = match self.type_ {
                NodeTag::T_IndexPath => {
                    let scan = flat_copy(self.as_ptr().cast::<IndexPath>());
                    (*scan).indexinfo = flat_copy((*scan).indexinfo);
                    (*(*scan).indexinfo).indrestrictinfo = Clause::list(filters);
                    scan.cast()
                }
                NodeTag::T_BitmapHeapPath => {
                    let scan = flat_copy(self.as_ptr().cast::<BitmapHeapPath>());
                    (*scan).bitmapqual = rechecking_searches_only((*scan).bitmapqual);
                    scan.cast()
                }
                _ => flat_copy(self.as_ptr()),
            };
            (*copy).parent = flat_copy(self.parent);
            (*(*copy).parent).baserestrictinfo = Clause::list(filters);
            if !self.param_info.is_null() {
                (*copy).param_info = flat_copy(self.param_info);
                (*(*copy).param_info).ppi_clauses = ptr::null_mut();
            }
            (*copy).pathtarget = flat_copy(self.pathtarget);
            (*(*copy).pathtarget).exprs = Expr::list(columns);
            (*(*copy).pathtarget).sortgrouprefs = ptr::null_mut();
            Self::new(copy)
        }
    }
}

/// A copy of the path for a bitmap, which has each lossy clause replaced by what the index searches by.
///
/// The rows of a lossy page are rechecked by the clauses of the bitmap that are not in the scan's
/// filter. A clause that we take out of the filter would so run before the conditions that guard it.
///
/// # Safety
/// `path` must be an index scan, or an AND or OR of such paths.
unsafe fn rechecking_searches_only(path: *mut pg_sys::Path) -> *mut pg_sys::Path {
    use pg_sys::{BitmapAndPath, BitmapOrPath, IndexClause, IndexPath};
    // SAFETY: the tag says what struct the path is, and only the copies are changed.
    unsafe {
        let each = |paths| list::of(list::items(paths).map(|it| rechecking_searches_only(it)));
        match (*path).type_ {
            NodeTag::T_BitmapAndPath => {
                let and = flat_copy(path.cast::<BitmapAndPath>());
                (*and).bitmapquals = each((*and).bitmapquals);
                and.cast()
            }
            NodeTag::T_BitmapOrPath => {
                let or = flat_copy(path.cast::<BitmapOrPath>());
                (*or).bitmapquals = each((*or).bitmapquals);
                or.cast()
            }
            _ => {
                let scan = flat_copy(path.cast::<IndexPath>());
                let searches = |clause: *mut IndexClause| {
                    let search = |qual| {
                        let copy = flat_copy(clause);
                        ((*copy).rinfo, (*copy).indexquals, (*copy).lossy) =
                            (qual, list::of([qual]), false);
                        copy
                    };
                    if (*clause).lossy {
                        list::items((*clause).indexquals).map(search).collect()
                    } else {
                        vec![clause]
                    }
                };
                (*scan).indexclauses =
                    list::of(list::items((*scan).indexclauses).flat_map(searches));
                scan.cast()
            }
        }
    }
}

/// # Safety
/// `node` must be a live `T`.
pub(super) unsafe fn flat_copy<T>(node: *mut T) -> *mut T {
    // SAFETY: as the caller promised.
    crate::pg::fixed::palloc_copy(unsafe { slice::from_raw_parts(node.cast(), size_of::<T>()) })
        .cast_mut_ptr()
}
