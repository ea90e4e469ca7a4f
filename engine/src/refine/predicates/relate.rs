//! The predicates that depend on interiors and boundaries.
//!
//! Two shapes are cut into pieces by the points where their edges meet. Each piece either starts
//! at such a point, where the corners of both shapes tell its place, or is a whole chain, whose
//! first vertex does. No new point is ever computed, so nothing is rounded.

use std::cell::{LazyCell, Ref};
use std::iter::once;
use std::ops::ControlFlow::{Break, Continue};

use geo_types::Coord;

use super::relation::Relation;
use crate::geometry::Kind;
use crate::refine::kernels::{Contact, Edge, contact};
use crate::refine::prepare::{Corner, Heading, PlanarShape, Validity, stop_if_unsure};
use crate::refine::{Location, Predicate};

pub fn test(predicate: Predicate, a: &PlanarShape, b: &PlanarShape) -> Option<bool> {
    if predicate == Predicate::Equals && a.bytes == b.bytes {
        return Some(true);
    }
    if a.kind() == Kind::Points || b.kind() == Kind::Points {
        return relate_points([a, b])?.satisfies(predicate);
    }
    // We rule out only what PostGIS's own boxes do. Any other pair reaches GEOS, whose answer on an
    // invalid shape need not follow from exact bounds.
    let may_cover = |a: &PlanarShape, b: &PlanarShape| a.stored_bounds().covers(b.bounds());
    let is_ruled_out = match predicate {
        Predicate::Within | Predicate::CoveredBy => !may_cover(b, a),
        Predicate::Contains | Predicate::ContainsProperly | Predicate::Covers => !may_cover(a, b),
        Predicate::Equals => !may_cover(a, b) || !may_cover(b, a),
        Predicate::Overlaps => a.kind() != b.kind(),
        Predicate::Crosses => a.kind().min(b.kind()) == Kind::Polygons,
        _ => false,
    };
    if is_ruled_out {
        return Some(false);
    }
    let mut relation = Relation::between(a.kind(), b.kind());
    if let Some(location) = a.prepared.raster.over(b.bounds()) {
        relation.add_part(1, location);
    } else if let Some(location) = b.prepared.raster.over(a.bounds()) {
        relation.add_part(0, location);
    } else {
        relate_edges([a, b], predicate, &mut relation)?;
    }
    relation.satisfies(predicate)
}

pub fn point_and_points(point: Coord, points: &PlanarShape) -> Relation {
    let mut relation = Relation::of_point(points.locate_in_points(point), Kind::Points);
    relation.sticks_out[1] = points.bounds().min != point || points.bounds().max != point;
    relation
}

fn relate_points(shapes: [&PlanarShape; 2]) -> Option<Relation> {
    let mut relation = Relation::between(shapes[0].kind(), shapes[1].kind());
    for owner in (0..2).filter(|&owner| shapes[owner].kind() == Kind::Points) {
        add_starts(shapes, owner, &mut relation)?;
    }
    Some(relation)
}

/// Notes where the first vertex of each chain of the shape `owner` lies in the other.
fn add_starts(shapes: [&PlanarShape; 2], owner: usize, relation: &mut Relation) -> Option<()> {
    let (ours, theirs) = (shapes[owner], shapes[1 - owner]);
    let window = theirs.window();
    relation.sticks_out[owner] |= !window.covers(ours.bounds());
    ours.starts_in(&window, |start| {
        stop_if_unsure(theirs.locate(start).map(|location| {
            // A start on the other's edges is a corner, and has been judged as one.
            let is_free = theirs.kind() == Kind::Polygons && location == Location::Inside;
            if is_free || location == Location::Outside || ours.kind() == Kind::Points {
                relation.add_part(owner, location);
            }
        }))
    })
    .continue_value()
}

