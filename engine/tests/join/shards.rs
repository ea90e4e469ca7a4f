//! The regions of shards and the windows of a semi-join, against brute force.

use proptest::collection::vec;
use proptest::prelude::*;
use spatial_join_engine::geometry::{BBox, Bounds};
use spatial_join_engine::index::regions::{self, Center};
use spatial_join_engine::index::{
    ROW_STEP, WINDOWS_PER_BATCH, WindowGrid, Windows, WindowsBuilder,
};
use spatial_join_engine::interrupt::Interrupts;

fn cut(mut places: Vec<Center>, count: usize) -> Result<Vec<Bounds>, usize> {
    places.sort_by(|a, b| a.partial_cmp(b).unwrap());
    regions::cut(places.into_iter(), count, Interrupts::NONE)
}

/// The places in each region. Each place must lie in exactly one.
fn loads(all: &[Bounds], places: &[Center]) -> Vec<usize> {
    let mut loads = vec![0; all.len()];
    for &place in places {
        let holds = |&at: &usize| regions::reaches(&Bounds::at(place.into()), &all[at]);
        let [only] = (0..all.len()).filter(holds).collect::<Vec<_>>()[..] else {
            panic!("{place:?} lies in no region, or in several")
        };
        loads[only] += 1;
    }
    loads
}

fn windows(boxes: &[BBox], most: usize) -> Windows {
    let mut builder = WindowsBuilder::new(most);
    boxes.iter().for_each(|&bbox| builder.add(bbox));
    builder.finish()
}

fn batches(windows: &Windows) -> Vec<Vec<BBox>> {
    (0..).map_while(|number| Some(windows.batch(number)?.to_vec())).collect()
}

fn small_box() -> impl Strategy<Value = BBox> {
    (-999..999_i16, -999..999_i16, 0..20_i16, 0..20_i16).prop_map(|(x, y, width, height)| {
        BBox::new(x.into(), y.into(), (x + width).into(), (y + height).into())
    })
}

/// On a lattice of halves, where the borders between whole places lie too.
fn half_bounds() -> impl Strategy<Value = Bounds> {
    let corner = || [-12..12, -12..12].prop_map(|it| it.map(|it| f64::from(it) / 2.0).into());
    (corner(), corner()).prop_map(|(a, b)| Bounds::between(a, b))
}

proptest! {
    #![proptest_config(crate::seeded(64))]

    #[test]
    fn one_region_owns_each_pair_and_has_both_shapes(
        places in vec([-4..4, -4..4].prop_map(|it| it.map(f64::from)), 0..60),
        count in 1..30_usize,
        pairs in vec((half_bounds(), half_bounds(), 0..3), 100),
    ) {
        let distinct = (0..places.len()).filter(|&at| !places[..at].contains(&places[at])).count();
        let all = match cut(places.clone(), count) {
            Ok(all) => all,
            Err(found) => {
                prop_assert!(found == distinct && distinct < count);
                return Ok(());
            }
        };
        prop_assert_eq!(all.len(), count);
        prop_assert!(!loads(&all, &places).contains(&0));
        loads(&all, &[[f64::MIN; 2], [f64::MAX; 2], [f64::MIN, f64::MAX], [f64::MAX, f64::MIN]]);
        for (a, b, distance) in pairs {
            let (point, grown) = (regions::reference_point(&a, &b), b.expanded(f64::from(distance)));
            let owner = &all[loads(&all, &[point.into()]).iter().position(|&it| it == 1).unwrap()];
            prop_assert!(regions::reaches(&a, owner));
            prop_assert!(regions::reaches(&grown, owner) || !a.meets(&grown));
        }
    }

    #[test]
    fn windows_cover_every_box_and_a_row_has_one_first_batch(
        boxes in vec(small_box(), 0..1500),
        most in 0..900_usize,
        merged_from in 0..6_usize,
        rows in vec(small_box(), 100),
    ) {
        let mut windows = windows(&boxes, most);
        let before = batches(&windows);
        prop_assert!(before.concat().len() <= most.max(WINDOWS_PER_BATCH));
        windows.merge_from(merged_from);
        let (after, kept) = (batches(&windows), merged_from.min(before.len()));
        prop_assert!(after.len() <= merged_from + 1 && after[..kept] == before[..kept]);
        for all in [before.concat(), after.concat()] {
            prop_assert!(boxes.iter().all(|bbox| all.iter().any(|it| it.covers(bbox))));
        }
        for row in rows {
            let first = after.iter().position(|batch| batch.iter().any(|it| it.meets(&row)));
            prop_assert_eq!(windows.first_batch(|it| it.meets(&row)), first);
        }
    }
}

