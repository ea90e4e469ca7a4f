//! Recognising a call whose result is worth remembering, because a join repeats its arguments.

use pgrx::pg_sys::{NodeTag, Oid};

use super::clause::uncast;
use super::types::ShapeType::{self, Geography, Geometry};
use crate::pg::catalog;
use crate::pg::expr::{Call, Expr};

/// An immutable function of a shape, into which goes at most one column or parameter that is a shape.
pub struct OneSideCall<'p> {
    pub function: Oid,
    pub args: Vec<Expr<'p>>,
    /// As declared, in units of `cpu_operator_cost`.
    pub cost: f32,
    /// Whether it reads no column, and so has the same arguments for all the rows of a scan.
    pub is_free_of_rows: bool,
}

impl<'p> OneSideCall<'p> {
    pub fn recognize(expr: Expr<'p>) -> Option<Self> {
        let is_shape =
            |it: &Expr<'p>| matches!(ShapeType::of(it.type_oid()), Some(Geometry | Geography));
        let Call { function, args } =
            expr.as_call().filter(|it| !catalog::is_built_in(it.function))?;
        let cost = args.iter().any(is_shape).then(|| catalog::cost_if_pure(function))??;
        // A few levels show enough, and the walk must not grow with the square of a deep expression.
        const MOST_PARTS: usize = 64;
        let parts: Vec<_> = expr.parts().take(MOST_PARTS).collect();
        let is_input = |it: &&Expr<'p>| {
            matches!(
                it.type_,
                NodeTag::T_Var | NodeTag::T_Param | NodeTag::T_Aggref | NodeTag::T_SubPlan
            )
        };
        let inputs: Vec<_> = parts.iter().filter(is_input).copied().collect();
        let shapes: Vec<_> = inputs.iter().copied().filter(is_shape).collect();
        let is_free_of_rows = inputs.iter().all(|it| it.type_ == NodeTag::T_Param);
        let is_one_side = is_free_of_rows || shapes.iter().all(|it| it.is_same_as(shapes[0]));
        // PostGIS declares no cost for the cast to geography, which looks at every vertex.
        let cost = if uncast(expr).is_some() { f32::INFINITY } else { cost };
        (is_one_side && parts.len() < MOST_PARTS).then_some(Self {
            function,
            args,
            cost,
            is_free_of_rows,
        })
    }
}
