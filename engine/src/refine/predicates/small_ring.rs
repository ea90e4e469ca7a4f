//! Vector kernels for the commonest polygon, a building or a parcel: one ring that fits in a vector.
//!
//! They read the stored vertices with nothing prepared, and take no branch on a coordinate.
//! Whatever single precision does not show beyond doubt is left to the general tests.

use fearless_simd::{f32x16, f64x8, prelude::*};
use geo_types::Coord;

use super::relation::Relation;
use crate::geometry::orientation::slack;
use crate::geometry::{Bounds, shape};
use crate::index::{Hits, LANES};
use crate::refine::Predicate;
use crate::refine::kernels::{EdgeVectors, QUAD, area_error, bounds_of, crossing_depth, quad_at};
use crate::refine::prepare::{LARGEST, SHORTEST_STEP};

/// A closed ring of `QUAD` to `LANES` edges.
#[derive(Clone, Copy)]
pub struct SmallRing<'a>(&'a [[u8; 16]]);

impl<'a> SmallRing<'a> {
    /// The ring of a polygon that has no other, if it is small.
    #[inline(always)]
    pub fn of(bytes: &'a [u8]) -> Option<Self> {
        let ring =
            Self(shape::lone_ring(bytes).filter(|it| (QUAD + 1..=LANES + 1).contains(&it.len()))?);
        let is_same = |a, b| ring.vertex(a) == ring.vertex(b);
        // GEOS takes an L that is walked there and back for a whole rectangle.
        let is_folded = ring.edges() == 4 && (is_same(0, 2) | is_same(1, 3));
        (is_same(0, ring.edges()) && !is_folded).then_some(ring)
    }

    #[inline(always)]
    fn edges(self) -> usize {
        self.0.len() - 1
    }

    #[inline(always)]
    fn vertex(self, index: usize) -> Coord {
        shape::coord(&self.0[index])
    }

    /// A lane for each edge. Where the edges run out, the last `QUAD` come again in further lanes.
    #[inline(always)]
    fn lanes(self) -> u32 {
        let (whole, rest) = (self.edges() / QUAD * QUAD, self.edges() % QUAD);
        ((1 << whole) - 1) | ((0xf0 >> rest & 0xf) << whole)
    }

    /// Its edges as offsets from `origin`.
    #[inline(always)]
    fn offsets<S: Simd>(self, simd: S, Coord { x, y }: Coord) -> EdgeVectors<S> {
        let origin = f64x8::simd_from(simd, [x, y, x, y, x, y, x, y]);
        let (x0, y0) = narrowed(&self.0[..self.edges()], origin);
        let (x1, y1) = narrowed(&self.0[1..], origin);
        [x0, y0, x1, y1]
    }

    /// Its bounds, if `Outline::read` would find nothing odd in it.
    #[inline(always)]
    pub fn bounds<S: Simd>(self, simd: S) -> Option<Bounds> {
        let bounds @ Bounds { min, max } = bounds_of(simd, &self.0[1..], LANES / QUAD);
        let size = (max.x - min.x + max.y - min.y) as f32;
        let is_plain = have_length(&self.offsets(simd, self.vertex(0)), size);
        (is_plain & (bounds.magnitude() <= LARGEST)).then_some(bounds)
    }

    /// Answers a predicate, if the edges of the rings cross clearly or stay clear of each other.
    #[inline(always)]
    pub fn test<S: Simd>(self, simd: S, predicate: Predicate, other: Self) -> Option<bool> {
        let origin = self.vertex(0);
        let [a, b] = [self.offsets(simd, origin), other.offsets(simd, origin)];
        let size = a[0].abs().max(a[1].abs()).max(b[0].abs().max(b[1].abs())).reduce_max();
        let magnitude = origin.x.abs() + origin.y.abs() + 2.0 * f64::from(size);
        if !(have_length(&a, size) & have_length(&b, size) & (magnitude <= LARGEST)) {
            return None;
        }
        // An edge is at most four sizes long, so an area above this puts a vertex beyond the slack.
        let error = area_error(size) + 8.0 * size * slack(magnitude) as f32;
        let depth = if self.edges() <= other.edges() {
            deepest_crossing(&a, self.lanes(), &b)
        } else {
            deepest_crossing(&b, other.lanes(), &a)
        };
        // How they lie cannot be predicted, so all cases are worked out.
        let (a_in_b, is_a_sure) = is_inside([a[0][0], a[1][0]], &b, other.lanes(), error);
        let (b_in_a, is_b_sure) = is_inside([b[0][0], b[1][0]], &a, self.lanes(), error);
        let (cross, are_clear) = (depth > error, (depth < -error) & is_a_sure & is_b_sure);
        if predicate.asks_what_sticks_out()
            && cross
            && !has_lone_crossing([&a, &b], [self.lanes(), other.lanes()], error)
        {
            return None;
        }
        Relation::of_areas(cross, [a_in_b, b_in_a])
            .satisfies(predicate)
            .filter(|_| cross | are_clear)
    }
}

