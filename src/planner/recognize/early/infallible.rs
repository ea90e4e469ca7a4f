//! The closed list of immutable operations that raise no error, whatever values they are given.

use pgrx::pg_sys::{self, NodeTag, Oid};

use crate::pg::catalog;
use crate::pg::expr::Expr;
use crate::pg::plan::{Path, Planner};
use crate::shapes::{DistanceCall, ShapeType, SpatialClause};

/// PostgreSQL's own functions that cannot fail, beside those that it declares leakproof.
#[rustfmt::skip]
const BUILT_IN: &[u32] = {
    use pg_sys::*;
    &[
        F_NUMERIC_EQ, F_NUMERIC_NE, F_NUMERIC_LT, F_NUMERIC_LE, F_NUMERIC_GT, F_NUMERIC_GE,
        F_ENUM_EQ, F_ENUM_NE, F_ABS_FLOAT8, F_LOWER_TEXT, F_UPPER_TEXT, F_LENGTH_TEXT,
        F_BTRIM_TEXT, F_LTRIM_TEXT, F_RTRIM_TEXT, F_TEXT_BPCHAR, F_BOX_POINT, F_BOX_POLYGON,
        F_POINT_FLOAT8_FLOAT8,
    ]
};

/// PostGIS's functions that cannot fail unless they are given a geography.
#[rustfmt::skip]
const POSTGIS: &[&str] = &[
    "st_makepoint", "st_point", "st_setsrid", "st_srid", "st_isempty", "geometrytype", "st_geometrytype",
    "st_npoints", "st_envelope", "st_expand", "st_makeenvelope", "st_force2d", "st_endpoint",
    "geometry_overlaps", "geometry_contains", "geometry_within", "geometry_same",
];

/// Whether the expression may run on any row, at any time. This takes one pass over it.
pub fn cannot_fail<'p>(planner: Planner<'p>, expr: Expr<'p>) -> bool {
    // A placeholder has been computed by the time that it is read.
    let mut parts = expr.parts_outside(|it| it.type_ == NodeTag::T_PlaceHolderVar);
    parts.all(|part| {
        use NodeTag::*;
        match part.type_ {
            T_Var | T_Const | T_PlaceHolderVar | T_RelabelType | T_BoolExpr | T_NullTest => true,
            T_BooleanTest | T_CoalesceExpr | T_CaseExpr | T_CaseTestExpr | T_List => true,
            // An uncorrelated subquery runs when its result is first needed.
            T_Param => {
                part.as_executor_parameter().is_none_or(|it| !planner.is_set_by_subquery(it))
            }
            _ => part.function().is_some_and(|function| is_listed(part, function)),
        }
    })
}

/// The same, but a spatial predicate or distance is excused if its arguments cannot fail. It then fails only for
/// mixed SRIDs and for some invalid shapes, on which stock's outcome depends on its cache anyway.
pub fn is_harmless_condition<'p>(planner: Planner<'p>, condition: Expr<'p>) -> bool {
    use NodeTag::{T_BoolExpr, T_BooleanTest};
    let is_connective = |it: &Expr<'p>| matches!(it.type_, T_BoolExpr | T_BooleanTest);
    let mut operands =
        condition.parts_outside(|it| !is_connective(&it)).filter(|it| !is_connective(it));
    operands.all(|operand| {
        match (SpatialClause::recognize(operand), DistanceCall::recognize(operand)) {
            (Some(clause), _) => clause.operands().all(|it| cannot_fail(planner, it)),
            (_, Some(measure)) => measure.args.into_iter().all(|it| cannot_fail(planner, it)),
            _ => cannot_fail(planner, operand),
        }
    })
}

