//! The results of overlays, against exact arithmetic and `geo`.

use geo::{
    AffineOps, AffineTransform, Area, CoordsIter, Intersects, LinesIter, Translate, Validation,
};
use geo_types::{Geometry, MultiPolygon, Point, coord, wkt};
use spatial_join_engine::Interrupts;
use spatial_join_engine::overlay::Operation::{
    self, Difference, Intersection, SymDifference, Union,
};
use spatial_join_engine::overlay::Size;
use spatial_join_engine::refine::Refiner;

use crate::clipping::comb_with_lakes;
use crate::exact::{self, is_areal};
use crate::lattice::shape;
use crate::overlay::{overlay, pairs, polygons, sample};
use crate::pair::{Kept, bare, stored};
use crate::preparation::large_shapes;
use crate::stored::{Members, members};

/// `geo` overlooks a ring that touches itself at a vertex.
#[track_caller]
pub fn assert_valid(polygons: &MultiPolygon) {
    assert!(polygons.is_valid(), "{polygons:?}");
    for ring in polygons.iter().flat_map(|it| it.interiors().iter().chain([it.exterior()])) {
        assert!((1..ring.0.len()).all(|at| !ring.0[1..at].contains(&ring[at])), "{ring:?}");
    }
}

/// The area and the length that the result must have.
fn exact_sizes(operation: Operation, shapes: [&Geometry; 2]) -> [f64; 2] {
    let common = [exact::area(shapes[0], shapes[1]), exact::length(shapes[0], shapes[1])];
    let mut sizes = [
        if operation.keeps([true; 2]) { common[0] } else { 0.0 },
        if operation == Intersection { common[1] } else { 0.0 },
    ];
    for shape in (0..2).filter(|&at| operation.keeps_rest_of(at)).map(|at| shapes[at]) {
        match is_areal(shape) {
            true => sizes[0] += shape.unsigned_area() - common[0],
            false => sizes[1] += exact::length(shape, shape) - common[1],
        }
    }
    sizes
}

#[track_caller]
fn check(operation: Operation, shapes: [&Geometry; 2], result: &[u8]) {
    let found @ Members { polygons, lines, points } = &members(result);
    let sizes =
        [polygons.unsigned_area(), lines.lines_iter().map(|it| it.dx().hypot(it.dy())).sum()];
    for (size, exact) in sizes.into_iter().zip(exact_sizes(operation, shapes)) {
        assert!((size - exact).abs() < 1e-9, "{operation:?} of {shapes:?}: {found:?}");
    }
    assert_valid(polygons);
    assert!(points.iter().all(|it| !polygons.intersects(it) && !lines.intersects(it)));
    // Rounding may take an edge off a vertex in its midst, but not off one of its own.
    let vertices: Vec<_> =
        polygons.coords_iter().chain(lines.coords_iter()).chain(points.clone()).collect();
    for at in (0..2).filter(|_| operation == Intersection) {
        let mut common =
            shapes[at].coords_iter().filter(|&it| shapes[1 - at].intersects(&Point(it)));
        assert!(common.all(|it| vertices.contains(&it)), "{shapes:?}: {found:?}");
    }
}

#[test]
fn results_on_a_lattice_are_valid_and_have_their_measured_sizes() {
    let mut refiner = Refiner::new(Interrupts::NONE);
    for size in [3, 5, 12] {
        let (mut all, mut built, mut measured) = (0, 0, 0);
        let shapes = sample(shape(size), 40);
        let is_built = |it: &Geometry| !matches!(it, Geometry::Point(_) | Geometry::MultiPoint(_));
        for (a, b) in pairs(&shapes)
            .filter(|(a, b)| (is_areal(a) || is_areal(b)) && is_built(a) && is_built(b))
        {
            for (operation, pair) in
                Operation::ALL.map(|it| (it, [a, b])).into_iter().chain([(Difference, [b, a])])
            {
                let [first, second] = pair.map(|it| stored(it.clone()));
                all += 1;
                built += overlay(operation, &first, &second)
                    .inspect(|it| check(operation, pair, it))
                    .iter()
                    .count();
                for (size, exact) in
                    [Size::Area, Size::Length].into_iter().zip(exact_sizes(operation, pair))
                {
                    let found = refiner.overlay_size(operation, size, bare(&first), bare(&second));
                    assert!(
                        found.is_none_or(|it| (it - exact).abs() < 1e-9),
                        "{operation:?} {size:?} {pair:?}"
                    );
                    measured += found.iter().count();
                }
            }
        }
        assert!(
            100 * built > 90 * all && 100 * measured > 170 * all,
            "{built}, {measured} of {all}"
        );
    }
}

