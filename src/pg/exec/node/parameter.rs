//! A value that our node passes to one of its children, as a nested loop passes an outer value.

use std::cell::RefCell;
use std::rc::Rc;

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::setup::Setup;
use crate::pg::context::MemoryContext;
use crate::pg::exec::input::child::Child;
use crate::pg::expr::Expr;
use crate::pg::guard;
use crate::pg::value::{ExpectedType, OwnedValue, ValueType};

pub struct Parameter {
    child: Rc<Child>,
    number: i32,
    pub type_oid: Oid,
    /// The latest value. The child may read it at any time until the next.
    value: RefCell<Option<OwnedValue>>,
}

impl<'p> Setup<'p> {
    /// `parameter` must be from `Planner::new_parameter`, for a geometry or an array of `float8`.
    pub fn parameter(&self, child: usize, parameter: Expr<'p>) -> Parameter {
        let it = parameter.cast::<pg_sys::Param>(NodeTag::T_Param).expect("it is a parameter");
        assert!(it.paramkind == pg_sys::ParamKind::PARAM_EXEC);
        let child = Rc::clone(&self.children[child]);
        Parameter { child, number: it.paramid, type_oid: it.paramtype, value: None.into() }
    }
}

impl Parameter {
    /// Has the child start again, with a geometry of these contents.
    pub fn set(&self, contents: &[u8]) {
        ExpectedType::new(self.type_oid).check(ValueType::SHAPE.oid);
        self.set_varlena(contents);
    }

    /// The same with an array.
    pub fn set_numbers(&self, numbers: &[f64]) {
        assert!(self.type_oid == pg_sys::FLOAT8ARRAYOID);
        // An `ArrayType` has its dimensions, the offset of a null bitmap and the element type. Then come
        // the length and the lower bound, unless it is empty.
        let header = [
            u32::from(!numbers.is_empty()),
            0,
            pg_sys::FLOAT8OID.to_u32(),
            numbers.len() as u32,
            1,
        ];
        let header = if numbers.is_empty() { &header[..3] } else { &header };
        self.set_varlena(&[bytemuck::cast_slice(header), bytemuck::cast_slice(numbers)].concat());
    }

    fn set_varlena(&self, contents: &[u8]) {
        self.child.liveness.check();
        let value = self.value.borrow_mut().insert(OwnedValue::shape(contents)).value().datum;
        // SAFETY: the child is running, and its query has a place for the parameter. Nothing reads
        // the old value, or runs the InitPlan, after this.
        unsafe {
            let query = (*self.child.node).state;
            let place = (*query).es_param_exec_vals.add(self.number as usize);
            *place = pg_sys::ParamExecData { value, ..Default::default() };
            MemoryContext::new((*query).es_query_cxt).run(|| {
                let changed = pg_sys::bms_make_singleton(self.number);
                guard::call(|| self.child.rescan(changed));
                pg_sys::bms_free(changed);
            });
        }
    }
}
