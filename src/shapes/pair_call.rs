//! Recognising a call on two geometries that prepared shapes may answer.

use pgrx::pg_sys::{self, Oid};

use super::clause::SpatialClause;
use super::condition::Condition;
use super::measure::DistanceCall;
use super::predicates::Test;
use super::release::Release;
use super::types::ShapeType::{self, Geometry};
use crate::pg::call::Function;
use crate::pg::catalog;
use crate::pg::expr::{Call, Expr};

/// Whether an overlay may differ from PostGIS's by rounding.
#[derive(Clone, Copy, PartialEq)]
pub enum Overlay {
    Exact,
    Fast,
}

#[derive(Clone, Copy)]
pub enum Question {
    Holds(Condition),
    Distance,
    /// A distance that is compared with the last argument.
    Comparison,
    Intersection(Overlay),
    /// Of the intersection.
    Area,
    Length,
}

/// `inner(a, b, ...)`, or `outer(inner(a, b, ...), ...)`.
pub struct PairCall<'p> {
    pub question: Question,
    pub outer: Option<Oid>,
    pub inner: Oid,
    /// Those of the inner function, and then any further ones of the outer.
    pub args: Vec<Expr<'p>>,
}

impl<'p> PairCall<'p> {
    /// Under a version of PostGIS that we do not know, every call stays as it is.
    pub fn recognize(expr: Expr<'p>, overlay: Overlay) -> Option<Self> {
        Self::by_form(expr, overlay).filter(|it| Release::beside(it.args[0].type_oid()).is_known())
    }

    fn by_form(expr: Expr<'p>, overlay: Overlay) -> Option<Self> {
        let call = expr.as_call()?;
        if catalog::is_built_in(call.function) {
            return Self::comparison(call);
        }
        let question = if is_distance(expr) {
            Question::Distance
        } else if is_intersection(&call) {
            Question::Intersection(overlay)
        } else if let Some(clause) = SpatialClause::recognize(expr) {
            Question::Holds(Some(clause.condition).filter(|it| matches!(it.test, Test::Planar(_)))?)
        } else {
            return Self::size_of_intersection(&call).filter(|_| overlay == Overlay::Fast);
        };
        Some(Self { question, outer: None, inner: call.function, args: call.args })
    }

    fn comparison(call: Call<'p>) -> Option<Self> {
        use pg_sys::{F_FLOAT8GE, F_FLOAT8GT, F_FLOAT8LE, F_FLOAT8LT};
        let mirrored = match call.function.to_u32() {
            F_FLOAT8LT => F_FLOAT8GT,
            F_FLOAT8LE => F_FLOAT8GE,
            F_FLOAT8GT => F_FLOAT8LT,
            F_FLOAT8GE => F_FLOAT8LE,
            _ => return None,
        };
        let (outer, distance, limit) = match call.args[..] {
            [left, right] if is_distance(left) => (call.function, left, right),
            [left, right] if is_distance(right) && !left.is_volatile() => {
                (mirrored.into(), right, left)
            }
            _ => return None,
        };
        let Call { function: inner, mut args } = distance.as_call()?;
        args.push(limit);
        Some(Self { question: Question::Comparison, outer: Some(outer), inner, args })
    }

    fn size_of_intersection(call: &Call<'p>) -> Option<Self> {
        // The number is what ST_CollectionExtract calls the parts that have such a size.
        let (question, parts) = match (name_in_postgis(call)?.as_str(), call.args.len()) {
            ("st_area" | "st_area2d", 1) => (Question::Area, 3),
            ("st_length" | "st_length2d", 1) => (Question::Length, 2),
            _ => return None,
        };
        let mut inner = call.args[0].as_call()?;
        while !is_intersection(&inner) {
            let keeps_size = match (name_in_postgis(&inner)?.as_str(), &inner.args[..]) {
                ("st_multi" | "st_force2d" | "st_forcecollection", [_]) => true,
                ("st_collectionhomogenize", [_]) => true,
                ("st_collectionextract", [_]) => matches!(question, Question::Area),
                ("st_collectionextract", [_, kept]) => kept.as_constant()??.bits() == parts,
                _ => false,
            };
            inner = inner.args.first().filter(|_| keeps_size)?.as_call()?;
        }
        Some(Self { question, outer: Some(call.function), inner: inner.function, args: inner.args })
    }

    pub fn overlay(&self) -> Overlay {
        match self.question {
            Question::Intersection(overlay) => overlay,
            Question::Area | Question::Length => Overlay::Fast,
            Question::Holds(_) | Question::Distance | Question::Comparison => Overlay::Exact,
        }
    }

    /// Outermost first.
    pub fn functions(&self) -> impl Iterator<Item = Oid> {
        self.outer.into_iter().chain([self.inner])
    }

    /// The arguments of the call that stands in for it: the functions as constants, and `args`.
    pub fn flattened(&self) -> Vec<Expr<'p>> {
        self.functions()
            .map(|it| self.args[0].constant(it))
            .chain(self.args.iter().copied())
            .collect()
    }

    /// The reverse of `flattened`.
    pub fn restore(flattened: &[Expr<'p>], overlay: Overlay) -> Option<Self> {
        let functions: Vec<_> = flattened.iter().map_while(|it| it.as_function()).collect();
        let (&inner, outer) = functions.split_last()?;
        let (args, rest) =
            flattened[functions.len()..].split_at_checked(Function::new(inner).arity())?;
        let wrap = |inner, &outer| Expr::call(outer, &[&[inner], rest].concat());
        Self::recognize(outer.iter().fold(Expr::call(inner, args), wrap), overlay)
    }
}

fn name_in_postgis(call: &Call<'_>) -> Option<String> {
    let identity = catalog::function_identity(call.function)?;
    (identity.extension == "postgis").then(|| identity.name.clone())
}

fn is_distance(expr: Expr<'_>) -> bool {
    DistanceCall::recognize(expr).is_some_and(|it| it.shapes == [Geometry; 2])
}

/// Whether it is `ST_Intersection` of two geometries, without a grid.
fn is_intersection(call: &Call<'_>) -> bool {
    let Some((shapes, grid)) = call.args.split_first_chunk::<2>() else { return false };
    name_in_postgis(call).is_some_and(|name| name == "st_intersection")
        && shapes.iter().all(|shape| ShapeType::of(shape.type_oid()) == Some(Geometry))
        && grid.iter().all(|size| size.as_f64() == Some(-1.0))
}
