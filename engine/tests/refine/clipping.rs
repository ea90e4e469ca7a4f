//! The part of a large shape that takes its place in an intersection.

use geo::{BoundingRect, Contains, CoordsIter, Intersects, LinesIter, Translate, Validation};
use geo_types::{Geometry, LineString, MultiPolygon, Point, Polygon, Rect};
use spatial_join_engine::geometry::shape::header;
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::overlay::{
    Operation::{Difference, Intersection},
    Size,
};
use spatial_join_engine::refine::Refiner;

use crate::exact::is_areal;
use crate::lattice::shape;
use crate::overlay::sample;
use crate::pair::{Kept, bare, stored};
use crate::preparation::large_shapes;
use crate::stored::read;

fn edges(shape: &Geometry) -> Vec<[(f64, f64); 2]> {
    let lines: Vec<_> = match shape {
        Geometry::LineString(it) => it.lines_iter().collect(),
        Geometry::MultiLineString(it) => it.lines_iter().collect(),
        Geometry::Polygon(it) => it.lines_iter().collect(),
        Geometry::MultiPolygon(it) => it.lines_iter().collect(),
        _ => unreachable!(),
    };
    lines.iter().map(|line| [line.start.x_y(), line.end.x_y()]).collect()
}

/// A comb with short edges, whose teeth have holes, with an island in every other hole.
pub fn comb_with_lakes() -> Geometry {
    let square = |x: f64, y: f64, radius: f64| {
        Rect::new((x - radius, y - radius), (x + radius, y + radius)).to_polygon()
    };
    let (mut shell, mut holes, mut members) = (Vec::new(), Vec::new(), Vec::new());
    for x in (0..20).map(|tooth| f64::from(4 * tooth)) {
        shell.extend((0..40).map(|step| (x, f64::from(2 * step))));
        shell.extend((0..40).rev().map(|step| (x + 3.0, f64::from(2 * step))));
        holes.extend((1..20).map(|step| square(x + 1.5, f64::from(4 * step), 1.0).into_inner().0));
        members.extend((1..10).map(|step| square(x + 1.5, f64::from(8 * step), 0.5)));
    }
    shell.extend([(79.0, -3.0), (0.0, -3.0)]);
    members.push(Polygon::new(shell.into(), holes));
    MultiPolygon(members).into()
}

#[test]
fn a_part_is_valid_and_the_same_near_the_small_shape() {
    let mut refiner = Refiner::new(Interrupts::NONE);
    for large in large_shapes().into_iter().take(5).chain([comb_with_lakes()]) {
        let mut kept = Kept::new(stored(large.clone()));
        let (large_edges, mut clipped) = (edges(&large), 0);
        for (small, x, y) in sample((shape(8), -5..45_i8, -5..85_i8), 60) {
            let small = small.translate(x.into(), y.into());
            let bytes = stored(small.clone());
            let Some((0, part_bytes)) =
                refiner.overlay_part(Intersection, kept.operand(), bare(&bytes))
            else {
                continue;
            };
            clipped += 1;
            let swapped = refiner.overlay_part(Difference, bare(&bytes), kept.operand());
            assert_eq!(swapped, Some((1, part_bytes.clone())));
            assert_eq!(refiner.overlay_part(Difference, kept.operand(), bare(&bytes)), None);
            assert_eq!(header(&part_bytes).unwrap().srid, 4326);

            let part = read(&part_bytes);
            assert!(part.is_valid() && is_areal(&part) == is_areal(&large), "{part:?}");
            assert!(3 * part.coords_count() < large.coords_count());

            let window = small.bounding_rect().unwrap();
            let near = |edges: &[[(f64, f64); 2]]| {
                let reaches = |edge: &&[_; 2]| window.intersects(&LineString::from(edge.to_vec()));
                let sorted = |&[a, b]: &[_; 2]| if a < b { [a, b] } else { [b, a] };
                let mut near: Vec<_> = edges.iter().filter(reaches).map(sorted).collect();
                near.sort_by(|a, b| a.partial_cmp(b).unwrap());
                near
            };
            assert_eq!(near(&edges(&part)), near(&large_edges), "{small:?}");
            for probe in small.coords_iter().map(Point).filter(|_| is_areal(&large)) {
                assert_eq!(part.contains(&probe), large.contains(&probe), "{small:?}");
            }
            let [of_part, of_whole] = [&part_bytes, &kept.bytes].map(|it| {
                refiner.overlay_size(Intersection, Size::Area, bare(it), bare(&bytes)).unwrap()
            });
            assert!((of_part - of_whole).abs() < 1e-11, "{small:?}");
        }
        assert!(clipped >= 4, "{clipped}");
    }
}

#[test]
fn a_part_that_is_most_of_the_whole_does_not_pay() {
    let large = stored(comb_with_lakes());
    let shortcut = |max| {
        let small = stored(Rect::new((10.0, 10.0), (max, max)).to_polygon());
        Refiner::new(Interrupts::NONE).overlay_part(Intersection, bare(&large), bare(&small))
    };
    assert!(matches!((shortcut(20.0), shortcut(70.0)), (Some((0, _)), None)));
}
