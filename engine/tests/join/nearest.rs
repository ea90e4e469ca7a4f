//! The nearest-neighbour search against a sort of all pairs, in the plane and on the globe.

use std::cmp::Ordering;
use std::rc::Rc;

use proptest::prelude::*;
use proptest::sample::select;
use spatial_join_engine::algorithms::nearest::{Distance, Goal, Measurer, Metric, Nearest};
use spatial_join_engine::geometry::globe::{self, Spheroid};
use spatial_join_engine::geometry::{BBox, Keys};
use spatial_join_engine::side::{Both, Side};
use spatial_join_engine::storage::Record;

use crate::seeded;
use crate::support::data::{Keying, Layout, Random, scattered};
use crate::support::host::env;
use crate::support::table::{Row, source, source_from};

/// Measures between the boxes' lower left corners, drops some pairs, and prefers high ids.
#[derive(Clone, Copy, Debug)]
struct Corners {
    goal: Goal,
    radius: Option<f64>,
    /// The radius is told only once a pair has passed the other condition.
    has_passed: bool,
    measured: usize,
}

impl Corners {
    fn new(goal: Goal, radius: Option<f64>) -> Self {
        Self { goal, radius, has_passed: false, measured: 0 }
    }
}

pub fn angle(a: BBox, b: BBox) -> f64 {
    let [a, b] = [a, b].map(|place| {
        let [x, y] = [place.xmin, place.ymin].map(|degrees| f64::from(degrees).to_radians());
        [y.cos() * x.cos(), y.cos() * x.sin(), y.sin()]
    });
    let length = |sign: f64| (0..3).map(|i| (a[i] + sign * b[i]).powi(2)).sum::<f64>().sqrt();
    2.0 * length(-1.0).atan2(length(1.0))
}

impl Corners {
    fn between(&self, Both([(i, a), (j, b)]): Both<(u64, BBox)>) -> Option<Distance> {
        let distance = (!a.is_empty() && !b.is_empty()).then(|| match self.goal.metric {
            Metric::Globe(_) => angle(a, b),
            _ => {
                (f64::from(a.xmin) - f64::from(b.xmin)).hypot(f64::from(a.ymin) - f64::from(b.ymin))
            }
        });
        let is_within = self.radius.is_none_or(|bound| distance.is_some_and(|it| it <= bound));
        (is_within && (i + j) % 4 != 0).then(|| Distance::new(distance))
    }
}

impl Measurer for Corners {
    fn measure(&mut self, pair: Both<Record<'_>>, _: f64) -> Option<Distance> {
        self.measured += 1;
        self.has_passed |= !(pair[Side::Build].id() + pair[Side::Probe].id()).is_multiple_of(4);
        self.between(pair.map(|row| (row.id(), row.bbox())))
    }

    fn bound(&self) -> Option<f64> {
        self.radius.filter(|_| self.has_passed)
    }

    fn break_tie(&mut self, _: Record<'_>, [a, b]: [Record<'_>; 2]) -> Ordering {
        if self.goal.has_tie_breaker { b.id().cmp(&a.id()) } else { Ordering::Equal }
    }

    fn forget(&mut self) {}
}

/// Returns the peak of memory, and how many pairs were measured and cells loaded.
fn check(mut measurer: Corners, limit: usize, tables: &Both<Vec<Row>>) -> (usize, usize, u64) {
    let (env, goal) = (env(limit), measurer.goal);
    let sources = Both::from_fn(|side| source(&tables[side]));
    let has_keys = tables.0.iter().flatten().any(|row| row.keys != Keys::ANY);
    let start = if has_keys { Nearest::start_keyed } else { Nearest::start };
    let mut nearest = start(Rc::clone(&env), sources);
    let mut probed = Vec::new();
    while let Some(probe) = nearest.next_probe(&mut measurer).map(|row| (row.id(), row.bbox())) {
        measurer.has_passed = false;
        let keys = tables[Side::Probe][probe.0 as usize].keys;
        let measure = |(id, row): (u64, &Row)| {
            Some((measurer.between(Both::new((id, row.bbox), probe))?, std::cmp::Reverse(id)))
        };
        let mut all: Vec<_> = (0..)
            .zip(&tables[Side::Build])
            .filter(|(_, row)| row.keys.meets(&keys))
            .filter_map(measure)
            .collect();
        all.sort_unstable();
        let mut seen = std::collections::HashSet::new();
        for &(distance, id) in all.iter().take(goal.rows as usize) {
            let (pair, found) =
                nearest.next_neighbour(&mut measurer, &goal).expect("a row is missing");
            assert_eq!(found, distance);
            assert!(seen.insert(pair[Side::Build].id()), "a row came twice");
            assert!(!goal.has_tie_breaker || pair[Side::Build].id() == id.0);
        }
        assert!(nearest.next_neighbour(&mut measurer, &goal).is_none());
        probed.push(probe.0);
    }
    probed.sort_unstable();
    assert!(probed.into_iter().eq(0..tables[Side::Probe].len() as u64));
    drop(nearest);
    assert_eq!(env.budget.used(), 0, "a reservation outlived the join");
    (env.budget.peak(), measurer.measured, env.partitions())
}

