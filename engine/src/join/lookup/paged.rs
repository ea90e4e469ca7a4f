//! Searching a tree on disk.
//!
//! The links to the top nodes are in memory, where they are searched like the rows of a small table.
//! What a search finds in the nodes below waits in one queue, with the least gap first. In a search
//! by box all gaps are zero. Among equal gaps the lowest position goes first, and children lie before
//! their parents in the file, so such a search goes deep first and its queue stays short.
//!
//! Like a `KeyTree`, the tree is packed again if the searches' intervals turn out much wider or
//! narrower than expected, but only once the searches have cost as much as packing does.

use std::rc::Rc;

use super::node_cache::NodeCache;
use super::node_writer::{NODE_WORDS, node_span};
use super::packing::{POSITION_BITS, Packer, StoredTree};
use super::resident::{Place, ResidentTable};
use crate::algorithms::nearest::{Distance, Metric, Outward};
use crate::geometry::{BBox, Keys};
use crate::index::{LANES, Lanes};
use crate::storage::{Block, Env, PagedHeap, Record, share};

/// A node or a row that a search has yet to visit. Its gap is in the high bits, and its position in
/// the low.
#[derive(Clone, Copy)]
struct Pending(u64);

impl Pending {
    /// A `Frontier` drops the same bits. If its gaps were coarser than ours, a search would open all
    /// the nodes of a crowd at one place before it gave the first row.
    const DROPPED_BITS: u32 = LANES.ilog2();

    fn new(gap: f32, position: u64) -> Self {
        Self(u64::from(gap.to_bits() >> Self::DROPPED_BITS) << POSITION_BITS | position)
    }

    fn gap(self) -> f32 {
        f32::from_bits(((self.0 >> POSITION_BITS) as u32) << Self::DROPPED_BITS)
    }

    fn position(self) -> u64 {
        self.0 % (1 << POSITION_BITS)
    }

    fn is_node(self) -> bool {
        self.position().is_multiple_of(NODE_WORDS as u64)
    }
}

enum Wanted {
    Meeting(BBox),
    Nearest(Outward),
}

/// What the searches have been like since the tree's order was last reviewed.
#[derive(Default)]
struct History {
    searches: u64,
    widths: f64,
    nodes_opened: u64,
}

/// All that the table holds in memory.
struct Buffers {
    top: ResidentTable,
    nodes: NodeCache,
    queue: PagedHeap,
}

impl Buffers {
    fn new(env: &Rc<Env>, tree: &StoredTree) -> Self {
        let (memory, rows) = (tree.limits.memory, &tree.rows);
        let queue_room = memory / 100 * share::LOOKUP_QUEUE;
        let spare = memory.saturating_sub(tree.top.weight() + queue_room + tree.longest_row_bytes);
        // Prepared shapes use what the node cache leaves, so divide the rest by their sizes.
        let share = rows.record_bytes as f64 / (rows.record_bytes + rows.shape_bytes) as f64;
        let cache_room = (spare as f64 * share) as usize;
        let links = tree.top.clone().into_block(env);
        Self {
            top: ResidentTable::new(Rc::clone(env), &links, tree.typical),
            nodes: NodeCache::new(env, &tree.file, cache_room),
            queue: PagedHeap::new(env, queue_room),
        }
    }

    /// Takes next to no memory, and finds no rows.
    fn vacant(env: &Rc<Env>, tree: &StoredTree) -> Self {
        Self {
            top: ResidentTable::new(Rc::clone(env), &Rc::new(Block::empty(env)), None),
            nodes: NodeCache::new(env, &tree.file, 0),
            queue: PagedHeap::new(env, 0),
        }
    }
}

pub struct PagedTable {
    env: Rc<Env>,
    tree: StoredTree,
    buffers: Buffers,
    history: History,
    goal: Wanted,
    /// The search's keys, if the rows have any.
    keys: Option<Keys>,
    /// The next of the top nodes that the search finds.
    upcoming: Option<Pending>,
    least: Distance,
}

impl PagedTable {
    pub fn new(env: Rc<Env>, tree: StoredTree) -> Self {
        Self {
            buffers: Buffers::new(&env, &tree),
            env,
            tree,
            history: History::default(),
            goal: Wanted::Meeting(BBox::EMPTY),
            keys: None,
            upcoming: None,
            least: Distance::ZERO,
        }
    }

    pub fn rows(&self) -> usize {
        self.tree.rows.rows as usize
    }

    pub fn search(&mut self, bbox: BBox, keys: Keys) {
        self.expect(&keys);
        self.buffers.top.search(bbox, keys);
        self.start(Wanted::Meeting(bbox), keys, Distance::ZERO);
    }

