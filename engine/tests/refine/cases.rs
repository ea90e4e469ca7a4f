//! Pairs on which PostGIS is inexact, inconsistent or raises an error.

use geo::wkt;
use geo_types::{
    Coord, Geometry, GeometryCollection, LineString, MultiLineString, MultiPoint, Point, Polygon,
};
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::refine::Predicate::{self, *};
use spatial_join_engine::refine::Verdict::{self, *};
use spatial_join_engine::refine::{Formula, Measure, Refiner};

use crate::pair::{Kept, TOPOLOGICAL, bare, cold, stored};

/// The verdict, which must not depend on how hot the first shape is.
#[track_caller]
fn verdict(predicate: Predicate, a: impl Into<Geometry>, b: impl Into<Geometry>) -> Verdict {
    let (mut a, b) = (Kept::new(stored(a)), stored(b));
    let mut refiner = Refiner::new(Interrupts::NONE);
    a.heat(&mut refiner, 500);
    let hot = refiner.test(predicate, a.operand(), bare(&b));
    assert_eq!(hot, cold(predicate, &a.bytes, &b));
    hot
}

#[test]
fn points_within_rounding_of_an_edge() {
    let triangle = || wkt!(POLYGON((0.1 0.1, 7.3 3.7, 0.1 9.0, 0.1 0.1)));
    for t in (1..100).map(|step| f64::from(step) / 100.0) {
        let at = |lift| Point::new(0.1 + 7.2 * t, 0.1 + 3.6 * t + lift);
        assert_eq!(verdict(Intersects, triangle(), at(0.0)), Unsure);
        assert_eq!(verdict(Intersects, triangle(), at(1e-11)), Yes);
        assert_eq!(verdict(Intersects, triangle(), at(-1e-11)), No);
    }
    assert_eq!(verdict(Touches, triangle(), Point::new(7.3, 3.7)), Yes);
    assert_eq!(verdict(Touches, triangle(), Point::new(0.1, 5.0)), Yes);
    assert_eq!(verdict(Covers, triangle(), Point::new(0.1_f64.next_down(), 5.0)), Unsure);
}

#[test]
fn an_edge_that_cached_calls_skip() {
    let tiny = stored(wkt!(POLYGON((0.0 0.0, 4e-13 0.0, 0.0 4e-13, 0.0 0.0))));
    assert_eq!(cold(Contains, &tiny, &stored(Point::new(1e-13, 1e-13))), Unsure);
}

#[test]
fn every_point_level_with_a_short_edge_is_unsure() {
    for (step, x) in (1..40).zip([0.0, 100.0].into_iter().cycle()) {
        let y = (f64::from(step) * 0.618_034).fract() * 90.0 + 5.0;
        let side = [(x, 0.0), (x, y - 1e-13), (x, y + 1e-13), (x, 100.0)];
        let ring = side.into_iter().chain([(100.0 - x, 100.0), (100.0 - x, 0.0)]).collect();
        let zone = Polygon::new(ring, vec![]);
        let (mut kept, mut refiner) =
            (Kept::new(stored(zone.clone())), Refiner::new(Interrupts::NONE));
        kept.heat(&mut refiner, 500);
        for across in [-1e-7, 1.0, 49.0, 51.0, 99.0] {
            let (level, above) = (Point::new(across, y), Point::new(across, y + 1e-9));
            assert_eq!(verdict(Intersects, zone.clone(), level), Unsure);
            assert_eq!(verdict(Contains, zone.clone(), above), Some(across > 0.0).into());
            assert_eq!(kept.by_raster(Intersects, &[stored(level)], false), [Unsure]);
        }
        let far = MultiPoint::from(vec![(-500.0, y), (500.0, 200.0)]);
        assert_eq!(verdict(Intersects, zone.clone(), far.clone()), Unsure);
        assert_eq!(verdict(Covers, zone, far), Unsure);
    }
}

