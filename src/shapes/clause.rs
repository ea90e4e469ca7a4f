//! Recognising a spatial clause, by the catalog identity of its function and types.

use pgrx::pg_sys;
use serde::{Deserialize, Serialize};

use super::condition::Condition;
use super::direction::WantedDirections;
use super::predicates::{Form, PREDICATES, Surface, Test};
use super::release::Release;
use super::types::ShapeType::{self, Geography, Geometry};
use crate::pg::catalog;
use crate::pg::expr::{Call, Expr};

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct SpatialClause<'p> {
    /// The clause as the user wrote it.
    pub expr: Expr<'p>,
    pub condition: Condition,
    pub args: [Expr<'p>; 2],
    pub shapes: [ShapeType; 2],
    /// It is of type `float8` or `float4`.
    pub distance: Option<Expr<'p>>,
    pub directions: Option<WantedDirections<'p>>,
}

/// The axes of the spheroid that `ST_DistanceSpheroid` takes if it is given none.
const WGS_84: [f64; 2] = [6_378_137.0, 6_356_752.314_245_179];

/// What surrounds the call on the two shapes.
#[derive(Clone, Copy)]
enum Surrounding<'p> {
    Nothing,
    Not,
    Below(Expr<'p>),
    UpTo(Expr<'p>),
    /// The result of the call has an area or a length.
    HasSize,
    Equals(WantedDirections<'p>),
}

impl<'p> SpatialClause<'p> {
    pub fn recognize(expr: Expr<'p>) -> Option<Self> {
        Self::of_parts(expr, take_apart(expr)?)
    }

    /// The same, or else a test of an intersection's size. That runs GEOS, which may fail on any pair,
    /// so it is no harmless condition. But it holds only for shapes whose boxes meet.
    pub fn recognize_driver(expr: Expr<'p>) -> Option<Self> {
        Self::recognize(expr)
            .or_else(|| Self::of_parts(expr, (sized_intersection(expr)?, Surrounding::HasSize)))
    }

    /// The outermost call in a clause, beneath any test of its truth, and whether it must be true.
    pub fn outermost_call(expr: Expr<'p>) -> (Expr<'p>, bool) {
        let (tested, wanted) = expr.as_truth_test().unwrap_or((expr, true));
        tested.as_negation().map_or((tested, wanted), |negated| (negated, !wanted))
    }

    fn of_parts(expr: Expr<'p>, (call, surrounding): (Call<'p>, Surrounding<'p>)) -> Option<Self> {
        let (&args, rest) = call.args.split_first_chunk()?;
        let identity = catalog::function_identity(call.function);
        let is = |extension, name| identity.as_ref().is_some_and(|it| it.is(extension, name));
        PREDICATES.iter().enumerate().find_map(|(row, predicate)| {
            let (distance, rest) = match (predicate.form, surrounding) {
                (Form::Call(name), Surrounding::Nothing) if is("postgis", name) => (None, rest),
                (Form::Call(name), Surrounding::Not)
                    if is("postgis", name) && matches!(predicate.test, Test::Planar(_)) =>
                {
                    (None, rest)
                }
                (Form::Relate(accepts), Surrounding::Nothing)
                    if is("postgis", "st_relate") && accepts(&pattern(rest)?) =>
                {
                    (None, &[][..])
                }
                (Form::HasSize(name), Surrounding::HasSize) if is("postgis", name) => {
                    (None, &[][..])
                }
                (Form::Own(name), Surrounding::Nothing) if is("spatial_join", name) => (None, rest),
                (Form::BuiltIn(all), Surrounding::Nothing)
                    if all.contains(&call.function.to_u32()) =>
                {
                    (None, rest)
                }
                (Form::Direction, Surrounding::Equals(_)) if is("spatial_join", "sj_direction") => {
                    (None, rest)
                }
                (Form::Within(name), Surrounding::Nothing) if is("postgis", name) => {
                    (Some(*rest.first()?), &rest[1..])
                }
                (Form::Below(name), Surrounding::Below(limit))
                | (Form::UpTo(name), Surrounding::UpTo(limit))
                    if is("postgis", name) =>
                {
                    (Some(limit), rest)
                }
                _ => return None,
            };
            let shape = |arg: Expr<'_>| {
                ShapeType::of(arg.type_oid()).filter(|it| predicate.operands.contains(it))
            };
            let shapes = [shape(args[0])?, shape(args[1])?];
            let release = matches!(shapes[0], Geometry | Geography)
                .then(|| Release::beside(args[0].type_oid()));
            if release.is_some_and(|it| !it.has_postgis(predicate.since)) {
                return None;
            }
            let is_known = release.is_none_or(Release::is_known);
            // A negation pairs every row with every other, which pays only if we settle the pairs.
            if !is_known && (predicate.is_negation || matches!(surrounding, Surrounding::Not)) {
                return None;
            }
            let (use_spheroid, axes) = match (predicate.surface, rest) {
                (Surface::Plane | Surface::OfSrid, []) => (Some(true), None),
                (Surface::OfSrid, [flag]) => (flag.as_bool(), None),
                (Surface::SphereOfSrid, []) => (Some(false), None),
                (Surface::Given, []) => (Some(true), Some(WGS_84)),
                (Surface::Given, [spheroid]) => {
                    (Some(true), Some(spheroid.as_constant()??.fixed()))
                }
                _ => return None,
            };
            let is_negated = predicate.is_negation != matches!(surrounding, Surrounding::Not);
            let has_srids = shapes.iter().all(|shape| matches!(shape, Geometry | Geography));
            let directions =
                if let Surrounding::Equals(it) = surrounding { Some(it) } else { None };
            let condition = Condition { row, is_known, has_srids, is_negated, use_spheroid, axes };
            Some(Self { expr, condition, args, shapes, distance, directions })
        })
    }

    /// The two shapes, and the distance if there is one.
    pub fn operands(self) -> impl Iterator<Item = Expr<'p>> {
        self.args.into_iter().chain(self.distance)
    }
}

