//! The planner's relations, paths and clauses.

use std::ops::Deref;
use std::ptr::{self, NonNull};

use pgrx::pg_sys::{self, NodeTag};

use super::expr::Expr;
use super::list;

/// A node of the planner's, read like a reference.
pub struct Handle<T>(NonNull<T>);

pub type Planner = Handle<pg_sys::PlannerInfo>;
pub type Rel = Handle<pg_sys::RelOptInfo>;
pub type Path = Handle<pg_sys::Path>;
pub type Clause = Handle<pg_sys::RestrictInfo>;

impl<T> Clone for Handle<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Handle<T> {}

impl<T> PartialEq for Handle<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Deref for Handle<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the node outlives the handle.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Handle<T> {
    /// # Safety
    /// `node` must be null, or a node of the planning in progress.
    pub unsafe fn maybe(node: *mut T) -> Option<Self> {
        NonNull::new(node).map(Self)
    }

    /// # Safety
    /// `node` must be a node of the planning in progress.
    pub unsafe fn new(node: *mut T) -> Self {
        Self(NonNull::new(node).expect("the planner passed a null node"))
    }

    /// # Safety
    /// `nodes` must be a list of such nodes.
    pub unsafe fn all_in(nodes: *mut pg_sys::List) -> Vec<Self> {
        // SAFETY: as the caller promised.
        unsafe { list::items(nodes).map(|node| Self::new(node)).collect() }
    }

    pub fn as_ptr(self) -> *mut T {
        self.0.as_ptr()
    }

    /// Changes fields of the node. No reference to it may be held meanwhile.
    pub fn update(self, change: impl FnOnce(&mut T)) {
        // SAFETY: the planner is waiting for our hook, so nothing else reads the node.
        change(unsafe { &mut *self.as_ptr() });
    }
}

/// A set of base relations.
#[derive(Clone, Copy)]
pub struct Relids(pg_sys::Relids);

impl Relids {
    pub fn is_empty(self) -> bool {
        self.is_within(Self(ptr::null_mut()))
    }

    pub fn is_within(self, other: Self) -> bool {
        // SAFETY: both are sets of the planner's, or null for none.
        unsafe { pg_sys::bms_is_subset(self.0, other.0) }
    }

    pub fn members(self) -> impl Iterator<Item = i32> {
        let after = move |member: i32| {
            // SAFETY: the set is the planner's.
            Some(unsafe { pg_sys::bms_next_member(self.0, member) }).filter(|&next| next >= 0)
        };
        std::iter::successors(after(-1), move |&member| after(member))
    }
}

impl Planner {
    pub fn query(&self) -> &pg_sys::Query {
        // SAFETY: a planner has a query.
        unsafe { &*self.parse }
    }

    pub fn relids_of(self, expr: Expr) -> Relids {
        // SAFETY: the expression is from this planner's query.
        Relids(unsafe { pg_sys::pull_varnos(self.as_ptr(), expr.as_ptr()) })
    }

    pub fn base_rels(self, relids: Relids) -> impl Iterator<Item = Rel> {
        // SAFETY: the array has an entry, perhaps null, for each relid of this planner.
        relids.members().filter_map(move |relid| unsafe {
            Rel::maybe(*self.simple_rel_array.add(relid as usize))
        })
    }

    /// All that have been made so far.
    pub fn join_rels(self) -> Vec<Rel> {
        // SAFETY: the list holds relations.
        unsafe { Rel::all_in(self.join_rel_list) }
    }

    pub fn semi_join_inner_sides(self) -> impl Iterator<Item = Relids> {
        // SAFETY: the list holds such descriptions.
        let joins = unsafe { Handle::<pg_sys::SpecialJoinInfo>::all_in(self.join_info_list) };
        let is_semi = |join: &Handle<pg_sys::SpecialJoinInfo>| {
            matches!(join.jointype, pg_sys::JoinType::JOIN_SEMI | pg_sys::JoinType::JOIN_ANTI)
        };
        joins.into_iter().filter(is_semi).map(|join| Relids(join.syn_righthand))
    }

    /// The expression with parameters and stable functions replaced by their present values.
    pub fn estimated_value(self, expr: Expr) -> Expr {
        // SAFETY: the expression is from this planner's query.
        unsafe { Expr::new(pg_sys::estimate_expression_value(self.as_ptr(), expr.as_ptr())) }
    }

    /// The cost of evaluating an expression.
    pub fn cost_of(self, expr: Expr) -> pg_sys::QualCost {
        let mut cost = pg_sys::QualCost::default();
        // SAFETY: the expression is from this planner's query.
        unsafe { pg_sys::cost_qual_eval_node(&raw mut cost, expr.as_ptr(), self.as_ptr()) };
        cost
    }

    /// The share of the pairs of rows that pass a condition between two relations.
    pub fn selectivity_of(self, condition: Expr) -> f64 {
        let relids = self.relids_of(condition);
        let first = self.base_rels(relids).next().map_or(relids, Rel::relids);
        // SAFETY: both are sets of the planner's.
        let others = Relids(unsafe { pg_sys::bms_difference(relids.0, first.0) });
        self.join_selectivity(condition.as_ptr(), first, others)
    }

