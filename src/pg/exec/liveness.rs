//! Knowing whether a plan node is still running.

use std::cell::Cell;
use std::rc::Rc;

/// Shared by all that point into one node's state. It ends with the node, or with its failed query.
#[derive(Clone, Default)]
pub struct Liveness {
    has_ended: Rc<Cell<bool>>,
}

impl Liveness {
    #[inline(always)]
    pub(in crate::pg) fn check(&self) {
        assert!(!self.has_ended(), "a plan node is used after its end");
    }

    #[inline(always)]
    pub(in crate::pg) fn has_ended(&self) -> bool {
        self.has_ended.get()
    }

    #[inline(always)]
    pub(in crate::pg) fn check_same_node(&self, other: &Self) {
        assert!(Rc::ptr_eq(&self.has_ended, &other.has_ended), "a row is of another plan node");
    }

    pub(in crate::pg) fn end(&self) {
        self.has_ended.set(true);
    }
}
