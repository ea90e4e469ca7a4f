//! Areas and lengths of intersections against exact arithmetic.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use geo::{AffineOps, AffineTransform, Area, MapCoords, Relate, Translate};
use geo_types::{Coord, Geometry, GeometryCollection, LineString, Polygon, Rect, coord, wkt};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::overlay::{Operation, Size};
use spatial_join_engine::refine::Refiner;

use crate::exact::{self, is_areal};
use crate::lattice::{runner, shape};
use crate::pair::{Kept, bare, stored};
use crate::preparation::{bank, border, large_shapes};
use crate::stored::Format;

pub fn sample<S: Strategy>(strategy: S, count: usize) -> Vec<S::Value> {
    vec(strategy, count).new_tree(&mut runner(1)).unwrap().current()
}

pub fn pairs(shapes: &[Geometry]) -> impl Iterator<Item = (&Geometry, &Geometry)> {
    (0..shapes.len()).flat_map(move |i| shapes[i..].iter().map(move |b| (&shapes[i], b)))
}

pub fn polygons(size: i8, count: usize) -> Vec<Geometry> {
    sample(shape(size).prop_filter("polygons", is_areal), count)
}

fn area(a: &[u8], b: &[u8]) -> Option<f64> {
    Refiner::new(Interrupts::NONE).overlay_size(
        Operation::Intersection,
        Size::Area,
        bare(a),
        bare(b),
    )
}

fn length(a: &[u8], b: &[u8]) -> Option<f64> {
    Refiner::new(Interrupts::NONE).overlay_size(
        Operation::Intersection,
        Size::Length,
        bare(a),
        bare(b),
    )
}

pub fn overlay(operation: Operation, a: &[u8], b: &[u8]) -> Option<Vec<u8>> {
    Refiner::new(Interrupts::NONE).overlay(operation, bare(a), bare(b))
}

/// Whether an answer was given. It must be close, and 0 just where the exact one is.
#[track_caller]
fn agrees(found: Option<f64>, exact: f64, pair: (&Geometry, &Geometry)) -> bool {
    let is_right = |it: f64| (it - exact).abs() <= 1e-11 && (it == 0.0) == (exact == 0.0);
    assert!(found.is_none_or(is_right), "{found:?} for {exact}: {pair:?}");
    found.is_some()
}

#[test]
fn areas_on_a_lattice_are_exact() {
    for size in [3, 5, 12] {
        let (mut all, mut answered, mut touching) = (0, 0, 0);
        for (a, b) in pairs(&polygons(size, 70)) {
            let exact = exact::area(a, b);
            let (first, second) = (stored(a.clone()), stored(b.clone()));
            answered += u32::from(agrees(area(&first, &second), exact, (a, b)));
            answered += u32::from(agrees(area(&second, &first), exact, (b, a)));
            touching += u32::from(exact == 0.0 && a.relate(b).is_touches());
            all += 2;
        }
        assert!(100 * answered > 90 * all && touching > 10, "{answered} of {all}, {touching}");
    }
}

#[test]
fn lengths_on_a_lattice_are_exact() {
    for size in [3, 5, 12] {
        let (mut all, mut answered) = (0, 0);
        for (a, b) in pairs(&sample(shape(size), 60)) {
            let exact = exact::length(a, b);
            let (first, second) = (stored(a.clone()), stored(b.clone()));
            answered += u32::from(agrees(length(&first, &second), exact, (a, b)));
            answered += u32::from(agrees(length(&second, &first), exact, (b, a)));
            all += 2;
        }
        assert!(100 * answered > 75 * all, "{answered} of {all}");
    }
}

/// Rounding turns each vertex on an edge into a near miss, and each shared border into slivers.
#[test]
fn areas_survive_rotation() {
    let turn = |angle, x| AffineTransform::rotate(angle, coord! { x: x, y: 0.3 });
    for (a, b) in pairs(&polygons(4, 50)) {
        if area(&stored(a.clone()), &stored(b.clone())).is_none() {
            continue;
        }
        let exact = exact::area(a, b);
        for turn in [turn(17.0, 1.1), turn(1e-13, 0.0), turn(45.0, 900.0)] {
            let [first, second] = [a, b].map(|shape| stored(shape.affine_transform(&turn)));
            // A hole that touched its shell may now cross it.
            let is_valid = |bytes| area(bytes, &stored(wkt!(POINT(0. 0.)))).is_some();
            if is_valid(&first) && is_valid(&second) {
                let found = area(&first, &second).unwrap();
                assert!(found >= 0.0 && (found - exact).abs() < 1e-11, "{found}: {a:?} {b:?}");
            }
        }
    }
}

