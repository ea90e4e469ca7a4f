//! Searches of a loaded table, against a scan of its rows.

use std::cell::Cell;
use std::rc::Rc;

use proptest::prelude::*;
use proptest::sample::select;
use spatial_join_engine::algorithms::nearest::{Distance, Metric};
use spatial_join_engine::geometry::{BBox, Keys};
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::join::LookupTable;

use crate::data::{Keying, Layout, Random};
use crate::harness::{Row, number};
use crate::limits::scattered;
use crate::nearest::{angle, env, place, source, unit_sphere};
use crate::seeded;

fn load(rows: &[Row], typical: Option<Keys>) -> LookupTable {
    LookupTable::load(env(64 << 20), &mut *source(rows), usize::MAX, typical).unwrap()
}

/// Takes all rows of the search, and checks that they are the wanted ones.
fn drain(
    table: &mut LookupTable,
    rows: &[Row],
    is_wanted: impl Fn(&Row) -> bool,
) -> Vec<(usize, Distance)> {
    let next = || table.next_place().map(|(at, least)| (number(table.record(at)) as usize, least));
    let found: Vec<_> = std::iter::from_fn(next).collect();
    let mut numbers: Vec<_> = found.iter().map(|it| it.0).collect();
    numbers.sort_unstable();
    assert!(numbers.into_iter().eq((0..rows.len()).filter(|&at| is_wanted(&rows[at]))));
    found
}

fn box_distance(a: BBox, b: BBox) -> f64 {
    let apart = |low: f32, high: f32| (f64::from(low) - f64::from(high)).max(0.0);
    let across = apart(a.xmin, b.xmax).max(apart(b.xmin, a.xmax));
    across.hypot(apart(a.ymin, b.ymax).max(apart(b.ymin, a.ymax)))
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn lookups_agree_with_a_scan(
        layout in select(Layout::ALL.to_vec()),
        keying in prop::option::of(select(Keying::ALL.to_vec())),
        count in select(vec![0, 1, 17, 1500]),
        seed in any::<u64>(),
    ) {
        let mut random = Random(seed);
        let [rows, queries] = [count, 20].map(|count| {
            let rows = layout.rows(&mut random, count);
            keying.map_or(rows.clone(), |keying| keying.apply(&mut random, rows))
        });
        let mut table = load(&rows, keying.map(|_| queries[0].keys));
        for Row { bbox, keys, .. } in queries {
            table.search(bbox, keys);
            drain(&mut table, &rows, |row| row.bbox.meets(&bbox) && row.keys.meets(&keys));
            table.search_nearest(bbox, keys, Metric::Plane);
            let found = drain(&mut table, &rows, |row| row.keys.meets(&keys));
            prop_assert!(found.is_sorted_by_key(|it| it.1));
            for (at, least) in found {
                let has_boxes = !bbox.is_empty() && !rows[at].bbox.is_empty();
                prop_assert_eq!(least.value().is_some(), has_boxes);
                let exact = box_distance(bbox, rows[at].bbox);
                let allowed = exact.min(1e19) * 0.9999 - 1e-17..=exact;
                prop_assert!(least.value().is_none_or(|it| allowed.contains(&it)));
            }
        }
    }

    #[test]
    fn distances_on_the_globe_are_lower_bounds(seed in any::<u64>()) {
        let mut random = Random(seed);
        let rows: Vec<Row> = (0..300).map(|_| place(&mut random).into()).collect();
        let (mut table, query) = (load(&rows, None), place(&mut random));
        table.search_nearest(query, Keys::ANY, unit_sphere());
        for (at, least) in drain(&mut table, &rows, |_| true) {
            let exact = angle(query, rows[at].bbox);
            prop_assert!((exact * 0.97 - 1e-4..=exact).contains(&least.reach()), "{exact} {least:?}");
        }
    }
}

#[test]
fn a_table_that_does_not_fit_gives_its_memory_back() {
    let env = env(1 << 20);
    for typical in [None, Some(Keys::ANY)] {
        let load = |rows| {
            LookupTable::load(
                Rc::clone(&env),
                &mut *source(&scattered(1, rows)),
                900 << 10,
                typical,
            )
        };
        assert!(load(10_000).is_none());
        assert_eq!(env.budget.used(), 0);
        assert_eq!(load(5500).map(|table| table.rows()), Some(5500));
    }
    assert!(env.budget.peak() <= 1 << 20);
}

thread_local!(static CHECKS: Cell<usize> = const { Cell::new(0) });

/// The nodes visited in each search, as the checks for interrupts tell: one in 4096 visits.
fn visits_per_search(
    rows: &[Row],
    typical: Keys,
    mut query: impl FnMut() -> (BBox, Keys),
) -> usize {
    let mut env = env(64 << 20);
    Rc::get_mut(&mut env).unwrap().interrupts = Interrupts(|| CHECKS.set(CHECKS.get() + 1));
    let mut table = LookupTable::load(env, &mut *source(rows), usize::MAX, Some(typical)).unwrap();
    for _warm_up_and_count in 0..2 {
        CHECKS.set(0);
        for _ in 0..4 * 4096 {
            let (bbox, keys) = query();
            table.search(bbox, keys);
            while table.next_place().is_some() {}
        }
    }
    CHECKS.get() / 4
}

#[test]
fn a_search_visits_few_nodes_whichever_selects_and_whatever_was_expected() {
    let mut random = Random(1);
    let instant = |time: usize| Keys::new(0, time as f64, time as f64);
    let mut rows = scattered(2, 30_000);
    for (at, row) in rows.iter_mut().enumerate() {
        row.keys = match at % 50 {
            0 => Keys::new(0, at as f64, at as f64 + 500.0),
            1 => Keys::new(at as u32, 0.0, 1e9),
            _ => instant(at),
        };
    }
    for typical in [instant(0), Keys::ANY] {
        let by_time = || (BBox::EVERYWHERE, instant(random.below(30_000)));
        let by_time = visits_per_search(&rows, typical, by_time);
        let by_place = || (random.lattice_box(2000, 5), Keys::new(0, 0.0, 1e9));
        let by_place = visits_per_search(&rows, typical, by_place);
        let by_hash = || (BBox::EVERYWHERE, Keys::new(1 + random.below(30_000) as u32, 0.0, 1e9));
        let by_hash = visits_per_search(&rows, typical, by_hash);
        assert!(by_time.max(by_place).max(by_hash) < 25, "{by_time}, {by_place}, {by_hash}");
    }
}
