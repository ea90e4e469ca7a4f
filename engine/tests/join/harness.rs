//! Runs a join on made-up rows, and works out by brute force what it should return.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use spatial_join_engine::algorithms::{Algorithm, Source};
use spatial_join_engine::geometry::{BBox, Keys};
use spatial_join_engine::index::table::Costs;
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::join::{Join, JoinKind, Matcher};
use spatial_join_engine::refine::Verdict;
use spatial_join_engine::side::{Both, Side};
use spatial_join_engine::storage::{Budget, Env, ParallelGroup, Record};

use crate::host::{Folder, MemoryDisk, Participant, Shared};
use crate::table::{Scan, Table};

pub const INDEX_READERS: [Algorithm; 4] =
    [Algorithm::Sisj, Algorithm::Rtree, Algorithm::Stj, Algorithm::Sam];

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

/// The numbers of the two rows.
pub type Output = Both<Option<u64>>;

#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub algorithm: Algorithm,
    pub kind: JoinKind,
    pub limit: usize,
    /// 0 for no parallel group at all.
    pub participants: usize,
    /// One more participant comes when the others have left.
    pub has_latecomer: bool,
    /// The most entries in a node of each side's index; 0 for no index.
    pub fan_outs: Both<usize>,
    pub costs: Option<Costs>,
}

impl Setup {
    pub fn serial(algorithm: Algorithm, kind: JoinKind, limit: usize) -> Self {
        Self {
            algorithm,
            kind,
            limit,
            participants: 0,
            has_latecomer: false,
            fan_outs: Both::default(),
            costs: None,
        }
    }

    /// Every algorithm, and those that read indexes with each choice of sides that have one.
    pub fn all(kind: JoinKind, limit: usize, fan_out: usize) -> impl Iterator<Item = Self> {
        let plain =
            Algorithm::on_boxes().map(move |algorithm| Self::serial(algorithm, kind, limit));
        let indexed = INDEX_READERS.into_iter().flat_map(move |algorithm| {
            [[fan_out, 0], [0, fan_out], [fan_out, fan_out]].map(|fan_outs| Self {
                fan_outs: Both(fan_outs),
                ..Self::serial(algorithm, kind, limit)
            })
        });
        plain.chain(indexed)
    }
}

#[derive(Default)]
pub struct Outcome {
    pub rows: Vec<Output>,
    pub tested: usize,
    /// Testing runs would reorder the pairs of a batch.
    keeps_order: bool,
    /// How many rows had come from the sources when the first row of the result did.
    pub scanned_for_first_row: usize,
    pub finishes: usize,
    /// Rows that were fetched by address, and rows that came from a source.
    pub fetched: usize,
    pub scanned: usize,
    pub nodes_read: usize,
    pub peak_memory: usize,
    pub peak_disk: u64,
    pub bytes_written: usize,
    pub partitions: u64,
    pub algorithm: Option<Algorithm>,
}

pub fn number(record: Record<'_>) -> u64 {
    let payload = record.payload();
    let ends_with_it = |words: usize| payload.iter().rev().nth(words) == payload.first();
    // Three words of keys may follow.
    assert!(ends_with_it(0) || ends_with_it(3), "the payload is damaged");
    payload[0]
}

/// Stands for the exact predicate: it drops a quarter of the candidates.
fn is_match(Both([build, probe]): Both<u64>) -> bool {
    (build * 7 + probe * 13 + build / 3) % 4 != 0
}

impl Matcher for Outcome {
    fn may_test_runs(&self) -> bool {
        !self.keeps_order && self.tested.is_multiple_of(2)
    }

    fn has_cheap_quals(&self) -> bool {
        self.tested.is_multiple_of(3)
    }

    fn passes_cheap_quals(&mut self, pair: Both<Record<'_>>) -> bool {
        !number(pair[Side::Probe]).is_multiple_of(5) || is_match(pair.map(number))
    }

    fn test_run<'a>(
        &mut self,
        build: Record<'_>,
        probes: impl Iterator<Item = Record<'a>>,
        verdicts: &mut [Verdict],
    ) {
        for (probe, verdict) in probes.zip(verdicts).filter(|it| number(it.0).is_multiple_of(7)) {
            assert!(build.bbox().meets(&probe.bbox()));
            *verdict = Some(is_match(Both::new(build, probe).map(number))).into();
        }
    }

    fn test(&mut self, pair: Both<Record<'_>>) -> Verdict {
        assert!(pair[Side::Build].bbox().meets(&pair[Side::Probe].bbox()));
        self.tested += 1;
        match pair.map(number) {
            Both([build, probe]) if (build + probe) % 5 == 0 => Verdict::Unsure,
            numbers if is_match(numbers) => Verdict::Yes,
            _ => Verdict::No,
        }
    }

    fn recheck(&mut self, pair: Both<Record<'_>>) -> bool {
        is_match(pair.map(number))
    }

    fn forget(&mut self, _: Side) {}

    fn finish(&mut self) {
        self.finishes += 1;
    }
}

