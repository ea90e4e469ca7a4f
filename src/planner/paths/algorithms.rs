//! Which algorithm a join on a spatial clause begins with, and by which clause.
//!
//! Unless the user names one, there is little to choose. `probe` finds out as it runs whether it
//! should partition its inputs, or search an index.

use engine::algorithms::rtree::MEMORY_FOR_TWO_INDEXES;
use engine::algorithms::{Algorithm, AppliesTo};
use engine::storage::{INDEX_BYTES_PER_ROW, share};
use engine::{Both, Side};

use super::{sizes, slivers};
use crate::pg::guc;
use crate::pg::plan::{Index, Rel};
use crate::pg::wiring::InputOrigin;
use crate::planner::recognize::early::Searches;
use crate::planner::recognize::pairs::SpatialJoin;
use crate::planner::recognize::top_k;
use crate::settings;
use crate::spec::{JoinSpec, MethodSpec};

type Indexes<'p> = Both<Option<Index<'p>>>;

/// Keeps those of `joins` that are driven by the best clause. That is one which the named algorithm
/// applies to, then the one that stock searches by, and then the most selective. A direction comes last,
/// since it holds for a fixed share of all pairs.
pub fn keep_best_driver<'p>(joins: &mut Vec<SpatialJoin<'p>>, searches: &Searches<'p>) {
    let rank = |join: &SpatialJoin<'p>| {
        let is_named = settings::named().is_some_and(|it| applies(it, join));
        let is_direction = join.spatial.condition.is_direction();
        (!is_named, !searches.includes(join.driver), is_direction, join.selectivity().to_bits())
    };
    if joins.iter().any(|it| it.driver != joins[0].driver) {
        let best = joins.iter().min_by_key(|it| rank(it)).map(|it| it.driver);
        joins.retain(|it| Some(it.driver) == best);
    }
}

/// `usable` are the indexes through which its sides can be read.
pub fn choose<'p>(join: &SpatialJoin<'p>, usable: Indexes<'p>) -> Algorithm {
    let is_possible =
        |&it: &Algorithm| applies(it, join) && indexes_for(it, join, usable).is_some();
    let possible: Vec<_> = Algorithm::ALL.into_iter().filter(is_possible).collect();
    let is_best = |it: &Algorithm| match it {
        Algorithm::Trapezoid => slivers::are_worth_sweeping(join),
        _ => true,
    };
    let usual = [Algorithm::Direction, Algorithm::Keyed, Algorithm::Trapezoid, Algorithm::Probe];
    let mut usual = usual.into_iter().filter(|it| possible.contains(it));
    settings::named_among(&possible)
        .or_else(|| usual.find(is_best))
        .expect("the last applies wherever the others do not")
}

/// `reading` has the inputs, and the side of the first.
pub fn spec<'p>(
    join: &SpatialJoin<'p>,
    algorithm: Algorithm,
    reading: (Vec<InputOrigin>, Side),
    usable: Indexes<'p>,
) -> JoinSpec<'p> {
    let indexes = indexes_for(algorithm, join, usable).unwrap_or_default();
    JoinSpec {
        indexes: indexes.map(|index| Some(index?.indexoid.to_u32())),
        ..JoinSpec::new(algorithm, join.kind, reading, MethodSpec::Pairs(join.pairs.clone()))
    }
}

/// Has `probe` join the largest groups first, if the query wants only those and both sides should fit in
/// memory. `joined` is the relation that this join alone makes.
pub fn add_top_k<'p>(spec: &mut JoinSpec<'p>, join: &SpatialJoin<'p>, joined: Rel<'p>) {
    let weight =
        |rel: &Rel<'p>| rel.rows * (sizes::record_bytes(*rel) + INDEX_BYTES_PER_ROW as f64);
    let fits = join.rels.0.iter().map(weight).sum::<f64>()
        < (guc::memory_limit() / 100 * share::BUILD) as f64;
    if fits
        && spec.algorithm == Algorithm::Probe
        && spec.semi_join.is_none()
        && settings::named().is_none()
    {
        spec.top_k = top_k::of(join, joined);
    }
}

pub fn applies(algorithm: Algorithm, join: &SpatialJoin<'_>) -> bool {
    let spatial = &join.spatial;
    match algorithm.applies_to() {
        AppliesTo::Keys => join.pairs.keys.is_some() && !spatial.condition.is_direction(),
        _ if join.needs_keys => false,
        AppliesTo::Boxes => !spatial.condition.is_direction(),
        AppliesTo::Pieces => slivers::can_sweep(spatial),
        AppliesTo::Directions => spatial.condition.is_direction(),
        AppliesTo::Neighbours | AppliesTo::Tuples => false,
    }
}

/// Those of the `usable` indexes that an algorithm reads. None if it needs one and neither side has one.
fn indexes_for<'p>(
    algorithm: Algorithm,
    join: &SpatialJoin<'p>,
    usable: Indexes<'p>,
) -> Option<Indexes<'p>> {
    let has_room = usable.0.contains(&None) || guc::memory_limit() >= MEMORY_FOR_TWO_INDEXES;
    match algorithm {
        // A user who names the algorithm wants to see it run, and not give way to another.
        Algorithm::Probe if settings::named() != Some(algorithm) => {
            Some(Both::new(None, usable[Side::Probe]))
        }
        Algorithm::Rtree if has_room => Some(usable),
        Algorithm::Rtree | Algorithm::Sisj | Algorithm::Stj | Algorithm::Sam => {
            let indexed = Side::BOTH.into_iter().filter(|&side| usable[side].is_some());
            let larger = indexed.max_by_key(|&side| join.rels[side].rows as u64)?;
            Some(Both::with(larger, usable[larger], None))
        }
        _ => Some(Both::default()),
    }
}
