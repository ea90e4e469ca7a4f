//! Multiway joins against brute force: chains, stars, cycles and cliques, with several views of a row.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use proptest::prelude::*;
use proptest::sample::select;
use spatial_join_engine::algorithms::multiway::{End, GraphEdge, TableSource};
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::join::{self, MultiwayJoin, TupleMatcher};
use spatial_join_engine::refine::Verdict;
use spatial_join_engine::side::{Both, Side};
use spatial_join_engine::storage::{Env, Record, RecordBuf};

use crate::support::data::{Layout, Random};
use crate::support::host::run_group;
use crate::support::table::Row;

/// Each edge as its earlier and its later table.
const GRAPHS: [&[(usize, usize)]; 7] = [
    &[(0, 1), (1, 2)],
    &[(0, 1), (0, 2)],
    &[(0, 1), (0, 2), (1, 2)],
    &[(0, 1), (1, 2), (0, 3), (2, 3)],
    &[(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3)],
    &[(0, 1), (1, 2), (1, 3), (0, 4)],
    &[(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (4, 5), (3, 6), (5, 6), (6, 7)],
];

/// Each table's rows, each row in all its views.
type Tables = Vec<Vec<Vec<Row>>>;

struct Scan {
    rows: Vec<Vec<Row>>,
    views: usize,
    next: Arc<AtomicUsize>,
}

impl TableSource for Scan {
    fn views(&self) -> usize {
        self.views
    }

    fn next(&mut self, first: &mut RecordBuf, others: &mut [RecordBuf]) -> bool {
        let number = self.next.fetch_add(1, SeqCst);
        let Some(views) = self.rows.get(number) else { return false };
        for (record, row) in std::iter::once(first).chain(others).zip(views) {
            record.start(row.bbox, row.shape_bytes, row.words).fill(number as u64);
        }
        true
    }
}

fn number(record: Record<'_>) -> usize {
    record.payload()[0] as usize
}

/// These stand for the exact predicates and for a condition on all tables.
fn is_match(edge: usize, Both([build, probe]): Both<usize>) -> bool {
    !(build * 7 + probe * 13 + build / 3 + edge).is_multiple_of(4)
}

fn is_admitted(numbers: &[usize]) -> bool {
    !numbers.iter().sum::<usize>().is_multiple_of(9)
}

#[derive(Default)]
struct Outcome {
    tables: usize,
    rows: Vec<Vec<usize>>,
    tested: usize,
    finishes: usize,
    /// What each id has stood for.
    boxes: std::collections::HashMap<u64, (usize, BBox)>,
    peak_memory: usize,
    passes: u64,
}

impl Outcome {
    fn numbers(&self, row: join::Row<'_>) -> Vec<usize> {
        (0..self.tables).map(|table| number(row.record(table))).collect()
    }
}

impl TupleMatcher for Outcome {
    fn test(&mut self, edge: usize, pair: Both<Record<'_>>) -> Verdict {
        assert!(pair[Side::Build].bbox().meets(&pair[Side::Probe].bbox()));
        for record in pair.0 {
            let seen = (number(record), record.bbox());
            assert_eq!(*self.boxes.entry(record.id()).or_insert(seen), seen, "an id is not unique");
        }
        self.tested += 1;
        match pair.map(number) {
            Both([build, probe]) if (build + probe).is_multiple_of(5) => Verdict::Unsure,
            numbers => Some(is_match(edge, numbers)).into(),
        }
    }

    fn recheck(&mut self, edge: usize, pair: Both<Record<'_>>) -> bool {
        is_match(edge, pair.map(number))
    }

    fn cached_side(&self, _: usize, _: Both<Record<'_>>) -> Option<Side> {
        None
    }

    fn admits(&mut self, row: join::Row<'_>) -> bool {
        is_admitted(&self.numbers(row))
    }

    fn forget_streamed(&mut self) {}

    fn finish(&mut self) {
        self.finishes += 1;
    }
}

/// Gives an end a view of its own if `is_new` says so.
fn edges_of(graph: &[(usize, usize)], mut is_new: impl FnMut() -> bool) -> Vec<GraphEdge> {
    let mut views = [0; 8];
    let mut end = |table: usize| {
        let view = if views[table] == 0 || is_new() { views[table] } else { 0 };
        views[table] = views[table].max(view + 1);
        End { table, view }
    };
    graph.iter().map(|&(earlier, later)| Both::new(end(later), end(earlier))).collect()
}

fn views_of(edges: &[GraphEdge], table: usize) -> usize {
    let ends = edges.iter().flat_map(|edge| edge.0).filter(|end| end.table == table);
    ends.map(|end| end.view + 1).max().unwrap()
}

/// Gives None if there are too many rows to compare.
fn brute_force(edges: &[GraphEdge], tables: &Tables) -> Option<Vec<Vec<usize>>> {
    let mut tuples = vec![Vec::new()];
    for (table, rows) in tables.iter().enumerate() {
        let mut longer = Vec::new();
        for (tuple, row) in tuples.iter().flat_map(|it| (0..rows.len()).map(move |row| (it, row))) {
            let passes = |(at, edge): (usize, &GraphEdge)| {
                let number = |end: End| if end.table == table { row } else { tuple[end.table] };
                let Both([a, b]) = edge.map(|end| tables[end.table][number(end)][end.view].bbox);
                a.meets(&b) && is_match(at, edge.map(number))
            };
            if edges.iter().enumerate().filter(|it| it.1[Side::Build].table == table).all(passes) {
                longer.push([&tuple[..], &[row]].concat());
            }
            if longer.len() >= 8000 {
                return None;
            }
        }
        tuples = longer;
    }
    tuples.retain(|tuple| is_admitted(tuple));
    Some(tuples)
}

/// With participants, one more comes when the others have left.
fn run(edges: &[GraphEdge], tables: &Tables, limit: usize, participants: usize) -> Outcome {
    let positions: Vec<Arc<AtomicUsize>> = tables.iter().map(|_| Arc::default()).collect();
    let run_participant = |env: &Rc<Env>| {
        let scan = |table: usize| {
            let (rows, next) = (tables[table].clone(), Arc::clone(&positions[table]));
            Box::new(Scan { rows, views: views_of(edges, table), next }) as Box<dyn TableSource>
        };
        let sources = (0..tables.len()).map(scan).collect();
        let mut join = MultiwayJoin::start(Rc::clone(env), edges.to_vec(), sources);
        let mut outcome = Outcome { tables: tables.len(), ..Outcome::default() };
        while join.advance(&mut outcome).is_some() {
            outcome.rows.push(outcome.numbers(join.row()));
        }
        Outcome { peak_memory: env.budget.peak(), passes: env.partitions(), ..outcome }
    };
    let mut all = Outcome::default();
    for outcome in run_group(&Arc::default(), limit, participants, true, run_participant) {
        all.rows.extend(outcome.rows);
        (all.tested, all.finishes) = (all.tested + outcome.tested, all.finishes + outcome.finishes);
        all.peak_memory = all.peak_memory.max(outcome.peak_memory);
        all.passes = all.passes.max(outcome.passes);
    }
    all.rows.sort_unstable();
    assert_eq!(all.finishes, 1);
    all
}

fn tables_of(boxes: &[Vec<BBox>]) -> Tables {
    boxes.iter().map(|table| table.iter().map(|&bbox| vec![bbox.into()]).collect()).collect()
}

fn heap(x: f32, count: usize) -> Vec<BBox> {
    vec![BBox::new(x, 0.0, x + 1.0, 1.0); count]
}

#[test]
fn no_pair_is_tested_that_the_third_table_rules_out() {
    // Each two tables have a heap in common, and all three have one row each at 30.
    let boxes = [[0.0, 10.0], [10.0, 20.0], [20.0, 0.0]]
        .map(|[a, b]| [heap(30.0, 1), heap(a, 2000), heap(b, 2000)].concat());
    let outcome = run(&edges_of(GRAPHS[2], || false), &tables_of(&boxes), 64 << 20, 0);
    assert_eq!(outcome.tested, 3);
}

#[test]
fn a_pair_is_tested_once_for_the_tuples_that_share_it() {
    let tables = tables_of(&[heap(0.0, 2), heap(0.0, 20), heap(0.0, 20)]);
    let edges = edges_of(GRAPHS[1], || false);
    let outcome = run(&edges, &tables, 64 << 20, 0);
    assert_eq!(Some(outcome.rows), brute_force(&edges, &tables));
    // Of 1,600 tests, a few are made again because two pairs have one place.
    assert!((80..160).contains(&outcome.tested), "{} tests", outcome.tested);
}

#[test]
fn long_domains_are_narrowed_through_the_tree() {
    let mut random = Random(3);
    let mut boxes = |count, size| (0..count).map(|_| random.lattice_box(120, size)).collect();
    let tables = tables_of(&[boxes(12, 100), boxes(500, 4), boxes(900, 4)]);
    let edges = edges_of(GRAPHS[2], || false);
    assert_eq!(Some(run(&edges, &tables, 1 << 20, 0).rows), brute_force(&edges, &tables));
}

#[test]
fn spilled_tables_stay_within_the_limit() {
    let mut random = Random(2);
    for (graph, rows) in [(2, 3000), (3, 600), (6, 90)] {
        let edges = edges_of(GRAPHS[graph], || false);
        let table = |_| (0..rows).map(|_| random.lattice_box(60, 3)).collect();
        let boxes: Vec<_> = (0..=GRAPHS[graph].last().unwrap().1).map(table).collect();
        for participants in [0, 2] {
            let outcome = run(&edges, &tables_of(&boxes), 64 << 10, participants);
            assert!(participants > 0 || outcome.passes > 0, "graph {graph} did not spill");
            assert!(outcome.peak_memory <= 64 << 10, "graph {graph} took {}", outcome.peak_memory);
        }
    }
}

proptest! {
    #![proptest_config(crate::seeded(150))]

    #[test]
    fn multiway_joins_agree_with_brute_force(
        graph in select(GRAPHS.to_vec()),
        limit in select(vec![64 << 10, 64 << 10, 200 << 10, 64 << 20]),
        participants in select(vec![0, 0, 1, 3]),
        seed in any::<u64>(),
    ) {
        let (mut random, count) = (Random(seed), graph[graph.len() - 1].1 + 1);
        let edges = edges_of(graph, || random.below(3) == 0);
        let table = |table| {
            let layout = Layout::ALL[random.below(Layout::ALL.len())];
            let most = if random.below(12) == 0 { 3 } else { [900, 300, 150, 0, 0, 40][count - 3] };
            let rows = random.below(most);
            let mut rows_of = |row: Row| {
                // A further view has a larger box, or none.
                let further = |_| match random.below(20) {
                    0 => BBox::EMPTY.into(),
                    reach if !row.bbox.is_empty() => row.bbox.expanded(reach as f64).into(),
                    _ => random.lattice_box(120, 4).into(),
                };
                std::iter::once(row).chain((1..views_of(&edges, table)).map(further)).collect()
            };
            layout.rows(&mut Random(seed ^ table as u64), rows).into_iter().map(&mut rows_of).collect()
        };
        let tables: Tables = (0..count).map(table).collect();
        let expected = brute_force(&edges, &tables);
        prop_assume!(expected.is_some());
        prop_assert!(Some(run(&edges, &tables, limit, participants).rows) == expected);
    }
}
