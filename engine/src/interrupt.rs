//! Cancellation of long loops.

/// The host's check for a pending cancel. It unwinds when there is one.
#[derive(Clone, Copy, Debug)]
pub struct Interrupts(pub fn());

impl Interrupts {
    /// For callers that nobody can cancel.
    pub const NONE: Self = Self(|| ());

    #[inline]
    pub fn check(self) {
        (self.0)();
    }

    /// Checks on every 4096th step of a loop whose body is too short for a call.
    #[inline]
    pub fn check_at(self, step: usize) {
        if step.is_multiple_of(4096) {
            self.check();
        }
    }
}
