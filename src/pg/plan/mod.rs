//! The planner's relations, paths and clauses.

mod clause;
mod path;
mod planner;
mod rel;

use std::ops::Deref;
use std::ptr::{self, NonNull};

use pgrx::pg_sys;

use super::list;

/// A node of the planner's, read like a reference.
pub struct Handle<T>(NonNull<T>);

pub type Planner = Handle<pg_sys::PlannerInfo>;
pub type Rel = Handle<pg_sys::RelOptInfo>;
pub type Path = Handle<pg_sys::Path>;
pub type Clause = Handle<pg_sys::RestrictInfo>;

impl<T> Clone for Handle<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Handle<T> {}

impl<T> PartialEq for Handle<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Deref for Handle<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the node outlives the handle.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Handle<T> {
    /// # Safety
    /// `node` must be null, or a node of the planning in progress.
    pub unsafe fn maybe(node: *mut T) -> Option<Self> {
        NonNull::new(node).map(Self)
    }

    /// # Safety
    /// `node` must be a node of the planning in progress.
    pub unsafe fn new(node: *mut T) -> Self {
        Self(NonNull::new(node).expect("the planner passed a null node"))
    }

    /// # Safety
    /// `nodes` must be a list of such nodes.
    pub unsafe fn all_in(nodes: *mut pg_sys::List) -> Vec<Self> {
        // SAFETY: as the caller promised.
        unsafe { list::items(nodes).map(|node| Self::new(node)).collect() }
    }

    pub fn as_ptr(self) -> *mut T {
        self.0.as_ptr()
    }

    /// Changes fields of the node. No reference to it may be held meanwhile.
    pub fn update(self, change: impl FnOnce(&mut T)) {
        // SAFETY: the planner is waiting for our hook, so nothing else reads the node.
        change(unsafe { &mut *self.as_ptr() });
    }
}

/// A set of base relations.
#[derive(Clone, Copy)]
pub struct Relids(pg_sys::Relids);

impl Relids {
    pub fn is_empty(self) -> bool {
        self.is_within(Self(ptr::null_mut()))
    }

    pub fn is_within(self, other: Self) -> bool {
        // SAFETY: both are sets of the planner's, or null for none.
        unsafe { pg_sys::bms_is_subset(self.0, other.0) }
    }

    pub fn members(self) -> impl Iterator<Item = i32> {
        let after = move |member: i32| {
            // SAFETY: the set is the planner's.
            Some(unsafe { pg_sys::bms_next_member(self.0, member) }).filter(|&next| next >= 0)
        };
        std::iter::successors(after(-1), move |&member| after(member))
    }
}
