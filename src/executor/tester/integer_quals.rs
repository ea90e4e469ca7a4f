//! The first conditions on a pair, as far as they only compare whole numbers, as in `a.id < b.id`.

use engine::storage::Record;
use engine::{Both, Side};

use crate::pg::exec::Layout;
use crate::pg::expr::Expr;
use crate::pg::integers::{Comparison, IntegerType};

/// Each test compares a column of the build side with one of the probe side.
pub struct IntegerQuals(Vec<(Comparison, Both<(usize, IntegerType)>)>);

impl IntegerQuals {
    /// Also gives the conditions that are left, and that must run after these.
    pub fn of<'a, 'p>(
        conditions: &'a [Expr<'p>],
        layouts: Both<&Layout>,
    ) -> (Self, &'a [Expr<'p>]) {
        let columns = |operands: Both<Expr<'_>>| {
            let Both([build, probe]) = Both::from_fn(|side| {
                Some((layouts[side].column_for(operands[side])?, IntegerType::of(operands[side])))
            });
            Some(Both::new(build?, probe?))
        };
        let test = |&condition: &Expr<'p>| {
            let (comparison, [a, b]) = Comparison::of(condition)?;
            let in_order = columns(Both::new(a, b)).map(|it| (comparison, it));
            in_order.or_else(|| Some((comparison.commuted(), columns(Both::new(b, a))?)))
        };
        let tests: Vec<_> = conditions.iter().map_while(test).collect();
        let rest = &conditions[tests.len()..];
        (Self(tests), rest)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline(always)]
    pub fn passes(&self, layouts: Both<&Layout>, pair: Both<Record<'_>>) -> bool {
        self.0.iter().all(|&(comparison, columns)| {
            let [build, probe] = Side::BOTH.map(|side| {
                let (column, kind) = columns[side];
                layouts[side].get(pair[side], column).map(|it| kind.read(it))
            });
            build.zip(probe).is_some_and(|(build, probe)| comparison.holds(build, probe))
        })
    }
}
