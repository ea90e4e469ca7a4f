//! The further calls on a joined pair, which `planner::calls` has handed to us.
//!
//! Each is answered from the store of prepared shapes where the answer is certain, or close
//! enough for a fast overlay. Otherwise it goes to the function that the user wrote.

mod distance;

mod predicate;

use std::rc::Rc;

use engine::geometry::shape;
use engine::overlay::Shortcut;
use engine::refine::Refiner;
use pgrx::pg_sys::Oid;

use crate::executor::calibration;
use crate::executor::shape_store::{self, FoundShape, Pins, ShapeStore};
use crate::pg::guard;

use crate::executor::asking::{Asker, Site};
use crate::pg::function::{FunctionCall, Returned};
use crate::pg::value::{OwnedValue, Value};
use crate::shapes::{Condition, Overlay, PairCall, Question};

/// The state of one call in a plan.
pub struct PreparedCall {
    question: Question,
    outer: Option<Oid>,
    inner: Oid,
    /// The place of the first shape among the arguments, and whether a value follows the two.
    first: usize,
    has_third: bool,
    store: Rc<ShapeStore>,
    pins: [Pins; 2],
    refiner: Refiner,
    /// It is there for a predicate of which PostGIS caches an argument.
    asker: Option<Asker>,
}

impl PreparedCall {
    pub fn new(replaced: &PairCall<'_>) -> Self {
        Self {
            question: replaced.question,
            outer: replaced.outer,
            inner: replaced.inner,
            first: replaced.functions().count(),
            has_third: replaced.args.len() > 2,
            store: ShapeStore::of_transaction(),
            refiner: Refiner::new(guard::INTERRUPTS),
            pins: Default::default(),
            asker: match replaced.question {
                Question::Holds(it) => Asker::new(it, replaced.inner, replaced.args[0].type_oid()),
                _ => None,
            },
        }
    }

    pub fn answer(&mut self, call: FunctionCall<'_>) -> Returned {
        let argument = |at| call.argument(self.first + at).expect("the function is strict");
        let (store, [first, second]) = (&self.store, &mut self.pins);
        let shapes = [store.find(argument(0), first), store.find(argument(1), second)];
        let third = self.has_third.then(|| argument(2));
        let mut pair =
            CallArguments { call, inner: self.inner, refiner: &mut self.refiner, shapes, third };
        let outer = |arguments: &[Value<'_>]| -> Returned {
            call.forward(self.outer.expect("the question has one"), arguments).into()
        };
        let number = |it| Some(Value::from(it)).into();
        match self.question {
            Question::Holds(condition) => {
                let holds = pair.holds(condition, self.asker.as_ref());
                holds.map(Value::from).into()
            }
            Question::Distance => pair.distance().map(Value::from).into(),
            Question::Comparison => {
                let limit = pair.third.take().expect("a comparison has a limit");
                let beside = pair.natively(|it| distance::beside(it, shapes, limit.float8()));
                let distance = beside.or_else(|| pair.distance());
                distance.map_or(None.into(), |it| outer(&[Value::from(it), limit]))
            }
            Question::Intersection(overlay) => pair.intersection(overlay, |it| Some(it).into()),
            Question::Area | Question::Length => {
                let size = pair.natively(|refiner| {
                    FoundShape::with_operands(shapes, |a, b| match self.question {
                        Question::Area => refiner.intersection_area(a, b),
                        _ => refiner.intersection_length(a, b),
                    })
                });
                size.map_or_else(|| pair.intersection(Overlay::Fast, |it| outer(&[it])), number)
            }
        }
    }
}

/// The arguments of one call of the inner function.
struct CallArguments<'a> {
    call: FunctionCall<'a>,
    inner: Oid,
    refiner: &'a mut Refiner,
    shapes: [FoundShape<'a>; 2],
    third: Option<Value<'a>>,
}

impl<'a> CallArguments<'a> {
    fn has_one_srid(&self) -> bool {
        shape::srid(self.shapes[0].bytes) == shape::srid(self.shapes[1].bytes)
    }

    /// Two SRIDs are left to PostGIS, which has its own errors for them.
    fn natively<T>(&mut self, settle: impl FnOnce(&mut Refiner) -> Option<T>) -> Option<T> {
        self.has_one_srid().then(|| settle(self.refiner))?
    }

    fn postgis<'r>(&self, [a, b]: [Value<'r>; 2]) -> Option<Value<'r>>
    where
        'a: 'r,
    {
        match self.third {
            Some(third) => self.call.forward(self.inner, &[a, b, third]),
            None => self.call.forward(self.inner, &[a, b]),
        }
    }

    fn detoasted(&self) -> [Value<'a>; 2] {
        self.shapes.map(|it| it.detoasted)
    }

    fn holds(&mut self, condition: Condition, asker: Option<&Asker>) -> Option<bool> {
        let Self { shapes, third, .. } = *self;
        self.natively(|refiner| predicate::settle(refiner, condition, shapes, third)).or_else(
            || {
                let Some(asker) = asker.filter(|_| self.has_one_srid()) else {
                    return self.postgis(self.detoasted()).map(Value::is_true);
                };
                let plan = asker.plan(shapes.map(|it| it.bytes));
                Some(asker.holds(self, &plan, shapes.map(|it| it.given), |at| {
                    shape_store::fingerprint(shapes[at].given)
                }))
            },
        )
    }

    fn distance(&mut self) -> Option<f64> {
        let Self { inner, shapes, .. } = *self;
        self.natively(|refiner| distance::exactly(refiner, shapes, || calibration::formula(inner)))
            .or_else(|| self.postgis(self.detoasted()).map(Value::float8))
    }

    /// Shows `finish` the intersection, unless that is null.
    fn intersection(
        &mut self,
        overlay: Overlay,
        finish: impl FnOnce(Value<'_>) -> Returned,
    ) -> Returned {
        let Self { inner, shapes, third, .. } = *self;
        let mut arguments = self.detoasted();
        let part;
        if overlay == Overlay::Exact {
            let copied = self.natively(|refiner| {
                let enclosed = FoundShape::with_operands(shapes, |a, b| refiner.enclosed(a, b))?;
                Some(enclosed.intersection(
                    shapes.map(|it| it.bytes),
                    &calibration::ring_order(inner, third)?,
                ))
            });
            if let Some(bytes) = copied {
                return finish(OwnedValue::shape(&bytes).value());
            }
        } else {
            match self.natively(|it| {
                FoundShape::with_operands(shapes, |a, b| it.intersection_shortcut(a, b))
            }) {
                Some(Shortcut::First) => return finish(arguments[0]),
                Some(Shortcut::Second) => return finish(arguments[1]),
                Some(Shortcut::ClipFirst(bytes)) => {
                    part = OwnedValue::shape(&bytes);
                    arguments[0] = part.value();
                }
                Some(Shortcut::ClipSecond(bytes)) => {
                    part = OwnedValue::shape(&bytes);
                    arguments[1] = part.value();
                }
                None => (),
            }
        }
        self.postgis(arguments).map_or(None.into(), finish)
    }
}

impl Site for CallArguments<'_> {
    fn holds_here(&mut self, shapes: [Value<'_>; 2]) -> bool {
        self.postgis(shapes).is_some_and(Value::is_true)
    }

    fn last_argument(&mut self) -> Option<OwnedValue> {
        self.third.map(OwnedValue::copy_of)
    }
}
