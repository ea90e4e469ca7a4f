//! How two edges meet.

use geo_types::Coord;

use super::run::Edge;
use crate::geometry::orientation::{cross, dot, orientation};

pub enum Contact {
    Apart,
    /// The edges cross, clear of all four ends.
    Crossing,
    /// The edges share one point, or the stretch between two.
    Touch(Coord, Option<Coord>),
    /// An end is so near the other edge, though not on it, that GEOS's nodes may be rounded to it.
    Unsure,
}

/// Classifies two edges of non-zero length.
pub fn contact(e: &Edge, f: &Edge, slack: f64) -> Contact {
    // On a shared border, two edges are the same, or plainly leave a common vertex.
    let (at, ours) =
        if e.from == f.from || e.from == f.to { (e.from, e.to) } else { (e.to, e.from) };
    if at == f.from || at == f.to {
        let theirs = if at == f.from { f.to } else { f.from };
        if ours == theirs {
            return Contact::Touch(at, Some(ours));
        }
        if diverge(ours - at, theirs - at, slack) {
            return Contact::Touch(at, None);
        }
    }
    classify(e, f, slack)
}

/// Whether, of two edges from one point, each ends well clear of the other.
pub fn diverge(u: Coord, v: Coord, slack: f64) -> bool {
    let lengths = u.x.abs() + u.y.abs() + v.x.abs() + v.y.abs();
    (-dot(u, v)).max(cross(u, v).abs()) > 2.0 * slack * lengths
}

fn classify(e: &Edge, f: &Edge, slack: f64) -> Contact {
    let ends = [(e, f.from), (e, f.to), (f, e.from), (f, e.to)];
    let [Some(a), Some(b), Some(c), Some(d)] =
        ends.map(|(edge, end)| orientation(edge.from, edge.to, end, slack))
    else {
        return Contact::Unsure;
    };
    let sides = [a, b, c, d];
    if a.sign * b.sign < 0 && c.sign * d.sign < 0 {
        let clear = sides.iter().all(|side| side.clear);
        return if clear { Contact::Crossing } else { Contact::Unsure };
    }
    let mut found = Contact::Apart;
    for ((edge, end), side) in ends.into_iter().zip(sides) {
        if side.sign == 0 && edge.bounds().holds(end) {
            found = match found {
                Contact::Touch(first, _) if first == end => found,
                Contact::Touch(first, _) => Contact::Touch(first, Some(end)),
                _ => Contact::Touch(end, None),
            };
        } else if !side.clear && edge.bounds().expanded(slack).holds(end) {
            return Contact::Unsure;
        }
    }
    found
}

/// Whether two edges have a point in common. Either may have no length.
pub fn edges_meet(e: &Edge, f: &Edge, slack: f64) -> Option<bool> {
    let reaches_line = |edge: &Edge, line: &Edge| {
        let sign = |end| Some(orientation(line.from, line.to, end, slack)?.sign);
        Some(sign(edge.from)? * sign(edge.to)? <= 0)
    };
    Some(e.bounds().meets(&f.bounds()) && reaches_line(e, f)? && reaches_line(f, e)?)
}
