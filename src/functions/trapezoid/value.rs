//! Making a trapezoid, and reading its parts.

use engine::geometry::trapezoid::{Flaw, Trapezoid};
use pgrx::PgSqlErrorCode;
use pgrx::prelude::*;

use crate::pg::error;
use crate::pg::fixed::Fixed;

pub type Stored = Fixed<Trapezoid>;

pub const FORM: &str =
    "A trapezoid is (bottom, top, bottom_left, bottom_right, top_left, top_right).";

/// Every value comes through here, so all the others may trust it.
pub fn checked(numbers: [f64; 6], code: PgSqlErrorCode) -> Stored {
    Fixed(Trapezoid::new(numbers).unwrap_or_else(|flaw| {
        let problem = match flaw {
            Flaw::NotFinite(name) => format!("{name} is not finite"),
            Flaw::TopBelowBottom => "top is below bottom".to_owned(),
            Flaw::CrossedSides(end) => {
                format!("sides cross, as {end}_left is greater than {end}_right")
            }
        };
        error::raise(code, format!("invalid trapezoid: {problem}"), FORM)
    }))
}

#[pg_extern(sql = false)]
fn trapezoid_make(
    bottom: f64,
    top: f64,
    bottom_left: f64,
    bottom_right: f64,
    top_left: f64,
    top_right: f64,
) -> Stored {
    let numbers = [bottom, top, bottom_left, bottom_right, top_left, top_right];
    checked(numbers, PgSqlErrorCode::ERRCODE_INVALID_PARAMETER_VALUE)
}

macro_rules! accessors {
    ($($function:ident: $field:ident),*) => {$(
        #[pg_extern(sql = false)]
        fn $function(value: Stored) -> f64 {
            value.0.$field
        }
    )*};
}

accessors!(
    trapezoid_bottom: bottom,
    trapezoid_top: top,
    trapezoid_bottom_left: bottom_left,
    trapezoid_bottom_right: bottom_right,
    trapezoid_top_left: top_left,
    trapezoid_top_right: top_right
);

#[pg_extern(sql = false)]
fn trapezoid_area(value: Stored) -> f64 {
    Some(value.0.area()).filter(|area| area.is_finite()).unwrap_or_else(|| {
        error::raise(
            PgSqlErrorCode::ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
            "value out of range: overflow",
            "The area of this trapezoid is too large for double precision.",
        )
    })
}

#[pg_extern(sql = false)]
fn sj_intersects(a: Stored, b: Stored) -> bool {
    a.0.intersects(&b.0)
}
