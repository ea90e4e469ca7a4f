//! The predicates on geographies, decided by how near edges come and where vertices lie.

use super::contact::ArcContact::{Crossing, Joined};
use super::locate::any;
use super::margins::{FAR, WIDEST};
use super::prepared::ArcRun;
use super::region::PolygonBox;
use super::{GlobeShape, approach};
use crate::geometry::globe::{Geocentric, Spheroid, Vector};
use crate::geometry::{Kind, Role};

/// We try each member against each polygon. For more pairs than these, PostGIS's trees are quicker.
const MOST_PAIRS_OF_MEMBERS: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GlobePredicate {
    Intersects,
    Covers,
    CoveredBy,
    /// The limit is in metres on this surface.
    DWithin(f64, Spheroid),
}

impl GlobePredicate {
    /// Whether two boxes rule a pair out, as they do in PostGIS's index, whatever the shapes.
    pub(crate) fn is_ruled_out(self, a: &Geocentric, b: &Geocentric) -> bool {
        match self {
            Self::DWithin(limit, surface) => !a.meets(b, FAR + surface.angle(limit.abs())),
            _ => !a.meets(b, FAR),
        }
    }
}

/// A short cut for the commonest pair, for which the point need not be prepared. `test` may know more.
pub fn test_point(predicate: GlobePredicate, a: &GlobeShape, b: Vector) -> Option<bool> {
    let holds = || Some(a.prepared.bounds.holds(b, FAR) && a.holds(b)?);
    match predicate {
        _ if a.prepared.kind != Kind::Polygons => None,
        GlobePredicate::Intersects | GlobePredicate::Covers => holds(),
        GlobePredicate::DWithin(limit, _) if limit >= 0.0 => holds().filter(|&it| it),
        _ => None,
    }
}

pub fn test(predicate: GlobePredicate, a: &GlobeShape, b: &GlobeShape) -> Option<bool> {
    if a.prepared.bounds.union(&b.prepared.bounds).diagonal() >= WIDEST {
        return None;
    }
    let (part_a, part_b) = ((a, &a.all_runs()), (b, &b.all_runs()));
    let edges = match predicate {
        GlobePredicate::Covers => return covers(a, b),
        GlobePredicate::CoveredBy => return covers(b, a),
        GlobePredicate::Intersects => approach::meet(part_a, part_b, &[Joined, Crossing]),
        GlobePredicate::DWithin(limit, surface) if limit >= 0.0 => {
            approach::within(part_a, part_b, limit, &surface)
        }
        GlobePredicate::DWithin(..) => return None,
    };
    match edges {
        Some(true) => edges,
        Some(false) => any([(a, b), (b, a)], |(outer, inner)| encloses_any(outer, inner)),
        // Some edges are in doubt, but one point that is surely inside a polygon still settles the pair.
        None => [(a, b), (b, a)]
            .into_iter()
            .filter(|(_, inner)| inner.prepared.kind == Kind::Points)
            .find_map(|(outer, inner)| encloses_any(outer, inner).filter(|&it| it)),
    }
}

/// Whether a member of `inner` lies in a polygon of `outer`, given that their edges do not meet.
fn encloses_any(outer: &GlobeShape, inner: &GlobeShape) -> Option<bool> {
    if outer.prepared.kind != Kind::Polygons {
        return Some(false);
    }
    let polygons = outer.prepared.polygons.len();
    if polygons > 1 && polygons * inner.members().count() > MOST_PAIRS_OF_MEMBERS {
        return None;
    }
    any(inner.members(), |member| {
        let mut starts = inner.chain_starts(member);
        let first = starts.next()?;
        if !outer.holds(first)? {
            return starts.all(|it| outer.holds(it) == Some(false)).then_some(false);
        }
        // PostGIS tries one ring of a polygon, and not always the shell, so all must agree.
        let holds_all = |polygon: &PolygonBox| {
            polygon.bounds.holds(first, FAR)
                && inner
                    .chain_starts(member)
                    .all(|it| outer.polygon_holds(polygon, it) == Some(true))
        };
        (starts.next().is_none() || outer.prepared.polygons.iter().any(holds_all)).then_some(true)
    })
}

/// For PostGIS, one polygon must cover all of `b`. It is not enough that several do so together.
fn covers(a: &GlobeShape, b: &GlobeShape) -> Option<bool> {
    if a.prepared.kind != Kind::Polygons {
        return (b.prepared.kind == Kind::Polygons).then_some(false);
    }
    any(&a.prepared.polygons, |polygon| {
        // PostGIS skips the vertices of some holes, so only a vertex of another chain proves `b` to
        // be outside.
        let runs = b.prepared.runs.iter().filter(|run| run.role != Role::Hole);
        let is_outside =
            |it| Some(!(polygon.bounds.holds(it, FAR) && a.polygon_holds(polygon, it)?));
        let holds_vertices = any(runs.flat_map(|run| b.vertices(run)), is_outside).map(|it| !it);
        if holds_vertices == Some(false) || b.prepared.kind == Kind::Points {
            return holds_vertices;
        }
        if approach::meet((a, &polygon.runs), (b, &b.all_runs()), &[Crossing])? {
            return Some(false);
        }
        let rings = &a.prepared.runs[polygon.runs.clone()];
        holds_vertices.filter(|_| is_plainly_covered(a, rings, b))
    })
}

/// PostGIS denies that a polygon with a hole is covered, and overlooks a hole of the covering one.
/// It also finds that an edge of no length meets any other whose circle passes through it.
fn is_plainly_covered(a: &GlobeShape, rings: &[ArcRun], b: &GlobeShape) -> bool {
    let is_outside_b = |it| !b.prepared.bounds.holds(it, FAR) || b.holds(it) == Some(false);
    !(a.prepared.has_tiny_edge || b.prepared.has_tiny_edge)
        && b.prepared.runs.iter().all(|run| run.role != Role::Hole)
        && (b.prepared.kind == Kind::Lines || a.chain_starts(rings).skip(1).all(is_outside_b))
}
