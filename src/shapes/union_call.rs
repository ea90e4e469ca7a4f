//! Recognising the union of many shapes.

use pgrx::pg_sys::Oid;

use super::pair_call::is_without_grid;
use super::release::Release;
use super::types::ShapeType::{self, Geometry};
use crate::pg::catalog;
use crate::pg::expr::{Call, Expr};

pub enum UnionCall<'p> {
    /// The aggregate `ST_Union`. It `is_split` if it is one of the two halves of a parallel one.
    Aggregate { function: Oid, is_split: bool },
    /// `ST_UnaryUnion`.
    OfMembers(Call<'p>),
}

impl<'p> UnionCall<'p> {
    pub fn recognize(expr: Expr<'p>) -> Option<Self> {
        let (call, shape_type) =
            if let Some((function, shape_type, is_split)) = expr.as_unary_aggregate() {
                let is_union = catalog::function_identity(function)?.is("postgis", "st_union");
                (is_union.then_some(Self::Aggregate { function, is_split })?, shape_type)
            } else {
                (
                    Self::OfMembers(
                        expr.as_call().filter(|it| is_without_grid(it, "st_unaryunion", 1))?,
                    ),
                    expr.type_oid(),
                )
            };
        (ShapeType::of(shape_type) == Some(Geometry) && Release::beside(shape_type).is_known())
            .then_some(call)
    }
}
