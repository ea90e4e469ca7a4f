//! How this PostGIS rounds distances and orders the vertices of rings.
//!
//! That depends on its version and on how it was compiled, and our results must have the same bits. So
//! each process calls it once on a few telling shapes, and picks the variant of ours that agrees.

use std::cell::Cell;
use std::thread::LocalKey;

use engine::overlay::{Operation, RingOrder};
use engine::refine::Formula;
use pgrx::pg_sys::Oid;

use crate::pg::call::Function;
use crate::pg::value::{OwnedValue, Value};

/// None until the trials have run. They may then have found nothing.
type Finding<T> = Cell<Option<Option<T>>>;

thread_local! {
    static FORMULA: Finding<Formula> = const { Cell::new(None) };
    static OF_INTERSECTION: Finding<RingOrder> = const { Cell::new(None) };
    static OF_DIFFERENCE: Finding<RingOrder> = const { Cell::new(None) };
}

/// `distance` is `ST_Distance` or the function of `<->`, which are the same code.
pub fn formula(distance: Oid) -> Option<Formula> {
    once(&FORMULA, || {
        let distance = Function::new(distance);
        Formula::agreeing_with(|shapes| try_on(&distance, shapes, None, |it| it.float8()))
    })
}

pub fn ring_order(
    operation: Operation,
    overlay: Oid,
    grid: Option<Value<'_>>,
) -> Option<RingOrder> {
    once(
        if operation == Operation::Intersection { &OF_INTERSECTION } else { &OF_DIFFERENCE },
        || {
            let overlay = Function::new(overlay);
            let contents = |it: Value<'_>| it.varlena().with_contents(<[u8]>::to_vec);
            RingOrder::agreeing_with(operation, |shapes| try_on(&overlay, shapes, grid, contents))
        },
    )
}

fn once<T: Copy>(
    finding: &'static LocalKey<Finding<T>>,
    find: impl FnOnce() -> Option<T>,
) -> Option<T> {
    finding.get().unwrap_or_else(|| {
        finding.set(Some(find()));
        finding.get().flatten()
    })
}

#[cold]
fn try_on<T>(
    function: &Function,
    shapes: [&[u8]; 2],
    third: Option<Value<'_>>,
    read: impl FnOnce(Value<'_>) -> T,
) -> Option<T> {
    let shapes = shapes.map(OwnedValue::shape);
    let arguments: Vec<_> = shapes.iter().map(OwnedValue::value).chain(third).collect();
    function.call(&arguments, read)
}