    pub fn search_nearest(&mut self, bbox: BBox, keys: Keys, metric: Metric) {
        self.expect(&keys);
        self.buffers.top.search_nearest(bbox, keys, metric);
        let least = if bbox.is_empty() { Distance::NULL } else { Distance::ZERO };
        self.start(Wanted::Nearest(Outward::new(metric, bbox, keys)), keys, least);
    }

    pub fn next_place(&mut self) -> Option<(Place, Distance)> {
        let row = loop {
            let next = self.next_pending()?;
            if !next.is_node() {
                break next;
            }
            self.open(next.position());
        };
        if let Wanted::Nearest(outward) = &self.goal {
            let has_box = row.gap().is_finite();
            let least =
                if has_box { outward.metric.least_distance(row.gap()) } else { Distance::NULL };
            self.least = self.least.max(least);
        }
        Some((Place(row.position()), self.least))
    }

    pub fn record(&mut self, place: Place) -> Record<'_> {
        self.buffers.nodes.record(place.0)
    }

    fn start(&mut self, goal: Wanted, keys: Keys, least: Distance) {
        (self.goal, self.keys, self.least) = (goal, self.tree.typical.and(Some(keys)), least);
        self.buffers.queue.clear();
        self.upcoming = self.next_of_top();
    }

    fn next_of_top(&mut self) -> Option<Pending> {
        let top = &mut self.buffers.top;
        let (link, _) = top.next_place()?;
        Some(Pending::new(top.latest_gap(), top.record(link).id()))
    }

    fn next_pending(&mut self) -> Option<Pending> {
        let queued = self.buffers.queue.peek().map(Pending);
        match self.upcoming {
            Some(node) if queued.is_none_or(|queued| node.gap() < queued.gap()) => {
                self.upcoming = self.next_of_top();
                Some(node)
            }
            _ => self.buffers.queue.pop().map(Pending),
        }
    }

    /// Queues those of a node's rows or children that the search wants.
    fn open(&mut self, node: u64) {
        self.env.interrupts.check();
        self.history.nodes_opened += 1;
        let Buffers { nodes, queue, .. } = &mut self.buffers;
        let (keys, is_leaf) = (self.keys, node < self.tree.leaves_end);
        let mut entries = nodes
            .records(node)
            .filter(|(record, _)| keys.is_none_or(|keys| record.keys().meets(&keys)))
            .map(|(record, at)| (record.bbox(), if is_leaf { at } else { record.id() }));
        match &self.goal {
            Wanted::Meeting(query) => entries
                .filter(|(bbox, _)| bbox.meets(query))
                .for_each(|(_, position)| queue.push(Pending::new(0.0, position).0)),
            Wanted::Nearest(outward) => loop {
                let (mut boxes, mut positions, mut count) = (Lanes::EMPTY, [0; LANES], 0);
                for (bbox, position) in entries.by_ref().take(LANES) {
                    boxes.set(count, bbox);
                    positions[count] = position;
                    count += 1;
                }
                for (gap, &at) in
                    outward.gaps(&self.env, &boxes).into_iter().zip(&positions[..count])
                {
                    queue.push(Pending::new(gap, at).0);
                }
                if count < LANES {
                    break;
                }
            },
        }
    }

    /// Notes a search's keys, and may repack the tree, which invalidates every earlier `Place`.
    fn expect(&mut self, keys: &Keys) {
        let Some(slabs) = self.tree.slabs else { return };
        self.history.searches += 1;
        self.history.widths += slabs.width_of(keys);
        // Opening a node takes a little longer than packing a row.
        if self.history.nodes_opened > self.tree.rows.rows {
            let History { searches, widths, .. } = std::mem::take(&mut self.history);
            let width = widths / searches as f64;
            let better = slabs.for_width(width);
            if !better.is_like(&slabs) {
                // If the disk has no room for a second tree, this keeps us from trying again.
                self.tree.slabs = Some(better);
                self.pack_again(Keys::new(0, 0.0, width));
            }
        }
    }

    #[cold]
    fn pack_again(&mut self, typical: Keys) {
        self.buffers = Buffers::vacant(&self.env, &self.tree);
        if let Some(tree) = self.packed_for(typical) {
            self.tree = tree;
        }
        self.buffers = Buffers::new(&self.env, &self.tree);
    }

    fn packed_for(&self, typical: Keys) -> Option<StoredTree> {
        let mut packer = Packer::new(&self.env, self.tree.limits, Some(typical));
        let (mut leaves, mut leaf) = (NodeCache::new(&self.env, &self.tree.file, 0), 0);
        while leaf < self.tree.leaves_end {
            let rows = leaves.node(leaf);
            Record::all(rows).try_for_each(|row| packer.push(row))?;
            leaf += node_span(rows.len()) as u64;
        }
        drop(leaves);
        packer.finish()
    }
}