    fn join_selectivity(self, clause: *mut pg_sys::Node, outer: Relids, inner: Relids) -> f64 {
        let mut join = pg_sys::SpecialJoinInfo {
            type_: NodeTag::T_SpecialJoinInfo,
            min_lefthand: outer.0,
            min_righthand: inner.0,
            syn_lefthand: outer.0,
            syn_righthand: inner.0,
            jointype: pg_sys::JoinType::JOIN_INNER,
            ..Default::default()
        };
        // SAFETY: this is how the planner itself describes a plain inner join.
        unsafe {
            pg_sys::clause_selectivity(self.as_ptr(), clause, 0, join.jointype, &raw mut join)
        }
    }

    /// `exprs` is a list of this planner's expressions, or of such lists.
    pub fn is_parallel_safe(self, exprs: *mut pg_sys::List) -> bool {
        // SAFETY: the test takes any tree of expressions.
        unsafe { pg_sys::is_parallel_safe(self.as_ptr(), exprs.cast()) }
    }

    /// Whether the path's rows are in the order that the query wants in the end.
    pub fn is_in_query_order(self, path: Path) -> bool {
        // SAFETY: both are lists of this planner's path keys.
        unsafe { pg_sys::pathkeys_contained_in(self.query_pathkeys, path.pathkeys) }
    }
}

impl Rel {
    pub fn relids(self) -> Relids {
        Relids(self.relids)
    }

    /// Whether the relation refers laterally to others, and so needs parameters from them.
    pub fn is_lateral(self) -> bool {
        !Relids(self.lateral_relids).is_empty()
    }

    pub fn target(&self) -> &pg_sys::PathTarget {
        // SAFETY: every relation has a target.
        unsafe { &*self.reltarget }
    }

    pub fn columns(self) -> Vec<Expr> {
        // SAFETY: a target lists expressions.
        unsafe { Expr::all_in(self.target().exprs) }
    }

    /// Whether it is known to have no rows.
    pub fn is_dummy(self) -> bool {
        // SAFETY: it only reads the relation's paths.
        unsafe { pg_sys::is_dummy_rel(self.as_ptr()) }
    }

    /// The conditions on this relation alone.
    pub fn restrictions(self) -> Vec<Clause> {
        // SAFETY: the list holds clauses.
        unsafe { Clause::all_in(self.baserestrictinfo) }
    }

    pub fn join_clauses(self) -> Vec<Clause> {
        // SAFETY: the list holds clauses.
        unsafe { Clause::all_in(self.joininfo) }
    }

    pub fn paths(self) -> Vec<Path> {
        // SAFETY: the list holds paths.
        unsafe { Path::all_in(self.pathlist) }
    }

    pub fn partial_paths(self) -> Vec<Path> {
        // SAFETY: the list holds paths.
        unsafe { Path::all_in(self.partial_pathlist) }
    }

    /// Paths are kept in order of total cost.
    pub fn cheapest_path(self, accept: impl Fn(&Path) -> bool) -> Option<Path> {
        self.paths().into_iter().filter(|path| path.param_info.is_null()).find(accept)
    }

    /// What the query calls a base relation.
    pub fn alias(self, planner: Planner) -> String {
        // SAFETY: a base relation has a range table entry, and each of those has a name.
        let name = unsafe {
            std::ffi::CStr::from_ptr(
                (*(**planner.simple_rte_array.add(self.relid as usize)).eref).aliasname,
            )
        };
        super::select::from_server(name.to_bytes())
    }

    pub fn is_plain_table(self, planner: Planner) -> bool {
        if self.rtekind != pg_sys::RTEKind::RTE_RELATION || self.relid == 0 {
            return false;
        }
        // SAFETY: a base relation has a range table entry.
        let entry = unsafe { &**planner.simple_rte_array.add(self.relid as usize) };
        let is_stored =
            [pg_sys::RELKIND_RELATION, pg_sys::RELKIND_MATVIEW].contains(&(entry.relkind as u8));
        is_stored && !entry.inh && entry.tablesample.is_null()
    }

    /// In the order of their bounds; None for one that was pruned.
    pub fn partitions(self) -> impl Iterator<Item = Option<Rel>> {
        let count = if self.part_rels.is_null() { 0 } else { self.nparts.max(0) as usize };
        // SAFETY: the array has `nparts` entries.
        (0..count).map(move |index| unsafe { Rel::maybe(*self.part_rels.add(index)) })
    }

    /// Whether both are partitioned, and in the same way.
    pub fn is_partitioned_like(self, other: Rel) -> bool {
        let bounds = [self.boundinfo, other.boundinfo];
        // SAFETY: the scheme describes the keys of both bounds.
        self.part_scheme == other.part_scheme
            && bounds.iter().all(|bound| !bound.is_null())
            && unsafe {
                self.part_scheme.as_ref().is_some_and(|keys| {
                    let count = keys.partnatts.into();
                    pg_sys::partition_bounds_equal(
                        count,
                        keys.parttyplen,
                        keys.parttypbyval,
                        bounds[0],
                        bounds[1],
                    )
                })
            }
    }

