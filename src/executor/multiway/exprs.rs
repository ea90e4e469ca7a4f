//! A `MultiwaySpec`, compiled.

use std::rc::Rc;

use engine::algorithms::multiway::{End, GraphEdge};
use engine::join::Row;
use engine::{Both, Side};

use super::source::TableView;
use crate::executor::tester::PairConditions;
use crate::pg::exec::{ExprState, Scan, Setup, TuplePart};
use crate::spec::MultiwaySpec;

pub struct MultiwayExprs {
    pub scan: Rc<Scan>,
    pub edges: Vec<GraphEdge>,
    /// The conditions of each edge.
    pub conditions: Vec<Rc<PairConditions>>,
    /// For each table, the ways in which its edges read it.
    pub views: Vec<Vec<TableView>>,
    pub early: Option<ExprState>,
    pub late: Option<ExprState>,
}

impl MultiwayExprs {
    pub fn compile<'p>(setup: &Setup<'p>, spec: &MultiwaySpec<'p>) -> Self {
        let compile = |(tables, pairs): &(Both<usize>, _)| {
            Rc::new(PairConditions::compile(setup, pairs, tables.map(|table| setup.layout(table))))
        };
        let conditions: Vec<_> = spec.edges.iter().map(compile).collect();
        let shape = |(edge, side): (usize, Side)| {
            let pairs = &spec.edges[edge].1;
            pairs.clause.args[usize::from(side != pairs.first)]
        };
        // Two edges can share a table's records if they take the same box of the same shape.
        let are_alike = |a: (usize, Side), b: (usize, Side)| {
            [a, b].iter().all(|&(edge, side)| conditions[edge].inputs[side].distance.is_none())
                && conditions[a.0].condition.has_boxes_of(conditions[b.0].condition)
                && shape(a).is_same_as(shape(b))
        };
        let mut views: Vec<Vec<TableView>> = vec![Vec::new(); setup.children.len()];
        let mut end_of = |edge: usize, side: Side| {
            let table = spec.edges[edge].0[side];
            let known = &mut views[table];
            let alike = known.iter().position(|view| are_alike(view.ends[0], (edge, side)));
            let view = alike.unwrap_or_else(|| {
                known.push(TableView {
                    input: Rc::clone(&conditions[edge].inputs[side]),
                    ends: Vec::new(),
                });
                known.len() - 1
            });
            known[view].ends.push((edge, side));
            End { table, view }
        };
        let edges =
            (0..conditions.len()).map(|at| Both::from_fn(|side| end_of(at, side))).collect();
        let [early, late] = [&spec.early, &spec.late].map(|it| setup.compile_all(it, &[]));
        Self { scan: Rc::clone(&setup.scan), edges, conditions, views, early, late }
    }

    /// One table's columns of the scan tuple.
    pub fn part<'a>(&'a self, table: usize, row: Row<'a>) -> TuplePart<'a> {
        (&self.views[table][0].input.layout, Some(row.record(table)))
    }
}
