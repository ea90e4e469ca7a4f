//! One place in a plan where a function of two shapes is called.

use std::cell::OnceCell;
use std::rc::Rc;

use engine::geometry::shape;
use engine::overlay::Operation;
use engine::refine::{Operand, Refiner};
use pgrx::pg_sys::Oid;

use super::repeats::Repeats;
use super::sequence::{Probe, Sequence};
use super::tally::counted;
use super::{distance, predicate};
use crate::executor::asking::{Asker, CallPlan, Site};
use crate::executor::calibration;
use crate::executor::shape_store::{FoundShape, Pins, ShapeStore};
use crate::pg::function::{FunctionCall, Returned};
use crate::pg::value::{OwnedValue, Value};
use crate::pg::{catalog, guard};
use crate::shapes::geography::Spheroids;
use crate::shapes::{CallNote, Condition, Overlay, Question, Release};

pub struct PreparedCall {
    store: Rc<ShapeStore>,
    pins: [Pins; 2],
    repeats: [Repeats; 2],
    state: CallState,
}

struct CallState {
    note: CallNote,
    outer: Oid,
    inner: Oid,
    /// The place of the first shape among the arguments. The functions come before it.
    first: usize,
    shape_type: Oid,
    refiner: Refiner,
    sequence: Sequence,
    /// These are made when first needed. There is no asker if PostGIS caches no argument.
    asker: OnceCell<Option<Rc<Asker>>>,
    spheroids: OnceCell<Spheroids>,
}

impl PreparedCall {
    pub fn new(call: FunctionCall<'_>) -> Self {
        let note = CallNote::from_bits(call.note());
        let first = 1 + usize::from(note.question.is_nested());
        let [outer, inner] = [0, first - 1].map(|at| call.procedure(at));
        [inner, outer][..first].iter().copied().for_each(catalog::announce_call);
        let (refiner, (sequence, asker, spheroids)) =
            (Refiner::new(guard::INTERRUPTS), Default::default());
        Self {
            store: ShapeStore::of_transaction(),
            pins: note.is_fixed.map(Pins::new),
            repeats: Default::default(),
            state: CallState {
                note,
                outer,
                inner,
                first,
                shape_type: call.argument_type(first),
                refiner,
                sequence,
                asker,
                spheroids,
            },
        }
    }

    pub fn answer(&mut self, call: FunctionCall<'_>) -> Returned {
        let Self { store, pins: [first, second], repeats, state } = self;
        let argument = |at| call.argument(state.first + at).expect("the function is strict");
        let (given, question) = ([argument(0), argument(1)], state.note.question);
        // Finding a large shape in the store takes longer than a look at its box.
        if let Question::Holds(condition) = question
            && let [Some(a), Some(b)] = given.map(|it| it.varlena().plain())
            && predicate::is_ruled_out_by_boxes(condition, [a, b])
        {
            return Some(Value::from(condition.is_negated)).into();
        }
        let rest = [2, 3].map(|at| (state.first + at < call.arity()).then(|| argument(at)));
        let shapes = [(0, first), (1, second)].map(|(at, pins)| {
            let unstored =
                FoundShape::in_place(given[at]).filter(|_| !repeats[at].is_worth_a_look());
            let shape = unstored.unwrap_or_else(|| store.find(given[at], pins));
            repeats[at].note(shape.is_stored());
            shape
        });
        let outer = state.outer;
        let outer = |arguments: &[Value<'_>]| -> Returned { call.forward(outer, arguments).into() };
        let mut pair = CallArguments { call, state, shapes, rest };
        match question {
            Question::Holds(condition) => pair.holds(condition).map(Value::from).into(),
            Question::Distance => pair.distance().map(Value::from).into(),
            Question::Comparison => {
                let limit = pair.rest[0].take().expect("a comparison has a limit");
                let beside = pair.natively(|it| distance::beside(it, shapes, limit.float8()));
                let distance = beside.or_else(|| pair.distance());
                distance.map_or(None.into(), |it| outer(&[it.into(), limit]))
            }
            Question::Result(operation, Overlay::Exact) => match pair.certain_overlay(operation) {
                Some(bytes) => Some(OwnedValue::shape(&bytes).value()).into(),
                None => pair.postgis(pair.detoasted()).into(),
            },
            Question::Result(operation, Overlay::Fast) => {
                pair.fast_overlay(operation, |it| Some(it).into())
            }
            Question::Size(operation, size) => {
                match pair.on_operands(|refiner, a, b| refiner.overlay_size(operation, size, a, b))
                {
                    None => pair.fast_overlay(operation, |it| outer(&[it])),
                    found => counted(found).map(Value::from).into(),
                }
            }
        }
    }
}

/// The arguments of one call of the inner function.
struct CallArguments<'a> {
    call: FunctionCall<'a>,
    state: &'a mut CallState,
    shapes: [FoundShape<'a>; 2],
    /// Those that follow the shapes.
    rest: [Option<Value<'a>>; 2],
}

impl<'a> CallArguments<'a> {
    fn has_one_srid(&self) -> bool {
        shape::srid(self.shapes[0].bytes) == shape::srid(self.shapes[1].bytes)
    }

    /// Two SRIDs are left to PostGIS, which has its own errors for them.
    fn natively<T>(&mut self, settle: impl FnOnce(&mut Refiner) -> Option<T>) -> Option<T> {
        self.has_one_srid().then(|| settle(&mut self.state.refiner))?
    }

    fn postgis<'r>(&self, [a, b]: [Value<'r>; 2]) -> Option<Value<'r>>
    where
        'a: 'r,
    {
        let arguments = [a, b, self.rest[0].unwrap_or(a), self.rest[1].unwrap_or(a)];
        self.call.forward(self.state.inner, &arguments[..2 + self.rest.iter().flatten().count()])
    }

