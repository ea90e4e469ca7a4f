//! Inputs that would break a naive join's bounds on memory, disk or work.

use spatial_join_engine::algorithms::Algorithm;
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::join::JoinKind;
use spatial_join_engine::side::{Both, Side};

use crate::support::data::{Layout, Random, scattered};
use crate::support::harness::{Setup, brute_force, check, run};
use crate::support::table::Row;

const LIMIT: usize = 256 << 10;

#[test]
fn probe_turns_into_pbsm_only_when_the_build_side_overflows() {
    let setup = Setup::serial(Algorithm::Probe, JoinKind::Inner, LIMIT);
    let small = check(setup, &Both::new(scattered(1, 1000), scattered(2, 8000)));
    assert_eq!((small.algorithm, small.peak_disk), (Some(Algorithm::Probe), 0));
    let large = check(setup, &Both::new(scattered(1, 8000), scattered(2, 8000)));
    assert_eq!(large.algorithm, Some(Algorithm::Pbsm));
    assert!(large.peak_disk > 0);
}

#[test]
fn a_join_that_spills_returns_a_row_before_it_has_read_a_tenth_of_its_inputs() {
    let tables = Both::new(scattered(1, 20_000), scattered(2, 20_000));
    for algorithm in [Algorithm::Probe, Algorithm::Pbsm, Algorithm::Hash] {
        for kind in [JoinKind::Inner, JoinKind::Full, JoinKind::Semi(Side::Probe)] {
            let outcome = run(Setup::serial(algorithm, kind, LIMIT), &tables);
            assert!(outcome.peak_disk > 0);
            assert!((1..4000).contains(&outcome.scanned_for_first_row), "{algorithm:?} {kind:?}");
        }
    }
}

#[test]
fn rows_that_are_expected_to_spill_are_written_once() {
    let mut tables = Both::new(scattered(1, 20_000), scattered(2, 20_000));
    let setup = Setup::serial(Algorithm::Probe, JoinKind::Full, LIMIT);
    let unexpected = run(setup, &tables);
    let setup = Setup { expected_build_rows: 20_000.0, ..setup };
    let expected = run(setup, &tables);
    assert!(expected.rows == unexpected.rows && expected.peak_memory <= LIMIT);
    let written = [&expected, &unexpected].map(|it| it.bytes_written);
    assert!(10 * written[0] < 7 * written[1], "{written:?}");

    // The first rows of a sorted table say nothing of the others, which must not cost a further pass.
    tables[Side::Build].sort_by(|a, b| a.bbox.center().partial_cmp(&b.bbox.center()).unwrap());
    let sorted = run(setup, &tables);
    assert!(sorted.rows == run(Setup { limit: usize::MAX, ..setup }, &tables).rows);
    assert!(10 * sorted.bytes_written < 12 * written[1], "{}", sorted.bytes_written);
}

#[test]
fn a_wrong_estimate_of_the_build_rows_changes_no_row() {
    for (seed, layout) in Layout::ALL.into_iter().enumerate() {
        let mut random = Random(seed as u64);
        let tables = Both::new(layout.rows(&mut random, 3000), layout.rows(&mut random, 600));
        for kind in [JoinKind::Full, JoinKind::Anti(Side::Build)] {
            for expected_build_rows in [3000.0, 1e9] {
                check(
                    Setup { expected_build_rows, ..Setup::serial(Algorithm::Pbsm, kind, 64 << 10) },
                    &tables,
                );
            }
        }
    }
}

#[test]
fn memory_stays_within_the_limit() {
    let tables = Both::new(scattered(1, 70_000), scattered(2, 70_000));
    let expected = run(Setup::serial(Algorithm::Probe, JoinKind::Full, usize::MAX), &tables).rows;
    for setup in Setup::all(JoinKind::Full, LIMIT, 290) {
        for participants in [0, 2] {
            let setup = Setup { participants, ..setup };
            let outcome = run(setup, &tables);
            assert!(outcome.rows == expected, "{setup:?}");
            assert!(outcome.peak_memory <= LIMIT, "{setup:?} took {} bytes", outcome.peak_memory);
        }
    }
}

