//! Merges the pairs of a star's arms into its rows (Zhu, Su and Ibarra, "On Multi-Way Spatial Joins
//! with Direction Predicates", section 4). An arm may be the center of a further star.
//!
//! Input 0 is the center, and every other input hangs on an earlier one. Each row has a list of its
//! matches in each arm that hangs on it, and a row of the result takes one entry from each list that it
//! reaches. The arms come last to first, so a row that lacks a match in some arm is known in time to be
//! left off its parent's lists. Every entry then leads to a result. In memory that takes O(n + K + mk)
//! time, for n rows of m inputs, K pairs and k results. No result of a single star is ever stored.

mod lists;

use std::ops::Range;
use std::rc::Rc;

use self::lists::{ArmLists, ENTRY_WORDS, ListEntry, ListsBuilder};
use crate::storage::{Env, PagedArray, share};

/// What the result shows of a row. It need not be unique.
pub type Id = Option<i64>;

/// A row that matches a row of its parent. Rows go by their numbers, which should leave few gaps.
#[derive(Clone, Copy, Debug)]
pub struct Match<T> {
    pub input: usize,
    /// 0 for each row of the center.
    pub parent_row: u64,
    /// The row's own number, which is ignored unless a further arm hangs on this input.
    pub row: u64,
    pub id: T,
}

/// The rows of a star join: the center's id, and one from each arm.
pub struct Stars {
    words: PagedArray,
    /// Of the arms: input i hangs on `parents[i - 1]`.
    parents: Vec<usize>,
    lists: Vec<ArmLists>,
    /// For each input, the entry in the last result and what is left of its list.
    chosen: Vec<(ListEntry, Range<u64>)>,
}

impl Stars {
    /// `matches` has the inputs from last to first, and each one's matches in any order.
    /// An id is read only if its match is listed.
    pub fn merge<T>(
        env: &Rc<Env>,
        parents: &[usize],
        matches: impl Iterator<Item = Match<T>>,
        read_id: impl Fn(T) -> Id,
    ) -> Self {
        assert!(parents.iter().enumerate().all(|(arm, &parent)| parent <= arm));
        let inputs = parents.len() + 1;
        let mut words = PagedArray::new(env, env.budget.percent(share::STAR_LISTS));
        let mut matches = env.interrupts.during(matches).peekable();
        let mut lists = vec![ArmLists::default(); inputs];
        // For each input, the lists of its most recently merged arm. Each arm drops the rows that
        // an earlier arm found no match for, so a row with entries in these lists matches in every
        // arm merged so far.
        let mut latest: Vec<Option<ArmLists>> = vec![None; inputs];
        for input in (0..inputs).rev() {
            let parent = input.checked_sub(1).map(|arm| parents[arm]);
            let (of_parent, own) = (parent.and_then(|parent| latest[parent]), latest[input]);
            let mut builder = ListsBuilder::new(env);
            while let Some(found) = matches.next_if(|found| found.input == input) {
                if of_parent.is_none_or(|lists| lists.has_entries(&mut words, found.parent_row))
                    && own.is_none_or(|lists| lists.has_entries(&mut words, found.row))
                {
                    builder.push(
                        found.parent_row,
                        ListEntry { row: found.row, id: read_id(found.id) },
                    );
                }
            }
            lists[input] = builder.finish(&mut words);
            if let Some(parent) = parent {
                latest[parent] = Some(lists[input]);
            }
        }
        assert!(matches.next().is_none(), "the inputs come last to first");
        let mut chosen = vec![(ListEntry::default(), 0..0); inputs];
        chosen[0].1 = lists[0].of(&mut words, 0);
        Self { words, parents: parents.to_vec(), lists, chosen }
    }

    fn choose_first(&mut self, input: usize, list: Range<u64>) {
        assert!(!list.is_empty(), "a listed row has entries in all its lists");
        let entry = ListEntry::read(&mut self.words, list.start);
        self.chosen[input] = (entry, list.start + ENTRY_WORDS..list.end);
    }
}

impl Iterator for Stars {
    type Item = (Id, Vec<Id>);

    /// Counts like an odometer: the last list that has more moves on, and those after it start over.
    fn next(&mut self) -> Option<Self::Item> {
        let moved = self.chosen.iter().rposition(|(_, rest)| !rest.is_empty())?;
        self.choose_first(moved, self.chosen[moved].1.clone());
        for input in moved + 1..self.chosen.len() {
            let parent_row = self.chosen[self.parents[input - 1]].0.row;
            let list = self.lists[input].of(&mut self.words, parent_row);
            self.choose_first(input, list);
        }
        Some((self.chosen[0].0.id, self.chosen[1..].iter().map(|(entry, _)| entry.id).collect()))
    }
}
