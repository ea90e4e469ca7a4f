//! Estimates against the true number of pairs, on layouts where that is known.

use spatial_join_engine::geometry::BBox;
use spatial_join_engine::geometry::estimate::{Histogram, Profile, pairs};

const ROWS: f64 = 100_000.0;

/// Squares of one size, spread evenly over a square of side 1,000 that starts at `left`.
fn even(left: f32, side: f32) -> Profile {
    let extent = BBox::new(left, 0.0, left + 1000.0, 1000.0);
    let histogram = Histogram::new(extent, [20, 20], vec![ROWS / 400.0; 400]).unwrap();
    Profile::new(histogram, &[(BBox::new(0.0, 0.0, side, side), 100)], 104.0)
}

fn box_pairs(a: &Profile, b: &Profile, distance: f64) -> f64 {
    pairs(a, b, distance, [false; 2])
}

fn assert_near(estimate: f64, truth: f64) {
    assert!((0.9..1.1).contains(&(estimate / truth)), "{estimate} for {truth}");
}

#[test]
fn sizes_and_distance_add_up() {
    assert_near(box_pairs(&even(0.0, 1.0), &even(0.0, 2.0), 0.0), ROWS * ROWS * 9e-6);
    assert_near(box_pairs(&even(0.0, 1.0), &even(0.0, 0.0), 2.0), ROWS * ROWS * 25e-6);
}

#[test]
fn shapes_that_are_all_large_stay_large_however_many_overlap() {
    assert_near(box_pairs(&even(0.0, 50.0), &even(0.0, 50.0), 0.0), ROWS * ROWS * 1e-2);
}

#[test]
fn a_line_meets_only_what_it_passes_through() {
    // A diagonal of 10 by 10, grown by a unit square, covers 21 units.
    assert_near(pairs(&even(0.0, 10.0), &even(0.0, 1.0), 0.0, [true, false]), ROWS * ROWS * 21e-6);
}

#[test]
fn only_the_common_area_counts() {
    assert_near(box_pairs(&even(0.0, 1.0), &even(750.0, 1.0), 0.0), ROWS * ROWS * 1e-6);
    assert_eq!(box_pairs(&even(0.0, 1.0), &even(2000.0, 1.0), 0.0), 0.0);
}

#[test]
fn shapes_without_examples_tile_their_cells() {
    let histogram = Histogram::new(BBox::new(0.0, 0.0, 1000.0, 1000.0), [2, 2], vec![5.0; 4]);
    let regions = Profile::new(histogram.unwrap(), &[], 50_000.0);
    assert_near(box_pairs(&regions, &even(0.0, 0.0), 0.0), ROWS);
}

#[test]
fn no_distance_gives_more_than_all_pairs() {
    for distance in [1e4, 1e30, f64::INFINITY] {
        let pairs = box_pairs(&even(0.0, 1.0), &even(0.0, 1.0), distance);
        assert!(
            (0.5 * ROWS * ROWS..=1.001 * ROWS * ROWS).contains(&pairs),
            "{pairs} at {distance}"
        );
    }
}

#[test]
fn damaged_statistics_are_refused() {
    assert!(Histogram::from_postgis(&[2.0; 10], ROWS).is_none());
    assert!(Histogram::from_postgis(&[f32::NAN; 23], ROWS).is_none());
    assert!(Histogram::new(BBox::new(0.0, 0.0, 1.0, 1.0), [2, 2], vec![1.0; 3]).is_none());
}
