//! How two edges meet.

use geo_types::Coord;

use super::figure::Edge;
use super::side::{Side, cross, side};

pub enum Contact {
    Apart,
    /// The edges cross, clear of all four ends.
    Crossing,
    /// The edges share the given ends, and whatever lies between them.
    Touch([Option<Coord>; 4]),
    /// An end is so near the other edge, though not on it, that GEOS's nodes may be rounded to it.
    Murky,
}

/// Classifies two edges of non-zero length.
pub fn contact(e: &Edge, f: &Edge, slack: f64) -> Contact {
    let ends = [(e, f.from), (e, f.to), (f, e.from), (f, e.to)];
    let [Some(a), Some(b), Some(c), Some(d)] =
        ends.map(|(edge, end)| side(edge.from, edge.to, end, slack))
    else {
        return Contact::Murky;
    };
    let sides = [a, b, c, d];
    if a.sign * b.sign < 0 && c.sign * d.sign < 0 {
        let clear = sides.iter().all(|side| side.clear);
        return if clear { Contact::Crossing } else { Contact::Murky };
    }
    let mut shared = [None; 4];
    for (i, (edge, end)) in ends.into_iter().enumerate() {
        let Side { sign, clear } = sides[i];
        if sign == 0 && edge.bounds().holds(end) {
            shared[i] = Some(end);
        } else if !clear && edge.bounds().expanded(slack).holds(end) {
            return Contact::Murky;
        }
    }
    if shared == [None; 4] { Contact::Apart } else { Contact::Touch(shared) }
}

/// Whether two edges have a point in common. Either may have no length.
#[inline]
pub fn edges_meet(e: &Edge, f: &Edge, slack: f64) -> Option<bool> {
    // Nearly always, plain arithmetic decides, and with no branch to mispredict on the way.
    let (u, v, between) = (e.to - e.from, f.to - f.from, f.from - e.from);
    let (a, b) = (cross(u, between), cross(u, f.to - e.from));
    let (c, d) = (cross(between, v), cross(v, e.to - f.from));
    let margin = slack * (u.x.abs() + u.y.abs() + v.x.abs() + v.y.abs());
    if (a.abs() > margin) & (b.abs() > margin) & (c.abs() > margin) & (d.abs() > margin) {
        return Some(((a > 0.0) != (b > 0.0)) & ((c > 0.0) != (d > 0.0)));
    }
    edges_meet_exactly(e, f, slack)
}

fn edges_meet_exactly(e: &Edge, f: &Edge, slack: f64) -> Option<bool> {
    let reaches_line = |edge: &Edge, line: &Edge| {
        let sign = |end| Some(side(line.from, line.to, end, slack)?.sign);
        Some(sign(edge.from)? * sign(edge.to)? <= 0)
    };
    Some(e.bounds().meets(&f.bounds()) && reaches_line(e, f)? && reaches_line(f, e)?)
}
