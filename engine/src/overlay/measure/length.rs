//! The length of the lines in an intersection.
//!
//! A line against polygons keeps its pieces in them and on their border. Two lines or two polygons
//! keep stretches that their edges share. Either way the cost is a search for the edges that meet.
//!
//! Unlike an area, a length jumps when an edge moves off a border by a hair. So a pair with a
//! vertex within rounding of the other's edge is left to GEOS, which may round it either way.

use std::ops::ControlFlow::{Break, Continue};

use super::pieces::Cutter;
use crate::geometry::Kind;
use crate::geometry::orientation::{dot, point_distance};
use crate::overlay::arithmetic::Sum;
use crate::overlay::size::is_tolerable;
use crate::refine::kernels::{Contact, Edge, contact};
use crate::refine::prepare::PlanarShape;

/// Neither may be a line that runs over itself.
pub fn of_intersection(a: &PlanarShape, b: &PlanarShape) -> Option<f64> {
    if a.kind().min(b.kind()) == Kind::Points {
        return Some(0.0);
    }
    match (a.kind(), b.kind()) {
        (Kind::Lines, Kind::Polygons) => within_polygons(a, b),
        (Kind::Polygons, Kind::Lines) => within_polygons(b, a),
        (Kind::Lines, _) => Some(shared(a, b, |_, _| true)?.length),
        _ => {
            let (of_a, of_b) = (a.validity()?, b.validity()?);
            // With both interiors on one side, a stretch bounds an area, which has no length.
            let lies_between = |e: &Edge, f: &Edge| {
                let same_way = dot(e.to - e.from, f.to - f.from) > 0.0;
                same_way != (of_a.interior_on_left[e.chain] == of_b.interior_on_left[f.chain])
            };
            Some(shared(a, b, lies_between)?.length)
        }
    }
}

fn within_polygons(lines: &PlanarShape, polygons: &PlanarShape) -> Option<f64> {
    let edges_meet = shared(lines, polygons, |_, _| true)?.edges_meet;
    let Some(mut cutter) = Cutter::new(lines.bounds(), polygons.bounds()) else { return Some(0.0) };
    cutter.may_meet = edges_meet;
    let (mut length, mut pieces) = (Sum::default(), 0.0);
    cutter.cut(lines, polygons, |piece| {
        length.add(point_distance(piece.line.start, piece.line.end));
        pieces += 1.0;
    })?;
    let length = length.value();
    let error = 2.0 * f64::EPSILON * (pieces * cutter.radius() + length) + 4.0 * cutter.drift;
    is_tolerable(error, length, lines).then_some(length)
}

struct Shared {
    edges_meet: bool,
    length: f64,
}

/// Measures the common stretches of the pairs of edges that count. Each stretch ends at vertices,
/// so no point has to be computed.
fn shared(
    a: &PlanarShape,
    b: &PlanarShape,
    counts: impl Fn(&Edge, &Edge) -> bool,
) -> Option<Shared> {
    let slack = a.slack_with(b);
    let (mut edges_meet, mut length) = (false, Sum::default());
    let search = a.edge_pairs(b, slack, |e, f| {
        if !e.has_length() || !f.has_length() {
            return Continue(());
        }
        match contact(e, f, slack) {
            Contact::Apart => return Continue(()),
            Contact::Unsure => return Break(()),
            Contact::Touch(from, Some(to)) if counts(e, f) => length.add(point_distance(from, to)),
            Contact::Touch(..) | Contact::Crossing => {}
        }
        edges_meet = true;
        Continue(())
    });
    search.is_continue().then_some(Shared { edges_meet, length: length.value() })
}
