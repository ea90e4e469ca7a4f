//! Making expressions, as the server's `makefuncs.c` does, but with their types checked.
//!
//! A new node lies in the memory of the running planner or executor. So each is made from some node
//! that we were given, and takes the lifetime of that.

use std::ffi::CStr;

use pgrx::pg_sys::{self, NodeTag, Oid, SysCacheIdentifier};

use super::call::Function;
use super::expr::Expr;
use super::node::{Handle, new_node};
use super::value::{Passing, Value};
use super::{catalog, list};

/// An operator that tests two values of one type.
#[derive(Clone, Copy)]
pub struct Operator {
    oid: Oid,
    function: Oid,
}

impl Operator {
    /// The one of that name from the extension that defines the type.
    pub fn beside_type(name: &CStr, type_oid: Oid) -> Option<Self> {
        // SAFETY: the keys are those of the cache: a name, the two types and a schema.
        let (oid, function) = unsafe {
            let oid = pg_sys::GetSysCacheOid(
                SysCacheIdentifier::OPERNAMENSP as i32,
                pg_sys::Anum_pg_operator_oid as i16,
                name.as_ptr().into(),
                type_oid.into(),
                type_oid.into(),
                catalog::namespace_of_type(type_oid).into(),
            );
            (oid, pg_sys::get_opcode(oid))
        };
        let is_own = catalog::function_identity(function)?.extension
            == catalog::type_identity(type_oid)?.extension;
        (is_own && catalog::may_execute(function)).then_some(Self { oid, function })
    }

    /// `left op right`.
    pub fn applied_to<'p>(self, left: Expr<'p>, right: Expr<'p>) -> Expr<'p> {
        Function::new(self.function).check([left, right].into_iter().map(Expr::type_oid));
        let it = new_node::<pg_sys::OpExpr>(NodeTag::T_OpExpr);
        (it.opno, it.opfuncid, it.opresulttype) = (self.oid, self.function, pg_sys::BOOLOID);
        (it.args, it.location) = (Expr::list(&[left, right]), -1);
        // SAFETY: the node is in the same memory as the list.
        unsafe { Expr::new(it) }
    }
}

impl<'p, T> Handle<'p, T> {
    /// A constant for the same query as this node. The value must be passed by value.
    pub fn constant<'v>(self, value: impl Into<Value<'v>>) -> Expr<'p> {
        let Value { datum, kind, .. } = value.into();
        assert!(kind.passing == Passing::ByValue);
        // SAFETY: the datum is of that type, and points to nothing.
        unsafe {
            let length = pg_sys::get_typlen(kind.oid).into();
            Expr::new(pg_sys::makeConst(kind.oid, -1, Oid::INVALID, length, datum, false, true))
        }
    }
}

