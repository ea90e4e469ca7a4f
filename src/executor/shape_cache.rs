//! Detoasted and prepared shapes, kept in whatever memory the algorithm leaves free.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use engine::refine::{Operand, PREPARE_FROM_BYTES, Prepared};
use engine::storage::share;
use engine::storage::{Budget, Reclaim, Reservation, SharedCache};
use engine::{Both, Side};
use rustc_hash::FxHashMap;

use crate::pg::varlena::Varlena;

/// Shapes grow as they are prepared, so the cache stops this many percent short of the limit.
const HEADROOM: usize = 4;

struct Shape {
    detoasted: Option<Vec<u8>>,
    prepared: Prepared,
    last_used: u64,
    memory: Reservation,
}

impl Shape {
    #[inline]
    fn bytes(&self) -> usize {
        size_of::<Self>()
            + 32
            + self.detoasted.as_deref().map_or(0, <[u8]>::len)
            + self.prepared.heap_bytes()
    }
}

/// A toasted shape is prepared once, however many rows an earlier join has made of its row.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum ShapeId {
    Row(u64),
    Toasted(u64),
}

impl ShapeId {
    #[inline(always)]
    fn of((row, value): (u64, Varlena<'_>)) -> Self {
        value.toast_id().map_or(Self::Row(row), Self::Toasted)
    }
}

/// The shapes of one side.
#[derive(Default)]
struct SideCache {
    shapes: FxHashMap<ShapeId, Box<Shape>>,
    /// The shape in use, which is never evicted.
    latest: Option<ShapeId>,
    /// The last shape that was larger than its side's share of memory. It is so slow to load that
    /// it stays until the next such shape, and its excess pushes nothing else out.
    oversize: Option<ShapeId>,
}

pub struct ShapeCache {
    sides: RefCell<Both<SideCache>>,
    clock: std::cell::Cell<u64>,
    budget: Rc<Budget>,
    shelf: Option<Rc<SharedCache>>,
}

impl ShapeCache {
    pub fn new(budget: &Rc<Budget>) -> Rc<Self> {
        Self::with_shelf(budget, None)
    }

    /// The shelf is for the rasters of the build side.
    pub fn with_shelf(budget: &Rc<Budget>, shelf: Option<Rc<SharedCache>>) -> Rc<Self> {
        let (sides, clock) = Default::default();
        let cache = Rc::new(Self { sides, clock, budget: Rc::clone(budget), shelf });
        budget.lend_to(Rc::downgrade(&cache) as Weak<dyn Reclaim>);
        cache
    }

