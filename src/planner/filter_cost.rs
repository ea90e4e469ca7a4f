//! What each algorithm costs, in nanoseconds as `cost` explains.

use engine::filter::parts::SIDE_SHARE;
use engine::filter::{Algorithm, BUILD_SHARE};
use engine::side::{Both, Side};
use engine::storage::INDEX_BYTES_PER_ROW;

use super::cost::{Workload, units};
use super::direction;
use super::slivers::Slivers;
use crate::pg::guc;
use crate::spec::JoinSpec;

/// Keeping a byte in fresh memory, and writing and reading one in a temporary file.
const KEEP_BYTE: f64 = 0.4;
const SPILL_BYTE: f64 = 0.7;
/// Finding a row's place in a tree, for each doubling of the tree's rows.
const TREE_LEVEL: f64 = 4.0;
/// The share of that which is left when rows are dense enough to search in groups.
const GROUPED_SEARCH: f64 = 0.7;
/// When both sides spill, a complex shape may be prepared again for another tile or pass.
const COPIES_PREPARED: f64 = 0.4;
/// A row's way through tiles and a sweep.
const SWEEP_ROW: f64 = 90.0;
/// Reading and matching a key of an index, and fetching its row.
const READ_KEY: f64 = 105.0;
pub const FETCH_ROW: f64 = 1000.0;
/// A row that has a candidate usually has nearly two, because boxes overlap.
const ROWS_PER_CANDIDATE: f64 = 0.6;
/// A row that meets a leaf has all its keys read, unless another row already did.
const KEYS_PER_LEAF: f64 = 100.0;
/// A row's way through the sorts and the priority search tree of one direction.
const DIRECTION_ROW: f64 = 200.0;
/// A piece's way through the trapezoid sweep, and two pieces passing each other there.
pub const SWEEP_PIECE: f64 = 2500.0;
const CROSSING: f64 = 600.0;

impl Workload<'_> {
    /// Whether rows come out before the probe side has been read.
    pub fn streams(&self, algorithm: Algorithm, processes: f64) -> bool {
        algorithm == Algorithm::Probe && self.fits(self.weight(Side::Build, processes), BUILD_SHARE)
    }

    /// Reading a side through its index, in planner units.
    pub fn fetching(&self, side: Side, per_row: f64) -> f64 {
        let rel = self.join.rels[side];
        let tuples = rel.tuples.max(rel.rows);
        let fetched =
            (self.wanted_candidates() * ROWS_PER_CANDIDATE * tuples / rel.rows).min(tuples);
        let keys = (fetched + self.rows[side.other()] * KEYS_PER_LEAF).min(tuples);
        let per_fetch = units(FETCH_ROW) + rel.baserestrictcost.per_tuple + per_row;
        units(keys * READ_KEY) + fetched * per_fetch
    }

    /// One process's time in the filter, before the first row and after it.
    pub fn filtering(&self, spec: &JoinSpec, processes: f64) -> (f64, f64) {
        let algorithm = spec.algorithm;
        let is_stored = spec.indexes.map(|index| f64::from(index.is_none()));
        let [build, probe] = Side::BOTH.map(|side| self.rows[side] * is_stored[side]);
        let level = TREE_LEVEL * (build + 2.0).log2();
        if self.streams(algorithm, processes) {
            let search = if probe > 4.0 * build { level * GROUPED_SEARCH } else { level };
            return (
                self.bytes(Side::Build) * KEEP_BYTE / processes + build * level / 2.0,
                probe * search / processes,
            );
        }
        let fits = Both::from_fn(|side| self.fits(self.weight(side, processes), SIDE_SHARE));
        let passes = if fits.0.contains(&true) { 1.0 } else { 2.0 };
        let storing = |side| {
            is_stored[side]
                * self.bytes(side)
                * if fits[side] { KEEP_BYTE } else { SPILL_BYTE * passes }
        };
        if let Some(directions) = direction::wanted(self.join.planner, self.join.driver) {
            // Each member of a team sweeps one side whole.
            let swept = directions.iter().count() as f64 * (build + probe / processes);
            return (
                (storing(Side::Build) + storing(Side::Probe)) / processes,
                swept * DIRECTION_ROW,
            );
        }
        // A probe that is known to overflow has read its build side for nothing.
        let detour = if algorithm == Algorithm::Probe { 1.05 } else { 1.0 };
        // Time for each row beside pbsm's, when both sides are in memory and when they are not.
        let (in_memory, spilled) = match algorithm {
            Algorithm::Sweep => (1.2, 1.2),
            Algorithm::S3j => (1.4, 2.1),
            Algorithm::Hash => (2.0, 1.5),
            Algorithm::Rtree => (1.0, 1.5),
            _ => (1.0, 1.0),
        };
        let per_row = SWEEP_ROW * if fits.0.contains(&false) { spilled } else { in_memory };
        // With these, every member of a team sorts all of one side.
        let repeats = matches!(algorithm, Algorithm::Sweep | Algorithm::S3j | Algorithm::Rtree);
        let repeated = if repeats { build.min(probe) * (processes - 1.0) } else { 0.0 };
        // A build row of `hash` has one bucket.
        let has_copies = algorithm != Algorithm::Hash
            && spec.indexes == Both::default()
            && !fits.0.contains(&true);
        let copies =
            Side::BOTH.map(|side| self.preparing(side)).iter().sum::<f64>() * COPIES_PREPARED;
        (
            detour * (storing(Side::Build) + storing(Side::Probe)) / processes,
            if algorithm == Algorithm::Trapezoid {
                self.sweeping_pieces(processes, fits.0.contains(&true))
            } else {
                ((build + probe + repeated) * per_row + f64::from(has_copies) * copies) / processes
            },
        )
    }

    /// One process's time in the trapezoid sweep. Without evidence, pieces are no better than boxes.
    fn sweeping_pieces(&self, processes: f64, is_one_side_held: bool) -> f64 {
        let Slivers { passing, crossing, pieces } =
            self.slivers.unwrap_or(Slivers { passing: 1.0, crossing: [1.0; 2], pieces: [1.0; 2] });
        let (crossing, pieces) = (self.join.by_side(crossing), self.join.by_side(pieces));
        let Both([build, probe]) = Both::from_fn(|side| {
            let own_pairs =
                self.candidates * self.rows[side] / self.rows[side.other()].max(1.0) / 2.0;
            self.rows[side] * pieces[side] * SWEEP_PIECE + own_pairs * crossing[side] * CROSSING
        });
        // Every process sweeps the whole of a side that is held.
        let repeated = if is_one_side_held { build.min(probe) } else { 0.0 };
        repeated + (build + probe - repeated + self.candidates * passing * CROSSING) / processes
    }

    /// The size of a side's records. A large shape is in them as a pointer.
    fn bytes(&self, side: Side) -> f64 {
        let rel = self.join.rels[side];
        let in_line = f64::from(rel.target().width).min(4096.0);
        self.rows[side] * (40.0 + 8.0 * rel.columns().len() as f64 + in_line)
    }

    /// The memory that one process needs to hold a side.
    fn weight(&self, side: Side, processes: f64) -> f64 {
        let prepared =
            if self.shape_bytes[side] >= 512.0 { 1.5 * self.shape_bytes[side] } else { 0.0 };
        self.bytes(side) / processes + self.rows[side] * (INDEX_BYTES_PER_ROW as f64 + prepared)
    }

    fn fits(&self, weight: f64, percent: usize) -> bool {
        weight <= (guc::memory_limit() / 100 * percent) as f64
    }
}
