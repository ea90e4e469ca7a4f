//! What the catalog says of the operator in a comparison.

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::expr::{Call, Expr};
use super::{catalog, list};

impl<'p> Expr<'p> {
    /// For an equality that a hash join can use, the call that hashes each operand to an `int4`.
    pub fn as_hashed_operands(self) -> Option<[Self; 2]> {
        let equality = self.cast::<pg_sys::OpExpr>(NodeTag::T_OpExpr)?;
        let (&[left, right], mut functions) = (self.as_call()?.args.as_array()?, [Oid::INVALID; 2]);
        let [a, b] = functions.each_mut();
        // SAFETY: these are lookups by value, and each function takes its operand's type.
        unsafe {
            let is_hashable = pg_sys::op_hashjoinable(equality.opno, left.type_oid())
                && pg_sys::op_strict(equality.opno)
                && pg_sys::get_op_hash_functions(equality.opno, a, b);
            let hash = |function, operand: Self| {
                let (args, form) =
                    (list::of([operand.as_ptr()]), pg_sys::CoercionForm::COERCE_EXPLICIT_CALL);
                Self::new(pg_sys::makeFuncExpr(
                    function,
                    pg_sys::INT4OID,
                    args,
                    Oid::INVALID,
                    equality.inputcollid,
                    form,
                ))
            };
            is_hashable.then(|| [hash(functions[0], left), hash(functions[1], right)])
        }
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

    /// Whether only an overflow could make it fail, as with `id + 1` and `ts::date`.
    pub fn is_plain_arithmetic(self) -> bool {
        let is_integer = |it: &Self| [pg_sys::INT2OID, pg_sys::INT4OID].contains(&it.type_oid());
        // The difference between two times has another type, and fails if one is infinite.
        let keeps_type =
            |operands: &[Self; 2]| operands.iter().any(|it| it.type_oid() == self.type_oid());
        let operation = ["+", "-", "*"].into_iter().find_map(|name| self.as_operation(name));
        let of_time = || self.as_built_in_call(&["date", "date_trunc", "timestamp", "timestamptz"]);
        let widening =
            || self.as_built_in_call(&["int8", "float8"]).filter(|it| it.iter().all(is_integer));
        match operation.filter(keeps_type).map(Vec::from).or_else(of_time).or_else(widening) {
            Some(operands) => operands.into_iter().all(Self::is_plain_arithmetic),
            None => self.cannot_fail() && !self.has_subplans(),
        }
    }
}
