//! `tjoin` on inputs that do not cross themselves, where it must never fall back.

use proptest::collection::vec;
use proptest::prelude::*;
use spatial_join_engine::algorithms::Algorithm::Tjoin;
use spatial_join_engine::geometry::trapezoid::Trapezoid;
use spatial_join_engine::join::JoinKind;
use spatial_join_engine::side::{Both, Side};

use super::join::{Pieces, brute_force, serial, setups};
use crate::support::harness::run;

/// Whether two left sides cross, or two right sides. Small integers round nowhere in this.
fn cross(a: &Trapezoid, b: &Trapezoid) -> bool {
    let (low, high) = (a.bottom.max(b.bottom), a.top.min(b.top));
    let scaled_x = |t: &Trapezoid, hand: usize, y: f64| {
        t.numbers()[2 + hand] * (t.top - y) + t.numbers()[4 + hand] * (y - t.bottom)
    };
    let gap = |hand, y| {
        scaled_x(a, hand, y) * (b.top - b.bottom) - scaled_x(b, hand, y) * (a.top - a.bottom)
    };
    low < high && (0..2).any(|hand| gap(hand, low) * gap(hand, high) < 0.0)
}

/// Pieces that touch, nest, repeat and share sides, but do not cross. Each input has its own slant.
fn uncrossed(span: i32, size: i32, most: usize) -> impl Strategy<Value = Vec<Pieces>> {
    (vec(super::lattice(span, size), 0..most), -2..=2).prop_map(|(offers, slant)| {
        let mut kept: Vec<Trapezoid> = Vec::new();
        for offer in offers {
            if !kept.iter().any(|it| cross(it, &offer)) {
                kept.push(offer);
            }
        }
        let shear = |t: Trapezoid| {
            let shift = |at: usize| f64::from(slant) * [0.0, t.bottom, t.top][at / 2];
            vec![Trapezoid::new(std::array::from_fn(|at| t.numbers()[at] + shift(at))).unwrap()]
        };
        kept.into_iter().map(shear).collect()
    })
}

fn maps(spans: std::ops::Range<i32>, most: usize) -> impl Strategy<Value = Both<Vec<Pieces>>> {
    (spans, 1..12, 1..30)
        .prop_flat_map(move |(span, a, b)| [uncrossed(span, a, most), uncrossed(span, b, most)])
        .prop_map(Both)
}

proptest! {
    #![proptest_config(super::seeded(2000))]

    #[test]
    fn each_pair_comes_once(tables in maps(1..10, 80)) {
        let outcome = run(serial(Tjoin, JoinKind::Inner, 16 << 20), &tables);
        prop_assert!(!outcome.has_fallen_back);
        prop_assert_eq!(outcome.rows, brute_force(JoinKind::Inner, &tables));
    }

    #[test]
    fn it_falls_back_if_and_only_if_sides_cross(pieces in vec(super::lattice(3, 6), 1..7), on_build: bool) {
        let everywhere = Trapezoid::new([-9.0, 9.0, -20.0, 20.0, -20.0, 20.0]).unwrap();
        let rows = pieces.iter().map(|&piece| vec![piece]).collect();
        let tables = Both::with(Side::BOTH[usize::from(on_build)], rows, vec![vec![everywhere]]);
        let outcome = run(serial(Tjoin, JoinKind::Inner, 16 << 20), &tables);
        prop_assert_eq!(outcome.has_fallen_back, pieces.iter().any(|a| pieces.iter().any(|b| cross(a, b))));
        prop_assert_eq!(outcome.rows.len(), pieces.len());
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 20, ..super::seeded(150) })]

    #[test]
    fn joins_agree_with_brute_force(setup in setups(), tables in maps(4..40, 600)) {
        let outcome = run(setup, &tables);
        prop_assert!(!outcome.has_fallen_back);
        prop_assert_eq!(outcome.rows, brute_force(setup.kind, &tables));
    }
}

/// No side starts or ends among the crossings, so one cone holds nearly all of them.
#[test]
fn stripes_that_all_cross_come_in_batches_and_retire() {
    let (count, limit) = (300, 1 << 20);
    let stripes = |below: i32, above: i32| {
        let stripe = |n: i32| [0, 1000, n + below, n + below + 1, n + above, n + above + 1];
        (0..count).map(|n| vec![Trapezoid::new(stripe(n).map(f64::from)).unwrap()]).collect()
    };
    let tables = Both::new(stripes(0, 500), stripes(500, 0));
    for kind in [JoinKind::Inner, JoinKind::Semi(Side::Build), JoinKind::Semi(Side::Probe)] {
        let outcome = run(serial(Tjoin, kind, limit), &tables);
        assert!(!outcome.has_fallen_back && outcome.peak_memory <= limit);
        assert_eq!(outcome.rows, brute_force(kind, &tables));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 20, ..super::seeded(300) })]

    #[test]
    fn a_few_crossing_pieces_are_set_aside(
        setup in setups(),
        mut tables in maps(10..40, 400),
        intruders in [vec(super::lattice(20, 6), 0..4), vec(super::lattice(20, 6), 0..4)],
    ) {
        for (rows, pieces) in tables.0.iter_mut().zip(intruders) {
            rows.extend(pieces.into_iter().map(|it| vec![it]));
        }
        // Each intruder takes at most one other piece with it.
        let has_enough = tables.0.iter().map(Vec::len).sum::<usize>() >= 4 * 12;
        prop_assert!(!has_enough || !run(serial(Tjoin, JoinKind::Inner, 16 << 20), &tables).has_fallen_back);
        prop_assert_eq!(run(setup, &tables).rows, brute_force(setup.kind, &tables));
    }
}
