//! Recognising a distance between two shapes, and a condition that bounds it.

use pgrx::pg_sys;
use serde::{Deserialize, Serialize};

use super::clause::SpatialClause;
use super::release::Release;
use super::types::ShapeType::{self, Geography, Geometry};
use crate::pg::catalog;
use crate::pg::expr::Expr;

/// A call that is never less than the distance between the boxes of its arguments.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct DistanceCall<'p> {
    pub expr: Expr<'p>,
    pub args: [Expr<'p>; 2],
    pub shapes: [ShapeType; 2],
}

impl<'p> DistanceCall<'p> {
    pub fn recognize(expr: Expr<'p>) -> Option<Self> {
        use pg_sys::*;
        const BUILT_IN: [u32; 7] = [
            F_POINT_DISTANCE,
            F_BOX_DISTANCE,
            F_POLY_DISTANCE,
            F_DIST_PB,
            F_DIST_BP,
            F_DIST_PPOLY,
            F_DIST_POLYP,
        ];
        let call = expr.as_call()?;
        let (&args, rest) = call.args.split_first_chunk()?;
        let shapes = [ShapeType::of(args[0].type_oid())?, ShapeType::of(args[1].type_oid())?];
        let is_distance = match catalog::function_identity(call.function) {
            None => BUILT_IN.contains(&call.function.to_u32()),
            Some(function) => {
                match (function.extension.as_str(), function.name.as_str(), shapes, rest) {
                    (
                        "postgis",
                        "geometry_distance_centroid" | "st_distance",
                        [Geometry, Geometry],
                        [],
                    )
                    | ("postgis", "geography_distance_knn", [Geography, Geography], []) => true,
                    ("postgis", "st_distance", [Geography, Geography], [flag]) => {
                        flag.as_bool().is_some()
                    }
                    _ => false,
                }
            }
        };
        is_distance.then_some(Self { expr, args, shapes })
    }

    /// Whether the engine knows what it measures, and so may measure pairs in its place.
    pub fn is_native(&self) -> bool {
        self.shapes == [Geometry; 2] && Release::beside(self.args[0].type_oid()).is_known()
    }

    /// The `float8` that `condition` keeps some distance between the same two shapes within.
    pub fn bound_in(&self, condition: Expr<'p>) -> Option<Expr<'p>> {
        use pg_sys::{F_FLOAT8GE, F_FLOAT8GT, F_FLOAT8LE, F_FLOAT8LT};
        let call = condition.as_call()?;
        match (call.function.to_u32(), &call.args[..]) {
            (F_FLOAT8LT | F_FLOAT8LE, &[measure, bound])
            | (F_FLOAT8GT | F_FLOAT8GE, &[bound, measure]) => {
                self.is_between(Self::recognize(measure)?.args).then_some(bound)
            }
            _ => {
                let clause = SpatialClause::recognize(condition)?;
                clause.distance.filter(|_| {
                    clause.condition.is_distance_limit() && self.is_between(clause.args)
                })
            }
        }
    }

    fn is_between(&self, [a, b]: [Expr<'p>; 2]) -> bool {
        let [first, second] = self.args;
        (a.is_same_as(first) && b.is_same_as(second))
            || (a.is_same_as(second) && b.is_same_as(first))
    }
}