#[test]
fn precision_does_not_depend_on_the_place() {
    let far = |at: Coord| at / 1024.0 + coord! { x: -13_000_000.5, y: 5_400_000.25 };
    let mut answered = 0;
    for (a, b) in pairs(&sample(shape(6), 40)) {
        let [first, second] = [a, b].map(|shape| stored(shape.map_coords(far)));
        let area = area(&first, &second).map(|it| it * 1024.0 * 1024.0);
        let length = length(&first, &second).map(|it| it * 1024.0);
        answered += u32::from(agrees(area, exact::area(a, b), (a, b)));
        answered += u32::from(agrees(length, exact::length(a, b), (a, b)));
    }
    assert!(answered > 1300, "{answered}");
}

/// A shear keeps areas, and draws the shapes out into ever thinner slivers.
#[test]
fn slivers_are_right_or_given_up() {
    let mut answered = [0; 4];
    for (a, b) in pairs(&polygons(6, 25)) {
        let (exact, smaller) = (exact::area(a, b), a.unsigned_area().min(b.unsigned_area()));
        for (count, shear) in answered.iter_mut().zip([7.0, 301.0, 9001.0, 300_001.0]) {
            let draw = |Coord { x, y }| coord! { x: x + shear * y, y: x + (shear + 1.0) * y };
            let [first, second] = [a, b].map(|shape| stored(shape.map_coords(draw)));
            if let Some(found) = area(&first, &second) {
                assert!((found - exact).abs() <= 1e-9 * smaller, "{shear}: {a:?} {b:?}");
                *count += 1;
            }
        }
    }
    assert!(answered[0] > 280 && answered[3] < answered[0] / 2, "{answered:?}");
}

#[test]
fn small_shapes_against_prepared_large_ones() {
    let mut refiner = Refiner::new(Interrupts::NONE);
    for large in &large_shapes()[..5] {
        let mut kept = Kept::new(stored(large.clone()));
        kept.heat(&mut refiner, 3000);
        let mut answered = 0;
        for (small, x, y) in sample((shape(7), -5..45_i8, -5..85_i8), 25) {
            let small = small.translate(x.into(), y.into());
            let (bytes, pair) = (stored(small.clone()), (&small, large));
            let area = refiner.overlay_size(
                Operation::Intersection,
                Size::Area,
                kept.operand(),
                bare(&bytes),
            );
            let length = refiner.overlay_size(
                Operation::Intersection,
                Size::Length,
                bare(&bytes),
                kept.operand(),
            );
            answered += u32::from(agrees(area, exact::area(&small, large), pair));
            answered += u32::from(agrees(length, exact::length(&small, large), pair));
        }
        assert!(answered > 40, "{answered}");
    }
}

#[test]
fn large_shapes_against_each_other() {
    let shapes = large_shapes();
    for (a, b) in [(0, 2), (3, 0), (2, 3), (1, 3)].map(|(a, b)| (&shapes[a], &shapes[b])) {
        let b = &b.translate(-3.0, 5.0);
        let (first, second) = (stored(a.clone()), stored(b.clone()));
        assert!((area(&first, &second).unwrap() - exact::area(a, b)).abs() < 1e-8);
        assert!((length(&first, &second).unwrap() - exact::length(a, b)).abs() < 1e-8);
    }
}

#[test]
fn a_long_shared_border_has_a_length_and_no_area() {
    let (east, west) = (stored(bank(20_000, 90.0)), stored(bank(20_000, -90.0)));
    let line = LineString::from(border(20_000));
    let whole: f64 = line.lines().map(|edge| edge.dx().hypot(edge.dy())).sum();
    assert_eq!(area(&east, &west), Some(0.0));
    assert_eq!(area(&east, &east), Some(bank(20_000, 90.0).unsigned_area()));
    assert_eq!(length(&east, &east), Some(0.0));
    for other in [west, stored(line)] {
        assert!((length(&east, &other).unwrap() - whole).abs() < 1e-9 * whole);
    }
}

