//! Verdicts on geographies against brute force, and the cases that must be left to PostGIS.
//!
//! Shapes are drawn in the plane that touches the globe at some place. Seen from the centre of the
//! globe, its straight lines are great circles, so the `geo` crate can tell how the shapes relate.

use std::f64::consts::TAU;

use geo::{CoordsIter, LinesIter, MapCoords, Relate};
use geo_types::{
    Coord, Geometry, Line, LineString, MultiLineString, MultiPoint, MultiPolygon, Point, Polygon,
    wkt,
};
use proptest::collection::vec;
use proptest::prelude::*;
use spatial_join_engine::geometry::globe::{Arc, Geocentric, Spheroid, Vector};
use spatial_join_engine::geometry::shape::geography;
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::refine::GlobePredicate::{self, *};
use spatial_join_engine::refine::Refiner;
use spatial_join_engine::refine::Verdict::{self, *};

use crate::lattice::runner;
use crate::pair::{Kept, bare};
use crate::stored::Format;

const RADIUS: f64 = 6_371_000.0;

fn sphere() -> Spheroid {
    Spheroid::from_radii(RADIUS, RADIUS).unwrap()
}

fn exact(place: Coord) -> Vector {
    let (x, y) = (place.x.to_radians(), place.y.to_radians());
    Vector([y.cos() * x.cos(), y.cos() * x.sin(), y.sin()])
}

/// A point is an edge of no length.
fn edges(shape: &Geometry) -> Vec<Line> {
    match shape {
        Geometry::LineString(it) => it.lines_iter().collect(),
        Geometry::MultiLineString(it) => it.lines_iter().collect(),
        Geometry::Polygon(it) => it.lines_iter().collect(),
        Geometry::MultiPolygon(it) => it.lines_iter().collect(),
        points => points.coords_iter().map(|it| Line::new(it, it)).collect(),
    }
}

/// With the box that PostGIS stores for all but a point.
fn stored(shape: &Geometry) -> Vec<u8> {
    const BOX: u8 = 0x04;
    const GEODETIC: u8 = 0x08;
    let mut bytes = Format::default().write(shape);
    bytes[3] |= GEODETIC;
    if matches!(shape, Geometry::Point(_)) {
        return bytes;
    }
    let mut bounds = Geocentric::default();
    for [from, to] in edges(shape).iter().map(|it| [it.start, it.end].map(exact)) {
        [from, to].into_iter().for_each(|end| bounds.add(end));
        bounds.add_bulges(from, to);
    }
    for axis in 0..3 {
        if (0..3).all(|it| it == axis || (bounds.min[it] < 0.0 && bounds.max[it] > 0.0)) {
            let mut end = Vector::default();
            end.0[axis] = bounds.max[axis].signum();
            bounds.add(end);
        }
    }
    let outward =
        |axis| [(bounds.min[axis] as f32).next_down(), (bounds.max[axis] as f32).next_up()];
    bytes[3] |= BOX;
    bytes.splice(4..4, (0..3).flat_map(outward).flat_map(f32::to_ne_bytes));
    bytes
}

fn verdict(predicate: GlobePredicate, a: impl Into<Geometry>, b: impl Into<Geometry>) -> Verdict {
    let (a, b) = (stored(&a.into()), stored(&b.into()));
    Refiner::new(Interrupts::NONE).test_on_globe(predicate, bare(&a), bare(&b))
}

fn on_globe(shape: &Geometry, touching: Coord, scale: f64) -> Geometry {
    let up = exact(touching);
    let east = Vector([0.0, 0.0, 1.0]).cross(up).unit();
    shape.map_coords(|it| (up + (east * it.x + up.cross(east) * it.y) * scale).place())
}

/// The least angle between the edges of two shapes that do not meet, by a search along each edge.
fn angle_between(a: &Geometry, b: &Geometry) -> f64 {
    let to_edge = |place: Vector, [from, to]: [Vector; 2]| {
        let chord = |at: f64| ((from + (to - from) * at).unit() - place).length();
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..30 {
            let third = (high - low) / 3.0;
            if chord(low + third) < chord(high - third) { high -= third } else { low += third }
        }
        chord(low).min(chord(high))
    };
    let mut least = f64::INFINITY;
    for (a, b) in [(a, b), (b, a)] {
        let edges: Vec<_> = edges(b).iter().map(|it| [it.start, it.end].map(exact)).collect();
        for place in a.coords_iter().map(exact) {
            for &[from, to] in &edges {
                if (place - from).length() - (to - from).length() < least {
                    least = least.min(to_edge(place, [from, to]));
                }
            }
        }
    }
    2.0 * (least / 2.0).asin()
}

