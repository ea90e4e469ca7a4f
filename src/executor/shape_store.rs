//! The store of detoasted and prepared shapes, for joins, lookups and plain calls alike.
//!
//! Detoasting a large polygon and building its tree and raster takes as long as thousands of tests
//! against it. So shapes stay prepared for as long as there is memory, and the least recently used
//! go first.
//!
//! A shape is known by its TOAST pointer or its stored bytes. Those mean the same anywhere, so such
//! shapes are kept in one store for the whole transaction. A join also knows the shapes that lie in
//! its rows by the ids of those, which is quicker than hashing them, and keeps them in a store of its
//! own. While the join runs, it is the *host* of the transaction's store: the two share the memory
//! that its algorithm leaves free, so that a query does not pay the limit twice.
//!
//! The results of memoized calls are kept here too, within the same limit.

use std::cell::{Cell, OnceCell, RefCell};
use std::hash::BuildHasher;
use std::rc::{Rc, Weak};

use engine::refine::{Operand, PREPARE_FROM_BYTES, Prepared};
use engine::storage::{Budget, Reclaim, Reservation, SharedCache, share};
use engine::{Both, Side};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::pg::value::{OwnedValue, Value};
use crate::pg::{PerTransaction, allocator, guc};

/// How many of the shapes that have come only once are remembered.
const SEEN: usize = 1 << 14;

thread_local! {
    static OF_TRANSACTION: PerTransaction<ShapeStore> = const { PerTransaction::new() };
    /// Hashes, each in the place that its last bits name. It outlasts a transaction, which may be too
    /// short to pay for clearing it, so each transaction mixes a number of its own into the hashes.
    static SEEN_HASHES: Vec<Cell<u32>> = vec![Cell::new(0); SEEN];
    static TRANSACTIONS: Cell<u32> = const { Cell::new(0) };
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum ShapeId {
    Row(u64),
    Toasted(u64),
    /// A hash of the stored bytes.
    Contents(u64),
    /// A hash of the key under which the result of a call is kept.
    Result(u64),
}

struct StoredShape {
    id: ShapeId,
    /// For a shape that is known by a hash: the bytes that were hashed.
    hashed: Option<OwnedValue>,
    /// The shape if it had to be detoasted, or the result of a call.
    value: Option<OwnedValue>,
    prepared: RefCell<Prepared>,
    last_used: Cell<u64>,
    /// The size of all but the preparation.
    fixed_bytes: usize,
    memory: RefCell<Reservation>,
}

type ShapeMap = RefCell<FxHashMap<ShapeId, Rc<StoredShape>>>;

/// The shapes of one argument or side that are not to be evicted, whatever the limit.
#[derive(Default)]
pub struct Pins {
    /// As in PostGIS's own cache, the last large shape stays.
    latest: Option<Rc<StoredShape>>,
    /// So does the last that was larger than a side's share of memory, since it is so slow to load.
    oversize: Option<Rc<StoredShape>>,
    /// Whether the argument never changes, so that even a huge one is found at once.
    is_fixed: bool,
}

impl Pins {
    pub fn new(is_fixed: bool) -> Self {
        Self { is_fixed, ..Self::default() }
    }
}

/// A shape that has been looked up, and that has a preparation if it is worth one.
#[derive(Clone, Copy)]
pub struct FoundShape<'a> {
    pub given: Value<'a>,
    pub detoasted: Value<'a>,
    pub bytes: &'a [u8],
    stored: Option<&'a StoredShape>,
}

pub struct ShapeStore {
    /// The transaction's store has all its shapes on the build side.
    shapes: Both<ShapeMap>,
    /// The transaction's store, if this one is its host.
    guest: Option<Rc<Self>>,
    pins: RefCell<Both<Pins>>,

    clock: Rc<Cell<u64>>,
    budget: Rc<Budget>,
    /// By how much the pinned shapes pass a side's share of memory. That pushes no others out.
    excess: Cell<usize>,
    /// Where the participants of a parallel join pool the rasters of the build side.
    pub shared_rasters: OnceCell<Rc<SharedCache>>,
}

impl ShapeStore {
    pub fn of_transaction() -> Rc<Self> {
        allocator::keep_reserve();
        let make = || {
            TRANSACTIONS.set(TRANSACTIONS.get().wrapping_add(1));
            Self::new(&Budget::new(0), None)
        };
        let store = OF_TRANSACTION.with(|it| it.get_or_init(make));
        store.budget.set_limit(guc::memory_limit());
        store
    }

