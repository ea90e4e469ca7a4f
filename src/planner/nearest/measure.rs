//! Recognising a distance between two shapes, and a condition that bounds it.

use pgrx::pg_sys;

use crate::pg::catalog;
use crate::pg::expr::Expr;
use crate::planner::clause::SpatialClause;
use crate::shapes::geography::{Geodetic, Surface};
use crate::shapes::{Condition, ShapeType};

/// A call that is never less than the distance between the boxes of its arguments.
#[derive(Clone, Copy)]
pub struct Measure {
    pub expr: Expr,
    pub args: [Expr; 2],
    pub shapes: [ShapeType; 2],
}

impl Measure {
    pub fn recognize(expr: Expr) -> Option<Self> {
        use ShapeType::{Geography, Geometry};
        use pg_sys::*;
        let call = expr.as_call()?;
        let (&args, rest) = call.args.split_first_chunk()?;
        let shapes = [ShapeType::of(args[0].type_oid())?, ShapeType::of(args[1].type_oid())?];
        let is_distance = if catalog::is_built_in(call.function) {
            matches!(
                call.function.to_u32(),
                F_POINT_DISTANCE
                    | F_BOX_DISTANCE
                    | F_POLY_DISTANCE
                    | F_DIST_PB
                    | F_DIST_BP
                    | F_DIST_PPOLY
                    | F_DIST_POLYP
            )
        } else {
            catalog::extension_of_function(call.function)? == "postgis"
                && match (catalog::function_name(call.function)?.as_str(), shapes, rest) {
                    ("geometry_distance_centroid" | "st_distance", [Geometry, Geometry], [])
                    | ("geography_distance_knn", [Geography, Geography], []) => true,
                    ("st_distance", [Geography, Geography], [flag]) => flag.as_bool().is_some(),
                    _ => false,
                }
        };
        is_distance.then_some(Self { expr, args, shapes })
    }

    /// What tells the executor how to read the shapes.
    pub fn condition(&self) -> Condition {
        match self.shapes[0] {
            ShapeType::Geometry => Condition::DWithin,
            ShapeType::Geography => Condition::Geodetic(Geodetic::Distance(Surface::Unknown)),
            _ => Condition::BuiltIn,
        }
    }

    /// The `float8` that `condition` keeps some distance between the same two shapes within.
    pub fn bound_in(&self, condition: Expr) -> Option<Expr> {
        use pg_sys::{F_FLOAT8GE, F_FLOAT8GT, F_FLOAT8LE, F_FLOAT8LT};
        let call = condition.as_call()?;
        match (call.function.to_u32(), &call.args[..]) {
            (F_FLOAT8LT | F_FLOAT8LE, &[measure, bound])
            | (F_FLOAT8GT | F_FLOAT8GE, &[bound, measure]) => {
                self.is_between(Self::recognize(measure)?.args).then_some(bound)
            }
            _ => {
                let clause = SpatialClause::recognize(condition)?;
                clause.distance.filter(|_| self.is_between(clause.args))
            }
        }
    }

    fn is_between(&self, [a, b]: [Expr; 2]) -> bool {
        let [first, second] = self.args;
        (a.is_same_as(first) && b.is_same_as(second))
            || (a.is_same_as(second) && b.is_same_as(first))
    }
}
