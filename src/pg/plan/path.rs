//! One way to produce a relation.

use std::{ptr, slice};

use pgrx::pg_sys::{self, NodeTag};

use super::handles::{Clause, Path, Rel, Relids};
use crate::pg::expr::Expr;
use crate::pg::list;
use crate::pg::node::new_node;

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

    /// The paths beneath it, the outer one first. Kinds of path that we never look into have none.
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
                NodeTag::T_CustomPath => all((*path.cast::<CustomPath>()).custom_paths),
                NodeTag::T_MaterialPath => only!(MaterialPath),
                NodeTag::T_MemoizePath => only!(MemoizePath),
                NodeTag::T_UniquePath => only!(UniquePath),
                NodeTag::T_GatherPath => only!(GatherPath),
                NodeTag::T_GatherMergePath => only!(GatherMergePath),
                NodeTag::T_SubqueryScanPath => only!(SubqueryScanPath),
                NodeTag::T_LimitPath => only!(LimitPath),
                NodeTag::T_ProjectionPath => only!(ProjectionPath),
                NodeTag::T_SortPath | NodeTag::T_IncrementalSortPath => only!(SortPath),
                _ => Vec::new(),
            }
        }
    }

    /// The first scan or join under any limits, sorts, appends and the like.
    pub fn innermost(self) -> Self {
        self.children().first().filter(|_| !self.is_join()).map_or(self, |it| it.innermost())
    }

    pub fn is_ordered(self) -> bool {
        !self.pathkeys.is_null()
    }

    pub fn is_ordered_by_distance(self) -> bool {
        self.cast::<pg_sys::IndexPath>(NodeTag::T_IndexPath)
            .is_some_and(|it| !it.indexorderbys.is_null())
    }

    /// Whether a scan reads every row.
    pub fn is_sequential(self) -> bool {
        matches!(self.pathtype, NodeTag::T_SeqScan | NodeTag::T_CteScan)
    }

    /// The clauses by which a scan searches its indexes.
    pub fn index_clauses(self) -> Vec<Clause<'p>> {
        use pg_sys::{BitmapAndPath, BitmapHeapPath, BitmapOrPath, IndexClause, IndexPath};
        let path = self.as_ptr();
        // SAFETY: the tag says what struct the path is.
        let parts = unsafe {
            match self.type_ {
                NodeTag::T_IndexPath => {
                    let clauses =
                        list::items::<IndexClause>((*path.cast::<IndexPath>()).indexclauses);
                    return clauses.map(|clause| Clause::new((*clause).rinfo)).collect();
                }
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
        parts.into_iter().flat_map(Self::index_clauses).collect()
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
                    flat_copy(self.as_ptr().cast::<BitmapHeapPath>()).cast()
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

/// # Safety
/// `node` must be a live `T`.
pub(super) unsafe fn flat_copy<T>(node: *mut T) -> *mut T {
    // SAFETY: as the caller promised.
    crate::pg::fixed::palloc_copy(unsafe { slice::from_raw_parts(node.cast(), size_of::<T>()) })
        .cast_mut_ptr()
}