/// Rounding turns each vertex on an edge into a near miss, which must not give an invalid result.
#[test]
fn rotated_results_are_right_or_given_up() {
    let (turn, mut built) = (AffineTransform::rotate(17.0, coord! { x: 900.1, y: 0.3 }), 0);
    for (a, b) in pairs(&polygons(6, 40)) {
        let [first, second] = [a, b].map(|shape| stored(shape.affine_transform(&turn)));
        for operation in Operation::ALL {
            let Some(Members { polygons, .. }) =
                overlay(operation, &first, &second).map(|it| members(&it))
            else {
                continue;
            };
            assert!(
                (polygons.unsigned_area() - exact_sizes(operation, [a, b])[0]).abs() < 1e-9,
                "{a:?} {b:?}"
            );
            assert_valid(&polygons);
            built += 1;
        }
    }
    assert!(built > 800, "{built}");
}

#[test]
fn small_shapes_against_prepared_large_ones() {
    let mut refiner = Refiner::new(Interrupts::NONE);
    for large in large_shapes().into_iter().take(5).chain([comb_with_lakes()]) {
        let (mut kept, mut built) = (Kept::new(stored(large.clone())), 0);
        let is_whole = large.coords_iter().all(|it| it.x.fract() == 0.0);
        for (small, x, y) in sample((shape(7), -5..45_i8, -5..85_i8), 14) {
            let small = small.translate(x.into(), y.into());
            let bytes = stored(small.clone());
            for operation in [Intersection, Difference] {
                let Some(result) = refiner.overlay(operation, bare(&bytes), kept.operand()) else {
                    continue;
                };
                if is_whole {
                    check(operation, [&small, &large], &result);
                }
                built += 1;
            }
            let area =
                refiner.overlay_size(SymDifference, Size::Area, bare(&bytes), kept.operand());
            if let Some((result, area)) =
                refiner.overlay(SymDifference, kept.operand(), bare(&bytes)).zip(area)
            {
                assert!(
                    (members(&result).polygons.unsigned_area() - area).abs() < 1e-8,
                    "{small:?}"
                );
            }
        }
        assert!(built >= 8, "{built}");
    }
}

#[test]
fn a_result_has_the_simplest_type_that_holds_it() {
    let square = stored(wkt!(MULTIPOLYGON(((0. 0., 4. 0., 4. 4., 0. 4., 0. 0.)))));
    let type_of = |operation, other: Geometry| {
        let result = overlay(operation, &square, &stored(other)).unwrap();
        result[if result[3] & 4 == 0 { 4 } else { 20 }]
    };
    assert_eq!(type_of(Intersection, wkt!(POLYGON((4. 4., 5. 4., 5. 5., 4. 4.))).into()), 1);
    assert_eq!(type_of(Intersection, wkt!(POLYGON((4. 1., 5. 1., 4. 2., 4. 1.))).into()), 2);
    assert_eq!(type_of(Union, wkt!(POLYGON((1. 1., 2. 1., 2. 2., 1. 1.))).into()), 3);
    assert_eq!(type_of(Intersection, wkt!(LINESTRING(1. 1., 3. 3., 3. 1., 1. 3.)).into()), 5);
    assert_eq!(type_of(Union, wkt!(POLYGON((4. 4., 5. 4., 5. 5., 4. 4.))).into()), 6);
    assert_eq!(type_of(Union, wkt!(LINESTRING(1. 1., 9. 1.)).into()), 7);
}
