//! The entry point of refinement, which picks the test for a predicate and two kinds of shape.

use fearless_simd::{Level, dispatch};
use geo_types::Coord;

use super::globe::{self, PreparedGeography};
use super::predicates::{Relation, distance, intersects, relate};
use super::prepare::{PlanarShape, Reuse, outline};
use super::{Context, GlobePredicate, Operand, Predicate, Prepared, SmallRing, Verdict};
use crate::Interrupts;
use crate::geometry::Kind;
use crate::geometry::globe::{Geocentric, Vector};
use crate::geometry::shape::{self, geography};
use crate::index::frontier::Frontier;

/// Once the short cut for small rings has failed so many times in a row, it is tried on only one in
/// so many pairs.
const RING_TRIALS: u32 = 8;

/// Tests and measures pairs, and keeps the buffers for operands that bring no `Prepared`.
///
/// ```
/// # use spatial_join_engine::{Interrupts, geometry::{Kind, shape::build}, overlay::*, refine::*};
/// let ring = [(0., 0.), (4., 0.), (0., 4.), (0., 0.)].map(Into::into);
/// let triangle = build::stored(Kind::Polygons, &ring);
/// let line = build::geometry(&[(-1., 1.).into(), (5., 1.).into()]);
/// let pair = || [&triangle, &line].map(|bytes| Operand { bytes, prepared: None });
/// let (mut refiner, [a, b]) = (Refiner::new(Interrupts::NONE), pair());
/// assert_eq!(refiner.test(Predicate::Crosses, a, b), Verdict::Yes);
/// let [a, b] = pair();
/// let length = refiner.overlay_size(Operation::Intersection, Size::Length, a, b);
/// assert!(length.is_some_and(|it| (it - 3.0).abs() < 1e-9));
/// ```
pub struct Refiner {
    pub(crate) context: Context,
    pub(crate) scratch: [Prepared; 2],
    pub(super) frontier: Frontier,
    globe_scratch: [PreparedGeography; 2],
    /// How many pairs of small rings in a row have needed the general tests.
    ring_failures: u32,
}

impl Refiner {
    pub fn new(interrupts: Interrupts) -> Self {
        Self::with_level(interrupts, Level::new())
    }

    /// Uses the given vector instructions instead of the best at hand.
    pub fn with_level(interrupts: Interrupts, level: Level) -> Self {
        Self {
            context: Context::new(interrupts, level),
            scratch: Default::default(),
            frontier: Frontier::default(),
            globe_scratch: Default::default(),
            ring_failures: 0,
        }
    }

    /// Answers `ST_Predicate(a, b)` for two values of the same SRID.
    #[inline(always)]
    pub fn test(&mut self, predicate: Predicate, a: Operand, b: Operand) -> Verdict {
        Verdict::from(match (predicate, shape::point(a.bytes), shape::point(b.bytes)) {
            (Predicate::DWithin(limit), Some(a), Some(b)) => distance::points_within(a, b, limit),
            (_, Some(point), None) => self.test_point(predicate, point, b, true),
            (_, None, Some(point)) => self.test_point(predicate, point, a, false),
            _ => self
                .test_rings(predicate, a.bytes, b.bytes)
                .or_else(|| self.test_shapes(predicate, a, b)),
        })
    }

    /// Answers a predicate for two geographies of the same SRID, which are not both a POINT.
    pub fn test_on_globe(&mut self, predicate: GlobePredicate, a: Operand, b: Operand) -> Verdict {
        let (predicate, a, b) = match predicate {
            GlobePredicate::CoveredBy => (GlobePredicate::Covers, b, a),
            GlobePredicate::Covers => (predicate, a, b),
            _ if geography::point(a.bytes).is_some() => (predicate, b, a),
            _ => (predicate, a, b),
        };
        let point = geography::point(b.bytes).map(Vector::at);
        let box_of_b = point.map(Geocentric::at).or_else(|| geography::stored_box(b.bytes));
        let boxes = geography::stored_box(a.bytes).zip(box_of_b);
        if boxes.is_some_and(|(a, b)| predicate.is_ruled_out(&a, &b)) {
            return Verdict::No;
        }
        let ([scratch_a, scratch_b], context) = (&mut self.globe_scratch, &self.context);
        Verdict::from(a.on_globe(scratch_a, context).and_then(|a| {
            point
                .and_then(|point| globe::test_point(predicate, &a, point))
                .or_else(|| globe::test(predicate, &a, &b.on_globe(scratch_b, context)?))
        }))
    }

    /// Whether a geography leaves every pair to PostGIS that its box does not rule out.
    pub fn declines_on_globe(&mut self, shape: Operand) -> bool {
        shape.on_globe(&mut self.globe_scratch[0], &self.context).is_none()
    }

    #[inline(never)]
    fn test_point(
        &mut self,
        predicate: Predicate,
        point: Coord,
        other: Operand,
        point_is_first: bool,
    ) -> Option<bool> {
        if !outline::is_moderate(point) {
            return None;
        }
        let scratch = &mut self.scratch[0];
        if let Predicate::DWithin(limit) = predicate {
            let shape = other.in_plane(scratch, Reuse::OneProbe, &self.context)?;
            return distance::point_within(point, &shape, limit);
        }
        // The commonest pair of all is settled without a look at the polygon's bytes.
        let (location, kind) = match other.prepared.as_ref().and_then(|it| it.raster.at(point)) {
            Some(location) => (location, Kind::Polygons),
            None => {
                let shape = other.in_plane(scratch, Reuse::OneProbe, &self.context)?;
                if shape.kind() == Kind::Points {
                    return relate::point_and_points(point, &shape)
                        .flipped_if(!point_is_first)
                        .satisfies(predicate);
                }
                (shape.locate(point)?, shape.kind())
            }
        };
        Relation::of_point(location, kind).flipped_if(!point_is_first).satisfies(predicate)
    }

    /// The short cut for small rings. It backs off if it keeps failing, as on parcels that touch.
    #[inline(always)]
    fn test_rings(&mut self, predicate: Predicate, a: &[u8], b: &[u8]) -> Option<bool> {
        let (a, b) = (SmallRing::of(a)?, SmallRing::of(b)?);
        self.ring_failures = self.ring_failures.wrapping_add(1);
        if self.ring_failures > RING_TRIALS && !self.ring_failures.is_multiple_of(RING_TRIALS) {
            return None;
        }
        let answer = dispatch!(self.context.level, simd => a.test(simd, predicate, b))?;
        self.ring_failures = 0;
        Some(answer)
    }

    /// Prepares both operands for a test that searches each of them many times.
    #[inline(always)]
    pub(crate) fn prepare<'a>(
        &'a mut self,
        a: Operand<'a>,
        b: Operand<'a>,
    ) -> Option<[PlanarShape<'a>; 2]> {
        let ([scratch_a, scratch_b], context) = (&mut self.scratch, &self.context);
        let a = a.in_plane(scratch_a, Reuse::ManyProbes, context)?;
        Some([a, b.in_plane(scratch_b, Reuse::ManyProbes, context)?])
    }

    #[inline(never)]
    fn test_shapes(&mut self, predicate: Predicate, a: Operand, b: Operand) -> Option<bool> {
        let [a, b] = self.prepare(a, b)?;
        match predicate {
            Predicate::Intersects => intersects::intersects(&a, &b),
            Predicate::DWithin(limit) => distance::within(&a, &b, limit),
            _ => relate::test(predicate, &a, &b),
        }
    }
}
