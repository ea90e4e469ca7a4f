//! The shortcut for small rings, which is taken only for values that have a stored box.

use std::cell::{Cell, RefCell};
use std::f64::consts::TAU;

use fearless_simd::{Level, dispatch};
use geo::{BoundingRect, MapCoords};
use geo_types::{Coord, Geometry, MultiPolygon, Polygon};
use proptest::collection::vec;
use proptest::prelude::*;
use spatial_join_engine::geometry::{BBox, Bounds};
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::refine::Predicate::Intersects;
use spatial_join_engine::refine::{Refiner, SmallRing, Verdict};

use crate::lattice::runner;
use crate::oracle::Judge;
use crate::pair::{Kept, TOPOLOGICAL, cold, stored};
use crate::stored::Format;

/// Where the unit square is put, and its size: down to a few thousand steps of the coordinates.
const FRAMES: [(f64, f64); 6] =
    [(0.0, 1.0), (-97.3, 1e-4), (4.5e6, 20.0), (120.0, 1e-9), (0.0, 1e17), (0.0, 1e-30)];

fn boxed(shape: &Geometry) -> Vec<u8> {
    let rect = shape.bounding_rect().unwrap();
    let BBox { xmin, ymin, xmax, ymax } = Bounds { min: rect.min(), max: rect.max() }.into();
    Format { stored_box: Some([xmin, xmax, ymin, ymax]), ..Format::default() }.write(shape)
}

fn takes_shortcut(a: &[u8], b: &[u8]) -> bool {
    let rings = SmallRing::of(a).zip(SmallRing::of(b));
    rings.is_some_and(
        |(a, b)| dispatch!(Level::new(), simd => a.test(simd, Intersects, b).is_some()),
    )
}

fn polygon(vertices: Vec<Coord>, is_multi: bool) -> Geometry {
    let polygon = Polygon::new(vertices.into(), vec![]);
    if is_multi { MultiPolygon(vec![polygon]).into() } else { polygon.into() }
}

fn placed(shape: &Geometry, (origin, size): (f64, f64)) -> Geometry {
    shape.map_coords(|it| it * size + Coord { x: origin, y: -origin / 2.0 })
}

/// A valid polygon of 4 to 16 edges around a place in the unit square.
fn blob() -> impl Strategy<Value = Geometry> {
    let corners = vec((0.0..0.8_f64, 0.3..1.0), 4..=16);
    (corners, [0.0..1.0, 0.0..1.0], 0.02..1.0, any::<[bool; 2]>()).prop_map(
        |(corners, [x, y], radius, [is_reversed, is_multi])| {
            let turn = if is_reversed { -TAU } else { TAU } / corners.len() as f64;
            let vertices = corners.iter().zip(0..).map(|(&(ahead, reach), step)| {
                let (sine, cosine) = ((f64::from(step) + ahead) * turn).sin_cos();
                Coord { x: x + radius * reach * cosine, y: y + radius * reach * sine }
            });
            polygon(vertices.collect(), is_multi)
        },
    )
}

/// It may cross, touch or retrace itself, and its vertices lie on a lattice or just beside it.
fn scribble() -> impl Strategy<Value = Geometry> {
    let nudge = prop_oneof![6 => Just(0.0), 1 => (1..18).prop_map(|it| 0.1_f64.powi(it))];
    let value = (0..=4, nudge).prop_map(|(step, nudge)| f64::from(step) / 4.0 + nudge);
    let vertices = prop_oneof![3 => vec([value.clone(), value.clone()], 3..=5), 1 => vec([value.clone(), value], 6..=17)];
    (vertices, prop_oneof![Just(1.0), Just(0.125)], any::<bool>()).prop_map(
        |(all, size, is_multi)| {
            let vertices = all
                .into_iter()
                .map(|it| Coord::from(it) * size + Coord::from([0.5 - size / 2.0; 2]));
            polygon(vertices.collect(), is_multi)
        },
    )
}

#[test]
fn valid_rings_agree_with_the_oracle() {
    let (judge, shortcuts) = (RefCell::new(Judge::new()), Cell::new(0));
    let outcome = runner(3000).run(&([blob(), blob()], 0..3_usize), |(shapes, frame)| {
        let [a, b] = shapes.map(|it| placed(&it, FRAMES[frame]));
        let [mut kept_a, mut kept_b] = [&a, &b].map(|it| Kept::new(boxed(it)));
        shortcuts.update(|it| it + u32::from(takes_shortcut(&kept_a.bytes, &kept_b.bytes)));
        judge.borrow_mut().check((&a, &mut kept_a), (&b, &mut kept_b));
        Ok(())
    });
    outcome.unwrap();
    judge.into_inner().assert_unsure_below(1);
    assert!(shortcuts.get() > 2900, "{shortcuts:?}");
}

#[test]
fn odd_rings_get_the_verdict_of_the_general_tests() {
    let shortcuts = Cell::new(0);
    let any_ring = || prop_oneof![3 => scribble(), 1 => blob()];
    let outcome =
        runner(6000).run(&([any_ring(), any_ring()], 0..FRAMES.len()), |(shapes, frame)| {
            let [a, b] = shapes.map(|it| placed(&it, FRAMES[frame]));
            let ([boxed_a, boxed_b], [a, b]) = ([&a, &b].map(boxed), [a, b].map(stored));
            if takes_shortcut(&boxed_a, &boxed_b) {
                shortcuts.update(|it| it + 1);
                for predicate in TOPOLOGICAL {
                    let verdicts = [cold(predicate, &boxed_a, &boxed_b), cold(predicate, &a, &b)];
                    prop_assert_eq!(verdicts[0], verdicts[1], "{:?}", predicate);
                }
            }
            Ok(())
        });
    outcome.unwrap();
    assert!((1000..5000).contains(&shortcuts.get()), "{shortcuts:?}");
}

#[test]
fn a_raster_says_the_same_of_a_ring_with_a_box_as_without() {
    let diamond = [(0.5, -1.0), (2.0, 0.5), (0.5, 1.2), (-1.0, 0.5)].map(Coord::from);
    let mut large = Kept::new(stored(polygon(diamond.to_vec(), false)));
    large.heat(&mut Refiner::new(Interrupts::NONE), 2000);
    let settled = Cell::new(0);
    let shapes = (prop_oneof![scribble(), blob()], -1.0..1.5, prop_oneof![Just(0.1), Just(1e-13)]);
    let outcome = runner(2000).run(&shapes, |(shape, origin, size)| {
        let shape = placed(&shape, (origin, size));
        let verdicts = large.by_raster(Intersects, &[boxed(&shape), stored(shape)], true);
        settled.update(|it| it + u32::from(verdicts[0] != Verdict::Unsure));
        prop_assert_eq!(verdicts[0], verdicts[1]);
        Ok(())
    });
    outcome.unwrap();
    assert!(settled.get() > 500, "{settled:?}");
}
