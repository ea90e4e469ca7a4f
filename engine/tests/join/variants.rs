//! Steps that change no result, and so could stop running unnoticed. Each shows in the order of the
//! pairs, or in what is read and written.

use spatial_join_engine::algorithms::Algorithm;
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::join::JoinKind;
use spatial_join_engine::side::{Both, Side};

use crate::indexes::indexed;
use crate::support::data::{Random, scattered};
use crate::support::harness::{INDEX_READERS, Setup, check, run, run_unsorted};
use crate::support::table::Row;

const LIMIT: usize = 256 << 10;

/// The size of a record of `Row::from`.
const RECORD_BYTES: usize = 48;

/// With the index on the probe side.
fn inner(algorithm: Algorithm, participants: usize) -> Setup {
    Setup { participants, ..indexed(algorithm, JoinKind::Inner, LIMIT, Side::Probe) }
}

fn with_shapes(rows: Vec<Row>, shape_bytes: usize) -> Vec<Row> {
    rows.into_iter().map(|row| Row { shape_bytes, ..row }).collect()
}

/// Whether the pairs come as the trie sweep finds them: when it reaches the later of two left
/// edges. The list sweep finds them at the earlier one.
fn is_in_trie_order(tables: &Both<Vec<Row>>) -> bool {
    let outcome = run_unsorted(Setup::serial(Algorithm::Pbsm, JoinKind::Inner, 64 << 20), tables);
    let pairs = outcome.rows.iter().map(|pair| pair.map(|number| number.unwrap() as usize));
    // Pairs that need a recheck come late.
    let settled = pairs.filter(|Both([build, probe])| (build + probe) % 5 != 0);
    let edges = settled.map(|pair| Both::from_fn(|side| tables[side][pair[side]].bbox.xmin));
    let steps_back = |pick: fn(f32, f32) -> f32| {
        let line: Vec<f32> = edges.clone().map(|Both([build, probe])| pick(build, probe)).collect();
        line.windows(2).filter(|step| step[1] < step[0]).count()
    };
    steps_back(f32::max) < steps_back(f32::min)
}

#[test]
fn pbsm_sweeps_a_crowded_tile_with_the_trie() {
    // Nearly every cut would copy nearly every box, so the tiles stay large.
    let large = |count| {
        Both::new(1, 2).map(|seed| {
            let mut random = Random(seed);
            (0..count).map(|_| random.lattice_box(100, 0).expanded(48.0).into()).collect()
        })
    };
    assert!(!is_in_trie_order(&large(100)));
    let tables = large(1000);
    assert!(is_in_trie_order(&tables));
    for kind in [JoinKind::Full, JoinKind::Semi(Side::Build), JoinKind::Anti(Side::Probe)] {
        check(Setup::serial(Algorithm::Pbsm, kind, 64 << 20), &tables);
    }
}

#[test]
fn a_sisj_bucket_in_memory_reads_only_the_leaves_that_it_reaches() {
    // Reading the index for a bucket that does not fit takes all of its 700 leaves.
    for (shape_bytes, participants) in [(0, 0), (0, 2), (5500, 0), (5500, 2)] {
        let tables = Both::new(with_shapes(scattered(1, 20), shape_bytes), scattered(2, 50_000));
        let outcome = check(inner(Algorithm::Sisj, participants), &tables);
        assert!(outcome.nodes_read < 500, "{} nodes were read", outcome.nodes_read);
        assert_eq!(outcome.bytes_written > 0, shape_bytes > 0 && participants > 0);
    }
}

#[test]
fn sisj_deals_out_the_slots_of_a_side_in_shared_memory() {
    let tables = Both::new(scattered(1, 500), scattered(2, 50_000));
    let outcome = check(inner(Algorithm::Sisj, 2), &tables);
    assert!(outcome.partitions > 2 && outcome.bytes_written == 0);
}

#[test]
fn sisj_writes_only_the_buckets_that_do_not_fit() {
    let setup = Setup { limit: 4 * LIMIT, ..inner(Algorithm::Sisj, 0) };
    let written = |rows: usize| {
        let tables = Both::new(scattered(1, rows), scattered(2, 20_000));
        let outcome = check(setup, &tables);
        assert!(outcome.partitions > 1);
        outcome.bytes_written as f64 / (rows * RECORD_BYTES) as f64
    };
    // Rows are copied to several buckets, so writing all buckets would write over twice the rows.
    let barely_too_many = setup.limit / 4 / RECORD_BYTES;
    let [few, many] = [barely_too_many, 8 * barely_too_many].map(written);
    assert!(few < 1.0 && many > 2.0, "{few} and {many} times the rows were written");
}

#[test]
fn sisj_joins_the_smallest_bucket_first() {
    for (participants, corner) in [(0, -900.0), (0, 900.0), (1, -900.0), (1, 900.0)] {
        let around = |at: f32| Row::from(BBox::new(at, at, at, at).expanded(15.0));
        let mut rows = vec![around(-corner); 30];
        rows.push(around(corner));
        let tables = Both::new(with_shapes(rows, 10_000), scattered(2, 50_000));
        let outcome = run_unsorted(inner(Algorithm::Sisj, participants), &tables);
        assert_eq!(outcome.rows[0][Side::Build], Some(30), "{participants} participants");
    }
}

#[test]
fn stj_writes_a_row_by_slot_and_in_a_leaf_unless_it_meets_no_slot() {
    let near = with_shapes(scattered(1, 1000), 100);
    let away = |row: &Row| Row { bbox: BBox::new(5000.0, 0.0, 5000.0, 0.0), ..*row };
    for (rows, copies) in [(near.iter().map(away).collect(), 1), (near, 3)] {
        let outcome = check(inner(Algorithm::Stj, 0), &Both::new(rows, scattered(2, 3000)));
        assert_eq!((outcome.bytes_written + 1000) / (1000 * RECORD_BYTES), copies);
    }
}

#[test]
fn sam_writes_sorted_runs_and_searches_once_for_each_leaf() {
    let tables = Both::new(scattered(1, 8000), scattered(2, 8000));
    let outcome = check(inner(Algorithm::Sam, 0), &tables);
    assert_eq!(outcome.bytes_written / (8000 * RECORD_BYTES), 2);
    // A search for each row would read 16,000 nodes, and leaves in the order of x about 1,300.
    assert!(outcome.nodes_read < 1000, "{} nodes were read", outcome.nodes_read);
}

#[test]
fn a_retired_row_stops_searching_an_index() {
    const ROWS: usize = 5000;
    let identical = vec![Row::from(BBox::new(1.0, 1.0, 2.0, 2.0)); ROWS];
    let tables = Both::new(identical.clone(), identical);
    for algorithm in INDEX_READERS {
        let kind = JoinKind::Semi(Side::Build);
        let outcome = run(Setup { kind, ..inner(algorithm, 0) }, &tables);
        assert_eq!(outcome.rows.len(), ROWS);
        assert!(outcome.tested < 20 * ROWS, "{algorithm:?} tested {} pairs", outcome.tested);
    }
}