#[test]
fn a_retraced_stretch_counts_once() {
    let vertex = (0..=4, 0..=4).prop_map(|(x, y)| (f64::from(x), f64::from(y)));
    let (mut answered, mut retraced) = (0, 0);
    for (vertices, other) in sample((vec(vertex, 4..12), shape(4)), 600) {
        let line = LineString::from(vertices);
        let (bytes, whole) = (stored(line.clone()), Geometry::from(line.clone()));
        let travelled: f64 = line.lines().map(|edge| edge.dx().hypot(edge.dy())).sum();
        retraced += u32::from(exact::length(&whole, &whole) < travelled - 1e-9);
        let found = length(&bytes, &stored(other.clone()));
        answered += u32::from(agrees(found, exact::length(&whole, &other), (&whole, &other)));
    }
    assert!(answered > 550 && retraced > 150, "{answered} {retraced}");
}

/// As doubles, positions with five decimals lie only nearly in line.
#[test]
fn a_track_has_the_length_that_its_decimals_give() {
    let (vertex, mut answered) =
        ((0..=9, 0..=9).prop_map(|(x, y)| (f64::from(x), f64::from(y))), 0);
    let at_berth = |at: Coord| (at + coord! { x: -7_401_234.0, y: 4_065_432.0 }) / 1e5;
    let around = stored(Rect::new((-75.0, 40.0), (-74.0, 41.0)).to_polygon());
    for track in
        sample(vec(vertex, 3..200), 30).into_iter().map(|it| Geometry::from(LineString::from(it)))
    {
        if let Some(found) = length(&stored(track.map_coords(at_berth)), &around) {
            assert!((found * 1e5 / exact::length(&track, &track) - 1.0).abs() < 1e-9, "{track:?}");
            answered += 1;
        }
    }
    assert!(answered > 15, "{answered}");
}

#[test]
fn what_is_left_to_postgis() {
    let square = |max| Geometry::from(Rect::new((0.0, 0.0), (max, max)).to_polygon());
    let large = stored(square(9.0));
    let mut other_srid = stored(square(2.0));
    assert_eq!(area(&large, &other_srid), Some(4.0));
    other_srid[2] += 1;
    for odd in [
        other_srid,
        stored(wkt!(POLYGON((1. 1., 3. 3., 3. 1., 1. 3., 1. 1.)))),
        stored(Polygon::new(LineString::new(vec![]), vec![])),
        stored(Geometry::GeometryCollection(GeometryCollection(vec![square(2.0)]))),
        stored(square(f64::INFINITY)),
        stored(square(f64::NAN)),
        Format { z: true, ..Format::default() }.write(&square(2.0)),
        Format { m: true, ..Format::default() }.write(&square(2.0)),
    ] {
        for (a, b) in [(&large, &odd), (&odd, &large)] {
            assert_eq!(
                (area(a, b), length(a, b), overlay(Operation::Union, a, b)),
                (None, None, None)
            );
        }
    }
    let nearly_along = stored(wkt!(LINESTRING(1. 1e-15, 5. 1e-15)));
    assert_eq!(
        (length(&nearly_along, &large), overlay(Operation::Difference, &nearly_along, &large)),
        (None, None)
    );
}

/// Every tooth of one comb crosses every tooth of the other.
pub fn combs(teeth: u32, other_teeth: u32) -> [Vec<u8>; 2] {
    let comb = |teeth: u32, height: u32| {
        let tips = (0..=2 * teeth).map(|x| (x.into(), f64::from(x % 2 * (2 * height + 2)) - 1.0));
        Polygon::new(tips.chain([(1.0, -2.0)]).collect(), vec![])
    };
    let upright = comb(other_teeth, teeth).map_coords(|Coord { x, y }| coord! { x: y, y: x });
    [stored(comb(teeth, other_teeth)), stored(upright)]
}

#[test]
fn crossings_do_not_fill_the_memory() {
    let [few, many] = [100, 1000].map(|teeth| combs(8, teeth)).map(|[a, b]| area(&a, &b));
    assert!(few.is_some() && many.is_none(), "{few:?} {many:?}");
}

#[test]
fn a_long_overlay_can_be_cancelled() {
    thread_local!(static IS_CANCELLED: Cell<bool> = const { Cell::new(false) });
    let mut refiner = Refiner::new(Interrupts(|| {
        if IS_CANCELLED.get() {
            resume_unwind(Box::new("cancelled"));
        }
    }));
    let [mut a, mut b] = combs(100, 100).map(Kept::new);
    let mut measure = || {
        refiner.overlay_size(Operation::Intersection, Size::Area, a.operand(), b.operand()).unwrap()
    };
    let before = measure();
    IS_CANCELLED.set(true);
    assert!(catch_unwind(AssertUnwindSafe(&mut measure)).is_err());
    IS_CANCELLED.set(false);
    assert_eq!(measure(), before);
}