fn relate_edges(
    shapes: [&PlanarShape; 2],
    predicate: Predicate,
    relation: &mut Relation,
) -> Option<()> {
    let [a, b] = shapes;
    let slack = a.slack_with(b);
    let are_polygons = a.kind().min(b.kind()) == Kind::Polygons;
    let validity = LazyCell::new(|| Some([a.validity()?, b.validity()?]));
    let (mut is_sure, mut needs_lone_crossing) = (true, predicate.asks_what_sticks_out());
    let search = a.edge_pairs(b, slack, |e, f| {
        if !e.has_length() || !f.has_length() {
            return Continue(());
        }
        match contact(e, f, slack) {
            Contact::Apart => {}
            Contact::Unsure => is_sure = false,
            Contact::Crossing
                if needs_lone_crossing && !is_lone_crossing(shapes, [e, f], slack) =>
            {
                is_sure = false;
            }
            Contact::Crossing => {
                relation.add_crossing();
                needs_lone_crossing = false;
                // For GEOS, one such crossing settles two polygons, valid or not.
                if are_polygons {
                    return Break(true);
                }
            }
            Contact::Touch(first, second) => {
                for point in once(first).chain(second) {
                    if is_sure && a.reports(e, point) && b.reports(f, point) {
                        is_sure = validity.as_ref().is_some_and(|validity| {
                            add_corners(shapes, validity, [e, f], point, relation).is_some()
                        });
                    }
                }
            }
        }
        if is_sure || are_polygons { Continue(()) } else { Break(false) }
    });
    if search == Break(true) {
        return Some(());
    }
    if !is_sure {
        return None;
    }
    add_starts(shapes, 0, relation)?;
    add_starts(shapes, 1, relation)
}

/// Whether no further edge of a polygon passes through the point where these two cross.
///
/// Only then does a crossing lead out of the polygon. An invalid one may have two edges in one place, as where
/// its members share a border. From 3.13 on, GEOS takes both sides of those for the interior.
fn is_lone_crossing(shapes: [&PlanarShape; 2], edges: [&Edge; 2], slack: f64) -> bool {
    let windows = edges.map(|it| it.bounds().expanded(slack));
    let is_alone = |shape: &PlanarShape, edge: &Edge, crossed: &Edge| {
        let stays_clear = |other: Edge| {
            (other.chain, other.index) == (edge.chain, edge.index)
                || !(other.has_length() && windows.iter().all(|it| it.meets(&other.bounds())))
                || matches!(contact(crossed, &other, slack), Contact::Apart)
                || match contact(edge, &other, slack) {
                    Contact::Apart => true,
                    Contact::Touch(point, None) => point == edge.from || point == edge.to,
                    _ => false,
                }
        };
        let search = shape.runs_near(&edge.bounds(), slack, |run| {
            if run.edges().all(stays_clear) { Continue(()) } else { Break(()) }
        });
        search.is_continue()
    };
    (0..2).all(|at| {
        shapes[at].kind() != Kind::Polygons || is_alone(shapes[at], edges[at], edges[1 - at])
    })
}

/// Notes where the pieces that leave a common point lie.
fn add_corners(
    shapes: [&PlanarShape; 2],
    validity: &[Ref<Validity>; 2],
    edges: [&Edge; 2],
    point: Coord,
    relation: &mut Relation,
) -> Option<()> {
    if validity.iter().any(|validity| validity.is_junction(point)) {
        return None;
    }
    let is_polygon = shapes.map(|shape| shape.kind() == Kind::Polygons);
    // Turned so that a polygon's interior is on the left.
    let corners: [Corner; 2] = std::array::from_fn(|i| {
        let corner = shapes[i].corner(edges[i], point);
        let reverse = is_polygon[i] && !validity[i].interior_on_left[edges[i].chain];
        if reverse { corner.reversed() } else { corner }
    });
    let slack = shapes[0].slack_with(shapes[1]);
    let on_boundary = [0, 1].map(|i| is_polygon[i] || corners[i].is_end());
    relation.meets = true;
    relation.interiors_meet |= on_boundary == [false; 2];
    for (owner, other) in [(0, 1), (1, 0)] {
        relation.boundary_is_met[owner] |= on_boundary[owner];
        let Corner { before, after, .. } = corners[owner];
        for (arm, own_heading) in [(before, Heading::Backward), (after, Heading::Forward)] {
            let Some(arm) = arm else { continue };
            match (corners[other].heading(arm, slack)?, is_polygon) {
                (Heading::Left, _) if is_polygon[other] => {
                    relation.add_part(owner, Location::Inside)
                }
                (Heading::Left | Heading::Right | Heading::Away, _) => {
                    relation.add_part(owner, Location::Outside);
                }
                (heading, [true, true]) if heading == own_heading => relation.interiors_meet = true,
                (_, [true, true]) => relation.sticks_out = [true; 2],
                (_, [false, false]) => {
                    (relation.interiors_meet, relation.share_a_stretch) = (true, true)
                }
                // A line runs along a ring.
                _ => {}
            }
        }
    }
    Some(())
}