fn take_apart(expr: Expr<'_>) -> Option<(Call<'_>, Surrounding<'_>)> {
    use pg_sys::*;
    let (expr, is_wanted) = SpatialClause::outermost_call(expr);
    if !is_wanted {
        return Some((expr.as_call()?, Surrounding::Not));
    }
    let (call, is_array) =
        expr.as_call().map(|it| (it, false)).or_else(|| Some((expr.as_call_on_any()?, true)))?;
    let (inner, surrounding) = match (call.function.to_u32(), &call.args[..]) {
        (F_ENUM_EQ, &[left, right]) => {
            let (inner, expr) =
                if right.is_free_of_rows() || is_array { (left, right) } else { (right, left) };
            (
                Some(inner).filter(|_| expr.is_free_of_rows())?,
                Surrounding::Equals(WantedDirections(expr)),
            )
        }
        _ if is_array => return None,
        (F_FLOAT8LT | F_FLOAT84LT, &[inner, limit])
        | (F_FLOAT8GT | F_FLOAT48GT, &[limit, inner]) => (inner, Surrounding::Below(limit)),
        (F_FLOAT8LE | F_FLOAT84LE, &[inner, limit])
        | (F_FLOAT8GE | F_FLOAT48GE, &[limit, inner]) => (inner, Surrounding::UpTo(limit)),
        _ => return Some((call, Surrounding::Nothing)),
    };
    let (inner, surrounding) = unscaled(inner, surrounding).unwrap_or((inner, surrounding));
    Some((inner.as_call()?, surrounding))
}

