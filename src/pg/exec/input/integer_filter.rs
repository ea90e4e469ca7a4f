//! Testing a heap tuple against the simplest conditions of a scan's filter, without the executor.
//!
//! These compare a whole number, a date or a time with a constant. The number may be taken modulo
//! a constant first. None can fail, and a row that one rejects is spared its way through a slot.

use pgrx::pg_sys::HeapTupleHeaderData;

use crate::pg::expr::Expr;
use crate::pg::integers::{Comparison, IntegerType};
use crate::pg::port::Deformer;

struct IntegerTest {
    attribute: i16,
    /// The attribute's place in the deformed row.
    column: usize,
    divisor: Option<i64>,
    comparison: Comparison,
    constant: i64,
}

pub(in crate::pg) struct IntegerFilter {
    row: Deformer,
    tests: Vec<IntegerTest>,
    /// Whether the filter has no further conditions.
    is_whole: bool,
}

impl IntegerFilter {
    /// Takes only the first conditions, so that the others see the rows that they would have seen.
    pub fn new(table: &pgrx::PgTupleDesc<'_>, conditions: &[Expr<'_>]) -> Option<Self> {
        let mut tests: Vec<_> = conditions.iter().map_while(|&it| IntegerTest::of(it)).collect();
        let mut wanted = Vec::new();
        for IntegerTest { attribute, column, .. } in &mut tests {
            *column = wanted.iter().position(|it| it == attribute).unwrap_or(wanted.len());
            if *column == wanted.len() {
                wanted.push(*attribute);
            }
        }
        let (row, is_whole) = (Deformer::new(table, &wanted)?, tests.len() == conditions.len());
        Some(Self { row, tests, is_whole })
    }

    /// Whether the tuple passes the filter, or None if the executor must tell.
    ///
    /// # Safety
    /// `tuple` must be one of the table's.
    #[inline(always)]
    pub unsafe fn test(&mut self, tuple: *const HeapTupleHeaderData) -> Option<bool> {
        // SAFETY: as the caller promised.
        unsafe { self.row.can_read(&*tuple).then(|| self.row.slot_deform_heap_tuple(tuple)) }?;
        let (values, nulls) = self.row.columns();
        // The deformer extends the sign of a shorter integer.
        let holds =
            |it: &IntegerTest| !nulls[it.column] && it.holds_for(values[it.column].value() as i64);
        if self.tests.iter().all(holds) { self.is_whole.then_some(true) } else { Some(false) }
    }
}

impl IntegerTest {
    fn of(condition: Expr<'_>) -> Option<Self> {
        let (comparison, value, constant) = match Comparison::of(condition)? {
            (it, [first, second]) if first.as_constant().is_some() => {
                (it.commuted(), second, first)
            }
            (it, [first, second]) => (it, first, second),
        };
        // The remainder is an integer only if both operands are.
        let (column, divisor) = match value.as_operation("%") {
            Some([column, divisor]) => (column, Some(integer(divisor).filter(|&it| it > 0)?)),
            None => (value, None),
        };
        let (attribute, constant) = (column.as_var()?.varattno, integer(constant)?);
        Some(Self { attribute, column: 0, divisor, comparison, constant })
    }

    #[inline(always)]
    fn holds_for(&self, value: i64) -> bool {
        self.comparison.holds(self.divisor.map_or(value, |divisor| value % divisor), self.constant)
    }
}

fn integer(constant: Expr<'_>) -> Option<i64> {
    Some(IntegerType::of(constant).read(constant.as_constant()??))
}
