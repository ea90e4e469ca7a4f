//! The memory budget, files, parallel group and interrupt check that the host gives a join.

use std::cell::Cell;
use std::rc::Rc;

use fearless_simd::Level;

use super::{Budget, Disk, Files, MAX_PAGE_BYTES, ParallelGroup, Producer};
use crate::{Both, Interrupts};

pub struct Env {
    pub budget: Rc<Budget>,
    pub files: Files,
    pub parallel: Option<Rc<dyn ParallelGroup>>,
    pub interrupts: Interrupts,
    pub simd: Level,
    /// For each side, the join that produces its rows, if there is one. The two share memory.
    pub producers: Both<Option<Producer>>,
    /// Whether the host takes far longer for a result than the join does. Participants then take few
    /// rows at a time, or one might be left with most of that work.
    pub has_costly_results: bool,
    /// An estimate, or 0 if there is none or the first results should come early.
    pub expected_build_rows: Cell<f64>,
    partitions: Cell<u64>,
}

impl Env {
    pub fn new(
        budget: Rc<Budget>,
        disk: Rc<dyn Disk>,
        parallel: Option<Rc<dyn ParallelGroup>>,
        interrupts: Interrupts,
    ) -> Self {
        let files = Files::new(disk, parallel.is_some());
        let (simd, producers, partitions) = (Level::new(), Both::default(), Cell::new(0));
        Self {
            budget,
            files,
            parallel,
            interrupts,
            simd,
            producers,
            has_costly_results: false,
            expected_build_rows: Cell::new(0.0),
            partitions,
        }
    }

    /// The size of a page when few are open at once.
    pub fn page_bytes(&self) -> usize {
        (self.budget.limit() / 64).clamp(1024, MAX_PAGE_BYTES)
    }

    pub fn participant(&self) -> usize {
        self.parallel.as_ref().map_or(0, |parallel| parallel.participant())
    }

    /// How many pairs of partitions this process has joined.
    pub fn partitions(&self) -> u64 {
        self.partitions.get()
    }

    pub fn count_partition(&self) {
        self.partitions.set(self.partitions() + 1);
    }
}
