//! Boxes in longitude and latitude.

use std::f64::consts::FRAC_PI_2;

use geo_types::Coord;

use super::geocentric::Geocentric;
use crate::geometry::bbox::BBox;

/// In radians. PostGIS takes edges to meet when their planes differ by a third of this.
const EDGE_TOLERANCE: f64 = 1e-6;

/// More than the rounding error of an angle between two points.
const POINT_TOLERANCE: f64 = 1e-11;

impl Geocentric {
    /// Covers the shorter arc between two places.
    pub fn of_edge(from: Coord, to: Coord) -> Self {
        let [a, b] = [from, to].map(on_unit_sphere);
        // No part of an arc is farther from its chord than the middle.
        let middle = (0..3).map(|axis| (a[axis] + b[axis]).powi(2)).sum::<f64>().sqrt() / 2.0;
        let bulge = (1.0 - middle).max(0.0);
        Self {
            min: std::array::from_fn(|axis| a[axis].min(b[axis]) - bulge),
            max: std::array::from_fn(|axis| a[axis].max(b[axis]) + bulge),
        }
    }

    /// Covers the part of the sphere that is in this box. None if a bound is not a number.
    pub fn in_degrees(&self) -> Option<BBox> {
        if !(0..3).all(|axis| self.min[axis] <= self.max[axis]) {
            return None;
        }
        let [xmin, ymin, zmin] = self.min.map(|bound| (bound - EDGE_TOLERANCE).clamp(-1.0, 1.0));
        let [xmax, ymax, zmax] = self.max.map(|bound| (bound + EDGE_TOLERANCE).clamp(-1.0, 1.0));

        // Near a pole, the distance from the axis tells the latitude better than the height does.
        let nearest = xmin.max(-xmax).max(0.0).hypot(ymin.max(-ymax).max(0.0));
        let farthest = xmax.max(-xmin).hypot(ymax.max(-ymin));
        let highest = |z: f64| z.asin().min(z.atan2(if z > 0.0 { nearest } else { farthest }));
        let (south, north) = (-highest(-zmin).to_degrees(), highest(zmax).to_degrees());

        if xmin <= 0.0 && ymin <= 0.0 && 0.0 <= ymax {
            return Some(BBox::covering(-180.0, south, 180.0, north));
        }
        let corners = [(xmin, ymin), (xmin, ymax), (xmax, ymin), (xmax, ymax)];
        let longitudes = corners.map(|(x, y)| y.atan2(x).to_degrees());
        let west = longitudes.into_iter().fold(180.0, f64::min);
        Some(BBox::covering(west, south, longitudes.into_iter().fold(-180.0, f64::max), north))
    }
}

pub(super) fn on_unit_sphere(place: Coord) -> [f64; 3] {
    let ((sin_x, cos_x), (sin_y, cos_y)) =
        (place.x.to_radians().sin_cos(), place.y.to_radians().sin_cos());
    [cos_y * cos_x, cos_y * sin_x, sin_y]
}

/// Covers every place within `angle` radians of a non-empty box, by all its coordinates: a pole has
/// every longitude, and the antimeridian has two.
pub fn expanded(bbox: &BBox, angle: f64) -> BBox {
    let angle = angle + POINT_TOLERANCE;
    let [west, south, east, north] = [bbox.xmin, bbox.ymin, bbox.xmax, bbox.ymax].map(f64::from);
    let to_pole = FRAC_PI_2 - north.max(-south).to_radians();
    // The arc sine is too steep near 1 to be trusted.
    let spread =
        if angle < 0.999 * to_pole { (angle.sin() / to_pole.sin()).asin() } else { f64::INFINITY };
    let (spread, angle) = (spread.to_degrees() * (1.0 + 1e-4), angle.to_degrees());
    let wraps = west - spread <= -180.0 || east + spread >= 180.0;
    let (west, east) = if wraps { (-180.0, 180.0) } else { (west - spread, east + spread) };
    BBox::covering(west, (south - angle).max(-90.0), east, (north + angle).min(90.0))
}
