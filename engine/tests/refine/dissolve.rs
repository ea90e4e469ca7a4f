//! The union of many polygons, against `geo`'s and against areas that are known.

use std::f64::consts::TAU;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use geo::{AffineOps, AffineTransform, Area, BooleanOps, CoordsIter};
use geo_types::{Geometry, GeometryCollection, MultiPolygon, Polygon, Rect, coord, wkt};
use spatial_join_engine::Interrupts;
use spatial_join_engine::overlay::{Dissolver, Spool};
use spatial_join_engine::refine::Refiner;

use crate::construct::assert_valid;
use crate::exact;
use crate::host::{Folder, MemoryDisk};
use crate::overlay::{polygons, sample};
use crate::pair::stored;
use crate::stored::{Format, members};

fn dissolve_in(spool: &Rc<Spool>, shapes: &[Geometry]) -> Option<MultiPolygon> {
    let mut dissolver = Dissolver::new(spool);
    shapes.iter().for_each(|it| dissolver.add(&stored(it.clone())));
    assert!(dissolver.values().eq(shapes.iter().cloned().map(stored)));
    dissolver
        .union(&mut Refiner::new(Interrupts::NONE))
        .map(|it| members(&it).polygons)
        .inspect(assert_valid)
}

fn dissolve(shapes: &[Geometry]) -> Option<MultiPolygon> {
    dissolve_in(&Spool::in_memory(1 << 30), shapes)
}

fn area_by_geo(shapes: &[Geometry]) -> f64 {
    let all = shapes.iter().map(|it| members(&stored(it.clone())).polygons);
    all.fold(MultiPolygon(vec![]), |union, it| union.union(&it)).unsigned_area()
}

fn rectangle(x: f64, y: f64, width: f64) -> Geometry {
    Rect::new((x, y), (x + width, y + 1.0)).to_polygon().into()
}

fn turned(shapes: &[Geometry]) -> Vec<Geometry> {
    let turn = AffineTransform::rotate(17.0, coord! { x: 900.1, y: 0.3 });
    shapes.iter().map(|it| it.affine_transform(&turn)).collect()
}

/// On a lattice many edges cross in one point, and rotation makes near misses of all that touch.
#[test]
fn piles_on_a_lattice() {
    let (mut all, mut dissolved) = (0, 0);
    for (size, count) in [(4, 2), (4, 5), (9, 3), (9, 7), (12, 30)] {
        for pile in polygons(size, 300).chunks(count) {
            let (area, error) = match pile {
                [a, b] => (a.unsigned_area() + b.unsigned_area() - exact::area(a, b), 1e-10),
                _ => (area_by_geo(pile), 1e-5),
            };
            for union in [dissolve(pile), dissolve(&turned(pile))].into_iter().flatten() {
                assert!((union.unsigned_area() - area).abs() < error, "{pile:?}: {union:?}");
                dissolved += 1;
            }
            all += 2;
        }
    }
    assert!(100 * dissolved > 90 * all, "{dissolved} of {all}");
}

/// Each brick has corners in the midst of its neighbours' edges.
#[test]
fn a_wall_has_no_slivers_and_keeps_its_vertices() {
    let bricks =
        (0..900).map(|at| rectangle(f64::from(at % 30 * 3 + at / 30 % 2), f64::from(at / 30), 3.0));
    let wall = turned(&bricks.collect::<Vec<_>>());
    for limit in [1 << 30, 8 << 10] {
        let folder = Arc::new(Folder::default());
        let union =
            dissolve_in(&Spool::new(limit, Rc::new(MemoryDisk(Arc::clone(&folder)))), &wall)
                .unwrap();
        assert!(union.0.len() == 1 && union.0[0].interiors().is_empty());
        assert!((union.unsigned_area() - 2700.0).abs() < 1e-8);
        assert!(
            union
                .coords_iter()
                .all(|vertex| wall.iter().any(|it| it.coords_iter().any(|own| own == vertex)))
        );
        assert_eq!(folder.bytes_written.load(Relaxed) > 0, limit < 1 << 20);
    }
}

/// Squares that touch at their corners, and islands in lakes, try the nesting of rings.
#[test]
fn any_squares_of_a_board() {
    for (seed, share) in [3, 5, 6, 8].into_iter().enumerate() {
        let draws = sample(0..10_u8, 400 * (seed + 1));
        let chosen = (0..400).filter(|&at| draws[400 * seed + at as usize] < share);
        let squares: Vec<_> =
            chosen.map(|at| rectangle(f64::from(at % 20), f64::from(at / 20), 1.0)).collect();
        for limit in [1 << 30, 0] {
            let union = dissolve_in(&Spool::in_memory(limit), &squares).unwrap();
            assert_eq!(union.unsigned_area(), squares.len() as f64);
        }
    }
}

#[test]
fn a_heap_of_discs() {
    let disc = |(x, y): (f64, f64)| {
        let corners = (0..32)
            .map(|at| f64::from(at) * TAU / 32.0)
            .map(|angle| (x + angle.cos(), y + angle.sin()));
        Geometry::from(Polygon::new(corners.collect(), vec![]))
    };
    let discs: Vec<_> = sample((0.0..3.0, 0.0..3.0), 400).into_iter().map(disc).collect();
    assert!((dissolve(&discs).unwrap().unsigned_area() - area_by_geo(&discs)).abs() < 1e-5);
}

#[test]
fn only_valid_polygons_of_one_srid_are_dissolved() {
    let square = rectangle(0.0, 0.0, 1.0);
    let nested = Geometry::GeometryCollection(GeometryCollection(vec![
        rectangle(1.0, 0.0, 1.0),
        MultiPolygon(vec![]).into(),
    ]));
    assert_eq!(dissolve(&[square.clone(), nested]).unwrap().unsigned_area(), 2.0);
    let mut other_srid = stored(square.clone());
    other_srid[2] += 1;
    for odd in [
        other_srid,
        stored(wkt!(POLYGON((1. 1., 3. 3., 3. 1., 1. 3., 1. 1.)))),
        stored(wkt!(LINESTRING(1. 1., 3. 3.))),
        stored(rectangle(0.0, f64::INFINITY, 1.0)),
        stored(rectangle(f64::NAN, 0.0, 1.0)),
        Format { z: true, ..Format::default() }.write(&square),
    ] {
        let mut dissolver = Dissolver::new(&Spool::in_memory(1 << 20));
        [stored(square.clone()), odd].iter().for_each(|it| dissolver.add(it));
        assert_eq!(dissolver.union(&mut Refiner::new(Interrupts::NONE)), None);
    }
}
