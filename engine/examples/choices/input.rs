//! Made-up boxes, a static R-tree on them, and a count of their pairs.

use std::rc::Rc;

use spatial_join_engine::algorithms::Source;
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::index::table::{Downlink, Key, Node, NodeRef, TableIndex};
use spatial_join_engine::join::Matcher;
use spatial_join_engine::refine::Verdict;
use spatial_join_engine::side::{Both, Side};
use spatial_join_engine::storage::{Record, RecordBuf};

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    fn unit(&mut self) -> f32 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed >> 40) as f32 / (1 << 24) as f32
    }

    fn box_at(&mut self, (x, y): (f32, f32), (width, height): (f32, f32)) -> BBox {
        BBox::new(x, y, x + 2.0 * width * self.unit(), y + 2.0 * height * self.unit())
    }

    /// In the unit square, and of this mean size.
    pub fn uniform(&mut self, count: usize, size: (f32, f32)) -> Vec<BBox> {
        let one = |_| {
            let corner = (self.unit(), self.unit());
            self.box_at(corner, size)
        };
        (0..count).map(one).collect()
    }

    /// Around the same 300 towns in every call, thinning out from their centres.
    pub fn towns(&mut self, count: usize, size: f32) -> Vec<BBox> {
        let one = |_| {
            let mut town = Self((self.unit().powi(2) * 300.0) as u64);
            let (radius, angle) =
                (0.05 * self.unit().powf(1.5), std::f32::consts::TAU * self.unit());
            let corner = (town.unit() + radius * angle.cos(), town.unit() + radius * angle.sin());
            self.box_at(corner, (size, size))
        };
        (0..count).map(one).collect()
    }
}

pub struct Table {
    boxes: Vec<BBox>,
    keys: Vec<Key>,
    /// The inner nodes. Any other node is a range of `keys`.
    nodes: Vec<Vec<Downlink>>,
    root: Option<NodeRef>,
}

const INNER: u64 = u64::MAX;

impl Table {
    pub fn plain(boxes: Vec<BBox>) -> Rc<Self> {
        Rc::new(Self { boxes, keys: Vec::new(), nodes: Vec::new(), root: None })
    }

    /// Splits nodes across their longer sides at uneven places, as insertions would leave them.
    pub fn indexed(boxes: Vec<BBox>) -> Rc<Self> {
        let key = |(&bbox, address)| Key { bbox, address };
        let mut keys: Vec<Key> = boxes.iter().zip(0..).map(key).collect();
        let mut nodes = Vec::new();
        let mut level = Vec::new();
        split(&mut keys, 0, &|key| key.bbox, &mut |start, keys, bbox| {
            level.push(Downlink { bbox, node: NodeRef([start as u64, keys.len() as u64]) });
        });
        while level.len() > 1 {
            split(
                &mut std::mem::take(&mut level),
                0,
                &|child| child.bbox,
                &mut |_, children, bbox| {
                    level.push(Downlink { bbox, node: NodeRef([nodes.len() as u64, INNER]) });
                    nodes.push(children.to_vec());
                },
            );
        }
        Rc::new(Self { boxes, keys, nodes, root: Some(level[0].node) })
    }
}

fn split<T>(
    items: &mut [T],
    start: usize,
    bbox: &impl Fn(&T) -> BBox,
    emit: &mut impl FnMut(usize, &[T], BBox),
) {
    let extent = items.iter().fold(BBox::EMPTY, |all, item| all.union(&bbox(item)));
    if items.len() <= 290 {
        return emit(start, items, extent);
    }
    let axis = usize::from(extent.height() > extent.width());
    let centre = |item: &T| <[f32; 2]>::from(bbox(item).center())[axis];
    let at =
        (items.len() as f32 * (0.3 + 0.4 * Random((start + items.len()) as u64).unit())) as usize;
    items.select_nth_unstable_by(at, |a, b| centre(a).total_cmp(&centre(b)));
    let (low, high) = items.split_at_mut(at);
    split(low, start, bbox, emit);
    split(high, start + at, bbox, emit);
}

pub struct Scan(pub Rc<Table>, pub u64);

impl Source for Scan {
    fn next(&mut self, row: &mut RecordBuf) -> bool {
        self.1 += 1;
        self.0.fetch(self.1 - 1, row)
    }

    fn index(&self) -> Option<Rc<dyn TableIndex>> {
        self.0.root.map(|_| Rc::clone(&self.0) as _)
    }
}

impl TableIndex for Table {
    fn root(&self) -> NodeRef {
        self.root.expect("the table has an index")
    }

    fn read(&self, NodeRef([start, len]): NodeRef, window: &BBox) -> Node {
        if len == INNER {
            let children = self.nodes[start as usize].iter();
            return Node::Inner(
                children.filter(|child| child.bbox.meets(window)).copied().collect(),
            );
        }
        let keys = self.keys[start as usize..][..len as usize].iter();
        Node::Leaf(keys.filter(|key| key.bbox.meets(window)).copied().collect())
    }

    fn address_limit(&self) -> u64 {
        self.boxes.len() as u64
    }

    fn fetch(&self, address: u64, row: &mut RecordBuf) -> bool {
        let Some(&bbox) = self.boxes.get(address as usize) else { return false };
        row.start(bbox, 0, 1)[0] = address;
        row.set_id(address);
        true
    }
}

/// Counts the candidates, and lets none match.
pub struct Count(pub u64);

impl Matcher for Count {
    fn test(&mut self, _: Both<Record<'_>>) -> Verdict {
        self.0 += 1;
        Verdict::No
    }

    fn recheck(&mut self, _: Both<Record<'_>>) -> bool {
        false
    }

    fn forget(&mut self, _: Side) {}

    fn finish(&mut self) {}
}
