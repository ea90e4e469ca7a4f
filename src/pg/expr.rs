//! Reading expression trees.

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::node::Handle;
use super::value::{Passing, Value, ValueType};

pub type Expr<'p> = Handle<'p, pg_sys::Node>;

/// A call of a function, written as such or as an operator.
pub struct Call<'p> {
    pub function: Oid,
    pub args: Vec<Expr<'p>>,
}

impl<'p> Expr<'p> {
    pub fn as_i64(self) -> Option<i64> {
        Some(self.constant_of(pg_sys::INT8OID)?.bits() as i64)
    }

    pub fn as_bool(self) -> Option<bool> {
        Some(self.constant_of(pg_sys::BOOLOID)?.is_true())
    }

    pub fn as_f64(self) -> Option<f64> {
        let narrow = || Some(self.constant_of(pg_sys::FLOAT4OID)?.float4().into());
        self.constant_of(pg_sys::FLOAT8OID).map(Value::float8).or_else(narrow)
    }

    fn constant_of(self, type_oid: Oid) -> Option<Value<'p>> {
        self.as_constant()?.filter(|_| self.type_oid() == type_oid)
    }

    /// The value of a constant, which is itself None for a null.
    pub fn as_constant(self) -> Option<Option<Value<'p>>> {
        let constant = self.cast::<pg_sys::Const>(NodeTag::T_Const)?;
        let kind =
            ValueType::new(constant.consttype, constant.constbyval, constant.constlen as i16);
        // SAFETY: a constant's value lives as long as the node.
        Some((!constant.constisnull).then(|| unsafe { Value::new(constant.constvalue, kind) }))
    }

    /// Looks through casts that change no bits.
    pub fn as_var(self) -> Option<Handle<'p, pg_sys::Var>> {
        match self.cast::<pg_sys::RelabelType>(NodeTag::T_RelabelType) {
            // SAFETY: a node's argument lives as long as the node.
            Some(relabel) => unsafe { Self::new(relabel.arg) }.as_var(),
            None => self.cast(NodeTag::T_Var),
        }
    }

    /// Whether it stands for `ctid` or the like of whichever partition an updated row is in.
    pub fn is_row_identity(self) -> bool {
        self.cast::<pg_sys::Var>(NodeTag::T_Var).is_some_and(|var| var.varno == pg_sys::ROWID_VAR)
    }

    pub fn as_call(self) -> Option<Call<'p>> {
        let (function, args) = match self.cast::<pg_sys::FuncExpr>(NodeTag::T_FuncExpr) {
            Some(call) => (call.funcid, call.args),
            None => {
                self.cast::<pg_sys::OpExpr>(NodeTag::T_OpExpr).map(|it| (it.opfuncid, it.args))?
            }
        };
        // SAFETY: a node's arguments live as long as the node.
        Some(Call { function, args: unsafe { Self::all_in(args) } })
    }

    /// An aggregate of one argument: its function, the argument's type, and whether it is only one of the
    /// two halves of a parallel one.
    pub fn as_unary_aggregate(self) -> Option<(Oid, Oid, bool)> {
        let aggregate = self.cast::<pg_sys::Aggref>(NodeTag::T_Aggref)?;
        // SAFETY: it is NIL or a list of OIDs, whose length is checked.
        let argument = unsafe {
            (*aggregate.aggargtypes.as_ref().filter(|it| it.length == 1)?.elements).oid_value
        };
        Some((
            aggregate.aggfnoid,
            argument,
            aggregate.aggsplit != pg_sys::AggSplit::AGGSPLIT_SIMPLE,
        ))
    }

    /// The function that the node itself runs: that of a call, or of `= ANY`, `NULLIF` and the like.
    pub fn function(self) -> Option<Oid> {
        let operator = |tag| Some(self.cast::<pg_sys::OpExpr>(tag)?.opno);
        let operator = match self.type_ {
            NodeTag::T_FuncExpr => return Some(self.cast::<pg_sys::FuncExpr>(self.type_)?.funcid),
            NodeTag::T_OpExpr | NodeTag::T_DistinctExpr | NodeTag::T_NullIfExpr => {
                operator(self.type_)?
            }
            tag @ NodeTag::T_ScalarArrayOpExpr => self.cast::<pg_sys::ScalarArrayOpExpr>(tag)?.opno,
            _ => return None,
        };
        // SAFETY: a lookup by value.
        Some(unsafe { pg_sys::get_opcode(operator) })
    }

    /// Whether a call on text has a collation under which it can compare and match any strings.
    pub fn has_deterministic_collation(self) -> bool {
        // SAFETY: the handle is an expression, and the rest is a lookup by value.
        unsafe {
            let collation = pg_sys::exprInputCollation(self.as_ptr());
            collation != Oid::INVALID && pg_sys::get_collation_isdeterministic(collation)
        }
    }

    /// The operand of NOT.
    pub fn as_negation(self) -> Option<Self> {
        let not = self
            .cast::<pg_sys::BoolExpr>(NodeTag::T_BoolExpr)
            .filter(|it| it.boolop == pg_sys::BoolExprType::NOT_EXPR)?;
        // SAFETY: a node's arguments live as long as the node.
        unsafe { Self::all_in(not.args) }.pop()
    }

    /// The operand of `IS TRUE` or `IS FALSE`, and the value that it must have.
    pub fn as_truth_test(self) -> Option<(Self, bool)> {
        use pg_sys::BoolTestType::{IS_FALSE, IS_TRUE};
        let test = self.cast::<pg_sys::BooleanTest>(NodeTag::T_BooleanTest)?;
        // SAFETY: a node's argument lives as long as the node.
        matches!(test.booltesttype, IS_TRUE | IS_FALSE)
            .then(|| (unsafe { Self::new(test.arg) }, test.booltesttype == IS_TRUE))
    }

    /// Whether it is a parameter of the statement, such as `$1` or a variable of PL/pgSQL.
    pub fn is_external_parameter(self) -> bool {
        self.cast::<pg_sys::Param>(NodeTag::T_Param)
            .is_some_and(|it| it.paramkind == pg_sys::ParamKind::PARAM_EXTERN)
    }

    pub fn has_external_parameters(self) -> bool {
        self.parts().any(Self::is_external_parameter)
    }

    /// The operands of an OR.
    pub fn arms(self) -> Vec<Self> {
        let or = self
            .cast::<pg_sys::BoolExpr>(NodeTag::T_BoolExpr)
            .filter(|it| it.boolop == pg_sys::BoolExprType::OR_EXPR);
        // SAFETY: a node's arguments live as long as the node.
        or.map_or(vec![self], |or| unsafe { Self::all_in(or.args) })
    }

    /// The operator and the two operands of `x op ANY (array)`.
    pub fn as_call_on_any(self) -> Option<Call<'p>> {
        let call = self.cast::<pg_sys::ScalarArrayOpExpr>(NodeTag::T_ScalarArrayOpExpr)?;
        // SAFETY: a node's arguments live as long as the node.
        let args = unsafe { Self::all_in(call.args) };
        call.useOr.then_some(Call { function: call.opfuncid, args })
    }

    /// Whether it has one value throughout a scan.
    pub fn is_free_of_rows(self) -> bool {
        !self.is_volatile() && !self.has_subplans() && self.vars().is_empty()
    }

    /// The Vars and placeholders that it reads.
    pub fn vars(self) -> Vec<Self> {
        let flags = pg_sys::PVC_INCLUDE_PLACEHOLDERS as i32;
        // SAFETY: the handle is an expression, and the result lists its parts.
        unsafe { Self::all_in(pg_sys::pull_var_clause(self.as_ptr(), flags)) }
    }

    /// The expression that a placeholder stands for. Anything else stays as it is.
    pub fn placeholder_contents(self) -> Self {
        let placeholder = self.cast::<pg_sys::PlaceHolderVar>(NodeTag::T_PlaceHolderVar);
        // SAFETY: a node's argument lives as long as the node.
        placeholder.map_or(self, |it| unsafe { Self::new(it.phexpr) })
    }

    pub fn type_oid(self) -> Oid {
        // SAFETY: the handle is an expression.
        unsafe { pg_sys::exprType(self.as_ptr()) }
    }

    pub fn is_varlena(self) -> bool {
        ValueType::of(self.type_oid()).passing == Passing::Varlena
    }

    pub fn is_float4(self) -> bool {
        super::catalog::base_type(self.type_oid()) == pg_sys::FLOAT4OID
    }

    pub fn is_volatile(self) -> bool {
        // SAFETY: the handle is an expression.
        unsafe { pg_sys::contain_volatile_functions(self.as_ptr()) }
    }

    pub fn has_subplans(self) -> bool {
        // SAFETY: the handle is an expression.
        unsafe { pg_sys::contain_subplans(self.as_ptr()) }
    }

    /// Whether it reads a value that an outer query or a subquery sets while the statement runs.
    pub fn has_executor_parameters(self) -> bool {
        self.parts().any(|part| part.as_executor_parameter().is_some())
    }

    /// The number of such a parameter.
    pub fn as_executor_parameter(self) -> Option<i32> {
        let parameter = self.cast::<pg_sys::Param>(NodeTag::T_Param)?;
        (parameter.paramkind == pg_sys::ParamKind::PARAM_EXEC).then_some(parameter.paramid)
    }

    /// Whether it calls a stable or a volatile function.
    pub fn is_mutable(self) -> bool {
        // SAFETY: the handle is an expression.
        unsafe { pg_sys::contain_mutable_functions(self.as_ptr()) }
    }

    pub fn typmod(self) -> i32 {
        // SAFETY: the handle is an expression.
        unsafe { pg_sys::exprTypmod(self.as_ptr()) }
    }

    /// The planner's guess at the size of a value of its type.
    pub fn typical_width(self) -> f64 {
        // SAFETY: this only reads the catalog.
        unsafe { pg_sys::get_typavgwidth(self.type_oid(), self.typmod()) }.into()
    }

    /// A Var of this expression's type, for the column at `index`, from 0, of a relation.
    pub(super) fn as_column(self, relation: i32, index: usize) -> Self {
        let node = self.as_ptr();
        // SAFETY: the handle is an expression.
        unsafe {
            let (typmod, collation) = (pg_sys::exprTypmod(node), pg_sys::exprCollation(node));
            let number = index as pg_sys::AttrNumber + 1;
            Self::new(pg_sys::makeVar(relation, number, self.type_oid(), typmod, collation, 0))
        }
    }

    /// Whether the two would be equal if they read the same relation, as in `a.id` and `b.id`.
    pub fn is_same_but_for_relation(self, other: Self) -> bool {
        let mut anonymous = |part: Self| {
            let var = part.cast::<pg_sys::Var>(NodeTag::T_Var).filter(|it| it.varattno > 0)?;
            Some(part.as_column(1, var.varattno as usize - 1))
        };
        self.rewritten(&mut anonymous).is_same_as(other.rewritten(&mut anonymous))
    }

    /// Where it starts in the statement's text, or -1.
    pub fn location(self) -> i32 {
        // SAFETY: the handle is an expression.
        unsafe { pg_sys::exprLocation(self.as_ptr()) }
    }

    pub fn is_same_as(self, other: Self) -> bool {
        // SAFETY: both are nodes.
        unsafe { pg_sys::equal(self.as_ptr().cast(), other.as_ptr().cast()) }
    }
}
