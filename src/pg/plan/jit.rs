//! The server's choice of how much of a statement to compile.

use pgrx::pg_sys;

use super::finished::Statement;

impl Statement<'_> {
    /// Leaves only those steps of JIT compilation that a plan of this cost would have.
    pub fn limit_jit_to(self, cost: f64) {
        // SAFETY: a backend has one thread.
        let steps = unsafe {
            [
                (pg_sys::jit_above_cost, u32::MAX),
                (pg_sys::jit_optimize_above_cost, pg_sys::PGJIT_OPT3),
                (pg_sys::jit_inline_above_cost, pg_sys::PGJIT_INLINE),
            ]
        };
        for (_, flags) in steps.into_iter().filter(|&(threshold, _)| cost < threshold) {
            self.update(|it| it.jitFlags &= !flags as i32);
        }
    }
}