    /// Calls `test` on the shapes of two rows, given by id and value.
    #[inline(always)]
    pub fn with_operands<T>(
        &self,
        rows: Both<(u64, Varlena<'_>)>,
        test: impl FnOnce(Both<Operand<'_>>) -> T,
    ) -> T {
        let plain = rows.map(|(_, value)| value.plain());
        let is_small =
            plain.map(|bytes| bytes.is_some_and(|bytes| bytes.len() < PREPARE_FROM_BYTES));
        if let (Both([true, true]), Both([Some(build), Some(probe)])) = (is_small, plain) {
            return test(Both::new(build, probe).map(|bytes| Operand { bytes, prepared: None }));
        }
        let mut sides = self.sides.borrow_mut();
        let mut shapes = loop {
            let [build, probe] = &mut sides.0;
            let find = |cache, side: Side| {
                if is_small[side] {
                    Ok(None)
                } else {
                    SideCache::find(cache, ShapeId::of(rows[side])).ok_or(side).map(Some)
                }
            };
            match (find(build, Side::Build), find(probe, Side::Probe)) {
                (Ok(build), Ok(probe)) => break [build, probe],
                (Err(side), _) | (_, Err(side)) => self.load(&mut sides, side, rows[side]),
            }
        };
        let [build, probe] = &mut shapes;
        let result =
            test(Both::new(operand(build, plain[Side::Build]), operand(probe, plain[Side::Probe])));
        let has_grown = self.put_back(build) | self.put_back(probe);
        if has_grown {
            self.make_room(&mut sides, 0);
        }
        result
    }

    pub fn is_empty(&self, side: Side) -> bool {
        self.sides.borrow()[side].shapes.is_empty()
    }

    /// Shows `look` what is prepared of a row, if it is in the cache.
    #[inline(always)]
    pub fn peek<T>(
        &self,
        side: Side,
        row: (u64, Varlena<'_>),
        look: impl FnOnce(&Prepared) -> T,
    ) -> Option<T> {
        let mut sides = self.sides.borrow_mut();
        let shape = sides[side].find(ShapeId::of(row))?;
        shape.last_used = self.tick();
        Some(look(&shape.prepared))
    }

    #[inline(always)]
    fn tick(&self) -> u64 {
        self.clock.replace(self.clock.get() + 1)
    }

    /// Whether the shape has grown.
    #[inline(always)]
    fn put_back(&self, shape: &mut Option<&mut Shape>) -> bool {
        let Some(shape) = shape else { return false };
        shape.last_used = self.tick();
        let has_grown = shape.prepared.take_growth() && shape.bytes() != shape.memory.bytes();
        if has_grown {
            shape.memory.resize(shape.bytes());
        }
        has_grown
    }

    pub fn forget(&self, side: Side) {
        self.sides.borrow_mut()[side] = SideCache::default();
    }

    #[cold]
    fn load(&self, sides: &mut Both<SideCache>, side: Side, (row, value): (u64, Varlena<'_>)) {
        let (id, is_toasted) = (ShapeId::of((row, value)), value.plain().is_none());
        if value.len() > self.budget.percent(share::SIDE)
            && let Some(previous) = sides[side].oversize.replace(id)
        {
            sides[side].shapes.remove(&previous);
        }
        self.make_room(sides, if is_toasted { value.len() } else { 0 });
        let detoasted = is_toasted.then(|| value.to_vec());
        let mut shape = Shape {
            detoasted,
            prepared: Prepared::default(),
            last_used: 0,
            memory: self.budget.reserve(0),
        };
        shape.prepared.shared_cache =
            self.shelf.clone().filter(|_| side == Side::Build).zip(Some(row));
        let generous = 4 * value.len() + (16 << 10);
        if self.budget.used() + 4 * generous < self.budget.percent(50) {
            shape.prepared.allow(generous);
        }
        shape.memory.resize(shape.bytes());
        sides[side].shapes.insert(id, Box::new(shape));
    }

    /// Evicts the shapes that were used longest ago until `wanted` more bytes fit, and then some.
    fn make_room(&self, sides: &mut Both<SideCache>, wanted: usize) {
        let share = self.budget.percent(share::SIDE);
        let excess = |cache: &SideCache| {
            Some(cache.shapes.get(&cache.oversize?)?.memory.bytes().saturating_sub(share))
        };
        let allowed =
            self.budget.percent(100 - HEADROOM) + sides.0.iter().filter_map(excess).sum::<usize>();
        let shortfall = || (self.budget.used() + wanted.min(share)).saturating_sub(allowed);
        if shortfall() == 0 {
            return;
        }
        let goal = self.budget.used().saturating_sub(shortfall() + self.budget.percent(HEADROOM));
        let mut by_age = Vec::new();
        for side in Side::BOTH {
            let SideCache { shapes, latest, oversize } = &sides[side];
            let idle = shapes.iter().filter(|&(&id, _)| ![*latest, *oversize].contains(&Some(id)));
            by_age.extend(idle.map(|(&id, shape)| (shape.last_used, side, id)));
        }
        by_age.sort_unstable_by_key(|&(last_used, ..)| last_used);
        for (_, side, id) in by_age.into_iter().take_while(|_| self.budget.used() > goal) {
            sides[side].shapes.remove(&id);
        }
    }
}

impl SideCache {
    #[inline(always)]
    fn find(&mut self, id: ShapeId) -> Option<&mut Shape> {
        self.latest = Some(id);
        self.shapes.get_mut(&id).map(Box::as_mut)
    }
}

#[inline(always)]
fn operand<'a>(shape: &'a mut Option<&mut Shape>, plain: Option<&'a [u8]>) -> Operand<'a> {
    let (detoasted, prepared) =
        shape.as_mut().map(|shape| (shape.detoasted.as_deref(), &mut shape.prepared)).unzip();
    Operand {
        bytes: plain.or(detoasted.flatten()).expect("a toasted shape is in the cache"),
        prepared,
    }
}

impl Reclaim for ShapeCache {
    fn reclaim(&self) {
        // When the cache itself is growing, it makes room on its own.
        if let Ok(mut sides) = self.sides.try_borrow_mut() {
            self.make_room(&mut sides, 0);
        }
    }
}
