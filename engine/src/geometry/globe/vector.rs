//! Places as vectors from the centre of the unit sphere.

use std::ops::{Add, Mul, Sub};
use std::sync::LazyLock;

use geo_types::Coord;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vector(pub [f64; 3]);

/// The sine and cosine of each whole degree from -180 to 180.
static WHOLE_DEGREES: LazyLock<[(f64, f64); 361]> =
    LazyLock::new(|| std::array::from_fn(|at| (at as f64 - 180.0).to_radians().sin_cos()));

impl Vector {
    /// The place must be in range. The error is below 1e-15, and this is several times as fast as
    /// the library's sines, so a shape's vectors need not be kept.
    #[inline(always)]
    pub fn at(place: Coord) -> Self {
        let table = &*WHOLE_DEGREES;
        let sin_cos = |degrees: f64| {
            let whole = ((degrees + 180.5) as u32).min(360);
            let (sin, cos) = table[whole as usize];
            let rest = (degrees - (f64::from(whole) - 180.0)).to_radians();
            let square = rest * rest;
            let rest_sin = rest - rest * square * (1.0 / 6.0 - square * (1.0 / 120.0));
            let drop = square * (0.5 - square * (1.0 / 24.0 - square * (1.0 / 720.0)));
            (sin + (cos * rest_sin - sin * drop), cos - (sin * rest_sin + cos * drop))
        };
        let ((sin_x, cos_x), (sin_y, cos_y)) = (sin_cos(place.x), sin_cos(place.y));
        Self([cos_y * cos_x, cos_y * sin_x, sin_y])
    }

    /// The longitude and latitude, in degrees.
    pub fn place(self) -> Coord {
        let Self([x, y, z]) = self;
        Coord { x: y.atan2(x).to_degrees(), y: z.atan2(x.hypot(y)).to_degrees() }
    }

    pub fn dot(self, Self(b): Self) -> f64 {
        let Self(a) = self;
        a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
    }

    #[must_use]
    pub fn cross(self, Self(b): Self) -> Self {
        let Self(a) = self;
        Self([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
    }

    pub fn squared(self) -> f64 {
        self.dot(self)
    }

    pub fn length(self) -> f64 {
        self.squared().sqrt()
    }

    /// A vector of no length stays as it is.
    #[must_use]
    pub fn unit(self) -> Self {
        self * self.length().max(f64::MIN_POSITIVE).recip()
    }

    /// Whether the straight line to `other` is no longer than `chord`.
    pub fn is_within(self, chord: f64, other: Self) -> bool {
        (self - other).squared() <= chord * chord
    }
}

impl Add for Vector {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|axis| self.0[axis] + other.0[axis]))
    }
}

impl Sub for Vector {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|axis| self.0[axis] - other.0[axis]))
    }
}

impl Mul<f64> for Vector {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|it| it * factor))
    }
}
