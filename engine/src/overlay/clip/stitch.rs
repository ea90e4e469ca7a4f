//! Joins what a rectangular frame leaves of some rings into polygons.
//!
//! With the interior on its left, a ring that leaves the frame goes on counterclockwise along it,
//! to where the next one enters. This is Weiler and Atherton's clipping, and costs one sort of the
//! points on the frame. The rings must not touch each other, and no vertex may lie on the frame.

use std::mem::take;

use geo_types::Coord;

use crate::geometry::orientation::{orientation, point_distance};
use crate::geometry::shape::build::Vertices;
use crate::geometry::{Bounds, Role};
use crate::refine::Location;
use crate::refine::prepare::PlanarShape;
use crate::{Grow, alloc};

/// Consecutive vertices of one chain, of which the first and last may be cuts.
pub struct Stretch {
    pub chain: usize,
    pub vertices: Vertices,
}

/// A point on the frame: a corner, or an end of the arc with this number.
#[derive(Clone, Copy)]
enum FramePoint {
    Corner,
    Entry(usize),
    Exit(usize),
}

/// Counterclockwise from the least.
pub fn corners(&Bounds { min, max }: &Bounds) -> [Coord; 4] {
    [min, Coord { x: max.x, y: min.y }, max, Coord { x: min.x, y: max.y }]
}

/// Each polygon is a shell and its holes. `None` where rounding might make them invalid.
pub fn stitch(
    shape: &PlanarShape,
    mut stretches: Vec<Stretch>,
    frame: &Bounds,
    slack: f64,
) -> Option<Vec<Vec<Vertices>>> {
    let (chains, validity) = (&shape.outline().chains, shape.validity()?);
    let (mut polygons, mut last_member) = (Vec::<Vec<Vertices>>::new(), None);
    let (mut arcs, mut loose_holes) = (Vec::new(), Vec::new());
    for ring in stretches.chunk_by_mut(|a, b| a.chain == b.chain) {
        shape.context.tick();
        let (number, chain) = (ring[0].chain, &chains[ring[0].chain]);
        let starts_inside = frame.holds(shape.path(chain).vertex(0));
        match ring {
            [whole] if starts_inside => {
                let whole = take(&mut whole.vertices);
                if chain.role == Role::Shell {
                    polygons.checked_push(vec![whole]);
                    last_member = Some(chain.member);
                } else if last_member == Some(chain.member) {
                    polygons.last_mut()?.checked_push(whole);
                } else {
                    loose_holes.checked_push(whole);
                }
            }
            [first, .., last] if starts_inside => {
                append(&mut last.vertices, &take(&mut first.vertices)[1..])
            }
            _ => {}
        }
        for arc in ring.iter_mut().filter(|arc| !arc.vertices.is_empty()) {
            if !validity.interior_on_left[number] {
                arc.vertices.reverse();
            }
            arcs.checked_push(take(&mut arc.vertices));
        }
    }

    let shells = if !arcs.is_empty() {
        join_arcs(shape, arcs, frame, slack)?
    } else if shape.locate(frame.min)? == Location::Inside {
        vec![corners(frame).into_iter().chain([frame.min]).collect()]
    } else {
        Vec::new()
    };
    let first_joined = polygons.len();
    shells.into_iter().for_each(|shell| polygons.checked_push(vec![shell]));
    place_holes(shape, loose_holes, &mut polygons[first_joined..], slack)?;
    Some(polygons)
}

fn join_arcs(
    shape: &PlanarShape,
    mut arcs: Vec<Vertices>,
    frame: &Bounds,
    slack: f64,
) -> Option<Vec<Vertices>> {
    let ends = arcs.iter().enumerate().flat_map(|(number, arc)| {
        [(arc[0], FramePoint::Entry(number)), (arc[arc.len() - 1], FramePoint::Exit(number))]
    });
    let mut stops = alloc::collect(ends.chain(corners(frame).map(|at| (at, FramePoint::Corner))));
    stops.sort_unstable_by(|a, b| {
        shape.context.tick();
        let (a, b) = (way_round(frame, a.0), way_round(frame, b.0));
        a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))
    });
    let mut exits = alloc::filled(0, arcs.len());
    for (position, &(at, stop)) in stops.iter().enumerate() {
        // Rounding may have swapped two stops that are this close.
        if point_distance(at, stops[(position + 1) % stops.len()].0) <= slack {
            return None;
        }
        if let FramePoint::Exit(arc) = stop {
            exits[arc] = position;
        }
    }

    let mut shells = Vec::new();
    for first in 0..arcs.len() {
        let (mut shell, mut position) = (take(&mut arcs[first]), exits[first]);
        while !shell.is_empty() {
            shape.context.tick();
            position = (position + 1) % stops.len();
            match stops[position] {
                (at, FramePoint::Corner) => shell.checked_push(at),
                (at, FramePoint::Entry(arc)) if arc == first => {
                    shell.checked_push(at);
                    shells.checked_push(take(&mut shell));
                }
                (_, FramePoint::Entry(arc)) if !arcs[arc].is_empty() => {
                    append(&mut shell, &take(&mut arcs[arc]));
                    position = exits[arc];
                }
                _ => return None,
            }
        }
    }
    Some(shells)
}

/// The side of the frame that a point is on, and a number that grows counterclockwise along it.
fn way_round(frame: &Bounds, Coord { x, y }: Coord) -> (u8, f64) {
    if y == frame.min.y {
        (0, x)
    } else if x == frame.max.x {
        (1, y)
    } else if y == frame.max.y {
        (2, -x)
    } else {
        (3, -y)
    }
}

/// Gives each hole to the polygon around it, unless the search costs more than clipping saves.
fn place_holes(
    shape: &PlanarShape,
    holes: Vec<Vertices>,
    polygons: &mut [Vec<Vertices>],
    slack: f64,
) -> Option<()> {
    let mut room = 4 * shape.outline().edges;
    for hole in holes {
        // A hole that is in none of the others is in the last.
        let mut owner = polygons.len().checked_sub(1)?;
        for (number, polygon) in polygons[..owner].iter().enumerate() {
            room = room.checked_sub(polygon[0].len())?;
            if encloses(shape, &polygon[0], hole[0], slack)? {
                owner = number;
                break;
            }
        }
        polygons[owner].checked_push(hole);
    }
    Some(())
}

fn encloses(shape: &PlanarShape, ring: &[Coord], point: Coord, slack: f64) -> Option<bool> {
    let mut is_inside = false;
    for edge in ring.windows(2) {
        shape.context.tick();
        let rises = edge[1].y > point.y;
        if rises != (edge[0].y > point.y) {
            is_inside ^= (orientation(edge[0], edge[1], point, slack)?.sign > 0) == rises;
        }
    }
    Some(is_inside)
}

fn append(vertices: &mut Vertices, more: &[Coord]) {
    more.iter().for_each(|&vertex| vertices.checked_push(vertex));
}
