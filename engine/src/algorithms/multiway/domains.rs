//! Forward checking. A table's *domain* is those of its rows that meet the rows bound so far.

use super::{GraphEdge, Tables, graph};
use crate::geometry::BBox;
use crate::storage::{Reservation, RowRef};
use crate::{Grow, Side};

/// Up to this many rows, going through a domain is quicker than searching the tree.
const SHORT_DOMAIN: usize = 64;

/// Whether every later table still has a candidate once a row is bound.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outlook {
    Viable,
    /// Some table has no candidate for this row combined with the rows bound before it.
    DeadEnd,
    /// Some table has no candidate for this row, whichever rows are bound before it.
    Hopeless,
}

pub(super) struct Domains {
    pub edges: Vec<GraphEdge>,
    pub first_edges: Vec<usize>,
    /// For each table, its edges to later ones. Edge 0 is left out, since `FirstPairs` finds its pairs.
    onward: Vec<Vec<usize>>,
    /// For each edge, the box of the row that is bound at its earlier end.
    windows: Vec<BBox>,
    /// For each edge, the slots of its later table's tree that pass it and the edges before it.
    slots: Vec<Vec<u32>>,
    stack: Vec<(u32, u32)>,
    memory: Reservation,
}

impl Domains {
    pub fn new(tables: &Tables, edges: Vec<GraphEdge>) -> Self {
        let onward =
            |table| (1..edges.len()).filter(|&at| edges[at][Side::Probe].table == table).collect();
        Self {
            first_edges: graph::first_edges(&edges, tables.count()),
            onward: (0..tables.count()).map(onward).collect(),
            windows: vec![BBox::EMPTY; edges.len()],
            slots: vec![Vec::new(); edges.len()],
            stack: Vec::new(),
            memory: tables.env.budget.reserve(0),
            edges,
        }
    }

    /// The rows that pass all the table's edges from earlier ones, which must be bound.
    pub fn of(&self, table: usize) -> &[u32] {
        &self.slots[self.first_edges[table + 1] - 1]
    }

    /// Binds a row. A domain that it starts may be cut short after `most` rows.
    pub fn bind(&mut self, tables: &Tables, table: usize, row: RowRef, most: usize) -> Outlook {
        for next in 0..self.onward[table].len() {
            let at = self.onward[table][next];
            let (edge, capacity) = (self.edges[at], self.slots[at].capacity());
            self.windows[at] = tables.record(edge[Side::Probe], row).bbox();
            let is_first = at == self.first_edges[edge[Side::Build].table];
            if is_first {
                self.search(tables, at, most);
            } else {
                self.narrow(tables, at);
            }
            let grown = self.slots[at].capacity() - capacity;
            if grown > 0 {
                self.memory.resize(self.memory.bytes() + grown * size_of::<u32>());
            }
            if self.slots[at].is_empty() {
                return if is_first { Outlook::Hopeless } else { Outlook::DeadEnd };
            }
        }
        Outlook::Viable
    }

    fn search(&mut self, tables: &Tables, at: usize, most: usize) {
        let tree = tables.tree(self.edges[at][Side::Build].table);
        tree.search_into(
            &tables.env,
            &self.windows[at],
            most,
            &mut self.stack,
            &mut self.slots[at],
        );
    }

    /// Goes through the rows that the earlier edges have left, or those in this edge's window if
    /// they are fewer.
    fn narrow(&mut self, tables: &Tables, at: usize) {
        let (end, left) = (self.edges[at][Side::Build], self.slots[at - 1].len());
        let is_searched = left > SHORT_DOMAIN && end.view == 0 && {
            self.search(tables, at, left);
            self.slots[at].len() < left
        };
        let tree = tables.tree(end.table);
        let passes = |slot: u32, at: usize| {
            let bbox = match self.edges[at][Side::Build] {
                end if end.view == 0 => tree.entry(slot as usize).bbox,
                end => tables.record(end, tree.row(slot as usize)).bbox(),
            };
            bbox.meets(&self.windows[at])
        };
        let [earlier, own] = self.slots.get_disjoint_mut([at - 1, at]).expect("two edges");
        if is_searched {
            own.retain(|&slot| (self.first_edges[end.table]..at).all(|at| passes(slot, at)));
        } else {
            own.clear();
            let slots = tables.env.interrupts.during(earlier.iter().copied());
            slots.filter(|&slot| passes(slot, at)).for_each(|slot| own.checked_push(slot));
        }
    }
}
