//! Dividing the records of a tape into parts that a search can tell apart.
//!
//! The order of a `KeyTree` comes from slabs of keys, and from places within each slab. A split
//! does likewise: it goes by keys while a sample has several slabs, and then by place.

use crate::geometry::BBox;
use crate::index::{Region, Slabs, Tiling};
use crate::storage::{Env, Record, Tape};

pub enum Split {
    /// The ranks at which a part ends.
    ByKeys(Slabs, Vec<u128>),
    /// The records without a box have a further part, after the tiles.
    ByPlace(Tiling),
}

impl Split {
    /// Makes about `parts` parts of equal size, or fewer if the records are too much alike.
    pub fn choose(env: &Env, tape: &Tape, slabs: Option<Slabs>, parts: usize) -> Self {
        if let Some(slabs) = slabs {
            // Each slab has two borders.
            let sample = tape.sample(env, |record| record.keys());
            let least = sample.len().div_ceil(parts / 2);
            let borders = slabs.borders(sample, least);
            if borders.len() > 2 {
                return Self::ByKeys(slabs, borders);
            }
        }
        // No cut divides rows that lie at one place. Counting such a crowd once spends the cuts on
        // separating the other rows from it.
        let mut sample = tape.sample(env, |record| record.bbox());
        let center = |bbox: &BBox| <[f32; 2]>::from(bbox.center()).map(f32::to_bits);
        sample.sort_unstable_by_key(center);
        sample.dedup_by_key(|bbox| center(bbox));
        Self::ByPlace(Tiling::new(Region::PLANE, &sample, parts))
    }

    pub fn parts(&self) -> usize {
        match self {
            Self::ByKeys(_, borders) => borders.len() + 1,
            Self::ByPlace(tiling) => tiling.regions().len() + 1,
        }
    }

    pub fn part_of(&self, record: Record<'_>) -> usize {
        match self {
            Self::ByKeys(slabs, borders) => {
                let rank = slabs.rank(&record.keys());
                borders.partition_point(|&border| border <= rank)
            }
            Self::ByPlace(tiling) if record.bbox().is_empty() => tiling.regions().len(),
            Self::ByPlace(tiling) => tiling.tile_at(record.bbox().center()),
        }
    }
}
