//! The aggregate `ST_Union`, and `ST_UnaryUnion`, under `spatial_join.overlay = fast`.
//!
//! A group keeps its values as they came, and dissolves them at its end. If the engine will not,
//! PostGIS's own aggregate is run on the same values in the same order. In a parallel plan each worker
//! dissolves its share before it sends that on.

use std::cell::RefCell;
use std::rc::Rc;

use engine::overlay::{Dissolver, Spool};
use engine::refine::Refiner;
use engine::{Grow, alloc};
use pgrx::pg_sys::INTERNALOID;

use super::tally::counted;
use crate::executor::shape_store::{FoundShape, Pins, ShapeStore};
use crate::pg::aggregate::AggregateCall;
use crate::pg::call::Function;
use crate::pg::exec::TempDisk;
use crate::pg::function::{FunctionCall, Returned};
use crate::pg::value::{OwnedValue, Value};
use crate::pg::{allocator, catalog, guard, guc};

struct Group {
    /// The first value stays as it is stored until a second comes. Many groups of a lateral subquery have
    /// just one, often the same large one, which is then checked only once and never copied.
    only: Option<OwnedValue>,
    dissolver: Dissolver,
    is_empty: bool,
}

/// The first byte of a serialized group. Values follow, each after its length.
const DISSOLVED: u8 = 1;
const AS_GIVEN: u8 = 0;

impl Group {
    fn add(&mut self, value: Value<'_>) {
        /// A value that a table keeps in line is no larger. Such copies are outside the memory limit.
        const MOST_KEPT_BYTES: usize = 8 << 10;
        let is_first = std::mem::replace(&mut self.is_empty, false);
        if is_first
            && value.varlena().plain().is_none()
            && value.with_stored_bytes(<[u8]>::len) <= MOST_KEPT_BYTES
        {
            self.only = Some(OwnedValue::copy_of(value));
        } else {
            value.varlena().with_contents(|bytes| self.all().add(bytes));
        }
    }

    fn all(&mut self) -> &mut Dissolver {
        self.only
            .take()
            .inspect(|it| it.value().varlena().with_contents(|bytes| self.dissolver.add(bytes)));
        &mut self.dissolver
    }
}

fn advance(call: AggregateCall<'_>, change: impl FnOnce(&mut Group)) -> Returned {
    let share = |disk: TempDisk| {
        allocator::keep_reserve();
        Spool::new(guc::memory_limit(), Rc::new(disk))
    };
    call.advance(
        share,
        |spool| Group { only: None, dissolver: Dissolver::new(spool), is_empty: true },
        change,
    )
}

fn refiner(call: FunctionCall<'_>) -> &RefCell<Refiner> {
    call.state(|| RefCell::new(Refiner::new(guard::INTERRUPTS)))
}

pub fn add(call: AggregateCall<'_>) -> Returned {
    advance(call, |group| call.call.argument(1).into_iter().for_each(|it| group.add(it)))
}

pub fn serialize(call: AggregateCall<'_>) -> Returned {
    let mut bytes = Vec::new();
    call.with_state(|group: &mut Group| {
        let union = group.all().union(&mut refiner(call.call).borrow_mut());
        bytes.push(if union.is_some() { DISSOLVED } else { AS_GIVEN });
        let given = union.is_none().then(|| group.dissolver.values());
        for value in union.into_iter().chain(given.into_iter().flatten()) {
            // Room for as much again keeps many values from being copied many times.
            if bytes.capacity() - bytes.len() < size_of::<u32>() + value.len() {
                bytes.checked_reserve(bytes.len() + size_of::<u32>() + value.len());
            }
            bytes.extend((value.len() as u32).to_ne_bytes().iter().chain(&value));
        }
    });
    call.serialized(&bytes)
}

pub fn combine(call: AggregateCall<'_>) -> Returned {
    advance(call, |group| {
        call.with_serialized(|bytes| {
            let Some((&form, mut rest)) = bytes.split_first() else { return };
            while let Some((length, after)) = rest.split_first_chunk() {
                guard::check_for_interrupts();
                let value;
                (value, rest) = after.split_at(u32::from_ne_bytes(*length) as usize);
                if form == DISSOLVED {
                    group.dissolver.add_result(value)
                } else {
                    group.dissolver.add(value)
                }
                group.is_empty = false;
            }
        })
    })
}

pub fn finish(call: AggregateCall<'_>) -> Returned {
    let result = call.with_state(|group: &mut Group| {
        let refiner = &mut *refiner(call.call).borrow_mut();
        if group.is_empty {
            return None.into();
        }
        if let Some(only) = group.only.as_ref().map(OwnedValue::value) {
            let mut pins = Pins::default();
            let shape = ShapeStore::of_transaction().find(only, &mut pins);
            if FoundShape::with_operands([shape; 2], |it, _| refiner.is_own_union(it)) {
                return counted(Some(only)).into();
            }
        }
        match counted(group.all().union(refiner)) {
            Some(bytes) => Some(OwnedValue::shape(&bytes).value()).into(),
            None => {
                let geometry = catalog::base_type(call.call.argument_type(1));
                let functions = [
                    (c"pgis_geometry_union_parallel_transfn", &[INTERNALOID, geometry][..]),
                    (c"pgis_geometry_union_parallel_finalfn", &[INTERNALOID]),
                ];
                let functions =
                    functions.map(|(name, arguments)| Function::beside(geometry, name, arguments));
                call.result_of(functions, group.dissolver.values().map(|it| OwnedValue::shape(&it)))
            }
        }
    });
    result.unwrap_or(None.into())
}

/// `ST_UnaryUnion`, which is given as the first argument.
pub fn of_members(call: FunctionCall<'_>) -> Returned {
    let arguments = alloc::collect((1..call.arity()).filter_map(|at| call.argument(at)));
    let function = call.procedure(0);
    let refiner = call.state(|| {
        catalog::announce_call(function);
        allocator::keep_reserve();
        RefCell::new(Refiner::new(guard::INTERRUPTS))
    });
    let mut dissolver = Dissolver::new(&Spool::in_memory(guc::memory_limit()));
    arguments[0].varlena().with_contents(|bytes| dissolver.add(bytes));
    match counted(dissolver.union(&mut refiner.borrow_mut())) {
        Some(bytes) => Some(OwnedValue::shape(&bytes).value()).into(),
        None => call.forward(function, &arguments).into(),
    }
}
