//! Distances in SQL's order, and lower bounds on them from boxes.

use std::f64::consts::PI;

use fearless_simd::{f32x16, prelude::*};

use crate::geometry::globe::Spheroid;
use crate::geometry::{BBox, greater};
use crate::index::frontier::{Boxes, Gaps, apart, planar_gaps, unless_empty};

/// Rounding makes a gap too large by less than this factor, unless it is so small as to underflow.
const SLACK: f64 = 1.0 + 1e-5;
const LEAST_GAP: f32 = 1e-36;

/// Sorts as `float8` does in ascending order: numbers, then NaN, then NULL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Distance(u64);

impl Distance {
    pub const ZERO: Self = Self(0);
    pub const NULL: Self = Self(u64::MAX);

    /// Drops the sign, since no distance is negative.
    pub fn new(value: Option<f64>) -> Self {
        value.map_or(Self::NULL, |it| Self(if it.is_nan() { f64::NAN } else { it }.abs().to_bits()))
    }

    pub fn value(self) -> Option<f64> {
        (self != Self::NULL).then(|| f64::from_bits(self.0))
    }

    /// How far to search for rows that sort no later: the distance, or infinity for NaN and NULL.
    pub fn reach(self) -> f64 {
        f64::from_bits(self.0.min(f64::INFINITY.to_bits()))
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Metric {
    Plane,
    /// Boxes are in degrees. The distance is on the spheroid, or on its sphere.
    Globe(Spheroid),
    /// Boxes say nothing about the distance.
    Unknown,
}

impl Metric {
    #[inline(always)]
    pub(super) fn gaps<S: Simd>(&self, boxes: Boxes<S>, query: &BBox) -> Gaps<S> {
        match self {
            Self::Globe(_) => haversines(boxes, query),
            Self::Plane | Self::Unknown => planar_gaps(boxes, bytemuck::cast(*query)),
        }
    }

    /// The greatest gap of a shape within `distance`, with room for every rounding error.
    pub(super) fn limit(&self, distance: f64) -> f32 {
        let gap = match self {
            Self::Plane => distance * distance,
            Self::Globe(spheroid) => (spheroid.angle(distance).min(PI) / 2.0).sin().powi(2),
            Self::Unknown => f64::INFINITY,
        };
        ((gap * SLACK) as f32).clamp(LEAST_GAP, f32::MAX)
    }

    /// No shape with this gap is nearer: the inverse of `limit`.
    pub(crate) fn least_distance(&self, gap: f32) -> Distance {
        let root = if gap > LEAST_GAP { (f64::from(gap) / SLACK).sqrt() } else { 0.0 };
        Distance::new(Some(match self {
            Self::Plane => root,
            Self::Globe(spheroid) => spheroid.least_distance(2.0 * root.min(1.0).asin()),
            Self::Unknown => 0.0,
        }))
    }
}

/// At most the haversine of the angle between a place in each box and one in the query's.
#[inline(always)]
fn haversines<S: Simd>(boxes @ [xmin, ymin, xmax, ymax]: Boxes<S>, query: &BBox) -> Gaps<S> {
    // The rounding error of a difference from a whole turn.
    const ALMOST_A_TURN: f32 = 360.0 - 1e-4;
    let direct = apart([xmin, xmax], [query.xmin, query.xmax]);
    let span = xmax.max(query.xmax) - xmin.min(query.xmin);
    let across = sine(direct.min((-span + ALMOST_A_TURN).max(0.0)) * 0.5);
    let along = sine(apart([ymin, ymax], [query.ymin, query.ymax]) * 0.5);
    let query_latitude = f32x16::splat(xmin.token(), greater(-query.ymin, query.ymax));
    let cosines = cosine(query_latitude) * cosine((-ymin).max(ymax));
    unless_empty(boxes, along * along + cosines * across * across)
}

/// Up to a right angle, the series that ends in a negative term is just below the sine.
#[inline(always)]
fn sine<S: Simd>(degrees: f32x16<S>) -> f32x16<S> {
    let x = degrees * 1_f32.to_radians();
    let square = x * x;
    x * (((square * (-1.0 / 5040.0) + 1.0 / 120.0) * square - 1.0 / 6.0) * square + 1.0)
}

#[inline(always)]
fn cosine<S: Simd>(degrees: f32x16<S>) -> f32x16<S> {
    sine((-degrees + 90.0).max(0.0))
}
