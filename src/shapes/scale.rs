//! Numbers and times as places on a line, so that a range is one more interval beside x and y.

use pgrx::pg_sys::{self, Oid};
use serde::{Deserialize, Serialize};

use crate::pg::call::Function;
use crate::pg::catalog;
use crate::pg::expr::Expr;
use crate::pg::value::Value;

pub(super) const MICROSECONDS_PER_DAY: f64 = 86_400e6;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Scale {
    Int2,
    Int4,
    Int8,
    Float4,
    Float8,
    Date,
    Timestamp,
    TimestampTz,
    Time,
}

impl Scale {
    pub fn of(type_oid: Oid) -> Option<Self> {
        Some(match catalog::base_type(type_oid) {
            pg_sys::INT2OID => Self::Int2,
            pg_sys::INT4OID => Self::Int4,
            pg_sys::INT8OID => Self::Int8,
            pg_sys::FLOAT4OID => Self::Float4,
            pg_sys::FLOAT8OID => Self::Float8,
            pg_sys::DATEOID => Self::Date,
            pg_sys::TIMESTAMPOID => Self::Timestamp,
            pg_sys::TIMESTAMPTZOID => Self::TimestampTz,
            pg_sys::TIMEOID => Self::Time,
            _ => return None,
        })
    }

    /// Whether values of the two types compare as their places do. A time zone would shift them.
    pub fn agrees_with(self, other: Self) -> bool {
        (self == Self::TimestampTz) == (other == Self::TimestampTz)
    }

    /// A greater value never has a lesser place. A time is in microseconds.
    pub fn place(self, value: Value<'_>) -> f64 {
        let (int4, int8) = (value.bits() as i32, value.bits() as i64);
        match self {
            Self::Int2 => (int4 as i16).into(),
            Self::Int4 => int4.into(),
            Self::Int8 | Self::Time => int8 as f64,
            Self::Float4 => value.float4().into(),
            Self::Float8 => value.float8(),
            Self::Date if int4 == i32::MIN || int4 == i32::MAX => f64::from(int4) * f64::INFINITY,
            Self::Date => f64::from(int4) * MICROSECONDS_PER_DAY,
            _ if int8 == i64::MIN || int8 == i64::MAX => int8 as f64 * f64::INFINITY,
            Self::Timestamp | Self::TimestampTz => int8 as f64,
        }
    }

    /// A constant that bounds a difference between two values, as a length on this scale.
    pub fn length(self, constant: Expr<'_>) -> Option<f64> {
        let value = constant.as_constant()??;
        let length = match constant.type_oid() {
            pg_sys::INTERVALOID => {
                let (time, [_, _, days, months]) =
                    (value.fixed::<i64>(), value.fixed::<[i32; 4]>());
                // From PostgreSQL 17 on, an infinite interval has every field at the end of its range.
                if let (i64::MAX, i32::MAX, i32::MAX) | (i64::MIN, i32::MIN, i32::MIN) =
                    (time, days, months)
                {
                    return None;
                }
                time as f64 + (f64::from(days) + 30.0 * f64::from(months)) * MICROSECONDS_PER_DAY
            }
            pg_sys::NUMERICOID => {
                let parse = |text: Value<'_>| text.c_string().to_str().ok()?.parse().ok();
                Function::new(pg_sys::F_NUMERIC_OUT.into()).call(&[value], parse)??
            }
            // The difference between two dates is a number of days.
            other => {
                Self::of(other)?.place(value)
                    * if self == Self::Date { MICROSECONDS_PER_DAY } else { 1.0 }
            }
        };
        length.is_finite().then_some(length)
    }
}