fn place() -> impl Strategy<Value = Coord> {
    (-1.0..1.0, -1.0..1.0).prop_map(Coord::from)
}

/// It lies between 0.7 of its size and all of it from its centre, and may have a hole.
fn polygon(size: f64) -> impl Strategy<Value = Polygon> {
    (vec(0.8..1.0_f64, 8..40), any::<[bool; 2]>()).prop_map(
        move |(radii, [has_hole, is_reversed])| {
            let step = if is_reversed { -TAU } else { TAU } / radii.len() as f64;
            let ring = |size: f64| {
                let corner = |(at, radius): (usize, &f64)| {
                    Coord::from((at as f64 * step + radii[0]).sin_cos()) * (radius * size)
                };
                radii.iter().enumerate().map(corner).collect::<LineString>()
            };
            Polygon::new(ring(size), has_hole.then(|| ring(size * 0.3)).into_iter().collect())
        },
    )
}

fn moved(polygon: &Polygon, by: Coord) -> Polygon {
    polygon.map_coords(|it| it + by)
}

fn area() -> impl Strategy<Value = Geometry> {
    let apart =
        |(at, it): (usize, &Polygon)| moved(it, Coord::from((at as f64 * 2.1).sin_cos()) * 0.7);
    prop_oneof![
        (prop_oneof![polygon(0.1), polygon(1.0)], place()).prop_map(|(it, by)| moved(
            &it,
            by * 0.5
        )
        .into()),
        vec(polygon(0.55), 1..=3).prop_map(move |all| {
            MultiPolygon::from_iter(all.iter().enumerate().map(apart)).into()
        }),
    ]
}

fn shape() -> impl Strategy<Value = Geometry> {
    let line = || {
        (place(), vec(place(), 2..20))
            .prop_map(|(at, path)| path.iter().map(|&it| at + it * 0.15).collect::<LineString>())
    };
    prop_oneof![
        place().prop_map(|it| Point(it).into()),
        vec(place(), 1..4).prop_map(|all| MultiPoint::from_iter(all).into()),
        line().prop_map(Geometry::from),
        vec(line(), 1..3).prop_map(|all| MultiLineString(all).into()),
        area(),
        area(),
    ]
}

fn covers_with_one_member(a: &Geometry, b: &Geometry) -> bool {
    match a {
        Geometry::MultiPolygon(all) => all.iter().any(|it| it.relate(b).is_covers()),
        _ => a.relate(b).is_covers(),
    }
}

#[test]
fn verdicts_are_those_of_brute_force() {
    let touching = prop_oneof![Just((180.0, 60.0)), Just((0.0, 0.0)), (-180.0..180.0, -65.0..65.0)];
    let scale = prop_oneof![Just(1e-4), Just(1e-2), Just(0.15)];
    let counts = std::cell::RefCell::new([[0; 3]; 5]);
    let cases = (area(), shape(), touching, scale);
    let result = runner(500).run(&cases, |(flat_a, flat_b, touching, scale)| {
        let [a, b] = [&flat_a, &flat_b].map(|it| on_globe(it, touching.into(), scale));
        let meet = flat_a.relate(&flat_b).is_intersects();
        let covers = covers_with_one_member(&flat_a, &flat_b);
        let distance = if meet { 0.0 } else { angle_between(&a, &b) * RADIUS };
        let questions = [
            (Intersects, Intersects, meet),
            (Covers, CoveredBy, covers),
            (DWithin(0.0, sphere()), DWithin(0.0, sphere()), meet),
        ];
        let limits = [(distance * 1.001 + 3.0, true), ((distance * 0.999 - 3.0).max(0.0), meet)]
            .map(|(limit, holds)| (DWithin(limit, sphere()), DWithin(limit, sphere()), holds));
        let (mut a, mut b) = (Kept::new(stored(&a)), Kept::new(stored(&b)));
        let mut refiner = Refiner::new(Interrupts::NONE);
        for (at, (predicate, converse, holds)) in questions.into_iter().chain(limits).enumerate() {
            let cold = refiner.test_on_globe(predicate, bare(&a.bytes), bare(&b.bytes));
            prop_assert_ne!(cold, Some(!holds).into(), "{:?}", predicate);
            prop_assert_eq!(cold, refiner.test_on_globe(converse, b.operand(), a.operand()));
            counts.borrow_mut()[at][cold as usize] += 1;
        }
        Ok(())
    });
    result.unwrap();
    for (at, [yes, no, unsure]) in counts.into_inner().into_iter().enumerate() {
        assert!(yes >= 25 && (no >= 25 || at == 3) && unsure <= 25, "{at}: {yes} {no} {unsure}");
    }
}

