//! Lines that are not horizontal, and their exact order at any height.

use std::cmp::Ordering;

use bytemuck::{Pod, Zeroable};
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Float, ToPrimitive};

/// The endless line through two finite points, of which the first is the lower.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Line {
    pub x0: f64,
    pub y0: f64,
    pub x1: f64,
    pub y1: f64,
}

impl Line {
    pub fn vertical(x: f64) -> Self {
        Self { x0: x, y0: 0.0, x1: x, y1: 1.0 }
    }

    #[must_use]
    pub fn shifted(&self, by: f64) -> Self {
        Self { x0: self.x0 + by, x1: self.x1 + by, ..*self }
    }

    /// Which of two lines is on the left at height `y`. Exact for all finite numbers.
    pub fn compare_at(&self, other: &Self, y: f64) -> Ordering {
        self.compare_roughly(other, y, None).unwrap_or_else(|| self.compare_exactly(other, y, 0.0))
    }

    /// As `compare_at`, with this line moved right by `lead`. Unlike `shifted`, that rounds nothing.
    pub fn compare_ahead(&self, other: &Self, y: f64, lead: f64) -> Ordering {
        self.compare_roughly(other, y, Some(lead))
            .unwrap_or_else(|| self.compare_exactly(other, y, lead))
    }

    #[inline(always)]
    fn compare_roughly(&self, other: &Self, y: f64, lead: Option<f64>) -> Option<Ordering> {
        let (height, other_height) = (self.y1 - self.y0, other.y1 - other.y0);
        let terms = [
            (self.x0 - other.x0) * height * other_height,
            (self.x1 - self.x0) * (y - self.y0) * other_height,
            (other.x0 - other.x1) * (y - other.y0) * height,
        ];
        let mut gap = terms[0] + terms[1] + terms[2];
        let mut size = terms[0].abs() + terms[1].abs() + terms[2].abs();
        if let Some(term) = lead.map(|lead| lead * height * other_height) {
            (gap, size) = (gap + term, size + term.abs());
        }
        // A term takes eight roundings on its way into the sum, and its first product may
        // underflow. After an overflow nothing is greater than the bound.
        let error = 8.0 * f64::EPSILON * size + 1e-300 * (1.0 + height + other_height);
        (gap.abs() > error).then(|| compare(gap, 0.0))
    }

    #[inline(never)]
    fn compare_exactly(&self, other: &Self, y: f64, lead: f64) -> Ordering {
        match (self.stored_x(y), other.stored_x(y)) {
            (Some(a), Some(b)) if lead == 0.0 => compare(a, b),
            _ if self == other => compare(lead, 0.0),
            _ => {
                let ((a, a_height), (b, b_height)) = (self.fraction(y), other.fraction(y));
                let a = a.minus(&Exact::of(-lead).times(&a_height));
                a.times(&b_height).minus(&b.times(&a_height)).digits.cmp(&BigInt::ZERO)
            }
        }
    }

    /// The double nearest to the line's x at a height between its two points.
    pub fn x_at(&self, y: f64) -> f64 {
        self.stored_x(y).unwrap_or_else(|| {
            let (above, below) = self.fraction(y);
            let (above, below, _) = above.aligned(&below);
            BigRational::new_raw(above, below).to_f64().expect("a line has a height")
        })
    }

    /// Approximates `x_at` in plain floating point.
    pub fn rough_x_at(&self, y: f64) -> f64 {
        self.x0 + (self.x1 - self.x0) * ((y - self.y0) / (self.y1 - self.y0))
    }

    fn stored_x(&self, y: f64) -> Option<f64> {
        if y == self.y1 {
            Some(self.x1)
        } else {
            (y == self.y0 || self.x0 == self.x1).then_some(self.x0)
        }
    }

    /// The x at height `y`, as a numerator and a positive denominator.
    fn fraction(&self, y: f64) -> (Exact, Exact) {
        let [x0, y0, x1, y1, y] = [self.x0, self.y0, self.x1, self.y1, y].map(Exact::of);
        (x0.times(&y1.minus(&y)).minus(&x1.times(&y0.minus(&y))), y1.minus(&y0))
    }
}

/// `digits` times two to the power of `exponent`.
struct Exact {
    digits: BigInt,
    exponent: i32,
}

impl Exact {
    fn of(value: f64) -> Self {
        let (digits, exponent, sign) = value.integer_decode();
        let exponent = if digits == 0 { 0 } else { exponent.into() };
        Self { digits: (digits as i64 * i64::from(sign)).into(), exponent }
    }

    fn aligned(&self, other: &Self) -> (BigInt, BigInt, i32) {
        let least = self.exponent.min(other.exponent);
        (&self.digits << (self.exponent - least), &other.digits << (other.exponent - least), least)
    }

    fn minus(&self, other: &Self) -> Self {
        let (a, b, exponent) = self.aligned(other);
        Self { digits: a - b, exponent }
    }

    fn times(&self, other: &Self) -> Self {
        Self { digits: &self.digits * &other.digits, exponent: self.exponent + other.exponent }
    }
}

/// Compares finite numbers, of which the two zeros are one.
pub(crate) fn compare(a: f64, b: f64) -> Ordering {
    (a + 0.0).total_cmp(&(b + 0.0))
}
