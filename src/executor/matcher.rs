//! Testing a candidate pair against the whole join condition.

use std::rc::Rc;

use engine::env::Env;
use engine::join::Matcher;
use engine::refine::{Predicate, Refiner, Sieve, Verdict};
use engine::side::{Both, Side};
use engine::storage::Record;
use pgrx::pg_sys::Datum;

use super::counters::Counters;
use super::indexed::IndexScan;
use super::recheck::Recheck;
use super::row::Layout;
use super::shape_cache::ShapeCache;
use super::source::{Distance, Input, as_distance};
use super::srid::SridCheck;
use crate::pg::computed::Computed;
use crate::pg::context::Context;
use crate::pg::exec::{Program, Scan};
use crate::pg::varlena::Varlena;
use crate::progress::{self, Phase, Progress};
use crate::shapes::geography::Geodetic;
use crate::shapes::{Condition, trapezoid};
use crate::spec::{JoinExprs, JoinSpec};

/// The lists of `JoinExprs`, compiled.
pub struct Conditions {
    early: Option<Program>,
    before: Option<Program>,
    clause: Recheck,
    after: Option<Program>,
    /// The clause's shapes and distance, which the sources have computed.
    computed: Computed,
}

impl Conditions {
    /// No subplan may be compiled twice: its two states would miss each other's rescans.
    pub fn compile(spec: &JoinSpec, exprs: &JoinExprs, scan: Scan) -> Self {
        let distance = exprs.distance.filter(|distance| distance.as_f64().is_none());
        let known = [&exprs.keys.0[..], distance.as_slice()].concat();
        let computed = Computed::new(scan, &known);
        let program = scan.compile(Computed::substitute(&known, exprs.clause));
        let clause = Recheck::new(exprs.clause, program, computed, spec.condition, spec.first);
        let [early, before, after] =
            [&exprs.early, &exprs.before, &exprs.after].map(|list| scan.compile_all(list));
        Self { early, before, clause, after, computed }
    }
}

pub struct PairMatcher {
    pub counters: Counters,
    pub index_scans: Both<Option<Rc<IndexScan>>>,
    condition: Condition,
    first: Side,
    distance_side: Side,
    inputs: Rc<Both<Input>>,
    conditions: Rc<Conditions>,
    srids: SridCheck,
    shapes: Rc<ShapeCache>,
    refiner: Refiner,
    /// The predicate, if it is the whole join condition and the same for every pair.
    sifted: Option<Predicate>,
    env: Rc<Env>,
    progress: Rc<Progress>,
}

impl PairMatcher {
    pub fn new(
        spec: &JoinSpec,
        inputs: Rc<Both<Input>>,
        conditions: Rc<Conditions>,
        srids: SridCheck,
        env: &Rc<Env>,
        context: Context,
        progress: Rc<Progress>,
    ) -> Self {
        let distance = match inputs[spec.distance_side].distance {
            None => Some(0.0),
            Some(Distance::Constant(distance)) => Some(distance),
            Some(Distance::PerRow { .. }) => None,
        };
        conditions.clause.forget();
        let is_alone = conditions.early.or(conditions.before).or(conditions.after).is_none();
        Self {
            sifted: distance.filter(|_| is_alone).and_then(|it| spec.condition.predicate(it)),
            counters: Counters::default(),
            index_scans: Both::default(),
            condition: spec.condition,
            first: spec.first,
            distance_side: spec.distance_side,
            inputs,
            conditions,
            srids,
            shapes: ShapeCache::new(&env.budget, context),
            refiner: Refiner::new(env.interrupts),
            env: Rc::clone(env),
            progress,
        }
    }

    #[inline]
    fn count_candidates(&mut self, count: u64) {
        self.counters.candidates += count;
        if self.counters.candidates % progress::STEP < count {
            self.report();
        }
    }

    #[cold]
    fn report(&self) {
        self.progress.set_work(
            self.counters.candidates,
            self.counters.rechecked,
            self.env.partitions(),
        );
    }

    #[inline(always)]
    fn passes(&self, conditions: Option<Program>, Both([build, probe]): Both<Record<'_>>) -> bool {
        conditions.is_none_or(|conditions| self.evaluate(conditions, build, probe))
    }

    #[inline(never)]
    fn evaluate(&self, conditions: Program, build: Record<'_>, probe: Record<'_>) -> bool {
        let scan = self.inputs[Side::Build].scan;
        self.inputs[Side::Build].layout.load(scan, Some(build));
        self.inputs[Side::Probe].layout.load(scan, Some(probe));
        scan.holds(conditions)
    }

    #[inline]
    fn distance(&self, pair: Both<Record<'_>>) -> f64 {
        let input = &self.inputs[self.distance_side];
        match input.distance {
            None => 0.0,
            Some(Distance::Constant(distance)) => distance,
            Some(Distance::PerRow { argument, is_float4 }) => as_distance(
                input.layout.datum(pair.of(self.distance_side), argument.column),
                is_float4,
            ),
        }
    }

