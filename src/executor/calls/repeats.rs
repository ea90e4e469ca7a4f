//! Noticing that the arguments at one place in a plan do not repeat.
//!
//! Looking for them in the store takes a hash of each, which shows beside a cheap function. So after many
//! calls in vain, a call site does not look for many more, and then tries again.

const CALLS_IN_VAIN: u32 = 2048;
const CALLS_WITHOUT_LOOKING: u32 = 8 * CALLS_IN_VAIN;

#[derive(Default)]
pub struct Repeats {
    calls_since_last: u32,
}

impl Repeats {
    /// Is asked once for each call.
    pub fn is_worth_a_look(&mut self) -> bool {
        self.calls_since_last =
            (self.calls_since_last + 1) % (CALLS_IN_VAIN + CALLS_WITHOUT_LOOKING);
        self.calls_since_last < CALLS_IN_VAIN
    }

    pub fn note(&mut self, has_come_before: bool) {
        if has_come_before {
            self.calls_since_last = 0;
        }
    }
}