#[test]
fn vectors_are_as_exact_as_the_librarys() {
    let places = (-180.0..=180.0, -90.0..=90.0).prop_map(Coord::from);
    let places = prop_oneof![places, Just((180.0, 90.0).into()), Just((-180.0, -89.5).into())];
    let result = runner(2000).run(&places, |place| {
        prop_assert!(Vector::at(place).is_within(1e-15, exact(place)));
        Ok(())
    });
    result.unwrap();
}

fn square() -> Polygon {
    wkt!(POLYGON((10. 40., 12. 40., 12. 42., 10. 42., 10. 40.)))
}

#[test]
fn edges_bulge_towards_the_pole() {
    assert_eq!(verdict(Covers, square(), Point::new(11.0, 42.002)), Yes);
    assert_eq!(verdict(Intersects, square(), Point::new(11.0, 40.002)), No);
}

#[test]
fn a_shared_vertex_is_certain_and_a_vertex_on_an_edge_is_not() {
    let neighbour = wkt!(POLYGON((12. 40., 13. 40., 12. 42., 12. 40.)));
    assert_eq!(verdict(Intersects, square(), neighbour), Yes);
    assert_eq!(verdict(Intersects, square(), wkt!(LINESTRING(12. 41., 13. 41.))), Unsure);
    assert_eq!(verdict(Intersects, square(), Point::new(12.0, 41.0)), Unsure);
    assert_eq!(verdict(Covers, square(), square()), Unsure);
}

#[test]
fn edges_side_by_side_may_touch_for_postgis() {
    assert_eq!(
        verdict(Intersects, square(), wkt!(LINESTRING(12.00001 41., 12.00001 41.5))),
        Unsure
    );
    assert_eq!(verdict(Intersects, square(), wkt!(LINESTRING(12.00001 41., 13. 41.5))), No);
}

#[test]
fn a_point_whose_way_out_grazes_a_vertex_is_unsure() {
    let dented = wkt!(POLYGON((-99. 40., -98.4 40.9, -97. 40., -97. 42., -99. 42., -99. 40.)));
    let bounds = geography::stored_box(&stored(&dented.clone().into())).unwrap();
    let outside = Vector(bounds.min.map(|it| it - (1.0_f64 / 60.0).to_radians())).unit();
    assert!(!bounds.holds(outside, 0.0), "PostGIS takes the first corner that is outside");
    let dent = exact(dented.exterior()[1]);
    let beside = |offset: f64| {
        Point((dent + (dent - outside) * 0.2 + Arc::new(outside, dent).normal * offset).place())
    };
    assert_eq!(verdict(Intersects, dented.clone(), beside(1e-11)), Unsure);
    assert_eq!(verdict(Intersects, dented, beside(1e-7)), Yes);
}

#[test]
fn polar_and_huge_polygons_are_left_to_postgis() {
    let cap = wkt!(POLYGON((0. 80., 120. 80., -120. 80., 0. 80.)));
    assert_eq!(verdict(Intersects, cap.clone(), Point::new(10.0, 88.0)), Unsure);
    assert_eq!(verdict(Intersects, cap, Point::new(10.0, 60.0)), No);
    let wide = wkt!(POLYGON((-70. -50., 70. -50., 70. 50., -70. 50., -70. -50.)));
    assert_eq!(verdict(Covers, wide, Point::new(1.0, 2.0)), Unsure);
}

