//! Writing conditions with the operators and functions that come with an extension's type.

use std::ffi::CStr;

use pgrx::pg_sys::{self, NodeTag, Oid, SysCacheIdentifier};

use super::catalog;
use super::expr::Expr;
use super::node::new_node;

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

    /// `left op right`. Both must be of its type.
    pub fn applied_to<'p>(self, left: Expr<'p>, right: Expr<'p>) -> Expr<'p> {
        let it = new_node::<pg_sys::OpExpr>(NodeTag::T_OpExpr);
        (it.opno, it.opfuncid, it.opresulttype) = (self.oid, self.function, pg_sys::BOOLOID);
        (it.args, it.location) = (Expr::list(&[left, right]), -1);
        // SAFETY: the node is in the same memory as the list.
        unsafe { Expr::new(it) }
    }
}

impl Expr<'_> {
    /// It is `true` for no conditions.
    pub fn all_of(conditions: &[Self]) -> Self {
        // SAFETY: the list holds expressions.
        unsafe { Self::new(pg_sys::make_ands_explicit(Self::list(conditions))) }
    }

    pub fn any_of(conditions: &[Self]) -> Self {
        // SAFETY: the list holds expressions.
        unsafe { Self::new(pg_sys::make_orclause(Self::list(conditions))) }
    }

    pub fn integer_constant(number: i32) -> Self {
        let (type_oid, none) = (pg_sys::INT4OID, Oid::INVALID);
        // SAFETY: the type has four bytes and is passed by value.
        unsafe { Self::new(pg_sys::makeConst(type_oid, -1, none, 4, number.into(), false, true)) }
    }
}
