//! Regions for shards: rectangles that tile the plane, and hold about equally many shapes.
//!
//! They are the leaves of a k-d tree on a sample of the shapes' centres. A shape is copied to each
//! region that it reaches, and a pair belongs to the one region that holds its reference point
//! (Dittrich and Seeger, section 3.2). Unlike a `Tiling`, they are as many as were asked for, and
//! their borders are in double precision.

use geo_types::Coord;

use crate::geometry::Bounds;
use crate::{Grow, Interrupts, alloc};

/// The limit leaves at least 65 points of a full sample for each region.
pub const MOST_REGIONS: usize = 1000;
const MOST_PLACES: usize = 1 << 17;

/// A cut across the shorter side makes longer borders, and must be this much more even to be taken.
const CLEARLY_BETTER: f64 = 1.02;

const PLANE: Bounds = Bounds { min: Bounds::EMPTY.max, max: Bounds::EMPTY.min };

/// A place's x and y.
pub type Center = [f64; 2];

/// Whether a shape's box, whose bounds are finite, has a point in the region.
pub fn reaches(shape: &Bounds, region: &Bounds) -> bool {
    (region.min.x <= shape.max.x && shape.min.x < region.max.x)
        && (region.min.y <= shape.max.y && shape.min.y < region.max.y)
}

/// The point of `a` that is nearest to the south-west corner of `b`. If the two are within some
/// distance of each other, it also lies in `b` once that has grown by the distance.
pub fn reference_point(a: &Bounds, b: &Bounds) -> Coord {
    Coord { x: b.min.x.clamp(a.min.x, a.max.x), y: b.min.y.clamp(a.min.y, a.max.y) }
}

/// Cuts the plane by finite places that come in order of x and y, so that the regions depend on
/// nothing else. If fewer than `count` places are distinct, the error is their number.
pub fn cut(
    sorted: impl Iterator<Item = Center>,
    count: usize,
    interrupts: Interrupts,
) -> Result<Vec<Bounds>, usize> {
    assert!((1..=MOST_REGIONS).contains(&count));
    let (mut sample, first_distinct) = sample(sorted, count);
    if first_distinct.len() < count {
        return Err(first_distinct.len());
    }
    // The sample may have passed over the rare places beside a few crowded ones.
    if distinct(&sample) < count {
        sample = alloc::collect(sample.into_iter().chain(first_distinct));
    }
    let mut regions = Vec::new();
    divide(PLANE, &mut sample, count, interrupts, &mut regions);
    Ok(regions)
}

/// Places at equal steps, and the first `count` distinct ones.
fn sample(sorted: impl Iterator<Item = Center>, count: usize) -> (Vec<Center>, Vec<Center>) {
    let (mut sample, mut first_distinct, mut step) = (Vec::new(), Vec::new(), 1);
    // Adding zero turns -0 into 0.
    for (at, place) in sorted.map(|place| place.map(|it| it + 0.0)).enumerate() {
        if first_distinct.len() < count && first_distinct.last() != Some(&place) {
            first_distinct.push(place);
        }
        if at % step == 0 {
            sample.checked_push(place);
        }
        if sample.len() == MOST_PLACES {
            (0..MOST_PLACES / 2).for_each(|kept| sample[kept] = sample[2 * kept]);
            sample.truncate(MOST_PLACES / 2);
            step *= 2;
        }
    }
    (sample, first_distinct)
}

fn distinct(sorted: &[Center]) -> usize {
    sorted.chunk_by(|a, b| a == b).count()
}

fn sort_along(axis: usize, places: &mut [Center]) {
    let other = 1 - axis;
    places.sort_unstable_by(|a, b| a[axis].total_cmp(&b[axis]).then(a[other].total_cmp(&b[other])));
}

/// A line between two places that follow each other along an axis.
#[derive(Clone, Copy)]
struct Border {
    axis: usize,
    /// The places and the regions on its lower side.
    places: usize,
    regions: usize,
    /// The places for each region, on the side where that is more.
    load: f64,
}

/// At least `count` of the places must be distinct.
fn divide(
    region: Bounds,
    places: &mut [Center],
    count: usize,
    interrupts: Interrupts,
    regions: &mut Vec<Bounds>,
) {
    if count == 1 {
        return regions.push(region);
    }
    interrupts.check();
    let extent = places.iter().fold(Bounds::EMPTY, |all, &it| all.union(&Bounds::at(it.into())));
    let longer = usize::from(extent.max.y - extent.min.y > extent.max.x - extent.min.x);
    let [other, usual] = [1 - longer, longer].map(|axis| middle_cut(axis, places, count));
    let is_better = |other: &Border| usual.is_none_or(|it| other.load * CLEARLY_BETTER < it.load);
    let cut = other.filter(is_better).or(usual).expect("two places are distinct");

    sort_along(cut.axis, places);
    let (before, after) = (places[cut.places - 1][cut.axis], places[cut.places][cut.axis]);
    let border = Some(before.midpoint(after)).filter(|&it| it > before).unwrap_or(after);
    let moved = |corner: Coord| match cut.axis {
        0 => Coord { x: border, ..corner },
        _ => Coord { y: border, ..corner },
    };
    let (lower, upper) = places.split_at_mut(cut.places);
    divide(Bounds { max: moved(region.max), ..region }, lower, cut.regions, interrupts, regions);
    let rest = count - cut.regions;
    divide(Bounds { min: moved(region.min), ..region }, upper, rest, interrupts, regions);
}

/// The cut that comes nearest to halving the regions, unless all places lie on one line across it.
fn middle_cut(axis: usize, places: &mut [Center], count: usize) -> Option<Border> {
    sort_along(axis, places);
    let (all, wanted) = (places.len(), places.len() * (count / 2) / count);
    let is_gap = |&at: &usize| places[at - 1][axis] < places[at][axis];
    let at = (1..all).filter(is_gap).min_by_key(|at| at.abs_diff(wanted))?;
    // Each region needs a distinct place of its own.
    let least = count.saturating_sub(distinct(&places[at..])).max(1);
    let most = distinct(&places[..at]).min(count - 1);
    let load = |regions: usize| {
        (at as f64 / regions as f64).max((all - at) as f64 / (count - regions) as f64)
    };
    let regions = (least..=most).min_by(|&a, &b| load(a).total_cmp(&load(b)))?;
    Some(Border { axis, places: at, regions, load: load(regions) })
}
