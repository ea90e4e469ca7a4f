//! The algorithm in a whole join: every join type, in memory and spilled, alone and in parallel.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use spatial_join_engine::algorithms::{Algorithm, Source};
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::geometry::direction::Direction;
use spatial_join_engine::geometry::trapezoid::{Detail, Piece, Trapezoid};
use spatial_join_engine::join::{Join, JoinKind};
use spatial_join_engine::side::{Both, Side};

use crate::support::KINDS;
use crate::support::harness::{Matching, Outcome, Output, Setup, brute_force_by, run};
use crate::support::host::env;
use crate::support::table::{Content, Row, source, source_from};

/// A shape of any number of pieces.
pub type Pieces = Vec<Trapezoid>;

impl Content for Pieces {
    fn row(&self, number: usize) -> Row {
        let bounds = self.iter().map(Trapezoid::bounds).reduce(|a, b| a.union(&b));
        // A few records are huge, and travel as stubs.
        let words = if number % 199 == 198 { 1100 } else { 1 };
        Row { words, ..bounds.map_or(BBox::EMPTY, BBox::from).into() }
    }

    fn cover(&self, _: Detail, pieces: &mut Vec<Piece>) -> f64 {
        pieces.extend(self.iter().map(Trapezoid::piece));
        0.0
    }
}

pub const ON_PIECES: [Algorithm; 2] = [Algorithm::Trapezoid, Algorithm::Tjoin];

/// Accepts every candidate, so that the result shows one too many as well as one too few.
pub fn serial(algorithm: Algorithm, kind: JoinKind, limit: usize) -> Setup {
    Setup { matching: Matching::Plain(|_| true), ..Setup::serial(algorithm, kind, limit) }
}

/// Setups for `tjoin`.
pub fn setups() -> impl Strategy<Value = Setup> {
    let limits = select(vec![64 << 10, 128 << 10, 16 << 20]);
    (select(KINDS.to_vec()), limits, select(vec![0, 0, 1, 3])).prop_map(
        |(kind, limit, participants)| Setup {
            participants,
            has_latecomer: true,
            ..serial(Algorithm::Tjoin, kind, limit)
        },
    )
}

pub fn brute_force(kind: JoinKind, tables: &Both<Vec<Pieces>>) -> Vec<Output> {
    let is_level = |a: &Trapezoid, b: &Trapezoid| a.bottom <= b.top && b.bottom <= a.top;
    brute_force_by(kind, tables, |_, a, b| {
        a.iter().any(|a| b.iter().any(|b| is_level(a, b) && super::oracle(a, b)))
    })
}

fn tables() -> impl Strategy<Value = Both<Vec<Pieces>>> {
    (select(vec![2, 15, 60]), 1..7, 2..4usize)
        .prop_flat_map(|(span, size, pieces)| {
            let row = move || vec(super::lattice(span, size), 0..pieces);
            [vec(row(), 0..400), vec(row(), 0..400)]
        })
        .prop_map(Both)
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 20, ..super::seeded(120) })]

    #[test]
    fn joins_agree_with_brute_force(setup in setups(), tables in tables()) {
        let expected = brute_force(setup.kind, &tables);
        for algorithm in ON_PIECES {
            prop_assert_eq!(&run(Setup { algorithm, ..setup }, &tables).rows, &expected);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 20, ..super::seeded(10) })]

    /// The few long rows leave room to note only a part of the pairs, most of which meet many times.
    #[test]
    fn rows_of_many_pieces_come_once(
        long in vec(vec(super::lattice(4, 4), 9..12), 3),
        short in vec(vec(super::lattice(4, 4), 1..4), 200),
    ) {
        let (setup, tables) = (serial(Algorithm::Trapezoid, JoinKind::Inner, 16 << 20), Both::new(long, short));
        let expected = brute_force(setup.kind, &tables);
        prop_assert!(expected.len() > 3 * 3 * 11);
        prop_assert_eq!(run(setup, &tables).rows, expected);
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
        let outcome = run(serial(algorithm, JoinKind::Inner, limit), &tables);
        assert!(outcome.rows.into_iter().eq((0..count).map(|n| Both([Some(n as u64); 2]))));
        assert!(!outcome.has_fallen_back);
        assert!(outcome.peak_memory <= limit, "{}", outcome.peak_memory);
        assert!(outcome.partitions > 20, "{}", outcome.partitions);
        assert!(outcome.peak_disk < 2 * count as u64 * 200 * 3, "{}", outcome.peak_disk);
    }
}

/// A source that says nothing of its pieces or its bounds.
fn boxes_only(mut source: Box<dyn Source>) -> Box<dyn Source> {
    source_from(move |record| source.next(record))
}

#[test]
fn a_source_goes_by_its_boxes_unless_it_says_more() {
    let sliver =
        |x: f64, y: f64| vec![Trapezoid::new([y, y + 8.0, x, x, x + 8.0, x + 8.0]).unwrap()];
    let rows = Both::new(vec![sliver(0.0, 0.0)], vec![sliver(1.0, 0.0), sliver(0.0, -20.0)]);
    for (algorithm, partner) in [(Algorithm::Trapezoid, 0), (Algorithm::Direction, 1)] {
        let sources = rows.clone().map(|rows| boxes_only(source(&rows)));
        let mut method = algorithm.method().unwrap();
        method.directions = Direction::named("N").into_iter().collect();
        let mut join = Join::start(env(1 << 20), method, JoinKind::Inner, sources);
        let mut outcome = Outcome { matching: Matching::Plain(|_| true), ..Outcome::default() };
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
        let outcome = run(serial(algorithm, JoinKind::Semi(side), 16 << 20), &tables);
        assert_eq!(outcome.rows.len(), 2000);
        assert!(outcome.tested < 100_000, "{}", outcome.tested);
    }
}
