//! Whether two edges meet, as PostGIS sees them.

use super::margins::{CLEARANCE, FAR, LEAST_SLANT, OVERSHOOT};
use crate::geometry::globe::{Arc, Vector};

#[derive(Clone, Copy, PartialEq)]
pub enum ArcContact {
    Apart,
    /// They have a vertex in common.
    Joined,
    Crossing,
}

pub fn contact(a: &Arc, b: &Arc) -> Option<ArcContact> {
    if a.ball.is_within(FAR, &b.ball) { close_contact(a, b) } else { Some(ArcContact::Apart) }
}

fn close_contact(a: &Arc, b: &Arc) -> Option<ArcContact> {
    let sides =
        [(a, b), (b, a)].map(|(edge, other)| [other.from, other.to].map(|it| edge.side(it)));
    if sides.iter().any(|&[from, to]| from.min(to) > FAR || from.max(to) < -FAR) {
        return Some(ArcContact::Apart);
    }
    let ends = [(a.from, b.from), (a.from, b.to), (a.to, b.from), (a.to, b.to)];
    let are_edges = a.chord().min(b.chord()) > CLEARANCE;
    if are_edges && ends.iter().any(|(a, b)| a == b) {
        return Some(ArcContact::Joined);
    }
    let is_slanted = are_edges && a.slant(b) > LEAST_SLANT;
    if sides.iter().all(|[from, to]| from * to < 0.0) {
        let is_clear = sides.as_flattened().iter().all(|side| side.abs() > CLEARANCE);
        return (is_clear && is_slanted).then_some(ArcContact::Crossing);
    }
    let has_point = a.chord().min(b.chord()) == 0.0;
    let margin = if is_slanted || has_point { CLEARANCE } else { FAR };
    let is_close = nearest_places(a, b).iter().any(|&(a, b)| a.is_within(margin, b))
        || ends.iter().any(|&(a, b)| a.is_within(OVERSHOOT, b));
    (!is_close).then_some(ArcContact::Apart)
}

/// Each end with the nearest place on the other edge. Edges that do not cross are nearest at one of these.
pub fn nearest_places(a: &Arc, b: &Arc) -> [(Vector, Vector); 4] {
    [(a.from, b), (a.to, b), (b.from, a), (b.to, a)].map(|(end, edge)| (end, edge.nearest(end)))
}
