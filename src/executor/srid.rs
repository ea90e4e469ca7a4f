//! The error for inputs in different coordinate systems.
//!
//! PostGIS raises its own for a pair whose boxes meet. Boxes in different systems seldom do, and
//! a silently empty result would hide the mistake.

use std::rc::Rc;
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

use engine::Side;

use super::shared::{MOST_SRIDS, SharedGroup, SridSlots};
use crate::pg::error;

/// A slot holds its SRID XORed with this number, which is no SRID. So 0 means that the slot is free.
const BIAS: i32 = i32::MIN;

/// The SRIDs that all participants have seen on each side.
#[derive(Clone)]
pub struct SridCheck {
    own: Rc<SridSlots>,
    group: SharedGroup,
    edge: usize,
}

impl SridCheck {
    pub fn new(group: SharedGroup) -> Self {
        Self { own: Rc::default(), group, edge: 0 }
    }

    /// A check of its own for one clause of a multiway join.
    pub fn for_edge(&self, edge: usize) -> Self {
        Self { edge, ..Self::new(self.group.clone()) }
    }

    fn slots(&self, side: Side) -> &[AtomicI32] {
        &self.group.as_ref().map_or(&*self.own, |group| &group.payload().srids[self.edge])
            [side as usize]
    }

    pub fn note(&self, side: Side, srid: i32) {
        let holds = |slot: &AtomicI32| {
            slot.load(SeqCst) == srid ^ BIAS
                || slot
                    .compare_exchange(0, srid ^ BIAS, SeqCst, SeqCst)
                    .err()
                    .is_none_or(|held| held == srid ^ BIAS)
        };
        self.slots(side).iter().any(holds);
    }

    /// The SRID of the first row that anyone read of the build side.
    pub fn first_built(&self) -> Option<i32> {
        Some(self.slots(Side::Build)[0].load(SeqCst))
            .filter(|&held| held != 0)
            .map(|held| held ^ BIAS)
    }

    pub fn seen(&self, side: Side) -> Vec<i32> {
        let held = self.slots(side).iter().map(|slot| slot.load(SeqCst));
        held.filter(|&held| held != 0).map(|held| held ^ BIAS).collect()
    }

    pub fn has_none_in_common(&self) -> bool {
        let [a, b] = Side::BOTH.map(|side| self.seen(side));
        let is_known = |srids: &[i32]| (1..MOST_SRIDS).contains(&srids.len());
        is_known(&a) && is_known(&b) && !a.iter().any(|srid| b.contains(srid))
    }

    /// Is called after the last candidate. `first` is the side of the clause's first argument.
    pub fn verify(&self, first: Side) {
        if self.has_none_in_common() {
            let least = |side| self.seen(side).into_iter().min().unwrap_or_default();
            let [a, b] = [first, first.other()].map(least);
            error::invalid_parameter(
                format!("operation on mixed SRID geometries ({a} != {b})"),
                "The join's inputs have no SRID in common. Convert one with ST_Transform, or correct it with ST_SetSRID.",
            );
        }
    }
}