#[test]
fn memory_stays_within_the_least_limit() {
    let tables = Both::new(scattered(1, 20_000), scattered(2, 20_000));
    let expected = run(Setup::serial(Algorithm::Probe, JoinKind::Full, usize::MAX), &tables).rows;
    for setup in Setup::all(JoinKind::Full, 64 << 10, 290) {
        let outcome = run(setup, &tables);
        assert!(outcome.rows == expected, "{setup:?}");
        assert!(outcome.peak_memory <= setup.limit, "{setup:?} took {} bytes", outcome.peak_memory);
    }
}

#[test]
fn an_active_set_larger_than_memory_is_joined_within_it() {
    let bars = |seed| {
        let mut rows = scattered(seed, 6000);
        rows.iter_mut().for_each(|row| row.bbox.xmax += 1500.0);
        rows
    };
    let tables = Both::new(bars(1), bars(2));
    let expected = brute_force(JoinKind::Inner, &tables);
    for setup in Setup::all(JoinKind::Inner, LIMIT, 100) {
        let outcome = run(setup, &tables);
        assert!(outcome.rows == expected, "{setup:?}");
        assert!(outcome.peak_memory <= LIMIT, "{setup:?} took {} bytes", outcome.peak_memory);
    }
}

#[test]
fn identical_boxes_and_a_box_over_everything_finish() {
    let identical = vec![Row::from(BBox::new(1.0, 1.0, 2.0, 2.0)); 30_000];
    let mut other = scattered(3, 8000);
    other.push(BBox::EVERYWHERE.into());
    for side in Side::BOTH {
        let tables = Both::with(side, identical.clone(), other.clone());
        let expected = brute_force(JoinKind::Full, &tables);
        for setup in Setup::all(JoinKind::Full, LIMIT, 290) {
            let outcome = run(setup, &tables);
            assert!(outcome.rows == expected, "{setup:?}");
            assert!(outcome.peak_memory <= LIMIT, "{setup:?} took {} bytes", outcome.peak_memory);
        }
    }
}

#[test]
fn semi_and_anti_joins_stop_at_the_first_match() {
    const ROWS: usize = 10_000;
    let identical = vec![Row::from(BBox::new(1.0, 1.0, 2.0, 2.0)); ROWS];
    let tables = Both::new(identical.clone(), identical);
    for algorithm in Algorithm::on_boxes() {
        for (side, limit) in
            Side::BOTH.into_iter().flat_map(|side| [(side, LIMIT), (side, usize::MAX)])
        {
            for (kind, rows) in [(JoinKind::Semi(side), ROWS), (JoinKind::Anti(side), 0)] {
                let setup = Setup::serial(algorithm, kind, limit);
                let outcome = run(setup, &tables);
                assert_eq!(outcome.rows.len(), rows, "{setup:?}");
                assert!(outcome.tested < 20 * ROWS, "{setup:?} tested {} pairs", outcome.tested);
            }
        }
    }
}

#[test]
fn a_huge_row_is_not_copied_into_every_partition() {
    const HUGE_WORDS: usize = 1 << 18;
    let plain = Both::new(scattered(1, 10_000), scattered(2, 10_000));
    let mut tables = plain.clone();
    tables[Side::Probe].push(Row { words: HUGE_WORDS, ..BBox::EVERYWHERE.into() });
    let expected = brute_force(JoinKind::Inner, &tables);
    for setup in Setup::all(JoinKind::Inner, LIMIT, 290) {
        let (without, outcome) = (run(setup, &plain).peak_disk, run(setup, &tables));
        let with = outcome.peak_disk;
        assert!(outcome.rows == expected, "{setup:?}");
        assert!(
            with <= without + 4 * 8 * HUGE_WORDS as u64,
            "{setup:?} went from {without} to {with} bytes"
        );
    }
}
