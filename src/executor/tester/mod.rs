//! Testing a candidate pair against a spatial clause and the conditions beside it.
//!
//! The engine's refinement answers only where it is sure that PostGIS would agree. Any other pair is
//! *rechecked* with the user's own clause. So a limit of our geometry costs time, and never a wrong row.

mod conditions;
mod integer_quals;

use std::rc::Rc;

use engine::geometry::shape::{self, geography};
use engine::geometry::trapezoid::Trapezoid;
use engine::refine::{Predicate, Prepared, RasterFilter, Refiner, Verdict};
use engine::storage::Record;
use engine::{Both, Side};

pub use self::conditions::PairConditions;
use super::counters::Counters;
use super::input::DistanceSource;
use super::shape_store::ShapeStore;
use crate::pg::exec::{ExprState, Layout};
use crate::pg::guard;
use crate::pg::value::Value;
use crate::shapes::{GlobeTest, Test, buffer};

/// The longitude and latitude of a point, be it a geography or a geometry.
fn place(bytes: &[u8]) -> Option<geo_types::Coord> {
    geography::point(bytes).or_else(|| geography::srid_if_castable(bytes).and(shape::point(bytes)))
}

pub struct PairTester {
    pub counters: Counters,
    pub conditions: Rc<PairConditions>,
    shapes: Rc<ShapeStore>,
    refiner: Refiner,
    /// The test on coordinates, if there is one and it is the same for every pair.
    fixed: Option<Predicate>,
    /// The conditions before the clause, unless the caller has tested them.
    before: Option<ExprState>,
}

impl PairTester {
    /// The rows of all the testers that share a cache must differ in their ids.
    pub fn new(conditions: &Rc<PairConditions>, shapes: Rc<ShapeStore>) -> Self {
        conditions.clause.forget();
        let distance = match conditions.inputs[conditions.distance_side].distance {
            None => Some(0.0),
            Some(DistanceSource::Constant(distance)) => Some(distance),
            Some(DistanceSource::PerRow { .. }) => None,
        };
        Self {
            counters: Counters::default(),
            fixed: distance.and_then(|it| conditions.condition.planar_test(it)),
            before: conditions.before,
            conditions: Rc::clone(conditions),
            shapes,
            refiner: Refiner::new(guard::INTERRUPTS),
        }
    }

    /// Says whether the next candidates have passed the conditions that stock tests before the clause.
    pub fn set_reached(&mut self, is_reached: bool) {
        self.before = self.conditions.before.filter(|_| !is_reached);
    }

    /// Settles a candidate if that is cheap and certain.
    #[inline(always)]
    pub fn test(&mut self, pair: Both<Record<'_>>) -> Verdict {
        self.counters.candidates += 1;
        if self.conditions.passes_integer_quals(pair)
            && self.conditions.passes(self.conditions.early, pair)
        {
            let (verdict, it) = (self.refine(pair), &*self.conditions);
            self.counters.settled += u64::from(verdict != Verdict::Unsure);
            // The verdict cannot be predicted, so it is looked at only if conditions are left.
            if self.before.or(it.after).is_none()
                || verdict != Verdict::Yes
                || (it.passes(self.before, pair) && it.passes(it.after, pair))
            {
                return verdict;
            }
        }
        self.counters.filtered += 1;
        Verdict::No
    }

    /// Settles a candidate that `test` was unsure of.
    pub fn recheck(&mut self, pair: Both<Record<'_>>) -> bool {
        self.ask_postgis(pair, false)
    }

    /// The same in a lookup, which cannot group its rechecks. Where each point needs one, indexing
    /// the table's geography for it would take several times as long as stock's plain call.
    pub fn recheck_alone(&mut self, pair: Both<Record<'_>>) -> bool {
        let it = &self.conditions;
        if !it.condition.is_geodetic() || it.deferred_clause(pair).is_some() {
            return self.recheck(pair);
        }
        let inputs = &self.conditions.inputs;
        let rows = Both::from_fn(|side| (pair[side].id(), inputs[side].shape(pair[side])));
        let is_declined =
            rows[Side::Probe].1.varlena().plain().and_then(geography::point).is_some()
                && self
                    .shapes
                    .with_operands(rows, |Both([row, _])| self.refiner.declines_on_globe(row));
        self.ask_postgis(pair, is_declined)
    }

    fn ask_postgis(&mut self, pair: Both<Record<'_>>, is_plain: bool) -> bool {
        self.counters.rechecked += 1;
        let (it, side) = (&*self.conditions, self.conditions.distance_side);
        let distance = match it.inputs[side].distance {
            Some(DistanceSource::PerRow { column, .. }) => {
                it.inputs[side].layout.get(pair[side], column)
            }
            _ => None,
        };
        let mut context = it.context(pair);
        context.holds(self.before, &[])
            && if let Some(clause) = it.deferred_clause(pair) {
                context.holds(Some(clause), &[])
            } else if is_plain {
                let shapes = Both::from_fn(|side| it.inputs[side].shape(pair[side]));
                it.clause.holds_plainly(&mut context, shapes, distance)
            } else {
                it.clause.holds(&mut context, &it.inputs, &self.shapes, pair, distance)
            }
            && context.holds(it.after, &[])
    }

    /// The side whose shape PostGIS will have in its cache, where that is known without a look inside.
    pub fn cached_side(&self, pair: Both<Record<'_>>) -> Option<Side> {
        let it = &*self.conditions;
        let Both([build, probe]) = Both::from_fn(|side| it.inputs[side].shape_or_null(pair[side]));
        it.clause.cached_geography(Both::new(build?, probe?))
    }

