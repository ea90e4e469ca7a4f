//! Valid shapes on a small lattice, where they share vertices and edges all the time.

use geo::{Area, Validation};
use geo_types::{
    Coord, Geometry, LineString, MultiLineString, MultiPoint, MultiPolygon, Point, Polygon, Rect,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

pub fn runner(cases: u32) -> TestRunner {
    let rng_seed = RngSeed::Fixed(1);
    let (failure_persistence, max_local_rejects) = (None, u32::MAX);
    TestRunner::new(Config {
        cases,
        rng_seed,
        failure_persistence,
        max_local_rejects,
        ..Config::default()
    })
}

fn vertex(size: i8) -> impl Strategy<Value = Coord> {
    (0..=size, 0..=size).prop_map(|(x, y)| Coord { x: x.into(), y: y.into() })
}

/// Vertices in the order of their angles around their centre.
fn star(size: i8, most: usize) -> impl Strategy<Value = LineString> {
    vec(vertex(size), 3..=most).prop_map(|mut vertices| {
        let sum = vertices.iter().fold(Coord { x: 0.013, y: 0.007 }, |sum, &vertex| sum + vertex);
        let centre = sum / vertices.len() as f64;
        let angle = |vertex: &Coord| (vertex.y - centre.y).atan2(vertex.x - centre.x);
        vertices.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
        vertices.into()
    })
}

fn ring(size: i8) -> impl Strategy<Value = LineString> {
    let rectangle = (vertex(size), vertex(size))
        .prop_map(|(a, b)| Rect::new(a, b).to_polygon().exterior().clone());
    (prop_oneof![star(size, 5), star(size, 5 * size as usize), rectangle], any::<bool>()).prop_map(
        |(mut ring, reverse)| {
            if reverse {
                ring.0.reverse();
            }
            ring
        },
    )
}

fn polygon(size: i8) -> impl Strategy<Value = Polygon> {
    let frame = Rect::new((0.0, 0.0), (size.into(), size.into())).to_polygon().exterior().clone();
    let has_area = |ring: &LineString| Polygon::new(ring.clone(), vec![]).unsigned_area() > 0.0;
    let proper = || ring(size).prop_filter("a ring with area", has_area);
    prop_oneof![
        3 => proper().prop_map(|shell| Polygon::new(shell, vec![])),
        1 => proper().prop_map(move |hole| Polygon::new(frame.clone(), vec![hole])),
    ]
    .prop_filter("a valid polygon", |polygon| polygon.is_valid() && !has_spike(polygon))
}

/// `geo` overlooks a ring that doubles back along one edge.
fn has_spike(polygon: &Polygon) -> bool {
    [polygon.exterior()].into_iter().chain(polygon.interiors()).any(|ring| {
        let steps: Vec<_> =
            ring.lines().map(|l| l.delta()).filter(|&d| d != Coord::zero()).collect();
        let mut turns = steps.iter().zip(steps.iter().cycle().skip(1));
        turns.any(|(u, v)| u.x * v.y == u.y * v.x && u.x * v.x + u.y * v.y < 0.0)
    })
}

fn line(size: i8) -> impl Strategy<Value = LineString> {
    prop_oneof![3 => vec(vertex(size), 2..=3).prop_map(LineString::new), 1 => ring(size)]
        .prop_filter("a line with length", Validation::is_valid)
}

pub fn shape(size: i8) -> impl Strategy<Value = Geometry> {
    let point = || vertex(size).prop_map(Point);
    let polygons = vec(polygon(size), 2).prop_map(MultiPolygon);
    prop_oneof![
        1 => point().prop_map_into(),
        1 => vec(point(), 1..4).prop_map(MultiPoint).prop_map_into(),
        3 => line(size).prop_map_into(),
        1 => vec(line(size), 1..3).prop_map(MultiLineString).prop_map_into(),
        6 => polygon(size).prop_map_into(),
        1 => polygons.prop_filter("members apart", Validation::is_valid).prop_map_into(),
    ]
}
