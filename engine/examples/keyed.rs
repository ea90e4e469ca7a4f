//! Times joins, nearest searches and lookups with keys, on points in a square of 50 km in one day.
//!
//! Usage: cargo run --release -p spatial_join_engine --example keyed [ROWS]

use std::cmp::Ordering;
use std::rc::Rc;
use std::time::Instant;

use spatial_join_engine::algorithms::nearest::{Distance, Goal, Measurer, Metric, Nearest};
use spatial_join_engine::algorithms::{Algorithm, Source};
use spatial_join_engine::geometry::{BBox, Keys};
use spatial_join_engine::join::{Join, JoinKind, LookupTable, Matcher};
use spatial_join_engine::refine::Verdict;
use spatial_join_engine::storage::{Budget, Env, Record, RecordBuf};
use spatial_join_engine::{Both, Interrupts, Side};

#[allow(dead_code)]
#[path = "../tests/support/host.rs"]
mod host;

#[derive(Clone, Copy)]
struct Case {
    name: &'static str,
    metres: f64,
    hashes: f64,
    /// The probe rows' windows reach so many seconds each way.
    window: f64,
    /// The share of each side's rows whose intervals are an hour longer.
    wide: f64,
}

const PLAIN: Case =
    Case { name: "100 m and 5 minutes", metres: 100.0, hashes: 1.0, window: 300.0, wide: 0.0 };

const CASES: [Case; 6] = [
    PLAIN,
    Case { name: "only the time selects", metres: 1e5, window: 0.05, ..PLAIN },
    Case { name: "only the place selects", metres: 25.0, window: 1e5, ..PLAIN },
    Case { name: "only the hash selects", metres: 1e5, window: 1e5, hashes: 1e6, ..PLAIN },
    Case { name: "5000 vehicles", metres: 1e5, hashes: 5000.0, ..PLAIN },
    Case { name: "1% wide intervals", metres: 500.0, window: 10.0, wide: 0.01, ..PLAIN },
];

struct Points {
    case: Case,
    side: Side,
    left: usize,
    state: u64,
}

impl Points {
    fn new(case: Case, side: Side, left: usize) -> Self {
        Self { case, side, left, state: 1 + side as u64 }
    }

    fn random(&mut self) -> f64 {
        self.state = self.state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.state >> 11) as f64 / (1u64 << 53) as f64
    }

    fn reach(&self, of_probe_side: f64) -> f64 {
        if self.side == Side::Probe { of_probe_side } else { 0.0 }
    }
}

impl Source for Points {
    fn next(&mut self, row: &mut RecordBuf) -> bool {
        let (x, y, by) = (5e4 * self.random(), 5e4 * self.random(), self.reach(self.case.metres));
        row.start(BBox::covering(x - by, y - by, x + by, y + by), 0, 7);
        self.left.checked_sub(1).map(|left| self.left = left).is_some()
    }

    fn keys(&mut self, _: Record<'_>) -> Keys {
        let (time, by) = (86_400.0 * self.random(), self.reach(self.case.window));
        let more = if self.random() < self.case.wide { 3600.0 } else { 0.0 };
        Keys::new((self.case.hashes * self.random()) as u32, time - by, time + by + more)
    }
}

struct Host;

impl Matcher for Host {
    fn test(&mut self, _: Both<Record<'_>>) -> Verdict {
        Verdict::Yes
    }

    fn recheck(&mut self, _: Both<Record<'_>>) -> bool {
        true
    }

    fn forget(&mut self, _: Side) {}

    fn finish(&mut self) {}
}

impl Measurer for Host {
    fn measure(&mut self, pair: Both<Record<'_>>, _: f64) -> Option<Distance> {
        let Both([a, b]) = pair.map(Record::bbox);
        Some(Distance::new(Some(f64::from(a.xmin - b.xmin).hypot(f64::from(a.ymin - b.ymin)))))
    }

    fn bound(&self) -> Option<f64> {
        None
    }

    fn break_tie(&mut self, _: Record<'_>, _: [Record<'_>; 2]) -> Ordering {
        Ordering::Equal
    }

    fn forget(&mut self) {}
}

fn join(env: Rc<Env>, case: Case, rows: usize) -> usize {
    let sources = Both::from_fn(|side| Box::new(Points::new(case, side, rows)) as _);
    let mut join = Join::start(env, Algorithm::Keyed.method().unwrap(), JoinKind::Inner, sources);
    std::iter::from_fn(|| join.next(&mut Host).map(drop)).count()
}

fn nearest(env: Rc<Env>, case: Case, rows: usize) -> usize {
    let points = |side| Box::new(Points::new(Case { metres: 0.0, ..case }, side, rows)) as _;
    let (mut nearest, mut found) = (Nearest::start_keyed(env, Both::from_fn(points)), 0);
    let goal = Goal { rows: 1, metric: Metric::Plane, has_tie_breaker: false };
    while nearest.next_probe(&mut Host).is_some() {
        found += usize::from(nearest.next_neighbour(&mut Host, &goal).is_some());
    }
    found
}

fn lookup(env: Rc<Env>, case: Case, rows: usize) -> usize {
    let Both([mut build, mut probe]) = Both::from_fn(|side| Points::new(case, side, rows));
    let (mut row, mut table, mut found) = (RecordBuf::default(), None, 0);
    while probe.next(&mut row) {
        let keys = probe.keys(row.record());
        let load = || LookupTable::load(Rc::clone(&env), &mut build, usize::MAX, Some(keys), 0);
        let Some(table) = table.get_or_insert_with(load) else { break };
        table.search(row.record().bbox(), keys);
        found += std::iter::from_fn(|| table.next_place()).count();
    }
    found
}

fn main() {
    let rows = std::env::args().nth(1).map_or(1_000_000, |it| it.parse().expect("a count of rows"));
    let time =
        |name: &str, run: fn(Rc<Env>, Case, usize) -> usize, case: Case, megabytes: usize| {
            let disk = Rc::new(host::MemoryDisk(Default::default()));
            let env = Rc::new(Env::new(Budget::new(megabytes << 20), disk, None, Interrupts::NONE));
            let start = Instant::now();
            let (found, ms) = (run(env, case, rows), start.elapsed().as_millis());
            println!("{:24} {name:8} {megabytes:5} MB {ms:6} ms {found:9} pairs", case.name);
        };
    for case in CASES {
        for megabytes in [4, 64, 1024] {
            time("join", join, case, megabytes);
            time("nearest", nearest, case, megabytes);
        }
        time("lookup", lookup, case, 1024);
    }
}
