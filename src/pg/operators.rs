//! What the catalog says of the operator in a comparison.

use pgrx::pg_sys::{self, NodeTag, Oid};
use serde::{Deserialize, Serialize};

use super::catalog;
use super::expr::{Call, Expr};

/// An operand of an equality, and the function by which a hash join would hash it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct HashedOperand<'p> {
    #[serde(borrow)]
    pub(super) expr: Expr<'p>,
    pub(super) function: u32,
    pub(super) collation: u32,
}

impl<'p> HashedOperand<'p> {
    /// Gives None unless the key of a grouping can be hashed.
    ///
    /// # Safety
    /// `clause` must be an item of GROUP BY in a query with that target list.
    pub(super) unsafe fn of_group(
        clause: *mut pg_sys::SortGroupClause,
        targets: *mut pg_sys::List,
    ) -> Option<Self> {
        let (mut function, mut other) = (Oid::INVALID, Oid::INVALID);
        // SAFETY: as the caller promised. The rest are lookups by value.
        unsafe {
            let expr = Expr::new(pg_sys::get_sortgroupclause_expr(clause, targets));
            let collation = pg_sys::exprCollation(expr.as_ptr()).to_u32();
            ((*clause).hashable
                && pg_sys::get_op_hash_functions((*clause).eqop, &raw mut function, &raw mut other))
            .then(|| Self { expr, function: function.to_u32(), collation })
        }
    }

    pub fn expr(self) -> Expr<'p> {
        self.expr
    }
}

impl<'p> Expr<'p> {
    /// The operands of an equality that a hash join can use.
    pub fn as_hashed_operands(self) -> Option<[HashedOperand<'p>; 2]> {
        let equality = self.cast::<pg_sys::OpExpr>(NodeTag::T_OpExpr)?;
        let (&[left, right], mut functions) = (self.as_call()?.args.as_array()?, [Oid::INVALID; 2]);
        let [a, b] = functions.each_mut();
        // SAFETY: these are lookups by value.
        let is_hashable = unsafe {
            pg_sys::op_hashjoinable(equality.opno, left.type_oid())
                && pg_sys::op_strict(equality.opno)
                && pg_sys::get_op_hash_functions(equality.opno, a, b)
        };
        let collation = equality.inputcollid.to_u32();
        let hashed =
            |expr, function: Oid| HashedOperand { expr, function: function.to_u32(), collation };
        is_hashable.then(|| [hashed(left, functions[0]), hashed(right, functions[1])])
    }

    /// `b op a` for `a op b`, if its two operands have the same type.
    pub fn with_operands_exchanged(self) -> Option<Self> {
        let (&[left, right], copy) = (self.as_call()?.args.as_array()?, self.copied());
        copy.cast::<pg_sys::OpExpr>(NodeTag::T_OpExpr)?
            .update(|it| it.args = Self::list(&[right, left]));
        (left.type_oid() == right.type_oid()).then_some(copy)
    }

    /// For one of PostgreSQL's own `<`, `<=`, `>` and `>=`, its lesser and its greater operand.
    pub fn as_inequality(self) -> Option<[Self; 2]> {
        let operator = self.cast::<pg_sys::OpExpr>(NodeTag::T_OpExpr)?.opno;
        let &[left, right] = self.as_call()?.args.as_array()?;
        match catalog::built_in_operator_name(operator)?.as_str() {
            "<" | "<=" => Some([left, right]),
            ">" | ">=" => Some([right, left]),
            _ => None,
        }
    }

    /// The operands of one of PostgreSQL's own binary operators.
    pub fn as_operation(self, name: &str) -> Option<[Self; 2]> {
        let operator = self.cast::<pg_sys::OpExpr>(NodeTag::T_OpExpr)?.opno;
        let operands = *self.as_call()?.args.as_array()?;
        (catalog::built_in_operator_name(operator)? == name).then_some(operands)
    }

    /// The arguments of one of PostgreSQL's own functions.
    pub fn as_built_in_call(self, names: &[&str]) -> Option<Vec<Self>> {
        let Call { function, args } =
            self.as_call().filter(|it| catalog::is_built_in(it.function))?;
        names.contains(&catalog::function_name(function)?.as_str()).then_some(args)
    }
}
