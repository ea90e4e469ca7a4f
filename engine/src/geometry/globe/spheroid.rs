//! Bounds on the distance between two places, close enough to settle nearly every pair.

use geo_types::Coord;

use super::boxes::on_unit_sphere;

/// PostGIS trusts the sphere below 95% of a limit, which is sound only for a round enough body.
const MOST_FLATTENING: f64 = 0.02;

/// For places this near, in squared radians, we first try bounds that take the surface as flat.
/// They are cheaper than those on the sphere.
const NEARBY: f64 = 0.01;

/// More than the error of PostGIS's distances and ours, as a share of the radius.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spheroid {
    equatorial: f64,
    /// The polar radius over the equatorial one.
    ratio: f64,
}

impl Spheroid {
    /// From the radius of the equator and that of PostGIS's sphere, the mean of the three axes.
    pub fn from_radii(equatorial: f64, mean: f64) -> Option<Self> {
        let ratio = 3.0 * mean / equatorial - 2.0;
        (equatorial > 0.0 && equatorial.is_finite() && ratio > 0.0 && ratio.is_finite())
            .then_some(Self { equatorial, ratio })
    }

    #[must_use]
    pub fn sphere(&self) -> Self {
        Self { equatorial: self.equatorial * (2.0 + self.ratio) / 3.0, ratio: 1.0 }
    }

    /// The least and the greatest radius of curvature, which are at the equator and at the poles.
    fn curvature(&self) -> (f64, f64) {
        let (a, b) = (self.equatorial * self.ratio * self.ratio, self.equatorial / self.ratio);
        (a.min(b), a.max(b))
    }

    /// The greatest angle between two places that are `distance` apart, here or on the sphere.
    pub fn angle(&self, distance: f64) -> f64 {
        distance / self.curvature().0 * (1.0 + 1e-9) + ROUNDING
    }

    /// The least distance between two places that are `angle` apart: the inverse of `angle`.
    pub fn least_distance(&self, angle: f64) -> f64 {
        (angle - ROUNDING).max(0.0) * self.curvature().0 / (1.0 + 1e-9)
    }

    /// An angle below which any two places are less than `distance` apart. None if the body is too
    /// flat for PostGIS to agree.
    pub fn sure_angle(&self, distance: f64) -> Option<f64> {
        self.is_round().then(|| distance / self.curvature().1 * (1.0 - 1e-9) - ROUNDING)
    }

    fn is_round(&self) -> bool {
        (1.0 - self.ratio).abs() <= MOST_FLATTENING
    }

    /// The greatest distance between two places that are `angle` apart.
    pub fn greatest_distance(&self, angle: f64) -> f64 {
        angle * self.curvature().1
    }

    /// Whether two places are within `limit` of each other. None unless that is certain.
    pub fn within(&self, a: Coord, b: Coord, limit: f64) -> Option<bool> {
        let slack = self.equatorial * ROUNDING;
        let decide = |(least, most): (f64, f64)| {
            let is_within = most + slack < limit;
            (is_within | (least - slack > limit)).then_some(is_within)
        };
        if !self.is_round() {
            return None;
        }
        self.nearby_bounds(a, b).and_then(decide).or_else(|| decide(self.sphere_bounds(a, b)))
    }

    /// By the lengths of a degree at the middle latitude, whose error is of the second order.
    fn nearby_bounds(&self, a: Coord, b: Coord) -> Option<(f64, f64)> {
        let across = (a.x - b.x).abs();
        let (across, along) = (across.min(360.0 - across).to_radians(), (a.y - b.y).to_radians());
        let spread = across * across + along * along;
        if spread > NEARBY {
            return None;
        }
        let (cosine, squashing) = (((a.y + b.y) / 2.0).to_radians().cos(), self.ratio * self.ratio);
        let stretch = 1.0 / (squashing + (1.0 - squashing) * cosine * cosine);
        let (east, north) = (cosine * across, squashing * stretch * along);
        let distance = self.equatorial * (stretch * (east * east + north * north)).sqrt();
        Some((distance * (1.0 - spread / 2.0), distance * (1.0 + spread / 2.0)))
    }

    fn sphere_bounds(&self, a: Coord, b: Coord) -> (f64, f64) {
        let [a, b] = [a, b].map(on_unit_sphere);
        let length = |sign: f64| (0..3).map(|i| (a[i] + sign * b[i]).powi(2)).sum::<f64>().sqrt();
        let (angle, (least, greatest)) = (2.0 * length(-1.0).atan2(length(1.0)), self.curvature());
        (angle * least, angle * greatest)
    }
}
