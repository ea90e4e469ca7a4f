//! What one way to run a spatial join costs. The constants are nanoseconds, as `times` explains.

use engine::algorithms::probe::BUILD_SHARE;
use engine::algorithms::{Algorithm, AppliesTo};
use engine::storage::{INDEX_BYTES_PER_ROW, SIDE_SHARE};
use engine::{Both, Side};

use super::semi_join::SemiJoin;
use super::slivers::Slivers;
use super::times::{self, FETCH_ROW, START, SWEEP_PIECE, units};
use super::workload::Workload;
use super::{algorithms, estimate};
use crate::pg::guc;
use crate::pg::plan::{Cost, Index, Path};

/// Making a record of a row.
pub const READ_ROW: f64 = 40.0;
/// Keeping a byte in fresh memory, and writing and reading one in a temporary file.
pub const KEEP_BYTE: f64 = 0.4;
pub const SPILL_BYTE: f64 = 0.7;
/// Finding a row's place in a tree, for each doubling of the tree's rows.
pub const TREE_LEVEL: f64 = 4.0;
/// The share of that which is left when rows are dense enough to search in groups.
const GROUPED_SEARCH: f64 = 0.7;
/// When both sides spill, a complex shape may be prepared again for another tile or pass.
const COPIES_PREPARED: f64 = 0.4;
/// A row's way through tiles and a sweep.
const SWEEP_ROW: f64 = 90.0;
/// Reading and matching a key of an index.
const READ_KEY: f64 = 105.0;
/// A row that has a candidate usually has nearly two, because boxes overlap.
const ROWS_PER_CANDIDATE: f64 = 0.6;
/// A row that meets a leaf has all its keys read, unless another row already did.
const KEYS_PER_LEAF: f64 = 100.0;
/// A row's way through the sorts and the trees of one direction.
const DIRECTION_ROW: f64 = 200.0;
/// Two pieces passing each other in the trapezoid sweep.
const CROSSING: f64 = 600.0;

/// One way to run a join.
#[derive(Clone, Copy)]
pub struct Way<'p> {
    pub workload: Workload<'p>,
    pub algorithm: Algorithm,
    pub inputs: Both<Path<'p>>,
    pub indexes: Both<Option<Index<'p>>>,
    /// It is 0 unless the path is partial.
    pub workers: i32,
}

