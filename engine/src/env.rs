//! What a running join has from its host.

use std::cell::Cell;
use std::rc::Rc;

use fearless_simd::Level;

use crate::interrupt::Interrupts;
use crate::memory::Budget;
use crate::storage::{Disk, Files, MAX_PAGE_BYTES};
use crate::team::Team;

pub struct Env {
    pub budget: Rc<Budget>,
    pub files: Files,
    pub team: Option<Rc<dyn Team>>,
    pub interrupts: Interrupts,
    pub simd: Level,
    partitions: Cell<u64>,
}

impl Env {
    pub fn new(
        budget: Rc<Budget>,
        disk: Rc<dyn Disk>,
        team: Option<Rc<dyn Team>>,
        interrupts: Interrupts,
    ) -> Self {
        let files = Files::new(disk, team.is_some());
        Self { budget, files, team, interrupts, simd: Level::new(), partitions: Cell::new(0) }
    }

    /// The size of a page when few are open at once.
    pub fn page_bytes(&self) -> usize {
        (self.budget.limit() / 64).clamp(1024, MAX_PAGE_BYTES)
    }

    pub fn member(&self) -> usize {
        self.team.as_ref().map_or(0, |team| team.member())
    }

    /// How many pairs of partitions this process has joined.
    pub fn partitions(&self) -> u64 {
        self.partitions.get()
    }

    pub fn count_partition(&self) {
        self.partitions.set(self.partitions() + 1);
    }
}
