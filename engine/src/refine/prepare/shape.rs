//! A value together with its preparation, and the searches over its edges.

use std::ops::ControlFlow::{self, Continue};

use geo_types::{Coord, Line};

use super::{BuiltShape, Outline, Prepared};
use crate::geometry::{Bounds, Chain, Kind, Polyline};
use crate::index::{LANES, Lanes};
use crate::refine::Context;
use crate::refine::kernels::{Edge, EdgeLanes, EdgeRun, OffsetFrame, RunId, boxes, near_edges};

/// A stored shape with its preparation. Its searches may also visit edges beyond the given reach.
#[derive(Clone, Copy)]
pub struct PlanarShape<'a> {
    pub bytes: &'a [u8],
    pub prepared: &'a Prepared,
    pub context: &'a Context,
}

impl<'a> PlanarShape<'a> {
    pub(crate) fn of_built(built: &'a BuiltShape, context: &'a Context) -> Self {
        Self { bytes: &built.bytes, prepared: &built.prepared, context }
    }

    pub fn outline(&self) -> &'a Outline {
        &self.prepared.outline
    }

    pub fn kind(&self) -> Kind {
        self.outline().kind
    }

    pub fn bounds(&self) -> &'a Bounds {
        &self.outline().bounds
    }

    /// Covers the single-precision box that PostGIS has for the shape.
    pub fn stored_bounds(&self) -> Bounds {
        let rounding = self.bounds().magnitude() * f64::from(f32::EPSILON);
        self.bounds().expanded(rounding + f64::from(f32::MIN_POSITIVE))
    }

    pub fn path(&self, chain: &Chain) -> Polyline<'a> {
        chain.path(self.bytes, self.outline().stride)
    }

    /// The slack for arithmetic on the coordinates of both shapes.
    pub fn slack_with(&self, other: &Self) -> f64 {
        self.outline().slack.max(other.outline().slack)
    }

    #[inline(always)]
    pub fn run(&self, id: RunId) -> EdgeRun<'a> {
        self.context.tick();
        EdgeRun::new(
            self.bytes,
            self.outline().stride,
            &self.outline().chains[id.chain as usize],
            id,
        )
    }

    pub fn all_runs<B>(&self, mut visit: impl FnMut(&EdgeRun) -> ControlFlow<B>) -> ControlFlow<B> {
        for (number, chain) in self.outline().chains.iter().enumerate() {
            for first in (0..chain.edges()).step_by(LANES) {
                visit(&self.run(RunId { chain: number as u32, first: first as u32 }))?;
            }
        }
        Continue(())
    }

    /// Visits every run, for a pass that never stops early.
    pub fn for_each_run(&self, mut visit: impl FnMut(&EdgeRun)) {
        let _ = self.all_runs::<()>(|run| {
            visit(run);
            Continue(())
        });
    }

    /// Visits runs in the order of the chains.
    pub fn runs_near<B>(
        &self,
        window: &Bounds,
        reach: f64,
        mut visit: impl FnMut(&EdgeRun) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let tree = &self.prepared.tree;
        if !tree.is_built() {
            return self.all_runs(visit);
        }
        let (offsets, squared_reach) =
            (tree.frame.offsets(window), tree.frame.squared_reach(reach));
        let select = |boxes: &Lanes| boxes::near(boxes, self.context.level, offsets, squared_reach);
        tree.visit(self.context, select, |id| visit(&self.run(id)))
    }

    /// Visits the runs near a line that is taken as endless.
    pub fn runs_in_line_with<B>(
        &self,
        line: Line,
        reach: f64,
        mut visit: impl FnMut(&EdgeRun) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let tree = &self.prepared.tree;
        if !tree.is_built() {
            return self.all_runs(visit);
        }
        let select = |boxes: &Lanes| boxes::near_line(boxes, &tree.frame, line, reach);
        tree.visit(self.context, select, |id| visit(&self.run(id)))
    }

    /// Visits the first vertex of each chain that starts in the window.
    pub fn starts_in<B>(
        &self,
        window: &Bounds,
        mut visit: impl FnMut(Coord) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let mut visit = |start| if window.holds(start) { visit(start) } else { Continue(()) };
        if let [only] = &self.outline().chains[..] {
            return visit(self.path(only).vertex(0));
        }
        self.runs_near(window, 0.0, |run| match run.id.first {
            0 => visit(run.path.vertex(0)),
            _ => Continue(()),
        })
    }

    /// Visits pairs of a run of this shape, with its lanes and frame, and a run of the other.
    /// It is quicker when this shape is the smaller.
    #[inline(always)]
    pub fn run_pairs<B>(
        &self,
        other: &Self,
        reach: f64,
        mut visit: impl FnMut(&EdgeRun, &EdgeLanes, &OffsetFrame, &EdgeRun) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        self.runs_near(other.bounds(), reach, |run| {
            let is_whole = run.edges == self.outline().edges;
            let bounds = if is_whole { *self.bounds() } else { run.bounds() };
            let frame = OffsetFrame::of(&bounds);
            let lanes = EdgeLanes::new(run, &frame);
            other.runs_near(&bounds, reach, |near| visit(run, &lanes, &frame, near))
        })
    }

    /// Visits pairs of an edge of this shape and one of the other.
    pub fn edge_pairs<B>(
        &self,
        other: &Self,
        reach: f64,
        mut visit: impl FnMut(&Edge, &Edge) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let swapped = other.outline().edges < self.outline().edges;
        let (small, large) = if swapped { (other, self) } else { (self, other) };
        small.run_pairs(large, reach, |run, lanes, frame, near| {
            for (i, j) in near_edges(self.context.level, lanes, near, frame, reach, isize::MIN) {
                let (e, f) = (&run.edge(i), &near.edge(j));
                let (ours, theirs) = if swapped { (f, e) } else { (e, f) };
                visit(ours, theirs)?;
            }
            Continue(())
        })
    }

    /// Visits pairs of this shape's own edges once each, except those of an edge and the next.
    pub fn own_edge_pairs<B>(
        &self,
        reach: f64,
        mut visit: impl FnMut(&Edge, &Edge) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        self.run_pairs(self, reach, |run, lanes, frame, near| {
            if near.id < run.id {
                return Continue(());
            }
            let lead = if near.id.chain == run.id.chain {
                2 - (near.id.first - run.id.first) as isize
            } else {
                isize::MIN
            };
            near_edges(self.context.level, lanes, near, frame, reach, lead)
                .try_for_each(|(i, j)| visit(&run.edge(i), &near.edge(j)))
        })
    }
}

/// Ends a search at a step that is not certain.
pub fn stop_if_unsure(step: Option<()>) -> ControlFlow<()> {
    step.map_or(ControlFlow::Break(()), Continue)
}
