//! The backtracking search for the tuples whose boxes pass every edge.

use super::domains::{Domains, Outlook};
use super::first_pairs::FirstPairs;
use super::{GraphEdge, MOST_TABLES, Tables, Tuple};
use crate::storage::RowRef;

/// The caller may test a tuple at each step, so interrupts are checked this often.
const STEPS_BETWEEN_CHECKS: usize = 32;

pub struct Search {
    pub tables: Tables,
    /// The latest tuple.
    pub tuple: Tuple,
    domains: Domains,
    pairs: Option<FirstPairs>,
    /// The streamed row whose edges were checked last, and whether it passed.
    streamed: Option<(RowRef, bool)>,
    /// The table that is to get its next row, and how far each is through its domain.
    table: usize,
    cursors: [usize; MOST_TABLES],
    steps: usize,
}

impl Search {
    pub fn new(tables: Tables, edges: Vec<GraphEdge>) -> Self {
        let (tuple, pairs, streamed, cursors, steps) = Default::default();
        let domains = Domains::new(&tables, edges);
        Self { tables, tuple, domains, pairs, streamed, table: 1, cursors, steps }
    }

    pub fn edges(&self) -> &[GraphEdge] {
        &self.domains.edges
    }

    /// Goes on to the next blocks, after which the earlier tuples mean nothing.
    pub fn next_blocks(&mut self) -> Option<()> {
        self.tables.advance(self.pairs.take().map_or(0, |pairs| pairs.found))?;
        (self.pairs, self.streamed) = (Some(FirstPairs::new(&self.tables)), None);
        Some(())
    }

    /// Finds the next tuple in these blocks. Returns how many of the first edges join the same rows
    /// as in the previous tuple, and so need no new test.
    pub fn next_tuple(&mut self) -> Option<usize> {
        let mut changed = self.table;
        loop {
            self.steps += 1;
            if self.steps.is_multiple_of(STEPS_BETWEEN_CHECKS) {
                self.tables.env.interrupts.check();
            }
            let table = self.table;
            changed = changed.min(table);
            let slot = if table == 1 { self.next_first_pair()? } else { self.next_in_domain() };
            let Some(slot) = slot else { continue };
            self.tuple[table] = self.tables.tree(table).row(slot);
            if table + 1 == self.tables.count() {
                return Some(self.domains.first_edges[changed]);
            }
            match self.domains.bind(&self.tables, table, self.tuple[table], usize::MAX) {
                Outlook::Viable => (self.table, self.cursors[table + 1]) = (table + 1, 0),
                Outlook::DeadEnd => (),
                Outlook::Hopeless => self.tables.give_up(table, slot),
            }
        }
    }

    /// Skips the tuples that have the latest one's rows up to this table.
    pub fn back_up_to(&mut self, table: usize) {
        self.table = table;
    }

    /// Binds the streamed row of the next pair, and gives the pair's slot if that row is viable.
    fn next_first_pair(&mut self) -> Option<Option<usize>> {
        let mut is_viable =
            |row, most| self.domains.bind(&self.tables, 0, row, most) == Outlook::Viable;
        let (row, slot) = self.pairs.as_mut()?.next(&self.tables, |row| is_viable(row, 1))?;
        let known = self.streamed.filter(|&(latest, _)| latest == row);
        let (_, passes) =
            *self.streamed.insert(known.unwrap_or_else(|| (row, is_viable(row, usize::MAX))));
        self.tuple[0] = row;
        Some(passes.then_some(slot))
    }

    /// Steps back to the table before at the end of the domain.
    fn next_in_domain(&mut self) -> Option<usize> {
        let slot = self.domains.of(self.table).get(self.cursors[self.table]);
        match slot {
            Some(_) => self.cursors[self.table] += 1,
            None => self.table -= 1,
        }
        slot.map(|&slot| slot as usize)
    }
}
