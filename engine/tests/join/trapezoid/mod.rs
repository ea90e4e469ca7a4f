//! Trapezoids against brute force in integers, on lattices so small that most cases are degenerate.

mod decompose;
mod join;
mod polygons;
mod tjoin;

use proptest::collection::vec;
use proptest::prelude::*;
use spatial_join_engine::geometry::trapezoid::{Flaw, Line, Trapezoid};
use spatial_join_engine::index::{PiecePairs, PieceSweep};
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::join::JoinKind;
use spatial_join_engine::side::{Both, Side};

use crate::support::harness::brute_force_by;

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { max_shrink_iters: 500, ..crate::seeded(cases) }
}

/// One within `size` of a point within `span` of the origin.
fn lattice(span: i32, size: i32) -> impl Strategy<Value = Trapezoid> {
    (-span..=span, -span..=span, 0..=size, -size..=size, 0..=size / 2, 0..=size / 2).prop_map(
        |(x, y, height, slant, below, above)| {
            Trapezoid::new(
                [y, y + height, x, x + below, x + slant, x + slant + above].map(f64::from),
            )
            .unwrap()
        },
    )
}

/// Convex shapes are apart if and only if some direction separates their corners.
fn oracle(a: &Trapezoid, b: &Trapezoid) -> bool {
    let [a, b] = [a, b].map(|t| {
        [
            (t.bottom_left, t.bottom),
            (t.top_left, t.top),
            (t.bottom_right, t.bottom),
            (t.top_right, t.top),
        ]
        .map(|(x, y)| (x as i64, y as i64))
    });
    let normal = |from: (i64, i64), to: (i64, i64)| (to.1 - from.1, from.0 - to.0);
    let normals = [
        (0, 1),
        (1, 0),
        normal(a[0], a[1]),
        normal(a[2], a[3]),
        normal(b[0], b[1]),
        normal(b[2], b[3]),
    ];
    normals.into_iter().all(|(nx, ny)| {
        let [a, b] = [a, b].map(|corners| corners.map(|(x, y)| x * nx + y * ny));
        a.iter().min() <= b.iter().max() && b.iter().min() <= a.iter().max()
    })
}

fn sweep(sets: &Both<Vec<Trapezoid>>) -> PieceSweep<usize> {
    let pieces = Side::BOTH.into_iter().flat_map(|side| {
        sets[side].iter().enumerate().map(move |(number, it)| (it.piece(), side, number))
    });
    PieceSweep::new(sets.0.iter().map(Vec::len).sum(), pieces, Interrupts::NONE)
}

fn brute_force(sets: &Both<Vec<Trapezoid>>) -> Vec<Both<usize>> {
    let rows = brute_force_by(JoinKind::Inner, sets, |_, a, b| oracle(a, b));
    rows.into_iter().map(|row| row.map(|number| number.unwrap() as usize)).collect()
}

fn sets() -> impl Strategy<Value = Both<Vec<Trapezoid>>> {
    let set = |span, size| vec(lattice(span, size), 0..50);
    (1..12, 1..12)
        .prop_flat_map(move |(span, size)| [set(span, size), set(span, size)])
        .prop_map(Both)
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn intersects_is_exact_at_every_scale(pairs in vec([lattice(3, 4), lattice(3, 4)], 20)) {
        let scales = [1.0, 5e-324, 2f64.powi(-540), 2f64.powi(500), 2f64.powi(1020)];
        for ([a, b], (x, y)) in pairs.iter().zip(scales.iter().flat_map(|x| scales.map(|y| (*x, y)))) {
            let scaled = |t: &Trapezoid| {
                Trapezoid::new(std::array::from_fn(|i| t.numbers()[i] * if i < 2 { y } else { x })).unwrap()
            };
            prop_assert_eq!(scaled(a).intersects(&scaled(b)), oracle(a, b));
        }
    }

    #[test]
    fn the_sweep_gives_each_pair_once(sets in sets()) {
        let mut sweep = sweep(&sets);
        let mut pairs: Vec<_> = std::iter::from_fn(|| sweep.next_pair()).collect();
        pairs.sort_unstable();
        prop_assert_eq!(pairs, brute_force(&sets));
    }

    #[test]
    fn a_retired_piece_takes_no_others_along(sets in sets()) {
        let (mut sweep, mut matched) = (sweep(&sets), Vec::new());
        while let Some(pair) = sweep.next_pair() {
            matched.push(pair[Side::Build]);
            sweep.retire(Side::Build);
        }
        matched.sort_unstable();
        let mut expected: Vec<_> = brute_force(&sets).iter().map(|pair| pair[Side::Build]).collect();
        expected.dedup();
        prop_assert_eq!(matched, expected);
    }
}

#[test]
fn a_point_beside_a_side_is_not_on_it() {
    let side = Trapezoid::new([0.0, 3.0, 0.0, 0.0, 1.0, 1.0]).unwrap();
    let point = |x: f64, y: f64| Trapezoid::new([y, y, x, x, x, x]).unwrap();
    assert!(side.intersects(&point(0.5, 1.5)));
    for (x, y) in [(0.5f64.next_up(), 1.5), (0.5f64.next_down(), 1.5), (1.0 / 3.0, 1.0)] {
        assert!(!side.intersects(&point(x, y)));
    }
}

#[test]
fn a_lead_is_exact() {
    let line = |x0: f64| Line { x0, y0: 0.0, x1: x0 + 1.0, y1: 3.0 };
    for y in [0.0, 1.0, 3.0] {
        let orders = [0.25f64.next_down(), 0.25, 0.25f64.next_up()]
            .map(|lead| line(1e9).compare_ahead(&line(1e9 + 0.25), y, lead) as i8);
        assert_eq!(orders, [-1, 0, 1]);
        assert!(line(1e9).compare_ahead(&line(1e9), y, 1e-300).is_gt());
    }
}

#[test]
fn cut_points_are_the_nearest_doubles() {
    for (x1, y1, y) in (1..30).flat_map(|x1| (2..30).map(move |y1| (x1, y1, y1 / 3 + 1))) {
        let line = Line { x0: 0.0, y0: 0.0, x1: x1.into(), y1: y1.into() };
        assert_eq!(line.x_at(y.into()), f64::from(x1 * y) / f64::from(y1));
    }
    assert_eq!(
        Line { x0: f64::MIN, y0: f64::MIN, x1: f64::MAX, y1: f64::MAX }.x_at(1e-300),
        1e-300
    );
}

#[test]
fn flaws_are_named() {
    assert_eq!(
        Trapezoid::new([0.0, 1.0, 0.0, f64::NAN, 0.0, 1.0]),
        Err(Flaw::NotFinite("bottom_right"))
    );
    assert_eq!(Trapezoid::new([1.0, 0.0, 0.0, 1.0, 0.0, 1.0]), Err(Flaw::TopBelowBottom));
    assert_eq!(Trapezoid::new([0.0, 1.0, 0.0, 1.0, 2.0, 1.0]), Err(Flaw::CrossedSides("top")));
}
