//! Distances in SQL's order, and lower bounds on them from boxes.

use std::f64::consts::PI;

use crate::geometry::globe::Spheroid;
use crate::geometry::{BBox, Keys, greater, lesser};
use crate::index::KeyTree;
use crate::index::frontier::{Boxes, Gaps, apart, planar_gaps};
use crate::storage::Env;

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
    #[inline]
    pub fn new(value: Option<f64>) -> Self {
        value.map_or(Self::NULL, |it| Self(if it.is_nan() { f64::NAN } else { it }.abs().to_bits()))
    }

    #[inline]
    pub fn value(self) -> Option<f64> {
        (self != Self::NULL).then(|| f64::from_bits(self.0))
    }

    /// The greatest number that does not sort after it.
    #[inline]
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
    /// The gaps of each node of the tree, as a `Frontier` asks for them.
    #[inline]
    pub(crate) fn gaps_in(
        &self,
        env: &Env,
        tree: &KeyTree,
        query: &BBox,
        keys: &Keys,
    ) -> impl Fn(usize, usize) -> Gaps + Copy {
        #[inline(always)]
        move |level, node| {
            tree.gaps(
                env,
                (level, node),
                keys,
                #[inline(always)]
                |boxes| self.gaps(boxes, query),
            )
        }
    }

    #[inline(always)]
    fn gaps(&self, boxes: Boxes<'_>, query: &BBox) -> Gaps {
        match self {
            Self::Globe(_) => haversines(boxes, query),
            Self::Plane | Self::Unknown => planar_gaps(boxes, bytemuck::cast(*query)),
        }
    }

    /// The greatest gap of a shape within `distance`, with room for every rounding error.
    #[inline]
    pub(super) fn limit(&self, distance: f64) -> f32 {
        let gap = match self {
            Self::Plane => distance * distance,
            Self::Globe(spheroid) => (spheroid.angle(distance).min(PI) / 2.0).sin().powi(2),
            Self::Unknown => f64::INFINITY,
        };
        ((gap * SLACK) as f32).clamp(LEAST_GAP, f32::MAX)
    }

    /// No shape with this gap is nearer: the inverse of `limit`.
    #[inline]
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
fn haversines([xmin, ymin, xmax, ymax]: Boxes<'_>, query: &BBox) -> Gaps {
    // The rounding error of a difference from a whole turn.
    const ALMOST_A_TURN: f32 = 360.0 - 1e-4;
    let least_cosine = |south: f32, north: f32| sine(greater(90.0 - greater(-south, north), 0.0));
    let query_cosine = least_cosine(query.ymin, query.ymax);
    std::array::from_fn(|lane| {
        let direct = apart([xmin[lane], xmax[lane]], [query.xmin, query.xmax]);
        let span = greater(xmax[lane], query.xmax) - lesser(xmin[lane], query.xmin);
        let across = sine(lesser(direct, greater(ALMOST_A_TURN - span, 0.0)) / 2.0);
        let along = sine(apart([ymin[lane], ymax[lane]], [query.ymin, query.ymax]) / 2.0);
        let cosines = query_cosine * least_cosine(ymin[lane], ymax[lane]);
        let gap = along * along + cosines * across * across;
        if xmin[lane] <= xmax[lane] { gap } else { f32::INFINITY }
    })
}

/// Up to a right angle, the series that ends in a negative term is just below the sine.
#[inline]
fn sine(degrees: f32) -> f32 {
    let x = degrees.to_radians();
    let square = x * x;
    x * (1.0 - square * (1.0 / 6.0 - square * (1.0 / 120.0 - square * (1.0 / 5040.0))))
}
