//! The twenty directions and their join, on lattices full of ties, points and lines.

use proptest::prelude::*;
use proptest::sample::select;
use spatial_join_engine::algorithms::Algorithm;
use spatial_join_engine::geometry::direction::{Direction, Directions};
use spatial_join_engine::geometry::{BBox, Bounds};
use spatial_join_engine::join::JoinKind;
use spatial_join_engine::side::{Both, Side};

use crate::support::data::Random;
use crate::support::harness::{self, Matching, Outcome, Setup, brute_force_by, checked};
use crate::support::table::{Content, Row};
use crate::{KINDS, seeded};

type Rows = Vec<Option<Bounds>>;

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

impl Content for Option<Bounds> {
    fn row(&self, _: usize) -> Row {
        Row { words: 1, ..BBox::EVERYWHERE.into() }
    }

    fn exact_bounds(&self) -> Option<Bounds> {
        *self
    }
}

fn serial(names: &str, kind: JoinKind, limit: usize) -> Setup {
    let matching = Matching::Plain(|_| true);
    Setup { directions: named(names), matching, ..Setup::serial(Algorithm::Direction, kind, limit) }
}

/// Stands for another join condition, which rejects most of the pairs.
fn picky(Both([build, probe]): Both<u64>) -> bool {
    (build * 7 + probe * 13 + build / 3) % 8 == 0
}

fn run(setup: Setup, tables: &Both<Rows>) -> Outcome {
    let outcome = harness::run(setup, tables);
    assert!(outcome.peak_memory <= setup.limit, "{setup:?} took {} bytes", outcome.peak_memory);
    outcome
}

fn check(setup: Setup, tables: &Both<Rows>) -> Outcome {
    let expected = brute_force_by(setup.kind, tables, |numbers, &build, &probe| {
        let Both([a, b]) = Both::with(setup.first, build, probe);
        let direction = || a.zip(b).and_then(|(a, b)| Direction::of(&a, &b));
        setup.matching.accepts(numbers)
            && direction().is_some_and(|it| setup.directions.contains(it))
    });
    checked(setup, run(setup, tables), &expected)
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
        let setup = Setup { first, ..serial(direction.name(), JoinKind::Inner, 1 << 20) };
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
        let matching = Matching::Plain(if is_picky { picky } else { |_| true });
        let serial = Setup::serial(Algorithm::Direction, kind, limit);
        check(Setup { directions, first, participants, matching, ..serial }, &tables);
    }
}

#[test]
fn cuts_within_cuts_give_the_rows_of_one_sweep() {
    let mut random = Random(1);
    let tables = Both::from_fn(|_| lattice(&mut random, 30_000, 100_000, 8, 0.0));
    let whole = run(serial("N weak-E SW-S", JoinKind::Full, 1 << 30), &tables);
    let cut = run(serial("N weak-E SW-S", JoinKind::Full, 64 << 10), &tables);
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
            .map(|kind| run(serial("NE", kind, limit), &tables));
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
    let outcome = run(serial("N", JoinKind::Inner, 128 << 10), &tables);
    assert_eq!((outcome.rows.len(), outcome.partitions), (0, 0));
}
