//! Overlays whose bits are certain, and finding out how GEOS writes them.

use geo_types::{Coord, Geometry, Rect, line_string, polygon};
use spatial_join_engine::geometry::shape::{Kind, Shape, build};
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::overlay::Operation::{Difference, Intersection};
use spatial_join_engine::overlay::{CertainResult, RingOrder};
use spatial_join_engine::refine::Refiner;

use crate::pair::{bare, stored};

/// Stands for a GEOS that does `change` to each ring.
fn geos(shapes: [&[u8]; 2], change: fn(&mut Vec<Coord>)) -> Option<Vec<u8>> {
    let parts = shapes.map(|bytes| {
        let (shape, mut vertices) = (Shape::read(bytes).unwrap(), Vec::new());
        shape.visit_chains(|chain| {
            vertices.extend(chain.path(bytes, shape.stride).vertices());
            Some(())
        });
        (shape.kind, vertices)
    });
    let (kind, mut vertices) = parts.into_iter().find(|(_, it)| it[0].x.abs() < 1.5)?;
    if kind == Kind::Polygons {
        vertices.pop();
        change(&mut vertices);
        vertices.push(vertices[0]);
    }
    Some(build::stored(kind, &vertices))
}

#[test]
fn a_ring_order_is_found_only_if_it_gives_the_same_bytes() {
    let frame = build::stored(Kind::Polygons, &ring(&[(-5., -5.), (5., -5.), (5., 5.), (-5., 5.)]));
    let inner = build::stored(Kind::Polygons, &ring(&[(1., 0.), (2., 1.), (0., 3.), (-1., 1.)]));
    let enclosed =
        Refiner::new(Interrupts::NONE).certain(Intersection, bare(&frame), bare(&inner)).unwrap();
    let changes: [fn(&mut Vec<Coord>); 3] = [|_| (), |it| it.reverse(), |it| it.rotate_left(1)];
    for change in changes {
        let order = RingOrder::agreeing_with(Intersection, |shapes| geos(shapes, change)).unwrap();
        let shapes = [&frame[..], &inner];
        assert_eq!(Some(enclosed.stored(shapes, &order)), geos(shapes, change));
    }
    let from_leftmost: fn(&mut Vec<Coord>) = |it| {
        let leftmost = (0..it.len()).min_by(|&a, &b| it[a].x.total_cmp(&it[b].x)).unwrap();
        it.rotate_left(leftmost);
    };
    assert_eq!(RingOrder::agreeing_with(Intersection, |shapes| geos(shapes, from_leftmost)), None);
}

fn ring(corners: &[(f64, f64)]) -> Vec<Coord> {
    corners.iter().chain(&corners[..1]).map(|&corner| corner.into()).collect()
}

#[test]
fn what_geos_would_node_or_merge_is_not_enclosed() {
    let frame = stored(Rect::new((0., 0.), (9., 9.)).to_polygon());
    let is_enclosed = |shape: Geometry| {
        Refiner::new(Interrupts::NONE)
            .certain(Intersection, bare(&stored(shape)), bare(&frame))
            .is_some()
    };
    assert!(is_enclosed(polygon![(x: 1., y: 1.), (x: 3., y: 1.), (x: 3., y: 3.)].into()));
    assert!(is_enclosed(line_string![(x: 1., y: 1.), (x: 3., y: 3.), (x: 3., y: 1.)].into()));
    let others: [Geometry; 4] = [
        polygon![(x: 0., y: 1.), (x: 3., y: 1.), (x: 3., y: 3.)].into(),
        polygon![(x: 1., y: 1.), (x: 3., y: 1.), (x: 3., y: 1.), (x: 3., y: 3.)].into(),
        polygon![(x: 1., y: 1.), (x: 3., y: 3.), (x: 3., y: 1.), (x: 1., y: 3.)].into(),
        line_string![(x: 1., y: 1.), (x: 3., y: 3.), (x: 3., y: 1.), (x: 1., y: 3.)].into(),
    ];
    for shape in others {
        assert!(!is_enclosed(shape.clone()), "{shape:?}");
    }
}

#[test]
fn a_difference_is_certain_for_a_covered_shape_and_for_one_that_is_apart() {
    let wedge = stored(polygon![(x: 0., y: 0.), (x: 9., y: 0.), (x: 0., y: 9.)]);
    let square = |x: f64, y: f64| stored(Rect::new((x, y), (x + 1., y + 1.)).to_polygon());
    let mut refiner = Refiner::new(Interrupts::NONE);
    let mut of = |shape: &[u8]| refiner.certain(Difference, bare(shape), bare(&wedge));
    for covered in [square(1., 1.), square(0., 0.)] {
        assert!(matches!(of(&covered), Some(CertainResult::Empty(Kind::Polygons))));
    }
    for apart in [square(7., 7.), square(20., 0.)] {
        assert!(matches!(of(&apart), Some(CertainResult::Untouched(_))));
    }
    let bow_tie = polygon![(x: 1., y: 1.), (x: 3., y: 3.), (x: 3., y: 1.), (x: 1., y: 3.)];
    for left_to_geos in [square(4., 4.), square(-1., 2.), stored(bow_tie)] {
        assert!(of(&left_to_geos).is_none());
    }
}
