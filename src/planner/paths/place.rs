//! Going through a query's final paths, and putting our nodes in the place of stock's joins and scans.
//!
//! We go from the top. Only from there can we see whether a scan lies inside the path of another
//! extension, which may rely on its being a scan.

use pgrx::pg_sys::NodeTag;

use super::adaptive::{FEW_ROWS, NodeParts};
use super::lookup::{self, LOOKUP_PATHS};
use super::node::ADAPTIVE_PATHS;
use super::{grouping, multiway, shared_inputs};
use crate::pg::plan::{Path, Planner, Rel};
use crate::planner::notices::{self, Reason};
use crate::planner::recognize::arms;
use crate::planner::recognize::early::is_harmless_path;
use crate::planner::recognize::stock::StockPath;
use crate::settings;

pub fn place_nodes<'p>(planner: Planner<'p>, result: Rel<'p>) {
    // Only a Gather of the same query can ask a node whether it wants workers.
    result.retain_paths(|path| path.parallel_workers == 0 || !adds_workers(path));
    let top = Position::top_of(planner);
    result.replace_paths(|path| top.visit(path));
}

/// It is asked before this query's other nodes are placed.
fn adds_workers(path: Path<'_>) -> bool {
    let outer =
        path.children().first().copied().filter(|_| path.pathtype != NodeTag::T_SubqueryScan);
    ADAPTIVE_PATHS.includes(path) || outer.is_some_and(adds_workers)
}

/// How far the same query reads a path's rows.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    /// A LIMIT or the like may end it early.
    MayStop,
    /// As far as the caller fetches.
    OnDemand,
    /// A node reads all of them, however few the caller fetches.
    Whole,
}

/// What the paths above a place in the plan do with the one that stands there.
#[derive(Clone)]
pub struct Position<'p> {
    planner: Planner<'p>,
    reading: Reading,
    /// Whether it may run again with other values from an outer query. A worker is sent none.
    is_correlated: bool,
    /// The relations from which loops pass values to it.
    outer_relids: Vec<i32>,
    /// Only the inner side of a loop is sure to have no use for its order.
    is_loop_inner: bool,
}

impl<'p> Position<'p> {
    pub fn top_of(planner: Planner<'p>) -> Self {
        Self {
            planner,
            reading: if planner.tuple_fraction > 0.0 {
                Reading::MayStop
            } else {
                Reading::OnDemand
            },
            is_correlated: planner.query_level > 1 && planner.may_run_again(),
            outer_relids: Vec::new(),
            is_loop_inner: false,
        }
    }

    /// The same place, beneath a node that reads all its rows.
    pub fn read_whole(self) -> Self {
        Self { reading: Reading::Whole, is_loop_inner: false, ..self }
    }

    fn below(&self, path: Path<'p>, at: usize) -> Self {
        let is_loop_inner = path.pathtype == NodeTag::T_NestLoop && at == 1;
        let is_read_whole = path.is_blocking() || (path.pathtype == NodeTag::T_HashJoin && at == 1);
        let has_workers = matches!(path.pathtype, NodeTag::T_Gather | NodeTag::T_GatherMerge);
        let mut outer_relids = self.outer_relids.clone();
        if is_loop_inner {
            outer_relids.extend(path.children()[0].rel().relids().members());
        }
        Self {
            planner: self.planner,
            reading: if is_read_whole { Reading::Whole } else { self.reading },
            is_correlated: self.is_correlated && !has_workers,
            outer_relids,
            is_loop_inner,
        }
    }

