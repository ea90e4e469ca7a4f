//! Searches of a loaded table, against a scan of its rows.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use proptest::prelude::*;
use proptest::sample::select;
use spatial_join_engine::algorithms::nearest::{Distance, Metric};
use spatial_join_engine::geometry::{BBox, Keys};
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::join::LookupTable;
use spatial_join_engine::storage::Env;

use crate::nearest::{angle, place, unit_sphere};
use crate::seeded;
use crate::support::data::{Keying, Layout, Random, scattered};
use crate::support::harness::number;
use crate::support::host::{Folder, env, env_in};
use crate::support::table::{Row, source};

/// The least limit on memory that a lookup is given.
const TINY: usize = 64 << 10;

/// Allowances with which the rows stay in memory, and go to disk under few and under many links.
const ALLOWANCES: [usize; 3] = [usize::MAX, TINY, 0];

fn load(rows: &[Row], allowance: usize, typical: Option<Keys>) -> LookupTable {
    LookupTable::load(env(64 << 20), &mut *source(rows), allowance, typical, u64::MAX).unwrap()
}

/// A table under a limit on memory, with its files in view.
struct Spilled {
    table: Option<LookupTable>,
    env: Rc<Env>,
    folder: Arc<Folder>,
}

impl Spilled {
    fn new(rows: &[Row], limit: usize, typical: Option<Keys>, disk: Option<usize>) -> Self {
        let mut folder = Folder::default();
        folder.limit = disk;
        let folder = Arc::new(folder);
        let env = Rc::new(env_in(&folder, limit, None));
        let (allowance, disk) = (env.budget.percent(85), disk.map_or(u64::MAX, |it| it as u64));
        let table =
            LookupTable::load(Rc::clone(&env), &mut *source(rows), allowance, typical, disk);
        assert!(table.as_ref().is_none_or(|it| it.is_on_disk() && it.rows() == rows.len()));
        Self { table, env, folder }
    }

    fn table(&mut self) -> &mut LookupTable {
        self.table.as_mut().unwrap()
    }

    fn reads_per_search(&mut self, mut search: impl FnMut(&mut LookupTable)) -> f64 {
        self.folder.reads.store(0, SeqCst);
        (0..500).for_each(|_| search(self.table()));
        self.folder.reads.load(SeqCst) as f64 / 500.0
    }
}

