//! Equality, order and hashing, on the six numbers.
//!
//! The order means nothing in the plane. It serves DISTINCT and indexes, and makes ANALYZE keep
//! the example values from which the planner judges a join.

use pgrx::prelude::*;

use super::value::Stored;
use crate::pg::fixed::hash_float8;

macro_rules! comparisons {
    ($($function:ident: $test:ident),*) => {$(
        #[pg_extern(sql = false)]
        fn $function(a: Stored, b: Stored) -> bool {
            a.0.order(&b.0).$test()
        }
    )*};
}

comparisons!(
    trapezoid_eq: is_eq,
    trapezoid_ne: is_ne,
    trapezoid_lt: is_lt,
    trapezoid_le: is_le,
    trapezoid_gt: is_gt,
    trapezoid_ge: is_ge
);

#[pg_extern(sql = false)]
fn trapezoid_cmp(a: Stored, b: Stored) -> i32 {
    a.0.order(&b.0) as i32
}

#[pg_extern(sql = false)]
fn trapezoid_hash(value: Stored) -> i32 {
    value.0.numbers().into_iter().fold(0, |hash, number| hash.rotate_left(5) ^ hash_float8(number))
}
