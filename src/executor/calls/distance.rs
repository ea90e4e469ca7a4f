//! The distance between the shapes of a pair, to the bit.

use engine::geometry::shape::{self, Extent};
use engine::refine::{Formula, Measure, Predicate, Refiner, Verdict};

use crate::executor::shape_store::FoundShape;

/// It is known from a point, and for shapes that surely intersect.
pub fn exactly(
    refiner: &mut Refiner,
    shapes: [FoundShape<'_>; 2],
    formula: impl FnOnce() -> Option<Formula>,
) -> Option<f64> {
    let points = shapes.iter().filter(|it| shape::point(it.bytes).is_some()).count();
    // On shapes that have not been prepared, PostGIS's one pass is quicker than our two.
    if points < 2 && !shapes.iter().any(|it| it.is_stored()) {
        return None;
    }
    if points > 0 {
        let formula = formula()?;
        let measure =
            FoundShape::with_operands(shapes, |a, b| refiner.measure(a, b, f64::INFINITY, formula));
        return if let Measure::Exactly(distance) = measure { Some(distance) } else { None };
    }
    let [Some(Extent::Box(a)), Some(Extent::Box(b))] =
        shapes.map(|it| shape::header(it.bytes).map(|it| it.extent))
    else {
        return None;
    };
    (a.meets(&b) && within(refiner, shapes, 0.0) == Verdict::Yes).then_some(0.0)
}

/// A number that compares with `limit` as the distance does.
pub fn beside(refiner: &mut Refiner, shapes: [FoundShape<'_>; 2], limit: f64) -> Option<f64> {
    // The distance between two points is as quick to find, and may be so large that it is NULL.
    if shapes.iter().all(|it| shape::point(it.bytes).is_some()) {
        return None;
    }
    match within(refiner, shapes, limit) {
        Verdict::Yes => Some(0.0),
        Verdict::No => Some(f64::INFINITY),
        Verdict::Unsure => None,
    }
}

fn within(refiner: &mut Refiner, shapes: [FoundShape<'_>; 2], limit: f64) -> Verdict {
    FoundShape::with_operands(shapes, |a, b| refiner.test(Predicate::DWithin(limit), a, b))
}
