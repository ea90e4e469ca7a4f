//! The verdicts on an edge's latest pairs, so that a pair is tested once for the tuples that share it.

use crate::algorithms::Pair;
use crate::refine::Verdict;
use crate::storage::{Env, Reservation};
use crate::{Side, alloc};

/// A direct-mapped cache: each pair hashes to one place, where a later pair may replace it.
pub(super) struct Verdicts {
    places: Vec<Option<(Pair, Verdict)>>,
    _memory: Reservation,
}

impl Verdicts {
    pub fn new(env: &Env, most: usize) -> Self {
        let places = alloc::filled(None, 1 << most.max(1).ilog2());
        Self { _memory: env.budget.reserve(size_of_val(&places[..])), places }
    }

    pub fn clear(&mut self) {
        self.places.fill(None);
    }

    /// The verdict on a pair, which is None if it is new, or has been pushed out.
    pub fn get(&self, pair: Pair) -> Option<Verdict> {
        self.places[self.place(pair)].filter(|known| known.0 == pair).map(|known| known.1)
    }

    pub fn note(&mut self, pair: Pair, verdict: Verdict) -> Verdict {
        let place = self.place(pair);
        self.places[place] = Some((pair, verdict));
        verdict
    }

    /// Fibonacci hashing.
    fn place(&self, pair: Pair) -> usize {
        let mixed = |hash: u64, side: Side| {
            (hash ^ u64::from(pair[side].bits())).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        (Side::BOTH.into_iter().fold(0, mixed) >> 40) as usize & (self.places.len() - 1)
    }
}
