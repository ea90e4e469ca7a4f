//! One place in a plan where an immutable function is called on the values of one side of a join.
//!
//! A view that transforms its shapes has PostGIS do so for each joined row. Here the result stays in
//! the store of prepared shapes, under the bytes of the arguments. The function still runs when stock
//! would first run it, so a row that would make it fail is never touched early.

use std::rc::Rc;

use pgrx::pg_sys::Oid;

use super::repeats::Repeats;
use crate::executor::shape_store::ShapeStore;
use crate::pg::catalog;
use crate::pg::function::{FunctionCall, Returned};

/// So many results are kept on trust. A call site whose results are not used again then keeps only those
/// whose arguments have come before.
const MOST_CREDIT: u32 = 1024;

pub struct MemoizedCall {
    function: Oid,
    store: Rc<ShapeStore>,
    /// The number of this call site, and then the arguments of the latest call.
    key: Vec<u8>,
    credit: u32,
    repeats: Repeats,
}

impl MemoizedCall {
    pub fn new(call: FunctionCall<'_>) -> Self {
        let (function, store) = (call.procedure(0), ShapeStore::of_transaction());
        catalog::announce_call(function);
        Self {
            function,
            key: store.tick().to_ne_bytes().into(),
            store,
            credit: MOST_CREDIT,
            repeats: Repeats::default(),
        }
    }

    pub fn answer(&mut self, call: FunctionCall<'_>) -> Returned {
        if !self.repeats.is_worth_a_look() {
            return call.forward_rest(self.function, |_| ());
        }
        self.key.truncate(size_of::<u64>());
        for argument in (1..call.arity()).filter_map(|at| call.argument(at)) {
            argument.with_stored_bytes(|bytes| self.key.extend_from_slice(bytes));
        }
        if let Some(result) = self.store.with_result(&self.key, |it| Some(it).into()) {
            self.credit = MOST_CREDIT.min(self.credit + 2);
            self.repeats.note(true);
            return result;
        }
        let is_trusted = self.credit > 0;
        self.credit = self.credit.saturating_sub(1);
        call.forward_rest(self.function, |result| {
            self.repeats.note(self.store.keep_result(&self.key, result, is_trusted));
        })
    }
}
