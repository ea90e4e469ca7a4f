//! Cutting polygons into pieces.
//!
//! A line moves upward and holds the edges that it meets, in order. The gap between two neighbours
//! is one piece for as long as they stay neighbours, so a vertex cuts only the gaps beside it, and
//! n vertices make O(n) pieces.

use super::{Line, Piece, compare};
use crate::{Grow, Interrupts, alloc};

/// Which winding numbers are inside.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FillRule {
    Odd,
    NotZero,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadRings {
    NotFinite,
    Crossing,
}

/// An edge on the sweep line, and the gap on its right.
#[derive(Clone, Copy)]
struct ActiveEdge {
    line: Line,
    /// 1 for an edge that runs upward, or -1.
    direction: i32,
    winding: i32,
    /// The height at which the gap opened; None while its neighbours change.
    since: Option<f64>,
}

struct Decomposer<'a> {
    slots: Vec<ActiveEdge>,
    rule: FillRule,
    y: f64,
    pieces: &'a mut Vec<Piece>,
}

/// Appends the pieces of the area within `edges`, which must make up closed rings.
pub fn decompose(
    edges: impl IntoIterator<Item = geo_types::Line>,
    rule: FillRule,
    interrupts: Interrupts,
    pieces: &mut Vec<Piece>,
) -> Result<(), BadRings> {
    let mut starts = Vec::new();
    for geo_types::Line { start: from, end: to } in edges {
        if ![from.x, from.y, to.x, to.y].iter().all(|number| number.is_finite()) {
            return Err(BadRings::NotFinite);
        }
        let (low, high, direction) = if from.y < to.y { (from, to, 1) } else { (to, from, -1) };
        if low.y < high.y {
            let line = Line { x0: low.x, y0: low.y, x1: high.x, y1: high.y };
            starts.checked_push(ActiveEdge { line, direction, winding: 0, since: None });
        }
    }
    let mut ends = alloc::collect(starts.iter().map(|slot| slot.line));
    // Sorted for `pop`, so that edges end from the right and start from the left: few slots move.
    interrupts.sort_by(&mut starts, |a, b| {
        compare(b.line.y0, a.line.y0).then(compare(b.line.x0, a.line.x0))
    });
    interrupts.sort_by(&mut ends, |a, b| compare(b.y1, a.y1).then(compare(a.x1, b.x1)));

    let mut cutter = Decomposer { slots: alloc::with_capacity(starts.len()), rule, y: 0.0, pieces };
    let mut vertices = Vec::new();
    while let Some(end) = ends.last() {
        let y = starts.last().map_or(end.y1, |start| start.line.y0.min(end.y1));
        cutter.y = y;
        while let Some(line) = ends.pop_if(|line| line.y1 == y) {
            interrupts.check();
            vertices.checked_push(line.x1);
            cutter.remove(&line)?;
        }
        while let Some(slot) = starts.pop_if(|slot| slot.line.y0 == y) {
            interrupts.check();
            vertices.checked_push(slot.line.x0);
            cutter.insert(slot)?;
        }
        interrupts.sort_by(&mut vertices, |a, b| compare(*a, *b));
        vertices.dedup();
        vertices.drain(..).try_for_each(|x| cutter.reopen(x))?;
    }
    Ok(())
}

impl Decomposer<'_> {
    fn count_left_of(&self, line: &Line) -> usize {
        self.slots.partition_point(|slot| slot.line.compare_at(line, self.y).is_lt())
    }

    fn remove(&mut self, line: &Line) -> Result<(), BadRings> {
        let first = self.count_left_of(line);
        let found = self.slots[first..].iter().position(|slot| slot.line == *line);
        let at = first + found.ok_or(BadRings::Crossing)?;
        (at.saturating_sub(1)..=at).try_for_each(|at| self.close(at))?;
        self.slots.remove(at);
        Ok(())
    }

    fn insert(&mut self, new: ActiveEdge) -> Result<(), BadRings> {
        let at = self.slots.partition_point(|ActiveEdge { line, .. }| {
            let above = || line.compare_at(&new.line, line.y1.min(new.line.y1));
            line.compare_at(&new.line, self.y).then_with(above).is_le()
        });
        at.checked_sub(1).map_or(Ok(()), |left| self.close(left))?;
        self.slots.insert(at, new);
        Ok(())
    }

    /// Ends the gap on the right of a slot. Crossings show here, since such edges are neighbours.
    fn close(&mut self, at: usize) -> Result<(), BadRings> {
        let since = self.slots[at].since.take();
        if let (Some(bottom), [left, right, ..]) = (since, &self.slots[at..]) {
            if left.line.compare_at(&right.line, self.y).is_gt() {
                return Err(BadRings::Crossing);
            }
            let is_inside = match self.rule {
                FillRule::Odd => left.winding % 2 != 0,
                FillRule::NotZero => left.winding != 0,
            };
            if is_inside && bottom < self.y {
                self.pieces.checked_push(Piece {
                    bottom,
                    top: self.y,
                    left: left.line,
                    right: right.line,
                });
            }
        }
        Ok(())
    }

    /// Opens the gaps around a vertex. Those on its left must be open already.
    fn reopen(&mut self, x: f64) -> Result<(), BadRings> {
        let vertex = Line::vertical(x);
        for at in self.count_left_of(&vertex).saturating_sub(1)..self.slots.len() {
            let slot = self.slots[at];
            let winding =
                slot.direction + at.checked_sub(1).map_or(0, |left| self.slots[left].winding);
            if slot.line.compare_at(&vertex, self.y).is_gt() {
                // Only a horizontal edge across it changes the winding beside an untouched edge.
                let is_crossed = slot.since.is_some() && slot.winding != winding;
                return if is_crossed { Err(BadRings::Crossing) } else { Ok(()) };
            }
            if slot.since.is_none() || slot.winding != winding {
                self.close(at)?;
                self.slots[at] = ActiveEdge { winding, since: Some(self.y), ..slot };
            }
        }
        Ok(())
    }
}
