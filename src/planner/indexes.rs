//! Finding the indexes that `sisj` and `rtree` can read.

use engine::filter::Algorithm;
use engine::filter::rtree::MEMORY_FOR_TWO_INDEXES;
use engine::join::has_room_for_flags;
use engine::side::{Both, Side};
use pgrx::pg_sys::{self, Oid};

use super::join::SpatialJoin;
use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, Handle};
use crate::pg::{catalog, guc};
use crate::shapes::ShapeType;
use crate::storage::heap::ROWS_PER_PAGE;

pub type Index = Handle<pg_sys::IndexOptInfo>;

/// The ways for an algorithm to use the `usable` indexes. There are none if it does not apply.
pub fn choices(algorithm: Algorithm, usable: Both<Option<Index>>) -> Vec<Both<Option<Index>>> {
    let each_alone = || {
        let sides = Side::BOTH.into_iter().filter(|&side| usable[side].is_some());
        sides.map(|side| Both::with(side, usable[side], None)).collect()
    };
    let has_both = usable.0.iter().all(Option::is_some);
    match algorithm {
        Algorithm::Sisj => each_alone(),
        Algorithm::Rtree if has_both && guc::memory_limit() < MEMORY_FOR_TWO_INDEXES => {
            each_alone()
        }
        Algorithm::Rtree => vec![usable],
        _ => vec![Both::default()],
    }
}

/// The smallest index through which a side can be read.
pub fn usable(join: &SpatialJoin, side: Side) -> Option<Index> {
    let (rel, key) = (join.rels[side], join.by_side(join.spatial.args)[side]);
    let shape = join.by_side(join.spatial.shapes)[side];
    // SAFETY: the list holds the table's indexes that are valid for this transaction.
    let indexes = unsafe { Index::all_in(rel.indexlist) };
    let fits = |index: &Index| {
        index.relam == pg_sys::GIST_AM_OID
            && !index.hypothetical
            && (index.indpred.is_null() || index.predOK)
            && is_on(*index, key)
            && has_known_keys(*index, shape)
    };
    indexes
        .into_iter()
        .filter(fits)
        .min_by_key(|index| index.pages)
        .filter(|_| can_fetch(join, side))
}

/// Whether fetching the rows that have a key gives what scanning the side would.
fn can_fetch(join: &SpatialJoin, side: Side) -> bool {
    let rel = join.rels[side];
    // SAFETY: the list holds clauses.
    let filters = unsafe { Clause::all_in(rel.baserestrictinfo) };
    let addresses = u64::from(rel.pages) * ROWS_PER_PAGE;
    let distance = join.spatial.distance.filter(|_| side == join.distance_side);
    rel.is_plain_table(join.planner)
        && !rel.is_lateral()
        // The count of fetches would tell where the rows lie that a policy hides.
        && join.driver.may_precede_security(rel)
        // The keys of EMPTY values have no place.
        && join.spatial.condition.box_of_empty().is_empty()
        // A key leaves out a NaN vertex, which decides these.
        && !join.spatial.condition.ignores_boxes()
        // The keys can be grown by a constant only.
        && distance.is_none_or(|distance| distance.as_f64().is_some())
        // A row may be fetched twice. A pseudoconstant filter is in a node above the scan.
        && !filters.iter().any(|filter| filter.pseudoconstant || filter.expr().is_volatile())
        && !rel.columns().into_iter().any(Expr::is_volatile)
        && (!join.kind.tracks(side) || has_room_for_flags(addresses, guc::memory_limit()))
        // We do not test the index's pages for "snapshot too old".
        && guc::value_of(c"old_snapshot_threshold").is_none_or(|minutes| minutes == "-1")
}

fn is_on(index: Index, key: Expr) -> bool {
    // SAFETY: both are the planner's, and an index has a first column.
    unsafe { pg_sys::match_index_to_operand(key.as_ptr(), 0, index.as_ptr()) }
}

/// Whether the first column's keys are what `ShapeType::box_of_key` reads.
fn has_known_keys(index: Index, shape: ShapeType) -> bool {
    // SAFETY: the arrays have an element for each key column.
    let (family, input): (Oid, Oid) = unsafe { (*index.opfamily, *index.opcintype) };
    if shape != ShapeType::Geometry {
        return catalog::is_built_in(family) && ShapeType::of(input) == Some(shape);
    }
    let number = pg_sys::GIST_CONSISTENT_PROC as i16;
    // SAFETY: a lookup by value.
    let consistent = unsafe { pg_sys::get_opfamily_proc(family, input, input, number) };
    catalog::function_name(consistent).is_some_and(|name| name == "geometry_gist_consistent_2d")
        && catalog::extension_of_operator_family(family).is_some_and(|name| name == "postgis")
}