impl Way<'_> {
    pub fn is_build_partial(&self) -> bool {
        self.inputs[Side::Build].parallel_workers > 0
    }

    /// Whether an empty probe side may end the join at once. A worker cannot tell that it is empty.
    pub fn can_peek_at_probe(&self) -> bool {
        self.workers == 0
            && !self.workload.join.kind.preserves(Side::Build)
            && self.semi_join().is_none()
            && self.indexes[Side::Probe].is_none()
    }

    /// The windows come from the whole build side, so that must not be read through its index.
    pub fn semi_join(&self) -> Option<SemiJoin> {
        self.workload.semi_join.filter(|_| self.indexes == Both::default() && self.workers == 0)
    }

    pub fn cost(&self) -> Cost {
        self.cheaper_choice(None)
    }

    /// The cost without the work that stock would do just the same, with this side as its outer one.
    pub fn cost_beside(&self, outer: Side) -> Cost {
        self.cheaper_choice(Some(outer))
    }

    /// Whether it fetches by an index however many candidates that turns out to give.
    pub fn is_bound_to_index(&self) -> bool {
        !self.is_adaptive() && self.indexes != Both::default()
    }

    /// Whether the executor chooses between the probe side's index and its scan.
    pub fn is_adaptive(&self) -> bool {
        algorithms::traits(self.algorithm).chooses_at_run_time() && self.indexes != Both::default()
    }

    fn cheaper_choice(&self, outer: Option<Side>) -> Cost {
        if let Some(fetching) = self.priced_by_windows(outer) {
            let whole = self.priced(outer);
            return if fetching.total < whole.total { fetching } else { whole };
        }
        if !self.is_adaptive() {
            return self.priced(outer);
        }
        let scanning = Self { indexes: Both::default(), ..*self }.priced(outer);
        let descending = self.priced(outer);
        if descending.total < scanning.total { descending } else { scanning }
    }

    /// The cost of a semi-join, if it is sure to leave the other foreign rows unread.
    fn priced_by_windows(&self, outer: Option<Side>) -> Option<Cost> {
        let Workload { join, rows, candidates, .. } = self.workload;
        let (fetched, fetching) = self.semi_join()?.fetching(join, rows, candidates)?;
        let workload = Workload { rows: Both::new(rows[Side::Build], fetched), ..self.workload };
        let (Cost { startup, total }, scan) =
            (Self { workload, ..*self }.priced(outer), Cost::of(self.inputs[Side::Probe]));
        let total = total - scan.total + scan.up_to(fetched / rows[Side::Probe]) + fetching;
        Some(Cost { startup: startup.min(total), total })
    }

    /// The figures by which the executor chooses between the probe side's index and its scan.
    pub fn index_costs(&self) -> Option<[f64; 3]> {
        let (join, side) = (self.workload.join, Side::Probe);
        // Reading the pages in place spares the executor's steps for each row.
        let spared =
            join.rels[side].tuples.max(0.0) * guc::PlannerSettings::current().cpu_tuple_cost;
        let scan = || join.rels[side].seq_scan(join.planner, 0).total_cost - spared;
        let per_row = self.per_row(side);
        let scanning = || scan() + self.workload.rows[side] * (per_row + units(TREE_LEVEL * 4.0));
        let fetch = units(FETCH_ROW) + join.rels[side].baserestrictcost.per_tuple + per_row;
        self.is_adaptive().then(|| [units(KEYS_PER_LEAF * READ_KEY), fetch, scanning()])
    }

    fn read_row(&self, side: Side) -> f64 {
        READ_ROW + times::detoasting(self.workload.shape_bytes[side].min(times::TOASTED_BYTES))
    }

    fn per_row(&self, side: Side) -> f64 {
        units(self.read_row(side)) + self.workload.shape_cost[side]
    }

    fn priced(&self, outer: Option<Side>) -> Cost {
        let (Workload { join, rows, slivers, key_share, .. }, processes) =
            (self.workload, self.processes());
        let readers = Both::new(if self.is_build_partial() { processes } else { 1.0 }, processes);
        let reading = Both::from_fn(|side| {
            let per_row =
                if outer == Some(side) { units(self.read_row(side)) } else { self.per_row(side) };
            let scanning = self.inputs[side].total_cost + per_row * rows[side] / readers[side];
            if self.indexes[side].is_none() {
                return scanning;
            }
            let final_scan = if join.kind.preserves(side) { scanning * processes } else { 0.0 };
            final_scan + self.fetching(side, per_row) / processes
        });
        let (before, during) = self.filtering();
        let passing = match self.algorithm.applies_to() {
            AppliesTo::Pieces => slivers.map_or(1.0, |it| it.passing),
            AppliesTo::Keys => key_share,
            AppliesTo::Boxes
            | AppliesTo::Directions
            | AppliesTo::Neighbours
            | AppliesTo::Tuples => 1.0,
        };
        let candidates = self.workload.candidates * passing;
        let key_share =
            if self.algorithm.applies_to() == AppliesTo::Keys { 1.0 } else { key_share };
        let (testing, finishing) = Workload { candidates, key_share, ..self.workload }.refining();
        let refining = testing + if outer.is_none() { finishing } else { 0.0 };
        let startup = units(START + before) + reading[Side::Build];
        let is_scanned = self.streams() && self.indexes[Side::Probe].is_none();
        let waiting =
            if is_scanned { self.inputs[Side::Probe].startup_cost } else { reading[Side::Probe] };
        Cost {
            startup: startup + waiting,
            total: startup + reading[Side::Probe] + units(during) + refining / processes,
        }
    }

    fn processes(&self) -> f64 {
        times::processes(self.workers)
    }

    /// Whether rows come out before the probe side has been read.
    pub fn streams(&self) -> bool {
        algorithms::traits(self.algorithm).streams && self.fits(Side::Build, BUILD_SHARE)
    }

    /// The cost of reading a side through its index, in planner units.
    fn fetching(&self, side: Side, per_row: f64) -> f64 {
        let (Workload { join, rows, .. }, other) = (self.workload, side.other());
        let (rel, tuples) = (join.rels[side], join.rels.map(|rel| rel.tuples.max(rel.rows)));
        // An index knows nothing of its table's filter.
        let unfiltered = |side: Side| {
            if self.indexes[side].is_some() { tuples[side] / join.rels[side].rows } else { 1.0 }
        };
        // Whether rows retire early is not known in time to count on it.
        let candidates = self.workload.candidates * unfiltered(side) * unfiltered(other);
        let fetched = (candidates * ROWS_PER_CANDIDATE).min(tuples[side]);
        let keys = (fetched + rows[other] * unfiltered(other) * KEYS_PER_LEAF).min(tuples[side]);
        units(keys * READ_KEY)
            + fetched * (units(FETCH_ROW) + rel.baserestrictcost.per_tuple + per_row)
    }

    /// One process's time in the filter, before the first row and after it.
    fn filtering(&self) -> (f64, f64) {
        let (traits, processes) = (algorithms::traits(self.algorithm), self.processes());
        let is_stored = self.indexes.map(|index| f64::from(index.is_none()));
        let [build, probe] = Side::BOTH.map(|side| self.workload.rows[side] * is_stored[side]);
        if self.streams() {
            let level = TREE_LEVEL * (build + 2.0).log2();
            let search = if probe > 4.0 * build { level * GROUPED_SEARCH } else { level };
            let keeping = self.bytes(Side::Build) * KEEP_BYTE / processes;
            return (keeping + build * level / 2.0, probe * search / processes);
        }
        let fits = Both::from_fn(|side| self.fits(side, SIDE_SHARE));
        let (holds_one, spills) = (fits.0.contains(&true), fits.0.contains(&false));
        let spill_byte = if holds_one { SPILL_BYTE } else { 2.0 * SPILL_BYTE };
        let storing = |side| {
            is_stored[side] * self.bytes(side) * if fits[side] { KEEP_BYTE } else { spill_byte }
        };
        // A stream that is known to overflow has read its build side for nothing.
        let detour = if traits.streams { 1.05 } else { 1.0 };
        let joining = match self.algorithm.applies_to() {
            AppliesTo::Boxes | AppliesTo::Keys => {
                let repeated =
                    f64::from(traits.repeats_sort) * build.min(probe) * (processes - 1.0);
                let has_copies =
                    traits.copies_rows && self.indexes == Both::default() && !holds_one;
                let copies = f64::from(has_copies) * self.workload.preparing() * COPIES_PREPARED;
                ((build + probe + repeated) * SWEEP_ROW * traits.slowness[usize::from(spills)]
                    + copies)
                    / processes
            }
            AppliesTo::Pieces => self.sweeping_pieces(holds_one),
            AppliesTo::Directions => {
                let directions =
                    estimate::directions(self.workload.join.planner, &self.workload.join.spatial);
                // Each process sweeps one side whole.
                directions.iter().count() as f64 * (build + probe / processes) * DIRECTION_ROW
            }
            AppliesTo::Neighbours | AppliesTo::Tuples => unreachable!("such a join has no driver"),
        };
        (detour * (storing(Side::Build) + storing(Side::Probe)) / processes, joining)
    }

    /// One process's time in the trapezoid sweep. Without evidence, pieces are no better than boxes.
    fn sweeping_pieces(&self, holds_one_side: bool) -> f64 {
        let Workload { join, rows, candidates, slivers, .. } = self.workload;
        let Slivers { passing, crossing, pieces } =
            slivers.unwrap_or(Slivers { passing: 1.0, crossing: [1.0; 2], pieces: [1.0; 2] });
        let (crossing, pieces) = (join.by_side(crossing), join.by_side(pieces));
        let Both([build, probe]) = Both::from_fn(|side| {
            let own_pairs = candidates * rows[side] / rows[side.other()].max(1.0) / 2.0;
            rows[side] * pieces[side] * SWEEP_PIECE + own_pairs * crossing[side] * CROSSING
        });
        // Every process sweeps the whole of a side that is held.
        let repeated = if holds_one_side { build.min(probe) } else { 0.0 };
        repeated + (build + probe - repeated + candidates * passing * CROSSING) / self.processes()
    }

    fn bytes(&self, side: Side) -> f64 {
        self.workload.rows[side] * self.workload.record_bytes[side]
    }

    /// Whether one process can hold a side in this percentage of its memory.
    fn fits(&self, side: Side, percent: usize) -> bool {
        let shape_bytes = self.workload.shape_bytes[side];
        let beside =
            INDEX_BYTES_PER_ROW as f64 + if shape_bytes >= 512.0 { 1.5 * shape_bytes } else { 0.0 };
        let weight = self.bytes(side) / self.processes() + self.workload.rows[side] * beside;
        weight <= (guc::memory_limit() / 100 * percent) as f64
    }
}
