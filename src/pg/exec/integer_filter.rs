//! Testing a heap tuple against the simplest conditions of a scan's filter, without the executor.
//!
//! These compare a whole number, a date or a time with a constant. The number may be taken modulo
//! a constant first. None can fail, and a row that one rejects is spared its way through a slot.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use pgrx::pg_sys::{self, HeapTupleHeaderData};

use super::deform::Deformer;
use crate::pg::expr::Expr;

const OPERATORS: [(&str, &[Ordering]); 6] = [
    ("=", &[Equal]),
    ("<>", &[Less, Greater]),
    ("<", &[Less]),
    ("<=", &[Less, Equal]),
    (">", &[Greater]),
    (">=", &[Greater, Equal]),
];

struct Comparison {
    attribute: i16,
    /// The attribute's place in the deformed row.
    column: usize,
    divisor: Option<i64>,
    constant: i64,
    /// Whether it holds for a value that is less than the constant, equal to it, and greater.
    holds: [bool; 3],
}

pub(super) struct IntegerFilter {
    row: Deformer,
    comparisons: Vec<Comparison>,
    /// Whether the filter has no further conditions.
    is_whole: bool,
}

impl IntegerFilter {
    /// Takes only the first conditions, so that the others see the rows that they would have seen.
    pub fn new(table: &pgrx::PgTupleDesc<'_>, conditions: &[Expr<'_>]) -> Option<Self> {
        let mut comparisons: Vec<_> =
            conditions.iter().map_while(|&it| Comparison::of(it)).collect();
        let mut wanted = Vec::new();
        for Comparison { attribute, column, .. } in &mut comparisons {
            *column = wanted.iter().position(|it| it == attribute).unwrap_or(wanted.len());
            if *column == wanted.len() {
                wanted.push(*attribute);
            }
        }
        let (row, is_whole) =
            (Deformer::new(table, &wanted)?, comparisons.len() == conditions.len());
        Some(Self { row, comparisons, is_whole })
    }

    /// Whether the tuple passes the filter, or None if the executor must tell.
    ///
    /// # Safety
    /// `tuple` must be one of the table's.
    #[inline(always)]
    pub unsafe fn test(&mut self, tuple: *const HeapTupleHeaderData) -> Option<bool> {
        // SAFETY: as the caller promised.
        unsafe { self.row.can_read(&*tuple).then(|| self.row.deform(tuple)) }?;
        let (values, nulls) = self.row.columns();
        // The deformer extends the sign of a shorter integer.
        let holds =
            |it: &Comparison| !nulls[it.column] && it.holds_for(values[it.column].value() as i64);
        if self.comparisons.iter().all(holds) { self.is_whole.then_some(true) } else { Some(false) }
    }
}

impl Comparison {
    fn of(condition: Expr<'_>) -> Option<Self> {
        let (operands, orders) =
            OPERATORS.iter().find_map(|it| Some((condition.as_operation(it.0)?, it.1)))?;
        let is_commuted = operands[0].as_constant().is_some();
        let (value, constant) =
            (operands[usize::from(is_commuted)], operands[usize::from(!is_commuted)]);
        let (column, divisor) = match value.as_operation("%") {
            Some([column, divisor]) => (column, Some(integer(divisor).filter(|&it| it > 0)?)),
            None => (value, None),
        };
        // Times of different types count from different moments, or in different units.
        let is_time = [pg_sys::DATEOID, pg_sys::TIMESTAMPOID, pg_sys::TIMESTAMPTZOID]
            .contains(&column.type_oid());
        let constant = if is_time && constant.type_oid() == column.type_oid() {
            signed(constant)?
        } else {
            integer(constant).filter(|_| is_integer(column))?
        };
        let holds = [Less, Equal, Greater]
            .map(|it| orders.contains(&if is_commuted { it.reverse() } else { it }));
        Some(Self { attribute: column.as_var()?.varattno, column: 0, divisor, constant, holds })
    }

    #[inline(always)]
    fn holds_for(&self, value: i64) -> bool {
        let value = self.divisor.map_or(value, |divisor| value % divisor);
        self.holds[(value.cmp(&self.constant) as i8 + 1) as usize]
    }
}

fn is_integer(expr: Expr<'_>) -> bool {
    [pg_sys::INT2OID, pg_sys::INT4OID, pg_sys::INT8OID].contains(&expr.type_oid())
}

fn integer(constant: Expr<'_>) -> Option<i64> {
    signed(constant).filter(|_| is_integer(constant))
}

/// Only a constant's lower bits are defined, if its type is shorter than a datum.
fn signed(constant: Expr<'_>) -> Option<i64> {
    let bits = constant.as_constant()??.bits();
    Some(match constant.type_oid() {
        pg_sys::INT2OID => (bits as i16).into(),
        pg_sys::INT4OID | pg_sys::DATEOID => (bits as i32).into(),
        _ => bits as i64,
    })
}
