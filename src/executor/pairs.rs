//! A join that finds the pairs that pass a spatial clause, by any algorithm that makes candidates.

use std::rc::Rc;

use engine::algorithms::top_k::{self, TopK};
use engine::algorithms::{self, Algorithm, Source};
use engine::join::{Join, JoinKind, Matcher};
use engine::refine::Verdict;
use engine::storage::{Record, RecordBuf};
use engine::{Both, Side};

use super::counters::Counters;
use super::deferral;
use super::indexed::{self, IndexScan, IndexedSource};
use super::method::{CompiledJoin, Resources, Run};
use super::semi_join::{SemiJoin, SemiJoinScan};
use super::shape_store::ShapeStore;
use super::source::ChildSource;
use super::tester::{PairConditions, PairTester};
use crate::pg::exec::{
    Child, ExprState, GATHERED_ROWS, IndexedTable, Layout, PairBatch, ScanTuple, Setup, WideColumns,
};
use crate::progress::{self, Activity};
use crate::shapes::WantedDirections;
use crate::spec::{JoinSpec, PairSpec};

pub struct PairMethod {
    algorithm: algorithms::Method,
    kind: JoinKind,
    conditions: Rc<PairConditions>,
    directions: Option<ExprState>,
    children: Both<Rc<Child>>,
    tables: Both<Option<Rc<IndexedTable>>>,
    wide: Both<Option<Rc<WideColumns>>>,
    /// How many groups are wanted, of which side, and their keys.
    top_k: Option<(usize, Side, Vec<ExprState>)>,
    semi_join: Option<Rc<SemiJoin>>,
}

impl PairMethod {
    pub fn compile<'p>(setup: &Setup<'p>, join: &JoinSpec<'p>, spec: &PairSpec<'p>) -> Self {
        let layouts = Both::from_fn(|side| setup.layout(join.child_of(side)));
        Self {
            algorithm: join.algorithm.method().expect("the planner chose an algorithm for pairs"),
            kind: join.kind,
            conditions: Rc::new(PairConditions::compile(setup, spec, layouts)),
            directions: spec.clause.directions.map(|wanted| setup.compile(wanted.0, &[])),
            children: Both::from_fn(|side| Rc::clone(&setup.children[join.child_of(side)])),
            tables: Both::from_fn(|side| {
                setup.open_index(join.child_of(side), join.indexes[side]?.into())
            }),
            // All the rows of a preserved side would have to be fetched again.
            wide: Both::from_fn(|side| {
                (!join.kind.preserves(side)).then(|| setup.wide_columns(join.child_of(side)))?
            }),
            top_k: join.top_k.as_ref().map(|it| {
                (
                    it.groups as usize,
                    it.side,
                    it.keys.iter().map(|&key| setup.compile_hash(key)).collect(),
                )
            }),
            semi_join: SemiJoin::compile(setup, join),
        }
    }
}

impl CompiledJoin for PairMethod {
    fn start(&self, resources: &Resources) -> Box<dyn Run> {
        let (inputs, env) = (&self.conditions.inputs, &resources.env);
        let deferrals = Both::from_fn(|side| inputs[side].deferral.as_ref());
        deferral::find_witnesses(deferrals, &self.children, resources);
        let source = |side| {
            ChildSource::new(&inputs[side], &self.children[side], side, resources)
                .leaving(self.wide[side].clone())
        };
        let index_scans = Both::from_fn(|side| {
            Some(IndexScan::start(self.tables[side].clone()?, source(side), resources.index_costs))
        });
        let mut sources = Both::from_fn(|side| match index_scans[side].clone() {
            Some(scan) => Box::new(IndexedSource(scan)) as Box<dyn Source>,
            None => Box::new(source(side)),
        });
        let semi_join = self.semi_join.as_ref().map(|it| SemiJoinScan::start(it, resources));
        if let Some(scan) = &semi_join {
            sources = scan.wrap(sources, &self.conditions, resources);
        }
        let mut algorithm = self.algorithm;
        algorithm.first = self.conditions.first;
        if let Some(wanted) = self.directions {
            algorithm.directions =
                WantedDirections::read(inputs[Side::Build].scan.context([]).evaluate(wanted, &[]));
        }
        let shapes = ShapeStore::for_join(&env.budget);
        let join = match self.top_k.as_ref().zip(resources.has_all_rows.as_deref()) {
            Some((&(groups, side, ref keys), has_all_rows)) => {
                let group_of = |record: Record<'_>| {
                    let mut context =
                        inputs[side].scan.context([(&inputs[side].layout, Some(record))]);
                    keys.iter().fold(0_u32, |all, &key| {
                        all.rotate_left(5) ^ context.hash(key).unwrap_or(0)
                    })
                };
                let goal = TopK { groups, side, group_of, has_all_rows };
                Join::with_filter(Rc::clone(env), Algorithm::Probe, self.kind, sources, |it| {
                    top_k::start(it, goal)
                })
            }
            None => Join::start(Rc::clone(env), algorithm, self.kind, sources),
        };
        join.shared_cache().map(|it| shapes.shared_rasters.set(it));
        let tester = PairTester::new(&self.conditions, shapes);
        resources.progress.enter(Activity::Joining, Some(join.algorithm()));
        let matcher = JoinMatcher { tester, index_scans, resources: resources.clone() };
        let wide = self
            .wide
            .clone()
            .map(|it| Some(WideSide { columns: it?, latest: None, whole: RecordBuf::default() }));
        Box::new(PairRun { join, matcher, semi_join, wide })
    }
}

