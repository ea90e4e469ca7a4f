//! Every algorithm and join type against brute force: in memory and spilled, alone and in parallel.
//!
//! The parts under the joins are tested here too, since each further test program would compile
//! the harness and the generic code of the engine again.

mod directions;
mod indexes;
mod kernels;
mod keys;
mod limits;
mod lookup;
mod multiway;
mod nearest;
mod pglz;
mod prefilter;
mod refused;
mod shards;
mod shared_rasters;
mod star;
#[path = "../support/mod.rs"]
mod support;
mod tapes;
mod top_k;
mod trapezoid;
mod variants;

use proptest::prelude::*;
use proptest::sample::select;
use spatial_join_engine::algorithms::Algorithm;
use spatial_join_engine::index::table::Costs;
use spatial_join_engine::join::JoinKind;
use spatial_join_engine::side::{Both, Side};

use support::data::{Layout, Random};
use support::harness::{Setup, check};
use support::table::Row;
use support::{KINDS, seeded};

fn setups() -> impl Strategy<Value = Setup> {
    let limits = select(vec![64 << 10, 200 << 10, 1 << 20, 64 << 20]);
    (
        select(Algorithm::on_boxes().collect::<Vec<_>>()),
        select(KINDS.to_vec()),
        limits,
        select(vec![0, 0, 0, 1, 2, 3]),
        any::<bool>(),
        prop::array::uniform2(select(vec![0, 0, 4, 30, 290])),
        select(vec![0.0, 300.0, 1e9]),
    )
        .prop_map(|(algorithm, kind, limit, participants, has_latecomer, fan_outs, scan)| {
            Setup {
                participants,
                has_latecomer,
                fan_outs: Both(fan_outs),
                costs: Some(Costs { node: 1.0, fetch: 1.0, scan }),
                ..Setup::serial(algorithm, kind, limit)
            }
        })
}

fn tables() -> impl Strategy<Value = (Layout, usize)> {
    (
        select(Layout::ALL.to_vec()),
        prop_oneof![1 => 0..3usize, 1 => 0..100usize, 4 => 300..2500usize],
    )
}

#[test]
fn probe_rows_that_wait_in_bins() {
    let mut random = Random(1);
    let heavy = |_| Row { shape_bytes: 30_000, ..random.lattice_box(120, 20).into() };
    let build = (0..320).map(heavy).collect();
    let wide = |row: Row| Row { words: row.words + 60, ..row };
    let probe = Layout::Odd.rows(&mut random, 40_000).into_iter().map(wide).collect();
    let tables = Both::new(build, probe);
    for (kind, participants) in KINDS.into_iter().zip([0, 2].into_iter().cycle()) {
        let outcome = check(
            Setup { participants, ..Setup::serial(Algorithm::Probe, kind, 128 << 20) },
            &tables,
        );
        // A plain block takes at most 4 MB.
        let is_read_on = !matches!(kind, JoinKind::Semi(Side::Build) | JoinKind::Anti(Side::Build));
        assert!(
            participants > 0 || !is_read_on || outcome.peak_memory > 6 << 20,
            "{kind:?} used no bins"
        );
    }
}

#[test]
fn a_tree_that_all_participants_pack() {
    let mut random = Random(2);
    for (layout, kind) in Layout::ALL.into_iter().zip(KINDS.into_iter().cycle()) {
        let tables = Both::new(6000, 300).map(|rows| layout.rows(&mut random, rows));
        let setup = Setup::serial(Algorithm::Probe, kind, 64 << 20);
        let outcome = check(Setup { participants: 3, has_latecomer: true, ..setup }, &tables);
        assert_eq!(outcome.algorithm, Some(Algorithm::Probe));
    }
}

proptest! {
    #![proptest_config(seeded(100 * Algorithm::on_boxes().count() as u32))]

    #[test]
    fn joins_agree_with_brute_force(setup in setups(), build in tables(), probe in tables(), seed in any::<u64>()) {
        let mut random = Random(seed);
        check(setup, &Both::new(build, probe).map(|(layout, rows)| layout.rows(&mut random, rows)));
    }
}