/// X and Y of up to `LANES` vertices, as offsets.
#[inline(always)]
fn narrowed<S: Simd>(vertices: &[[u8; 16]], origin: f64x8<S>) -> (f32x16<S>, f32x16<S>) {
    let mut quads = [origin; LANES / QUAD];
    for (number, quad) in quads.iter_mut().enumerate() {
        *quad = quad_at(origin.token(), vertices, number * QUAD) - origin;
    }
    quads[0].narrow(quads[1]).deinterleave(quads[2].narrow(quads[3]))
}

/// Whether no edge is short, given a bound on the offsets. A NaN or an infinity fails.
#[inline(always)]
fn have_length<S: Simd>(&[x0, y0, x1, y1]: &EdgeVectors<S>, size: f32) -> bool {
    let least = 4.0 * f32::EPSILON * size + 2.0 * SHORTEST_STEP as f32;
    ((x1 - x0).abs() + (y1 - y0).abs()).simd_gt(least).all_true()
}

/// The greatest `crossing_depth` between the listed lanes of `a` and any edge of `b`.
#[inline(always)]
fn deepest_crossing<S: Simd>(a: &EdgeVectors<S>, lanes: u32, b: &EdgeVectors<S>) -> f32 {
    let rows: [[f32; LANES]; 4] = [a[0].into(), a[1].into(), a[2].into(), a[3].into()];
    let mut deepest = f32x16::splat(b[0].token(), f32::MIN);
    for lane in Hits(lanes).map(|lane| lane % LANES) {
        let edge = [rows[0][lane], rows[1][lane], rows[2][lane], rows[3][lane]];
        deepest = deepest.max(crossing_depth(edge, b));
    }
    deepest.reduce_max()
}

/// Whether two edges cross that both stay clear of the other ring's further edges. Only such a crossing
/// is sure to lead out of a ring that may be invalid, as `relate` explains.
#[inline(always)]
fn has_lone_crossing<S: Simd>([a, b]: [&EdgeVectors<S>; 2], lanes: [u32; 2], error: f32) -> bool {
    let rows: [[f32; LANES]; 4] = [a[0].into(), a[1].into(), a[2].into(), a[3].into()];
    // Each has a bit for an edge of `b`.
    let (mut crossed, mut met, mut met_twice) = (0, 0, 0);
    for lane in Hits(lanes[0]).map(|lane| lane % LANES) {
        let depths =
            crossing_depth([rows[0][lane], rows[1][lane], rows[2][lane], rows[3][lane]], b);
        let near = !depths.simd_lt(-error).to_bitmask() & u64::from(lanes[1]);
        crossed |=
            depths.simd_gt(error).to_bitmask() & if near.is_power_of_two() { near } else { 0 };
        met_twice |= met & near;
        met |= near;
    }
    crossed & !met_twice != 0
}

/// Whether a ring holds a point, and whether that is sure: the point is clear of the edges that are
/// level with it, and they wind round it at most once.
#[inline(always)]
fn is_inside<S: Simd>(
    [x, y]: [f32; 2],
    &[x0, y0, x1, y1]: &EdgeVectors<S>,
    lanes: u32,
    error: f32,
) -> (bool, bool) {
    let (starts_above, ends_above) = (y0.simd_gt(y).to_bitmask(), y1.simd_gt(y).to_bitmask());
    let area = (x0 - x) * (y1 - y) - (y0 - y) * (x1 - x);
    let (left, right) = (area.simd_gt(error).to_bitmask(), area.simd_lt(-error).to_bitmask());
    let level = (starts_above ^ ends_above) & u64::from(lanes);
    let (up, down) = (level & ends_above & left, level & starts_above & right);
    let winding = up.count_ones().abs_diff(down.count_ones());
    (winding == 1, (winding <= 1) & (level & !(left | right) == 0))
}
