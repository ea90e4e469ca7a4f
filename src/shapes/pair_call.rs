//! Recognising a call on two shapes that prepared shapes may answer.

use pgrx::pg_sys::{self, Oid};

use super::clause::SpatialClause;
use super::condition::Condition;
use super::measure::DistanceCall;
use super::predicates::{Form, PREDICATES, PredicateRow, Test};
use super::release::Release;
use super::types::ShapeType::{self, Geometry};

use crate::pg::catalog;
use crate::pg::expr::{Call, Expr};

/// Whether an overlay may differ from PostGIS's by rounding.
#[derive(Clone, Copy, PartialEq)]
pub enum Overlay {
    Exact,
    Fast,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Question {
    Holds(Condition),
    Distance,
    /// A distance that is compared with the last argument.
    Comparison,
    Intersection(Overlay),
    Difference,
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
        } else if is_overlay(&call, "st_intersection") {
            Question::Intersection(overlay)
        } else if is_overlay(&call, "st_difference") {
            Question::Difference
        } else if let Some(clause) = SpatialClause::recognize(expr) {
            let condition = clause.condition;
            let is_on_globe = matches!(
                (condition.form, condition.test),
                (Form::Call(_) | Form::Within(_), Test::Geodetic { .. })
            );
            let is_native = matches!(condition.test, Test::Planar(_))
                || (is_on_globe && condition.refines_shapes());
            Question::Holds(Some(condition).filter(|_| is_native)?)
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
        while !is_overlay(&inner, "st_intersection") {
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
            _ => Overlay::Exact,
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
}

/// What the planner tells the call that stands in for a `PairCall`. It is packed into one word, since
/// recognising the call again would add to each execution of a short statement.
#[derive(Clone, Copy)]
pub struct CallNote {
    pub question: Question,
    /// Whether each shape has the same value in all the calls of one execution.
    pub is_fixed: [bool; 2],
    /// Whether the calls come in the order in which stock would make them. Above our join, they do not.
    pub is_in_stock_order: bool,
}

const QUESTIONS: [Question; 7] = [
    Question::Distance,
    Question::Comparison,
    Question::Intersection(Overlay::Exact),
    Question::Intersection(Overlay::Fast),
    Question::Difference,
    Question::Area,
    Question::Length,
];

impl CallNote {
    /// The first byte is a row of `PREDICATES`, or counts on from there in `QUESTIONS`.
    pub fn to_bits(self) -> u32 {
        let code = match self.question {
            Question::Holds(condition) => condition.row,
            other => PREDICATES.len() + QUESTIONS.iter().take_while(|&&it| it != other).count(),
        };
        let [first, second] = self.is_fixed.map(u8::from);
        u32::from_le_bytes([code as u8, first, second, self.is_in_stock_order.into()])
    }

    pub fn from_bits(bits: u32) -> Self {
        let [row, first, second, is_in_stock_order] = bits.to_le_bytes().map(usize::from);
        let holds = |it: &PredicateRow| {
            let (is_negated, use_spheroid) = (it.is_negation, Some(true));
            Question::Holds(Condition {
                row,
                is_known: true,
                has_srids: true,
                is_negated,
                use_spheroid,
                axes: None,
            })
        };
        let question = PREDICATES.get(row).map_or_else(|| QUESTIONS[row - PREDICATES.len()], holds);
        Self {
            question,
            is_fixed: [first != 0, second != 0],
            is_in_stock_order: is_in_stock_order != 0,
        }
    }
}

impl Question {
    /// Whether its call has an outer function.
    pub fn is_nested(self) -> bool {
        matches!(self, Self::Comparison | Self::Area | Self::Length)
    }
}

fn name_in_postgis(call: &Call<'_>) -> Option<String> {
    let identity = catalog::function_identity(call.function)?;
    (identity.extension == "postgis").then(|| identity.name.clone())
}

fn is_distance(expr: Expr<'_>) -> bool {
    DistanceCall::recognize(expr).is_some_and(|it| it.shapes == [Geometry; 2])
}

/// Whether it is that overlay of two geometries, without a grid.
fn is_overlay(call: &Call<'_>, name: &str) -> bool {
    let Some((shapes, grid)) = call.args.split_first_chunk::<2>() else { return false };
    name_in_postgis(call).is_some_and(|it| it == name)
        && shapes.iter().all(|shape| ShapeType::of(shape.type_oid()) == Some(Geometry))
        && grid.iter().all(|size| size.as_f64() == Some(-1.0))
}
