//! A made-up table, with an index that changes shape between reads as a live one may.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use spatial_join_engine::algorithms::Source;
use spatial_join_engine::geometry::trapezoid::{Detail, Piece};
use spatial_join_engine::geometry::{BBox, Bounds, Keys};
use spatial_join_engine::index::table::{Costs, Downlink, Key, Node, NodeRef, TableIndex};
use spatial_join_engine::storage::{Record, RecordBuf};

#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub bbox: BBox,
    pub keys: Keys,
    pub words: usize,
    pub shape_bytes: usize,
}

impl From<BBox> for Row {
    fn from(bbox: BBox) -> Self {
        Self { bbox, keys: Keys::ANY, words: 2, shape_bytes: 0 }
    }
}

/// What a table can hold. Only the algorithms on pieces and on directions ask for more than a `Row`.
pub trait Content: Clone + Send + Sync + 'static {
    fn row(&self, number: usize) -> Row;

    fn cover(&self, _: Detail, _: &mut Vec<Piece>) -> f64 {
        unimplemented!("this kind of row has no pieces")
    }

    fn exact_bounds(&self) -> Option<Bounds> {
        unimplemented!("this kind of row has no exact bounds")
    }
}

impl Content for Row {
    fn row(&self, _: usize) -> Row {
        *self
    }
}

pub fn source<R: Content>(rows: &[R]) -> Box<dyn Source> {
    Box::new(Scan(Arc::new(Table::new(rows, 0, None))))
}

/// A source that has only `next`, for rows that no table can hold and for the trait's defaults.
pub fn source_from(next: impl FnMut(&mut RecordBuf) -> bool + 'static) -> Box<dyn Source> {
    struct FromFn<F>(F);
    impl<F: FnMut(&mut RecordBuf) -> bool> Source for FromFn<F> {
        fn next(&mut self, record: &mut RecordBuf) -> bool {
            self.0(record)
        }
    }
    Box::new(FromFn(next))
}

/// Row `n` is at address `2 n`, or if it was updated at `2 n + 1`, with its key still at `2 n`.
/// The odd addresses of some other rows hold dead ones.
pub struct Table<R> {
    contents: Vec<R>,
    pub rows: Vec<Row>,
    pub next: AtomicUsize,
    pub fetched: AtomicUsize,
    fan_out: usize,
    /// In the order of a k-d tree. A node is a range of them.
    keys: Vec<Key>,
    /// The box of each node that has been listed. Working it out takes a pass over all its keys.
    extents: Mutex<HashMap<[u64; 2], BBox>>,
    costs: Option<Costs>,
    pub reads: AtomicUsize,
}

fn is_updated(number: usize) -> bool {
    number.is_multiple_of(3)
}

fn arrange(keys: &mut [Key], axis: usize) {
    if keys.len() > 2 {
        let centre = |key: &Key| <[f32; 2]>::from(key.bbox.center())[axis];
        let half = keys.len() / 2;
        keys.select_nth_unstable_by(half, |a, b| centre(a).total_cmp(&centre(b)));
        let (low, high) = keys.split_at_mut(half);
        [low, high].into_iter().for_each(|part| arrange(part, 1 - axis));
    }
}

impl<R: Content> Table<R> {
    pub fn new(contents: &[R], fan_out: usize, costs: Option<Costs>) -> Self {
        let rows = Vec::from_iter(contents.iter().enumerate().map(|(number, it)| it.row(number)));
        let mut keys = Vec::new();
        for (number, row) in
            rows.iter().enumerate().filter(|(_, row)| fan_out > 0 && !row.bbox.is_empty())
        {
            let bbox = if number % 7 == 0 { row.bbox.expanded(0.5) } else { row.bbox };
            keys.push(Key { bbox, address: 2 * number as u64 });
            if !is_updated(number) && number % 5 == 0 {
                keys.push(Key { bbox, address: 2 * number as u64 + 1 });
            }
            // Inserted after the join began.
            if number % 50 == 0 {
                keys.push(Key { bbox, address: (2 * rows.len() + 100 * number) as u64 });
            }
        }
        arrange(&mut keys, 0);
        let [next, fetched, reads] = Default::default();
        let (contents, extents) = (contents.to_vec(), Mutex::default());
        Self { contents, rows, next, fetched, fan_out, keys, extents, costs, reads }
    }

    fn child(&self, start: u64, keys: &[Key]) -> Downlink {
        let node = NodeRef([start, keys.len() as u64]);
        let extent = || BBox::union_of(keys.iter().map(|key| key.bbox));
        if keys.len() < 64 {
            return Downlink { bbox: extent(), node };
        }
        Downlink { bbox: *self.extents.lock().unwrap().entry(node.0).or_insert_with(extent), node }
    }

    fn write(&self, number: usize, record: &mut RecordBuf) {
        let row = self.rows[number];
        record.start(row.bbox, row.shape_bytes, row.words).fill(number as u64);
        record.set_id(2 * number as u64 + u64::from(is_updated(number)));
    }
}

#[derive(Clone)]
pub struct Scan<R>(pub Arc<Table<R>>);

impl<R: Content> Source for Scan<R> {
    fn next(&mut self, record: &mut RecordBuf) -> bool {
        let number = self.0.next.fetch_add(1, SeqCst);
        (number < self.0.rows.len()).then(|| self.0.write(number, record)).is_some()
    }

    fn keys(&mut self, record: Record<'_>) -> Keys {
        self.0.rows[record.payload()[0] as usize].keys
    }

    fn cover(&mut self, record: Record<'_>, detail: Detail, pieces: &mut Vec<Piece>) -> f64 {
        self.0.contents[record.payload()[0] as usize].cover(detail, pieces)
    }

    fn exact_bounds(&mut self, record: Record<'_>) -> Option<Bounds> {
        self.0.contents[record.payload()[0] as usize].exact_bounds()
    }

    fn index(&self) -> Option<Rc<dyn TableIndex>> {
        (self.0.fan_out > 0).then(|| Rc::new(self.clone()) as _)
    }
}

impl<R: Content> TableIndex for Scan<R> {
    fn costs(&self) -> Option<Costs> {
        self.0.costs
    }

    fn root(&self) -> NodeRef {
        NodeRef([0, self.0.keys.len() as u64])
    }

    fn read(&self, NodeRef([start, len]): NodeRef, window: &BBox) -> Node {
        let (table, keys) = (&*self.0, &self.0.keys[start as usize..][..len as usize]);
        let has_split = table.reads.fetch_add(1, SeqCst) % 5 == 4 && keys.len() > 1;
        if keys.len() <= table.fan_out && !has_split {
            return Node::Leaf(keys.iter().filter(|key| key.bbox.meets(window)).copied().collect());
        }
        let mut per_child = 1;
        while per_child * table.fan_out < keys.len() {
            per_child *= table.fan_out;
        }
        if has_split {
            per_child = if per_child == 1 { keys.len() / 2 } else { per_child * 3 / 4 };
        }
        let child = |(at, keys)| table.child(start + (at * per_child) as u64, keys);
        let children = keys.chunks(per_child).enumerate().map(child);
        Node::Inner(children.filter(|child| child.bbox.meets(window)).collect())
    }

    fn address_limit(&self) -> u64 {
        2 * self.0.rows.len() as u64
    }

    fn fetch(&self, address: u64, record: &mut RecordBuf) -> bool {
        self.0.fetched.fetch_add(1, SeqCst);
        (address.is_multiple_of(2) && self.0.rows[address as usize / 2].words > 0)
            .then(|| self.0.write(address as usize / 2, record))
            .is_some()
    }
}