impl Expr<'_> {
    pub fn all_of(conditions: &[Self]) -> Self {
        // SAFETY: the list holds expressions.
        unsafe { Self::new(pg_sys::make_ands_explicit(Self::operands(conditions))) }
    }

    pub fn any_of(conditions: &[Self]) -> Self {
        // SAFETY: the list holds expressions.
        unsafe { Self::new(pg_sys::make_orclause(Self::operands(conditions))) }
    }

    /// `self IS NOT TRUE`.
    pub fn is_not_true(self) -> Self {
        let test = new_node::<pg_sys::BooleanTest>(NodeTag::T_BooleanTest);
        (test.arg, test.booltesttype, test.location) =
            (self.as_ptr().cast(), pg_sys::BoolTestType::IS_NOT_TRUE, -1);
        // SAFETY: the node is in the planner's memory.
        unsafe { Self::new(test) }
    }

    /// `width_bucket(self, thresholds)`, for a `float8` and an array of those.
    pub fn bucket_among(self, thresholds: Self) -> Self {
        assert!(
            [self, thresholds].map(Self::type_oid) == [pg_sys::FLOAT8OID, pg_sys::FLOAT8ARRAYOID]
        );
        let function = pg_sys::F_WIDTH_BUCKET_ANYCOMPATIBLE_ANYCOMPATIBLEARRAY.into();
        Self::call_returning(function, pg_sys::INT4OID, &[self, thresholds])
    }

    /// `NOT self`.
    pub fn negated(self) -> Self {
        // SAFETY: the handle is an expression.
        unsafe { Self::new(pg_sys::make_notclause(self.as_ptr().cast())) }
    }

    /// A call without collations.
    pub fn call(function: Oid, args: &[Self]) -> Self {
        let function = Function::new(function);
        function.check(args.iter().map(|it| it.type_oid()));
        Self::call_returning(function.oid, function.result.oid, args)
    }

    /// A call of one of our functions that take any arguments, with the type of this expression. Such a
    /// function is declared `void`, and `function::run` checks its result against the call's type.
    ///
    /// A call on shapes has no use for an input collation. Its place may carry a `note` to the function.
    pub fn replaced_by_call(self, function: Oid, args: &[Self], note: Option<u32>) -> Self {
        assert!(catalog::is_own(function) && Function::new(function).result.oid == pg_sys::VOIDOID);
        let (call, old) = (Self::call_returning(function, self.type_oid(), args), self.as_ptr());
        // SAFETY: both are calls, and the new one is ours to change.
        unsafe {
            pg_sys::exprSetCollation(call.as_ptr(), pg_sys::exprCollation(old));
            let input = note.map_or_else(|| pg_sys::exprInputCollation(old), Oid::from);
            pg_sys::exprSetInputCollation(call.as_ptr(), input);
        }
        call
    }

    /// A copy of a function call, for another function with the same arguments and result.
    pub fn calling(self, function: Oid) -> Option<Self> {
        let (copy, other) = (self.copied(), Function::new(function));
        other.check(self.as_call()?.args.into_iter().map(Self::type_oid));
        assert!(other.result.oid == self.type_oid());
        copy.cast::<pg_sys::FuncExpr>(NodeTag::T_FuncExpr)?.update(|it| it.funcid = function);
        Some(copy)
    }

    /// A copy of an aggregate whose state is `internal`, for one of ours that takes and returns any type.
    /// The other half of a parallel aggregate must be replaced too.
    pub fn aggregating_by(self, function: Oid) -> Option<Self> {
        let copy = self.copied();
        let aggregate = copy.cast::<pg_sys::Aggref>(NodeTag::T_Aggref)?;
        assert!(catalog::is_own(function) && aggregate.aggtranstype == pg_sys::INTERNALOID);
        aggregate.update(|it| it.aggfnoid = function);
        Some(copy)
    }

    /// For a `CASE` or `coalesce`, a copy that calls the function on each of its results. That is the same
    /// as a call on the whole if the function returns null just for null.
    pub fn with_call_in_branches(self, function: Oid) -> Option<Self> {
        matches!(self.type_, NodeTag::T_CaseExpr | NodeTag::T_CoalesceExpr).then_some(())?;
        let (copy, result) = (self.copied(), Function::new(function).result.oid);
        // SAFETY: the copy is ours to change. Its lists hold expressions, or the arms of a CASE, which in
        // a plan always has an ELSE.
        unsafe {
            let called = |branch: *mut pg_sys::Expr| Self::call(function, &[Self::new(branch)]);
            if let Some(case) = copy.cast::<pg_sys::CaseExpr>(NodeTag::T_CaseExpr) {
                list::items::<pg_sys::CaseWhen>(case.args)
                    .for_each(|arm| (*arm).result = called((*arm).result).as_ptr().cast());
                case.update(|it| {
                    (it.defresult, it.casetype) = (called(it.defresult).as_ptr().cast(), result)
                });
            } else {
                copy.cast::<pg_sys::CoalesceExpr>(NodeTag::T_CoalesceExpr)?.update(|it| {
                    (it.args, it.coalescetype) =
                        (Self::list(&Vec::from_iter(list::items(it.args).map(called))), result);
                });
            }
        }
        Some(copy)
    }

    fn call_returning(function: Oid, result: Oid, args: &[Self]) -> Self {
        let (none, form) = (Oid::INVALID, pg_sys::CoercionForm::COERCE_EXPLICIT_CALL);
        // SAFETY: the callers have checked the types.
        unsafe {
            Self::new(pg_sys::makeFuncExpr(
                function,
                result,
                Self::operands(args),
                none,
                none,
                form,
            ))
        }
    }

    fn operands(all: &[Self]) -> *mut pg_sys::List {
        assert!(!all.is_empty(), "a node takes its lifetime from its operands");
        Self::list(all)
    }
}
