//! A join of three or more children in one node.

mod matcher;
mod programs;
mod source;

use std::rc::Rc;

use engine::algorithms::Algorithm;
use engine::algorithms::multiway::TableSource;
use engine::join::MultiwayJoin;

use self::matcher::GraphMatcher;
use self::programs::Programs;
use self::source::ChildTable;
use super::counters::Counters;
use super::method::{Method, Resources, Run};
use crate::pg::exec::{Child, Part, Parts, Setup, Tuple};
use crate::progress::Phase;
use crate::spec::MultiwaySpec;

pub struct MultiwayMethod {
    programs: Rc<Programs>,
    children: Vec<Rc<Child>>,
}

impl MultiwayMethod {
    pub fn compile<'p>(setup: &Setup<'p>, spec: &MultiwaySpec<'p>) -> Self {
        let programs = Rc::new(Programs::compile(setup, spec));
        Self { programs, children: setup.children.clone() }
    }
}

impl Method for MultiwayMethod {
    fn start(&self, resources: &Resources) -> Box<dyn Run> {
        let edges = self.programs.edges.clone();
        let srids: Rc<[_]> = (0..edges.len()).map(|edge| resources.srids.for_edge(edge)).collect();
        let sources = self.children.iter().enumerate().map(|(table, child)| {
            let source =
                ChildTable::new(Rc::clone(child), &self.programs.views[table], &srids, resources);
            Box::new(source) as Box<dyn TableSource>
        });
        let join = MultiwayJoin::start(Rc::clone(&resources.env), edges, sources.collect());
        resources.progress.enter(Phase::Joining, None);
        Box::new(MultiwayRun { join, matcher: GraphMatcher::new(&self.programs, srids, resources) })
    }
}

struct MultiwayRun {
    join: MultiwayJoin,
    matcher: GraphMatcher,
}

impl Run for MultiwayRun {
    fn next(&mut self) -> Option<Tuple<'_>> {
        loop {
            self.join.advance(&mut self.matcher)?;
            if self.matcher.passes(self.matcher.programs.late, self.join.row()) {
                return Some(Tuple::Many(self));
            }
        }
    }

    fn counters(&self) -> Counters {
        self.matcher.counters().run_by(Algorithm::Multiway)
    }
}

impl Parts for MultiwayRun {
    fn part(&self, child: usize) -> Option<Part<'_>> {
        let programs = &*self.matcher.programs;
        (child < programs.views.len()).then(|| programs.part(child, self.join.row()))
    }
}
