//! What a running join tells other connections, through `sj_stat_progress`.

use std::cell::Cell;

use engine::filter::Algorithm;
use pgrx::prelude::*;

use crate::pg::activity::{self, Params};

extension_sql_file!("../sql/progress.sql", name = "progress");

/// Marks the parameters as ours. The phase and the algorithm are in the two bytes below it.
const MARK: i64 = 0x534a_6f69_6e00;

/// Rows and candidates are published in steps of this many.
pub const STEP: u64 = 256;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Phase {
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
    phase: Cell<Phase>,
    algorithm: Cell<Algorithm>,
    rows_expected: i64,
    rows_read: Cell<u64>,
    candidates: Cell<u64>,
    rechecked: Cell<u64>,
    partitions: Cell<u64>,
}

impl Progress {
    pub fn start(algorithm: Algorithm, rows_expected: f64) -> Self {
        let (rows_read, candidates, rechecked, partitions) = Default::default();
        let (phase, algorithm) = (Cell::new(Phase::Reading), Cell::new(algorithm));
        let progress = Self {
            phase,
            algorithm,
            rows_expected: rows_expected as i64,
            rows_read,
            candidates,
            rechecked,
            partitions,
        };
        progress.publish();
        progress
    }

    /// Reading that goes on beside the joining is not a phase of its own.
    pub fn add_rows(&self, rows: u64, is_last: bool) {
        self.rows_read.update(|read| read + rows);
        if self.phase.get() < Phase::Joining {
            self.phase.set(if is_last { Phase::Organizing } else { Phase::Reading });
        }
        self.publish();
    }

    pub fn enter(&self, phase: Phase, algorithm: Option<Algorithm>) {
        self.phase.set(phase);
        self.algorithm.update(|planned| algorithm.unwrap_or(planned));
        self.publish();
    }

    pub fn set_work(&self, candidates: u64, rechecked: u64, partitions: u64) {
        self.candidates.set(candidates);
        self.rechecked.set(rechecked);
        self.partitions.set(partitions);
        self.publish();
    }

    fn publish(&self) {
        let algorithm =
            Algorithm::ALL.iter().position(|&each| each == self.algorithm.get()).unwrap_or(0);
        let tag = MARK << 16 | (self.phase.get() as i64) << 8 | algorithm as i64;
        let [read, candidates, rechecked, partitions] =
            [&self.rows_read, &self.candidates, &self.rechecked, &self.partitions]
                .map(|count| count.get() as i64);
        activity::publish([tag, read, self.rows_expected, candidates, rechecked, partitions]);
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
        let (phase, algorithm) =
            (PHASE_NAMES.get((tag >> 8) as u8 as usize)?, Algorithm::ALL.get(tag as u8 as usize)?);
        (tag >> 16 == MARK).then_some((
            pid,
            algorithm.name(),
            *phase,
            read,
            expected,
            candidates,
            rechecked,
            partitions,
        ))
    }))
}