    fn detoasted(&self) -> [Value<'a>; 2] {
        self.shapes.map(|it| it.detoasted)
    }

    fn holds(&mut self, condition: Condition) -> Option<bool> {
        let Self { shapes, rest, .. } = *self;
        if !self.has_one_srid() {
            return self.ask_plainly();
        }
        if predicate::is_ruled_out_by_boxes(condition, shapes.map(|it| it.bytes)) {
            return Some(condition.is_negated);
        }
        let CallState { note, refiner, spheroids, sequence, shape_type, .. } = &mut *self.state;
        // Above our join the order is arbitrary, and the answer must depend on the pair alone.
        let goes_by_order = note.is_in_stock_order || condition.is_geodetic();
        let stock_call = condition.cached.filter(|_| goes_by_order).and_then(|cache_in| {
            let (cache, bytes) =
                (cache_in(Release::beside(*shape_type))?, shapes.map(|it| it.bytes));
            let probe = Probe::new(condition, cache, bytes, |at| shapes[at].identity())?;
            Some((probe, sequence.advance(probe)))
        });
        let settled = if condition.is_geodetic() {
            let spheroids = spheroids.get_or_init(|| Spheroids::new(*shape_type));
            predicate::settle_on_globe(refiner, condition, shapes, rest, spheroids)
        } else {
            predicate::settle(refiner, condition, shapes, rest[0])
        };
        settled.or_else(|| match stock_call {
            Some((probe, indexed)) => self.ask_as_stock(condition, probe, indexed),
            None if goes_by_order => self.ask_plainly(),
            None => {
                let bytes = shapes.map(|it| it.bytes);
                let Some(asker) = self.asker(condition) else { return self.ask_plainly() };
                Some(self.ask(&asker, &asker.plan(bytes, [true; 2])))
            }
        })
    }

    /// Brings about the call that stock would make: with an index of the argument `indexed`, or with none.
    fn ask_as_stock(
        &mut self,
        condition: Condition,
        probe: Probe,
        indexed: Option<usize>,
    ) -> Option<bool> {
        let asker = self.asker(condition).expect("PostGIS has a cache to probe");
        let bytes = self.shapes.map(|it| it.bytes);
        let plan = if self.state.sequence.is_site_in_step(probe, indexed) {
            None
        } else if condition.is_geodetic() {
            indexed.map(|at| CallPlan::on_globe(bytes, at, shape::srid(bytes[0]).unwrap_or(0)))
        } else {
            Some(asker.plan(bytes, [0, 1].map(|at| indexed == Some(at))))
        };
        asker.forget();
        self.state.sequence.note_forwarded(probe, plan.as_ref());
        match plan {
            Some(plan) => Some(self.ask(&asker, &plan)),
            None => self.ask_plainly(),
        }
    }

    fn asker(&self, condition: Condition) -> Option<Rc<Asker>> {
        let CallState { asker, inner, shape_type, .. } = &*self.state;
        asker.get_or_init(|| Asker::new(condition, *inner, *shape_type).map(Rc::new)).clone()
    }

    fn ask(&mut self, asker: &Asker, plan: &CallPlan) -> bool {
        let shapes = self.shapes;
        asker.holds(self, plan, shapes.map(|it| it.given), |at| shapes[at].identity())
    }

    fn ask_plainly(&self) -> Option<bool> {
        self.postgis(self.detoasted()).map(Value::is_true)
    }

    fn distance(&mut self) -> Option<f64> {
        let (inner, shapes) = (self.state.inner, self.shapes);
        self.natively(|refiner| distance::exactly(refiner, shapes, || calibration::formula(inner)))
            .or_else(|| self.postgis(self.detoasted()).map(Value::float8))
    }

    fn on_operands<T>(
        &mut self,
        ask: impl FnOnce(&mut Refiner, Operand<'_>, Operand<'_>) -> Option<T>,
    ) -> Option<T> {
        let shapes = self.shapes;
        self.natively(|refiner| FoundShape::with_operands(shapes, |a, b| ask(refiner, a, b)))
    }

    fn certain_overlay(&mut self, operation: Operation) -> Option<Vec<u8>> {
        let result = self.on_operands(|refiner, a, b| refiner.certain(operation, a, b))?;
        let order = calibration::ring_order(operation, self.state.inner, self.rest[0])?;
        Some(result.stored(self.shapes.map(|it| it.bytes), &order))
    }

    /// Shows `finish` the result, unless that is null.
    fn fast_overlay(
        &mut self,
        operation: Operation,
        finish: impl FnOnce(Value<'_>) -> Returned,
    ) -> Returned {
        let built = self.on_operands(|refiner, a, b| refiner.overlay(operation, a, b));
        if let Some(bytes) = counted(built.or_else(|| self.certain_overlay(operation))) {
            return finish(OwnedValue::shape(&bytes).value());
        }
        let part = self.on_operands(|refiner, a, b| refiner.overlay_part(operation, a, b));
        let (part, mut arguments) =
            (part.map(|(at, bytes)| (at, OwnedValue::shape(&bytes))), self.detoasted());
        part.iter().for_each(|(at, part)| arguments[*at] = part.value());
        self.postgis(arguments).map_or(None.into(), finish)
    }
}

impl Site for CallArguments<'_> {
    fn holds_here(&mut self, shapes: [Value<'_>; 2]) -> bool {
        self.postgis(shapes).is_some_and(Value::is_true)
    }

    fn last_argument(&mut self) -> Option<OwnedValue> {
        self.rest[0].map(OwnedValue::copy_of)
    }
}
