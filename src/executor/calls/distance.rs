//! The distance between the shapes of a pair, to the bit.

use engine::geometry::shape::{self, Extent};
use engine::refine::{Formula, Measure, Predicate, Verdict};

use super::store::{Shape, ShapeStore};

/// It is known from a point, and for shapes that surely intersect.
#[inline]
pub fn exactly(
    store: &mut ShapeStore,
    shapes: [Shape<'_>; 2],
    formula: impl FnOnce() -> Option<Formula>,
) -> Option<f64> {
    if shapes.iter().any(|it| shape::point(it.bytes).is_some()) {
        let formula = formula()?;
        let measure = store.ask(shapes, |it, a, b| it.measure(a, b, f64::INFINITY, formula));
        return if let Measure::Exactly(distance) = measure { Some(distance) } else { None };
    }
    let [Some(Extent::Box(a)), Some(Extent::Box(b))] =
        shapes.map(|it| shape::header(it.bytes).map(|it| it.extent))
    else {
        return None;
    };
    (a.meets(&b) && within(store, shapes, 0.0) == Verdict::Yes).then_some(0.0)
}

/// A number that compares with `limit` as the distance does.
#[inline]
pub fn beside(store: &mut ShapeStore, shapes: [Shape<'_>; 2], limit: f64) -> Option<f64> {
    // The distance between two points is as quick to find, and may be so large that it is NULL.
    if shapes.iter().all(|it| shape::point(it.bytes).is_some()) {
        return None;
    }
    match within(store, shapes, limit) {
        Verdict::Yes => Some(0.0),
        Verdict::No => Some(f64::INFINITY),
        Verdict::Unsure => None,
    }
}

#[inline]
fn within(store: &mut ShapeStore, shapes: [Shape<'_>; 2], limit: f64) -> Verdict {
    store.ask(shapes, |refiner, a, b| refiner.test(Predicate::DWithin(limit), a, b))
}
