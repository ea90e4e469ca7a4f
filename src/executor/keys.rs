//! Computing a row's hash and interval.

use engine::geometry::Keys;
use engine::storage::Record;

use crate::pg::exec::{Layout, Program, Scan, Setup};
use crate::shapes::Scale;
use crate::spec::KeySpec;

/// A `KeySpec`, compiled.
pub struct KeyPrograms {
    hashes: Vec<Program>,
    interval: Option<[(Program, Scale, f64); 2]>,
}

impl KeyPrograms {
    pub fn compile<'p>(setup: &Setup<'p>, spec: &KeySpec<'p>) -> Self {
        Self {
            hashes: spec.hashes.iter().map(|&it| setup.compile(it, &[])).collect(),
            interval: spec
                .interval
                .map(|ends| ends.map(|it| (setup.compile(it.expr, &[]), it.scale, it.slack))),
        }
    }

    /// Gives None if a key is null, since no comparison holds then.
    pub fn of(&self, scan: &Scan, layout: &Layout, record: Record<'_>) -> Option<Keys> {
        let (mut frame, mut hash) = (scan.frame([(layout, Some(record))]), 0_u32);
        for &program in &self.hashes {
            hash = hash.rotate_left(5) ^ frame.evaluate(program, &[])?.bits() as u32;
        }
        let Some([low, high]) = self.interval else {
            return Some(Keys::new(hash, f64::NAN, f64::NAN));
        };
        let mut place = |(program, scale, slack): (Program, Scale, f64), outward: f64| {
            let place = scale.place(frame.evaluate(program, &[])?);
            // The user's own subtraction may round the other way, in as little as single precision.
            let is_float = matches!(scale, Scale::Float4 | Scale::Float8);
            let padding = if slack == 0.0 && !is_float {
                0.0
            } else {
                place.abs() * 1e-15 + slack.abs() * 1e-6
            };
            Some(if place.is_finite() { place + outward * (slack + padding) } else { place })
        };
        Some(Keys::new(hash, place(low, -1.0)?, place(high, 1.0)?))
    }
}
