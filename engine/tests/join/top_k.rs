//! The top-k join gives all the pairs of the largest groups, and few others.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use proptest::prelude::*;
use proptest::sample::select;
use spatial_join_engine::algorithms::Algorithm;
use spatial_join_engine::algorithms::top_k::{self, TopK};
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::join::{Join, JoinKind};
use spatial_join_engine::side::{Both, Side};
use spatial_join_engine::storage::{Env, Record};

use crate::support::data::{Layout, Random};
use crate::support::harness::{Outcome, Output, brute_force, number};
use crate::support::host::{Folder, run_group};
use crate::support::table::{Row, Scan, Table};

#[derive(Clone, Copy, Debug)]
struct Case {
    side: Side,
    groups: usize,
    /// So many rows in turn are one group, and every so many groups have the same hash.
    rows_each: u64,
    hashes: u64,
    has_all_rows: bool,
    limit: usize,
    participants: usize,
}

fn run(case: Case, rows: &Both<Vec<Row>>) -> Vec<Output> {
    let tables = Both::from_fn(|side| Arc::new(Table::new(&rows[side], 0, None)));
    let join = |env: &Rc<Env>| {
        let group_of = |record: Record<'_>| (number(record) / case.rows_each % case.hashes) as u32;
        let goal = TopK {
            groups: case.groups,
            side: case.side,
            group_of,
            has_all_rows: || case.has_all_rows,
        };
        let sources = tables.clone().map(|table| Box::new(Scan(table)) as _);
        let mut join =
            Join::with_filter(Rc::clone(env), Algorithm::Probe, JoinKind::Inner, sources, |it| {
                top_k::start(it, goal)
            });
        let (mut matcher, mut pairs) = (Outcome::default(), Vec::new());
        while let Some(pair) = join.next(&mut matcher) {
            pairs.push(pair.map(|it| it.map(number)));
        }
        pairs
    };
    run_group(&Arc::<Folder>::default(), case.limit, case.participants, false, join).concat()
}

fn by_group(case: Case, mut pairs: Vec<Output>) -> BTreeMap<u64, Vec<Output>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    pairs.sort_unstable();
    pairs
        .into_iter()
        .for_each(|it| groups.entry(it[case.side].unwrap() / case.rows_each).or_default().push(it));
    groups
}

/// Gives the share of all pairs that were found.
fn check(case: Case, rows: &Both<Vec<Row>>) -> f64 {
    let (found, all) = (run(case, rows), brute_force(JoinKind::Inner, rows));
    let share = found.len() as f64 / all.len() as f64;
    let (found, all) = (by_group(case, found), by_group(case, all));
    let mut counts = Vec::from_iter(all.values().map(Vec::len));
    counts.sort_unstable();
    let least = counts.iter().nth_back(case.groups - 1).filter(|_| case.has_all_rows).unwrap_or(&0);
    for (group, pairs) in &all {
        let is_optional = pairs.len() < *least && !found.contains_key(group);
        assert!(is_optional || found.get(group) == Some(pairs), "{case:?} in group {group}");
    }
    assert!(found.keys().all(|it| all.contains_key(it)));
    share
}

proptest! {
    #![proptest_config(crate::seeded(150))]

    #[test]
    fn the_largest_groups_are_whole(
        (layout, seed) in (select(&Layout::ALL[..]), any::<u64>()),
        sizes in [0..300_usize, 0..1500],
        (side, groups, rows_each, hashes) in (select(&Side::BOTH[..]), 1..12_usize, 1..4_u64, select(&[7, u64::MAX][..])),
        (has_all_rows, limit, participants) in (prop::bool::weighted(0.9), select(&[200 << 10, 4 << 20, 64 << 20][..]), 0..3_usize),
    ) {
        let mut random = Random(seed);
        let [grouped, other] = sizes.map(|size| layout.rows(&mut random, size));
        check(Case { side, groups, rows_each, hashes, has_all_rows, limit, participants }, &Both::with(side, grouped, other));
    }
}

#[test]
fn most_pairs_are_passed_over_where_a_few_groups_are_far_the_largest() {
    let mut random = Random(1);
    let mut grouped = Vec::from_iter((0..4000).map(|_| Row::from(random.lattice_box(400, 8))));
    grouped.extend((0..3).map(|at| Row::from(BBox::new(at as f32, 0.0, 90.0, 90.0))));
    let other = Vec::from_iter((0..8000).map(|_| Row::from(random.lattice_box(400, 4))));
    let (side, limit) = (Side::Build, 64 << 20);
    let case = Case {
        side,
        groups: 3,
        rows_each: 1,
        hashes: u64::MAX,
        has_all_rows: true,
        limit,
        participants: 0,
    };
    assert!(check(case, &Both::new(grouped, other)) < 0.25);
}
