//! Reading paths, and making copies of them with some part changed.

use std::mem::offset_of;
use std::{ptr, slice};

use pgrx::pg_sys::{self, NodeTag};

use super::handles::{Clause, Path, Planner, Rel, Relids};
use crate::pg::expr::Expr;
use crate::pg::list;
use crate::pg::node::{Handle, new_node};

/// The offsets of the fields that hold a path's children.
enum Below {
    Nothing,
    Fields(&'static [usize]),
    List(usize),
}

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
        // SAFETY: the offsets are those of the path's own struct.
        unsafe {
            let field = |offset| self.as_ptr().byte_add(offset).cast::<*mut ()>().read();
            match self.shape().1 {
                Below::Nothing => Vec::new(),
                Below::Fields(offsets) => offsets.iter().map(|&it| Self::new(field(it))).collect(),
                Below::List(offset) => Self::all_in(field(offset).cast()),
            }
        }
    }

    /// A copy with other children, which must return the same rows and need no other parameters. The
    /// planner shares a path among all that are built on it, so we change none in place.
    pub fn with_children(self, children: &[Self]) -> Self {
        let old = self.children();
        assert!(old.len() == children.len());
        if old == children {
            return self;
        }
        let copy = self.flat_copied();
        // SAFETY: the offsets are those of the copy's own struct.
        unsafe {
            let field = |offset| copy.as_ptr().byte_add(offset).cast::<*mut ()>();
            match self.shape().1 {
                Below::Nothing => (),
                Below::Fields(offsets) => {
                    let pairs = offsets.iter().zip(children);
                    pairs.for_each(|(&offset, child)| field(offset).write(child.as_ptr().cast()));
                }
                Below::List(offset) => field(offset).write(Self::list(children).cast()),
            }
        }
        copy
    }

    /// It must be of a kind that has children.
    pub(super) fn flat_copied(self) -> Self {
        let (size, below) = self.shape();
        assert!(!matches!(below, Below::Nothing));
        // SAFETY: the size is that of the path's own struct.
        unsafe {
            let bytes = slice::from_raw_parts(self.as_ptr().cast(), size);
            Self::new(crate::pg::fixed::palloc_copy(bytes).cast_mut_ptr::<pg_sys::Path>())
        }
    }

    /// The size of its struct, and where that has the children.
    fn shape(self) -> (usize, Below) {
        use pg_sys::*;
        const SIDES: &[usize] =
            &[offset_of!(JoinPath, outerjoinpath), offset_of!(JoinPath, innerjoinpath)];
        macro_rules! only {
            ($kind:ty) => {
                (size_of::<$kind>(), Below::Fields(const { &[offset_of!($kind, subpath)] }))
            };
        }
        macro_rules! all {
            ($kind:ty, $field:ident) => {
                (size_of::<$kind>(), Below::List(offset_of!($kind, $field)))
            };
        }
        match self.type_ {
            NodeTag::T_NestPath => (size_of::<NestPath>(), Below::Fields(SIDES)),
            NodeTag::T_HashPath => (size_of::<HashPath>(), Below::Fields(SIDES)),
            NodeTag::T_MergePath => (size_of::<MergePath>(), Below::Fields(SIDES)),
            NodeTag::T_AppendPath => all!(AppendPath, subpaths),
            NodeTag::T_MergeAppendPath => all!(MergeAppendPath, subpaths),
            NodeTag::T_CustomPath if self.is_ours() => all!(CustomPath, custom_paths),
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
            NodeTag::T_SortPath => only!(SortPath),
            NodeTag::T_IncrementalSortPath => (size_of::<IncrementalSortPath>(), only!(SortPath).1),
            _ => (size_of::<Path>(), Below::Nothing),
        }
    }

    /// For `min` and `max` that are read from indexes: replaces the path of each subquery that does so.
    pub fn replace_min_max_paths(self, replace: impl Fn(Planner<'p>, Self) -> Self) {
        let Some(path) = self.cast::<pg_sys::MinMaxAggPath>(NodeTag::T_MinMaxAggPath) else {
            return;
        };
        // SAFETY: the list holds such descriptions, each with a planner and a path.
        unsafe {
            for it in list::items::<pg_sys::MinMaxAggInfo>(path.mmaggregates) {
                (*it).path = replace(Planner::new((*it).subroot), Self::new((*it).path)).as_ptr();
            }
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

    /// Whether the test holds for it, or for any path beneath it.
    pub fn has_any(self, test: &impl Fn(Self) -> bool) -> bool {
        test(self) || self.children().into_iter().any(|it| it.has_any(test))
    }

    /// Whether one plan may have it, or another path of its relation, in two places. Finishing the plan
    /// of a subquery changes that subquery's planner, and another extension's path may be no different.
    pub fn can_be_planned_twice(self) -> bool {
        let is_foreign = |it: Self| it.type_ == NodeTag::T_CustomPath && !it.is_ours();
        !self.has_any(&|it| it.pathtype == NodeTag::T_SubqueryScan || is_foreign(it))
    }

    /// Whether it reads the whole of its child before it returns a row.
    pub fn is_blocking(self) -> bool {
        let groups = self.cast::<pg_sys::AggPath>(NodeTag::T_AggPath);
        self.type_ == NodeTag::T_SortPath
            || groups.is_some_and(|it| it.aggstrategy != pg_sys::AggStrategy::AGG_SORTED)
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

    /// Keeps it out of workers, if it reads a parameter that they would not be sent.
    pub fn parallel_safe_if(self, is_safe: bool) -> Self {
        assert!(self.is_ours());
        self.update(|it| it.parallel_safe &= is_safe);
        self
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

    /// The path under a node that keeps its rows for the next rescan.
    pub fn materialized(self) -> Self {
        // SAFETY: the path is for that relation.
        let material =
            unsafe { Self::new(pg_sys::create_material_path(self.parent, self.as_ptr())) };
        material.update(|it| it.pathtarget = self.pathtarget);
        material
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
                    (*scan).bitmapqual = rechecking_only((*scan).bitmapqual, filters);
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

/// A copy of the path for a bitmap, which rechecks a lossy clause only if that is one of the `filters`.
///
/// The rows of a lossy page are rechecked by the clauses of the bitmap that are not in the scan's
/// filter. A clause that we take out of the filter, to test it ourselves, would so run before the
/// conditions that guard it.
///
/// # Safety
/// `path` must be an index scan, or an AND or OR of such paths.
unsafe fn rechecking_only(path: *mut pg_sys::Path, filters: &[Clause<'_>]) -> *mut pg_sys::Path {
    use pg_sys::{BitmapAndPath, BitmapOrPath, IndexClause, IndexPath};
    // SAFETY: the tag says what struct the path is, and only the copies are changed.
    unsafe {
        let each = |paths| list::of(list::items(paths).map(|it| rechecking_only(it, filters)));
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
                let rechecked = |clause: *mut IndexClause| {
                    let copy = flat_copy(clause);
                    if (*copy).lossy && !filters.iter().any(|it| it.as_ptr() == (*copy).rinfo) {
                        (*copy).rinfo = flat_copy((*copy).rinfo);
                        (*(*copy).rinfo).clause = pg_sys::makeBoolConst(true, false).cast();
                    }
                    copy
                };
                (*scan).indexclauses = list::of(list::items((*scan).indexclauses).map(rechecked));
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
