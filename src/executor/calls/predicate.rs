//! A further predicate on a pair.

use engine::geometry::shape::{self, Extent};
use engine::refine::{Refiner, Verdict};

use crate::executor::shape_store::FoundShape;
use crate::pg::value::Value;
use crate::shapes::{Condition, Form, Settles};

/// The predicate's answer for two shapes of one SRID, if it is certain.
pub fn settle(
    refiner: &mut Refiner,
    condition: Condition,
    shapes: [FoundShape<'_>; 2],
    last: Option<Value<'_>>,
) -> Option<bool> {
    let distance = last.filter(|_| matches!(condition.form, Form::Within(_))).map(Value::float8);
    // PostGIS compares the boxes first, except in ST_Relate and the tests of distances.
    if matches!(condition.form, Form::Call(_)) {
        let [Some(Extent::Box(a)), Some(Extent::Box(b))] =
            shapes.map(|it| shape::header(it.bytes).map(|it| it.extent))
        else {
            return None;
        };
        if !a.meets(&b) || condition.by_boxes(&a, &b) == Some(Verdict::No) {
            return Some(condition.is_negated);
        }
    }
    let predicate = condition.planar_test(distance.unwrap_or(0.0))?;
    match FoundShape::with_operands(shapes, |a, b| refiner.test(predicate, a, b)) {
        Verdict::No => Some(condition.is_negated),
        Verdict::Yes if condition.settles == Settles::All => Some(!condition.is_negated),
        _ => None,
    }
}
