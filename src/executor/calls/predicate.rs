//! A further predicate on a pair.

use engine::geometry::shape::{self, Extent};
use engine::refine::Verdict;
use pgrx::pg_sys::Oid;

use super::store::{Shape, ShapeStore};
use crate::executor::recheck;
use crate::pg::call::Function;
use crate::pg::function::Call;
use crate::pg::value::Value;
use crate::shapes::{Condition, Form, Settles};

/// The predicate's answer for two shapes of one SRID, if it is certain.
#[inline]
pub fn settle(
    store: &mut ShapeStore,
    condition: Condition,
    shapes: [Shape<'_>; 2],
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
    match store.ask(shapes, |refiner, a, b| refiner.test(predicate, a, b)) {
        Verdict::No => Some(condition.is_negated),
        Verdict::Yes if condition.settles == Settles::All => Some(!condition.is_negated),
        _ => None,
    }
}

/// Asks PostGIS about a pair as `Recheck` does, so that the answer depends on the pair alone.
#[derive(Default)]
pub struct CachedCalls {
    /// The argument and the shape in PostGIS's cache, and whether it is there for testing points.
    cached: Option<(usize, u64, bool)>,
    decoys: u32,
}

impl CachedCalls {
    /// The predicate must take just the two shapes, which have one SRID.
    pub fn holds(
        &mut self,
        call: Call<'_>,
        function: Oid,
        condition: Condition,
        shapes: [Shape<'_>; 2],
    ) -> Option<bool> {
        let (given, bytes) = (shapes.map(|it| it.given), shapes.map(|it| it.bytes));
        let chosen = recheck::choose(condition, condition.cached?, bytes, self.decoys);
        let Some((at, is_for_points, decoy)) = chosen else {
            return Function::new(function).call(&given, |it| it.is_true());
        };
        let wanted = Some((at, shapes[at].fingerprint(), is_for_points));
        if std::mem::replace(&mut self.cached, wanted) != wanted {
            self.decoys = self.decoys.wrapping_add(1);
            let mut arguments = given;
            arguments[1 - at] = decoy.value();
            call.forward(function, &arguments);
        }
        call.forward(function, &given).map(Value::is_true)
    }
}
