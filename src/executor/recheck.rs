//! Putting a pair that refinement was unsure of to the user's clause.

use std::rc::Rc;

use engine::geometry::shape;
use engine::storage::Record;
use engine::{Both, Side};

use super::asking::{Asker, CallPlan, Site};
use super::input::Input;
use super::shape_store::ShapeStore;
use crate::pg::exec::{ExprContext, ExprState, Layout, Setup};
use crate::pg::expr::Expr;
use crate::pg::value::{OwnedValue, Value};
use crate::shapes::SpatialClause;

/// A clause that is passed its two shapes, and perhaps its distance.
pub struct Recheck {
    compiled: ExprState,
    /// It is there if PostGIS caches an argument.
    asker: Option<Asker>,
    /// The pattern or distance in the call on two geometries, if the asker may need one.
    last_argument: Option<ExprState>,
    first: Side,
}

impl Recheck {
    pub fn compile<'p>(
        setup: &Setup<'p>,
        clause: Expr<'p>,
        shapes: Both<Expr<'p>>,
        distance: Option<Expr<'p>>,
    ) -> Self {
        let spatial = SpatialClause::recognize(clause);
        let is_build_first = spatial.is_some_and(|it| it.args[0].is_same_as(shapes[Side::Build]));
        let passed = [&shapes.0, distance.as_slice()].concat();
        let call = SpatialClause::outermost_call(clause).0.as_call();
        let asker = spatial
            .zip(call.as_ref())
            .and_then(|(it, call)| Asker::new(it.condition, call.function, it.args[0].type_oid()));
        let last_argument = call
            .filter(|_| asker.as_ref().is_some_and(|it| !it.is_geodetic()))
            .and_then(|call| Some(setup.compile(*call.args.get(2)?, &passed)));
        Self {
            compiled: setup.compile(clause, &passed),
            asker,
            last_argument,
            first: if is_build_first { Side::Build } else { Side::Probe },
        }
    }

    /// Row ids start again in each scan.
    pub fn forget(&self) {
        self.asker.iter().for_each(Asker::forget);
    }

    /// Of two geographies, the one that is put into PostGIS's cache. It has none for two points.
    pub fn cached_geography(&self, values: Both<Value<'_>>) -> Option<Side> {
        self.asker.as_ref().filter(|it| it.is_geodetic())?;
        let stored = values.map(Value::varlena);
        let is_point = stored.map(|it| it.plain().and_then(shape::geography::point).is_some());
        (is_point != Both([true; 2]))
            .then(|| self.larger(Both::from_fn(|side| (!is_point[side], stored[side].len()))))
    }

    /// The first argument wins a tie.
    fn larger(&self, rank: Both<(bool, usize)>) -> Side {
        if rank[self.first.other()] > rank[self.first] { self.first.other() } else { self.first }
    }

    /// Finds PostGIS's cache as the last call left it, as stock's calls do.
    pub fn holds_plainly(
        &self,
        context: &mut ExprContext<'_>,
        Both([build, probe]): Both<Value<'_>>,
        distance: Option<Value<'_>>,
    ) -> bool {
        self.forget();
        context.holds(Some(self.compiled), &[Some(build), Some(probe), distance])
    }

    /// The pair must be in the scan tuple, and have boxes.
    pub fn holds(
        &self,
        context: &mut ExprContext<'_>,
        inputs: &Both<Rc<Input>>,
        shapes: &ShapeStore,
        pair: Both<Record<'_>>,
        distance: Option<Value<'_>>,
    ) -> bool {
        let (values, srids) =
            (Both::from_fn(|side| inputs[side].shape(pair[side])), pair.map(Layout::srid));
        let sides = [self.first, self.first.other()];
        let arguments = sides.map(|side| values[side]);
        let mut site = ClauseSite { recheck: self, context, values, distance };
        let Some(asker) = self.asker.as_ref().filter(|_| srids.0[0] == srids.0[1]) else {
            return site.holds_here(arguments);
        };
        let on_globe = self.cached_geography(values);
        if asker.is_geodetic() && on_globe.is_none() {
            return site.holds_here(arguments);
        }
        let rows = Both::from_fn(|side| (pair[side].id(), values[side]));
        let plan = shapes.with_operands(rows, |operands| {
            let bytes = sides.map(|side| operands[side].bytes);
            match on_globe {
                Some(side) => {
                    CallPlan::on_globe(bytes, usize::from(side != self.first), srids[side])
                }
                None => asker.plan(bytes, [true; 2]),
            }
        });
        asker.holds(&mut site, &plan, arguments, |at| pair[sides[at]].id())
    }
}

/// The clause, while one pair is in the scan tuple.
struct ClauseSite<'a, 'f> {
    recheck: &'a Recheck,
    context: &'a mut ExprContext<'f>,
    values: Both<Value<'a>>,
    distance: Option<Value<'a>>,
}

impl Site for ClauseSite<'_, '_> {
    fn holds_here(&mut self, [first, second]: [Value<'_>; 2]) -> bool {
        let Both([build, probe]) = Both::with(self.recheck.first, first, second);
        self.context.holds(Some(self.recheck.compiled), &[Some(build), Some(probe), self.distance])
    }

    fn last_argument(&mut self) -> Option<OwnedValue> {
        let passed =
            [Some(self.values[Side::Build]), Some(self.values[Side::Probe]), self.distance];
        self.context.evaluate(self.recheck.last_argument?, &passed).map(OwnedValue::copy_of)
    }
}
