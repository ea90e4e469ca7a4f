//! `sam`: the sort and match method of Papadopoulos, Rigaux and Scholl (Mamoulis and Papadias,
//! sections 2.2 and 4.5).
//!
//! The side without an index is sorted as for a packed R-tree, but no tree is built. Each leaf, as
//! it is made, is a window query on the other side's index, and is swept with the leaves that it
//! finds. It costs one sort, whose last merge is not written, and a search for each leaf, in pages
//! that the searches before it have mostly read. In a parallel join each participant sorts and
//! matches its own rows.

use std::rc::Rc;

use super::parts::{IndexedSide, Leaf, PlaneSweep, SortTile, Walk};
use super::{Batch, Filter, Inputs};
use crate::Both;
use crate::geometry::BBox;
use crate::index::table::Key;
use crate::storage::share;

/// The search of the index for one leaf of sorted rows.
struct WindowQuery {
    leaf: Leaf,
    window: BBox,
    walk: Walk,
}

struct Sam {
    indexed: IndexedSide,
    sorted: SortTile,
    query: Option<WindowQuery>,
    sweep: PlaneSweep,
}

/// Gives None if neither side has an index.
pub fn start(inputs: &mut Inputs) -> Option<Box<dyn Filter>> {
    let indexed = IndexedSide::open(inputs)?;
    let allowance = inputs.env.budget.percent(share::SIDE);
    let (tape, _) = inputs.spool(indexed.side.other(), allowance).into_share(false);
    let env = &*inputs.env;
    let (sorted, sweep) = (SortTile::new(env, tape), PlaneSweep::new(env));
    env.count_partition();
    Some(Box::new(Sam { indexed, sorted, query: None, sweep }))
}

impl WindowQuery {
    /// The keys within the window in the next leaf of the index that one of the rows still needs.
    fn next_keys(&mut self, inputs: &Inputs, indexed: &IndexedSide) -> Option<Vec<Key>> {
        let Leaf { rows, selected } = &self.leaf;
        let is_needed = |bbox: &BBox| {
            selected.iter().map(|&at| rows.entries()[at as usize]).any(|entry| {
                entry.bbox.meets(bbox) && !inputs.is_retired(indexed.side.other(), rows, entry.row)
            })
        };
        self.walk.next_leaf(&inputs.env, indexed, &self.window, is_needed)
    }
}

impl Filter for Sam {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let (env, side) = (&*inputs.env, self.indexed.side);
        loop {
            if let Some(batch) = self.sweep.next_batch(inputs) {
                return Some(batch);
            }
            if let Some(query) = &mut self.query
                && let Some(keys) = query.next_keys(inputs, &self.indexed)
            {
                let found = Leaf::of_keys(env, &keys);
                self.sweep.load(env, side, &found.selected, |at| found.rows.entries()[at]);
                self.sweep.start_on(Both::with(side, found.rows, Rc::clone(&query.leaf.rows)));
                continue;
            }
            self.query = None;
            let leaf = self.sorted.next_leaf(env)?;
            self.sweep.load(env, side.other(), &leaf.selected, |at| leaf.rows.entries()[at]);
            let walk = Walk::new(env, vec![self.indexed.index.root()]);
            self.query = Some(WindowQuery { window: leaf.extent(), leaf, walk });
        }
    }
}