/// Whether every expression in a path and beneath it is harmless, so that its rows may be read in any
/// other way, and to their end.
pub fn is_harmless_path<'p>(planner: Planner<'p>, path: Path<'p>) -> bool {
    let (rel, children) = (path.rel(), path.children());
    let joining = path.parameters().map_or(Vec::new(), |(_, clauses)| clauses);
    let clauses = [rel.restrictions(), joining, path.join_clauses()].concat();
    // A function's rows are all computed before its first is read.
    let hides_nothing = !children.is_empty()
        || rel.is_plain_table(planner)
        || matches!(
            path.pathtype,
            NodeTag::T_FunctionScan | NodeTag::T_ValuesScan | NodeTag::T_Result
        );
    let computed = path.columns().into_iter().map(Expr::placeholder_contents);
    let below = rel.subquery_planner().filter(|_| path.pathtype == NodeTag::T_SubqueryScan);
    hides_nothing
        && clauses.iter().all(|it| it.pseudoconstant || is_harmless_condition(planner, it.expr()))
        && computed.into_iter().all(|it| is_harmless_condition(planner, it))
        && children.into_iter().all(|it| is_harmless_path(below.unwrap_or(planner), it))
}

fn is_listed(part: Expr<'_>, function: Oid) -> bool {
    use pg_sys::*;
    let args = part.as_call().map_or(Vec::new(), |it| it.args);
    let constant = || args.get(1)?.as_constant()?;
    match function.to_u32() {
        F_INT4MOD | F_INT4DIV => constant().is_some_and(|it| it.bits() as i32 > 0),
        F_INT8MOD | F_INT8DIV => constant().is_some_and(|it| it.bits() as i64 > 0),
        // A pattern fails only if it ends with its escape character.
        F_TEXTLIKE | F_TEXTNLIKE | F_TEXTICLIKE | F_TEXTICNLIKE => {
            let is_whole = |pattern: &[u8]| !pattern.ends_with(b"\\");
            part.has_deterministic_collation()
                && constant().is_some_and(|it| it.varlena().with_contents(is_whole))
        }
        F_FLOAT8_NUMERIC => args.first().is_some_and(|&it| is_short_numeric(it)),
        listed if BUILT_IN.contains(&listed) => true,
        _ if catalog::is_built_in(function) => catalog::is_immutable_and_leakproof(function),
        _ => is_listed_of_postgis(function, &args),
    }
}

/// Whether it is declared with so few digits that each of its values is a `float8` too.
fn is_short_numeric(number: Expr<'_>) -> bool {
    let typmod = number.typmod() - pg_sys::VARHDRSZ as i32;
    let (precision, scale) = (typmod >> 16, typmod & 0xffff);
    typmod >= 0 && precision.max(scale) <= f64::MAX_10_EXP
}

fn is_listed_of_postgis(function: Oid, args: &[Expr<'_>]) -> bool {
    let Some(identity) =
        catalog::function_identity(function).filter(|it| it.extension == "postgis")
    else {
        return false;
    };
    let first = args.first().map(|&it| (it, ShapeType::of(it.type_oid())));
    match (identity.name.as_str(), first) {
        // Other SRIDs are looked up, and an edge of a line or polygon may span half of the globe.
        ("geography", Some((geometry, Some(ShapeType::Geometry)))) => is_wgs84_point(geometry),
        ("geometry" | "geography_overlaps", Some((_, Some(ShapeType::Geography)))) => true,
        (name, Some((_, shape))) => shape != Some(ShapeType::Geography) && POSTGIS.contains(&name),
        (_, None) => false,
    }
}

/// Whether a geometry is declared, or is constructed, as a point in SRID 4326 or without an SRID.
fn is_wgs84_point(geometry: Expr<'_>) -> bool {
    const POINT: i32 = 1;
    let is_wgs84 =
        |srid: &Expr<'_>| srid.as_constant().flatten().is_some_and(|it| it.bits() == 4326);
    let constructor = |expr| {
        let call = Expr::as_call(expr)?;
        let identity =
            catalog::function_identity(call.function).filter(|it| it.extension == "postgis")?;
        Some((identity.name.clone(), call.args))
    };
    let Some((name, args)) = constructor(geometry) else {
        // The typmod has the SRID above the type, and that above the flags for Z and M.
        return geometry.typmod() >> 2 == 4326 << 6 | POINT;
    };
    match (name.as_str(), &args[..]) {
        ("st_makepoint", _) | ("st_point", [_, _]) => true,
        ("st_point", [_, _, srid]) => is_wgs84(srid),
        ("st_setsrid", [point, srid]) => {
            is_wgs84(srid)
                && constructor(*point)
                    .is_some_and(|it| matches!(&*it.0, "st_makepoint" | "st_point"))
        }
        _ => false,
    }
}
