//! An array that our node passes to one of its children, as a nested loop passes an outer value.

use std::cell::Cell;
use std::rc::Rc;

use pgrx::pg_sys::{self, Datum, NodeTag, Oid};

use super::child::Child;
use super::setup::Setup;
use crate::pg::context::Context;
use crate::pg::expr::Expr;
use crate::pg::guard;
use crate::pg::value::{OwnedValue, Passing};

pub struct ArrayParameter {
    child: Rc<Child>,
    number: i32,
    element_type: Oid,
    /// The latest value, in the query's memory. The child may read it at any time until the next.
    array: Cell<*mut pg_sys::ArrayType>,
}

impl<'p> Setup<'p> {
    /// `parameter` must be from `Planner::new_parameter`, for an array of varlenas.
    pub fn array_parameter(&self, child: usize, parameter: Expr<'p>) -> ArrayParameter {
        let it = parameter.cast::<pg_sys::Param>(NodeTag::T_Param).expect("it is a parameter");
        // SAFETY: a lookup by value.
        let element_type = unsafe { pg_sys::get_element_type(it.paramtype) };
        assert!(it.paramkind == pg_sys::ParamKind::PARAM_EXEC);
        assert!(Passing::of(element_type) == Passing::Varlena);
        let child = Rc::clone(&self.children[child]);
        ArrayParameter { child, number: it.paramid, element_type, array: Cell::default() }
    }
}

impl ArrayParameter {
    pub fn element_type(&self) -> Oid {
        self.element_type
    }

    /// Has the child start again, with an array of these varlenas.
    pub fn set(&self, elements: &[OwnedValue]) {
        self.child.liveness.check();
        let mut datums: Vec<Datum> =
            elements.iter().map(|it| it.value().varlena().datum()).collect();
        // SAFETY: the child is running, and its query has a place for the parameter. The array is a
        // copy of the elements. Nothing reads the old one, or runs the InitPlan, after this.
        unsafe {
            let query = (*self.child.node).state;
            let (kind, count) = (self.element_type, datums.len() as i32);
            let (mut length, mut by_value, mut alignment) = Default::default();
            pg_sys::get_typlenbyvalalign(
                kind,
                &raw mut length,
                &raw mut by_value,
                &raw mut alignment,
            );
            Context::new((*query).es_query_cxt).run(|| {
                let array =
                    pg_sys::construct_array(datums.as_mut_ptr(), count, kind, -1, false, alignment);
                let place = (*query).es_param_exec_vals.add(self.number as usize);
                *place = pg_sys::ParamExecData { value: array.into(), ..Default::default() };
                let old = self.array.replace(array);
                if !old.is_null() {
                    pg_sys::pfree(old.cast());
                }
                let changed = pg_sys::bms_make_singleton(self.number);
                guard::call(|| self.child.rescan(changed));
                pg_sys::bms_free(changed);
            });
        }
    }
}