/// Turns `distance / 1000 < 5` into a bound on the distance itself. Rounding keeps the order of numbers,
/// so there is a greatest distance that passes, and a bisection over the floats finds just that one.
fn unscaled<'p>(
    mut scaled: Expr<'p>,
    surrounding: Surrounding<'p>,
) -> Option<(Expr<'p>, Surrounding<'p>)> {
    use pg_sys::{F_FLOAT8DIV, F_FLOAT8MUL, F_FLOAT48MUL, F_FLOAT84DIV, F_FLOAT84MUL};
    const MOST_STEPS: usize = 4;
    let (limit, is_strict) = match surrounding {
        Surrounding::Below(limit) => (limit.as_f64()?, true),
        Surrounding::UpTo(limit) => (limit.as_f64()?, false),
        _ => return None,
    };
    // Each step is a factor and a divisor, the outermost first. Within this range, none can overflow.
    let (mut steps, constant) =
        (Vec::new(), |it: Expr<'p>| it.as_f64().filter(|it| (1e-30..1e30).contains(it)));
    while let Some(call) = scaled.as_call().filter(|it| catalog::is_built_in(it.function)) {
        let (inner, step) = match (call.function.to_u32(), &call.args[..]) {
            (F_FLOAT8DIV | F_FLOAT84DIV, &[inner, by]) => (inner, [1.0, constant(by)?]),
            (F_FLOAT8MUL | F_FLOAT84MUL, &[inner, by]) if by.as_constant().is_some() => {
                (inner, [constant(by)?, 1.0])
            }
            (F_FLOAT8MUL | F_FLOAT48MUL, &[by, inner]) => (inner, [constant(by)?, 1.0]),
            _ => return None,
        };
        scaled = inner;
        steps.push(step);
    }
    if !(1..=MOST_STEPS).contains(&steps.len()) || !limit.is_finite() {
        return None;
    }
    let passes = |bits: u64| {
        let scaled = steps
            .iter()
            .rev()
            .fold(f64::from_bits(bits), |it, [factor, divisor]| it * factor / divisor);
        scaled < limit || (scaled == limit && !is_strict)
    };
    let greatest = (0..63)
        .rev()
        .fold(0, |bits: u64, bit| if passes(bits | 1 << bit) { bits | 1 << bit } else { bits });
    let bound = if passes(greatest) { f64::from_bits(greatest) } else { -1.0 };
    Some((scaled, Surrounding::UpTo(scaled.constant(bound))))
}

/// The call of `ST_Intersection` in `ST_Area(ST_Intersection(a, b)) > 0` and the like.
fn sized_intersection(expr: Expr<'_>) -> Option<Call<'_>> {
    use pg_sys::{F_FLOAT8GE, F_FLOAT8GT, F_FLOAT8LE, F_FLOAT8LT};
    let comparison = expr.as_call()?;
    let (size, least, is_strict) = match (comparison.function.to_u32(), &comparison.args[..]) {
        (F_FLOAT8GT, &[size, least]) | (F_FLOAT8LT, &[least, size]) => {
            (size, least.as_f64()?, true)
        }
        (F_FLOAT8GE, &[size, least]) | (F_FLOAT8LE, &[least, size]) => {
            (size, least.as_f64()?, false)
        }
        _ => return None,
    };
    let size = size.as_call().filter(|_| least > 0.0 || (least == 0.0 && is_strict))?;
    let name = catalog::function_identity(size.function)?;
    let is_size = ["st_area", "st_length"].iter().any(|it| name.is("postgis", it));
    let intersection = size.args.first().filter(|_| is_size)?.as_call()?;
    // On a grid, shapes that are apart may come to meet.
    intersection
        .args
        .get(2..)?
        .iter()
        .all(|grid| grid.as_f64() == Some(-1.0))
        .then_some(intersection)
}

/// The one constant argument as a DE-9IM pattern, if GEOS would accept it.
fn pattern(args: &[Expr<'_>]) -> Option<[u8; 9]> {
    let text = args.first().filter(|it| it.type_oid() == pg_sys::TEXTOID)?.as_constant()??;
    let pattern: [u8; 9] = text.varlena().with_contents(|it| it.try_into().ok())?;
    Some(pattern.map(|it| it.to_ascii_uppercase()))
        .filter(|it| it.iter().all(|it| b"TF012*".contains(it)))
}

/// The geometry in `geometry::geography`.
pub fn uncast(shape: Expr<'_>) -> Option<Expr<'_>> {
    let call = shape.as_call()?;
    let &[geometry] = &call.args[..] else { return None };
    let is_cast = catalog::function_identity(call.function)?.is("postgis", "geography")
        && ShapeType::of(geometry.type_oid())? == Geometry;
    is_cast.then_some(geometry)
}
