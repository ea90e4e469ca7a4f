//! Evidence that boxes filter a join badly, from the example values that ANALYZE keeps.

use engine::Side;
use engine::geometry::BBox;
use engine::geometry::shape::Extent;
use engine::geometry::trapezoid::{Detail, Example, Meetings};

use crate::pg::plan::{Planner, Statistics};
use crate::pg::value::Value;
use crate::planner::recognize::pairs::SpatialJoin;
use crate::shapes::{SpatialClause, Test};

const MOST_EXAMPLES: usize = 24;

/// The size of a point as PostGIS stores it.
const POINT_BYTES: f64 = 32.0;

/// The trapezoid sweep takes as long as refining so many candidates for each piece of a shape, and
/// for each two pieces that meet.
const CANDIDATES_PER_PIECE: f64 = 40.0;
const CANDIDATES_PER_MEETING: f64 = 10.0;

/// Whether `trapezoid` and `tjoin` can run a join on the clause.
pub fn can_sweep(spatial: &SpatialClause<'_>) -> bool {
    matches!(spatial.condition.test, Test::Trapezoids)
        || spatial.condition.name == Some("intersects")
            && !spatial.condition.is_negated
            && !spatial.condition.is_geodetic()
}

/// Whether sweeping the shapes' pieces beats refining all the pairs whose boxes meet, if the shapes
/// lie evenly where the examples do. It is false without statistics.
pub fn are_worth_sweeping(join: &SpatialJoin<'_>) -> bool {
    let rows = [join.pairs.first, join.pairs.first.other()].map(|it: Side| join.rels[it].rows);
    let has_extent = |arg| {
        Statistics::with(join.planner, arg, |it| Some(it.width()))
            .is_some_and(|it| it > POINT_BYTES)
    };
    // Cutting examples into pieces takes longer than planning a join, so the quick tests come first.
    rows[0] * rows[1] > CANDIDATES_PER_PIECE * (rows[0] + rows[1])
        && join.spatial.args.into_iter().all(has_extent)
        && [None, Some(Detail::WHERE_POOR)].into_iter().all(|detail| would_gain(join, rows, detail))
}

/// Without a `detail`, each shape is taken for one piece that meets no other, which is the best case.
fn would_gain(join: &SpatialJoin<'_>, rows: [f64; 2], detail: Option<Detail>) -> bool {
    let of = |arg| examples(join.planner, (&join.spatial, arg), detail);
    let Some(both) = of(0).and_then(|first| Some([first, of(1)?])) else { return false };
    let area = both.iter().flatten().fold(BBox::EMPTY, |all, it| all.union(&it.bbox)).area();
    let meetings = |a: usize, b: usize| {
        let Meetings { of_boxes, of_pieces } = Meetings::between(&both[a], &both[b]);
        [of_boxes, of_pieces].map(|it| it / area * rows[a] * rows[b])
    };
    let pieces = |arg: usize| {
        let all: usize = both[arg].iter().map(|it| it.pieces.len().max(1)).sum();
        rows[arg] * all as f64 / both[arg].len() as f64
    };
    let [candidates, across] = meetings(0, 1);
    let saved = candidates - CANDIDATES_PER_PIECE * (pieces(0) + pieces(1));
    // The sweep also passes the pieces of one side that meet each other.
    let all_meetings = || across + (meetings(0, 0)[1] + meetings(1, 1)[1]) / 2.0;
    saved > 0.0 && saved > CANDIDATES_PER_MEETING * all_meetings()
}

fn examples<'p>(
    planner: Planner<'p>,
    (spatial, arg): (&SpatialClause<'p>, usize),
    detail: Option<Detail>,
) -> Option<Vec<Example>> {
    let example = |value: Value<'_>| {
        let (shape, mut pieces) = (spatial.shapes[arg], Vec::new());
        let Extent::Box(bbox) = shape.footprint(value).0.extent else { return None };
        detail.inspect(|&detail| _ = shape.cover(value, &bbox, detail, &mut pieces));
        Some(Example { bbox, pieces })
    };
    let examples = |it: &Statistics| Some(it.examples(MOST_EXAMPLES, example));
    Statistics::with(planner, spatial.args[arg], examples).filter(|all| !all.is_empty())
}
