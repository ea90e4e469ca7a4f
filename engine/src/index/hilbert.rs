//! Ordering boxes along a Hilbert curve, so that neighbours in the order are neighbours in space.

use super::{Keyed, LANES, radix};
use crate::geometry::BBox;
use crate::storage::Entry;
use crate::{Interrupts, alloc};

/// For each of the curve's four orientations and each 16 by 16 cell: its position, and above that
/// the orientation of the curve within it. Bit 0 of an orientation swaps the axes; bit 1 flips both.
static STEPS: [u16; 1024] = {
    let mut steps = [0; 1024];
    let mut input = 0;
    while input < 1024 {
        let (mut orientation, mut position, mut bit) = (input >> 8, 0, 4);
        while bit > 0 {
            bit -= 1;
            let flip = orientation >> 1;
            let (x, y) = ((input >> (4 + bit) & 1) ^ flip, (input >> bit & 1) ^ flip);
            let (x, y) = if orientation & 1 == 1 { (y, x) } else { (x, y) };
            position = position << 2 | x << 1 | (x ^ y);
            if y == 0 {
                orientation ^= x << 1 | 1;
            }
        }
        steps[input] = (orientation << 8 | position) as u16;
        input += 1;
    }
    steps
};

/// For up to so many entries, a curve of fewer bits is fine enough.
const FEW_ENTRIES: usize = 1 << 15;

/// The point that stands for a box.
type Anchor = fn(&BBox) -> (f32, f32);

/// Boxes with one centre still differ in a corner, as quadrants that reach to infinity do.
const ANCHORS: [Anchor; 3] =
    [BBox::center, |bbox| (bbox.xmin, bbox.ymin), |bbox| (bbox.xmax, bbox.ymax)];

/// The position of a cell along the curve through a square of 65,536 cells a side.
pub fn position(x: u16, y: u16) -> u32 {
    let (mut step, mut position) = (0, 0);
    for shift in [12, 8, 4, 0] {
        step = STEPS[usize::from(step & 0x300 | (x >> shift & 15) << 4 | y >> shift & 15)];
        position = position << 8 | u32::from(step & 0xff);
    }
    position
}

/// Maps a point to its position along the curve through `extent`.
pub fn positions_in(extent: &BBox) -> impl Fn((f32, f32)) -> u32 {
    // Square cells make square nodes. An extent of one point makes every product NaN, which casts to 0.
    let scale = f64::from(u16::MAX) / extent.width().max(extent.height());
    let cell = move |value: f32, least: f32| ((f64::from(value) - f64::from(least)) * scale) as u16;
    move |(x, y)| position(cell(x, extent.xmin), cell(y, extent.ymin))
}

/// The entries that meet `window`, roughly by the position of their centres.
pub fn coarse_order(entries: &[Entry], window: &BBox, interrupts: Interrupts) -> Vec<Keyed> {
    let extent = BBox::union_of(interrupts.during(entries).map(|it| it.bbox));
    let extent = extent.intersection(window);
    let position = positions_in(&extent);
    // A shorter key saves a pass of the sort.
    let shift = if entries.len() <= FEW_ENTRIES { 32 - 2 * radix::DIGIT_BITS } else { 0 };
    let mut order = alloc::with_capacity(entries.len());
    for (index, Entry { bbox, .. }) in interrupts.during(entries.iter().enumerate()) {
        if bbox.meets(window) {
            order.push(Keyed::new(position(bbox.center()) >> shift, index));
        }
    }
    radix::sort(&mut order, interrupts);
    order
}

/// The entries that have a box, in an order that stays fine however skewed they are.
pub fn order(entries: &[Entry], interrupts: Interrupts) -> Vec<Keyed> {
    let boxed = entries.iter().enumerate().filter(|(_, entry)| !entry.bbox.is_empty());
    let mut order = alloc::with_capacity(entries.len());
    order.extend(boxed.map(|(index, _)| Keyed::new(0, index)));
    sort(&mut order, entries, interrupts);
    order
}

/// As `order`, for the listed entries, which must have a box.
pub fn sort(order: &mut [Keyed], entries: &[Entry], interrupts: Interrupts) {
    refine(order, entries, &ANCHORS, interrupts);
}

/// Sorts, then sorts each crowded cell again within its own extent. Every level narrows the extent
/// by 2^16, so the range of `f32` allows fewer than twenty for each anchor.
fn refine(order: &mut [Keyed], entries: &[Entry], anchors: &[Anchor], interrupts: Interrupts) {
    let Some((&anchor, later_anchors)) = anchors.split_first() else { return };
    let extent = interrupts.during(order.iter()).fold(BBox::EMPTY, |extent, item| {
        let (x, y) = anchor(&entries[item.index()].bbox);
        extent.union(&BBox::new(x, y, x, y))
    });
    let position = positions_in(&extent);
    for item in interrupts.during(order.iter_mut()) {
        *item = Keyed::new(position(anchor(&entries[item.index()].bbox)), item.index());
    }
    radix::sort(order, interrupts);
    let all = order.len();
    for cell in order.chunk_by_mut(|a, b| a.key() == b.key()) {
        if cell.len() > LANES {
            let anchors = if cell.len() < all { anchors } else { later_anchors };
            refine(cell, entries, anchors, interrupts);
        }
    }
}