#[test]
fn clustered_places_beyond_the_sample_are_shared_evenly() {
    let place = |n: u32| {
        let (city, n) = (f64::from(n.trailing_zeros()), f64::from(n));
        let radius = (n * 0.618_034).fract().powi(4);
        [(city * 7.0) % 11.0 + radius * n.cos(), city + radius * n.sin()]
    };
    let places: Vec<_> = (1..=300_000).map(place).collect();
    let loads = loads(&cut(places.clone(), 23).unwrap(), &places);
    assert!(loads.iter().all(|&load| load * 23 < 330_000), "{loads:?}");
}

#[test]
fn rare_places_beside_a_crowded_one_count_as_distinct() {
    let mut places = vec![[0.0; 2]; 300_000];
    places.extend((1..=4).map(|n| [f64::from(n), -0.0]));
    assert_eq!(loads(&cut(places.clone(), 5).unwrap(), &places), [300_000, 1, 1, 1, 1]);
    assert_eq!(cut(places, 6), Err(5));
}

#[test]
fn windows_stay_close_to_clusters_and_vanish_under_a_large_box() {
    let in_cluster = |n: u16| {
        let x = f32::from(n % 30 * 1000) + f32::from(n % 97) / 10.0;
        let y = f32::from(n % 30 * 7 % 30 * 1000) + f32::from(n % 89) / 10.0;
        BBox::new(x, y, x + 0.01, y + 0.01)
    };
    let mut boxes: Vec<_> = (0..20_000).map(in_cluster).collect();
    let area: f64 = batches(&windows(&boxes, 100)).concat().iter().map(BBox::area).sum();
    assert!(area < 2.0 * 30.0 * 100.0, "{area}");
    boxes.insert(777, BBox::EVERYWHERE);
    assert_eq!(batches(&windows(&boxes, 5000)), [[BBox::EVERYWHERE]]);
}

proptest! {
    #![proptest_config(crate::seeded(64))]

    #[test]
    fn a_grid_has_the_corner_of_each_small_shape_that_meets_a_window(
        boxes in vec(small_box(), 1..400),
        tall in vec(small_box(), 0..40),
        shapes in vec(small_box(), 2000),
    ) {
        let all = Vec::from_iter(tall.iter().map(|it| BBox { ymax: 999.0, ..*it }).chain(boxes));
        let grid = WindowGrid::new(&all, 20.0);
        let bucket = |edges: &[f64], value: f64| edges.partition_point(|&it| it <= value) as f64;
        let has = |it: &BBox| {
            let cell = bucket(&grid.rows, it.ymin.into()) * ROW_STEP + bucket(&grid.columns, it.xmin.into());
            bucket(&grid.run_ends, cell) % 2.0 == 1.0
        };
        prop_assert!(shapes.iter().all(|it| has(it) || !all.iter().any(|window| window.meets(it))));
        prop_assert!(shapes.iter().filter(|it| has(it)).count() < shapes.len() * 3 / 4);
        prop_assert!(size_of_val(&grid.run_ends[..]) <= all.len() * WindowGrid::BYTES_PER_WINDOW);
    }
}
