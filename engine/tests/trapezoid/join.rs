//! The algorithm in a whole join: every join type, in memory and spilled, alone and in parallel.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use spatial_join_engine::algorithms::{Algorithm, Source};
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::geometry::direction::Direction;
use spatial_join_engine::geometry::trapezoid::{Detail, Piece, Trapezoid};
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::join::{Join, JoinKind, Matcher};
use spatial_join_engine::refine::Verdict;
use spatial_join_engine::side::{Both, Side};
use spatial_join_engine::storage::{Budget, Env, ParallelGroup, Record, RecordBuf};

use crate::host::{Folder, MemoryDisk, Participant, Shared};

/// A shape of any number of pieces.
pub type Row = Vec<Trapezoid>;

#[derive(Clone)]
struct Table(Arc<[Row]>, Arc<AtomicUsize>);

impl Source for Table {
    fn next(&mut self, record: &mut RecordBuf) -> bool {
        let number = self.1.fetch_add(1, SeqCst);
        let Some(row) = self.0.get(number) else { return false };
        let bounds = row.iter().map(Trapezoid::bounds).reduce(|a, b| a.union(&b));
        let bbox = bounds.map_or(BBox::EMPTY, BBox::from);
        // A few records are huge, and travel as stubs.
        record.start(bbox, 0, if number % 199 == 198 { 1100 } else { 1 }).fill(number as u64);
        true
    }

    fn cover(&mut self, record: Record<'_>, _: Detail, pieces: &mut Vec<Piece>) -> f64 {
        pieces.extend(self.0[record.payload()[0] as usize].iter().map(Trapezoid::piece));
        0.0
    }
}

/// Accepts every candidate, so that the result shows one too many as well as one too few.
#[derive(Default)]
pub struct Outcome {
    pub rows: Vec<Both<Option<usize>>>,
    tested: usize,
    pub has_fallen_back: bool,
    pub peak_memory: usize,
    peak_disk: u64,
    partitions: u64,
}

impl Matcher for Outcome {
    fn test(&mut self, _: Both<Record<'_>>) -> Verdict {
        self.tested += 1;
        Verdict::Yes
    }

    fn recheck(&mut self, _: Both<Record<'_>>) -> bool {
        unreachable!("no pair is unsure")
    }

    fn forget(&mut self, _: Side) {}

    fn finish(&mut self) {}
}

pub const ON_PIECES: [Algorithm; 2] = [Algorithm::Trapezoid, Algorithm::Tjoin];

#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub kind: JoinKind,
    pub limit: usize,
    /// With any at all, one more comes when the others have left.
    pub participants: usize,
}

impl Setup {
    pub fn serial(kind: JoinKind, limit: usize) -> Self {
        Self { kind, limit, participants: 0 }
    }
}

pub fn setups() -> impl Strategy<Value = Setup> {
    (kinds(), select(vec![64 << 10, 128 << 10, 16 << 20]), select(vec![0, 0, 1, 3]))
        .prop_map(|(kind, limit, participants)| Setup { kind, limit, participants })
}

pub fn run(algorithm: Algorithm, setup: Setup, tables: &Both<Vec<Row>>) -> Outcome {
    run_on(algorithm, setup, Both::from_fn(|side| Table(tables[side][..].into(), Arc::default())))
}

