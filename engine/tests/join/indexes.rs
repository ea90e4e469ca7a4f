//! What the algorithms that read indexes do and do not read.

use spatial_join_engine::algorithms::Algorithm;
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::index::table::Costs;
use spatial_join_engine::join::JoinKind;
use spatial_join_engine::side::{Both, Side};

use crate::support::data::scattered;
use crate::support::harness::{INDEX_READERS, Setup, check, run};
use crate::support::table::Row;

pub fn indexed(algorithm: Algorithm, kind: JoinKind, limit: usize, side: Side) -> Setup {
    Setup { fan_outs: Both::with(side, 100, 0), ..Setup::serial(algorithm, kind, limit) }
}

#[test]
fn only_rows_with_a_candidate_are_fetched() {
    for algorithm in INDEX_READERS {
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
fn an_algorithm_that_needs_an_index_is_probe_without_one() {
    let tables = Both::new(scattered(1, 100), scattered(2, 100));
    for algorithm in [Algorithm::Sisj, Algorithm::Stj, Algorithm::Sam] {
        let outcome = check(Setup::serial(algorithm, JoinKind::Inner, 1 << 20), &tables);
        assert_eq!(outcome.algorithm, Some(Algorithm::Probe));
    }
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

fn adaptive(kind: JoinKind) -> Setup {
    let costs = Some(Costs { node: 30.0, fetch: 5.0, scan: 50_000.0 });
    Setup { costs, ..indexed(Algorithm::Probe, kind, 64 << 20, Side::Probe) }
}

/// Squares of this side along the diagonal of `scattered`.
fn squares(count: usize, side: f32) -> Vec<Row> {
    let corners = (0..count).map(|at| at as f32 * side - 1000.0);
    corners.map(|at| BBox::new(at, at, at + side, at + side).into()).collect()
}

#[test]
fn probe_descends_only_where_that_is_cheaper() {
    for participants in [0, 2] {
        let run = |kind, build| {
            check(Setup { participants, ..adaptive(kind) }, &Both::new(build, scattered(1, 50_000)))
        };
        let few = run(JoinKind::Inner, squares(20, 100.0));
        assert_eq!((few.algorithm, few.scanned), (Some(Algorithm::Sisj), 20));
        let many = run(JoinKind::Inner, squares(2, 1000.0));
        assert_eq!((many.algorithm, many.fetched), (Some(Algorithm::Probe), 0));
        assert!(many.nodes_read < 80, "the estimate read {} nodes", many.nodes_read);
        let preserved = run(JoinKind::Outer(Side::Probe), squares(1, 10.0));
        assert_eq!((preserved.nodes_read, preserved.fetched), (0, 0));
        let empty = run(JoinKind::Inner, Vec::new());
        assert_eq!((empty.nodes_read, empty.scanned), (0, 0));
    }
}

#[test]
fn a_table_in_spatial_order_is_cheaper_to_fetch_from() {
    let costs = Some(Costs { node: 30.0, fetch: 2.0, scan: 50_000.0 });
    let setup = Setup { costs, ..adaptive(JoinKind::Inner) };
    let mut tables = Both::new(squares(2, 1000.0), scattered(1, 50_000));
    assert_eq!(check(setup, &tables).algorithm, Some(Algorithm::Probe));
    let cell = |row: &Row| [row.bbox.xmin, row.bbox.ymin].map(|it| (it / 125.0).floor() as i32);
    tables[Side::Probe].sort_by_key(cell);
    assert_eq!(check(setup, &tables).algorithm, Some(Algorithm::Sisj));
}

#[test]
fn probe_still_chooses_when_its_build_side_spills() {
    // Wide rows overflow although they are few.
    let wide =
        |rows: Vec<Row>| rows.into_iter().map(|row| Row { words: 400, ..row }).collect::<Vec<_>>();
    for participants in [0, 2] {
        for kind in [JoinKind::Inner, JoinKind::Outer(Side::Build), JoinKind::Anti(Side::Build)] {
            let setup = Setup { participants, limit: 256 << 10, ..adaptive(kind) };
            let run = |build| check(setup, &Both::new(wide(build), scattered(1, 50_000)));
            let few = run(squares(200, 10.0));
            assert_eq!((few.algorithm, few.scanned), (Some(Algorithm::Sisj), 200));
            let many = run(squares(10, 200.0).repeat(20));
            assert_eq!((many.algorithm, many.fetched), (Some(Algorithm::Pbsm), 0));
        }
    }
}

#[test]
fn reading_stops_when_every_build_row_has_retired() {
    let tables = Both::new(squares(2, 1000.0), scattered(1, 50_000));
    for kind in [JoinKind::Semi(Side::Build), JoinKind::Anti(Side::Build)] {
        for algorithm in [Algorithm::Probe, Algorithm::Keyed] {
            assert!(check(Setup::serial(algorithm, kind, 64 << 20), &tables).scanned < 1000);
        }
        let outcome = check(adaptive(kind), &tables);
        assert_eq!(outcome.scanned, 2);
        assert!(outcome.fetched < 300 && outcome.nodes_read < 60);
    }
}

#[test]
fn a_descent_whose_build_rows_do_not_retire_gives_way_to_the_scan() {
    // The first build row matches no row whose number is a multiple of 4.
    let mut probe = scattered(1, 80_000);
    let others = probe.iter_mut().enumerate().filter(|(number, _)| number % 4 != 0);
    others.for_each(|(_, row)| row.bbox = BBox::EMPTY);
    let tables = Both::new(squares(1, 2000.0), probe);
    let outcome = check(adaptive(JoinKind::Anti(Side::Build)), &tables);
    assert_eq!(outcome.algorithm, Some(Algorithm::Probe));
    assert!((1..6000).contains(&outcome.fetched), "{}", outcome.fetched);
}

#[test]
fn with_two_indexes_a_dead_row_spares_its_partners() {
    // A row without words cannot be fetched, like one that fails its table's filter.
    let dead = vec![Row { words: 0, ..BBox::EVERYWHERE.into() }];
    for side in Side::BOTH {
        let tables = Both::with(side, dead.clone(), scattered(1, 5000));
        let setup = Setup::serial(Algorithm::Rtree, JoinKind::Inner, 1 << 20);
        let outcome = run(Setup { fan_outs: Both::new(100, 100), ..setup }, &tables);
        assert!(outcome.rows.is_empty() && outcome.fetched < 1000, "{}", outcome.fetched);
    }
}
