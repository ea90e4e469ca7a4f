//! The box that PostGIS has for a polygon, and the place outside that it derives from the box.
//!
//! It tests a point by counting the edges between the two, and miscounts if that line grazes a
//! vertex. To know when it may, we have to draw the same line.

use std::ops::Range;

use super::margins::{FAR, WIDEST};
use crate::geometry::globe::{Ball, Geocentric, Vector};

/// PostGIS looks for the place outside one minute of arc beyond the box.
const BEYOND: f64 = std::f64::consts::PI / 180.0 / 60.0;

/// The corners in the order in which it tries them, with a bit set for each axis at its maximum.
const CORNERS: [u8; 8] = [0b000, 0b010, 0b100, 0b001, 0b011, 0b101, 0b110, 0b111];

/// One polygon, or all those of a multipolygon.
#[derive(Clone, Default)]
pub struct PolygonBox {
    pub bounds: Geocentric,
    pub ball: Ball,
    pub outside: Vector,
    pub runs: Range<usize>,
}

impl PolygonBox {
    /// Gives None where rounding could make PostGIS choose another place, or that place is far away.
    pub fn new(bounds: Geocentric, runs: Range<usize>) -> Option<Self> {
        let corner = |corner: u8| {
            Vector(std::array::from_fn(|axis| match (corner >> axis) & 1 {
                0 => bounds.min[axis] - if bounds.min[axis] > -1.0 { BEYOND } else { 0.0 },
                _ => bounds.max[axis] + if bounds.max[axis] < 1.0 { BEYOND } else { 0.0 },
            }))
            .unit()
        };
        let outside = CORNERS.into_iter().map(corner).find(|&it| !bounds.holds(it, -FAR / 1e3))?;
        let mut both = bounds;
        both.add(outside);
        (!bounds.holds(outside, FAR / 1e2) && both.diagonal() < WIDEST).then(|| Self {
            bounds,
            ball: bounds.ball(),
            outside,
            runs,
        })
    }

    /// For a member of a multipolygon, whose box is not stored but computed from that of its edges.
    pub fn of_member(edges: Geocentric, runs: Range<usize>) -> Option<Self> {
        // A polygon around an axis reaches farther along it than its edges do.
        let mut bounds = edges;
        for axis in 0..3 {
            let surrounds = |margin: f64| {
                (0..3).all(|it| it == axis || (edges.min[it] < -margin && edges.max[it] > margin))
            };
            match (surrounds(FAR), edges.min[axis] > 0.0) {
                (true, true) => bounds.max[axis] = 1.0,
                (true, false) => bounds.min[axis] = -1.0,
                (false, _) if surrounds(-FAR) => return None,
                (false, _) => (),
            }
        }
        Self::new(bounds, runs)
    }
}
