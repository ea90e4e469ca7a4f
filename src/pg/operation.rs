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

    /// `left op ANY (array)`.
    pub fn applied_to_any<'p>(self, left: Expr<'p>, array: Expr<'p>) -> Expr<'p> {
        let it = new_node::<pg_sys::ScalarArrayOpExpr>(NodeTag::T_ScalarArrayOpExpr);
        (it.opno, it.opfuncid, it.useOr) = (self.oid, self.function, true);
        (it.args, it.location) = (Expr::list(&[left, array]), -1);
        // SAFETY: the node is in the same memory as the list.
        unsafe { Expr::new(it) }
    }
}

impl Expr<'_> {
    pub fn and(self, other: Self) -> Self {
        // SAFETY: the list holds expressions.
        unsafe { Self::new(pg_sys::make_ands_explicit(Self::list(&[self, other]))) }
    }
}

pub fn array_type(element: Oid) -> Oid {
    // SAFETY: a lookup by value.
    unsafe { pg_sys::get_array_type(element) }
}
