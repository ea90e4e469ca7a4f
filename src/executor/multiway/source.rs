//! A child plan as one table of a multiway join.

use std::rc::Rc;

use engine::Side;
use engine::algorithms::multiway::TableSource;
use engine::storage::{RecordBuf, share};

use crate::executor::input::Input;
use crate::executor::method::Resources;
use crate::executor::srid::SridCheck;
use crate::pg::exec::Child;

/// One way to make a record of a child's row, and the ends of the edges that read it.
#[derive(Clone)]
pub struct TableView {
    pub input: Rc<Input>,
    pub ends: Vec<(usize, Side)>,
}

pub struct ChildTable {
    child: Rc<Child>,
    /// Each with the SRID of its latest row.
    views: Vec<(TableView, Option<i32>)>,
    /// One for each edge.
    srids: Rc<[SridCheck]>,
    resources: Resources,
}

impl ChildTable {
    pub fn new(
        child: Rc<Child>,
        views: &[TableView],
        srids: &Rc<[SridCheck]>,
        resources: &Resources,
    ) -> Self {
        let views = views.iter().map(|view| (view.clone(), None)).collect();
        Self { child, views, srids: Rc::clone(srids), resources: resources.clone() }
    }
}

impl TableSource for ChildTable {
    fn views(&self) -> usize {
        self.views.len()
    }

    fn next(&mut self, first: &mut RecordBuf, others: &mut [RecordBuf]) -> bool {
        if self.resources.deadline.is_missed() {
            return false;
        }
        let most_shape_bytes = self.resources.env.budget.percent(share::SIDE);
        let written = self.child.with_next(|row| {
            let records = std::iter::once(first).chain(others);
            for ((view, latest), record) in self.views.iter_mut().zip(records) {
                let srid = view.input.write(Some(row), record, most_shape_bytes);
                if let Some(srid) = srid.filter(|&it| latest.replace(it) != Some(it)) {
                    view.ends.iter().for_each(|&(edge, side)| self.srids[edge].note(side, srid));
                }
            }
        });
        self.resources.note_row(written.is_some())
    }
}
