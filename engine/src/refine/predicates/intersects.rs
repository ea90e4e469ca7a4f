//! ST_Intersects, which needs no nodes and so is exact in GEOS.

use std::ops::ControlFlow::{self, Break, Continue};

use crate::geometry::Kind;
use crate::refine::Location;
use crate::refine::kernels::{Meeting, edges_meet, meeting_edges};
use crate::refine::prepare::PlanarShape;

/// A search for one certain yes. It goes on past doubtful tests, which make it unsure only if it
/// finds none.
#[derive(Default)]
pub struct WitnessSearch {
    has_doubt: bool,
}

impl WitnessSearch {
    pub fn consider(&mut self, is_witness: Option<bool>) -> ControlFlow<()> {
        self.has_doubt |= is_witness.is_none();
        if is_witness == Some(true) { Break(()) } else { Continue(()) }
    }

    pub fn has_doubt(&self) -> bool {
        self.has_doubt
    }

    pub fn run(search: impl FnOnce(&mut Self) -> ControlFlow<()>) -> Option<bool> {
        let mut state = Self::default();
        let found = search(&mut state).is_break();
        (found || !state.has_doubt).then_some(found)
    }
}

pub fn intersects(a: &PlanarShape, b: &PlanarShape) -> Option<bool> {
    let slack = a.slack_with(b);
    if a.kind() == Kind::Points || b.kind() == Kind::Points {
        let (points, other) = if a.kind() == Kind::Points { (a, b) } else { (b, a) };
        return WitnessSearch::run(|search| {
            points.starts_in(&other.window(), |point| {
                search.consider(other.locate(point).map(|it| it != Location::Outside))
            })
        });
    }
    if let Some(location) = a.prepared.raster.over(b.bounds()) {
        return Some(location == Location::Inside);
    }
    if let Some(location) = b.prepared.raster.over(a.bounds()) {
        return Some(location == Location::Inside);
    }
    WitnessSearch::run(|search| {
        let (small, large) = if a.outline().edges < b.outline().edges { (a, b) } else { (b, a) };
        small.run_pairs(large, 0.0, |run, lanes, frame, near| {
            match meeting_edges(a.context.level, lanes, near, frame) {
                Meeting::Crossing => Break(()),
                Meeting::Possible(mut pairs) => pairs.try_for_each(|(i, j)| {
                    search.consider(edges_meet(&run.edge(i), &near.edge(j), slack))
                }),
            }
        })?;
        chain_inside(a, b, search)?;
        chain_inside(b, a, search)
    })
}

/// Where no edges meet, a chain is inside polygons if its first vertex is.
pub fn chain_inside(
    inner: &PlanarShape,
    outer: &PlanarShape,
    search: &mut WitnessSearch,
) -> ControlFlow<()> {
    let may_fit = inner.outline().chains.len() > 1 || outer.bounds().covers(inner.bounds());
    if outer.kind() != Kind::Polygons || !may_fit {
        return Continue(());
    }
    inner.starts_in(outer.bounds(), |start| {
        search.consider(outer.locate(start).map(|it| it != Location::Outside))
    })
}