#[test]
fn cases_in_which_postgis_errs_are_left_to_it() {
    let ring = |margin: f64| {
        square()
            .exterior()
            .map_coords(|it| (it - (11.0, 41.0).into()) * margin + (11.0, 41.0).into())
    };
    let annulus = |outer, inner| Polygon::new(ring(outer), vec![ring(inner)]);
    assert_eq!(verdict(Covers, square(), Polygon::new(ring(0.5), vec![])), Yes);
    assert_eq!(verdict(Covers, square(), annulus(0.5, 0.2)), Unsure);
    assert_eq!(verdict(Covers, annulus(1.0, 0.2), Polygon::new(ring(0.5), vec![])), Unsure);
    assert_eq!(verdict(Intersects, annulus(1.0, 0.4), annulus(0.7, 0.2)), Unsure);
    assert_eq!(verdict(Intersects, annulus(0.3, 1.0), Point::new(11.7, 41.1)), Unsure);
    assert_eq!(verdict(Covers, square(), wkt!(LINESTRING(11. 41., 11. 41., 11.2 41.))), Unsure);
    let nested = wkt!(MULTILINESTRING((11. 38.5, 11. 39.5), (11. 37., 11. 41.)));
    assert_eq!(verdict(Intersects, square(), nested), Unsure);
}

#[test]
fn a_spheroid_settles_limits_close_to_the_distance() {
    // Along a meridian of WGS 84, 0.01 degrees south from latitude 40 are 1110.35 m.
    let wgs_84 = Spheroid::from_radii(6_378_137.0, 6_371_008.771_4).unwrap();
    let wedge = wkt!(POLYGON((11. 40., 12. 42., 10. 42., 11. 40.)));
    let verdicts = [1109.0, 1110.35, 1111.5, -1.0, f64::NAN]
        .map(|limit| verdict(DWithin(limit, wgs_84), wedge.clone(), Point::new(11.0, 39.99)));
    assert_eq!(verdicts[..3], [No, Unsure, Yes]);
    assert!(!verdicts[3..].contains(&Yes));
}

#[test]
fn damaged_values_raise_no_panic() {
    let cases = (area(), shape(), vec((0..4000_usize, any::<u8>()), 1..4), 0..4000_usize);
    let result = runner(500).run(&cases, |(a, b, changes, length)| {
        let [mut a, b] = [a, b].map(|it| stored(&on_globe(&it, (20.0, 30.0).into(), 0.01)));
        for (at, byte) in changes {
            let at = if at % 2 == 0 { at / 2 % 64 } else { at } % a.len();
            a[at] = byte;
        }
        a.truncate(length);
        let mut refiner = Refiner::new(Interrupts::NONE);
        for predicate in [Intersects, Covers, CoveredBy, DWithin(1e4, sphere())] {
            refiner.test_on_globe(predicate, bare(&a), bare(&b));
        }
        Ok(())
    });
    result.unwrap();
}

#[test]
fn a_long_value_is_prepared_in_half_its_length() {
    let corner =
        |at: u32| Coord::from((f64::from(at) * TAU / 5000.0).sin_cos()) + (20.0, 30.0).into();
    let mut disc = Kept::new(stored(&Polygon::new((0..5000).map(corner).collect(), vec![]).into()));
    let point = stored(&Point::new(20.1, 30.2).into());
    let mut refiner = Refiner::new(Interrupts::NONE);
    assert_eq!(refiner.test_on_globe(Intersects, disc.operand(), bare(&point)), Yes);
    assert!(disc.prepared.take_growth());
    assert!((disc.bytes.len() / 8..disc.bytes.len() / 2).contains(&disc.prepared.heap_bytes()));
}

#[test]
fn a_cast_is_sure_only_for_short_edges_within_range() {
    let is_sure = |places: &[(f64, f64)], srid: u32| {
        let mut bytes = Format::from_bits(0).write(&LineString::from(places.to_vec()).into());
        bytes[..3].copy_from_slice(&srid.to_be_bytes()[1..]);
        geography::is_surely_castable(&bytes)
    };
    let short = [(10.0, 50.0), (60.0, 20.0)];
    assert!(is_sure(&short, 4326) && is_sure(&short, 0));
    assert!(!is_sure(&short, 3857));
    assert!(!is_sure(&[(-100.0, -60.0), (80.0, 60.0)], 4326), "its ends are antipodes");
    assert!(!is_sure(&[(170.0, 0.0), (190.0, 0.0)], 4326));
}
