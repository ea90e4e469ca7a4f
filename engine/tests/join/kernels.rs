//! The pieces under the algorithms.

use fearless_simd::{Level, Simd, dispatch};
use proptest::prelude::*;
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::index::{Keyed, LANES, Lanes, hilbert, radix};
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::storage::{Entry, RowRef};

fn boxes() -> impl Strategy<Value = BBox> {
    let small = (-4i8..4, -4i8..4, 0i8..3, 0i8..3).prop_map(|(x, y, width, height)| {
        BBox::new(x.into(), y.into(), (x + width).into(), (y + height).into())
    });
    prop_oneof![8 => small, 1 => Just(BBox::EMPTY), 1 => Just(BBox::EVERYWHERE), 1 => Just(BBox::new(-0.0, -0.0, -0.0, -0.0))]
}

/// What every instruction set of this machine makes of one test.
fn hits_by_level(lanes: &Lanes, query: &BBox) -> Vec<u32> {
    fn hits<S: Simd>(simd: S, lanes: &Lanes, query: &BBox) -> u32 {
        simd.vectorize(|| lanes.meeting(simd, query).0)
    }
    let best = Level::new();
    let mut all = vec![
        dispatch!(Level::baseline(), simd => hits(simd, lanes, query)),
        dispatch!(best, simd => hits(simd, lanes, query)),
    ];
    #[cfg(target_arch = "x86_64")]
    {
        all.extend(best.as_sse4_2().map(|simd| hits(simd, lanes, query)));
        all.extend(best.as_avx2().map(|simd| hits(simd, lanes, query)));
    }
    all
}

proptest! {
    #![proptest_config(crate::seeded(256))]

    #[test]
    fn vector_box_tests_agree_with_the_scalar_one(boxes in prop::array::uniform16(boxes()), query in boxes()) {
        let mut lanes = Lanes::EMPTY;
        (0..LANES).for_each(|lane| lanes.set(lane, boxes[lane]));
        let expected: u32 = (0..LANES).map(|lane| u32::from(boxes[lane].meets(&query)) << lane).sum();
        for hits in hits_by_level(&lanes, &query) {
            prop_assert_eq!(hits, expected);
        }
    }

    #[test]
    fn a_covering_box_is_the_tightest(value in prop_oneof![-1e38..1e38, -1e-40..1e-40, -2.0..2.0, Just(0.0), Just(-0.0)]) {
        let bbox = BBox::covering(value, value, value, value);
        prop_assert!(f64::from(bbox.xmin) <= value && value < f64::from(bbox.xmin.next_up()));
        prop_assert!(f64::from(bbox.xmax) >= value && value > f64::from(bbox.xmax.next_down()));
    }

    #[test]
    fn the_radix_sort_sorts_floats(keys in prop::collection::vec(-1e9f32..1e9, 0..3000)) {
        let mut order: Vec<Keyed> = keys.iter().enumerate().map(|(index, &key)| Keyed::by_float(key, index)).collect();
        radix::sort(&mut order, Interrupts::NONE);
        let mut expected = keys.clone();
        expected.sort_by(f32::total_cmp);
        prop_assert_eq!(order.iter().map(|item| keys[item.index()]).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn boxes_past_the_range_of_f32_still_meet() {
    assert!(BBox::covering(1e300, 0.0, 1e300, 0.0).meets(&BBox::covering(
        1e200,
        0.0,
        f64::INFINITY,
        0.0
    )));
    assert_eq!(BBox::covering(f64::NAN, 0.0, 0.0, 0.0), BBox::EVERYWHERE);
    assert!(!BBox::EMPTY.meets(&BBox::EVERYWHERE));
}

#[test]
fn the_hilbert_curve_steps_from_each_cell_to_a_neighbour() {
    let mut cells: Vec<(u16, u16)> = (0..512).flat_map(|x| (0..512).map(move |y| (x, y))).collect();
    cells.sort_by_key(|&(x, y)| hilbert::position(x, y));
    assert!(
        cells
            .windows(2)
            .all(|step| step[0].0.abs_diff(step[1].0) + step[0].1.abs_diff(step[1].1) == 1)
    );
}

#[test]
fn quadrants_with_one_centre_are_ordered_by_their_corners() {
    let quadrant = |step: usize| {
        let corner = (step * 37 % 100) as f32;
        Entry { bbox: BBox::new(corner, 0.0, f32::MAX, f32::MAX), row: RowRef::default() }
    };
    let entries: Vec<Entry> = (0..100).map(quadrant).collect();
    let order = hilbert::order(&entries, Interrupts::NONE);
    assert!(order.iter().map(|item| entries[item.index()].bbox.xmin).is_sorted());
}