struct PairRun {
    join: Join,
    matcher: JoinMatcher,
    semi_join: Option<Rc<SemiJoinScan>>,
    wide: Both<Option<WideSide>>,
}

/// A side whose records may lack their wide values.
struct WideSide {
    columns: Rc<WideColumns>,
    /// The id of the row that was made whole last. A row's pairs often come together.
    latest: Option<u64>,
    whole: RecordBuf,
}

impl WideSide {
    fn completed<'a>(&'a mut self, layout: &Layout, record: Record<'a>) -> Record<'a> {
        if self.latest != Some(record.id())
            && !self.columns.complete(layout, record, &mut self.whole)
        {
            return record;
        }
        self.latest = Some(record.id());
        self.whole.record()
    }
}

impl Run for PairRun {
    fn next(&mut self) -> Option<ScanTuple<'_>> {
        let mut row = self.join.next(&mut self.matcher)?;
        let inputs = &self.matcher.tester.conditions.inputs;
        for (side, wide) in Side::BOTH.into_iter().zip(&mut self.wide.0) {
            if let Some((wide, record)) = wide.as_mut().zip(row[side]) {
                row[side] = Some(wide.completed(&inputs[side].layout, record));
            }
        }
        Some(ScanTuple::Pair(Both::from_fn(|side| (&inputs[side].layout, row[side])).0))
    }

    fn next_pairs(&mut self) -> Option<PairBatch<'_>> {
        if self.wide.0.iter().any(Option::is_some) {
            return None;
        }
        let (blocks, rows) = self.join.next_pairs(GATHERED_ROWS)?;
        let inputs = &self.matcher.tester.conditions.inputs;
        Some(PairBatch { layouts: Both::from_fn(|side| &inputs[side].layout), blocks, rows })
    }

    fn counters(&self) -> Counters {
        let heap_fetches =
            self.matcher.index_scans.0.iter().flatten().map(|it| it.fetches.get()).sum();
        let transfer = self.semi_join.as_ref().map(|it| it.transfer()).unwrap_or_default();
        let counters = self.matcher.tester.counters.run_by(self.join.algorithm());
        let (pieces, stray_pieces) = self.join.pieces();
        Counters { heap_fetches, transfer, pieces, stray_pieces, ..counters }
    }
}

/// Has the candidates tested, and publishes the progress.
struct JoinMatcher {
    tester: PairTester,
    index_scans: Both<Option<Rc<IndexScan>>>,
    resources: Resources,
}

impl Matcher for JoinMatcher {
    fn has_cheap_quals(&self) -> bool {
        self.tester.has_integer_quals()
    }

    fn passes_cheap_quals(&mut self, pair: Both<Record<'_>>) -> bool {
        self.tester.passes_integer_quals(pair)
    }

    fn may_test_runs(&self) -> bool {
        self.tester.may_test_runs()
    }

    fn expect_run(&mut self, build: Record<'_>) {
        self.tester.expect_run(build);
    }

    fn test_run<'a>(
        &mut self,
        build: Record<'_>,
        probes: impl Iterator<Item = Record<'a>>,
        verdicts: &mut [Verdict],
    ) {
        self.tester.test_run(build, probes, verdicts);
        self.resources.note_tests(verdicts.len() as u64, || self.tester.counters);
    }

    #[inline(always)]
    fn test(&mut self, pair: Both<Record<'_>>) -> Verdict {
        self.resources.note_tests(1, || self.tester.counters);
        self.tester.test(pair)
    }

    fn recheck(&mut self, pair: Both<Record<'_>>) -> bool {
        self.resources.note_tests(progress::RECHECK, || self.tester.counters);
        // One call of PostGIS can take longer than a whole batch of our own tests.
        !self.resources.deadline.check() && self.tester.recheck(pair)
    }

    fn cached_side(&self, pair: Both<Record<'_>>) -> Option<Side> {
        self.tester.cached_side(pair)
    }

    fn is_abandoned(&self) -> bool {
        self.resources.deadline.check()
    }

    fn forget(&mut self, side: Side) {
        self.tester.forget(side);
    }

    fn finish(&mut self) {
        if self.resources.must_check_srids() && self.tester.conditions.needs_common_srid {
            indexed::look_for_srids(&self.index_scans, &self.resources.srids);
            self.resources.srids.verify(self.tester.conditions.first);
        }
        self.resources.note_tests(progress::STEP, || self.tester.counters);
        self.resources.progress.enter(Activity::Unmatched, None);
    }
}