    /// None of the side's rows so far will come again.
    pub fn forget(&mut self, side: Side) {
        self.shapes.forget(side);
    }

    pub fn has_integer_quals(&self) -> bool {
        !self.conditions.integer_quals.is_empty()
    }

    /// A candidate that passes is counted when it is tested.
    #[inline(always)]
    pub fn passes_integer_quals(&mut self, pair: Both<Record<'_>>) -> bool {
        let passes = self.conditions.passes_integer_quals(pair);
        self.counters.candidates += u64::from(!passes);
        self.counters.filtered += u64::from(!passes);
        passes
    }

    pub fn may_test_runs(&self) -> bool {
        let PairConditions { early, before, after, is_test_exact, .. } = *self.conditions;
        self.fixed.is_some()
            && is_test_exact
            && early.or(before).or(after).is_none()
            && self.shapes.has_build_shapes()
    }

    pub fn expect_run(&self, build: Record<'_>) {
        let Some(shape) = self.conditions.inputs[Side::Build].shape_or_null(build) else { return };
        self.shapes.peek((build.id(), shape), Prepared::prefetch_raster);
    }

    /// Tests small shapes against the raster of one prepared polygon.
    pub fn test_run<'a>(
        &mut self,
        build: Record<'_>,
        probes: impl Iterator<Item = Record<'a>>,
        verdicts: &mut [Verdict],
    ) {
        let (input, srid) = (&*self.conditions.inputs[Side::Probe], Layout::srid(build));
        let Some(shape) = self.conditions.inputs[Side::Build].shape_or_null(build) else { return };

        // No bytes are no shape, and stay unsure.
        let shapes = probes.map(
            #[inline(always)]
            |probe| {
                let bytes = input.shape_or_null(probe).and_then(|it| it.varlena().plain());
                bytes.filter(|_| Layout::srid(probe) == srid).unwrap_or_default()
            },
        );
        self.shapes.peek((build.id(), shape), |polygon| {
            let (polygon, is_probe_first) =
                (polygon.borrow(), self.conditions.first == Side::Probe);
            if let Some(filter) =
                self.fixed.and_then(|it| RasterFilter::new(&polygon, it, is_probe_first))
            {
                filter.test(&mut self.refiner, shapes, verdicts);
            }
        });
        let settled = verdicts.iter().filter(|&&it| it != Verdict::Unsure).count() as u64;
        self.counters.settled += settled;
        self.counters.candidates += settled;
    }

    #[inline(always)]
    fn refine(&mut self, pair: Both<Record<'_>>) -> Verdict {
        let it = &*self.conditions;
        let (a, b) = (pair.of(it.first), pair.of(it.first.other()));
        if Layout::srid(a) != Layout::srid(b) && it.condition.refuses_mixed_srids() {
            return Verdict::Unsure;
        }
        if let Some(verdict) = it.condition.by_boxes(&a.bbox(), &b.bbox()) {
            return verdict;
        }
        let shapes = Both::from_fn(|side| it.inputs[side].shape(pair[side]));
        if let Some(predicate) = self.fixed.or_else(|| it.condition.planar_test(it.distance(pair)))
        {
            let verdict = self.shapes.with_operands(
                Both::from_fn(|side| (pair[side].id(), shapes[side])),
                #[inline(always)]
                |Both([build, probe])| {
                    let (a, b) =
                        if it.first == Side::Build { (build, probe) } else { (probe, build) };
                    self.refiner.test(predicate, a, b)
                },
            );
            return it.conclude(verdict, shapes);
        }
        match it.condition.test {
            Test::Geodetic { equal_points_match, shapes: test } => {
                let Both([a, b]) = shapes.map(|shape| shape.varlena().plain().and_then(place));
                match a.zip(b) {
                    Some((a, b)) if equal_points_match && a == b => Verdict::Yes,
                    Some((a, b)) => {
                        it.surface(pair).and_then(|on| on.within(a, b, it.distance(pair))).into()
                    }
                    None => self.refine_on_globe(test, pair, shapes),
                }
            }
            Test::InBuffer => {
                let [a, b] = [it.first, it.first.other()].map(|side| shapes[side]);
                buffer::covers(a, b, it.distance(pair))
            }
            Test::Trapezoids => {
                Some(shapes.0[0].fixed::<Trapezoid>().intersects(&shapes.0[1].fixed())).into()
            }
            Test::Planar(_) | Test::Boxes | Test::Clause => Verdict::Unsure,
        }
    }

    #[inline(never)]
    fn refine_on_globe(
        &mut self,
        test: GlobeTest,
        pair: Both<Record<'_>>,
        shapes: Both<Value<'_>>,
    ) -> Verdict {
        let it = &*self.conditions;
        let predicate = match test {
            GlobeTest::Relation(predicate) => Some(predicate),
            GlobeTest::Distance(within) => it.surface(pair).map(|on| within(it.distance(pair), on)),
            GlobeTest::Clause => None,
        };
        let Some(predicate) = predicate else { return Verdict::Unsure };
        let rows = Both::from_fn(|side| (pair[side].id(), shapes[side]));
        self.shapes.with_operands(rows, |Both([build, probe])| {
            let (a, b) = if it.first == Side::Build { (build, probe) } else { (probe, build) };
            self.refiner.test_on_globe(predicate, a, b)
        })
    }
}