    #[inline]
    fn refine(&mut self, pair: Both<Record<'_>>) -> Verdict {
        let (a, b) = (pair.of(self.first), pair.of(self.first.other()));
        if Layout::srid(a) != Layout::srid(b) && self.condition.checks_srid() {
            return Verdict::Unsure;
        }
        if let Some(verdict) = self.condition.by_boxes(&a.bbox(), &b.bbox()) {
            return verdict;
        }
        let Some(predicate) = self.condition.predicate(self.distance(pair)) else {
            return match self.condition {
                Condition::Geodetic(test) => self.refine_geographies(test, pair),
                Condition::TrapezoidsMeet => Some(self.refine_trapezoids(pair)),
                _ => None,
            }
            .unwrap_or(Verdict::Unsure);
        };
        self.shapes.with_operands(
            self.geometries(pair),
            #[inline(always)]
            |Both([build, probe])| {
                let (a, b) =
                    if self.first == Side::Build { (build, probe) } else { (probe, build) };
                self.refiner.test(predicate, a, b)
            },
        )
    }

    /// The rows' ids and shapes, under a condition on geometries.
    #[inline(always)]
    fn geometries<'a>(&self, pair: Both<Record<'a>>) -> Both<(u64, Varlena<'a>)> {
        // SAFETY: the keys are geometries, which lie in the records.
        Both::from_fn(|side| (pair[side].id(), unsafe { Varlena::new(self.key(pair, side)) }))
    }

    #[inline(always)]
    fn refine_geographies(&self, test: Geodetic, pair: Both<Record<'_>>) -> Option<Verdict> {
        // SAFETY: the keys are geographies.
        let [a, b] = Side::BOTH.map(|side| unsafe { Varlena::new(self.key(pair, side)) }.plain());
        let spheroid = || self.inputs[Side::Build].spheroid(Layout::srid(pair[Side::Build]));
        test.test([a?, b?], self.distance(pair), spheroid)
    }

    #[inline(always)]
    fn refine_trapezoids(&self, pair: Both<Record<'_>>) -> Verdict {
        // SAFETY: the keys are trapezoids.
        let [a, b] = Side::BOTH.map(|side| unsafe { trapezoid::read(self.key(pair, side)) });
        if a.intersects(&b) { Verdict::Yes } else { Verdict::No }
    }

    /// A row that has a box has a shape.
    #[inline]
    fn key(&self, pair: Both<Record<'_>>, side: Side) -> Datum {
        self.inputs[side].layout.datum(pair.of(side), self.inputs[side].key.column)
    }
}

impl Matcher for PairMatcher {
    fn may_sift(&self) -> bool {
        self.sifted.is_some() && !self.shapes.is_empty(Side::Build)
    }

    #[inline]
    fn sift<'a>(
        &mut self,
        build: Record<'_>,
        probes: impl Iterator<Item = (Record<'a>, &'a mut Verdict)>,
    ) {
        let (input, srid, mut settled) = (&self.inputs[Side::Probe], Layout::srid(build), 0);
        self.shapes.peek(Side::Build, build.id(), |polygon| {
            let sieve = Sieve::new(polygon, self.sifted?, self.first == Side::Probe)?;
            for (probe, verdict) in probes {
                // SAFETY: the key is a geometry, which lies in the record.
                let key = unsafe { Varlena::new(input.layout.datum(probe, input.key.column)) };
                *verdict = sieve.test(key.plain().filter(|_| Layout::srid(probe) == srid)?)?;
                settled += u64::from(*verdict != Verdict::Unsure);
            }
            Some(())
        });
        self.counters.settled += settled;
        self.count_candidates(settled);
    }

    #[inline]
    fn test(&mut self, pair: Both<Record<'_>>) -> Verdict {
        self.count_candidates(1);
        if self.passes(self.conditions.early, pair) {
            let verdict = self.refine(pair);
            self.counters.settled += u64::from(verdict != Verdict::Unsure);
            if verdict != Verdict::Yes
                || (self.passes(self.conditions.before, pair)
                    && self.passes(self.conditions.after, pair))
            {
                return verdict;
            }
        }
        self.counters.filtered += 1;
        Verdict::No
    }

    fn recheck(&mut self, pair: Both<Record<'_>>) -> bool {
        self.counters.rechecked += 1;
        let input = &self.inputs[self.distance_side];
        if let Some(Distance::PerRow { argument, .. }) = input.distance {
            let distance = input.layout.datum(pair.of(self.distance_side), argument.column);
            // SAFETY: the record holds the value of that expression.
            unsafe { self.conditions.computed.set(2, Some(distance)) };
        }
        if self.counters.rechecked.is_multiple_of(progress::STEP / 16) {
            self.report();
        }
        let Conditions { before, ref clause, after, .. } = *self.conditions;
        Both::from_fn(|side| self.inputs[side].layout.load(input.scan, Some(pair[side])));
        self.passes(before, pair)
            && clause.holds(&self.inputs, &self.shapes, pair)
            && self.passes(after, pair)
    }

    fn forget(&mut self, side: Side) {
        self.shapes.forget(side);
    }

    fn finish(&mut self) {
        self.srids.verify(self.first, &self.index_scans);
        self.report();
        self.progress.enter(Phase::Unmatched, None);
    }
}
