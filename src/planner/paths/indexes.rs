//! Finding the indexes that our algorithms can read.

use engine::Side;
use engine::algorithms::has_room_for_flags;

use crate::pg::expr::Expr;
use crate::pg::plan::Index;
use crate::pg::{MaxHeapTuplesPerPage, catalog, guc};
use crate::planner::recognize::pairs::SpatialJoin;
use crate::shapes::ShapeType;

/// The smallest index through which a side can be read.
pub fn usable<'p>(join: &SpatialJoin<'p>, side: Side) -> Option<Index<'p>> {
    let (expr, shape) =
        (join.by_side(join.spatial.args)[side], join.by_side(join.spatial.shapes)[side]);
    let fitting = join.rels[side]
        .indexes()
        .into_iter()
        .filter(|&it| it.is_gist_on(expr) && has_known_keys(it, shape));
    fitting.min_by_key(|index| index.pages).filter(|_| can_fetch(join, side))
}

/// Whether fetching the rows that have a key gives what scanning the side would.
fn can_fetch(join: &SpatialJoin<'_>, side: Side) -> bool {
    let rel = join.rels[side];
    let filters = rel.restrictions();
    let addresses = u64::from(rel.pages) * MaxHeapTuplesPerPage;
    let distance = join.spatial.distance.filter(|_| side == join.pairs.distance_side);
    rel.is_plain_table(join.planner)
        && !rel.is_lateral()
        && !join.needs_witness()
        // The count of fetches would tell where the rows lie that a policy hides.
        && join.driver.may_precede_security(rel)
        && join.spatial.condition.implies_overlap()
        // The keys can be grown by a constant only.
        && distance.is_none_or(|distance| distance.as_f64().is_some())
        // A row may be fetched twice. A pseudoconstant filter is in a node above the scan.
        && !filters.iter().any(|filter| filter.pseudoconstant || filter.expr().is_volatile())
        && !rel.columns().into_iter().any(Expr::is_volatile)
        && (!join.kind.tracks(side) || has_room_for_flags(addresses, guc::memory_limit()))
        // We do not test the index's pages for "snapshot too old".
        && guc::value_of(c"old_snapshot_threshold").is_none_or(|minutes| minutes == "-1")
}

/// Whether the first column's keys are what `ShapeType::box_of_key` reads.
fn has_known_keys(index: Index<'_>, shape: ShapeType) -> bool {
    let (input, consistent) = index.operator_class();
    match catalog::function_identity(consistent) {
        Some(function) => function.is("postgis", "geometry_gist_consistent_2d"),
        None => catalog::is_built_in(consistent) && ShapeType::of(input) == Some(shape),
    }
}
