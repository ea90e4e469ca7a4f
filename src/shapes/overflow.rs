//! Telling from the sizes of its operands that an operation on numbers or times cannot overflow.

use pgrx::pg_sys::{self, Oid};
use serde::{Deserialize, Serialize};

use super::scale::{MICROSECONDS_PER_DAY, Scale};
use crate::pg::catalog;
use crate::pg::expr::Expr;
use crate::pg::value::Value;

/// Times count from the year 2000, and begin in 4713 BC. This is a little less than that span.
const MOST_MICROSECONDS: f64 = 2e17;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Quantity {
    On(Scale),
    /// A number that is added to a date.
    Days,
    Interval,
}

impl Quantity {
    /// The absolute value, which for a time is in microseconds.
    pub fn size(self, value: Value<'_>) -> f64 {
        match self {
            Self::On(scale) => scale.place(value).abs(),
            Self::Days => Scale::Int4.place(value).abs() * MICROSECONDS_PER_DAY,
            Self::Interval => {
                let [_, _, days, months] = value.fixed::<[i32; 4]>().map(|it| f64::from(it).abs());
                (value.fixed::<i64>() as f64).abs() + (days + 31.0 * months) * MICROSECONDS_PER_DAY
            }
        }
    }
}

/// One operation: a sum or difference, a product, or the conversion of a single operand.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'p"))]
pub struct OverflowCheck<'p> {
    pub operands: Vec<(Expr<'p>, Quantity)>,
    pub range: SafeRange,
}

/// The sizes of result that an operation is sure to return. Only a product of floats has a least one.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct SafeRange {
    is_product: bool,
    least: f64,
    most: f64,
}

impl<'p> OverflowCheck<'p> {
    /// Gives None unless all the types are numbers or times.
    pub fn new(operands: &[Expr<'p>], is_product: bool, result: Oid) -> Option<Self> {
        let types: Vec<_> = operands.iter().map(|it| catalog::base_type(it.type_oid())).collect();
        let has_date = types.contains(&pg_sys::DATEOID);
        let quantity = |type_oid| match type_oid {
            pg_sys::INTERVALOID => Some(Quantity::Interval),
            pg_sys::INT4OID if has_date => Some(Quantity::Days),
            other => Scale::of(other).map(Quantity::On),
        };
        let (least, most) = match (Scale::of(result), has_date) {
            (Some(Scale::Int2), _) => (0.0, i16::MAX.into()),
            (Some(Scale::Int4), false) => (0.0, i32::MAX.into()),
            (Some(Scale::Int8), _) => (0.0, 9e18),
            (Some(Scale::Float4), _) => (1e-37, 1e38),
            (Some(Scale::Float8), _) => (1e-307, 1e308),
            _ => quantity(result).map(|_| (0.0, MOST_MICROSECONDS))?,
        };
        let operands =
            operands.iter().zip(types).map(|(&it, type_oid)| Some((it, quantity(type_oid)?)));
        Some(Self {
            operands: operands.collect::<Option<_>>()?,
            range: SafeRange { is_product, least, most },
        })
    }
}

impl SafeRange {
    /// A conversion has 0 for its second size. An operand that is NaN or infinite is never safe.
    pub fn admits(self, [a, b]: [f64; 2]) -> bool {
        if self.is_product {
            a * b <= self.most && (a * b >= self.least || a.min(b) == 0.0)
        } else {
            a + b <= self.most
        }
    }
}
