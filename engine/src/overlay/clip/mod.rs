//! The part of a large shape that is near a small one.
//!
//! Every edge that reaches the small shape's box stays as it is, so GEOS computes the same nodes.
//! Lines keep just those edges. Polygons are cut along a frame around all of them, where rounding
//! cannot change the intersection. The cost is a search of the tree, and the edges in the frame.

mod stitch;

use std::ops::ControlFlow::{Break, Continue};

use geo_types::{Coord, Line};

use self::stitch::{Stretch, corners, stitch};
use crate::geometry::orientation::orientation;
use crate::geometry::shape::{self, build};
use crate::geometry::{Bounds, Kind};
use crate::refine::kernels::Edge;
use crate::refine::prepare::PlanarShape;
use crate::{Grow, alloc};

/// GEOS reads a smaller shape in about the time that it takes to clip it.
const FEWEST_EDGES: usize = 64;

/// Clipping is worthwhile only if the whole shape has this many times the edges of the part.
const LEAST_GAIN: usize = 4;

/// The frame's margin, as a share of its size. An irrational one keeps the frame off the vertices
/// of a grid.
const MARGIN: f64 = std::f64::consts::PI / 200.0;

/// The part as a stored geometry. `None` if it is empty, does not pay, or is not surely valid.
pub fn part_near(large: &PlanarShape, small: &PlanarShape) -> Option<Vec<u8>> {
    if large.kind() == Kind::Points || large.outline().edges < FEWEST_EDGES {
        return None;
    }
    let (srid, slack) = (shape::srid(large.bytes)?, large.slack_with(small));
    let window = small.bounds().expanded(slack);
    let near = stretches(large, &window, |edge| {
        Some(reaches(edge, &window, slack).then_some(Line::new(edge.from, edge.to)))
    })?;
    if large.kind() == Kind::Lines {
        let lines = alloc::collect(near.into_iter().map(|stretch| stretch.vertices));
        // Repeated vertices are dropped, so no line is collapsed.
        return (!lines.is_empty()).then(|| build::multiline(srid, &lines));
    }

    let vertices = near.iter().flat_map(|stretch| &stretch.vertices);
    let kept = vertices.fold(window, |all, &vertex| all.union(&Bounds::at(vertex)));
    let size = kept.max - kept.min;
    let frame = kept.expanded(MARGIN * size.x.max(size.y) + 4.0 * slack);
    // Rings that touch each other could be joined into one that touches itself.
    if large.validity()?.junctions.iter().any(|&junction| frame.holds(junction)) {
        return None;
    }
    let framed = stretches(large, &frame, |edge| part_in(edge, &frame, slack))?;
    let polygons = stitch(large, framed, &frame, slack)?;
    (!polygons.is_empty()).then(|| build::multipolygon(srid, &polygons))
}

/// Strings together what `keep` leaves of the edges near a window, unless that is too much to pay.
fn stretches(
    shape: &PlanarShape,
    window: &Bounds,
    keep: impl Fn(&Edge) -> Option<Option<Line>>,
) -> Option<Vec<Stretch>> {
    let mut all: Vec<Stretch> = Vec::new();
    let mut room = shape.outline().edges / LEAST_GAIN;
    let mut add = |edge: Edge| {
        let Some(Line { start, end }) = keep(&edge)? else { return Some(()) };
        match all.last_mut() {
            Some(last) if last.chain == edge.chain && last.vertices.last() == Some(&edge.from) => {
                room = room.checked_sub(1)?;
                last.vertices.checked_push(end);
            }
            _ => {
                room = room.checked_sub(2)?;
                all.checked_push(Stretch { chain: edge.chain, vertices: vec![start, end] });
            }
        }
        Some(())
    };
    let search = shape.runs_near(window, 0.0, |run| {
        let mut near = run.edges().filter(|edge| edge.has_length() && edge.bounds().meets(window));
        near.try_for_each(&mut add).map_or(Break(()), Continue)
    });
    search.is_continue().then_some(all)
}

/// Whether an edge whose box meets the window comes within the slack of it.
fn reaches(edge: &Edge, window: &Bounds, slack: f64) -> bool {
    let sides = corners(window).map(|corner| {
        let side = orientation(edge.from, edge.to, corner, slack);
        side.filter(|side| side.clear).map_or(0, |side| side.sign)
    });
    sides != [1; 4] && sides != [-1; 4]
}

/// The part of an edge in the frame, if any. The outer `None` is for a close call.
fn part_in(edge: &Edge, frame: &Bounds, slack: f64) -> Option<Option<Line>> {
    let mut ends = [edge.from, edge.to].map(|end| frame.holds(end).then_some(end));
    // Swapping the axes turns the level sides into upright ones.
    for turn in [|point| point, |Coord { x, y }| Coord { x: y, y: x }] {
        let [from, to, min, max] = [edge.from, edge.to, frame.min, frame.max].map(turn);
        for (x, inward) in [(min.x, 1.0), (max.x, -1.0)] {
            if from.x == x || to.x == x {
                return None;
            }
            if (from.x < x) == (to.x < x) {
                continue;
            }
            let y = from.y + (to.y - from.y) * ((x - from.x) / (to.x - from.x));
            let clearance = (y - min.y).min(max.y - y);
            if clearance.abs() <= slack {
                return None;
            }
            if clearance > 0.0 {
                let leaves = (to.x - from.x) * inward < 0.0;
                ends[usize::from(leaves)] = Some(turn(Coord { x, y }));
            }
        }
    }
    Some(ends[0].zip(ends[1]).map(|(start, end)| Line { start, end }))
}