    /// A sequential scan of a plain table; a partial one if there are workers.
    pub fn seq_scan(self, planner: Planner, workers: i32) -> Path {
        assert!(self.is_plain_table(planner) && !self.is_lateral());
        // SAFETY: such a table can be scanned without parameters.
        unsafe {
            Path::new(pg_sys::create_seqscan_path(
                planner.as_ptr(),
                self.as_ptr(),
                ptr::null_mut(),
                workers,
            ))
        }
    }

    /// The relation takes the path over, and may free it at once.
    pub fn add_path(self, path: Path, is_partial: bool) {
        let add = if is_partial { pg_sys::add_partial_path } else { pg_sys::add_path };
        // SAFETY: the path was made for this relation.
        unsafe { add(self.as_ptr(), path.as_ptr()) }
    }

    /// Only for a relation whose paths nothing refers to yet.
    pub fn retain_paths(self, keep: impl Fn(&Path) -> bool) {
        let kept = |paths: Vec<Path>| list::of(paths.into_iter().filter(&keep).map(Path::as_ptr));
        let lists = (kept(self.paths()), kept(self.partial_paths()));
        self.update(|rel| (rel.pathlist, rel.partial_pathlist) = lists);
    }
}

impl Path {
    pub fn columns(self) -> Vec<Expr> {
        // SAFETY: every path has a target, which lists expressions.
        unsafe { Expr::all_in((*self.pathtarget).exprs) }
    }

    pub fn rel(self) -> Rel {
        // SAFETY: every path is for a relation.
        unsafe { Rel::new(self.parent) }
    }

    /// The scan or join under a subquery's limit, sort and projection; of an append, the first.
    pub fn innermost(self) -> Self {
        let path = self.as_ptr();
        // SAFETY: the tag says what struct the path is.
        let below = unsafe {
            Self::maybe(match self.type_ {
                NodeTag::T_SubqueryScanPath => (*path.cast::<pg_sys::SubqueryScanPath>()).subpath,
                NodeTag::T_LimitPath => (*path.cast::<pg_sys::LimitPath>()).subpath,
                NodeTag::T_ProjectionPath => (*path.cast::<pg_sys::ProjectionPath>()).subpath,
                NodeTag::T_SortPath | NodeTag::T_IncrementalSortPath => {
                    (*path.cast::<pg_sys::SortPath>()).subpath
                }
                NodeTag::T_MergeAppendPath => {
                    let parts = (*path.cast::<pg_sys::MergeAppendPath>()).subpaths;
                    list::items(parts).next().unwrap_or_default()
                }
                _ => ptr::null_mut(),
            })
        };
        below.map_or(self, Self::innermost)
    }

    pub fn is_ordered_by_distance(self) -> bool {
        // SAFETY: the tag says that it is an index path.
        self.type_ == NodeTag::T_IndexPath
            && !unsafe { (*self.as_ptr().cast::<pg_sys::IndexPath>()).indexorderbys }.is_null()
    }

    pub fn is_custom(self, methods: &pg_sys::CustomPathMethods) -> bool {
        // SAFETY: the tag says that the path is a custom one.
        self.type_ == NodeTag::T_CustomPath
            && unsafe { ptr::eq((*self.as_ptr().cast::<pg_sys::CustomPath>()).methods, methods) }
    }

    /// The relations that a parameterized path needs values from, and the join clauses that it applies.
    pub fn parameters(self) -> Option<(Relids, Vec<Clause>)> {
        // SAFETY: the pointer is null or the planner's, and its list holds clauses.
        unsafe {
            self.param_info
                .as_ref()
                .map(|info| (Relids(info.ppi_req_outer), Clause::all_in(info.ppi_clauses)))
        }
    }
}

impl Clause {
    pub fn expr(self) -> Expr {
        // SAFETY: a clause wraps an expression.
        unsafe { Expr::new(self.clause) }
    }

    /// `RINFO_IS_PUSHED_DOWN`: at an outer join, the clause filters the result and is not part of ON.
    pub fn is_pushed_down_to(self, join: Rel) -> bool {
        self.is_pushed_down || !Relids(self.required_relids).is_within(join.relids())
    }

    /// The two sides of an equality that a hash join can use.
    pub fn hashable_sides(self) -> Option<[Relids; 2]> {
        (self.can_join && self.hashjoinoperator != pg_sys::Oid::INVALID)
            .then(|| [Relids(self.left_relids), Relids(self.right_relids)])
    }

    /// The share of all pairs of rows of `outer` and `inner` that pass.
    pub fn selectivity(self, planner: Planner, outer: Rel, inner: Rel) -> f64 {
        planner.join_selectivity(self.as_ptr().cast(), outer.relids(), inner.relids())
    }
}
