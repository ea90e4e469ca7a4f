//! Single-precision bounding boxes, on which every algorithm filters.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

/// A closed box that covers its shape. Its bounds are finite, unless it is `EMPTY`.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct BBox {
    pub xmin: f32,
    pub ymin: f32,
    pub xmax: f32,
    pub ymax: f32,
}

impl BBox {
    /// Meets no box, not even `EVERYWHERE`, and is the identity of `union`.
    pub const EMPTY: Self =
        Self::new(f32::INFINITY, f32::INFINITY, f32::NEG_INFINITY, f32::NEG_INFINITY);

    /// Meets every box but `EMPTY`: the box of a shape whose place is not known.
    pub const EVERYWHERE: Self = Self::new(f32::MIN, f32::MIN, f32::MAX, f32::MAX);

    pub const fn new(xmin: f32, ymin: f32, xmax: f32, ymax: f32) -> Self {
        Self { xmin, ymin, xmax, ymax }
    }

    /// The least box that covers the given bounds.
    ///
    /// Bounds past the range of `f32` stop at its end, where they still meet each other,
    /// and a NaN gives `EVERYWHERE`.
    pub fn covering(xmin: f64, ymin: f64, xmax: f64, ymax: f64) -> Self {
        if xmin <= xmax && ymin <= ymax {
            Self::new(round_down(xmin), round_down(ymin), -round_down(-xmax), -round_down(-ymax))
        } else {
            Self::EVERYWHERE
        }
    }

    /// As `covering` for one point, unless it is NaN or near the end of the range of `f32`.
    #[inline(always)]
    pub fn around(x: f64, y: f64) -> Option<Self> {
        ((x.abs() < 1e38) & (y.abs() < 1e38)).then(|| {
            let [xmin, ymin, xmax, ymax] = [x, y, -x, -y].map(round_down_in_range);
            Self::new(xmin, ymin, -xmax, -ymax)
        })
    }

    pub fn is_empty(&self) -> bool {
        self.xmin > self.xmax || self.ymin > self.ymax
    }

    pub fn meets(&self, other: &Self) -> bool {
        (self.xmin <= other.xmax)
            & (other.xmin <= self.xmax)
            & (self.ymin <= other.ymax)
            & (other.ymin <= self.ymax)
    }

    pub fn covers(&self, other: &Self) -> bool {
        (self.xmin <= other.xmin)
            & (other.xmax <= self.xmax)
            & (self.ymin <= other.ymin)
            & (other.ymax <= self.ymax)
    }

    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        Self::new(
            lesser(other.xmin, self.xmin),
            lesser(other.ymin, self.ymin),
            greater(other.xmax, self.xmax),
            greater(other.ymax, self.ymax),
        )
    }

    pub fn union_of(boxes: impl IntoIterator<Item = Self>) -> Self {
        boxes.into_iter().fold(Self::EMPTY, |all, bbox| all.union(&bbox))
    }

    /// The common part, or `EMPTY`.
    #[must_use]
    pub fn intersection(&self, other: &Self) -> Self {
        if !self.meets(other) {
            return Self::EMPTY;
        }
        Self::new(
            self.xmin.max(other.xmin),
            self.ymin.max(other.ymin),
            self.xmax.min(other.xmax),
            self.ymax.min(other.ymax),
        )
    }

    /// Grows a non-empty box by a non-negative distance on every side.
    #[must_use]
    pub fn expanded(&self, distance: f64) -> Self {
        let [xmin, ymin, xmax, ymax] = [self.xmin, self.ymin, self.xmax, self.ymax].map(f64::from);
        Self::covering(xmin - distance, ymin - distance, xmax + distance, ymax + distance)
    }

    pub fn center(&self) -> (f32, f32) {
        (self.xmin / 2.0 + self.xmax / 2.0, self.ymin / 2.0 + self.ymax / 2.0)
    }

    pub fn width(&self) -> f64 {
        (f64::from(self.xmax) - f64::from(self.xmin)).max(0.0)
    }

    pub fn height(&self) -> f64 {
        (f64::from(self.ymax) - f64::from(self.ymin)).max(0.0)
    }

    /// It is rounded, and may be infinite.
    pub fn longer_side(&self) -> f32 {
        greater(self.xmax - self.xmin, self.ymax - self.ymin)
    }

    pub fn area(&self) -> f64 {
        self.width() * self.height()
    }
}

/// Unlike `f64::min`, it is one instruction, and chooses between 0 and -0 as PostGIS does.
pub fn lesser<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

pub fn greater<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

/// The greatest finite `f32` at or below `value`, or `f32::MIN` if there is none.
fn round_down(value: f64) -> f32 {
    round_down_in_range(value.clamp(f64::from(f32::MIN), f64::from(f32::MAX)))
}

#[inline(always)]
fn round_down_in_range(value: f64) -> f32 {
    let nearest = value as f32;
    // Rounding goes either way by chance, so a branch here would mispredict half the time.
    let step = u32::from(f64::from(nearest) > value);
    let bits = nearest.to_bits();
    f32::from_bits(if nearest.is_sign_negative() { bits + step } else { bits - step })
}
