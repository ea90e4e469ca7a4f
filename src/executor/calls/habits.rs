//! How this PostGIS rounds distances and writes rings. A process finds each out once, by trials.

use std::cell::Cell;
use std::thread::LocalKey;

use engine::overlay::RingOrder;
use engine::refine::Formula;
use pgrx::pg_sys::Oid;

use crate::pg::call::Function;
use crate::pg::value::{OwnedValue, Value};

/// None until the trials have run. They may then have found nothing.
type Habit<T> = Cell<Option<Option<T>>>;

thread_local! {
    static FORMULA: Habit<Formula> = const { Cell::new(None) };
    static SPELLING: Habit<RingOrder> = const { Cell::new(None) };
}

/// `distance` is `ST_Distance` or the function of `<->`, which are the same code.
#[inline]
pub fn formula(distance: Oid) -> Option<Formula> {
    once(&FORMULA, || {
        let distance = Function::new(distance);
        Formula::agreeing_with(|shapes| try_on(&distance, shapes, None, |it| it.float8()))
    })
}

#[inline]
pub fn spelling(intersection: Oid, grid: Option<Value<'_>>) -> Option<RingOrder> {
    once(&SPELLING, || {
        let intersection = Function::new(intersection);
        let contents = |it: Value<'_>| it.varlena().with_contents(<[u8]>::to_vec);
        RingOrder::agreeing_with(|shapes| try_on(&intersection, shapes, grid, contents))
    })
}

#[inline]
fn once<T: Copy>(
    habit: &'static LocalKey<Habit<T>>,
    find: impl FnOnce() -> Option<T>,
) -> Option<T> {
    habit.get().unwrap_or_else(|| {
        habit.set(Some(find()));
        habit.get().flatten()
    })
}

#[cold]
fn try_on<T>(
    function: &Function,
    shapes: [&[u8]; 2],
    third: Option<Value<'_>>,
    read: impl FnOnce(Value<'_>) -> T,
) -> Option<T> {
    let shapes = shapes.map(OwnedValue::varlena);
    let arguments: Vec<_> = shapes.iter().map(OwnedValue::value).chain(third).collect();
    function.call(&arguments, read)
}
