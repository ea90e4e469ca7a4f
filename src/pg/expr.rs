//! Expression trees.

use std::ptr::NonNull;

use pgrx::IntoDatum;
use pgrx::pg_sys::{self, NodeTag, Oid};

use super::{list, varlena::Varlena};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Expr(NonNull<pg_sys::Node>);

/// A call of a function, written as such or as an operator.
pub struct Call {
    pub function: Oid,
    pub args: Vec<Expr>,
}

impl Expr {
    /// # Safety
    /// `node` must be an expression that outlives the handle.
    pub unsafe fn new<T>(node: *mut T) -> Self {
        Self(NonNull::new(node.cast()).expect("an expression is not null"))
    }

    /// # Safety
    /// `exprs` must be a list of expressions that outlive the handles.
    pub unsafe fn all_in(exprs: *mut pg_sys::List) -> Vec<Self> {
        // SAFETY: as the caller promised.
        unsafe { list::items::<pg_sys::Node>(exprs).map(|node| Self::new(node)).collect() }
    }

    pub fn list(exprs: &[Self]) -> *mut pg_sys::List {
        list::of(exprs.iter().map(|expr| expr.as_ptr()))
    }

    pub fn as_ptr(self) -> *mut pg_sys::Node {
        self.0.as_ptr()
    }

