//! Keys with arithmetic in them, such as `a.ts + interval '30 s'`, which fails only by overflowing.

use pgrx::pg_sys::{self, Oid};

use super::infallible::cannot_fail;
use crate::pg::expr::Expr;
use crate::pg::plan::Planner;
use crate::shapes::OverflowCheck;

/// A key with more operations than this prunes nothing.
const MOST_OPERATIONS: usize = 4;

const TRUNCATION_UNITS: [&str; 8] =
    ["second", "minute", "hour", "day", "week", "month", "quarter", "year"];

/// The checks that a row must pass, in this order, for `key` to be sure not to fail on it. Gives None
/// if it could fail in another way.
pub fn overflow_checks<'p>(planner: Planner<'p>, key: Expr<'p>) -> Option<Vec<OverflowCheck<'p>>> {
    let (mut checks, mut pending) = (Vec::new(), vec![key]);
    while let Some(expr) = pending.pop() {
        if !cannot_fail(planner, expr) {
            let (operands, is_product) =
                operation(expr).filter(|_| checks.len() < MOST_OPERATIONS)?;
            checks.push(OverflowCheck::new(&operands, is_product, expr.type_oid())?);
            pending.extend(operands);
        }
    }
    // Each check computes the operands of its operation, and so comes after theirs.
    checks.reverse();
    Some(checks)
}

/// Its operands, and whether it multiplies them.
fn operation(expr: Expr<'_>) -> Option<(Vec<Expr<'_>>, bool)> {
    let is_unit = |unit: Expr<'_>| {
        let text = unit.as_constant().flatten().and_then(|it| it.varlena().plain());
        text.is_some_and(|text| {
            TRUNCATION_UNITS.iter().any(|it| it.as_bytes().eq_ignore_ascii_case(text))
        })
    };
    let truncated = || match expr.as_built_in_call(&["date_trunc"])?[..] {
        [unit, time] if is_unit(unit) && time.type_oid() != pg_sys::INTERVALOID => Some(vec![time]),
        _ => None,
    };
    let converted =
        || expr.as_built_in_call(&["date", "timestamp", "timestamptz", "int8", "float8"]);
    let sum = || expr.as_operation("+").or_else(|| expr.as_operation("-")).map(Vec::from);
    let product = || Some((expr.as_operation("*")?.into(), true));
    sum().or_else(converted).or_else(truncated).map(|operands| (operands, false)).or_else(product)
}

/// Whether a key's value may change with the time zone. Adding hours, minutes and seconds to a
/// `timestamptz` is declared stable too, but only days and months have a length that depends on it.
pub fn depends_on_settings(key: Expr<'_>) -> bool {
    let is_shift = |function: Oid| {
        matches!(
            function.to_u32(),
            pg_sys::F_TIMESTAMPTZ_PL_INTERVAL | pg_sys::F_TIMESTAMPTZ_MI_INTERVAL
        )
    };
    let shifted = || {
        let &[time, interval] =
            key.as_call().filter(|it| is_shift(it.function))?.args.as_array()?;
        let [_, _, days, months] = interval.as_constant()??.fixed::<[i32; 4]>();
        (days == 0 && months == 0).then_some(time)
    };
    shifted().unwrap_or(key).is_mutable()
}
