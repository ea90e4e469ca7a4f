//! Reduces any direction, seen from either side, to the same three-sided range search.
//!
//! Two boxes that have a direction are apart along some axis, which gives the sweep its order. The
//! span along the other axis is a range for one end of a box and a bound for its other end.
//! Coordinates become integers of the same order, so that "greater" is "at least one more".

use crate::geometry::Bounds;
use crate::geometry::direction::{Direction, Span, along};

/// A row of the side that is searched.
#[derive(Clone, Copy)]
pub struct Item {
    pub sweep: i64,
    pub place: i64,
    pub priority: i64,
}

/// A row of the side that searches. It finds the items whose `sweep` is greater than its own, whose
/// `place` is from `first` to `last`, and whose `priority` is at least its own.
#[derive(Clone, Copy)]
pub struct Query {
    pub sweep: i64,
    pub first: i64,
    pub last: i64,
    pub priority: i64,
}

/// An axis, mirrored if `a` leans to its low end. `Before` then acts as `After`, and
/// `BeforeAndMiddle` as `MiddleAndAfter`.
#[derive(Clone, Copy)]
struct SpanAxis {
    index: usize,
    span: Span,
}

#[derive(Clone, Copy)]
struct Interval {
    lo: i64,
    hi: i64,
}

#[derive(Clone, Copy)]
pub struct Reduction {
    apart: SpanAxis,
    across: SpanAxis,
    /// Whether the items are `a` in "`a` lies north of `b`".
    items_are_a: bool,
}

impl Reduction {
    pub fn new(direction: Direction, items_are_a: bool) -> Self {
        let [x, y] = [0, 1].map(|index| SpanAxis { index, span: direction.spans()[index] });
        let (apart, across) = if y.span.is_apart() { (y, x) } else { (x, y) };
        Self { apart, across, items_are_a }
    }

    pub fn item(&self, bounds: &Bounds) -> Item {
        let (apart, across) = (self.apart.interval(bounds), self.across.interval(bounds));
        let Interval { lo, hi } = across;
        let key =
            |interval: Interval| if self.items_are_a { interval.start() } else { -interval.hi };
        let (place, priority) = match (self.across.span, self.items_are_a) {
            (Span::Before | Span::After, _) => (key(across), key(across)),
            (Span::Middle, true) | (Span::Around, false) => (lo, -hi),
            (Span::Middle, false) | (_, true) => (lo, hi),
            (Span::BeforeAndMiddle | Span::MiddleAndAfter, false) => (hi, -lo),
        };
        Item { sweep: key(apart), place, priority }
    }

    pub fn query(&self, bounds: &Bounds) -> Query {
        let (apart, across) = (self.apart.interval(bounds), self.across.interval(bounds));
        let Interval { lo, hi } = across;
        let key =
            |interval: Interval| if self.items_are_a { interval.hi } else { -interval.start() };
        let (first, last, priority) = match (self.across.span, self.items_are_a) {
            (Span::Before | Span::After, _) => (key(across) + 1, i64::MAX, key(across) + 1),
            (Span::Middle, true) => (lo, hi, -hi),
            (Span::Middle, false) => (i64::MIN, lo, hi),
            (Span::Around, true) => (i64::MIN, lo - 1, hi + 1),
            (Span::Around, false) => (lo + 1, hi - 1, -hi + 1),
            (Span::BeforeAndMiddle | Span::MiddleAndAfter, true) => (lo, hi - 1, hi + 1),
            (Span::BeforeAndMiddle | Span::MiddleAndAfter, false) => (lo + 1, hi - 1, -lo),
        };
        Query { sweep: key(apart), first, last, priority }
    }
}

impl SpanAxis {
    fn interval(self, bounds: &Bounds) -> Interval {
        let [lo, hi] = along(bounds, self.index).map(ordinal);
        match self.span {
            Span::Before | Span::BeforeAndMiddle => Interval { lo: -hi, hi: -lo },
            _ => Interval { lo, hi },
        }
    }
}

impl Interval {
    /// `a` is after `b` just when this is above `b.hi`: it may touch `b`, unless it has no length.
    fn start(self) -> i64 {
        self.hi.min(self.lo + 1)
    }
}

/// The signed count of doubles between zero and `value`, which is not NaN.
fn ordinal(value: f64) -> i64 {
    let steps = value.abs().to_bits().cast_signed();
    if value < 0.0 { -steps } else { steps }
}
