//! The four ways of Mamoulis and Papadias to group entries into slots.

use spatial_join_engine::algorithms::sisj::slots::{self, Policy, extent};
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::index::hilbert;
use spatial_join_engine::index::table::Downlink;

pub const ALL: [(&str, Policy); 4] = [
    ("SplitXL", by_left_edge),
    ("SplitHC", by_hilbert_curve),
    ("SplitSTR", slots::sort_tile),
    ("IRS", by_insertion),
];

fn cut(entries: &[Downlink], count: usize) -> Vec<Vec<Downlink>> {
    entries.chunks(entries.len().div_ceil(count)).map(<[Downlink]>::to_vec).collect()
}

fn by_left_edge(mut entries: Vec<Downlink>, count: usize) -> Vec<Vec<Downlink>> {
    entries.sort_by(|a, b| a.bbox.xmin.total_cmp(&b.bbox.xmin));
    cut(&entries, count)
}

fn by_hilbert_curve(mut entries: Vec<Downlink>, count: usize) -> Vec<Vec<Downlink>> {
    let all = extent(&entries);
    let scale = f64::from(u16::MAX) / all.width().max(all.height());
    let cell = |offset: f32| (f64::from(offset) * scale) as u16;
    entries.sort_by_cached_key(|entry| {
        let (x, y) = entry.bbox.center();
        hilbert::position(cell(x - all.xmin), cell(y - all.ymin))
    });
    cut(&entries, count)
}

/// The R*-tree's insertion into one level. A full slot first gives up its outer 30% for
/// reinsertion, and is split if one of those overflows a slot again.
fn by_insertion(entries: Vec<Downlink>, count: usize) -> Vec<Vec<Downlink>> {
    let capacity = (entries.len() * 10).div_ceil(count * 7);
    let (mut slots, mut extents) = (vec![Vec::new()], vec![BBox::EMPTY]);
    for entry in entries {
        let (mut waiting, mut may_reinsert) = (vec![entry], true);
        while let Some(entry) = waiting.pop() {
            let at = choose(&extents, &entry.bbox);
            slots[at].push(entry);
            if slots[at].len() > capacity && std::mem::take(&mut may_reinsert) {
                let (x, y) = extent(&slots[at]).center();
                let distance =
                    |entry: &Downlink| (entry.bbox.center().0 - x).hypot(entry.bbox.center().1 - y);
                slots[at].sort_by(|a, b| distance(a).total_cmp(&distance(b)));
                waiting.extend(slots[at].drain((capacity * 7).div_ceil(10)..).rev());
            } else if slots[at].len() > capacity {
                let half = split(&mut slots[at]);
                extents.push(extent(&half));
                slots.push(half);
            }
            extents[at] = extent(&slots[at]);
        }
    }
    slots
}

/// The slot whose overlap with the others grows least, then whose area does, then the smallest.
fn choose(extents: &[BBox], bbox: &BBox) -> usize {
    let cost = |at: usize| {
        let (old, new) = (extents[at], extents[at].union(bbox));
        let others = extents.iter().enumerate().filter(|&(other, _)| other != at && old != new);
        let growth = others
            .map(|(_, other)| new.intersection(other).area() - old.intersection(other).area());
        [growth.sum::<f64>(), new.area() - old.area(), old.area()]
    };
    let costs = (0..extents.len()).map(|at| (cost(at), at));
    costs.min_by(|a, b| a.partial_cmp(b).expect("areas are finite")).map_or(0, |best| best.1)
}

/// Along the axis with the least margins, at the place with the least overlap, then area.
fn split(slot: &mut Vec<Downlink>) -> Vec<Downlink> {
    let least = (slot.len() * 2 / 5).max(1);
    let places = least..=slot.len() - least;
    let halves = |entries: &[Downlink], at: usize| [extent(&entries[..at]), extent(&entries[at..])];
    let sorted =
        [|entry: &Downlink| entry.bbox.xmin, |entry: &Downlink| entry.bbox.ymin].map(|key| {
            let mut entries = slot.clone();
            entries.sort_by(|a, b| key(a).total_cmp(&key(b)));
            let parts = places.clone().flat_map(|at| halves(&entries, at));
            (parts.map(|half| half.width() + half.height()).sum::<f64>(), entries)
        });
    let [by_x, by_y] = sorted;
    *slot = if by_x.0 <= by_y.0 { by_x.1 } else { by_y.1 };
    let costs = places.map(|at| {
        let [low, high] = halves(slot, at);
        (low.intersection(&high).area(), low.area() + high.area(), at)
    });
    let best = costs.min_by(|a, b| a.partial_cmp(b).expect("areas are finite"));
    slot.split_off(best.map_or(least, |best| best.2))
}
