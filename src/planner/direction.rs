//! What the planner knows of a direction clause.

use engine::direction::{self, Direction, Directions};
use engine::shape::Bounds;
use pgrx::pg_sys::{self, Datum};

use super::clause::SpatialClause;
use crate::pg::context::Context;
use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, Planner};
use crate::pg::statistics::Statistics;
use crate::shapes::{BoundsReader, DirectionClause, ShapeType};

/// The directions that the clause asks for, if it is a direction clause.
pub fn wanted(planner: Planner, clause: Clause) -> Option<Directions> {
    let clause = DirectionClause::recognize(clause.expr())?;
    Some(match planner.estimated_value(clause.wanted).as_constant() {
        // SAFETY: the constant is the expression's value.
        Some(value) => unsafe { clause.directions(value) },
        // A generic plan assumes a narrow and a wide one.
        None => ["N", "NE"].into_iter().filter_map(Direction::named).collect(),
    })
}

/// The share of all pairs that match, for tables of these sizes.
pub fn selectivity(
    planner: Planner,
    directions: Directions,
    spatial: &SpatialClause,
    [a_rows, b_rows]: [f64; 2],
) -> f64 {
    let [a, b] = [0, 1].map(|arg| examples(planner, spatial.args[arg], spatial.shapes[arg]));
    direction::sampled_share(directions, &a, &b)
        .unwrap_or_else(|| direction::guessed_share(directions, a_rows.min(b_rows)))
        .clamp(1.0 / (a_rows * b_rows), 1.0)
}

/// The boxes of the values that ANALYZE has kept.
fn examples(planner: Planner, key: Expr, shape: ShapeType) -> Vec<Bounds> {
    let reader = BoundsReader::new(shape, key.type_oid());
    // SAFETY: these are values of the column.
    let bounds = |&value: &Datum| Some(unsafe { reader.read(value, Context::current()) }?.bounds);
    let kept = |statistics: Statistics| {
        [pg_sys::STATISTIC_KIND_HISTOGRAM, pg_sys::STATISTIC_KIND_MCV].into_iter().find_map(
            |kind| {
                statistics.with_values(kind, |values| values.iter().filter_map(bounds).collect())
            },
        )
    };
    Statistics::of(planner, key).and_then(kept).unwrap_or_default()
}
