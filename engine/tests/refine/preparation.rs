//! Large shapes: trees, rasters, memory and interrupts.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use geo::Translate;
use geo_types::{
    Geometry, LineString, MultiLineString, MultiPoint, MultiPolygon, Point, Polygon, Rect,
};
use proptest::prelude::*;
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::refine::Predicate::*;
use spatial_join_engine::refine::{RasterFilter, Refiner, Verdict};

use crate::lattice::{runner, shape};
use crate::oracle::Judge;
use crate::pair::{Kept, TOPOLOGICAL, bare, cold, stored};

/// A jagged line from `(0, 0)` upwards, within 40 of the Y axis.
pub fn border(edges: u32) -> Vec<(f64, f64)> {
    (0..=edges)
        .map(|y| (f64::from(y % 80).min(f64::from(80 - y % 80)) - f64::from(y % 3), y.into()))
        .collect()
}

/// The land on one side of the border.
pub fn bank(edges: u32, far_x: f64) -> Polygon {
    Polygon::new([border(edges), vec![(far_x, edges.into()), (far_x, 0.0)]].concat().into(), vec![])
}

/// Squares of side 3 at every multiple of 5, in no useful order.
fn squares(side: u32) -> impl Iterator<Item = Polygon> {
    (0..side * side).map(move |i| i * 101 % (side * side)).map(move |i| {
        let (x, y) = (f64::from(i % side * 5), f64::from(i / side * 5));
        Rect::new((x, y), (x + 3.0, y + 3.0)).to_polygon()
    })
}

pub fn large_shapes() -> Vec<Geometry> {
    let rings = || squares(17).map(|square| square.exterior().clone());
    let frame = Rect::new((-2.0, -2.0), (86.0, 86.0)).to_polygon().exterior().clone();
    vec![
        bank(300, 90.0).into(),
        LineString::from(border(300)).into(),
        Polygon::new(frame, rings().collect()).into(),
        MultiPolygon(squares(17).collect()).into(),
        MultiLineString(rings().collect()).into(),
        MultiPoint(rings().map(|ring| Point(ring.0[0])).collect()).into(),
    ]
}

#[test]
fn small_shapes_against_hot_large_ones() {
    for large in large_shapes() {
        let mut kept = Kept::new(stored(large.clone()));
        kept.heat(&mut Refiner::new(Interrupts::NONE), 3000);
        let state = std::cell::RefCell::new((Judge::new(), kept));
        let placed = (shape(4), -5..85_i8, -5..85_i8)
            .prop_map(|(small, x, y): (Geometry, i8, i8)| small.translate(x.into(), y.into()));
        let outcome = runner(20).run(&placed.no_shrink(), |small| {
            let (judge, kept) = &mut *state.borrow_mut();
            judge.check((&large, kept), (&small, &mut Kept::new(stored(small.clone()))));
            Ok(())
        });
        outcome.unwrap();
        state.borrow().0.assert_unsure_below(20);
    }
}

#[test]
fn the_raster_test_agrees_with_a_cold_test() {
    let mut kept = Kept::new(stored(bank(300, 90.0)));
    assert!(RasterFilter::new(&kept.prepared, Intersects, true).is_none());
    kept.heat(&mut Refiner::new(Interrupts::NONE), 5000);
    let places = (0..400).map(|n| (f64::from(n * 37 % 101 - 5), f64::from(n * 53 % 311 - 5)));
    let of_each = |shape: fn(f64, f64) -> Geometry| {
        Vec::from_iter(places.clone().map(|(x, y)| stored(shape(x, y))))
    };
    let points = of_each(|x, y| Point::new(x, y).into());
    let lines = of_each(|x, y| LineString::from(vec![(x, y), (x + 2.0, y - 1.0)]).into());
    let squares = of_each(|x, y| Rect::new((x, y), (x + 2.0, y + 2.0)).to_polygon().into());
    let mixed = Vec::from_iter((0..400).map(|n| [&points, &lines, &squares][n % 3][n].clone()));
    let distances = [DWithin(0.0), DWithin(0.3), DWithin(7.0)].map(|it| (it, &points));
    for (predicate, shapes) in TOPOLOGICAL.map(|it| (it, &mixed)).into_iter().chain(distances) {
        for is_first in [true, false] {
            let verdicts = kept.by_raster(predicate, shapes, is_first);
            for (shape, verdict) in shapes.iter().zip(&verdicts) {
                let (a, b) = if is_first { (shape, &kept.bytes) } else { (&kept.bytes, shape) };
                assert!(
                    [Verdict::Unsure, cold(predicate, a, b)].contains(verdict),
                    "{predicate:?}"
                );
            }
            let settled = verdicts.iter().filter(|&&it| it != Verdict::Unsure).count();
            assert!(settled > 320, "{predicate:?} settled {settled}");
        }
    }
    assert_eq!(kept.by_raster(DWithin(-1.0), &points, true), [Verdict::Unsure; 400]);
}

