//! The prepared shapes that all the calls of one query share.
//!
//! A call sees only datums, which may have passed through a sort or come from another process. So a
//! shape is known by its stored bytes: its TOAST pointer, or its compressed or plain contents.

use std::cell::{Cell, RefCell};
use std::hash::BuildHasher;
use std::rc::Rc;

use engine::refine::{Operand, PREPARE_FROM_BYTES, Prepared, Refiner};
use engine::storage::share;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::pg::value::{OwnedValue, Value};
use crate::pg::{allocator, guard, guc};

/// How many of the shapes that have come only once are remembered.
const SEEN: usize = 1024;

/// Eviction goes down to this many percent of the limit, so that it is seldom needed.
const REFILL_FROM: usize = 90;

pub struct Kept {
    stored: OwnedValue,
    detoasted: Option<OwnedValue>,
    prepared: RefCell<Prepared>,
    last_used: Cell<u64>,
    /// What it adds to the store's `used`.
    charged: Cell<usize>,
    /// The size of everything but the preparation.
    bytes: usize,
}

/// One argument of a call.
#[derive(Clone, Copy)]
pub struct Shape<'a> {
    pub given: Value<'a>,
    pub detoasted: Value<'a>,
    pub bytes: &'a [u8],
    kept: Option<&'a Kept>,
}

impl Shape<'_> {
    pub fn fingerprint(self) -> u64 {
        fingerprint(self.given)
    }
}

pub struct ShapeStore {
    /// By fingerprint, or by the next free number after it.
    kept: FxHashMap<u64, Rc<Kept>>,
    /// Fingerprints, each in the place that its last bits name.
    seen: Vec<u64>,
    refiner: Refiner,
    clock: u64,
    used: usize,
    limit: usize,
    /// By how much the huge shapes in use pass their share of the limit. It pushes no others out.
    excess: usize,
}

impl ShapeStore {
    pub fn new() -> Self {
        allocator::keep_reserve();
        Self {
            kept: FxHashMap::default(),
            seen: vec![0; SEEN],
            refiner: Refiner::new(guard::INTERRUPTS),
            clock: 0,
            used: 0,
            limit: guc::memory_limit(),
            excess: 0,
        }
    }

    /// `latest` is the last large shape of this argument. As in PostGIS's own cache, that one stays
    /// whatever the limit.
    #[inline]
    pub fn find<'a>(&mut self, given: Value<'a>, latest: &'a mut Option<Rc<Kept>>) -> Shape<'a> {
        let is_small = given.varlena().plain().is_some_and(|it| it.len() < PREPARE_FROM_BYTES);
        if !is_small && !latest.as_ref().is_some_and(|it| it.is(given)) {
            *latest = None;
            *latest = self.find_or_admit(given);
        }
        let kept = latest.as_deref().filter(|_| !is_small);
        let detoasted = kept.and_then(|it| it.detoasted.as_ref()).map_or(given, OwnedValue::value);
        let bytes = detoasted.varlena().plain().expect("a toasted shape is kept");
        Shape { given, detoasted, bytes, kept }
    }

    /// Puts a question about two shapes to the engine.
    #[inline]
    pub fn ask<T>(
        &mut self,
        shapes: [Shape<'_>; 2],
        question: impl FnOnce(&mut Refiner, Operand<'_>, Operand<'_>) -> T,
    ) -> T {
        // Of a shape that is paired with itself, only the first has the preparation.
        let [mut a, mut b] = shapes.map(|it| it.kept?.prepared.try_borrow_mut().ok());
        let answer = question(
            &mut self.refiner,
            Operand { bytes: shapes[0].bytes, prepared: a.as_deref_mut() },
            Operand { bytes: shapes[1].bytes, prepared: b.as_deref_mut() },
        );
        drop((a, b));
        shapes.iter().filter_map(|it| it.kept).for_each(|kept| self.put_back(kept));
        answer
    }

    #[inline]
    fn put_back(&mut self, kept: &Kept) {
        if kept.prepared.borrow_mut().take_growth() {
            self.charge(kept);
        }
    }

    fn find_or_admit(&mut self, given: Value<'_>) -> Option<Rc<Kept>> {
        let (mut key, varlena) = (fingerprint(given), given.varlena());
        self.clock += 1;
        while let Some(kept) = self.kept.get(&key) {
            if kept.is(given) {
                kept.last_used.set(self.clock);
                return Some(Rc::clone(kept));
            }
            key = key.wrapping_add(1);
        }
        // A shape that can be read in place is not worth a copy until it comes again.
        let is_plain = varlena.plain().is_some();
        if is_plain && std::mem::replace(&mut self.seen[key as usize % SEEN], key) != key {
            return None;
        }
        let (mut prepared, length) = (Prepared::default(), varlena.len());
        let generous = 4 * length + (16 << 10);
        if self.used + 4 * generous < self.limit / 2 {
            prepared.allow(generous);
        }
        let compressed = if is_plain { 0 } else { varlena.with_stored_bytes(<[u8]>::len) };
        let kept = Rc::new(Kept {
            stored: OwnedValue::copy_of(given),
            detoasted: (!is_plain).then(|| varlena.with_contents(OwnedValue::varlena)),
            prepared: prepared.into(),
            last_used: self.clock.into(),
            charged: 0.into(),
            bytes: size_of::<Kept>() + 64 + length + compressed,
        });
        self.kept.insert(key, Rc::clone(&kept));
        self.charge(&kept);
        Some(kept)
    }

    fn charge(&mut self, kept: &Kept) {
        let bytes = kept.bytes + kept.prepared.borrow().heap_bytes();
        self.used = self.used - kept.charged.replace(bytes) + bytes;
        if self.used > self.limit + self.excess {
            self.evict();
        }
    }

    #[cold]
    fn evict(&mut self) {
        let share = self.limit / 100 * share::SIDE;
        let in_use = self.kept.values().filter(|kept| Rc::strong_count(kept) > 1);
        self.excess = in_use.map(|it| it.charged.get().saturating_sub(share)).sum();
        let idle = self.kept.iter().filter(|(_, kept)| Rc::strong_count(kept) == 1);
        let mut by_age = engine::alloc::collect(idle.map(|(&key, it)| (it.last_used.get(), key)));
        by_age.sort_unstable();
        for (_, key) in by_age {
            if self.used > self.limit / 100 * REFILL_FROM + self.excess {
                self.used -= self.kept.remove(&key).map_or(0, |it| it.charged.get());
            }
        }
    }
}

impl Kept {
    #[inline]
    fn is(&self, value: Value<'_>) -> bool {
        let ours = self.stored.value().varlena();
        ours.with_stored_bytes(|ours| value.varlena().with_stored_bytes(|theirs| ours == theirs))
    }
}

fn fingerprint(value: Value<'_>) -> u64 {
    value.varlena().with_stored_bytes(|bytes| FxBuildHasher.hash_one(bytes))
}
