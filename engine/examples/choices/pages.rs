//! The comparison of Mamoulis and Papadias, section 5.1: the pages that each method reads and
//! writes when one side has an index. As there, fetching the rows of the pairs is not counted.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use spatial_join_engine::algorithms::{Algorithm, Source};
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::index::table::{Node, NodeRef, TableIndex};
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::join::{Join, JoinKind};
use spatial_join_engine::side::{Both, Side};
use spatial_join_engine::storage::{Budget, Disk, Env, File, RecordBuf};

use crate::host::MemoryDisk;
use crate::input::{Count, Random, Scan, Table};

const PAGE_BYTES: usize = 8 << 10;
const ROWS: usize = 100_000;
const LIMITS_KB: [usize; 6] = [256, 512, 1024, 4096, 16_384, 65_536];
const METHODS: [Algorithm; 5] =
    [Algorithm::Stj, Algorithm::Rtree, Algorithm::Sam, Algorithm::Sisj, Algorithm::Hash];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Node([u64; 2]),
    File { name: u64, offset: u64 },
}

/// Counts bytes. What was read lately is read again for free, as from a buffer pool.
#[derive(Default)]
struct Buffer {
    room: isize,
    clock: u64,
    last_use: HashMap<Place, u64>,
    by_use: BTreeMap<u64, (Place, usize)>,
    moved: usize,
}

type Meter = Rc<RefCell<Buffer>>;

impl Buffer {
    fn read(&mut self, place: Place, bytes: usize) {
        self.clock += 1;
        self.by_use.insert(self.clock, (place, bytes));
        if let Some(earlier) = self.last_use.insert(place, self.clock) {
            self.by_use.remove(&earlier);
            return;
        }
        self.moved += bytes;
        self.room -= bytes.cast_signed();
        while self.room < 0
            && let Some((_, (oldest, bytes))) = self.by_use.pop_first()
        {
            self.last_use.remove(&oldest);
            self.room += bytes.cast_signed();
        }
    }
}

/// A disk, file, scan or index whose traffic is counted.
struct Metered<T>(T, Meter);

impl Disk for Metered<MemoryDisk> {
    fn create(&self, shared: bool) -> Rc<dyn File> {
        Rc::new(Metered(self.0.create(shared), Rc::clone(&self.1)))
    }

    fn open(&self, name: u64) -> Rc<dyn File> {
        Rc::new(Metered(self.0.open(name), Rc::clone(&self.1)))
    }
}

impl File for Metered<Rc<dyn File>> {
    fn name(&self) -> u64 {
        self.0.name()
    }

    fn write(&self, offset: u64, bytes: &[u8]) {
        self.1.borrow_mut().moved += bytes.len();
        self.0.write(offset, bytes);
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) {
        self.1.borrow_mut().read(Place::File { name: self.name(), offset }, bytes.len());
        self.0.read(offset, bytes);
    }
}

impl Source for Metered<Scan> {
    fn next(&mut self, row: &mut RecordBuf) -> bool {
        let is_there = self.0.next(row);
        if is_there {
            self.1.borrow_mut().moved += size_of_val(row.record().words());
        }
        is_there
    }

    fn index(&self) -> Option<Rc<dyn TableIndex>> {
        Some(Rc::new(Metered(self.0.index()?, Rc::clone(&self.1))))
    }
}

impl TableIndex for Metered<Rc<dyn TableIndex>> {
    fn root(&self) -> NodeRef {
        self.0.root()
    }

    fn read(&self, node: NodeRef, window: &BBox) -> Node {
        self.1.borrow_mut().read(Place::Node(node.0), PAGE_BYTES);
        self.0.read(node, window)
    }

    fn address_limit(&self) -> u64 {
        self.0.address_limit()
    }

    fn fetch(&self, address: u64, row: &mut RecordBuf) -> bool {
        self.0.fetch(address, row)
    }
}

fn search(index: &dyn TableIndex, node: NodeRef, window: &BBox) -> u64 {
    match index.read(node, window) {
        Node::Inner(children) => children.iter().map(|it| search(index, it.node, window)).sum(),
        Node::Leaf(keys) => keys.len() as u64,
    }
}

/// What stock does: a search of the probe side's index for each build row, in the order of the heap.
fn index_nested_loop(Both([mut build, probe]): Both<Box<dyn Source>>) -> u64 {
    let (index, mut row) = (probe.index().expect("it has an index"), RecordBuf::default());
    let mut pairs = 0;
    while build.next(&mut row) {
        pairs += search(&*index, index.root(), &row.record().bbox());
    }
    pairs
}

/// The pages and the pairs of an algorithm, or without one of the index nested loop.
fn count(tables: &Both<Rc<Table>>, limit: usize, algorithm: Option<Algorithm>) -> (usize, u64) {
    let meter = Meter::new(Buffer { room: limit.cast_signed(), ..Buffer::default() }.into());
    let scan = |table| Box::new(Metered(Scan(table, 0), Rc::clone(&meter))) as Box<dyn Source>;
    let (sources, mut pairs) = (tables.clone().map(scan), Count(0));
    match algorithm.and_then(Algorithm::method) {
        Some(method) => {
            let disk = Rc::new(Metered(MemoryDisk(Default::default()), Rc::clone(&meter)));
            let env = Rc::new(Env::new(Budget::new(limit), disk, None, Interrupts::NONE));
            let mut join = Join::start(env, method, JoinKind::Inner, sources);
            join.next(&mut pairs);
            assert_eq!(Some(join.algorithm()), algorithm);
        }
        None => pairs.0 = index_nested_loop(sources),
    }
    (meter.borrow().moved.div_ceil(PAGE_BYTES), pairs.0)
}

pub fn compare() {
    println!("| Input | Memory | Index loop | {} |", METHODS.map(Algorithm::name).join(" | "));
    let uniform = Both::new(1, 2).map(|seed| Random(seed).uniform(ROWS, (0.001, 0.001)));
    let towns = Both::new(1, 2).map(|seed| Random(seed).towns(ROWS, 0.0002));
    for (name, boxes) in [("Uniform", uniform), ("Towns", towns)] {
        let [plain, indexed] = Side::BOTH.map(|side| boxes[side].clone());
        let tables = Both::new(Table::plain(plain), Table::indexed(indexed));
        for limit in LIMITS_KB {
            let (looping, pairs) = count(&tables, limit << 10, None);
            let cells = METHODS.map(|algorithm| {
                let (pages, found) = count(&tables, limit << 10, Some(algorithm));
                assert_eq!(found, pairs, "{algorithm:?}");
                pages.to_string()
            });
            println!("| {name} | {limit} kB | {looping} | {} |", cells.join(" | "));
        }
    }
}
