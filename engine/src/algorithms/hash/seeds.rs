//! The centres of the buckets, by the bootstrap seeding of Lo and Ravishankar.

use crate::alloc;
use crate::geometry::BBox;

/// The distances are in double precision, where no square overflows or vanishes.
pub struct Seeds(Vec<[f64; 2]>);

fn centre(bbox: &BBox) -> [f64; 2] {
    let (x, y) = bbox.center();
    [x.into(), y.into()]
}

impl Seeds {
    /// Takes some boxes of the sample as seeds, then twice lets every box pull the nearest its way.
    pub fn new(sample: &[BBox], count: usize) -> Self {
        let count = count.min(sample.len());
        let mut seeds =
            Self((0..count).map(|at| centre(&sample[at * sample.len() / count])).collect());
        for _ in 0..2 {
            let mut masses = alloc::filled(1.0, count);
            for bbox in sample.iter().step_by((sample.len() / (32 * count.max(1))).max(1)) {
                let nearest = seeds.nearest(bbox);
                masses[nearest] += 1.0;
                for (seed, value) in seeds.0[nearest].iter_mut().zip(centre(bbox)) {
                    *seed += (value - *seed) / masses[nearest];
                }
            }
        }
        seeds
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn nearest(&self, bbox: &BBox) -> usize {
        let [x, y] = centre(bbox);
        // Non-negative doubles sort like their bit patterns. With the seed's number in the lowest
        // byte, a plain minimum finds the nearest seed without a branch.
        let ranked = self.0.iter().enumerate().map(|(number, seed)| {
            let (dx, dy) = (seed[0] - x, seed[1] - y);
            (dx * dx + dy * dy).to_bits() & !0xff | number as u64
        });
        ranked.min().map_or(0, |least| (least & 0xff) as usize)
    }
}