#[test]
fn invalid_polygons_are_settled_only_where_all_rules_agree() {
    let twice = || wkt!(POLYGON((0. 0., 4. 0., 0. 4., 0. 0., 4. 0., 0. 4., 0. 0.)));
    assert_eq!(verdict(Intersects, twice(), Point::new(1.0, 1.0)), Unsure);
    assert_eq!(verdict(Intersects, twice(), Point::new(3.0, 3.0)), No);

    let overlapping =
        || wkt!(MULTIPOLYGON(((0. 0., 4. 0., 0. 4., 0. 0.)), ((1. 0., 5. 0., 1. 4., 1. 0.))));
    assert_eq!(verdict(Contains, overlapping(), Point::new(2.0, 1.0)), Unsure);
    assert_eq!(verdict(Contains, overlapping(), Point::new(0.5, 1.0)), Yes);

    let stray_hole = || wkt!(POLYGON((0. 0., 9. 0., 0. 9., 0. 0.), (7. 7., 9. 7., 7. 9., 7. 7.)));
    assert_eq!(verdict(Intersects, stray_hole(), Point::new(7.5, 7.5)), Unsure);
    assert_eq!(verdict(DWithin(1.0), stray_hole(), Point::new(6.5, 7.5)), Unsure);

    let bow_tie = || wkt!(POLYGON((0. 0., 4. 4., 4. 0., 0. 4., 0. 0.)));
    let neighbour = || wkt!(POLYGON((4. 0., 4. 4., 6. 2., 4. 0.)));
    assert_eq!(verdict(Intersects, bow_tie(), neighbour()), Yes);
    assert_eq!(verdict(Touches, bow_tie(), neighbour()), Unsure);
}

#[test]
fn a_crossing_of_two_edges_in_one_place_leads_nowhere() {
    let adjacent =
        || wkt!(MULTIPOLYGON(((0. 0., 4. 0., 4. 4., 0. 0.)), ((0. 0., 4. 4., 0. 4., 0. 0.))));
    let (across, patch) =
        (|| wkt!(LINESTRING(1. 3., 3. 1.)), || wkt!(POLYGON((1. 3., 3. 1., 3. 2., 1. 3.))));
    assert_eq!(verdict(Contains, adjacent(), across()), Unsure);
    assert_eq!(verdict(Overlaps, adjacent(), patch()), Unsure);
    assert_eq!(verdict(InteriorsMeet, adjacent(), patch()), Yes);
    assert_eq!(verdict(Overlaps, adjacent(), wkt!(POLYGON((1. 3., 3. 1., 5. 2., 1. 3.)))), Yes);
}

#[test]
fn a_flat_polygon_may_cover_what_its_float_box_covers() {
    let flat = wkt!(POLYGON((1. 1., 3. 1., 2. 1., 1. 1.)));
    let sliver = wkt!(POLYGON((1. 1., 2. 1., 3. 1.0000000000000002, 1. 1.)));
    assert_eq!(verdict(Covers, flat, sliver), Unsure);
}

#[test]
fn unsupported_values_are_unsure_in_every_predicate() {
    let segment = || wkt!(LINESTRING(0. 0., 1. 1.));
    let mut unclosed = stored(wkt!(POLYGON((0. 0., 4. 0., 0. 4., 0. 0.))));
    *unclosed.last_chunk_mut().unwrap() = 1.0_f64.to_ne_bytes();
    let mut values = vec![
        unclosed,
        stored(wkt!(POLYGON((0. 0., 4. 0., 0. 0.)))),
        stored(wkt!(POLYGON((0. 0., 4. 0., 0. 0., 0. 4., 0. 0.)))),
        stored(wkt!(LINESTRING(1. 1.))),
        stored(wkt!(LINESTRING(1. 1., 1. 1.))),
        stored(LineString::new(vec![])),
        stored(MultiLineString(vec![segment(), LineString::new(vec![])])),
        stored(Geometry::GeometryCollection(GeometryCollection(vec![segment().into()]))),
    ];
    for odd in [f64::NAN, f64::INFINITY, 1e200, -1e-200] {
        values.push(stored(Point::new(odd, 1.0)));
        values.push(stored(LineString::from(vec![(0.0, 0.0), (1.0, odd), (2.0, 2.0)])));
    }
    let plain = stored(segment());
    for value in values {
        for predicate in TOPOLOGICAL.into_iter().chain([DWithin(1.0)]) {
            assert_eq!(cold(predicate, &value, &plain), Unsure);
            assert_eq!(cold(predicate, &plain, &value), Unsure);
        }
    }
}