    /// A `bytea` constant, which is a node that the server can copy and send to workers.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let datum = bytes.into_datum().expect("bytes are not null");
        // SAFETY: the datum is a bytea in the current memory context, like the new node.
        unsafe {
            Self::new(pg_sys::makeConst(
                pg_sys::BYTEAOID,
                -1,
                Oid::INVALID,
                -1,
                datum,
                false,
                false,
            ))
        }
    }

    pub fn as_bytes<'a>(self) -> Option<&'a [u8]> {
        // SAFETY: the constant's type says that it is a varlena.
        unsafe { Varlena::new(self.constant(pg_sys::BYTEAOID)?) }.plain()
    }

    pub fn from_f64(value: f64) -> Self {
        let (datum, none) = (value.into_datum().expect("a number is not null"), Oid::INVALID);
        // SAFETY: the datum is a float8, which is passed by value.
        unsafe { Self::new(pg_sys::makeConst(pg_sys::FLOAT8OID, -1, none, 8, datum, false, true)) }
    }

    pub fn as_i64(self) -> Option<i64> {
        self.constant(pg_sys::INT8OID).map(|value| value.value() as i64)
    }

    pub fn as_bool(self) -> Option<bool> {
        self.constant(pg_sys::BOOLOID).map(|value| value.value() != 0)
    }

    pub fn as_f64(self) -> Option<f64> {
        let narrow =
            || Some(f32::from_bits(self.constant(pg_sys::FLOAT4OID)?.value() as u32).into());
        self.constant(pg_sys::FLOAT8OID).map(|it| f64::from_bits(it.value() as u64)).or_else(narrow)
    }

    fn constant(self, type_oid: Oid) -> Option<pg_sys::Datum> {
        let constant = self.cast::<pg_sys::Const>(NodeTag::T_Const)?;
        (constant.consttype == type_oid && !constant.constisnull).then_some(constant.constvalue)
    }

    /// Looks through casts that change no bits.
    pub fn as_var<'a>(self) -> Option<&'a pg_sys::Var> {
        match self.cast::<pg_sys::RelabelType>(NodeTag::T_RelabelType) {
            // SAFETY: a node's argument lives as long as the node.
            Some(relabel) => unsafe { Self::new(relabel.arg) }.as_var(),
            None => self.cast(NodeTag::T_Var),
        }
    }

    pub fn is_parameter(self) -> bool {
        self.cast::<pg_sys::Param>(NodeTag::T_Param).is_some()
    }

    /// Whether it stands for `ctid` or the like of whichever partition an updated row is in.
    pub fn is_row_identity(self) -> bool {
        self.cast::<pg_sys::Var>(NodeTag::T_Var).is_some_and(|var| var.varno == pg_sys::ROWID_VAR)
    }

    pub fn as_call(self) -> Option<Call> {
        let (function, args) = match self.cast::<pg_sys::FuncExpr>(NodeTag::T_FuncExpr) {
            Some(call) => (call.funcid, call.args),
            None => self
                .cast::<pg_sys::OpExpr>(NodeTag::T_OpExpr)
                .map(|call| (call.opfuncid, call.args))?,
        };
        // SAFETY: a node's arguments live as long as the node.
        Some(Call { function, args: unsafe { Self::all_in(args) } })
    }

    /// The operator and the two operands of `x op ANY (array)`.
    pub fn as_call_on_any(self) -> Option<Call> {
        let call = self.cast::<pg_sys::ScalarArrayOpExpr>(NodeTag::T_ScalarArrayOpExpr)?;
        // SAFETY: a node's arguments live as long as the node.
        let args = unsafe { Self::all_in(call.args) };
        call.useOr.then_some(Call { function: call.opfuncid, args })
    }

    /// The value of a constant, which is itself None for a null.
    pub fn as_constant(self) -> Option<Option<pg_sys::Datum>> {
        let constant = self.cast::<pg_sys::Const>(NodeTag::T_Const)?;
        Some((!constant.constisnull).then_some(constant.constvalue))
    }

    /// Whether it has one value throughout a scan.
    pub fn is_free_of_rows(self) -> bool {
        // SAFETY: the handle is an expression.
        !(self.is_volatile()
            || self.has_subplans()
            || unsafe { pg_sys::contain_var_clause(self.as_ptr()) })
    }

    /// The calls in the expression, outermost first. Subqueries are left out.
    pub fn calls(self) -> Vec<Self> {
        #[pgrx::pg_guard]
        unsafe extern "C-unwind" fn collect(
            node: *mut pg_sys::Node,
            found: *mut std::ffi::c_void,
        ) -> bool {
            // SAFETY: the walker passes a part of the expression or null, and our vector.
            !node.is_null()
                && unsafe {
                    (*found.cast::<Vec<Expr>>())
                        .extend(Some(Expr::new(node)).filter(|part| part.as_call().is_some()));
                    pg_sys::expression_tree_walker(node, Some(collect), found)
                }
        }
        let mut found: Vec<Self> = Vec::new();
        // SAFETY: the handle is an expression.
        unsafe { collect(self.as_ptr(), (&raw mut found).cast()) };
        found
    }

    /// The Vars and placeholders that it reads.
    pub fn vars(self) -> Vec<Self> {
        let flags = pg_sys::PVC_INCLUDE_PLACEHOLDERS as i32;
        // SAFETY: the handle is an expression, and the result lists its parts.
        unsafe { Self::all_in(pg_sys::pull_var_clause(self.as_ptr(), flags)) }
    }

    pub fn type_oid(self) -> Oid {
        // SAFETY: the handle is an expression.
        unsafe { pg_sys::exprType(self.as_ptr()) }
    }

    pub fn is_volatile(self) -> bool {
        // SAFETY: the handle is an expression.
        unsafe { pg_sys::contain_volatile_functions(self.as_ptr()) }
    }

    pub fn has_subplans(self) -> bool {
        // SAFETY: the handle is an expression.
        unsafe { pg_sys::contain_subplans(self.as_ptr()) }
    }

    /// Whether it raises no error and has no effect, whatever row it is run on. That holds for
    /// leakproof functions, and for a few others that are common in filters.
    pub fn cannot_fail(self) -> bool {
        use pg_sys::*;
        let mut operand_if_safe = |part: Self| {
            let Call { function, args } = part.as_call()?;
            let second = args.get(1).and_then(|it| it.as_constant().flatten());
            let is_safe = match function.to_u32() {
                F_INT4MOD | F_INT8MOD | F_INT4DIV | F_INT8DIV => second?.value() as i32 > 0,
                F_TEXTLIKE | F_TEXTNLIKE | F_TEXTICLIKE | F_TEXTICNLIKE => second.is_some(),
                other => matches!(other, F_LOWER_TEXT | F_UPPER_TEXT),
            };
            (is_safe && args[0].cannot_fail()).then_some(args[0])
        };
        let rest = self.rewritten(&mut operand_if_safe);
        // SAFETY: the handle is an expression.
        !self.is_volatile() && !unsafe { contain_leaked_vars(rest.as_ptr()) }
    }

    pub fn is_float4(self) -> bool {
        super::catalog::base_type(self.type_oid()) == pg_sys::FLOAT4OID
    }

    /// `tag` must be that of `T`.
    fn cast<'a, T>(self, tag: NodeTag) -> Option<&'a T> {
        // SAFETY: every node starts with its tag, which says what struct it is.
        unsafe { (self.0.as_ref().type_ == tag).then(|| self.0.cast().as_ref()) }
    }
}
