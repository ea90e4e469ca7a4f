//! The prefilter on a streamed side.

use proptest::collection::vec;
use proptest::prelude::*;
use spatial_join_engine::algorithms::Algorithm;
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::index::Prefilter;
use spatial_join_engine::join::JoinKind;
use spatial_join_engine::storage::{Entry, RowRef};
use spatial_join_engine::{Both, Side};

use crate::support::harness::{Setup, check};
use crate::support::host::env;
use crate::support::table::Row;

fn refined(boxes: &[BBox], largest: f32, limit: usize) -> Prefilter {
    let entries = Vec::from_iter(boxes.iter().map(|&bbox| Entry { bbox, row: RowRef::default() }));
    let mut prefilter = Prefilter::around(boxes.iter().fold(BBox::EMPTY, |all, it| all.union(it)));
    prefilter.refine(&env(limit), &entries, largest);
    prefilter
}

/// Small squares that are spread evenly over a square of side 1,000.
fn scattered(count: u32, steps: [f64; 2], side: f64) -> impl Iterator<Item = BBox> {
    (0..count).map(move |n| {
        let [x, y] = steps.map(|step| (f64::from(n) * step).fract() * 1000.0);
        BBox::covering(x, y, x + side, y + side)
    })
}

#[test]
fn most_boxes_between_the_entries_are_stopped() {
    let prefilter =
        refined(&Vec::from_iter(scattered(2000, [0.754_877, 0.569_840], 1.0)), 0.5, 1 << 24);
    let passed =
        scattered(10_000, [0.414_214, 0.732_051], 0.4).filter(|it| prefilter.passes(it)).count();
    assert!(passed < 2000, "{passed} passed");
    assert_eq!(prefilter.stopped(), 10_000 - passed);
}

#[test]
fn a_long_stream_of_rare_matches_loses_none() {
    let build = Vec::from_iter(scattered(300, [0.754_877, 0.569_840], 4.0).map(Row::from));
    let wide = scattered(300, [0.236_068, 0.645_751], 30.0);
    let probe = scattered(60_000, [0.414_214, 0.732_051], 0.5).chain(wide).map(Row::from).collect();
    let tables = Both::new(build, probe);
    for kind in [JoinKind::Inner, JoinKind::Outer(Side::Build), JoinKind::Anti(Side::Probe)] {
        check(Setup::serial(Algorithm::Probe, kind, 1 << 22), &tables);
    }
}

/// Boxes on a lattice, which touch often, at any scale and far from the origin.
fn lattice_boxes() -> impl Strategy<Value = (Vec<BBox>, f32)> {
    let scale = prop::sample::select(vec![1e-40, 1e-7, 0.1, 1.0, 3e35]);
    let origin = prop::sample::select(vec![0.0, -20.0, 1e7]);
    let corners = vec((0..40, 0..40, 0..4, 0..4), 2..80);
    (scale, origin, corners, 0..4).prop_map(|(scale, origin, corners, largest)| {
        let at = |step: i32| (origin + f64::from(step)) * scale;
        let boxes = corners.iter().map(|&(x, y, width, height)| match x + y {
            0 => BBox::EVERYWHERE,
            1 => BBox::EMPTY,
            _ => BBox::covering(at(x), at(y), at(x + width), at(y + height)),
        });
        (boxes.collect(), (f64::from(largest) * scale) as f32)
    })
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn a_box_that_meets_an_entry_passes((boxes, largest) in lattice_boxes(), bits in 12..22) {
        let (entries, others) = boxes.split_at(boxes.len() / 2);
        let prefilter = refined(entries, largest, 1_usize << bits);
        for other in others.iter().filter(|other| entries.iter().any(|it| it.meets(other))) {
            prop_assert!(prefilter.passes(other), "{other:?}");
        }
    }
}
