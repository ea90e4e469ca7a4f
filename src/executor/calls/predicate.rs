//! A predicate on a pair of shapes of one SRID. Each function gives None unless the answer is certain.

use engine::geometry::shape::{self, Extent, geography};
use engine::refine::{Refiner, Verdict};

use crate::executor::shape_store::FoundShape;
use crate::pg::value::Value;
use crate::shapes::geography::Spheroids;
use crate::shapes::{Condition, Form, GlobeTest, Settles, Test};

/// PostGIS compares the boxes first, except on the globe, in `ST_Relate` and in the tests of distances.
pub fn is_ruled_out_by_boxes(condition: Condition, shapes: [&[u8]; 2]) -> bool {
    if !matches!(condition.form, Form::Call(_)) || condition.is_geodetic() {
        return false;
    }
    let [Some(a), Some(b)] = shapes.map(shape::header) else { return false };
    let (Extent::Box(first), Extent::Box(second)) = (a.extent, b.extent) else { return false };
    a.srid == b.srid
        && (!first.meets(&second) || condition.by_boxes(&first, &second) == Some(Verdict::No))
}

/// `last` is the argument after the shapes.
pub fn settle(
    refiner: &mut Refiner,
    condition: Condition,
    shapes: [FoundShape<'_>; 2],
    last: Option<Value<'_>>,
) -> Option<bool> {
    let has_box = |it: &FoundShape<'_>| {
        shape::header(it.bytes).is_some_and(|it| matches!(it.extent, Extent::Box(_)))
    };
    if matches!(condition.form, Form::Call(_)) && !shapes.iter().all(has_box) {
        return None;
    }
    let predicate = condition.planar_test(distance_in(condition, last))?;
    match FoundShape::with_operands(shapes, |a, b| refiner.test(predicate, a, b)) {
        Verdict::No => Some(condition.is_negated),
        Verdict::Yes if condition.settles == Settles::All => Some(!condition.is_negated),
        _ => None,
    }
}

/// For geographies. `rest` are the distance and `use_spheroid`, if the function has those.
pub fn settle_on_globe(
    refiner: &mut Refiner,
    condition: Condition,
    shapes: [FoundShape<'_>; 2],
    rest: [Option<Value<'_>>; 2],
    spheroids: &Spheroids,
) -> Option<bool> {
    let Test::Geodetic { equal_points_match, shapes: test } = condition.test else { return None };
    let distance = Some(distance_in(condition, rest[0])).filter(|it| *it >= 0.0)?;
    let srid = geography::header(shapes[0].bytes)?.srid;
    let surface = || {
        let spheroid = spheroids.get(srid)?;
        Some(if rest[1].is_none_or(Value::is_true) { spheroid } else { spheroid.sphere() })
    };
    let predicate = match (shapes.map(|it| geography::point(it.bytes)), test) {
        ([Some(a), Some(b)], _) if equal_points_match && a == b => return Some(true),
        ([Some(a), Some(b)], _) => return surface()?.within(a, b, distance),
        (_, GlobeTest::Relation(predicate)) => predicate,
        (_, GlobeTest::Distance(within)) => within(distance, surface()?),
        (_, GlobeTest::Clause) => return None,
    };
    let verdict = FoundShape::with_operands(shapes, |a, b| refiner.test_on_globe(predicate, a, b));
    (verdict != Verdict::Unsure).then_some(verdict == Verdict::Yes)
}

fn distance_in(condition: Condition, last: Option<Value<'_>>) -> f64 {
    last.filter(|_| matches!(condition.form, Form::Within(_))).map_or(0.0, Value::float8)
}