#[test]
fn distances_at_the_limit() {
    let (origin, far) = (Point::new(0.0, 0.0), Point::new(3.0, 4.0));
    let others: [Geometry; 2] = [far.into(), wkt!(LINESTRING(3. 4., 9. 9.)).into()];
    for other in others {
        for limit in [5.0, -1.0, f64::NAN] {
            assert_eq!(verdict(DWithin(limit), other.clone(), origin), Unsure);
        }
        assert_eq!(verdict(DWithin(5.000_000_001), other.clone(), origin), Yes);
        assert_eq!(verdict(DWithin(4.999_999_999), other, origin), No);
    }
    assert_eq!(verdict(DWithin(0.0), far, far), Yes);
    let cross = [wkt!(LINESTRING(0. 0., 2. 2.)), wkt!(LINESTRING(0. 2., 2. 0.))];
    assert_eq!(verdict(DWithin(0.0), cross[0].clone(), cross[1].clone()), Yes);
}

#[test]
fn distant_edges_on_one_line_may_cross_for_postgis() {
    let hook = || wkt!(LINESTRING(0.1 0.3, 0.2 0.6, 0.0 9.0, 9.0 9.0));
    assert_eq!(verdict(DWithin(0.1), hook(), wkt!(LINESTRING(0.7 2.1, 1.1 3.3))), Unsure);
    assert_eq!(verdict(DWithin(0.1), hook(), wkt!(LINESTRING(0.7 2.1, 1.1 3.4))), No);
}

/// Whether two edges cross by the quotients that PostGIS computes.
fn quotients_cross([a, b, c, d]: [Coord; 4]) -> bool {
    let area = |u: Coord, v: Coord| u.x * v.y - u.y * v.x;
    [d - c, b - a].iter().all(|&it| (0.0..=1.0).contains(&(area(it, a - c) / area(b - a, d - c))))
}

#[test]
fn a_short_edge_beyond_a_long_one_may_cross_it_for_postgis() {
    let (mut refiner, mut false_crossings) = (Refiner::new(Interrupts::NONE), 0);
    for trial in 0..20_000 {
        let number = |at: i32| (f64::from(5 * trial + at + 2).ln() * 1e7).fract();
        let b = Coord { x: number(0), y: number(1) };
        let direction = Coord { x: 1.0, y: 0.1 + number(2) };
        let (a, gap) = (b - direction * 10_f64.powi(3 + trial % 5), 0.1 + number(3));
        let c = b + direction * gap;
        let d = c + direction * 10_f64.powi(-(trial % 7)) * (0.1 + number(4));
        let long = stored(LineString::new(vec![a, b, (-9.0, 9.0).into(), (9.0, 9.0).into()]));
        let short = stored(LineString::new(vec![c, d]));
        for (ends, first, second) in [([a, b, c, d], &long, &short), ([c, d, a, b], &short, &long)]
        {
            if quotients_cross(ends) {
                false_crossings += 1;
                assert_eq!(cold(DWithin(0.01), first, second), Unsure, "{ends:?}");
                let measure = refiner.measure(bare(first), bare(second), 0.01, Formula::Foot);
                assert_eq!(measure, Measure::Unsure);
            }
        }
    }
    assert!(false_crossings > 100, "{false_crossings}");
}

#[test]
fn the_distance_trials_tell_the_formulas_apart() {
    let mut refiner = Refiner::new(Interrupts::NONE);
    let [foot, height, mixed] = Formula::ALL.map(|formula| {
        let measure = |[a, b]: [Vec<u8>; 2]| refiner.measure(bare(&a), bare(&b), f64::MAX, formula);
        Formula::trials().map(measure).collect::<Vec<_>>()
    });
    for (a, b) in [(&foot, &height), (&foot, &mixed), (&height, &mixed)] {
        assert!(a.iter().zip(b).filter(|(a, b)| a != b).count() >= 5);
    }
}
