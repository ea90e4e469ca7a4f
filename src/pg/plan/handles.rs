//! The planner's kinds of nodes. The other files of this folder give each its methods.

use std::marker::PhantomData;

use pgrx::pg_sys;

use crate::pg::node::Handle;

pub type Planner<'p> = Handle<'p, pg_sys::PlannerInfo>;
pub type Rel<'p> = Handle<'p, pg_sys::RelOptInfo>;
pub type Path<'p> = Handle<'p, pg_sys::Path>;
pub type Clause<'p> = Handle<'p, pg_sys::RestrictInfo>;
pub type Index<'p> = Handle<'p, pg_sys::IndexOptInfo>;

/// A set of base relations.
#[derive(Clone, Copy)]
pub struct Relids<'p>(pub(super) pg_sys::Relids, PhantomData<&'p ()>);

impl Relids<'_> {
    /// `set` must be one of the planner's, or null for none.
    pub(super) fn new(set: pg_sys::Relids) -> Self {
        Self(set, PhantomData)
    }

    pub fn is_empty(self) -> bool {
        self.members().next().is_none()
    }

    pub fn is_within(self, other: Self) -> bool {
        // SAFETY: both are sets of the planner's.
        unsafe { pg_sys::bms_is_subset(self.0, other.0) }
    }

    pub fn overlaps(self, other: Self) -> bool {
        // SAFETY: both are sets of the planner's.
        unsafe { pg_sys::bms_overlap(self.0, other.0) }
    }

    pub fn is_same_as(self, other: Self) -> bool {
        // SAFETY: both are sets of the planner's.
        unsafe { pg_sys::bms_equal(self.0, other.0) }
    }

    pub fn members(self) -> impl Iterator<Item = i32> {
        let after = move |member: i32| {
            // SAFETY: the set is the planner's.
            Some(unsafe { pg_sys::bms_next_member(self.0, member) }).filter(|&next| next >= 0)
        };
        std::iter::successors(after(-1), move |&member| after(member))
    }
}
