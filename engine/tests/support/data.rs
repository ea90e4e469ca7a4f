//! Seeded inputs.

use spatial_join_engine::geometry::{BBox, Keys};

use super::table::Row;

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % bound as u64) as usize
    }

    /// A box with whole-number corners around the origin, so that many touch each other and the cuts.
    pub fn lattice_box(&mut self, span: usize, size: usize) -> BBox {
        let [x, y] = [(); 2].map(|()| self.below(span) as f32 - (span / 2) as f32);
        BBox::new(x, y, x + self.below(size + 1) as f32, y + self.below(size + 1) as f32)
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Layout {
    Uniform,
    /// Nearly all in a speck, and a few astronomically far away.
    Skewed,
    /// Long in one direction or the other.
    Slivers,
    /// A few distinct boxes, many times each.
    Repeated,
    /// With empty boxes, boxes that cover everything, huge records and heavy shapes.
    Odd,
}

impl Layout {
    pub const ALL: [Self; 5] =
        [Self::Uniform, Self::Skewed, Self::Slivers, Self::Repeated, Self::Odd];

    pub fn rows(self, random: &mut Random, count: usize) -> Vec<Row> {
        (0..count).map(|_| self.row(random)).collect()
    }

    fn row(self, random: &mut Random) -> Row {
        let bbox = random.lattice_box(120, 4);
        let scaled =
            |by: f32| BBox::new(bbox.xmin * by, bbox.ymin * by, bbox.xmax * by, bbox.ymax * by);
        match (self, random.below(200)) {
            (Self::Skewed, 0..3) => scaled(1e35).into(),
            (Self::Skewed, 3..20) => bbox.into(),
            (Self::Skewed, _) => scaled(1e-20).into(),
            (Self::Slivers, 0..20) => {
                BBox { xmax: bbox.xmax + 100.0, ymax: bbox.ymin, ..bbox }.into()
            }
            (Self::Slivers, 20..40) => {
                BBox { ymax: bbox.ymax + 100.0, xmax: bbox.xmin, ..bbox }.into()
            }
            (Self::Repeated, choice) => Random(choice as u64 % 40).lattice_box(120, 4).into(),
            (Self::Odd, 0..20) => BBox::EMPTY.into(),
            (Self::Odd, 20) => BBox::EVERYWHERE.into(),
            (Self::Odd, 21) => {
                Row { words: 1500 + random.below(12_000), ..random.lattice_box(120, 60).into() }
            }
            (Self::Odd, 22) => {
                Row { shape_bytes: random.below(25_000), ..random.lattice_box(120, 60).into() }
            }
            (Self::Odd, 23) => BBox::new(f32::MAX, f32::MAX, f32::MAX, f32::MAX).into(),
            _ => Row { words: 1 + random.below(12), ..bbox.into() },
        }
    }
}

/// How hashes and intervals are spread over the rows.
#[derive(Clone, Copy, Debug)]
pub enum Keying {
    Instants,
    /// Windows of a few seconds, in microseconds that single precision could not tell apart.
    Windows,
    Vehicles,
    OneHugeKey,
    /// Narrow, wide, endless and missing.
    Mixed,
    AllAlike,
}

impl Keying {
    pub const ALL: [Self; 6] = [
        Self::Instants,
        Self::Windows,
        Self::Vehicles,
        Self::OneHugeKey,
        Self::Mixed,
        Self::AllAlike,
    ];

    pub fn apply(self, random: &mut Random, rows: Vec<Row>) -> Vec<Row> {
        rows.into_iter().map(|row| Row { keys: self.keys(random), ..row }).collect()
    }

    pub fn keys(self, random: &mut Random) -> Keys {
        let (time, hash) = (8e14 + 1e6 * random.below(100) as f64, random.below(20) as u32);
        match (self, random.below(40)) {
            (Self::Instants, _) => Keys::new(0, time, time),
            (Self::Vehicles, _) => Keys::new(hash, time, time + 2e7),
            (Self::OneHugeKey, 0..4) => Keys::new(hash << 27, f64::NEG_INFINITY, f64::INFINITY),
            (Self::OneHugeKey, _) => Keys::new(0, f64::NEG_INFINITY, f64::INFINITY),
            (Self::Mixed, 0) => Keys::NONE,
            (Self::Mixed, 1) => Keys::ANY,
            (Self::Mixed, 2) => Keys::new(0, time, f64::INFINITY),
            (Self::Mixed, 3..8) => Keys::new(0, time - 2f64.powi(2 * hash as i32), time),
            (Self::Windows | Self::Mixed, _) => Keys::new(0, time - 2e6, time + 2e6),
            (Self::AllAlike, _) => Keys::new(0, 8e14, 8e14),
        }
    }
}

pub fn scattered(seed: u64, count: usize) -> Vec<Row> {
    let mut random = Random(seed);
    (0..count).map(|_| random.lattice_box(2000, 10).into()).collect()
}