/// The clones of a source must share its rows, whose payloads start with their numbers.
pub fn run_on<S>(algorithm: Algorithm, setup: Setup, tables: Both<S>) -> Outcome
where
    S: Source + Clone + Sync + 'static,
{
    let Setup { kind, limit, participants } = setup;
    let (folder, shared) = (Arc::<Folder>::default(), Arc::<Shared>::default());
    let run_participant = |number: usize| {
        let group = (participants > 0).then(|| {
            Rc::new(Participant::arrive(Arc::clone(&shared), number)) as Rc<dyn ParallelGroup>
        });
        let disk = Rc::new(MemoryDisk(Arc::clone(&folder)));
        let env = Rc::new(Env::new(Budget::new(limit), disk, group, Interrupts::NONE));
        let sources = tables.clone().map(|table| Box::new(table) as Box<dyn Source>);
        let mut join = Join::start(Rc::clone(&env), algorithm.method().unwrap(), kind, sources);
        let mut outcome = Outcome::default();
        while let Some(row) = join.next(&mut outcome) {
            // A semi join may show any of a row's partners.
            let shown = |side: Side| row[side].filter(|_| !kind.retires(side.other()));
            outcome.rows.push(Both::from_fn(|side| Some(shown(side)?.payload()[0] as usize)));
        }
        let (peak_memory, peak_disk) = (env.budget.peak(), env.files.peak_bytes());
        let has_fallen_back = join.algorithm() != algorithm;
        Outcome { has_fallen_back, peak_memory, peak_disk, partitions: env.partitions(), ..outcome }
    };
    let mut all = std::thread::scope(|scope| {
        let others: Vec<_> =
            (1..participants).map(|number| scope.spawn(move || run_participant(number))).collect();
        let mut all = run_participant(0);
        for other in others.into_iter().map(|other| other.join().unwrap()) {
            all.rows.extend(other.rows);
            all.has_fallen_back |= other.has_fallen_back;
        }
        all
    });
    if participants > 0 {
        all.rows.extend(run_participant(participants).rows);
    }
    all.rows.sort_unstable();
    all
}

pub fn brute_force(kind: JoinKind, tables: &Both<Vec<Row>>) -> Vec<Both<Option<usize>>> {
    let is_level = |a: &Trapezoid, b: &Trapezoid| a.bottom <= b.top && b.bottom <= a.top;
    brute_force_by(kind, tables, |a, b| {
        a.iter().any(|a| b.iter().any(|b| is_level(a, b) && crate::oracle(a, b)))
    })
}

pub fn brute_force_by<R>(
    kind: JoinKind,
    tables: &Both<Vec<R>>,
    meet: impl Fn(&R, &R) -> bool,
) -> Vec<Both<Option<usize>>> {
    let (mut rows, mut matched) =
        (Vec::new(), Both::from_fn(|side| vec![false; tables[side].len()]));
    for (i, a) in tables[Side::Build].iter().enumerate() {
        for (j, b) in tables[Side::Probe].iter().enumerate() {
            if meet(a, b) {
                (matched[Side::Build][i], matched[Side::Probe][j]) = (true, true);
                rows.push(Both::new(Some(i), Some(j)));
            }
        }
    }
    rows.retain(|_| !Side::BOTH.into_iter().any(|side| kind.retires(side)));
    for side in Side::BOTH {
        let is_alone = |&row: &usize| {
            if matched[side][row] { kind == JoinKind::Semi(side) } else { kind.preserves(side) }
        };
        rows.extend(
            (0..matched[side].len()).filter(is_alone).map(|row| Both::with(side, Some(row), None)),
        );
    }
    rows.sort_unstable();
    rows
}

fn kinds() -> impl Strategy<Value = JoinKind> {
    let sided =
        Side::BOTH.map(|side| [JoinKind::Outer(side), JoinKind::Semi(side), JoinKind::Anti(side)]);
    select([&[JoinKind::Inner, JoinKind::Full], sided.as_flattened()].concat())
}

fn tables() -> impl Strategy<Value = Both<Vec<Row>>> {
    (select(vec![2, 15, 60]), 1..7, 2..4usize)
        .prop_flat_map(|(span, size, pieces)| {
            let row = move || vec(crate::lattice(span, size), 0..pieces);
            [vec(row(), 0..400), vec(row(), 0..400)]
        })
        .prop_map(Both)
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 20, ..crate::seeded(120) })]

    #[test]
    fn joins_agree_with_brute_force(setup in setups(), tables in tables()) {
        let expected = brute_force(setup.kind, &tables);
        for algorithm in ON_PIECES {
            prop_assert_eq!(&run(algorithm, setup, &tables).rows, &expected);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 20, ..crate::seeded(10) })]

    /// The few long rows leave room to note only a part of the pairs, most of which meet many times.
    #[test]
    fn rows_of_many_pieces_come_once(
        long in vec(vec(crate::lattice(4, 4), 9..12), 3),
        short in vec(vec(crate::lattice(4, 4), 1..4), 200),
    ) {
        let (setup, tables) = (Setup::serial(JoinKind::Inner, 16 << 20), Both::new(long, short));
        let expected = brute_force(setup.kind, &tables);
        prop_assert!(expected.len() > 3 * 3 * 11);
        prop_assert_eq!(run(Algorithm::Trapezoid, setup, &tables).rows, expected);
    }
}

