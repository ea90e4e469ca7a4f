//! The error for inputs in different coordinate systems.
//!
//! PostGIS raises its own for a pair whose boxes meet. Boxes in different systems seldom do, and
//! a silently empty result would hide the mistake.

use std::rc::Rc;
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

use engine::side::{Both, Side};

use super::indexed::IndexScan;
use super::node::Notes;
use crate::pg::error;
use crate::pg::parallel::Participant;
use crate::shapes::Condition;

/// An input with this many SRIDs mixes them on purpose.
const MOST_SRIDS: usize = 32;

/// No SRID is this, so a slot of zero is free.
const BIAS: i32 = i32::MIN;

/// The SRIDs of each side.
#[derive(Default)]
#[repr(transparent)]
pub struct SeenSrids(Both<[AtomicI32; MOST_SRIDS]>);

#[derive(Clone)]
pub struct SridCheck {
    is_wanted: bool,
    own: Rc<SeenSrids>,
    team: Option<Rc<Participant<Notes>>>,
    latest: Option<(Side, i32)>,
}

impl SridCheck {
    pub fn new(condition: Condition, team: Option<Rc<Participant<Notes>>>) -> Self {
        Self { is_wanted: condition.checks_srid(), own: Rc::default(), team, latest: None }
    }

    fn slots(&self, side: Side) -> &[AtomicI32] {
        &self.team.as_ref().map_or(&*self.own, |team| &team.payload().srids).0[side]
    }

    #[inline]
    pub fn note(&mut self, side: Side, srid: i32) {
        if self.latest.replace((side, srid)) != Some((side, srid)) {
            let holds = |slot: &AtomicI32| {
                slot.compare_exchange(0, srid ^ BIAS, SeqCst, SeqCst)
                    .err()
                    .is_none_or(|held| held == srid ^ BIAS)
            };
            self.slots(side).iter().any(holds);
        }
    }

    /// The SRID of the first row that anyone read of the build side.
    pub fn first_built(&self) -> Option<i32> {
        Some(self.slots(Side::Build)[0].load(SeqCst))
            .filter(|&held| held != 0)
            .map(|held| held ^ BIAS)
    }

    fn seen(&self, side: Side) -> Vec<i32> {
        let held = self.slots(side).iter().map(|slot| slot.load(SeqCst));
        held.filter(|&held| held != 0).map(|held| held ^ BIAS).collect()
    }

    fn has_none_in_common(&self) -> bool {
        let [a, b] = Side::BOTH.map(|side| self.seen(side));
        let is_known = |srids: &[i32]| (1..MOST_SRIDS).contains(&srids.len());
        is_known(&a) && is_known(&b) && !a.iter().any(|srid| b.contains(srid))
    }

    /// A side that was read through its index has shown few of its rows, or none. Looks at more
    /// until the answer is certain, which is usually at the first.
    fn look_further(&self, scans: &Both<Option<Rc<IndexScan>>>) {
        let unread = Both::from_fn(|side| scans[side].as_deref().filter(|scan| scan.is_read()));
        for side in Side::BOTH {
            let may_clash = unread[side.other()].is_some() || !self.seen(side.other()).is_empty();
            unread[side]
                .inspect(|scan| scan.fetch_while(|| may_clash && self.seen(side).is_empty()));
        }
        unread.0.iter().flatten().for_each(|scan| scan.fetch_while(|| self.has_none_in_common()));
    }

    /// To be called after the last candidate. `first` is the side of the clause's first argument.
    pub fn verify(&self, first: Side, scans: &Both<Option<Rc<IndexScan>>>) {
        if !self.is_wanted {
            return;
        }
        self.look_further(scans);
        if self.has_none_in_common() {
            let [a, b] = [first, first.other()].map(|side| self.seen(side));
            let [a, b] = [a, b].map(|srids| srids.into_iter().min().unwrap_or_default());
            error::invalid_parameter(
                format!("operation on mixed SRID geometries ({a} != {b})"),
                "The join's inputs have no SRID in common. Convert one with ST_Transform, or correct it with ST_SetSRID.",
            );
        }
    }
}
