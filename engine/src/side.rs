//! The two inputs of a join.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

/// `Build` is the input that the planner expects to be smaller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Side {
    Build,
    Probe,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Build, Self::Probe];

    #[must_use]
    pub fn other(self) -> Self {
        match self {
            Self::Build => Self::Probe,
            Self::Probe => Self::Build,
        }
    }
}

/// One value for each side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Both<T>(pub [T; 2]);

impl<T> Both<T> {
    pub fn new(build: T, probe: T) -> Self {
        Self([build, probe])
    }

    /// Calls `make` for the build side, then for the probe side.
    #[inline(always)]
    pub fn from_fn(mut make: impl FnMut(Side) -> T) -> Self {
        Self([make(Side::Build), make(Side::Probe)])
    }

    /// `this` on `side`, and `other` on the other.
    #[inline(always)]
    pub fn with(side: Side, this: T, other: T) -> Self {
        match side {
            Side::Build => Self([this, other]),
            Side::Probe => Self([other, this]),
        }
    }

    #[inline(always)]
    pub fn map<U>(self, mut convert: impl FnMut(T) -> U) -> Both<U> {
        // Written out, because the array's own `map` is not inlined.
        let Self([build, probe]) = self;
        Both([convert(build), convert(probe)])
    }
}

impl<T: Copy> Both<T> {
    /// Indexing by a side that is not a constant would force the pair out of its registers.
    #[inline(always)]
    pub fn of(self, side: Side) -> T {
        let Self([build, probe]) = self;
        std::hint::select_unpredictable(side == Side::Build, build, probe)
    }
}

impl<T> Index<Side> for Both<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, side: Side) -> &T {
        &self.0[side as usize]
    }
}

impl<T> IndexMut<Side> for Both<T> {
    #[inline(always)]
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self.0[side as usize]
    }
}
