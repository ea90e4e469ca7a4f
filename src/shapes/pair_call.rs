//! Recognising a call on two shapes that prepared shapes may answer.

use engine::overlay::{Operation, Size};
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
    Result(Operation, Overlay),
    Size(Operation, Size),
}

/// The functions of PostGIS for `Operation::ALL`.
const OVERLAYS: [&str; 4] = ["st_intersection", "st_difference", "st_symdifference", "st_union"];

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
        } else if let Some(operation) = operation_of(&call) {
            // No union has certain bits, since GEOS nodes even shapes that are apart.
            let may_serve = overlay == Overlay::Fast || !operation.keeps_rest_of(1);
            may_serve.then_some(Question::Result(operation, overlay))?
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
            return (overlay == Overlay::Fast).then(|| Self::size_of_overlay(&call))?;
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

    fn size_of_overlay(call: &Call<'p>) -> Option<Self> {
        let size = size_of(call)?;
        let mut inner = call.args[0].as_call()?;
        while operation_of(&inner).is_none() {
            let keeps_size = match (name_in_postgis(&inner)?.as_str(), &inner.args[..]) {
                ("st_multi" | "st_force2d" | "st_forcecollection", [_]) => true,
                ("st_collectionhomogenize", [_]) => true,
                ("st_collectionextract", [_]) => size == Size::Area,
                // It calls polygons 3 and lines 2.
                ("st_collectionextract", [_, kept]) => {
                    kept.as_constant()??.bits() == if size == Size::Area { 3 } else { 2 }
                }
                _ => false,
            };
            inner = inner.args.first().filter(|_| keeps_size)?.as_call()?;
        }
        let question = Question::Size(operation_of(&inner)?, size);
        Some(Self { question, outer: Some(call.function), inner: inner.function, args: inner.args })
    }

    /// Turns the size of a `CASE` or `coalesce` that has an overlay in it into a choice among sizes.
    pub fn with_size_in_branches(expr: Expr<'p>) -> Option<Expr<'p>> {
        // The walk must not grow with the square of a deep expression.
        const MOST_CALLS: usize = 32;
        let call = expr.as_call().filter(|it| size_of(it).is_some())?;
        let mut calls = call.args[0].calls().take(MOST_CALLS).filter_map(Expr::as_call);
        calls
            .any(|it| operation_of(&it).is_some())
            .then(|| call.args[0].with_call_in_branches(call.function))?
    }

    pub fn overlay(&self) -> Overlay {
        match self.question {
            Question::Result(_, overlay) => overlay,
            Question::Size(..) => Overlay::Fast,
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

/// All but `Question::Holds`.
fn questions() -> impl Iterator<Item = Question> {
    let of_overlay = |it| {
        [
            Question::Result(it, Overlay::Exact),
            Question::Result(it, Overlay::Fast),
            Question::Size(it, Size::Area),
            Question::Size(it, Size::Length),
        ]
    };
    [Question::Distance, Question::Comparison]
        .into_iter()
        .chain(Operation::ALL.into_iter().flat_map(of_overlay))
}

impl CallNote {
    /// The first byte is a row of `PREDICATES`, or counts on from there in `questions`.
    pub fn to_bits(self) -> u32 {
        let code = match self.question {
            Question::Holds(condition) => condition.row,
            other => PREDICATES.len() + questions().take_while(|&it| it != other).count(),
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
        let question = PREDICATES
            .get(row)
            .map(holds)
            .or_else(|| questions().nth(row - PREDICATES.len()))
            .expect("the planner has written the note");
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
        matches!(self, Self::Comparison | Self::Size(..))
    }
}

fn name_in_postgis(call: &Call<'_>) -> Option<String> {
    let identity = catalog::function_identity(call.function)?;
    (identity.extension == "postgis").then(|| identity.name.clone())
}

fn is_distance(expr: Expr<'_>) -> bool {
    DistanceCall::recognize(expr).is_some_and(|it| it.shapes == [Geometry; 2])
}

fn size_of(call: &Call<'_>) -> Option<Size> {
    match (name_in_postgis(call)?.as_str(), call.args.len()) {
        ("st_area" | "st_area2d", 1) => Some(Size::Area),
        ("st_length" | "st_length2d", 1) => Some(Size::Length),
        _ => None,
    }
}

fn operation_of(call: &Call<'_>) -> Option<Operation> {
    Some(Operation::ALL[OVERLAYS.iter().position(|name| is_without_grid(call, name, 2))?])
}

/// Whether it calls that function of PostGIS on so many geometries, with no size of a grid after them.
pub fn is_without_grid(call: &Call<'_>, name: &str, shapes: usize) -> bool {
    let Some((shapes, grid)) = call.args.split_at_checked(shapes) else { return false };
    catalog::function_identity(call.function).is_some_and(|it| it.is("postgis", name))
        && shapes.iter().all(|shape| ShapeType::of(shape.type_oid()) == Some(Geometry))
        && grid.iter().all(|size| size.as_f64() == Some(-1.0))
}
