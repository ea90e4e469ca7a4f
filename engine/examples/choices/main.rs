//! The measurements behind the engine's choices, as tables. It times the filter step alone, with
//! files in memory.
//!
//!     cargo run --release -p spatial_join_engine --example choices -- trie|slots|s3j|pages|all

#[expect(dead_code, reason = "no parallel join runs here")]
#[path = "../../tests/support/host.rs"]
mod host;
mod input;
mod pages;
mod policies;

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use spatial_join_engine::algorithms::parts::{ActiveSweep, PlaneSweep, overlapping};
use spatial_join_engine::algorithms::pbsm::IntervalTrie;
use spatial_join_engine::algorithms::s3j::{self, Placement};
use spatial_join_engine::algorithms::{Algorithm, Filter, Inputs, Pair, sisj};
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::index::Region;
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::join::{Join, JoinKind};
use spatial_join_engine::side::{Both, Side};
use spatial_join_engine::storage::{Budget, Env, share};

use input::{Count, Random, Scan, Table};

const MB: usize = 1 << 20;

thread_local! {
    /// The last check for interrupts, and the longest time without one.
    static CHECKS: Cell<(Instant, Duration)> = Cell::new((Instant::now(), Duration::ZERO));
}

fn note_check() {
    let ((last, longest), now) = (CHECKS.get(), Instant::now());
    CHECKS.set((now, longest.max(now - last)));
}

struct Timing {
    millis: u128,
    pairs: u64,
    disk_mb: u64,
    longest_gap: Duration,
}

/// The faster of two runs.
fn run(
    tables: &Both<Rc<Table>>,
    limit: usize,
    start: impl Fn(&mut Inputs) -> Box<dyn Filter>,
) -> Timing {
    let once = |_| {
        let disk = Rc::new(host::MemoryDisk(Default::default()));
        let env = Rc::new(Env::new(Budget::new(limit), disk, None, Interrupts(note_check)));
        let sources = tables.clone().map(|table| Box::new(Scan(table, 0)) as _);
        let (began, mut count) = (Instant::now(), Count(0));
        CHECKS.set((began, Duration::ZERO));
        Join::with_filter(Rc::clone(&env), Algorithm::Probe, JoinKind::Inner, sources, &start)
            .next(&mut count);
        let (millis, disk_mb) = (began.elapsed().as_millis(), env.files.peak_bytes() >> 20);
        Timing { millis, pairs: count.0, disk_mb, longest_gap: CHECKS.get().1 }
    };
    (0..2).map(once).min_by_key(|run| run.millis).expect("there were runs")
}

fn towns(rows: usize, size: f32) -> Both<Vec<BBox>> {
    Both::new(1, 2).map(|seed| Random(seed).towns(rows, size))
}

/// Nanoseconds for each box, at best, and the number of pairs.
fn time_sweep<S>(
    boxes: usize,
    load: impl Fn() -> S,
    resume: impl Fn(&mut S, &mut Vec<Pair>) -> bool,
) -> (u128, usize) {
    let once = |_| {
        let (began, mut sweep, mut pairs, mut count) = (Instant::now(), load(), Vec::new(), 0);
        while !resume(&mut sweep, &mut pairs) {
            count += pairs.drain(..).len();
        }
        (began.elapsed().as_nanos() / boxes as u128, count + pairs.len())
    };
    (0..3).map(once).min().expect("there were runs")
}

fn trie() {
    println!("| Boxes a side | Width | Height | List, ns a box | Trie, ns a box | Chosen |");
    for (count, width, height) in [
        (256, 0.05, 0.05),
        (4000, 0.01, 0.001),
        (4000, 0.05, 0.001),
        (4000, 0.1, 0.001),
        (4000, 0.3, 0.001),
        (4000, 0.3, 0.3),
        (16_000, 0.01, 0.0001),
        (16_000, 0.03, 0.0001),
        (16_000, 0.3, 0.0001),
        (64_000, 0.3, 0.00001),
    ] {
        let tables =
            Both::new(1, 2).map(|seed| Table::plain(Random(seed).uniform(count, (width, height))));
        let cells = Cell::new(String::new());
        run(&tables, 256 * MB, |inputs| {
            let rows = inputs
                .spool_both(inputs.env.budget.percent(share::SIDE))
                .map(|spool| spool.all.into_block(&inputs.env));
            let (env, selected) = (&inputs.env, overlapping(&inputs.env, &rows));
            let selected = Both::from_fn(|side| &selected[side][..]);
            let list = || {
                let mut sweep = PlaneSweep::new(env);
                sweep.load_blocks(env, &rows, selected);
                sweep
            };
            let route = || IntervalTrie::new(env, Region::PLANE, &rows, selected);
            let trie = || ActiveSweep::new(env, route(), Both::default());
            let list =
                time_sweep(2 * count, list, |sweep, pairs| sweep.resume(inputs, &rows, pairs));
            let trie =
                time_sweep(2 * count, trie, |sweep, pairs| sweep.resume(inputs, &rows, pairs));
            assert_eq!(list.1, trie.1);
            let chosen = if IntervalTrie::pays(&rows, selected) { "trie" } else { "list" };
            cells.set(format!("{} | {} | {chosen}", list.0, trie.0));
            // The inputs are used up, so this finds nothing.
            Algorithm::Probe.method().unwrap().start(inputs)
        });
        println!("| {count} | {width} | {height} | {} |", cells.take());
    }
}

