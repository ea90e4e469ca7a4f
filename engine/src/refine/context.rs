//! The vector instructions and the interrupt check that the loops of refinement use.

use std::cell::Cell;

use fearless_simd::Level;

use crate::Interrupts;

pub struct Context {
    pub level: Level,
    pub interrupts: Interrupts,
    ticks: Cell<u32>,
}

impl Context {
    pub fn new(interrupts: Interrupts, level: Level) -> Self {
        Self { level, interrupts, ticks: Cell::new(0) }
    }

    /// Counts a step of at most some microseconds, and now and then checks for an interrupt.
    pub fn tick(&self) {
        self.ticks.update(|ticks| ticks.wrapping_add(1));
        if self.ticks.get().is_multiple_of(256) {
            self.interrupts.check();
        }
    }
}