    /// Of several joins, the first is the host. A lookup that has only a part of the limit is none.
    pub fn for_join(budget: &Rc<Budget>) -> Rc<Self> {
        let has_room =
            |it: &Rc<Self>| !it.budget.has_parent() && it.budget.limit() <= budget.limit();
        let store = Self::new(budget, Some(Self::of_transaction()).filter(has_room));
        store.guest.iter().for_each(|it| it.budget.set_parent(Some(Rc::clone(budget))));
        store
    }

    fn new(budget: &Rc<Budget>, guest: Option<Rc<Self>>) -> Rc<Self> {
        let (shapes, pins, excess, shared_rasters) = Default::default();
        let (clock, budget) =
            (guest.as_ref().map(|it| Rc::clone(&it.clock)).unwrap_or_default(), Rc::clone(budget));
        let store = Rc::new(Self { shapes, guest, pins, clock, budget, excess, shared_rasters });
        store.budget.lend_to(Rc::downgrade(&store) as Weak<dyn Reclaim>);
        store
    }

    /// Has memory that is kept beside the shapes count against their limit.
    pub fn reserve(&self, bytes: usize) -> Reservation {
        self.budget.reserve(bytes)
    }

    /// Finds the argument of a call, in the transaction's store.
    pub fn find<'a>(&self, given: Value<'a>, pins: &'a mut Pins) -> FoundShape<'a> {
        if let Some(small) = FoundShape::small(given) {
            return small;
        }
        if !pins.latest.as_ref().is_some_and(|it| pins.is_fixed || it.is(given)) {
            let by_contents = || ShapeId::Contents(fingerprint(given));
            let id = given.varlena().toast_id().map_or_else(by_contents, ShapeId::Toasted);
            self.pin(Side::Build, id, given, pins);
        }
        FoundShape::new(given, pins)
    }

