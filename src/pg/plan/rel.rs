//! A relation and its paths.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys;

use super::handles::{Clause, Index, Path, Planner, Rel, Relids};
use super::path::flat_copy;
use crate::pg::expr::Expr;
use crate::pg::node::Handle;
use crate::pg::{list, select};

impl<'p> Rel<'p> {
    pub fn relids(self) -> Relids<'p> {
        Relids::new(self.relids)
    }

    /// For a partition or a join of partitions, the relids of the whole. Otherwise its own.
    pub fn top_relids(self) -> Relids<'p> {
        Relids::new(if self.is_partition() { self.top_parent_relids } else { self.relids })
    }

    /// A child of any table or of a UNION ALL counts too.
    pub fn is_partition(self) -> bool {
        !self.top_parent_relids.is_null()
    }

    /// Whether the relation refers laterally to others, and so needs parameters from them.
    pub fn is_lateral(self) -> bool {
        !Relids::new(self.lateral_relids).is_empty()
    }

    pub fn target(&self) -> &pg_sys::PathTarget {
        // SAFETY: every relation has a target.
        unsafe { &*self.reltarget }
    }

    pub fn columns(self) -> Vec<Expr<'p>> {
        // SAFETY: a target lists expressions.
        unsafe { Expr::all_in(self.target().exprs) }
    }

    /// Whether it is known to have no rows.
    pub fn is_dummy(self) -> bool {
        // SAFETY: it only reads the relation's paths.
        unsafe { pg_sys::is_dummy_rel(self.as_ptr()) }
    }

    /// The conditions on this relation alone.
    pub fn restrictions(self) -> Vec<Clause<'p>> {
        // SAFETY: the list holds clauses.
        unsafe { Clause::all_in(self.baserestrictinfo) }
    }

    pub fn join_clauses(self) -> Vec<Clause<'p>> {
        // SAFETY: the list holds clauses.
        unsafe { Clause::all_in(self.joininfo) }
    }

    pub fn paths(self) -> Vec<Path<'p>> {
        // SAFETY: the list holds paths.
        unsafe { Path::all_in(self.pathlist) }
    }

    pub fn partial_paths(self) -> Vec<Path<'p>> {
        // SAFETY: the list holds paths.
        unsafe { Path::all_in(self.partial_pathlist) }
    }

    /// Paths are kept in order of total cost.
    pub fn cheapest_path(self, accept: impl Fn(&Path<'p>) -> bool) -> Option<Path<'p>> {
        self.paths().into_iter().filter(|path| path.param_info.is_null()).find(accept)
    }

    /// What the query calls a base relation.
    pub fn alias(self, planner: Planner<'p>) -> String {
        // SAFETY: each range table entry has a name.
        select::from_server(
            unsafe { CStr::from_ptr((*self.entry(planner).eref).aliasname) }.to_bytes(),
        )
    }

    pub(super) fn entry(self, planner: Planner<'p>) -> Handle<'p, pg_sys::RangeTblEntry> {
        assert!((1..planner.simple_rel_array_size as u32).contains(&self.relid));
        // SAFETY: a base relation has a range table entry.
        unsafe { Handle::new(*planner.simple_rte_array.add(self.relid as usize)) }
    }

    pub fn is_plain_table(self, planner: Planner<'p>) -> bool {
        if self.rtekind != pg_sys::RTEKind::RTE_RELATION || self.relid == 0 {
            return false;
        }
        let entry = self.entry(planner);
        let is_stored =
            [pg_sys::RELKIND_RELATION, pg_sys::RELKIND_MATVIEW].contains(&(entry.relkind as u8));
        is_stored && !entry.inh && entry.tablesample.is_null()
    }

    /// It must be a plain table.
    pub fn table(self, planner: Planner<'p>) -> pg_sys::Oid {
        self.entry(planner).relid
    }

    /// Whether it is a plain table, or is partitioned into nothing else.
    pub fn is_stored_table(self, planner: Planner<'p>) -> bool {
        let is_partitioned = self.relid > 0 && self.nparts > 0;
        self.is_plain_table(planner)
            || (is_partitioned && self.partitions().flatten().all(|it| it.is_stored_table(planner)))
    }

    /// In the order of their bounds; None for one that was pruned.
    pub fn partitions(self) -> impl Iterator<Item = Option<Rel<'p>>> {
        let count = if self.part_rels.is_null() { 0 } else { self.nparts.max(0) as usize };
        // SAFETY: the array has `nparts` entries.
        (0..count).map(move |index| unsafe { Rel::maybe(*self.part_rels.add(index)) })
    }

    /// A sequential scan of a plain table; a partial one if there are workers.
    pub fn seq_scan(self, planner: Planner<'p>, workers: i32) -> Path<'p> {
        assert!(self.is_plain_table(planner) && !self.is_lateral());
        let (root, rel) = (planner.as_ptr(), self.as_ptr());
        // SAFETY: such a table can be scanned without parameters.
        unsafe { Path::new(pg_sys::create_seqscan_path(root, rel, ptr::null_mut(), workers)) }
    }

    pub fn indexes(self) -> Vec<Index<'p>> {
        // SAFETY: the list holds the table's indexes that are valid for this transaction.
        unsafe { Index::all_in(self.indexlist) }
    }

    /// Puts a path in its place by cost. Unlike the server's `add_path`, it frees none.
    pub fn add_path(self, path: Path<'p>) {
        assert!(path.rel() == self);
        let is_partial = path.parallel_workers > 0;
        let mut paths = if is_partial { self.partial_paths() } else { self.paths() };
        paths.insert(paths.partition_point(|old| old.total_cost <= path.total_cost), path);
        self.update(|rel| {
            rel.consider_parallel |= is_partial;
            *(if is_partial { &mut rel.partial_pathlist } else { &mut rel.pathlist }) =
                Path::list(&paths);
        });
    }

    /// A path that returns the rows of several of this relation's, one after another.
    pub fn append(self, planner: Planner<'p>, parts: &[Path<'p>]) -> Path<'p> {
        assert!(parts.iter().all(|part| part.rel() == self && part.param_info.is_null()));
        let workers = parts.iter().map(|part| part.parallel_workers).max().unwrap_or(0);
        let (all, none) = (Path::list(parts), ptr::null_mut());
        let (plain, partial) = if workers > 0 { (none, all) } else { (all, none) };
        let (root, rel, rows) =
            (planner.as_ptr(), self.as_ptr(), parts.first().map_or(0.0, |it| it.rows));
        let (create, no_rels) = (pg_sys::create_append_path, ptr::null_mut());
        // SAFETY: the parts have this relation's columns, and need no parameters.
        unsafe { Path::new(create(root, rel, plain, partial, none, no_rels, workers, false, rows)) }
    }

    /// A copy that has only these of its paths. Unless it `may_scan`, it looks like a table that has no
    /// index and allows no workers, so that no further path is made for it.
    pub fn with_only(self, paths: &[Path<'p>], may_scan: bool) -> Self {
        let (mut partial, mut plain): (Vec<_>, Vec<_>) =
            paths.iter().partition(|it| it.parallel_workers > 0);
        [&mut partial, &mut plain]
            .into_iter()
            .for_each(|it| it.sort_by(|a: &Path<'p>, b| a.total_cost.total_cmp(&b.total_cost)));
        // SAFETY: the copy is in the planner's memory.
        let copy = unsafe { Self::new(flat_copy(self.as_ptr())) };
        copy.update(|it| {
            (it.pathlist, it.partial_pathlist) = (Path::list(&plain), Path::list(&partial));
            if !may_scan {
                (it.indexlist, it.rel_parallel_workers) = (ptr::null_mut(), 0);
            }
        });
        copy
    }

    /// A copy of a plain table that has only these `filters` of its own, and returns `more_columns` too.
    pub fn filtered_only_by(
        self,
        planner: Planner<'p>,
        filters: &[Clause<'p>],
        more_columns: &[Expr<'p>],
    ) -> Self {
        let (copy, root) = (self.with_only(&[], true), planner.as_ptr());
        let rows = (self.tuples * planner.share_passing(self, filters)).round().max(1.0);
        // SAFETY: only the copies are changed, and the lists hold clauses and expressions.
        copy.update(|it| unsafe {
            (it.rows, it.baserestrictinfo) = (rows, Clause::list(filters));
            pg_sys::cost_qual_eval(&raw mut it.baserestrictcost, it.baserestrictinfo, root);
            it.reltarget = pg_sys::copy_pathtarget(it.reltarget);
            pg_sys::add_new_columns_to_pathtarget(it.reltarget, Expr::list(more_columns));
            pg_sys::set_pathtarget_cost_width(root, it.reltarget);
        });
        let mut paths = vec![copy.seq_scan(planner, 0)];
        paths.extend(self.search_by(filters).map(|it| it.rescoped(&copy.columns(), filters)));
        paths.extend(
            self.partial_paths().first().map(|it| copy.seq_scan(planner, it.parallel_workers)),
        );
        copy.with_only(&paths, true)
    }

    /// The cheapest scan that searches an index, and needs no condition but `filters` to do so.
    pub fn search_by(self, filters: &[Clause<'p>]) -> Option<Path<'p>> {
        self.paths().into_iter().map(Path::without_projection).find(|path| {
            let clauses = path.index_clauses();
            path.is_simple_scan()
                && path.param_info.is_null()
                && !path.is_ordered_by_distance()
                && !clauses.is_empty()
                && clauses.iter().all(|it| filters.contains(it))
        })
    }

    /// Whether the table has an index that holds the value of `expr` for each of its rows.
    pub fn has_index_on(self, expr: Expr<'p>) -> bool {
        self.indexes().into_iter().any(|index| index.holds_for_all_rows(expr))
    }

    /// Whether both are one stored table, under the same filters.
    pub fn has_rows_of(self, planner: Planner<'p>, other: Self) -> bool {
        let [ours, theirs] = [self, other].map(Self::restrictions);
        let is_same = |(a, b): (&Clause<'p>, &Clause<'p>)| {
            a.expr().is_same_but_for_relation(b.expr()) && !a.expr().is_volatile()
        };
        [self, other].iter().all(|it| it.is_plain_table(planner))
            && self.entry(planner).relid == other.entry(planner).relid
            && ours.len() == theirs.len()
            && ours.iter().zip(&theirs).all(is_same)
    }

    /// Whether it is a CTE whose rows several scans can read. A recursive one's work table allows one.
    pub fn is_shareable_cte(self, planner: Planner<'p>) -> bool {
        self.relid > 0
            && self.rtekind == pg_sys::RTEKind::RTE_CTE
            && !self.entry(planner).self_reference
    }

    pub fn subquery_planner(self) -> Option<Planner<'p>> {
        // SAFETY: it is null, or lives as long as the planner of this relation.
        unsafe { Planner::maybe(self.subroot) }
    }

    pub fn set_rows(self, rows: f64) {
        self.update(|rel| rel.rows = rows);
    }

    /// Whether a unique index and the relation's own conditions prove that it has at most one row.
    pub fn has_at_most_one_row(self, planner: Planner<'p>) -> bool {
        let (root, rel, none) = (planner.as_ptr(), self.as_ptr(), ptr::null_mut());
        // SAFETY: with no further conditions, the function takes the relation's own.
        self.is_plain_table(planner)
            && unsafe { pg_sys::relation_has_unique_index_for(root, rel, none, none, none) }
    }

    /// The caller must leave the relation a path, or the planner raises an error.
    pub fn retain_paths(self, keep: impl Fn(Path<'p>) -> bool) {
        let kept = |paths: Vec<Path<'p>>| {
            list::of(paths.into_iter().filter(|&it| keep(it)).map(Path::as_ptr))
        };
        let lists = (kept(self.paths()), kept(self.partial_paths()));
        self.update(|rel| (rel.pathlist, rel.partial_pathlist) = lists);
    }

    /// Puts what `replace` makes of each path in its place. That must be a path for the same rows.
    pub fn replace_paths(self, mut replace: impl FnMut(Path<'p>) -> Path<'p>) {
        let mut replaced =
            |old: Vec<Path<'p>>| list::of(old.into_iter().map(|it| replace(it).as_ptr()));
        let lists = (replaced(self.paths()), replaced(self.partial_paths()));
        self.update(|rel| (rel.pathlist, rel.partial_pathlist) = lists);
    }
}
