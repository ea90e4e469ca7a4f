//! The share of all pairs that lie in some directions.

use super::compass::{Direction, Directions, Span, along};
use crate::geometry::bounds::Bounds;

/// The most examples of each side that are compared.
const MOST_EXAMPLES: usize = 100;

/// This many pairs of examples in a direction are no accident.
const TRUSTED_HITS: usize = 10;

/// How far a pair of examples is shaken, as a share of the spread of all of them.
const BLUR: f64 = 0.05;

/// Estimates the share from fair samples of the two sides. None if either is empty.
///
/// Small boxes are so seldom in line that no pair of examples is. Each pair therefore counts with
/// its chance of the direction when one of them is moved a little, at random.
pub fn sampled_share(directions: Directions, a: &[Bounds], b: &[Bounds]) -> Option<f64> {
    let [a, b] = [a, b].map(|examples| -> Vec<Bounds> {
        let stride = examples.len().div_ceil(MOST_EXAMPLES).max(1);
        let is_finite = |bounds: &Bounds| bounds.magnitude().is_finite();
        examples.iter().copied().step_by(stride).filter(is_finite).collect()
    });
    if a.is_empty() || b.is_empty() {
        return None;
    }
    let blur = [0, 1].map(|axis| (BLUR * spread(&a, axis).max(spread(&b, axis))).max(1e-300));
    let wanted: Vec<_> = directions.iter().map(Direction::spans).collect();
    let (mut hits, mut expected) = (0, 0.0);
    for (a, b) in a.iter().flat_map(|a| b.iter().map(move |b| (a, b))) {
        hits += usize::from(Direction::of(a, b).is_some_and(|found| directions.contains(found)));
        let chance = |span, axis: usize| chance(span, along(a, axis), along(b, axis), blur[axis]);
        expected += wanted.iter().map(|&[x, y]| chance(x, 0) * chance(y, 1)).sum::<f64>();
    }
    // Random moves hide exact ties, such as those between points on a grid.
    let matches = if hits >= TRUSTED_HITS { expected.max(hits as f64) } else { expected };
    Some(matches / (a.len() * b.len()) as f64).filter(|share| share.is_finite())
}

/// Estimates the share without examples, as if the `rows` of the smaller side tiled a square.
pub fn guessed_share(directions: Directions, rows: f64) -> f64 {
    let chance = |span: Span| if span.is_apart() { 0.5 } else { 0.5 / rows.max(16.0).sqrt() };
    directions.iter().map(|direction| direction.spans().map(chance)).map(|[x, y]| x * y).sum()
}

/// Twice the interquartile range, which is the extent of uniform data and ignores outliers.
fn spread(examples: &[Bounds], axis: usize) -> f64 {
    let mut ends: Vec<f64> = examples.iter().flat_map(|bounds| along(bounds, axis)).collect();
    ends.sort_by(f64::total_cmp);
    2.0 * (ends[ends.len() * 3 / 4] - ends[ends.len() / 4])
}

/// The chance of `span` when `a` moves by up to `blur` either way.
fn chance(span: Span, [a_lo, a_hi]: [f64; 2], [b_lo, b_hi]: [f64; 2], blur: f64) -> f64 {
    // The moves that bring an end of `a` onto an end of `b`.
    let (enters, leaves, lows, highs) = (b_lo - a_hi, b_hi - a_lo, b_lo - a_lo, b_hi - a_hi);
    let (from, to) = match span {
        Span::Before => (f64::NEG_INFINITY, enters),
        Span::BeforeAndMiddle => (enters, lows.min(highs)),
        Span::Middle => (lows, highs),
        Span::Around => (highs, lows),
        Span::MiddleAndAfter => (lows.max(highs), leaves),
        Span::After => (leaves, f64::INFINITY),
    };
    (to.min(blur) - from.max(-blur)).max(0.0) / (2.0 * blur)
}
