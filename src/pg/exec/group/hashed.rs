//! Remembering where a HashAggregate has the transition states of each row's group.
//!
//! After the Agg has taken one of our rows, it still points to the states that it found for it. Those
//! stay in place until it is rescanned. If it had no room for the group and spilled the row, it points
//! to none, and the row's further pairs are returned too.

use std::ptr::null_mut;
use std::rc::Rc;

use engine::Side;
use pgrx::pg_sys::{AggStatePerGroup, AggStrategy, TupleTableSlot};

use super::aggregate::Aggregate;
use crate::pg::exec::tuple::layout::{Layout, ScanTuple, TuplePart};
use crate::pg::exec::tuple::projection::PairBatch;
use crate::pg::exec::tuple::scan::Scan;
use crate::pg::guc;

/// The cache takes this fraction of the memory limit, and at most so many entries. The pairs of a row
/// mostly come close together, so more would only miss the processor's cache.
const MEMORY_FRACTION: usize = 32;
const MOST_ENTRIES: usize = 1 << 15;

/// The id of a side that is null-extended, and one that no row has.
const NULL_EXTENDED: u64 = u64::MAX - 1;
const NO_ROW: u64 = u64::MAX;

pub(in crate::pg) struct HashedGroups {
    aggregate: Aggregate,
    /// The first and the last column of the scan tuple that the keys read.
    key_columns: [usize; 2],
    /// Each row has one place, by its id, where another row may replace it.
    cache: Vec<(u64, AggStatePerGroup)>,
    /// The ids for the rows that are about to be offered, the first last.
    expected: Vec<u64>,
    /// The id for the row that was returned last, whose states the Agg is to find.
    returned: Option<u64>,
}

impl HashedGroups {
    /// Gives None unless a HashAggregate groups such tuples by the columns of one of their parts.
    #[cold]
    pub fn above(scan: &Rc<Scan>, tuple: ScanTuple<'_>) -> Option<Box<Self>> {
        let aggregate = Aggregate::above(scan, AggStrategy::AGG_HASHED)?;
        let keys = aggregate.keys();
        if keys.iter().any(|it| it.is_volatile() || it.has_subplans()) {
            return None;
        }
        let columns = keys.into_iter().flat_map(|it| it.vars()).filter_map(|it| it.as_var());
        let columns = Vec::from_iter(columns.map(|it| it.varattno as usize - 1));
        let key_columns = [*columns.iter().min()?, *columns.iter().max()?];
        id_in(tuple, key_columns)?;
        let entries = guc::memory_limit() / MEMORY_FRACTION / size_of::<(u64, AggStatePerGroup)>();
        let cache = vec![(NO_ROW, null_mut()); 1 << entries.min(MOST_ENTRIES).ilog2()];
        Some(Box::new(Self { aggregate, key_columns, cache, expected: Vec::new(), returned: None }))
    }

    /// Announces the next row.
    #[inline(always)]
    pub fn expect(&mut self, tuple: ScanTuple<'_>) {
        self.expected.clear();
        self.expected.extend(id_in(tuple, self.key_columns));
    }

    /// Announces the next few rows.
    pub fn expect_pairs(&mut self, PairBatch { layouts, blocks, rows }: &PairBatch<'_>) {
        self.expected.clear();
        if let Some(side) =
            Side::BOTH.into_iter().find(|&it| has_keys(layouts[it], self.key_columns))
        {
            self.expected.extend(rows.iter().rev().map(|it| blocks[side].record(it[side]).id()));
        }
    }

    /// Is called when the Agg asks for another row.
    #[inline(always)]
    pub fn note_states(&mut self) {
        if let Some(id) = self.returned.take() {
            // SAFETY: the Agg is running.
            let states = unsafe { self.aggregate.current_states().read() };
            // Without aggregates, as under DISTINCT, a row that it has seen once has nothing to add.
            if !states.is_null() || self.aggregate.transitions().is_empty() {
                *self.entry(id) = (id, states);
            }
        }
    }

    /// Aggregates the row that was announced, or gives false if it must be returned.
    ///
    /// # Safety
    /// The slot must be the scan's result, and hold that row.
    #[inline(always)]
    pub unsafe fn absorb(&mut self, row: *mut TupleTableSlot) -> bool {
        let Some(id) = self.expected.pop() else { return false };
        let (known, states) = *self.entry(id);
        if known != id {
            self.returned = Some(id);
            return false;
        }
        // SAFETY: the Agg found these states for a row with the same keys.
        unsafe { self.aggregate.advance(states, row) };
        true
    }

    #[inline(always)]
    fn entry(&mut self, id: u64) -> &mut (u64, AggStatePerGroup) {
        // Each participant numbers its rows in order, beneath its own number in the high bits.
        let place = id.wrapping_add((id >> 32).wrapping_mul(0x9e37_79b9)) as usize;
        let mask = self.cache.len() - 1;
        &mut self.cache[place & mask]
    }
}

#[inline(always)]
fn has_keys(layout: &Layout, [first, last]: [usize; 2]) -> bool {
    layout.in_scan.start <= first && last < layout.in_scan.end
}

/// The id of the row that has the keys.
#[inline(always)]
fn id_in(tuple: ScanTuple<'_>, key_columns: [usize; 2]) -> Option<u64> {
    let is_it = |part: &TuplePart<'_>| has_keys(part.0, key_columns);
    let (_, record) = match tuple {
        ScanTuple::Pair(parts) => parts.into_iter().find(is_it)?,
        ScanTuple::Many(parts) => parts.all().find(is_it)?,
        ScanTuple::Filled(_) => return None,
    };
    Some(record.map_or(NULL_EXTENDED, |it| it.id()))
}