fn goals(metric: Metric, bound: f64) -> impl Strategy<Value = Corners> {
    (select(vec![1, 3, 250]), select(vec![None, None, Some(bound)]), any::<bool>()).prop_map(
        move |(rows, bound, has_tie_breaker)| {
            Corners::new(Goal { rows, metric, has_tie_breaker }, bound)
        },
    )
}

pub fn unit_sphere() -> Metric {
    Metric::Globe(Spheroid::from_radii(1.0, 1.0).unwrap())
}

/// Anywhere, but often at or next to a pole or the antimeridian.
pub fn place(random: &mut Random) -> BBox {
    let [x, y] = [180.0, 90.0].map(|end: f32| {
        let inset =
            random.below(1000) as f32 / 1000.0 * [end, end, 1.0, 1e-3, 0.0][random.below(5)];
        (end - inset) * [1.0, -1.0][random.below(2)]
    });
    BBox::new(x, y, x, y)
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn neighbours_in_the_plane(
        goal in goals(Metric::Plane, 9.0),
        limit in select(vec![64 << 10, 64 << 20]),
        layout in select(Layout::ALL.to_vec()),
        rows in select(vec![0, 2, 300, 1200]),
        seed in any::<u64>(),
    ) {
        let mut random = Random(seed);
        check(goal, limit, &Both::new(rows, 25).map(|rows| layout.rows(&mut random, rows)));
    }

    #[test]
    fn neighbours_whose_keys_meet(
        goal in goals(Metric::Plane, 30.0),
        limit in select(vec![64 << 10, 64 << 20]),
        layout in select(Layout::ALL.to_vec()),
        keyings in prop::array::uniform2(select(Keying::ALL.to_vec())),
        rows in select(vec![0, 2, 300, 1200]),
        seed in any::<u64>(),
    ) {
        let mut random = Random(seed);
        let rows = Both::new(rows, 25).map(|rows| layout.rows(&mut random, rows));
        check(goal, limit, &Both::from_fn(|side| Both(keyings)[side].apply(&mut random, rows[side].clone())));
    }

    #[test]
    fn neighbours_on_the_globe(goal in goals(unit_sphere(), 0.02), seed in any::<u64>()) {
        let mut random = Random(seed);
        check(goal, 1 << 20, &Both::new(500, 25).map(|rows| (0..rows).map(|_| place(&mut random).into()).collect()));
    }

    #[test]
    fn an_expanded_box_holds_all_that_is_in_reach(seed in any::<u64>()) {
        let mut random = Random(seed);
        for _ in 0..2000 {
            let (a, b) = (place(&mut random), place(&mut random));
            prop_assert!(globe::expanded(&a, angle(a, b)).meets(&b), "{a:?} and {b:?}");
        }
    }
}

#[test]
fn a_large_side_stays_within_the_limit() {
    let (mut random, limit) = (Random(1), 1 << 20);
    let goal = Goal { rows: 3, metric: Metric::Plane, has_tie_breaker: false };
    let tables = Both::new(60_000, 30).map(|rows| Layout::Uniform.rows(&mut random, rows));
    assert!(check(Corners::new(goal, None), limit, &tables).0 <= limit);
}

#[test]
fn a_radius_that_is_told_late_still_prunes() {
    let mut random = Random(2);
    let goal = Goal { rows: 5000, metric: Metric::Plane, has_tie_breaker: false };
    let tables = Both::new(5000, 30).map(|rows| Layout::Uniform.rows(&mut random, rows));
    for radius in [0.5, -1.0] {
        let (_, measured, _) = check(Corners::new(goal, Some(radius)), 64 << 20, &tables);
        assert!(measured < 5000, "{measured} pairs were measured");
    }
}

#[test]
fn no_probe_row_leaves_the_build_side_unread() {
    let forbidden = source_from(|_| panic!("the build side was read"));
    let sources = Both::new(forbidden, source::<Row>(&[]));
    let goal = Goal { rows: 1, metric: Metric::Plane, has_tie_breaker: false };
    assert!(
        Nearest::start(env(1 << 20), sources).next_probe(&mut Corners::new(goal, None)).is_none()
    );
}

#[test]
fn searches_with_keys_load_few_cells() {
    let (mut random, limit) = (Random(3), 1 << 20);
    let goal = Goal { rows: 2, metric: Metric::Plane, has_tie_breaker: false };
    for (hashes, windows) in
        [(1, [10.0; 3]), (1, [3000.0; 3]), (500, [1e9; 3]), (1, [0.5, 0.5, 1e9])]
    {
        let tables = Both::new((40_000, [0.0; 3]), (500, windows)).map(|(rows, widths)| {
            let keyed = |row| {
                let (hash, time) = (random.below(hashes) as u32, random.below(40_000) as f64);
                let width = widths[random.below(3)];
                Row { keys: Keys::new(hash, time - width, time + width), ..row }
            };
            scattered(rows as u64, rows).into_iter().map(keyed).collect()
        });
        let (peak, _, loads) = check(Corners::new(goal, None), limit, &tables);
        assert!(peak <= limit && loads < 1000, "{peak} bytes, {loads} loads for {windows:?}");
    }
}
