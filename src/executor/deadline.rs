//! The time by which a batch must be joined, if it is not to cost more than we may stake on it.

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

/// Once it has been missed, the inputs seem to end and the join stops. Its rows must then be dropped.
#[derive(Clone, Default)]
pub struct Deadline(Option<Rc<(Instant, Cell<bool>)>>);

impl Deadline {
    /// There is none if the time is infinite.
    pub fn after(nanos: f64) -> Self {
        let time = || Instant::now() + Duration::from_nanos(nanos as u64);
        Self(nanos.is_finite().then(|| Rc::new((time(), Cell::new(false)))))
    }

    /// Reads the clock, and tells whether the work must be given up.
    pub fn check(&self) -> bool {
        self.0.as_deref().is_some_and(|(time, is_missed)| {
            is_missed.update(|earlier| earlier || Instant::now() >= *time);
            is_missed.get()
        })
    }

    /// Whether a check has found it missed. Work that was finished without noticing still counts.
    pub fn is_missed(&self) -> bool {
        self.0.as_deref().is_some_and(|(_, is_missed)| is_missed.get())
    }
}
