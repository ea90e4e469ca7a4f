//! What the algorithms that read indexes do and do not read.

use spatial_join_engine::algorithms::Algorithm;
use spatial_join_engine::join::JoinKind;
use spatial_join_engine::side::{Both, Side};

use crate::harness::{Setup, check};
use crate::limits::scattered;

fn indexed(algorithm: Algorithm, kind: JoinKind, limit: usize, side: Side) -> Setup {
    Setup { fan_outs: Both::with(side, 100, 0), ..Setup::serial(algorithm, kind, limit) }
}

#[test]
fn only_rows_with_a_candidate_are_fetched() {
    for algorithm in [Algorithm::Sisj, Algorithm::Rtree] {
        for side in Side::BOTH {
            let tables = Both::with(side, scattered(1, 50_000), scattered(2, 100));
            let outcome = check(indexed(algorithm, JoinKind::Inner, 1 << 20, side), &tables);
            assert_eq!((outcome.algorithm, outcome.scanned), (Some(algorithm), 100));
            // Some keys are of dead rows, and some are larger than their rows.
            assert!((1..outcome.tested * 3 / 2).contains(&outcome.fetched), "{}", outcome.fetched);
        }
    }
}

#[test]
fn sisj_without_an_index_is_probe() {
    let tables = Both::new(scattered(1, 100), scattered(2, 100));
    let outcome = check(Setup::serial(Algorithm::Sisj, JoinKind::Inner, 1 << 20), &tables);
    assert_eq!(outcome.algorithm, Some(Algorithm::Probe));
}

#[test]
fn an_index_is_declined_when_the_flags_by_address_would_not_fit() {
    let tables = Both::new(scattered(1, 100), scattered(2, 50_000));
    for participants in [0, 2] {
        let setup = indexed(Algorithm::Rtree, JoinKind::Outer(Side::Probe), 64 << 10, Side::Probe);
        assert_eq!(check(Setup { participants, ..setup }, &tables).fetched, 0);
        assert_ne!(check(Setup { participants, limit: 1 << 20, ..setup }, &tables).fetched, 0);
    }
}