#[test]
fn the_raster_test_leaves_odd_shapes_to_others() {
    let mut kept = Kept::new(stored(bank(300, 90.0)));
    kept.heat(&mut Refiner::new(Interrupts::NONE), 5000);
    let line = |last| stored(LineString::from(vec![(70.0, 100.0), (70.0, 100.0), last]));
    assert_eq!(kept.by_raster(Intersects, &[line((71.0, 100.0))], true), [Verdict::Yes]);
    let odd = [line((70.0, 100.0)), line((71.0, f64::NAN)), Vec::new(), kept.bytes.clone()];
    assert_eq!(kept.by_raster(Intersects, &odd, true), [Verdict::Unsure; 4]);
}

#[test]
fn a_long_shared_border_is_settled() {
    let (east, west) = (stored(bank(20_000, 90.0)), stored(bank(20_000, -90.0)));
    let line = stored(LineString::from(border(20_000)));
    assert_eq!(cold(Touches, &east, &west), Verdict::Yes);
    assert_eq!(cold(Overlaps, &east, &west), Verdict::No);
    assert_eq!(cold(Covers, &east, &line), Verdict::Yes);
    assert_eq!(cold(Contains, &east, &line), Verdict::No);
    assert_eq!(cold(Within, &east, &stored(bank(20_000, 91.0))), Verdict::Yes);
}

#[test]
fn memory_grows_with_use_and_stays_within_the_allowance() {
    let mut refiner = Refiner::new(Interrupts::NONE);
    for large in large_shapes() {
        let mut kept = Kept::new(stored(large));
        kept.heat(&mut refiner, 4000);
        refiner.test(Touches, kept.operand(), bare(&stored(bank(80, -9.0))));
        assert!(kept.prepared.heap_bytes() <= kept.bytes.len() / 2 + 2048);
    }

    let mut kept = Kept::new(stored(bank(300, 90.0)));
    let mut heap_after = |allowance, probes| {
        kept.prepared.allow(allowance);
        kept.heat(&mut refiner, probes);
        kept.prepared.heap_bytes()
    };
    let sizes =
        [heap_after(0, 1), heap_after(0, 2), heap_after(0, 5000), heap_after(20_000, 20_000)];
    assert!(sizes.is_sorted_by(|a, b| a < b) && sizes[3] <= 20_000, "{sizes:?}");
}

thread_local! {
    static CHECKS_LEFT: Cell<u32> = const { Cell::new(u32::MAX) };
}

#[test]
fn preparation_survives_an_interrupt_at_any_check() {
    let mut refiner = Refiner::new(Interrupts(|| {
        if CHECKS_LEFT.replace(CHECKS_LEFT.get().wrapping_sub(1)) == 0 {
            resume_unwind(Box::new("cancelled"));
        }
    }));
    let neighbour = stored(Rect::new((3.0, 0.0), (5.0, 3.0)).to_polygon());
    let bytes = stored(MultiPolygon(squares(17).collect()));
    for checks in 0.. {
        let mut kept = Kept::new(bytes.clone());
        CHECKS_LEFT.set(checks);
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            refiner.test(Touches, kept.operand(), bare(&neighbour));
            kept.heat(&mut refiner, 1500);
        }));
        CHECKS_LEFT.set(u32::MAX);
        assert_eq!(refiner.test(Touches, kept.operand(), bare(&neighbour)), Verdict::Yes);
        for (x, verdict) in [(41.5, Verdict::Yes), (44.0, Verdict::No)] {
            let point = stored(Point::new(x, 41.5));
            assert_eq!(refiner.test(Contains, kept.operand(), bare(&point)), verdict);
        }
        if outcome.is_ok() {
            assert!(checks > 20, "only {checks} checks");
            break;
        }
    }
}
