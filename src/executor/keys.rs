//! Computing a row's hash and interval.

use engine::geometry::Keys;
use engine::storage::Record;

use crate::pg::exec::{ExprContext, ExprState, Layout, Scan, Setup};
use crate::shapes::{OverflowCheck, Quantity, SafeRange, Scale};
use crate::spec::KeySpec;

/// A `KeySpec`, compiled.
pub struct KeyExprs {
    checks: Vec<(Vec<Size>, SafeRange)>,
    hashes: Vec<ExprState>,
    interval: Option<[(ExprState, Scale, f64); 2]>,
}

/// The size of an operand in an `OverflowCheck`.
enum Size {
    Constant(f64),
    Computed(ExprState, Quantity),
}

impl KeyExprs {
    pub fn compile<'p>(setup: &Setup<'p>, spec: &KeySpec<'p>) -> Self {
        let check = |check: &OverflowCheck<'p>| {
            let sizes =
                check.operands.iter().map(|&(expr, quantity)| match expr.as_constant().flatten() {
                    Some(value) => Size::Constant(quantity.size(value)),
                    None => Size::Computed(setup.compile(expr, &[]), quantity),
                });
            (sizes.collect(), check.range)
        };
        Self {
            checks: spec.checks.iter().map(check).collect(),
            hashes: spec.hashes.iter().map(|&it| setup.compile_hash(it)).collect(),
            interval: spec
                .interval
                .map(|ends| ends.map(|it| (setup.compile(it.expr, &[]), it.scale, it.slack))),
        }
    }

    /// Gives None if a key is null, since no comparison holds then. A row on which a key might
    /// overflow meets all others, and fails only if the key's own condition comes to it.
    pub fn of(&self, scan: &Scan, layout: &Layout, record: Record<'_>) -> Option<Keys> {
        let (mut context, mut hash) = (scan.context([(layout, Some(record))]), 0_u32);
        if self.may_overflow(&mut context)? {
            return Some(Keys::ANY);
        }
        for &compiled in &self.hashes {
            hash = hash.rotate_left(5) ^ context.hash(compiled)?;
        }
        let Some([low, high]) = self.interval else {
            return Some(Keys::new(hash, f64::NAN, f64::NAN));
        };
        let mut place = |(compiled, scale, slack): (ExprState, Scale, f64), outward: f64| {
            let place = scale.place(context.evaluate(compiled, &[])?);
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

    /// Gives None if an operand is null, which makes its key null.
    fn may_overflow(&self, context: &mut ExprContext<'_>) -> Option<bool> {
        for (operands, range) in &self.checks {
            let mut sizes = [0.0; 2];
            for (size, operand) in sizes.iter_mut().zip(operands) {
                *size = match *operand {
                    Size::Constant(size) => size,
                    Size::Computed(compiled, quantity) => {
                        quantity.size(context.evaluate(compiled, &[])?)
                    }
                };
            }
            if !range.admits(sizes) {
                return Some(true);
            }
        }
        Some(false)
    }
}