/// Takes all rows of the search, and checks that they are the wanted ones.
fn drain(
    table: &mut LookupTable,
    rows: &[Row],
    is_wanted: impl Fn(&Row) -> bool,
) -> Vec<(usize, Distance)> {
    // Places are used only after the search has ended, since they must last so long.
    let places: Vec<_> = std::iter::from_fn(|| table.next_place()).collect();
    let found: Vec<_> =
        places.into_iter().map(|(at, least)| (number(table.record(at)) as usize, least)).collect();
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

fn check_both_searches(table: &mut LookupTable, rows: &[Row], Row { bbox, keys, .. }: Row) {
    // A search that is abandoned must leave nothing behind for the next.
    table.search_nearest(bbox, keys, Metric::Plane);
    table.next_place();
    table.search(bbox, keys);
    let found = drain(table, rows, |row| row.bbox.meets(&bbox) && row.keys.meets(&keys));
    assert!(found.iter().all(|it| it.1 == Distance::ZERO));
    table.search_nearest(bbox, keys, Metric::Plane);
    let found = drain(table, rows, |row| row.keys.meets(&keys));
    assert!(found.is_sorted_by_key(|it| it.1));
    for (at, least) in found {
        let has_boxes = !bbox.is_empty() && !rows[at].bbox.is_empty();
        assert_eq!(least.value().is_some(), has_boxes);
        let exact = box_distance(bbox, rows[at].bbox);
        let allowed = exact.min(1e19) * 0.9999 - 1e-17..=exact;
        assert!(least.value().is_none_or(|it| allowed.contains(&it)));
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn lookups_agree_with_a_scan(
        layout in select(Layout::ALL.to_vec()),
        keying in prop::option::of(select(Keying::ALL.to_vec())),
        count in select(vec![0, 1, 17, 1500, 5000]),
        allowance in select(ALLOWANCES.to_vec()),
        seed in any::<u64>(),
    ) {
        let mut random = Random(seed);
        let [rows, queries] = [count, 10].map(|count| {
            let rows = layout.rows(&mut random, count);
            keying.map_or(rows.clone(), |keying| keying.apply(&mut random, rows))
        });
        let mut table = load(&rows, allowance, keying.map(|_| queries[0].keys));
        queries.into_iter().for_each(|query| check_both_searches(&mut table, &rows, query));
    }

    #[test]
    fn distances_on_the_globe_are_lower_bounds(
        allowance in select(ALLOWANCES.to_vec()),
        seed in any::<u64>(),
    ) {
        let mut random = Random(seed);
        let rows: Vec<Row> = (0..300).map(|_| place(&mut random).into()).collect();
        let (mut table, query) = (load(&rows, allowance, None), place(&mut random));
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
                0,
            )
        };
        assert!(load(10_000).is_none());
        assert_eq!(env.budget.used(), 0);
        assert_eq!(load(5500).map(|table| (table.rows(), table.is_on_disk())), Some((5500, false)));
    }
    assert_eq!(env.files.peak_bytes(), 0);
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
    let mut table =
        LookupTable::load(env, &mut *source(rows), usize::MAX, Some(typical), 0).unwrap();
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

#[test]
fn a_table_on_disk_stays_within_its_memory() {
    let mut random = Random(3);
    for (layout, limit) in Layout::ALL.into_iter().flat_map(|it| [(it, TINY), (it, 4 * TINY)]) {
        for keying in [None, Some(Keying::Vehicles), Some(Keying::Mixed)] {
            let [mut rows, queries] = [20_000, 2].map(|count| {
                let rows = layout.rows(&mut random, count);
                keying.map_or(rows.clone(), |keying| keying.apply(&mut random, rows))
            });
            // A row must be in memory to be used, so only one that fits can keep the limit.
            rows.iter_mut().for_each(|row| row.words = row.words.min(limit / 32));
            let mut spilled = Spilled::new(&rows, limit, keying.map(|_| queries[0].keys), None);
            for query in queries.into_iter().chain([BBox::EVERYWHERE.into()]) {
                check_both_searches(spilled.table(), &rows, query);
            }
            let peak = spilled.env.budget.peak();
            assert!(peak <= limit, "{layout:?} with {keying:?} took {peak} of {limit} bytes");
            spilled.table = None;
            assert_eq!((spilled.env.budget.used(), spilled.folder.bytes()), (0, 0));
        }
    }
}

#[test]
fn rows_that_leave_much_of_a_page_empty_stay_within_the_memory() {
    for words in [30, 60, 70, 120, 130, 260] {
        let mut rows = scattered(9, 3000);
        rows.iter_mut().for_each(|row| row.words = words);
        // This sends the table to disk at once.
        rows[0].shape_bytes = TINY;
        let mut spilled = Spilled::new(&rows, TINY, None, None);
        check_both_searches(spilled.table(), &rows, rows[1]);
        let peak = spilled.env.budget.peak();
        assert!(peak <= TINY, "rows of {words} words took {peak} bytes");
    }
}

#[test]
fn rows_of_any_length_keep_their_ids_and_contents_on_disk() {
    let mut rows = scattered(4, 3000);
    rows.iter_mut().enumerate().for_each(|(at, row)| row.words = 1 + at % 600);
    let [mut resident, mut paged] = [usize::MAX, TINY].map(|it| load(&rows, it, None));
    let contents = |table: &mut LookupTable| {
        table.search(BBox::EVERYWHERE, Keys::ANY);
        let next = || table.next_place().map(|(at, _)| table.record(at).words().to_vec());
        let mut records: Vec<_> = std::iter::from_fn(next).collect();
        records.sort_unstable();
        records
    };
    assert!(paged.is_on_disk() && contents(&mut paged) == contents(&mut resident));
}

#[test]
fn the_files_stay_within_their_allowance() {
    // Each leaf reaches the centre with one row, so a search from there queues all the others.
    let mut rows = scattered(5, 10_000);
    for (at, row) in rows.iter_mut().enumerate() {
        let (x, y) = row.bbox.center();
        match at % 200 {
            0 => row.words = 500,
            kind if kind % 5 == 0 => row.bbox = BBox::new(x - 3e3, y - 3e3, x + 3e3, y + 3e3),
            _ => {}
        }
    }
    let loads = (1..=24).map(|step| {
        let mut spilled = Spilled::new(&rows, TINY, None, Some(step * 100_000));
        let loaded_bytes = spilled.folder.bytes();
        match &mut spilled.table {
            Some(table) => {
                check_both_searches(table, &rows, BBox::new(0.0, 0.0, 0.0, 0.0).into());
                assert!(spilled.folder.bytes() > loaded_bytes, "the queue has not spilled");
            }
            None => assert_eq!((spilled.env.budget.used(), spilled.folder.bytes()), (0, 0)),
        }
        assert!(spilled.env.budget.peak() <= TINY);
        spilled.table.is_some()
    });
    let loads: Vec<_> = loads.collect();
    assert!(loads.is_sorted() && !loads[0] && loads[23], "{loads:?}");
}

#[test]
fn a_search_on_disk_takes_few_reads_however_the_rows_crowd() {
    let mut random = Random(6);
    let mut point = |x: f32, spread: f32| {
        let [dx, dy] = [(); 2].map(|()| random.below(1 << 16) as f32 / 65536.0 * spread);
        BBox::new(x + dx, dy, x + dx, dy)
    };
    let uniform: Vec<Row> = (0..60_000).map(|_| point(0.0, 100.0).into()).collect();
    let cities = (0..60_000).map(|at| point([-1e6, 0.0, 0.0, 1e6][at % 4], 100.0).into()).collect();
    let mostly_at_the_origin =
        (0..60_000).map(|at| point(0.0, if at % 30 == 0 { 100.0 } else { 0.0 }).into()).collect();
    for rows in [uniform, cities, mostly_at_the_origin] {
        for (limit, most) in [(TINY, 7.0), (1 << 20, 2.5)] {
            let mut spilled = Spilled::new(&rows, limit, None, None);
            let by_box = spilled.reads_per_search(|table| {
                table.search(point(1.0, 99.0), Keys::ANY);
                while table.next_place().is_some() {}
            });
            let by_distance = spilled.reads_per_search(|table| {
                table.search_nearest(point(-5.0, 105.0), Keys::ANY, Metric::Plane);
                table.next_place().unwrap();
            });
            assert!(by_box.max(by_distance) < most, "{by_box} and {by_distance} within {limit}");
        }
    }
}

#[test]
fn a_table_on_disk_is_packed_again_for_other_searches_if_there_is_room() {
    let instant = |time: usize| Keys::new(0, time as f64, time as f64);
    let (mut random, mut rows) = (Random(7), scattered(8, 20_000));
    rows.iter_mut().enumerate().for_each(|(at, row)| row.keys = instant(at));
    let by_time = |random: &mut Random| (BBox::EVERYWHERE, instant(random.below(20_000)));
    let by_place = |random: &mut Random| (random.lattice_box(2000, 5), Keys::new(0, 0.0, 1e9));
    for (disk, has_room) in [(None, true), (Some(4_000_000), false)] {
        let mut spilled = Spilled::new(&rows, 4 * TINY, Some(Keys::ANY), disk);
        for (query, suits_first_order) in
            [(&by_time as &dyn Fn(&mut _) -> _, false), (&by_place, true)]
        {
            let [_warm_up, reads] = [(); 2].map(|()| {
                spilled.reads_per_search(|table| {
                    let (bbox, keys) = query(&mut random);
                    table.search(bbox, keys);
                    while table.next_place().is_some() {}
                })
            });
            assert_eq!(reads < 4.0, has_room || suits_first_order, "{reads} reads");
            let (bbox, keys) = query(&mut random);
            check_both_searches(spilled.table(), &rows, Row { keys, ..bbox.into() });
        }
        assert!(spilled.env.budget.peak() <= 4 * TINY);
    }
}
