//! The twenty directions and their join, on lattices full of ties, points and lines.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use proptest::prelude::*;
use proptest::sample::select;
use spatial_join_engine::algorithms::{Algorithm, Source};
use spatial_join_engine::geometry::direction::{Direction, Directions};
use spatial_join_engine::geometry::{BBox, Bounds};
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::join::{Join, JoinKind, Matcher};
use spatial_join_engine::refine::Verdict;
use spatial_join_engine::side::{Both, Side};
use spatial_join_engine::storage::{Budget, Env, ParallelGroup, Record, RecordBuf};

use crate::data::Random;
use crate::host::{Folder, MemoryDisk, Participant, Shared};
use crate::{KINDS, seeded};

type Rows = Vec<Option<Bounds>>;
type Output = Both<Option<u64>>;

fn bounds(xmin: f64, ymin: f64, xmax: f64, ymax: f64) -> Bounds {
    geo_types::Rect::new((xmin, ymin), (xmax, ymax)).into()
}

fn named(names: &str) -> Directions {
    names.split(' ').map(|name| Direction::named(name).unwrap()).collect()
}

/// The rule in its own words: the name comes from the regions of `b` that `a` reaches into.
fn name_by_regions(a: &Bounds, b: &Bounds) -> Option<String> {
    let parts = |a_lo: f64, a_hi: f64, b_lo: f64, b_hi: f64, names: [&'static str; 2]| {
        let (before, after) = (a_lo < b_lo, a_hi > b_hi);
        let middle = (a_hi > b_lo && a_lo < b_hi) || (!before && !after);
        let parts = [(before, names[0]), (middle, ""), (after, names[1])];
        parts.into_iter().filter_map(|(is_in, name)| is_in.then_some(name)).collect::<Vec<_>>()
    };
    let xs = parts(a.min.x, a.max.x, b.min.x, b.max.x, ["W", "E"]);
    let ys = parts(a.min.y, a.max.y, b.min.y, b.max.y, ["S", "N"]);
    let mut regions: Vec<_> =
        ys.iter().flat_map(|y| xs.iter().map(move |x| [*y, x].concat())).collect();
    regions.sort_by_key(String::len);
    match &regions[..] {
        [first, ..] if first.is_empty() => None,
        [only] => Some(only.clone()),
        [side, corner] => Some(format!("{corner}-{side}")),
        [side, _, _] => Some(format!("weak-{side}")),
        _ => unreachable!(),
    }
}

fn every_box(values: &[f64]) -> Vec<Bounds> {
    let intervals = || {
        values.iter().enumerate().flat_map(|(at, &lo)| values[at..].iter().map(move |&hi| (lo, hi)))
    };
    intervals().flat_map(|x| intervals().map(move |y| bounds(x.0, y.0, x.1, y.1))).collect()
}

#[derive(Clone, Copy, Debug)]
struct Setup {
    directions: Directions,
    first: Side,
    kind: JoinKind,
    limit: usize,
    participants: usize,
    /// Whether another join condition rejects some of the pairs.
    is_picky: bool,
}

impl Setup {
    fn serial(names: &str, kind: JoinKind, limit: usize) -> Self {
        Self {
            directions: named(names),
            first: Side::Build,
            kind,
            limit,
            participants: 0,
            is_picky: false,
        }
    }

    fn accepts(&self, Both([build, probe]): Both<u64>) -> bool {
        !self.is_picky || (build * 7 + probe * 13 + build / 3) % 8 == 0
    }
}

struct Table(Arc<(Rows, AtomicUsize)>);

impl Source for Table {
    fn next(&mut self, record: &mut RecordBuf) -> bool {
        let number = self.0.1.fetch_add(1, SeqCst);
        if number >= self.0.0.len() {
            return false;
        }
        record.start(BBox::EVERYWHERE, 0, 1)[0] = number as u64;
        true
    }

    fn exact_bounds(&mut self, record: Record<'_>) -> Option<Bounds> {
        self.0.0[record.payload()[0] as usize]
    }
}

struct Outcome {
    setup: Setup,
    rows: Vec<Output>,
    tested: usize,
    peak_memory: usize,
    peak_disk: u64,
    partitions: u64,
}

/// It never looks at the boxes, so a false candidate is a wrong row.
impl Matcher for Outcome {
    fn test(&mut self, pair: Both<Record<'_>>) -> Verdict {
        self.tested += 1;
        if self.recheck(pair) { Verdict::Yes } else { Verdict::No }
    }

