//! What a function needs that stands in for others: their calls, and state for the whole query.

use std::any::Any;
use std::cell::{RefCell, RefMut};
use std::rc::{Rc, Weak};

use pgrx::pg_sys::{self, Oid};

use super::callee::Callee;
use super::expr::Expr;
use super::function::Call;
use super::value::Value;

thread_local! {
    /// By the memory of each running query. Only call sites in that memory keep an entry alive.
    static SHARED: RefCell<Vec<(pg_sys::MemoryContext, Weak<dyn Any>)>> = RefCell::default();
}

impl<'a> Call<'a> {
    /// The call in the plan, if it is from one.
    pub fn expr(self) -> Option<Expr<'a>> {
        // SAFETY: the expression lives as long as the function's description.
        unsafe { Expr::maybe((*(*self.info).flinfo).fn_expr) }
    }

    /// The one `T` of this query and process, for as long as some caller holds it.
    pub fn shared_in_query<T: 'static>(self, make: impl FnOnce() -> T) -> Rc<T> {
        SHARED.with_borrow_mut(|all| {
            all.retain(|(_, state)| state.strong_count() > 0);
            let mut ours = all.iter().filter(|(memory, _)| *memory == self.memory());
            ours.find_map(|(_, state)| state.upgrade()?.downcast().ok()).unwrap_or_else(|| {
                let state = Rc::new(make());
                all.push((self.memory(), Rc::downgrade(&state) as Weak<dyn Any>));
                state
            })
        })
    }

    /// Calls `function` as if it stood in this place of the query.
    #[inline]
    pub fn forward<'r>(self, function: Oid, arguments: &[Value<'r>]) -> Option<Value<'r>>
    where
        'a: 'r,
    {
        // SAFETY: the current context is that of our own call.
        unsafe { self.callee(function).call(arguments) }
    }

    #[inline]
    fn callee(self, function: Oid) -> RefMut<'a, Callee> {
        let mut callees = self.site.callees.borrow_mut();
        let at = callees.iter().position(|it| it.oid == function).unwrap_or_else(|| {
            // SAFETY: the call site goes with that memory.
            callees.push(unsafe { Callee::new(function, self.memory()) });
            callees.len() - 1
        });
        RefMut::map(callees, |callees| &mut callees[at])
    }

    fn memory(self) -> pg_sys::MemoryContext {
        // SAFETY: a call through the function manager has its function's description.
        unsafe { (*(*self.info).flinfo).fn_mcxt }
    }
}
