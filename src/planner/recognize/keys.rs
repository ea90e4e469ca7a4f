//! Finding the equalities and the range between two sides, by which pairs can be pruned.
//!
//! The keys only prune: the conditions that they come from are still tested on each pair.

use engine::{Both, Side};

use super::early;
use crate::pg::expr::Expr;
use crate::pg::operators::HashedOperand;
use crate::pg::plan::Planner;
use crate::shapes::Scale;
use crate::spec::{IntervalEnd, KeySpec};

/// `lesser - slack <= greater`, with the lesser operand on `side`.
#[derive(Clone, Copy)]
struct Inequality<'p> {
    side: Side,
    lesser: IntervalEnd<'p>,
    greater: IntervalEnd<'p>,
}

/// `side_of` gives the side that an expression reads, if it reads just one. A key is computed for
/// every row, so it must be safe from errors, unless `is_computed` says that stock does the same. The
/// keys of the `kept` side outlast a rescan.
pub fn find<'p>(
    planner: Planner<'p>,
    conditions: &[Expr<'p>],
    side_of: impl Fn(Expr<'p>) -> Option<Side>,
    is_computed: &dyn Fn(Expr<'p>) -> bool,
    kept: Option<Side>,
) -> Option<Both<KeySpec<'p>>> {
    let checks_for = |key: Expr<'p>| {
        let is_unchecked = is_computed(key) && early::is_repeatable(key);
        if is_unchecked { Some(Vec::new()) } else { early::overflow_checks(planner, key) }
    };
    let first_side = |operands @ [a, b]: [Expr<'p>; 2]| {
        let side = side_of(a).filter(|side| side_of(b) == Some(side.other()))?;
        let goes_stale =
            kept.is_some_and(|kept| early::depends_on_settings(if kept == side { a } else { b }));
        (!goes_stale && operands.into_iter().all(|it| checks_for(it).is_some())).then_some(side)
    };
    let (mut keys, mut inequalities) = (Both::<KeySpec<'p>>::default(), Vec::new());
    for &condition in conditions {
        if let Some(hashed) = condition.as_hashed_operands()
            && let Some(side) = first_side(hashed.map(HashedOperand::expr))
        {
            for (side, operand) in [side, side.other()].into_iter().zip(hashed) {
                keys[side].checks.extend(checks_for(operand.expr())?);
                keys[side].hashes.push(operand);
            }
        }
        for (operands, slack) in differences(condition).unwrap_or_default() {
            let end = |expr: Expr<'p>, slack| {
                Some(IntervalEnd { expr, scale: Scale::of(expr.type_oid())?, slack })
            };
            let ends = end(operands[0], slack).zip(end(operands[1], 0.0));
            if let Some((side, (lesser, greater))) = first_side(operands).zip(ends)
                && lesser.scale.agrees_with(greater.scale)
            {
                inequalities.push(Inequality { side, lesser, greater });
            }
        }
    }
    let on = |side| inequalities.iter().filter(move |it| it.side == side);
    let opposed = on(Side::Build).flat_map(|a| on(Side::Probe).map(move |b| (a, b)));
    // Two inequalities make a range if they hold one value between two others, or two intervals meet.
    let shares_an_end = |(a, b): &(&Inequality<'p>, &Inequality<'p>)| {
        a.lesser.expr.is_same_as(b.greater.expr) || a.greater.expr.is_same_as(b.lesser.expr)
    };
    let range = opposed
        .clone()
        .find(shares_an_end)
        .or_else(|| opposed.clone().find(|(a, b)| a.lesser.scale == b.lesser.scale));
    if let Some((build, probe)) = range {
        let intervals = Both::new([build.lesser, probe.greater], [probe.lesser, build.greater]);
        for side in Side::BOTH {
            keys[side]
                .checks
                .extend(intervals[side].into_iter().flat_map(|it| checks_for(it.expr)).flatten());
            keys[side].interval = Some(intervals[side]);
        }
    }
    (range.is_some() || !keys[Side::Build].hashes.is_empty()).then_some(keys)
}

/// Whether the keys leave no pair that fails the condition, but for collisions of hashes.
pub fn prune_by<'p>(keys: &Both<KeySpec<'p>>, condition: Expr<'p>) -> bool {
    let hashed = || keys.0.iter().flat_map(|it| &it.hashes).map(|it| it.expr());
    let ends = || keys.0.iter().flat_map(|it| it.interval).flatten().map(|it| it.expr);
    let is_hashed = |it: HashedOperand<'p>| hashed().any(|key| key.is_same_as(it.expr()));
    let is_end = |it: Expr<'p>| ends().any(|key| key.is_same_as(it));
    let differences = differences(condition).unwrap_or_default();
    condition.as_hashed_operands().is_some_and(|both| both.into_iter().all(is_hashed))
        || differences.into_iter().any(|(operands, _)| operands.into_iter().all(is_end))
}

/// Each x, y and c for which the condition implies `x - y <= c`.
fn differences(condition: Expr<'_>) -> Option<Vec<([Expr<'_>; 2], f64)>> {
    let [lesser, greater] = condition.as_inequality()?;
    let (measured, limit, sign) = match [lesser, greater].map(|it| it.as_constant().is_some()) {
        [false, true] => (lesser, greater, 1.0),
        [true, false] => (greater, lesser, -1.0),
        _ => return Some(vec![([lesser, greater], 0.0)]),
    };
    let absolute = measured
        .as_built_in_call(&["abs", "int4abs", "int8abs", "float8abs"])
        .filter(|_| sign > 0.0);
    let measured = absolute.as_ref().map_or(measured, |args| args[0]);
    let (difference, unit) = in_seconds(measured).map_or((measured, 1.0), |it| (it, 1e6));
    let [x, y] = difference.as_operation("-")?;
    let scale = Scale::of(x.type_oid()).filter(|_| Scale::of(y.type_oid()).is_some())?;
    let scale =
        if y.type_oid() == x.type_oid() || scale != Scale::Date { scale } else { return None };
    let slack = sign * unit * scale.length(limit)?;
    let (forward, backward) = (([x, y], slack), ([y, x], slack));
    Some(if absolute.is_some() {
        vec![forward, backward]
    } else if sign > 0.0 {
        vec![forward]
    } else {
        vec![backward]
    })
}

/// The interval in `extract(epoch FROM interval)`.
fn in_seconds(expr: Expr<'_>) -> Option<Expr<'_>> {
    let [field, interval] = expr.as_built_in_call(&["extract", "date_part"])?.try_into().ok()?;
    let is_epoch = field.as_constant()??.varlena().plain()?.eq_ignore_ascii_case(b"epoch");
    (is_epoch && interval.type_oid() == pgrx::pg_sys::INTERVALOID).then_some(interval)
}