    fn recheck(&mut self, pair: Both<Record<'_>>) -> bool {
        self.setup.accepts(pair.map(|record| record.payload()[0]))
    }

    fn forget(&mut self, _: Side) {}

    fn finish(&mut self) {}
}

fn run(setup: Setup, tables: &Both<Rows>) -> Outcome {
    let tables = tables.clone().map(|rows| Arc::new((rows, AtomicUsize::new(0))));
    let (folder, shared) = (Arc::<Folder>::default(), Arc::<Shared>::default());
    let run_participant = |number: usize| {
        let group = (setup.participants > 0).then(|| {
            Rc::new(Participant::arrive(Arc::clone(&shared), number)) as Rc<dyn ParallelGroup>
        });
        let disk = Rc::new(MemoryDisk(Arc::clone(&folder)));
        let env = Rc::new(Env::new(Budget::new(setup.limit), disk, group, Interrupts::NONE));
        let sources = tables.clone().map(|table| Box::new(Table(table)) as Box<dyn Source>);
        let mut method = Algorithm::Direction.method().unwrap();
        (method.directions, method.first) = (setup.directions, setup.first);
        let mut join = Join::start(Rc::clone(&env), method, setup.kind, sources);
        let mut outcome =
            Outcome { setup, rows: vec![], tested: 0, peak_memory: 0, peak_disk: 0, partitions: 0 };
        while let Some(row) = join.next(&mut outcome) {
            let mut row = row.map(|record| record.map(|record| record.payload()[0]));
            if let JoinKind::Semi(side) = setup.kind {
                row[side.other()] = None;
            }
            outcome.rows.push(row);
        }
        let (peak_memory, peak_disk) = (env.budget.peak(), env.files.peak_bytes());
        assert!(peak_memory <= setup.limit, "{setup:?} took {peak_memory} bytes");
        Outcome { peak_memory, peak_disk, partitions: env.partitions(), ..outcome }
    };
    let mut outcomes: Vec<_> = std::thread::scope(|scope| {
        let spawn = |number| scope.spawn(move || run_participant(number));
        let threads: Vec<_> = (0..setup.participants.max(1)).map(spawn).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    let mut all = outcomes.pop().unwrap();
    all.rows.extend(outcomes.into_iter().flat_map(|outcome| outcome.rows));
    all.rows.sort_unstable();
    all
}

fn brute_force(setup: Setup, tables: &Both<Rows>) -> Vec<Output> {
    let mut matched = tables.clone().map(|rows| vec![false; rows.len()]);
    let mut rows = Vec::new();
    for (i, a) in tables[setup.first].iter().enumerate() {
        for (j, b) in tables[setup.first.other()].iter().enumerate() {
            let pair = Both::with(setup.first, i as u64, j as u64);
            let direction = a.zip(*b).and_then(|(a, b)| Direction::of(&a, &b));
            if direction.is_some_and(|d| setup.directions.contains(d)) && setup.accepts(pair) {
                Side::BOTH.into_iter().for_each(|side| matched[side][pair[side] as usize] = true);
                if !Side::BOTH.into_iter().any(|side| setup.kind.retires(side)) {
                    rows.push(pair.map(Some));
                }
            }
        }
    }
    for side in Side::BOTH {
        for (number, &has_match) in matched[side].iter().enumerate() {
            if if has_match {
                setup.kind == JoinKind::Semi(side)
            } else {
                setup.kind.preserves(side)
            } {
                rows.push(Both::with(side, Some(number as u64), None));
            }
        }
    }
    rows.sort_unstable();
    rows
}

fn check(setup: Setup, tables: &Both<Rows>) -> Outcome {
    let (outcome, expected) = (run(setup, tables), brute_force(setup, tables));
    assert!(
        outcome.rows == expected,
        "{setup:?} gave {} rows for {}",
        outcome.rows.len(),
        expected.len()
    );
    outcome
}

/// Far from the origin, neighbours differ only in their last bits.
fn lattice(random: &mut Random, count: usize, span: usize, size: usize, origin: f64) -> Rows {
    let mut row = || {
        let bbox = random.lattice_box(span, size);
        let [xmin, ymin, xmax, ymax] =
            [bbox.xmin, bbox.ymin, bbox.xmax, bbox.ymax].map(|value| f64::from(value) + origin);
        (random.below(30) > 0).then(|| bounds(xmin, ymin, xmax, ymax))
    };
    (0..count).map(|_| row()).collect()
}

#[test]
fn directions_follow_the_rule() {
    let boxes = every_box(&[0.0, 1.0, 2.0, 3.0]);
    let mut seen = std::collections::BTreeSet::new();
    for (a, b) in boxes.iter().flat_map(|a| boxes.iter().map(move |b| (a, b))) {
        let name = Direction::of(a, b).map(Direction::name);
        assert_eq!(name, name_by_regions(a, b).as_deref(), "{a:?} from {b:?}");
        seen.extend(name);
    }
    assert_eq!(seen.len(), 20);
}

#[test]
fn each_direction_joins_exactly_at_the_ends_of_the_doubles() {
    let values = [f64::NEG_INFINITY, -5e-324, -0.0, 0.0, 5e-324, f64::MAX, f64::INFINITY];
    let rows: Rows = every_box(&values).into_iter().step_by(3).map(Some).collect();
    for (direction, first) in Direction::all().flat_map(|d| Side::BOTH.map(|side| (d, side))) {
        let setup = Setup { first, ..Setup::serial(direction.name(), JoinKind::Inner, 1 << 20) };
        assert!(!check(setup, &Both::new(rows.clone(), rows.clone())).rows.is_empty());
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn direction_joins_agree_with_brute_force(
        directions in prop::collection::vec(select(Direction::all().collect::<Vec<_>>()), 1..4),
        (first, kind) in (select(Side::BOTH.to_vec()), select(KINDS.to_vec())),
        (limit, participants) in (select(vec![64 << 10, 64 << 10, 200 << 10, 64 << 20]), select(vec![0, 0, 1, 3])),
        counts in prop::array::uniform2(prop_oneof![1 => 0..3usize, 1 => 0..100usize, 6 => 400..1100usize]),
        (span, sizes) in (select(vec![1, 8, 300]), prop::array::uniform2(select(vec![0, 3, 3, 150]))),
        (origin, is_picky, seed) in (select(vec![0.0, 2e15, -2e15]), any::<bool>(), any::<u64>()),
    ) {
        let mut random = Random(seed);
        let tables = Both([0, 1].map(|side| lattice(&mut random, counts[side], span, sizes[side], origin)));
        let directions = directions.into_iter().collect();
        check(Setup { directions, first, kind, limit, participants, is_picky }, &tables);
    }
}

#[test]
fn cuts_within_cuts_give_the_rows_of_one_sweep() {
    let mut random = Random(1);
    let tables = Both::from_fn(|_| lattice(&mut random, 30_000, 100_000, 8, 0.0));
    let whole = run(Setup::serial("N weak-E SW-S", JoinKind::Full, 1 << 30), &tables);
    let cut = run(Setup::serial("N weak-E SW-S", JoinKind::Full, 64 << 10), &tables);
    assert!(whole.rows == cut.rows && whole.peak_disk == 0 && cut.partitions > 3 * 32);
    assert!(cut.peak_memory < whole.peak_memory / 100);
}

#[test]
fn semi_and_anti_joins_take_few_candidates_and_little_disk() {
    const ROWS: usize = 20_000;
    let mut random = Random(2);
    let tables = Both::from_fn(|_| lattice(&mut random, ROWS, 1000, 5, 0.0));
    for (side, limit) in
        Side::BOTH.into_iter().flat_map(|side| [(side, 128 << 10), (side, 1 << 30)])
    {
        let [semi, anti] = [JoinKind::Semi(side), JoinKind::Anti(side)]
            .map(|kind| run(Setup::serial("NE", kind, limit), &tables));
        assert_eq!(semi.rows.len() + anti.rows.len(), ROWS);
        assert!(semi.tested.max(anti.tested) <= ROWS, "{} candidates", semi.tested);
        assert!(semi.peak_disk < 8 * 2 * 72 * ROWS as u64, "{} bytes", semi.peak_disk);
    }
}

/// Narrow boxes lie low and wide ones high, so each slab's extremes admit every query.
#[test]
fn a_wide_query_is_not_copied_to_slabs_that_have_nothing_for_it() {
    let item = |n: u32| {
        let x = f64::from(n);
        Some(if n.is_multiple_of(2) { bounds(x, 0.0, x, 0.0) } else { bounds(x, 9.0, 1e9, 9.0) })
    };
    let tables =
        Both::new((0..20_000).map(item).collect(), vec![Some(bounds(-1.0, 4.0, 1e6, 5.0)); 20_000]);
    let outcome = run(Setup::serial("N", JoinKind::Inner, 128 << 10), &tables);
    assert_eq!((outcome.rows.len(), outcome.partitions), (0, 0));
}