    /// Calls `test` on the shapes of a join's two rows, which are given by id and value.
    #[inline(always)]
    pub fn with_operands<T>(
        &self,
        rows: Both<(u64, Value<'_>)>,
        test: impl FnOnce(Both<Operand<'_>>) -> T,
    ) -> T {
        let small = rows.map(|(_, value)| FoundShape::small(value));
        if let Both([Some(build), Some(probe)]) = small {
            return test(
                Both::new(build, probe).map(|it| Operand { bytes: it.bytes, prepared: None }),
            );
        }
        let mut pins = self.pins.borrow_mut();
        for side in Side::BOTH {
            let id = ShapeId::of_row(rows[side]);
            if small[side].is_none() && pins[side].latest.as_ref().is_none_or(|it| it.id != id) {
                self.pin(side, id, rows[side].1, &mut pins[side]);
            }
        }
        let found = Both::from_fn(|side| {
            small[side].unwrap_or_else(|| FoundShape::new(rows[side].1, &pins[side]))
        });
        FoundShape::with_operands(found.0, |a, b| test(Both::new(a, b)))
    }

    /// Whether any shape of the join's build side has been worth preparing.
    pub fn has_build_shapes(&self) -> bool {
        self.pins.borrow()[Side::Build].latest.is_some()
    }

    /// Shows `look` what is prepared of a build row, if anything is.
    #[inline(always)]
    pub fn peek(&self, row: (u64, Value<'_>), look: impl FnOnce(&RefCell<Prepared>)) {
        let id = ShapeId::of_row(row);
        if let Some(shape) = self.home_of(Side::Build, id).shapes[Side::Build].borrow().get(&id) {
            shape.last_used.set(self.tick());
            look(&shape.prepared);
        }
    }

    /// None of the side's rows so far will come again.
    pub fn forget(&self, side: Side) {
        (self.pins.borrow_mut()[side], _) = (Pins::default(), self.shapes[side].take());
    }

    /// A streamed shape is soon forgotten, and a shared raster must not outlive its join.
    #[inline(always)]
    fn home_of(&self, side: Side, id: ShapeId) -> &Self {
        let is_lasting = matches!((side, id), (Side::Build, ShapeId::Toasted(_)));
        let guest =
            self.guest.as_deref().filter(|_| is_lasting && self.shared_rasters.get().is_none());
        guest.unwrap_or(self)
    }

    /// Gives a number that it has not given before.
    #[inline(always)]
    pub fn tick(&self) -> u64 {
        self.clock.replace(self.clock.get() + 1)
    }

    #[inline(always)]
    fn pin(&self, side: Side, id: ShapeId, value: Value<'_>, pins: &mut Pins) {
        let shapes = self.home_of(side, id).shapes[side].borrow();
        pins.latest = shapes.get(&id).filter(|it| it.hashed.is_none() || it.is(value)).cloned();
        drop(shapes);
        match &pins.latest {
            Some(shape) => shape.last_used.set(self.tick()),
            None => pins.latest = self.load(side, id, value, &mut pins.oversize),
        }
    }

    #[cold]
    fn load(
        &self,
        side: Side,
        id: ShapeId,
        value: Value<'_>,
        oversize: &mut Option<Rc<StoredShape>>,
    ) -> Option<Rc<StoredShape>> {
        let (length, is_plain) = (value.varlena().len(), value.varlena().plain().is_some());
        // A shape that can be read in place is not worth a copy until it comes again.
        if matches!(id, ShapeId::Contents(hash) if is_plain && !has_come_before(hash)) {
            return None;
        }
        let is_oversize = length > self.budget.percent(share::SIDE);
        if is_oversize {
            oversize.take().inspect(|previous| previous.last_used.set(0));
            self.excess.set(0);
        }
        self.make_room(if is_plain { 0 } else { length });
        let (mut prepared, generous) = (Prepared::default(), 4 * length + (16 << 10));
        if self.budget.used() + 4 * generous < self.budget.percent(share::ROOMY_BELOW) {
            prepared.allow(generous);
        }
        // All participants know a toasted shape by its pointer, and any other by its row.

        prepared.shared_cache = self
            .shared_rasters
            .get()
            .filter(|_| side == Side::Build)
            .cloned()
            .zip(Some(id.number()));
        let hashed = matches!(id, ShapeId::Contents(_)).then(|| OwnedValue::copy_of(value));
        let detoasted = (!is_plain).then(|| OwnedValue::detoasted(value));
        let shape = self.home_of(side, id).insert((side, id), [hashed, detoasted], prepared);
        if is_oversize {
            *oversize = Some(Rc::clone(&shape));
        }
        Some(shape)
    }

    fn insert(
        &self,
        (side, id): (Side, ShapeId),
        [hashed, value]: [Option<OwnedValue>; 2],
        prepared: Prepared,
    ) -> Rc<StoredShape> {
        let copies: usize = hashed.iter().chain(&value).map(OwnedValue::heap_bytes).sum();
        let fixed_bytes = size_of::<StoredShape>() + 64 + copies;
        let (prepared, last_used, memory) =
            (prepared.into(), self.tick().into(), self.budget.reserve(0).into());
        let shape =
            Rc::new(StoredShape { id, hashed, value, prepared, last_used, fixed_bytes, memory });
        self.shapes[side].borrow_mut().insert(id, Rc::clone(&shape));
        shape.charge();
        shape
    }

    /// Shows `read` the result that has been kept under a key, if any has.
    pub fn with_result<T>(&self, key: &[u8], read: impl FnOnce(Value<'_>) -> T) -> Option<T> {
        let shapes = self.shapes[Side::Build].borrow();
        let kept = shapes.get(&ShapeId::Result(FxBuildHasher.hash_one(key)))?;
        kept.last_used.set(self.tick());
        let is_same = kept.hashed.as_ref()?.value().varlena().plain() == Some(key);
        kept.value.as_ref().filter(|_| is_same).map(|it| read(it.value()))
    }

    /// Unless it `is_trusted` to be needed again, a result is kept only if its key has come before. Tells
    /// whether that is so.
    pub fn keep_result(&self, key: &[u8], result: Value<'_>, is_trusted: bool) -> bool {
        let hash = FxBuildHasher.hash_one(key);
        let fits = || {
            key.len() + result.with_stored_bytes(<[u8]>::len) <= self.budget.percent(share::SIDE)
        };
        let is_repeated = has_come_before(hash);
        if (is_trusted || is_repeated) && fits() {
            let copies = [OwnedValue::shape(key), OwnedValue::copy_of(result)].map(Some);
            self.insert((Side::Build, ShapeId::Result(hash)), copies, Prepared::default());
        }
        is_repeated
    }

    /// Evicts the shapes that were used longest ago until `wanted` more bytes fit, and then some.
    fn make_room(&self, wanted: usize) {
        let (share, headroom) =
            (self.budget.percent(share::SIDE), self.budget.percent(share::SHAPE_HEADROOM));
        let is_over = |spare| {
            self.budget.used() + wanted.min(share) + spare > self.budget.limit() + self.excess.get()
        };
        if !is_over(headroom) {
            return;
        }
        let maps = self.shapes.0.iter().chain(self.guest.iter().map(|it| &it.shapes[Side::Build]));
        let (mut by_age, mut excess) = (Vec::new(), 0);
        for map in maps {
            for shape in map.borrow().values() {
                match Rc::strong_count(shape) {
                    1 => by_age.push((shape.last_used.get(), map, shape.id)),
                    _ => excess += shape.bytes().saturating_sub(share),
                }
            }
        }
        self.excess.set(excess);
        by_age.sort_unstable_by_key(|&(last_used, ..)| last_used);
        for (_, map, id) in by_age.into_iter().take_while(|_| is_over(2 * headroom)) {
            map.borrow_mut().remove(&id);
        }
    }
}

impl Reclaim for ShapeStore {
    fn reclaim(&self) {
        self.make_room(0);
    }
}

impl Drop for ShapeStore {
    fn drop(&mut self) {
        self.guest.iter().for_each(|it| it.budget.set_parent(None));
    }
}

impl ShapeId {
    #[inline(always)]
    fn number(self) -> u64 {
        let (Self::Row(it) | Self::Toasted(it) | Self::Contents(it) | Self::Result(it)) = self;
        it
    }

    /// A toasted shape is prepared once, however many rows an earlier join has made of its row.
    #[inline(always)]
    fn of_row((row, value): (u64, Value<'_>)) -> Self {
        value.varlena().toast_id().map_or(Self::Row(row), Self::Toasted)
    }
}

impl StoredShape {
    fn is(&self, value: Value<'_>) -> bool {
        match &self.hashed {
            Some(hashed) => {
                let ours = hashed.value().varlena();
                ours.with_stored_bytes(|ours| {
                    value.varlena().with_stored_bytes(|theirs| ours == theirs)
                })
            }
            None => value.varlena().toast_id().map(ShapeId::Toasted) == Some(self.id),
        }
    }

    /// A preparation that is being worked on is left out.
    fn bytes(&self) -> usize {
        self.fixed_bytes + self.prepared.try_borrow().map_or(0, |it| it.heap_bytes())
    }

    /// Has its present size count against the limit, which may evict others.
    #[cold]
    fn charge(&self) {
        self.memory.borrow_mut().resize(self.bytes());
    }
}

impl<'a> FoundShape<'a> {
    /// A shape without a preparation, if it needs no detoasting.
    #[inline(always)]
    pub fn in_place(given: Value<'a>) -> Option<Self> {
        Some(Self { given, detoasted: given, bytes: given.varlena().plain()?, stored: None })
    }

    #[inline(always)]
    fn small(given: Value<'a>) -> Option<Self> {
        Self::in_place(given).filter(|it| it.bytes.len() < PREPARE_FROM_BYTES)
    }

    #[inline(always)]
    fn new(given: Value<'a>, pins: &'a Pins) -> Self {
        let stored = pins.latest.as_deref();
        let detoasted = stored.and_then(|it| it.value.as_ref()).map_or(given, OwnedValue::value);
        let bytes = detoasted.varlena().plain().expect("a toasted shape is stored");
        Self { given, detoasted, bytes, stored }
    }

    pub fn is_stored(self) -> bool {
        self.stored.is_some()
    }

    /// A number that is the same for the same value, and almost surely differs for another.
    pub fn identity(self) -> u64 {
        self.stored.map_or_else(|| fingerprint(self.given), |it| it.id.number())
    }

    /// Puts a question about two shapes to the engine.
    #[inline(always)]
    pub fn with_operands<T>(
        shapes: [Self; 2],
        question: impl FnOnce(Operand<'_>, Operand<'_>) -> T,
    ) -> T {
        // Of a shape that is paired with itself, only the first has the preparation.
        let [mut a, mut b] = shapes.map(|it| it.stored?.prepared.try_borrow_mut().ok());
        let answer = question(
            Operand { bytes: shapes[0].bytes, prepared: a.as_deref_mut() },
            Operand { bytes: shapes[1].bytes, prepared: b.as_deref_mut() },
        );
        let has_grown = [a, b].map(|it| it.is_some_and(|mut it| it.take_growth()));
        for (shape, has_grown) in shapes.iter().zip(has_grown) {
            shape.stored.filter(|_| has_grown).inspect(|it| it.charge());
        }
        answer
    }
}

fn has_come_before(hash: u64) -> bool {
    let mark = (hash >> 32) as u32 ^ TRANSACTIONS.get();
    SEEN_HASHES.with(|seen| seen[hash as usize % SEEN].replace(mark) == mark)
}

fn fingerprint(value: Value<'_>) -> u64 {
    value.varlena().with_stored_bytes(|bytes| FxBuildHasher.hash_one(bytes))
}
