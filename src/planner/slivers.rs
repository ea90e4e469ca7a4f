//! Evidence that boxes filter a join badly, from the example values that ANALYZE keeps.

use engine::geometry::BBox;
use engine::geometry::shape::Extent;
use engine::geometry::trapezoid::{Detail, Example, Meetings};

use crate::pg::plan::{Planner, Statistics};
use crate::pg::value::Value;
use crate::shapes::{SpatialClause, Test};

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

/// Whether `trapezoid` and `tjoin` can run a join on the clause.
pub fn can_sweep(spatial: &SpatialClause<'_>) -> bool {
    matches!(spatial.condition.test, Test::Trapezoids)
        || spatial.condition.name == Some("intersects")
            && !spatial.condition.is_negated
            && !spatial.condition.is_geodetic()
}

impl Slivers {
    /// Finds none without statistics, and where boxes filter well.
    pub fn find<'p>(planner: Planner<'p>, spatial: &SpatialClause<'p>) -> Option<Self> {
        if !can_sweep(spatial) {
            return None;
        }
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
pub fn box_share<'p>(planner: Planner<'p>, spatial: &SpatialClause<'p>) -> Option<f64> {
    let (a, b) = (examples(planner, spatial, 0)?, examples(planner, spatial, 1)?);
    let extent = a.iter().chain(&b).fold(BBox::EMPTY, |extent, it| extent.union(&it.bbox));
    (extent.area() > 0.0).then(|| (Meetings::between(&a, &b).of_boxes / extent.area()).min(1.0))
}

fn examples<'p>(
    planner: Planner<'p>,
    spatial: &SpatialClause<'p>,
    arg: usize,
) -> Option<Vec<Example>> {
    let example = |value: Value<'_>| {
        let (shape, mut pieces) = (spatial.shapes[arg], Vec::new());
        let Extent::Box(bbox) = shape.footprint(value).0.extent else { return None };
        shape.cover(value, &bbox, Detail::WHERE_POOR, &mut pieces);
        Some(Example { bbox, pieces })
    };
    let examples = |it: &Statistics| Some(it.examples(MOST_EXAMPLES, example));
    Statistics::with(planner, spatial.args[arg], examples).filter(|all| !all.is_empty())
}
