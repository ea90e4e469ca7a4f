//! A join of three or more children in one node.
//!
//! A chain of joins in pairs may make far more intermediate rows than the whole join returns. Here the
//! engine matches the boxes of all tables first, and only then has the `matcher` look at any shape.

mod exprs;
mod matcher;
mod source;

use std::rc::Rc;

use engine::algorithms::Algorithm;
use engine::algorithms::multiway::TableSource;
use engine::join::MultiwayJoin;

use self::exprs::MultiwayExprs;
use self::matcher::GraphMatcher;
use self::source::ChildTable;
use super::counters::Counters;
use super::method::{CompiledJoin, Resources, Run};
use crate::pg::exec::{Child, ScanTuple, Setup, TuplePart, TupleParts};
use crate::progress::Activity;
use crate::spec::MultiwaySpec;

pub struct MultiwayMethod {
    exprs: Rc<MultiwayExprs>,
    children: Vec<Rc<Child>>,
}

impl MultiwayMethod {
    pub fn compile<'p>(setup: &Setup<'p>, spec: &MultiwaySpec<'p>) -> Self {
        let exprs = Rc::new(MultiwayExprs::compile(setup, spec));
        Self { exprs, children: setup.children.clone() }
    }
}

impl CompiledJoin for MultiwayMethod {
    fn start(&self, resources: &Resources) -> Box<dyn Run> {
        let edges = self.exprs.edges.clone();
        let srids: Rc<[_]> = (0..edges.len()).map(|edge| resources.srids.for_edge(edge)).collect();
        let sources = self.children.iter().enumerate().map(|(table, child)| {
            let source =
                ChildTable::new(Rc::clone(child), &self.exprs.views[table], &srids, resources);
            Box::new(source) as Box<dyn TableSource>
        });
        let join = MultiwayJoin::start(Rc::clone(&resources.env), edges, sources.collect());
        resources.progress.enter(Activity::Joining, None);
        Box::new(MultiwayRun { join, matcher: GraphMatcher::new(&self.exprs, srids, resources) })
    }
}

struct MultiwayRun {
    join: MultiwayJoin,
    matcher: GraphMatcher,
}

impl Run for MultiwayRun {
    fn next(&mut self) -> Option<ScanTuple<'_>> {
        loop {
            self.join.advance(&mut self.matcher)?;
            if self.matcher.passes(self.matcher.exprs.late, self.join.row()) {
                return Some(ScanTuple::Many(self));
            }
        }
    }

    fn counters(&self) -> Counters {
        self.matcher.counters().run_by(Algorithm::Multiway)
    }
}

impl TupleParts for MultiwayRun {
    fn part(&self, child: usize) -> Option<TuplePart<'_>> {
        let exprs = &*self.matcher.exprs;
        (child < exprs.views.len()).then(|| exprs.part(child, self.join.row()))
    }
}
