//! The planner's table of algorithms. A new algorithm is one row here.

use engine::algorithms::rtree::MEMORY_FOR_TWO_INDEXES;
use engine::algorithms::{Algorithm, AppliesTo};
use engine::{Both, Side};

use super::join::SpatialJoin;
use super::slivers;
use crate::pg::guc;
use crate::pg::plan::Index;
use crate::settings;

/// What sets an algorithm's cost apart from that of `pbsm`.
#[derive(Clone, Copy)]
pub struct Traits {
    /// Its time for each row beside pbsm's, when both sides are in memory and when they are not.
    pub slowness: [f64; 2],
    /// Whether it holds the build side, and returns rows as it reads the other.
    pub streams: bool,
    /// Whether each process of a parallel join sorts all of one side.
    pub repeats_sort: bool,
    /// Whether a spilled row may come up in several partitions, and so be prepared again.
    pub copies_rows: bool,
    /// Whether `auto` leaves it out, because it has not been measured to win.
    must_be_named: bool,
    indexes: IndexUse,
}

#[derive(Clone, Copy)]
enum IndexUse {
    None,
    ExactlyOne,
    AllThereAre,
    /// It decides once it has read the build side.
    ProbeSideIfCheaper,
}

#[rustfmt::skip]
pub fn traits(algorithm: Algorithm) -> Traits {
    const PBSM: Traits = Traits { slowness: [1.0, 1.0], streams: false, repeats_sort: false, copies_rows: true, must_be_named: false, indexes: IndexUse::None };
    match algorithm {
        Algorithm::Probe => Traits { streams: true, indexes: IndexUse::ProbeSideIfCheaper, ..PBSM },
        Algorithm::Pbsm => PBSM,
        Algorithm::Sweep => Traits { slowness: [1.2, 1.2], repeats_sort: true, ..PBSM },
        Algorithm::S3j => Traits { slowness: [1.4, 2.1], repeats_sort: true, ..PBSM },
        Algorithm::Hash => Traits { slowness: [2.0, 1.5], copies_rows: false, ..PBSM },
        Algorithm::Sisj => Traits { indexes: IndexUse::ExactlyOne, ..PBSM },
        Algorithm::Rtree => Traits { slowness: [1.0, 1.5], repeats_sort: true, indexes: IndexUse::AllThereAre, ..PBSM },
        Algorithm::Stj | Algorithm::Sam => Traits { must_be_named: true, indexes: IndexUse::ExactlyOne, ..PBSM },
        Algorithm::Keyed => Traits { slowness: [2.0, 2.0], ..PBSM },
        // These answer other questions than which boxes meet, and are priced by those.
        Algorithm::Trapezoid | Algorithm::Direction | Algorithm::Nearest => PBSM,
        // Statistics cannot show that an input is a map, as it wants.
        Algorithm::Tjoin => Traits { must_be_named: true, ..PBSM },
        // It is made of joins that have been priced as pairs, and has its own cost.
        Algorithm::Multiway => PBSM,
    }
}

impl Traits {
    pub fn chooses_at_run_time(self) -> bool {
        matches!(self.indexes, IndexUse::ProbeSideIfCheaper)
    }
}

/// Whether the planner may weigh the algorithm for a join that it applies to.
pub fn is_offered(algorithm: Algorithm) -> bool {
    !traits(algorithm).must_be_named || settings::named() == Some(algorithm)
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

/// The ways for an algorithm to use the `usable` indexes. There are none if it needs one in vain.
pub fn index_choices(
    algorithm: Algorithm,
    usable: Both<Option<Index<'_>>>,
) -> Vec<Both<Option<Index<'_>>>> {
    let has_room = usable.0.contains(&None) || guc::memory_limit() >= MEMORY_FOR_TWO_INDEXES;
    match traits(algorithm).indexes {
        // A user who names the algorithm wants to see it run.
        IndexUse::ProbeSideIfCheaper
            if usable[Side::Probe].is_some() && settings::named().is_none() =>
        {
            vec![Both::new(None, usable[Side::Probe]), Both::default()]
        }
        IndexUse::None | IndexUse::ProbeSideIfCheaper => vec![Both::default()],
        IndexUse::AllThereAre if has_room => vec![usable],
        IndexUse::AllThereAre | IndexUse::ExactlyOne => {
            let sides = Side::BOTH.into_iter().filter(|&side| usable[side].is_some());
            sides.map(|side| Both::with(side, usable[side], None)).collect()
        }
    }
}
