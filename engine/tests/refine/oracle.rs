//! Verdicts against the `geo` crate's.

use std::cell::RefCell;

use fearless_simd::Level;
use geo::relate::IntersectionMatrix;
use geo::{Distance, Euclidean, Relate};
use geo_types::Geometry;
use proptest::prelude::*;
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::refine::Predicate::{self, *};
use spatial_join_engine::refine::{Refiner, Verdict};

use crate::lattice::{runner, shape};
use crate::pair::{Kept, TOPOLOGICAL, bare};
use crate::stored::Format;

fn holds(predicate: Predicate, matrix: &IntersectionMatrix, a: &Geometry, b: &Geometry) -> bool {
    match predicate {
        Intersects => matrix.is_intersects(),
        Contains => matrix.is_contains(),
        ContainsProperly => matrix.matches("T**FF*FF*").unwrap(),
        Within => matrix.is_within(),
        Covers => matrix.is_covers(),
        CoveredBy => matrix.is_coveredby(),
        Touches => matrix.is_touches(),
        Crosses => matrix.is_crosses(),
        Overlaps => matrix.is_overlaps(),
        Equals => matrix.is_equal_topo(),
        InteriorsMeet => matrix.matches("T********").unwrap(),
        AreasMeet => matrix.matches("2********").unwrap(),
        DWithin(limit) => matrix.is_intersects() || Euclidean.distance(a, b) <= limit,
    }
}

/// Holds the verdicts on pairs to the oracle, with and without preparation, and counts them.
pub struct Judge {
    best: Refiner,
    narrow: Refiner,
    /// Yes, No and Unsure for each predicate.
    counts: [[u32; 3]; 11],
}

impl Judge {
    pub fn new() -> Self {
        let narrow = Refiner::with_level(Interrupts::NONE, Level::baseline());
        Self { best: Refiner::new(Interrupts::NONE), narrow, counts: Default::default() }
    }

    pub fn check(
        &mut self,
        (a, kept_a): (&Geometry, &mut Kept),
        (b, kept_b): (&Geometry, &mut Kept),
    ) {
        let matrix = a.relate(b);
        for (index, predicate) in TOPOLOGICAL.into_iter().chain([DWithin(0.83)]).enumerate() {
            let wrong = if holds(predicate, &matrix, a, b) { Verdict::No } else { Verdict::Yes };
            let cold = self.best.test(predicate, bare(&kept_a.bytes), bare(&kept_b.bytes));
            let narrow = self.narrow.test(predicate, bare(&kept_a.bytes), bare(&kept_b.bytes));
            let hot = self.best.test(predicate, kept_a.operand(), kept_b.operand());
            assert_eq!(cold, narrow, "{predicate:?} of {a:?} and {b:?}");
            assert!(cold != wrong && hot != wrong, "{predicate:?} of {a:?} and {b:?}: {wrong:?}");
            self.counts[index][cold as usize] += 1;
            self.counts[index][hot as usize] += 1;
        }
    }

    pub fn assert_unsure_below(&self, percent: u32) {
        for [yes, no, unsure] in self.counts {
            assert!(100 * unsure < percent * (yes + no + unsure), "{:?}", self.counts);
        }
    }
}

fn judge_lattice(size: i8) -> Judge {
    let state = RefCell::new((Judge::new(), Refiner::new(Interrupts::NONE)));
    let shapes = proptest::collection::vec((shape(size), any::<u8>()), 12);
    let outcome = runner(25).run(&shapes, |shapes| {
        let (judge, refiner) = &mut *state.borrow_mut();
        let mut heated = |(shape, bits): &(Geometry, u8)| {
            let mut kept = Kept::new(Format::from_bits(*bits).write(shape));
            kept.heat(refiner, 200);
            kept
        };
        let mut left: Vec<_> = shapes.iter().map(&mut heated).collect();
        let mut right: Vec<_> = shapes.iter().map(&mut heated).collect();
        for ((a, _), kept_a) in shapes.iter().zip(&mut left) {
            for ((b, _), kept_b) in shapes.iter().zip(&mut right) {
                judge.check((a, kept_a), (b, kept_b));
            }
        }
        Ok(())
    });
    outcome.unwrap();
    state.into_inner().0
}

#[test]
fn shapes_that_touch_everywhere() {
    let judge = judge_lattice(3);
    judge.assert_unsure_below(20);
    assert!(judge.counts.iter().all(|&[yes, no, _]| yes > 20 && no > 20), "{:?}", judge.counts);
}

#[test]
fn shapes_that_often_touch() {
    judge_lattice(12).assert_unsure_below(10);
}