    fn visit(&self, path: Path<'p>) -> Path<'p> {
        let planner = self.planner;
        // What lies beneath these has been dealt with, be it as part of another query.
        if LOOKUP_PATHS.includes(path)
            || ADAPTIVE_PATHS.includes(path)
            || path.pathtype == NodeTag::T_SubqueryScan
        {
            return path;
        }
        // From 17 on, a partition's parameters are its parent's until the plan is made.
        let is_under_loop = (path.parameters())
            .is_some_and(|(needed, _)| needed.members().all(|it| self.outer_relids.contains(&it)));
        if is_under_loop && path.is_ordered() && !self.is_loop_inner {
            return path;
        }
        if path.is_simple_scan() {
            let is_correlated = self.is_correlated && path.param_info.is_null();
            let served = is_under_loop.then(|| lookup::under_loop(planner, path));
            let served =
                served.or_else(|| is_correlated.then(|| lookup::in_subquery(planner, path)));
            let is_in_function = planner.is_for_function()
                && path.param_info.is_null()
                && path.parallel_workers == 0;
            let served =
                served.or_else(|| is_in_function.then(|| lookup::in_function(planner, path)));
            return served.flatten().unwrap_or(path);
        }
        path.replace_min_max_paths(|planner, it| Self { planner, ..self.clone() }.visit(it));
        let may_stop = self.reading == Reading::MayStop;
        match StockPath::of(path, may_stop) {
            Some(stock) if self.is_one_lookup(stock) => path,
            Some(stock) if let Some(mut node) = self.node_for(stock) => {
                shared_inputs::add_if_parallel(&mut node);
                self.finish(node, path)
            }
            _ => {
                let path =
                    self.visit_children(lookup::serve_all_pairs(planner, path).unwrap_or(path));
                grouping::regrouped(planner, path, may_stop).unwrap_or(path)
            }
        }
    }

    fn visit_children(&self, path: Path<'p>) -> Path<'p> {
        let children = path.children().into_iter().enumerate();
        let children: Vec<_> = children.map(|(at, it)| self.below(path, at).visit(it)).collect();
        path.with_children(&children)
    }

    /// A loop that provably has one outer row cannot gain much, and should pay for no node at all.
    fn is_one_lookup(&self, stock: StockPath<'p>) -> bool {
        let is_one = stock.is_parameterized()
            && stock.path.rows < FEW_ROWS
            && !self.is_correlated
            && stock.outer.rel().has_at_most_one_row(self.planner);
        if is_one && notices::is_reporting() {
            let note = |it| notices::note(self.planner, it, Reason::OneRow);
            stock.clauses(self.planner).into_iter().map(|it| it.expr()).for_each(note);
        }
        is_one
    }

    /// The node may stand for several of stock's joins.
    pub fn node_for(&self, stock: StockPath<'p>) -> Option<NodeParts<'p>> {
        if settings::is_forced() {
            return None;
        }
        let top = NodeParts::for_join(self.planner, self.rotated(stock).unwrap_or(stock))?;
        Some(multiway::merged_with_lower(top))
    }

    /// A loop inside a loop does the same work as a loop above a loop, in which form each is a whole join.
    pub fn rotated(&self, stock: StockPath<'p>) -> Option<StockPath<'p>> {
        let (planner, nested) = (self.planner, stock.inner);
        let is_nested = nested.pathtype == NodeTag::T_NestLoop && stock.is_parameterized();
        let &[b, c] = is_nested.then(|| nested.children())?.as_array()?;
        let nested = StockPath { path: nested, outer: b, inner: c, ..stock };
        let handed = [b, c].map(|it| it.clauses_from(planner, stock.outer.rel())).concat();
        let clauses = [stock.path.join_clauses(), nested.path.join_clauses(), handed].concat();
        let can_rotate = stock.is_inner_join()
            && nested.is_inner_join()
            && !b.param_info.is_null()
            && !stock.path.rel().is_partition()
            && clauses.iter().copied().any(arms::is_spatial)
            && clauses.iter().all(|it| !it.pseudoconstant)
            && is_harmless_path(planner, stock.path);
        let mut relids: Vec<_> = stock.outer.rel().relids().members().collect();
        relids.extend(b.rel().relids().members());
        relids.sort_unstable();
        let is_lower = |rel: &Rel<'p>| rel.relids().members().eq(relids.iter().copied());
        let lower = can_rotate.then(|| planner.join_rels().into_iter().find(is_lower))??;
        StockPath::of(stock.path.rotated(lower), stock.may_stop)
    }

    /// Puts our nodes into the paths beneath a node, and gives the path that stands for `model`.
    pub fn finish(&self, mut node: NodeParts<'p>, model: Path<'p>) -> Path<'p> {
        // A lookup beneath stock's loop gains only where the node may not switch, or reads its table anew for
        // each run. Elsewhere it would just be one more node to plan and start, for each partition.
        let may_switch = self.reading == Reading::Whole || node.spec.stock.is_harmless;
        let needs_lookups = !may_switch || self.planner.may_run_again();
        let joins = node.contents.wiring.stock_joins;
        let own = self.clone().read_whole();
        for (at, child) in node.contents.children.iter_mut().enumerate() {
            *child = if at == 0 {
                self.visit_sides(*child, joins, needs_lookups)
            } else {
                own.visit(*child)
            };
        }
        node.into_path(model)
    }

    /// Passes over so many of stock's joins, which the node must find as they are.
    fn visit_sides(&self, join: Path<'p>, joins: usize, needs_lookups: bool) -> Path<'p> {
        let &[outer, inner] = join.children().as_array().expect("it is a join");
        let below = |at| self.below(join, at);
        let outer = if joins > 1 {
            below(0).visit_sides(outer, joins - 1, needs_lookups)
        } else {
            below(0).visit(outer)
        };
        let is_left_alone = !needs_lookups && !inner.param_info.is_null();
        join.with_children(&[outer, if is_left_alone { inner } else { below(1).visit(inner) }])
    }
}
