//! What a running join tells other connections, through `sj_stat_progress`.

use std::cell::Cell;

use engine::algorithms::Algorithm;
use pgrx::prelude::*;

use crate::pg::activity::{self, Params};

extension_sql_file!("../sql/progress.sql", name = "progress");

/// Marks the parameters as ours. The phase and the algorithm are in the two bytes below it.
const MARK: i64 = 0x534a_6f69_6e00;

/// Rows and candidates are published in steps of this many.
pub const STEP: u64 = 256;
/// A call of PostGIS counts as so many tests.
pub const RECHECK: u64 = 16;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Activity {
    Reading,
    /// Indexing, sorting or partitioning what was read, or waiting for others to.
    Organizing,
    Joining,
    Unmatched,
}

const PHASE_NAMES: [&str; 4] =
    ["reading input", "organizing input", "joining", "returning unmatched rows"];

/// One scan's progress. It is withdrawn when dropped.
pub struct Progress {
    phase: Cell<Activity>,
    algorithm: Cell<Algorithm>,
    rows_expected: u64,
    rows_read: Cell<u64>,
    /// The candidates, the rechecks and the partitions.
    work: Cell<[u64; 3]>,
}

impl Progress {
    pub fn start(algorithm: Algorithm, rows_expected: f64) -> Self {
        let (phase, algorithm) = (Cell::new(Activity::Reading), Cell::new(algorithm));
        let (rows_expected, (rows_read, work)) = (rows_expected as u64, Default::default());
        let progress = Self { phase, algorithm, rows_expected, rows_read, work };
        progress.publish();
        progress
    }

    /// Reading that goes on beside the joining is not a phase of its own.
    pub fn add_rows(&self, rows: u64, is_last: bool) {
        self.rows_read.update(|read| read + rows);
        if self.phase.get() < Activity::Joining {
            self.phase.set(if is_last { Activity::Organizing } else { Activity::Reading });
        }
        self.publish();
    }

    pub fn enter(&self, phase: Activity, algorithm: Option<Algorithm>) {
        self.phase.set(phase);
        self.algorithm.update(|planned| algorithm.unwrap_or(planned));
        self.publish();
    }

    pub fn set_work(&self, candidates: u64, rechecked: u64, partitions: u64) {
        self.work.set([candidates, rechecked, partitions]);
        self.publish();
    }

    fn publish(&self) {
        let tag = MARK << 16 | (self.phase.get() as i64) << 8 | self.algorithm.get() as i64;
        let [read, expected] = [self.rows_read.get(), self.rows_expected].map(u64::cast_signed);
        let [candidates, rechecked, partitions] = self.work.get().map(u64::cast_signed);
        activity::publish([tag, read, expected, candidates, rechecked, partitions]);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        activity::publish(Params::default());
    }
}

#[pg_extern(sql = false)]
#[expect(clippy::type_complexity, reason = "pgrx reads the columns from the signature")]
fn sj_get_progress() -> TableIterator<
    'static,
    (
        name!(pid, i32),
        name!(algorithm, &'static str),
        name!(phase, &'static str),
        name!(rows_read, i64),
        name!(rows_expected, i64),
        name!(candidates, i64),
        name!(rechecked, i64),
        name!(partitions, i64),
    ),
> {
    TableIterator::new(activity::of_visible_backends().into_iter().filter_map(|(pid, params)| {
        let [tag, read, expected, candidates, rechecked, partitions] = params;
        let phase = *PHASE_NAMES.get((tag >> 8) as u8 as usize).filter(|_| tag >> 16 == MARK)?;
        let algorithm = Algorithm::ALL.get(tag as u8 as usize)?.name();
        Some((pid, algorithm, phase, read, expected, candidates, rechecked, partitions))
    }))
}
