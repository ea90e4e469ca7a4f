//! Comparing values as ORDER BY does.

use std::cmp::Ordering;

use pgrx::pg_sys::{self, Oid};
use serde::{Deserialize, Serialize};

use super::context::MemoryContext;
use super::expr::Expr;
use super::guard;
use super::value::{ExpectedType, Value};

/// One item of ORDER BY.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct SortKey<'p> {
    #[serde(borrow)]
    pub expr: Expr<'p>,
    operator: u32,
    nulls_first: bool,
}

impl<'p> SortKey<'p> {
    /// # Safety
    /// `clause` must be an item of ORDER BY in a query with that target list.
    pub(super) unsafe fn of(
        clause: *mut pg_sys::SortGroupClause,
        targets: *mut pg_sys::List,
    ) -> Self {
        // SAFETY: as the caller promised.
        let (expr, clause) =
            unsafe { (Expr::new(pg_sys::get_sortgroupclause_expr(clause, targets)), &*clause) };
        Self { expr, operator: clause.sortop.to_u32(), nulls_first: clause.nulls_first }
    }

    pub fn is_ascending_float8(self) -> bool {
        self.operator == pg_sys::Float8LessOperator && !self.nulls_first
    }

    /// Whether it is `count(*) DESC`.
    pub fn is_descending_count(self) -> bool {
        let call = self.expr.cast::<pg_sys::Aggref>(pg_sys::NodeTag::T_Aggref);
        // SAFETY: a lookup by value.
        let function = unsafe { pg_sys::get_opcode(self.operator.into()) };
        call.is_some_and(|it| it.aggfnoid.to_u32() == pg_sys::F_COUNT_ && it.aggfilter.is_null())
            && function.to_u32() == pg_sys::F_INT8GT
    }

    /// The same order on another expression of the same type.
    pub fn on(self, expr: Expr<'p>) -> Self {
        assert!(expr.type_oid() == self.expr.type_oid());
        Self { expr, ..self }
    }

    pub fn order(self) -> SortOrder {
        // SAFETY: the key is an expression, and the operator is the one that sorts its type.
        unsafe {
            let (mut family, mut input, mut strategy) = (Oid::INVALID, Oid::INVALID, 0);
            let operator = self.operator.into();
            pg_sys::get_ordering_op_properties(operator, &mut family, &mut input, &mut strategy);
            const BTORDER_PROC: i16 = 1;
            SortOrder {
                compare: pg_sys::get_opfamily_proc(family, input, input, BTORDER_PROC),
                collation: pg_sys::exprCollation(self.expr.as_ptr()),
                operand: ExpectedType::new(self.expr.type_oid()),
                is_descending: strategy as u32 == pg_sys::BTGreaterStrategyNumber,
                nulls_first: self.nulls_first,
            }
        }
    }
}

pub struct SortOrder {
    compare: Oid,
    collation: Oid,
    operand: ExpectedType,
    is_descending: bool,
    nulls_first: bool,
}

unsafe extern "C-unwind" {
    fn OidFunctionCall2Coll(
        function: Oid,
        collation: Oid,
        a: pg_sys::Datum,
        b: pg_sys::Datum,
    ) -> pg_sys::Datum;
}

impl SortOrder {
    pub fn compare(&self, a: Option<Value<'_>>, b: Option<Value<'_>>) -> Ordering {
        let reversed_if = |is, order: Ordering| if is { order.reverse() } else { order };
        let (Some(a), Some(b)) = (a, b) else {
            return reversed_if(self.nulls_first, a.is_none().cmp(&b.is_none()));
        };
        [a, b].iter().for_each(|it| self.operand.check(it.kind.oid));
        // SAFETY: the function compares two such values, and returns an int4.
        let sign = MemoryContext::temporarily(|| unsafe {
            guard::call(|| OidFunctionCall2Coll(self.compare, self.collation, a.datum, b.datum))
        });
        reversed_if(self.is_descending, (sign.value() as i32).cmp(&0))
    }
}