fn slots() {
    println!("| Input | Memory | {} |", policies::ALL.map(|policy| policy.0).join(" | "));
    let uniform = Both::new(1, 2).map(|seed| Random(seed).uniform(500_000, (0.0005, 0.0005)));
    let inputs = [("uniform", uniform), ("towns", towns(500_000, 0.00003))];
    for (name, Both([build, probe])) in inputs {
        let tables = Both::new(Table::plain(build), Table::indexed(probe));
        for limit in [4, 16] {
            let runs = policies::ALL.map(|(_, policy)| {
                run(&tables, limit * MB, |inputs| {
                    sisj::start(inputs, policy).expect("it has an index")
                })
            });
            assert!(runs.iter().all(|run| run.pairs == runs[0].pairs));
            let cells = runs.map(|run| format!("{} ms, {} MB", run.millis, run.disk_mb));
            println!("| {name} | {limit} MB | {} |", cells.join(" | "));
        }
    }
}

fn replication() {
    println!(
        "| Box size | Pairs | Memory | Contained, ms | Replicated, ms | Speed-up | pbsm, ms |"
    );
    for size in [0.000003, 0.00003, 0.0002] {
        let tables = towns(500_000, size).map(Table::plain);
        for limit in [4, 256] {
            let [contained, replicated] = [Placement::Contained, Placement::Replicated]
                .map(|placement| run(&tables, limit * MB, |inputs| s3j::start(inputs, placement)));
            let pbsm =
                run(&tables, limit * MB, |inputs| Algorithm::Pbsm.method().unwrap().start(inputs));
            assert_eq!([contained.pairs, replicated.pairs], [pbsm.pairs; 2]);
            let [contained, replicated] = [contained.millis, replicated.millis];
            let (pairs, gain) = (pbsm.pairs, contained as f64 / replicated as f64);
            println!(
                "| {size} | {pairs} | {limit} MB | {contained} | {replicated} | {gain:.1} | {} |",
                pbsm.millis
            );
        }
    }
}

fn all() {
    println!("| Algorithm | Indexes | Memory | Time, ms | Longest without an interrupt check |");
    let boxes = towns(500_000, 0.00003);
    let (plain, indexed) = (boxes.clone().map(Table::plain), boxes.map(Table::indexed));
    for algorithm in Algorithm::on_boxes() {
        let indexes = match algorithm {
            Algorithm::Sisj | Algorithm::Stj | Algorithm::Sam => 1..=1,
            Algorithm::Rtree => 0..=2,
            _ => 0..=0,
        };
        for (indexes, limit) in indexes.flat_map(|indexes| [(indexes, 4), (indexes, 256)]) {
            let pick =
                |side, from| Rc::clone(&if indexes >= from { &indexed } else { &plain }[side]);
            let tables = Both::new(pick(Side::Build, 2), pick(Side::Probe, 1));
            let Timing { millis, longest_gap, .. } =
                run(&tables, limit * MB, |inputs| algorithm.method().unwrap().start(inputs));
            println!(
                "| {} | {indexes} | {limit} MB | {millis} | {longest_gap:.0?} |",
                algorithm.name()
            );
        }
    }
}

fn main() {
    match std::env::args().nth(1).as_deref() {
        Some("trie") => trie(),
        Some("slots") => slots(),
        Some("s3j") => replication(),
        Some("pages") => pages::compare(),
        Some("all") => all(),
        _ => eprintln!("usage: choices trie|slots|s3j|pages|all"),
    }
}
