//! Recognising a spatial clause, by the catalog identity of its function and types.

use pgrx::pg_sys;

use super::geography;
use crate::pg::catalog;
use crate::pg::expr::{Call, Expr};
use crate::shapes::{Condition, DirectionClause, ShapeType};

#[derive(Clone, Copy)]
pub struct SpatialClause {
    pub condition: Condition,
    pub args: [Expr; 2],
    pub shapes: [ShapeType; 2],
    /// Of type `float8` or `float4`.
    pub distance: Option<Expr>,
}

impl SpatialClause {
    pub fn recognize(clause: Expr) -> Option<Self> {
        if let Some(DirectionClause { args, .. }) = DirectionClause::recognize(clause) {
            let has_srids =
                args.iter().all(|arg| ShapeType::of(arg.type_oid()) == Some(ShapeType::Geometry));
            return Self::new(Condition::Direction { has_srids }, args, None)
                .filter(|clause| clause.shapes.iter().all(|shape| shape.is_planar()));
        }
        let call = clause.as_call()?;
        if catalog::is_built_in(call.function) {
            Self::built_in(&call)
        } else {
            Self::postgis(&call)
                .or_else(|| geography::predicate(&call))
                .or_else(|| Self::trapezoids(&call))
        }
    }

    pub fn is_shape(expr: Expr) -> bool {
        ShapeType::of(expr.type_oid()).is_some()
    }

    fn new(condition: Condition, args: [Expr; 2], distance: Option<Expr>) -> Option<Self> {
        let shapes = [ShapeType::of(args[0].type_oid())?, ShapeType::of(args[1].type_oid())?];
        Some(Self { condition, args, shapes, distance })
    }

    fn postgis(call: &Call) -> Option<Self> {
        let condition = match catalog::function_name(call.function)?.as_str() {
            "st_intersects" => Condition::Intersects,
            "st_contains" => Condition::Contains,
            "st_containsproperly" => Condition::ContainsProperly,
            "st_within" => Condition::Within,
            "st_covers" => Condition::Covers,
            "st_coveredby" => Condition::CoveredBy,
            "st_touches" => Condition::Touches,
            "st_crosses" => Condition::Crosses,
            "st_overlaps" => Condition::Overlaps,
            "st_equals" => Condition::Equals,
            "st_dwithin" => Condition::DWithin,
            "geometry_overlaps" => Condition::BoxesMeet,
            "geometry_contains" => Condition::BoxContains,
            "geometry_within" => Condition::BoxWithin,
            "geometry_same" => Condition::SameBox,
            _ => return None,
        };
        match call.args[..] {
            [a, b, distance] if condition == Condition::DWithin => {
                Self::on_geometries(call, condition, [a, b], Some(distance))
            }
            [a, b] if condition != Condition::DWithin => {
                Self::on_geometries(call, condition, [a, b], None)
            }
            _ => None,
        }
    }

    fn trapezoids(call: &Call) -> Option<Self> {
        let &[a, b] = &call.args[..] else { return None };
        let is_ours = catalog::function_name(call.function)? == "sj_intersects"
            && catalog::extension_of_function(call.function)? == "spatial_join";
        is_ours
            .then(|| Self::new(Condition::TrapezoidsMeet, [a, b], None))?
            .filter(|clause| clause.shapes == [ShapeType::Trapezoid; 2])
    }

    fn on_geometries(
        call: &Call,
        condition: Condition,
        args: [Expr; 2],
        distance: Option<Expr>,
    ) -> Option<Self> {
        let clause = Self::new(condition, args, distance)
            .filter(|clause| clause.shapes == [ShapeType::Geometry; 2])?;
        (catalog::extension_of_function(call.function)? == "postgis").then_some(clause)
    }

    fn built_in(call: &Call) -> Option<Self> {
        use pg_sys::*;
        let &[left, right] = &call.args[..] else { return None };
        let (condition, measured, limit) = match call.function.to_u32() {
            F_FLOAT8LT | F_FLOAT84LT => (Condition::DistanceBelow, left, right),
            F_FLOAT8LE | F_FLOAT84LE => (Condition::DistanceUpTo, left, right),
            F_FLOAT8GT | F_FLOAT48GT => (Condition::DistanceBelow, right, left),
            F_FLOAT8GE | F_FLOAT48GE => (Condition::DistanceUpTo, right, left),
            F_BOX_OVERLAP | F_BOX_CONTAIN | F_BOX_CONTAINED | F_BOX_CONTAIN_PT | F_ON_PB
            | F_POLY_OVERLAP | F_POLY_CONTAIN | F_POLY_CONTAINED | F_POLY_CONTAIN_PT
            | F_PT_CONTAINED_POLY => {
                return Self::new(Condition::BuiltIn, [left, right], None);
            }
            _ => return None,
        };
        let measure =
            measured.as_call().filter(|measure| !catalog::is_built_in(measure.function))?;
        match (catalog::function_name(measure.function)?.as_str(), &measure.args[..]) {
            ("st_distance", &[a, b]) => {
                Self::on_geometries(&measure, condition, [a, b], Some(limit))
            }
            _ => geography::distance_limit(&measure, limit),
        }
    }
}
