//! Runs a join on made-up rows, and works out by brute force what it should return.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use spatial_join_engine::algorithms::Algorithm;
use spatial_join_engine::geometry::direction::Directions;
use spatial_join_engine::index::table::Costs;
use spatial_join_engine::join::{Join, JoinKind, Matcher};
use spatial_join_engine::refine::Verdict;
use spatial_join_engine::side::{Both, Side};
use spatial_join_engine::storage::{Env, Record};

use super::host::{Folder, run_group};
use super::table::{Content, Row, Scan, Table};

pub const INDEX_READERS: [Algorithm; 4] =
    [Algorithm::Sisj, Algorithm::Rtree, Algorithm::Stj, Algorithm::Sam];

/// The numbers of the two rows.
pub type Output = Both<Option<u64>>;

/// How the host decides candidates.
#[derive(Clone, Copy, Debug, Default)]
pub enum Matching {
    /// By `is_match`, through every method of a `Matcher` in turn. It checks that their boxes meet.
    #[default]
    Varied,
    /// By this condition on the rows' numbers alone, so that a false candidate is a wrong row.
    Plain(fn(Both<u64>) -> bool),
}

impl Matching {
    pub fn accepts(self, numbers: Both<u64>) -> bool {
        match self {
            Self::Varied => is_match(numbers),
            Self::Plain(condition) => condition(numbers),
        }
    }

    fn is_varied(self) -> bool {
        matches!(self, Self::Varied)
    }

    fn number(self, record: Record<'_>) -> u64 {
        if self.is_varied() { number(record) } else { record.payload()[0] }
    }
}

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
    pub matching: Matching,
    /// The arguments of `Algorithm::Direction`.
    pub directions: Directions,
    pub first: Side,
    pub expected_build_rows: f64,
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
            matching: Matching::Varied,
            directions: Directions::default(),
            first: Side::Build,
            expected_build_rows: 0.0,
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
    pub keeps_order: bool,
    pub matching: Matching,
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
    /// Whether any participant has ended with another algorithm than it was asked for.
    pub has_fallen_back: bool,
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
        self.matching.is_varied() && !self.keeps_order && self.tested.is_multiple_of(2)
    }

    fn has_cheap_quals(&self) -> bool {
        self.matching.is_varied() && self.tested.is_multiple_of(3)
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
        self.tested += 1;
        if let Matching::Plain(condition) = self.matching {
            return Some(condition(pair.map(|record| record.payload()[0]))).into();
        }
        assert!(pair[Side::Build].bbox().meets(&pair[Side::Probe].bbox()));
        match pair.map(number) {
            Both([build, probe]) if (build + probe) % 5 == 0 => Verdict::Unsure,
            numbers if is_match(numbers) => Verdict::Yes,
            _ => Verdict::No,
        }
    }

    fn recheck(&mut self, pair: Both<Record<'_>>) -> bool {
        assert!(self.matching.is_varied(), "no pair is unsure");
        is_match(pair.map(number))
    }

    fn forget(&mut self, _: Side) {}

    fn finish(&mut self) {
        self.finishes += 1;
    }
}

pub fn run<R: Content>(setup: Setup, tables: &Both<Vec<R>>) -> Outcome {
    let mut outcome = run_all(setup, tables, false);
    outcome.rows.sort_unstable();
    outcome
}

/// Leaves each participant's rows in the order in which they came.
pub fn run_unsorted<R: Content>(setup: Setup, tables: &Both<Vec<R>>) -> Outcome {
    run_all(setup, tables, true)
}

fn run_all<R: Content>(setup: Setup, tables: &Both<Vec<R>>, keeps_order: bool) -> Outcome {
    let tables = Both::from_fn(|side| {
        Arc::new(Table::new(&tables[side], setup.fan_outs[side], setup.costs))
    });
    let Setup { algorithm, kind, limit, participants, has_latecomer, matching, .. } = setup;
    let mut method = algorithm.method().unwrap();
    (method.directions, method.first) = (setup.directions, setup.first);
    let run_participant = |env: &Rc<Env>| {
        env.expected_build_rows.set(setup.expected_build_rows);
        let sources = tables.clone().map(|table| Box::new(Scan(table)) as _);
        let mut join = Join::start(Rc::clone(env), method, kind, sources);
        let mut outcome = Outcome { keeps_order, matching, ..Outcome::default() };
        while let Some(row) = join.next(&mut outcome) {
            if outcome.rows.is_empty() {
                outcome.scanned_for_first_row =
                    tables.0.iter().map(|it| it.next.load(SeqCst)).sum();
            }
            let mut row = row.map(|record| record.map(|it| matching.number(it)));
            // A semi join may show any of a row's partners.
            if let JoinKind::Semi(side) = kind {
                assert!(matching.accepts(row.map(Option::unwrap)));
                row[side.other()] = None;
            }
            outcome.rows.push(row);
        }
        (outcome.algorithm, outcome.partitions) = (Some(join.algorithm()), env.partitions());
        Outcome { peak_memory: env.budget.peak(), peak_disk: env.files.peak_bytes(), ..outcome }
    };
    let folder = Arc::<Folder>::default();
    let outcomes = run_group(&folder, limit, participants, has_latecomer, run_participant);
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
        all.has_fallen_back |= outcome.algorithm != Some(algorithm);
    }
    all.bytes_written = folder.bytes_written.load(SeqCst);
    all
}

pub fn brute_force(kind: JoinKind, tables: &Both<Vec<Row>>) -> Vec<Output> {
    brute_force_by(kind, tables, |numbers, a, b| {
        a.bbox.meets(&b.bbox) && a.keys.meets(&b.keys) && is_match(numbers)
    })
}

/// The sorted rows of a join. `matches` gets the numbers of a build and a probe row, and those rows.
pub fn brute_force_by<R>(
    kind: JoinKind,
    tables: &Both<Vec<R>>,
    matches: impl Fn(Both<u64>, &R, &R) -> bool,
) -> Vec<Output> {
    let mut matched = Both::from_fn(|side| vec![false; tables[side].len()]);
    let mut rows = Vec::new();
    for (build, a) in tables[Side::Build].iter().enumerate() {
        for (probe, b) in tables[Side::Probe].iter().enumerate() {
            let numbers = Both::new(build as u64, probe as u64);
            if matches(numbers, a, b) {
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
    checked(setup, run(setup, tables), &brute_force(setup.kind, tables))
}

pub fn checked(setup: Setup, outcome: Outcome, expected: &[Output]) -> Outcome {
    assert!(
        outcome.rows == expected,
        "{setup:?} gave {} rows for {}",
        outcome.rows.len(),
        expected.len()
    );
    assert_eq!(outcome.finishes, 1, "{setup:?}");
    outcome
}