pub fn run(setup: Setup, tables: &Both<Vec<Row>>) -> Outcome {
    let mut outcome = run_all(setup, tables, false);
    outcome.rows.sort_unstable();
    outcome
}

/// Leaves each participant's rows in the order in which they came.
pub fn run_unsorted(setup: Setup, tables: &Both<Vec<Row>>) -> Outcome {
    run_all(setup, tables, true)
}

fn run_all(setup: Setup, tables: &Both<Vec<Row>>, keeps_order: bool) -> Outcome {
    let tables = Both::from_fn(|side| {
        Arc::new(Table::new(&tables[side], setup.fan_outs[side], setup.costs))
    });
    let (folder, shared) = (Arc::<Folder>::default(), Arc::<Shared>::default());
    let run_participant = |number: usize| {
        let group = (setup.participants > 0).then(|| {
            Rc::new(Participant::arrive(Arc::clone(&shared), number)) as Rc<dyn ParallelGroup>
        });
        let disk = Rc::new(MemoryDisk(Arc::clone(&folder)));
        let env = Rc::new(Env::new(Budget::new(setup.limit), disk, group, Interrupts::NONE));
        let sources = tables.clone().map(|table| Box::new(Scan(table)) as Box<dyn Source>);
        let mut join =
            Join::start(Rc::clone(&env), setup.algorithm.method().unwrap(), setup.kind, sources);
        let mut outcome = Outcome { keeps_order, ..Outcome::default() };
        while let Some(row) = join.next(&mut outcome) {
            if outcome.rows.is_empty() {
                outcome.scanned_for_first_row =
                    tables.0.iter().map(|it| it.next.load(SeqCst)).sum();
            }
            let mut row = row.map(|record| record.map(self::number));
            if let JoinKind::Semi(side) = setup.kind {
                assert!(is_match(row.map(Option::unwrap)));
                row[side.other()] = None;
            }
            outcome.rows.push(row);
        }
        outcome.algorithm = Some(join.algorithm());
        outcome.partitions = env.partitions();
        drop(join);
        assert_eq!(env.budget.used(), 0, "a reservation outlived the join");
        Outcome { peak_memory: env.budget.peak(), peak_disk: env.files.peak_bytes(), ..outcome }
    };
    let mut outcomes: Vec<Outcome> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..setup.participants.max(1))
            .map(|number| scope.spawn(move || run_participant(number)))
            .collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    if setup.participants > 0 && setup.has_latecomer {
        outcomes.push(run_participant(setup.participants));
    }
    let mut all = Outcome::default();
    for table in &tables.0 {
        all.fetched += table.fetched.load(SeqCst);
        all.nodes_read += table.reads.load(SeqCst);
        all.scanned += table.next.load(SeqCst).min(table.rows.len());
    }
    for outcome in outcomes {
        all.rows.extend(outcome.rows);
        all.tested += outcome.tested;
        all.scanned_for_first_row += outcome.scanned_for_first_row;
        all.finishes += outcome.finishes;
        all.peak_memory = all.peak_memory.max(outcome.peak_memory);
        all.partitions += outcome.partitions;
        all.peak_disk += outcome.peak_disk;
        all.algorithm = outcome.algorithm;
    }
    all.bytes_written = folder.bytes_written.load(SeqCst);
    all
}

pub fn brute_force(kind: JoinKind, tables: &Both<Vec<Row>>) -> Vec<Output> {
    let mut matched = Both::from_fn(|side| vec![false; tables[side].len()]);
    let mut rows = Vec::new();
    for (build, a) in tables[Side::Build].iter().enumerate() {
        for (probe, b) in tables[Side::Probe].iter().enumerate() {
            let numbers = Both::new(build as u64, probe as u64);
            if a.bbox.meets(&b.bbox) && a.keys.meets(&b.keys) && is_match(numbers) {
                (matched[Side::Build][build], matched[Side::Probe][probe]) = (true, true);
                if !matches!(kind, JoinKind::Semi(_) | JoinKind::Anti(_)) {
                    rows.push(numbers.map(Some));
                }
            }
        }
    }
    for side in Side::BOTH {
        for (number, &has_match) in matched[side].iter().enumerate() {
            let alone = match kind {
                JoinKind::Inner => false,
                JoinKind::Full => !has_match,
                JoinKind::Outer(kept) | JoinKind::Anti(kept) => kept == side && !has_match,
                JoinKind::Semi(kept) => kept == side && has_match,
            };
            if alone {
                rows.push(Both::with(side, Some(number as u64), None));
            }
        }
    }
    rows.sort_unstable();
    rows
}

/// Runs the join, and checks it against brute force.
pub fn check(setup: Setup, tables: &Both<Vec<Row>>) -> Outcome {
    let outcome = run(setup, tables);
    let expected = brute_force(setup.kind, tables);
    assert!(
        outcome.rows == expected,
        "{setup:?} gave {} rows for {}",
        outcome.rows.len(),
        expected.len()
    );
    assert_eq!(outcome.finishes, 1, "{setup:?}");
    outcome
}
