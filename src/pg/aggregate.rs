//! Being the support functions of an aggregate whose state is a Rust value.
//!
//! The server passes such a state as a bare pointer of type `internal`, and frees it with the memory of
//! its group. A state may hold temporary files, which must be closed when the group ends, but not after
//! an error, when the resource owner has closed them already. The server runs one kind of callback in
//! the first case alone, and another in both.

use std::any::Any;
use std::ptr::null_mut;

use pgrx::PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED;
use pgrx::pg_sys::{self, Datum};

use super::call::Function;
use super::context::MemoryContext;
use super::exec::{Liveness, TempDisk};
use super::function::{FunctionCall, Returned};
use super::value::{OwnedValue, Value, ValueType};
use super::varlena::Varlena;
use super::{error, fixed, guard, port};

/// What a state's pointer points to.
struct StateSlot {
    state: Option<Box<dyn Any>>,
    liveness: Liveness,
}

impl Drop for StateSlot {
    fn drop(&mut self) {
        // A group that ends normally has given up its state by now.
        if self.state.is_some() {
            self.liveness.end();
        }
    }
}

/// A call of a transition, combine, serial or final function of one of our aggregates.
#[derive(Clone, Copy)]
pub struct AggregateCall<'a> {
    pub call: FunctionCall<'a>,
    /// It lasts as long as the current group.
    memory: MemoryContext,
}

/// What all the groups of one aggregate in a plan share.
struct AggregateSite<S> {
    shared: S,
    liveness: Liveness,
}

impl<'a> AggregateCall<'a> {
    pub fn new(call: FunctionCall<'a>) -> Self {
        let mut memory = null_mut();
        // SAFETY: the call is in progress, and an aggregate's context outlasts it.
        unsafe {
            if pg_sys::AggCheckCallContext(call.info, &raw mut memory)
                != pg_sys::AGG_CONTEXT_AGGREGATE as i32
            {
                error::raise(
                    ERRCODE_FEATURE_NOT_SUPPORTED,
                    "this function cannot be called directly",
                    "Call ST_Union. The planner replaces it where that helps.",
                );
            }
            Self { call, memory: MemoryContext::new(memory) }
        }
    }

    /// Shows `read` the group's state, if it has one yet.
    pub fn with_state<T: 'static, R>(self, read: impl FnOnce(&mut T) -> R) -> Option<R> {
        assert!(self.call.argument_type(0) == pg_sys::INTERNALOID);
        // SAFETY: only `advance` makes the states of our aggregates, and the server calls one support
        // function at a time.
        let slot = unsafe { &mut *self.call.argument(0)?.datum.cast_mut_ptr::<StateSlot>() };
        Some(read(slot.state.as_mut()?.downcast_mut()?))
    }

    /// The result of a transition or combine function. `share` makes what all groups share, and `begin`
    /// a group's first state.
    pub fn advance<S: 'static, T: 'static>(
        self,
        share: impl FnOnce(TempDisk) -> S,
        begin: impl FnOnce(&S) -> T,
        change: impl FnOnce(&mut T),
    ) -> Returned {
        unsafe extern "C-unwind" fn end_group(slot: Datum) {
            // SAFETY: the server calls this before it frees the group's memory, which owns the slot.
            guard::callback(|| unsafe { (*slot.cast_mut_ptr::<StateSlot>()).state = None });
        }
        let pointer = self.call.argument(0).map(|it| it.datum);
        // SAFETY: this is a call from an aggregate node, and the slot is what `with_state` expects.
        unsafe {
            let pointer = pointer.unwrap_or_else(|| {
                let site = self.call.state(|| {
                    let liveness = Liveness::default();
                    AggregateSite { shared: share(TempDisk::until(liveness.clone())), liveness }
                });
                let slot = StateSlot {
                    state: Some(Box::new(begin(&site.shared))),
                    liveness: site.liveness.clone(),
                };
                let pointer = Datum::from(self.memory.adopt(slot));
                pg_sys::AggRegisterCallback(self.call.info, Some(end_group), pointer);
                pointer
            });
            let state = (*pointer.cast_mut_ptr::<StateSlot>())
                .state
                .as_mut()
                .and_then(|it| it.downcast_mut());
            change(state.expect("an aggregate has one type of state"));
            Returned::new(pointer, pg_sys::INTERNALOID)
        }
    }

    /// The result of a serial function.
    pub fn serialized(self, bytes: &[u8]) -> Returned {
        // SAFETY: any varlena is a bytea.
        unsafe {
            Returned::new(
                OwnedValue::shape(bytes).value().with_stored_bytes(fixed::palloc_copy),
                pg_sys::BYTEAOID,
            )
        }
    }

    /// The result of a deserial function, which only hands the bytes on to `with_serialized`.
    pub fn deserialized(self) -> Returned {
        assert!(self.call.argument_type(0) == pg_sys::BYTEAOID);
        // SAFETY: the server passes it to the combine function at once, while the bytes are still there.
        self.call
            .argument(0)
            .map_or(None.into(), |it| unsafe { Returned::new(it.datum, pg_sys::INTERNALOID) })
    }

    /// In a combine function, shows `read` what another process has serialized.
    pub fn with_serialized(self, read: impl FnOnce(&[u8])) {
        assert!(self.call.argument_type(1) == pg_sys::INTERNALOID);
        // SAFETY: with a deserial function, the server passes no other second argument than its result.
        self.call.argument(1).inspect(|it| unsafe { Varlena::new(it.datum) }.with_contents(read));
    }

    /// In a final function with an extra argument, gives the result of another aggregate of the same types.
    /// That has these transition and final functions, and its state starts as null.
    pub fn result_of(
        self,
        [transition, last]: [Function; 2],
        values: impl Iterator<Item = OwnedValue>,
    ) -> Returned {
        let internal = ValueType::of(pg_sys::INTERNALOID);
        // SAFETY: the functions are called as the aggregate node would, and copy the values into its memory.
        // They see our expression, whose arguments have the types of the transition function's.
        unsafe {
            let [adding, ending] = [&transition, &last].map(|it| {
                let info = port::InitFunctionCallInfoData(it.oid, it.arity());
                ((*info).context, (*(*info).flinfo).fn_expr) =
                    ((*self.call.info).context, self.call.description().fn_expr);
                info
            });
            let mut state = None;
            for value in values {
                guard::check_for_interrupts();
                (*adding).args.as_mut_slice(1)[0].isnull = state.is_none();
                let before = Value::new(state.unwrap_or(Datum::null()), internal);
                state = transition
                    .invoke(adding, [before, value.value()].into_iter())
                    .map(|it| it.datum);
            }
            state.and_then(|it| last.invoke(ending, [Value::new(it, internal)].into_iter())).into()
        }
    }
}