#[test]
fn slivers_whose_boxes_all_overlap_are_partitioned_without_copies() {
    let count = 20_000;
    let slivers = |shift: f64| {
        let sliver = |n: usize| {
            let x = (n * 7919 % count) as f64 * 4.0 + shift;
            vec![Trapezoid::new([0.0, 1e6, x, x + 1.0, x + 1e6, x + 1e6 + 1.0]).unwrap()]
        };
        (0..count).map(sliver).collect()
    };
    let limit = 512 << 10;
    let tables = Both::new(slivers(0.0), slivers(1.0));
    for algorithm in ON_PIECES {
        let outcome = run(algorithm, Setup::serial(JoinKind::Inner, limit), &tables);
        assert!(outcome.rows.into_iter().eq((0..count).map(|n| Both([Some(n); 2]))));
        assert!(!outcome.has_fallen_back);
        assert!(outcome.peak_memory <= limit, "{}", outcome.peak_memory);
        assert!(outcome.partitions > 20, "{}", outcome.partitions);
        assert!(outcome.peak_disk < 2 * count as u64 * 200 * 3, "{}", outcome.peak_disk);
    }
}

/// A source that says nothing of its pieces or its bounds.
struct Boxes(Table);

impl Source for Boxes {
    fn next(&mut self, record: &mut RecordBuf) -> bool {
        self.0.next(record)
    }
}

#[test]
fn a_source_goes_by_its_boxes_unless_it_says_more() {
    let sliver =
        |x: f64, y: f64| vec![Trapezoid::new([y, y + 8.0, x, x, x + 8.0, x + 8.0]).unwrap()];
    let rows = Both::new(vec![sliver(0.0, 0.0)], vec![sliver(1.0, 0.0), sliver(0.0, -20.0)]);
    for (algorithm, partner) in [(Algorithm::Trapezoid, 0), (Algorithm::Direction, 1)] {
        let disk = Rc::new(MemoryDisk(Arc::default()));
        let env = Rc::new(Env::new(Budget::new(1 << 20), disk, None, Interrupts::NONE));
        let sources =
            rows.clone().map(|rows| Box::new(Boxes(Table(rows.into(), Arc::default()))) as _);
        let mut method = algorithm.method().unwrap();
        method.directions = Direction::named("N").into_iter().collect();
        let (mut join, mut outcome) =
            (Join::start(env, method, JoinKind::Inner, sources), Outcome::default());
        let row = join.next(&mut outcome).unwrap().map(|record| record.unwrap().payload()[0]);
        assert_eq!(row, Both::new(0, partner));
        assert!(join.next(&mut outcome).is_none());
    }
}

#[test]
fn a_semi_join_of_equal_shapes_tests_few_pairs() {
    let table = vec![vec![Trapezoid::new([0.0, 1.0, 0.0, 1.0, 2.0, 3.0]).unwrap()]; 2000];
    let tables = Both([table.clone(), table]);
    for (algorithm, side) in ON_PIECES.into_iter().flat_map(|it| Side::BOTH.map(|side| (it, side)))
    {
        let outcome = run(algorithm, Setup::serial(JoinKind::Semi(side), 16 << 20), &tables);
        assert_eq!(outcome.rows.len(), 2000);
        assert!(outcome.tested < 100_000, "{}", outcome.tested);
    }
}
