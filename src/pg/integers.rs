//! Comparisons of whole numbers, dates and times, which are simple enough to run without the executor.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use pgrx::pg_sys::{self, Oid};

use super::expr::Expr;
use super::value::Value;

const OPERATORS: [(&str, &[Ordering]); 6] = [
    ("=", &[Equal]),
    ("<>", &[Less, Greater]),
    ("<", &[Less]),
    ("<=", &[Less, Equal]),
    (">", &[Greater]),
    (">=", &[Greater, Equal]),
];

const INTEGERS: [Oid; 3] = [pg_sys::INT2OID, pg_sys::INT4OID, pg_sys::INT8OID];
const TIMES: [Oid; 3] = [pg_sys::DATEOID, pg_sys::TIMESTAMPOID, pg_sys::TIMESTAMPTZOID];

/// Whether it holds for a number that is less than another, equal to it, and greater.
#[derive(Clone, Copy)]
pub struct Comparison([bool; 3]);

impl Comparison {
    /// The comparison that a condition makes, and its operands.
    pub fn of(condition: Expr<'_>) -> Option<(Self, [Expr<'_>; 2])> {
        let (operands, orders) =
            OPERATORS.iter().find_map(|it| Some((condition.as_operation(it.0)?, it.1)))?;
        let [a, b] = operands.map(Expr::type_oid);
        // Times of different types count from different moments, or in different units.
        let are_alike =
            (INTEGERS.contains(&a) && INTEGERS.contains(&b)) || (TIMES.contains(&a) && a == b);
        are_alike.then(|| (Self([Less, Equal, Greater].map(|it| orders.contains(&it))), operands))
    }

    #[must_use]
    pub fn commuted(self) -> Self {
        let Self([less, equal, greater]) = self;
        Self([greater, equal, less])
    }

    #[inline(always)]
    pub fn holds(self, a: i64, b: i64) -> bool {
        self.0[(a.cmp(&b) as i8 + 1) as usize]
    }
}

/// Reads the values of one of those types, of which a short one defines only the lower bits of a datum.
#[derive(Clone, Copy)]
pub struct IntegerType {
    spare_bits: u32,
}

impl IntegerType {
    pub fn of(operand: Expr<'_>) -> Self {
        let spare_bits = match operand.type_oid() {
            pg_sys::INT2OID => 48,
            pg_sys::INT4OID | pg_sys::DATEOID => 32,
            _ => 0,
        };
        Self { spare_bits }
    }

    #[inline(always)]
    pub fn read(self, value: Value<'_>) -> i64 {
        (value.bits() << self.spare_bits).cast_signed() >> self.spare_bits
    }
}
