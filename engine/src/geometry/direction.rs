//! The twenty directions of one box as seen from another.

use super::bounds::Bounds;

/// Which of the three parts of an axis (before `b`, beside it, after it) `a` reaches into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Span {
    Before,
    BeforeAndMiddle,
    Middle,
    MiddleAndAfter,
    After,
    Around,
}

use Span::*;

impl Span {
    fn of([a_lo, a_hi]: [f64; 2], [b_lo, b_hi]: [f64; 2]) -> Self {
        match (a_lo < b_lo, a_hi > b_hi) {
            (false, false) => Middle,
            (true, true) => Around,
            (true, false) if a_hi > b_lo => BeforeAndMiddle,
            (true, false) => Before,
            (false, true) if a_lo < b_hi => MiddleAndAfter,
            (false, true) => After,
        }
    }

    pub fn is_apart(self) -> bool {
        matches!(self, Before | After)
    }
}

/// The name, and the spans along x and y, in the order of the SQL enum.
const COMPASS: [(&str, [Span; 2]); 20] = [
    ("N", [Middle, After]),
    ("S", [Middle, Before]),
    ("E", [After, Middle]),
    ("W", [Before, Middle]),
    ("NE", [After, After]),
    ("NW", [Before, After]),
    ("SE", [After, Before]),
    ("SW", [Before, Before]),
    ("NE-N", [MiddleAndAfter, After]),
    ("NE-E", [After, MiddleAndAfter]),
    ("SE-E", [After, BeforeAndMiddle]),
    ("SE-S", [MiddleAndAfter, Before]),
    ("SW-S", [BeforeAndMiddle, Before]),
    ("SW-W", [Before, BeforeAndMiddle]),
    ("NW-W", [Before, MiddleAndAfter]),
    ("NW-N", [BeforeAndMiddle, After]),
    ("weak-N", [Around, After]),
    ("weak-S", [Around, Before]),
    ("weak-E", [After, Around]),
    ("weak-W", [Before, Around]),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Direction(u8);

impl Direction {
    pub const COUNT: usize = COMPASS.len();

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }

    /// Where `a` lies as seen from `b`. None if it is in the middle on both axes.
    pub fn of(a: &Bounds, b: &Bounds) -> Option<Self> {
        let spans = [0, 1].map(|axis| Span::of(along(a, axis), along(b, axis)));
        Self::all().find(|direction| direction.spans() == spans)
    }

    /// Finds a direction by its name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        Self::all().find(|direction| direction.name().eq_ignore_ascii_case(name))
    }

    pub fn name(self) -> &'static str {
        COMPASS[self.index()].0
    }

    pub fn index(self) -> usize {
        self.0.into()
    }

    pub(crate) fn spans(self) -> [Span; 2] {
        COMPASS[self.index()].1
    }
}

/// The two ends of a box along x (0) or y (1).
pub(crate) fn along(bounds: &Bounds, axis: usize) -> [f64; 2] {
    [bounds.min, bounds.max].map(|corner| if axis == 0 { corner.x } else { corner.y })
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Directions(u32);

impl Directions {
    pub fn contains(self, direction: Direction) -> bool {
        self.0 >> direction.0 & 1 == 1
    }

    pub fn iter(self) -> impl Iterator<Item = Direction> {
        Direction::all().filter(move |&direction| self.contains(direction))
    }
}

impl FromIterator<Direction> for Directions {
    fn from_iter<I: IntoIterator<Item = Direction>>(directions: I) -> Self {
        Self(directions.into_iter().fold(0, |set, direction| set | 1 << direction.0))
    }
}
