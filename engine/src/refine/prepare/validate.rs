//! Whether a shape is regular enough to be judged by the corners where it meets another.
//!
//! Lines must not cross or overlap themselves. Rings must be simple, and nest as shells and holes
//! should. Chains may touch at single points, which we note. Unlike ST_IsValid, this accepts an
//! interior that holes cut in two, and rejects whatever comes within rounding error of a fault.

use std::cell::Ref;

use geo_types::{Coord, Line};

use super::validity::{by_x_then_y, most_junctions};
use super::{Heading, PlanarShape, Validity, stop_if_unsure};
use crate::Grow;
use crate::geometry::orientation::orientation;
use crate::geometry::{Kind, Role};
use crate::refine::Location;
use crate::refine::kernels::{Contact, Edge, contact, diverge};

impl Validity {
    fn establish(&mut self, shape: &PlanarShape) -> Option<()> {
        self.junctions.clear();
        self.interior_on_left.clear();
        let slack = shape.outline().slack;
        for chain in 0..shape.outline().chains.len() {
            self.check_turns(shape, chain, slack)?;
        }
        shape
            .own_edge_pairs(slack, |e, f| stop_if_unsure(self.check_pair(shape, e, f, slack)))
            .continue_value()?;
        self.junctions.sort_unstable_by(|a, b| {
            shape.context.tick();
            by_x_then_y(a, b)
        });
        if shape.kind() == Kind::Polygons {
            let chains = &shape.outline().chains;
            self.interior_on_left.checked_reserve(chains.len());
            let mut shell = 0;
            for (number, chain) in chains.iter().enumerate() {
                let is_shell = chain.role == Role::Shell;
                shell = if is_shell { number } else { shell };
                self.interior_on_left.push(is_counterclockwise(shape, number)? == is_shell);
                if chains.len() > 1 {
                    let expected = (!is_shell).then_some((shell, Location::Inside));
                    let probe = self.free_point(shape, number)?;
                    if shape.tally(probe, Some(number))?.found != expected {
                        return None;
                    }
                }
            }
        }
        Some(())
    }

    fn check_turns(&mut self, shape: &PlanarShape, chain: usize, slack: f64) -> Option<()> {
        let mut vertices = shape.path(&shape.outline().chains[chain]).vertices();
        let (mut before, mut at) = (vertices.next()?, vertices.next()?);
        for (index, after) in vertices.enumerate() {
            shape.context.tick();
            if !diverge(before - at, after - at, slack) {
                let e = Edge { from: before, to: at, chain, index };
                let f = Edge { from: at, to: after, chain, index: index + 1 };
                self.check_pair(shape, &e, &f, slack)?;
            }
            (before, at) = (at, after);
        }
        Some(())
    }

    fn check_pair(&mut self, shape: &PlanarShape, e: &Edge, f: &Edge, slack: f64) -> Option<()> {
        if !e.has_length() || !f.has_length() {
            return Some(());
        }
        match contact(e, f, slack) {
            Contact::Apart => Some(()),
            Contact::Crossing | Contact::Unsure | Contact::Touch(_, Some(_)) => None,
            Contact::Touch(at, None) if shape.reports(e, at) && shape.reports(f, at) => {
                self.check_junction(shape, e, f, at)
            }
            Contact::Touch(..) => Some(()),
        }
    }

    fn check_junction(&mut self, shape: &PlanarShape, e: &Edge, f: &Edge, at: Coord) -> Option<()> {
        let (ours, theirs) = (shape.corner(e, at), shape.corner(f, at));
        let heading = |arm: Option<Coord>| {
            arm.map_or(Some(Heading::Away), |arm| ours.heading(arm, shape.outline().slack))
                .filter(|heading| !matches!(heading, Heading::Backward | Heading::Forward))
        };
        let (entry, exit) = (heading(theirs.before)?, heading(theirs.after)?);
        if shape.kind() == Kind::Polygons && (e.chain == f.chain || entry != exit) {
            return None;
        }
        if self.junctions.last() != Some(&at) {
            let room = most_junctions(shape.bytes.len()).checked_sub(self.junctions.len() + 1)?;
            self.junctions.checked_reserve(room + 1);
            self.junctions.push(at);
        }
        Some(())
    }

    /// A vertex of a ring that no other ring passes.
    fn free_point(&self, shape: &PlanarShape, chain: usize) -> Option<Coord> {
        shape.path(&shape.outline().chains[chain]).vertices().find(|&vertex| {
            shape.context.tick();
            !self.is_junction(vertex)
        })
    }
}

impl<'a> PlanarShape<'a> {
    /// `None` unless the shape is valid. Checks it on the first call.
    pub fn validity(&self) -> Option<Ref<'a, Validity>> {
        let validity = &self.prepared.validity;
        if validity.borrow().is_valid.is_none() {
            let mut validity = validity.borrow_mut();
            validity.is_valid = Some(validity.establish(self).is_some());
        }
        Some(validity.borrow()).filter(|validity| validity.is_valid == Some(true))
    }
}

/// A simple ring turns at its least vertex the way that it winds.
fn is_counterclockwise(shape: &PlanarShape, chain: usize) -> Option<bool> {
    let path = shape.path(&shape.outline().chains[chain]);
    let mut least: Option<Edge> = None;
    for (index, Line { start: from, end: to }) in path.edges().enumerate() {
        shape.context.tick();
        if from != to && least.as_ref().is_none_or(|it| by_x_then_y(&from, &it.from).is_lt()) {
            least = Some(Edge { from, to, chain, index });
        }
    }
    let edge = least?;
    let before = shape.corner(&edge, edge.from).before?;
    let turn = orientation(edge.from, edge.to, before, shape.outline().slack)?.sign;
    (turn != 0).then_some(turn > 0)
}
