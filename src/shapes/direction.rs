//! The clauses `sj_direction(a, b) = x` and `sj_direction(a, b) = ANY (xs)`.

use engine::direction::{Direction, Directions};
use pgrx::FromDatum;
use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::catalog;
use crate::pg::expr::Expr;

#[derive(Clone, Copy)]
pub struct DirectionClause {
    pub args: [Expr; 2],
    /// A direction or an array of them, which is the same for all the rows of a scan.
    pub wanted: Expr,
    is_array: bool,
}

impl DirectionClause {
    pub fn recognize(clause: Expr) -> Option<Self> {
        let (comparison, is_array) = match clause.as_call_on_any() {
            Some(comparison) => (comparison, true),
            None => (clause.as_call()?, false),
        };
        let &[left, right] = &comparison.args[..] else { return None };
        let read = |call: Expr, wanted: Expr| {
            let call = call.as_call()?;
            let is_ours = catalog::function_name(call.function)? == "sj_direction"
                && catalog::extension_of_function(call.function)? == "spatial_join";
            let args = call.args.try_into().ok()?;
            (is_ours && wanted.is_free_of_rows()).then_some(Self { args, wanted, is_array })
        };
        if comparison.function.to_u32() != pg_sys::F_ENUM_EQ {
            return None;
        }
        read(left, right).or_else(|| read(right, left).filter(|_| !is_array))
    }

    /// # Safety
    /// `value` must be a live value of `wanted`.
    pub unsafe fn directions(&self, value: Option<Datum>) -> Directions {
        // SAFETY: an enum's value is an OID.
        let labels: Vec<Oid> = value.map_or(Vec::new(), |value| unsafe {
            if self.is_array {
                Vec::<Option<Oid>>::from_datum(value, false)
                    .into_iter()
                    .flatten()
                    .flatten()
                    .collect()
            } else {
                Oid::from_datum(value, false).into_iter().collect()
            }
        });
        let direction = |label| Direction::named(&pgrx::enum_helper::lookup_enum_by_oid(label).0);
        labels.into_iter().filter_map(direction).collect()
    }
}
