//! Evidence that boxes filter a join badly, from the example values that ANALYZE keeps.

use engine::bbox::BBox;
use engine::shape::Extent;
use engine::trapezoid::{Example, Meetings};
use pgrx::pg_sys::{self, Datum};

use super::clause::SpatialClause;
use crate::pg::context::Context;
use crate::pg::plan::Planner;
use crate::pg::statistics::Statistics;
use crate::shapes::{Condition, trapezoid};

const MOST_EXAMPLES: usize = 24;

/// Boxes filter well enough when the pieces of more than this share of their pairs meet.
const THIN: f64 = 0.25;

/// Each figure is by argument, and per pair of the two arguments' boxes that meet.
#[derive(Clone, Copy)]
pub struct Slivers {
    /// The pairs of pieces that meet.
    pub passing: f64,
    /// The same for two shapes of one argument, which the sweep must also pass.
    pub crossing: [f64; 2],
    /// The mean number of pieces of a shape.
    pub pieces: [f64; 2],
}

/// Whether the `trapezoid` algorithm can run a join on the clause.
pub fn can_sweep(spatial: &SpatialClause) -> bool {
    matches!(spatial.condition, Condition::Intersects | Condition::TrapezoidsMeet)
}

impl Slivers {
    /// None without statistics, and where boxes filter well.
    pub fn find(planner: Planner, spatial: &SpatialClause) -> Option<Self> {
        can_sweep(spatial).then_some(())?;
        let both = [examples(planner, spatial, 0)?, examples(planner, spatial, 1)?];
        let Meetings { of_boxes, of_pieces } = Meetings::between(&both[0], &both[1]);
        let pieces = |all: &Vec<Example>| {
            all.iter().map(|it| it.pieces.len() as f64).sum::<f64>() / all.len() as f64
        };
        (of_pieces < THIN * of_boxes).then(|| Self {
            passing: of_pieces / of_boxes,
            crossing: both.each_ref().map(|all| Meetings::between(all, all).of_pieces / of_boxes),
            pieces: both.each_ref().map(pieces),
        })
    }
}

/// The share of all pairs whose boxes meet, if shapes lie evenly where the examples do.
pub fn box_share(planner: Planner, spatial: &SpatialClause) -> Option<f64> {
    let (a, b) = (examples(planner, spatial, 0)?, examples(planner, spatial, 1)?);
    let extent = a.iter().chain(&b).fold(BBox::EMPTY, |extent, it| extent.union(&it.bbox));
    (extent.area() > 0.0).then(|| (Meetings::between(&a, &b).of_boxes / extent.area()).min(1.0))
}

fn examples(planner: Planner, spatial: &SpatialClause, arg: usize) -> Option<Vec<Example>> {
    let (statistics, shape) = (Statistics::of(planner, spatial.args[arg])?, spatial.shapes[arg]);
    // SAFETY: these are values of the column, which has this type.
    let example = |&value: &Datum| unsafe {
        let Extent::Box(bbox) = shape.footprint(value, Context::current()).header.extent else {
            return None;
        };
        let mut pieces = Vec::new();
        trapezoid::cover(shape, value, &bbox, Context::current(), &mut pieces);
        Some(Example { bbox, pieces })
    };
    let spread = |values: &[Datum]| -> Vec<Example> {
        values.iter().step_by(values.len() / MOST_EXAMPLES + 1).filter_map(example).collect()
    };
    [pg_sys::STATISTIC_KIND_HISTOGRAM, pg_sys::STATISTIC_KIND_MCV]
        .into_iter()
        .find_map(|kind| statistics.with_values(kind, spread))
        .filter(|examples| !examples.is_empty())
}
