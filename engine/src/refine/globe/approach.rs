//! How near the edges and points of two geographies come to each other, whatever lies inside them.

use std::f64::consts::PI;
use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::Range;

use super::contact::{ArcContact, contact, nearest_places};
use super::margins::{FAR, OVERSHOOT};
use super::prepared::RUN_EDGES;
use super::shape::GlobeShape;
use super::tree::BallNode;
use crate::geometry::Role;
use crate::geometry::globe::{Arc, Ball, Spheroid};

/// `ST_Distance` rounds its result to a tenth of this, in metres.
const ROUNDING: f64 = 1e-7;

/// Some runs of a shape.
pub type RunRange<'a> = (&'a GlobeShape<'a>, &'a Range<usize>);

/// Whether any two edges are in one of the `wanted` contacts. It is false only if all are apart.
pub fn meet(a: RunRange, b: RunRange, wanted: &[ArcContact]) -> Option<bool> {
    let mut answer = Some(false);
    let search = visit_near(a, b, FAR, &mut |a, b| {
        match contact(a, b) {
            Some(ArcContact::Apart) => (),
            Some(contact) if wanted.contains(&contact) => return Break(()),
            _ => answer = None,
        }
        Continue(())
    });
    if search.is_break() { Some(true) } else { answer }
}

/// Whether any two edges are within `limit` metres.
///
/// PostGIS finds the places that are nearest on the sphere, and measures between those on the
/// spheroid. Its uncached calls also measure between some others, and stop at one within the limit.
pub fn within(a: RunRange, b: RunRange, limit: f64, surface: &Spheroid) -> Option<bool> {
    let chord = |angle: f64| 2.0 * (angle.clamp(0.0, PI) / 2.0).sin();
    let sure = chord(surface.sure_angle(limit - ROUNDING)? - OVERSHOOT);
    let reach = chord(surface.angle(limit + ROUNDING) + OVERSHOOT);
    let slack = surface.greatest_distance(OVERSHOOT) + ROUNDING;

    // A chord between `sure` and `reach` is measured on the spheroid. `near` is the shortest that
    // is surely within the limit, and `other` the shortest that may not be.
    let (mut near, mut other, mut are_all_beyond) = (f64::INFINITY, f64::INFINITY, true);
    let search = visit_near(a, b, reach.max(FAR), &mut |a, b| {
        match contact(a, b) {
            Some(ArcContact::Apart) => (),
            Some(_) => return Break(()),
            None => are_all_beyond = false,
        }
        let candidates = a.ball.is_within(reach, &b.ball).then(|| nearest_places(a, b));
        for (from, to) in candidates.into_iter().flatten() {
            let length = (from - to).length();
            if length < sure {
                return Break(());
            }
            if length <= reach {
                let (from, to) = (from.place(), to.place());
                are_all_beyond &= surface.within(from, to, limit + slack) == Some(false);
                let is_within = surface.within(from, to, limit - slack) == Some(true);
                let least = if is_within { &mut near } else { &mut other };
                *least = least.min(length);
            }
        }
        Continue(())
    });
    if search.is_break() || near + 2.0 * OVERSHOOT < other.min(reach) {
        return Some(true);
    }
    are_all_beyond.then_some(false)
}

/// Visits at least the pairs of edges that are within `chord` of each other.
fn visit_near(
    a: RunRange,
    b: RunRange,
    chord: f64,
    visit: &mut impl FnMut(&Arc, &Arc) -> ControlFlow<()>,
) -> ControlFlow<()> {
    descend([a, b], [BallNode::above(a.1), BallNode::above(b.1)], chord, visit)
}

fn descend(
    parts: [RunRange; 2],
    nodes: [BallNode; 2],
    chord: f64,
    visit: &mut impl FnMut(&Arc, &Arc) -> ControlFlow<()>,
) -> ControlFlow<()> {
    let balls = [0, 1].map(|side| parts[side].0.prepared.tree.ball(nodes[side]));
    if !balls[0].is_within(chord, balls[1]) {
        return Continue(());
    }
    let side = match nodes.map(|node| node.level > 0) {
        [false, false] => {
            let mut buffers = [[Arc::default(); RUN_EDGES]; 2];
            let [buffer_a, buffer_b] = &mut buffers;
            let a = edges_near(parts[0].0, nodes[0].at, balls[1], chord, buffer_a);
            if a.is_empty() {
                return Continue(());
            }
            let b = edges_near(parts[1].0, nodes[1].at, balls[0], chord, buffer_b);
            return a.iter().try_for_each(|a| b.iter().try_for_each(|b| visit(a, b)));
        }
        [true, true] => usize::from(balls[1].radius > balls[0].radius),
        [_, is_inner] => usize::from(is_inner),
    };
    parts[side].0.context.tick();
    nodes[side].children(parts[side].1).try_for_each(|child| {
        let mut nodes = nodes;
        nodes[side] = child;
        descend(parts, nodes, chord, visit)
    })
}

/// The edges of a run that may be within `chord` of a ball.
fn edges_near<'b>(
    shape: &GlobeShape,
    run: usize,
    ball: &Ball,
    chord: f64,
    buffer: &'b mut [Arc; RUN_EDGES],
) -> &'b [Arc] {
    let (run, mut count, mut last) = (&shape.prepared.runs[run], 0, None);
    for to in shape.vertices(run) {
        let from = last.replace(to).or((run.role == Role::Point).then_some(to));
        if let Some(from) = from.filter(|&from| Ball::around(from, to).is_within(chord, ball)) {
            buffer[count] = Arc::new(from, to);
            count += 1;
        }
    }
    &buffer[..count]
}
