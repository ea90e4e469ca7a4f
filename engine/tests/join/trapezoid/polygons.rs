//! Joins of stored polygons, whose covers are widened, against all pairs of those covers.

use geo_types::Coord;
use proptest::prelude::*;
use spatial_join_engine::geometry::trapezoid::{Detail, Piece, cover};
use spatial_join_engine::geometry::{BBox, Bounds};
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::join::JoinKind;
use spatial_join_engine::side::Both;

use super::decompose::{stored_polygon, widened_cover};
use super::join::{ON_PIECES, serial, setups};
use crate::support::harness::{Setup, brute_force_by, run};
use crate::support::table::{Content, Row};

type Polygon = (BBox, Vec<u8>);

impl Content for Polygon {
    fn row(&self, _: usize) -> Row {
        Row { words: 1, ..self.0.into() }
    }

    fn cover(&self, detail: Detail, pieces: &mut Vec<Piece>) -> f64 {
        cover(&self.1, &self.0, detail, Interrupts::NONE, pieces)
    }
}

fn polygon(ring: impl Iterator<Item = (f64, f64)>) -> Polygon {
    let ring: Vec<_> = ring.collect();
    let corners = ring.iter().map(|&vertex| Bounds::at(Coord::from(vertex)));
    (corners.fold(Bounds::EMPTY, |a, b| a.union(&b)).into(), stored_polygon(&[ring]))
}

/// Cells that share wavy borders of `steps` edges, whose vertices are rounded.
fn map(cells: i32, steps: i32, turn: f64, shift: f64) -> Vec<Polygon> {
    let place = move |(i, j): (i32, i32)| {
        let (u, v) = (f64::from(i) / f64::from(steps), f64::from(j) / f64::from(steps));
        let (x, y) = (u + 0.1 * (5.0 * v).sin(), v + 0.1 * (4.0 * u).sin());
        (x * turn.cos() - y * turn.sin() + shift, x * turn.sin() + y * turn.cos())
    };
    let cell = |n: i32| {
        let (i, j) = (n / cells * steps, n % cells * steps);
        let border = move |at: i32| match (at / steps, at % steps) {
            (0, step) => (i + step, j),
            (1, step) => (i + steps, j + step),
            (2, step) => (i + steps - step, j + steps),
            (_, step) => (i, j + steps - step),
        };
        polygon((0..4 * steps).map(border).map(place))
    };
    (0..cells * cells).map(cell).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 10, ..super::seeded(40) })]

    /// The second map is the first, or lies within rounding of it, or just beyond that, or anywhere.
    #[test]
    fn maps_never_fall_back(
        setup in setups(),
        steps in 1..13,
        turn in 0.0..1.5,
        (twist, shift) in prop::sample::select(vec![(0.0, 0.0), (0.0, 1e-13), (0.0, 7e-13), (0.4, 0.3)]),
    ) {
        let setup = Setup { limit: 2 * setup.limit, ..setup };
        let tables = Both::new(map(7, steps, turn, 0.0), map(7, steps, turn + twist, shift));
        let outcome = run(setup, &tables);
        let detail = Detail { keeps_borders: true, ..Detail::WHERE_POOR };
        let covers = tables.map(|rows| {
            rows.iter().map(|(bbox, bytes)| (*bbox, widened_cover(bytes, bbox, detail))).collect::<Vec<_>>()
        });
        let expected = brute_force_by(setup.kind, &covers, |_, a, b| {
            a.0.meets(&b.0) && a.1.iter().any(|a| b.1.iter().any(|b| a.meets(b)))
        });
        prop_assert!(!outcome.has_fallen_back);
        prop_assert_eq!(outcome.rows, expected);
    }
}

/// All parallelograms overlap, and each corridor runs along its one partner for its whole length.
#[test]
fn winding_corridors_meet_only_their_partners() {
    let count = 40;
    let corridors = |shift: f64| {
        let corridor = |lane: usize| {
            let bank = move |x: f64| {
                (0..60).map(f64::from).map(move |y| (x + 100.0 * (y / 3.0).sin(), 50.0 * y))
            };
            let x = lane as f64 + shift;
            polygon(bank(x).chain(bank(x + 0.3).rev()))
        };
        (0..count).map(corridor).collect()
    };
    let tables = Both::new(corridors(0.0), corridors(0.2));
    for algorithm in ON_PIECES {
        for limit in [256 << 10, 16 << 20] {
            let outcome = run(serial(algorithm, JoinKind::Inner, limit), &tables);
            assert!(!outcome.has_fallen_back);
            assert!(outcome.peak_memory <= limit, "{}", outcome.peak_memory);
            assert!(outcome.rows.into_iter().eq((0..count).map(|n| Both([Some(n as u64); 2]))));
        }
    }
}
