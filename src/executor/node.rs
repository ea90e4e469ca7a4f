//! The state of one `Custom Scan (SpatialJoin)`.
//!
//! The node does not go through `ExecScan`. Like a hash join, it only ever pulls from its children,
//! which is also what makes it right under EvalPlanQual, where they return the rows to recheck.

use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use engine::env::Env;
use engine::filter::Algorithm;
use engine::join::{Join, Source};
use engine::memory::Budget;
use engine::side::{Both, Side};
use engine::team::Team;
use pgrx::pg_sys::{self, Datum};

use super::counters::{Counters, SharedCounters};
use super::direction::DirectionJoin;
use super::indexed::{IndexScan, IndexedSource, IndexedTable};
use super::matcher::{Conditions, PairMatcher};
use super::nearest::{NearestScan, Programs, RowRuler};
use super::pieces::with_pieces;
use super::source::{ChildSource, Input};
use super::srid::{SeenSrids, SridCheck};
use crate::pg::context::Context;
use crate::pg::exec::{Child, Scan};
use crate::pg::expr::Expr;
use crate::pg::parallel::Participant;
use crate::pg::{allocator, guard, guc, list};
use crate::progress::{Phase, Progress};
use crate::spec::{JoinExprs, JoinSpec};
use crate::storage::disk::TempDisk;

/// What the members of a team share beside the engine's state.
#[repr(C)]
pub struct Notes {
    pub srids: SeenSrids,
    counters: SharedCounters,
    is_build_taken: AtomicBool,
}

// SAFETY: it holds nothing but atomic integers and flags.
unsafe impl bytemuck::Zeroable for Notes {}

/// The join's expressions, compiled.
enum Compiled {
    Pairs(Rc<Conditions>),
    Nearest(Rc<Programs>),
}

#[expect(clippy::large_enum_variant, reason = "a node has one, and reads it for each row")]
enum Method {
    Pairs(Join, PairMatcher),
    Nearest(Box<NearestScan>),
}

/// One scan, from its first row to a rescan or the end.
struct Run {
    method: Method,
    env: Rc<Env>,
}

pub struct JoinNode {
    pub spec: JoinSpec,
    pub exprs: JoinExprs,
    pub tables: Both<Option<Rc<IndexedTable>>>,
    scan: Scan,
    inputs: Rc<Both<Input>>,
    /// The side and the column of each result column, unless the result needs computing.
    picked: Option<Vec<(Side, usize)>>,
    compiled: Compiled,
    direction: Option<DirectionJoin>,
    context: Context,
    team: Option<Rc<Participant<Notes>>>,
    disk: Option<Rc<TempDisk>>,
    /// The node holds it, so that an unwind does not drop it.
    progress: Option<Rc<Progress>>,
    run: Option<Run>,
    is_exhausted: bool,
    /// Of this process's finished scans, and of the workers of past teams.
    own_counters: Counters,
    worker_counters: Counters,
}

impl JoinNode {
    /// # Safety
    /// `state` must be the argument of `BeginCustomScan`, and the node must not outlive `context`.
    pub unsafe fn begin(state: *mut pg_sys::CustomScanState, context: Context, flags: i32) -> Self {
        // SAFETY: `planner::plan` made this plan.
        let (spec, exprs, scan, children) = unsafe {
            let plan = &*(*state).ss.ps.plan.cast::<pg_sys::CustomScan>();
            let start = |child| Child::start(child, (*state).ss.ps.state, flags);
            let children: Vec<Child> = list::items(plan.custom_plans).map(start).collect();
            (*state).custom_ps = list::of(children.iter().map(|child| child.as_ptr()));
            let spec = JoinSpec::from_node(Expr::all_in(plan.custom_private)[0]);
            (spec, JoinExprs::from_list(plan.custom_exprs), Scan::new(state.cast()), children)
        };
        let [outer, inner] = spec.sides();
        let outer_input = Input::new(&spec, &exprs, outer, scan, children[0], 0);
        let inner_input =
            Input::new(&spec, &exprs, inner, scan, children[1], outer_input.layout.child_columns());
        let inputs = Rc::new(Both::with(outer, outer_input, inner_input));
        let locate = |column: usize| match column.checked_sub(inputs[inner].layout.first_in_scan) {
            Some(column) => (inner, column),
            None => (outer, column),
        };
        // SAFETY: the planner found the index on the child's table, and `end` closes it.
        let open = |side: Side| unsafe {
            IndexedTable::open(inputs[side].child, spec.indexes[side]?.into())
        };
        Self {
            tables: Both::from_fn(|side| open(side).map(Rc::new)),
            picked: scan.picked_columns().map(|columns| columns.into_iter().map(locate).collect()),
            compiled: match &exprs.nearest {
                None => Compiled::Pairs(Rc::new(Conditions::compile(&spec, &exprs, scan))),
                Some(nearest) => Compiled::Nearest(Rc::new(Programs::compile(
                    &spec, &exprs, nearest, scan, context,
                ))),
            },
            direction: DirectionJoin::compile(&exprs, scan),
            inputs,
            spec,
            exprs,
            scan,
            context,
            team: None,
            disk: None,
            progress: None,
            run: None,
            is_exhausted: false,
            own_counters: Counters::default(),
            worker_counters: Counters::default(),
        }
    }

    #[inline]
    pub fn next_row(&mut self) -> Option<*mut pg_sys::TupleTableSlot> {
        self.scan.reclaim();
        if self.run.is_none() && !self.is_exhausted {
            self.run = self.start();
            if self.run.is_none() {
                self.stop();
                self.is_exhausted = true;
            }
        }
        let run = self.run.as_mut()?;
        loop {
            match &mut run.method {
                Method::Pairs(join, matcher) => {
                    let Some(row) = join.next(matcher) else { break };
                    if let Some(picked) = &self.picked {
                        return Some(self.scan.store_result(|values, nulls| {
                            for ((value, is_null), &(side, column)) in
                                values.iter_mut().zip(nulls).zip(picked)
                            {
                                let stored = row[side]
                                    .map(|record| self.inputs[side].layout.column(record, column));
                                (*value, *is_null) = stored.unwrap_or((Datum::null(), true));
                            }
                        }));
                    }
                    for side in Side::BOTH {
                        self.inputs[side].layout.load(self.scan, row[side]);
                    }
                }
                Method::Nearest(nearest) => {
                    if !nearest.next() {
                        break;
                    }
                }
            }
            if let Some(slot) = self.scan.project() {
                return Some(slot);
            }
            guard::check_for_interrupts();
        }
        self.stop();
        self.is_exhausted = true;
        None
    }

    #[cold]
    fn start(&mut self) -> Option<Run> {
        allocator::keep_reserve();
        let disk = Rc::new(match &self.team {
            Some(team) => team.attach()?,
            // SAFETY: without a team there is no file set.
            None => unsafe { TempDisk::new(0, None) },
        });
        self.disk = Some(Rc::clone(&disk));
        let team = self.team.clone().map(|team| team as Rc<dyn Team>);
        let env =
            Rc::new(Env::new(Budget::new(guc::memory_limit()), disk, team, guard::INTERRUPTS));
        let srids = SridCheck::new(self.spec.condition, self.team.clone());
        let rows_expected = self.inputs.0.iter().map(|input| input.child.rows_expected()).sum();
        let progress = Rc::new(Progress::start(self.spec.algorithm, rows_expected));
        self.progress = Some(Rc::clone(&progress));
        let is_taken =
            |team: &Rc<Participant<Notes>>| team.payload().is_build_taken.swap(true, SeqCst);
        let skips_build = !self.spec.is_build_partial && self.team.as_ref().is_some_and(is_taken);
        let source = |side| {
            ChildSource::new(
                Rc::clone(&self.inputs),
                side,
                srids.clone(),
                &env.budget,
                Rc::clone(&progress),
            )
        };
        let index_scans =
            Both::from_fn(|side| Some(IndexScan::start(self.tables[side].clone()?, source(side))));
        let sources = Both::from_fn(|side| -> Box<dyn Source> {
            if let Some(scan) = index_scans[side].clone() {
                return Box::new(IndexedSource(scan));
            }
            let source = (side == Side::Probe || !skips_build).then(|| source(side));
            if self.spec.algorithm == Algorithm::Trapezoid {
                return with_pieces(source, Rc::clone(&self.inputs), side, srids.clone());
            }
            Box::new(source)
        });
        let conditions = match &self.compiled {
            Compiled::Pairs(conditions) => Rc::clone(conditions),
            Compiled::Nearest(programs) => {
                let (inputs, programs) = (Rc::clone(&self.inputs), Rc::clone(programs));
                let ruler = RowRuler::new(&self.spec, inputs, programs, &env, self.context);
                let scan = NearestScan::start(&self.spec, ruler, sources, srids, &env, progress);
                return Some(Run { method: Method::Nearest(Box::new(scan)), env });
            }
        };
        let mut matcher = PairMatcher::new(
            &self.spec,
            Rc::clone(&self.inputs),
            conditions,
            srids,
            &env,
            self.context,
            Rc::clone(&progress),
        );
        matcher.index_scans = index_scans;
        let join = match &self.direction {
            Some(direction) => direction.start(Rc::clone(&env), &self.spec, &self.inputs, sources),
            None => Join::start(Rc::clone(&env), self.spec.algorithm, self.spec.kind, sources),
        };
        progress.enter(Phase::Joining, Some(join.algorithm()));
        Some(Run { method: Method::Pairs(join, matcher), env })
    }

    /// Frees the memory and the files of the current scan.
    fn stop(&mut self) {
        if let Some(run) = self.run.take() {
            self.own_counters.add_scan(&run.counters());
        }
        (self.disk, self.progress, self.is_exhausted) = (None, None, false);
        // SAFETY: every view was in the scan that has just been dropped.
        self.team.iter().for_each(|team| unsafe { team.detach() });
    }

    /// # Safety
    /// `changed` must be this node's `chgParam`.
    pub unsafe fn rescan(&mut self, changed: *mut pg_sys::Bitmapset) {
        self.stop();
        for input in &self.inputs.0 {
            // SAFETY: as the caller promised.
            unsafe { input.child.rescan(changed) };
        }
    }

    pub fn change_team(&mut self, new: Option<Rc<Participant<Notes>>>) {
        self.stop();
        if let Some(team) = std::mem::replace(&mut self.team, new) {
            team.payload().counters.post(&self.own_counters, team.member());
            self.worker_counters.add_scan(&team.payload().counters.of_workers());
        }
    }

    /// # Safety
    /// No worker may be running.
    pub unsafe fn restart_team(&mut self) {
        self.change_team(self.team.clone());
        // SAFETY: as the caller promised, and the scan has stopped.
        self.team.iter().for_each(|team| unsafe { team.restart() });
    }

    pub fn end(&mut self) {
        self.change_team(None);
        for table in std::mem::take(&mut self.tables).0.into_iter().flatten() {
            Rc::into_inner(table).expect("only a scan shares the table").close();
        }
        self.inputs.0.iter().for_each(|input| input.child.end());
    }

    /// Summed over the processes.
    pub fn counters(&self) -> Counters {
        let (mut own, mut workers) = (self.own_counters, self.worker_counters);
        self.run.iter().for_each(|run| own.add_scan(&run.counters()));
        self.team.iter().for_each(|team| workers.add_scan(&team.payload().counters.of_workers()));
        own.add_process(&workers);
        own
    }
}

impl Drop for JoinNode {
    fn drop(&mut self) {
        // Only a failed query ends with a disk, and by now its files are closed.
        self.disk.iter().for_each(|disk| disk.abandon());
    }
}

impl Run {
    fn counters(&self) -> Counters {
        Counters {
            partitions: self.env.partitions(),
            peak_memory: self.env.budget.peak() as u64,
            peak_disk: self.env.files.peak_bytes(),
            ..match &self.method {
                Method::Pairs(join, matcher) => {
                    let index_scans = matcher.index_scans.0.iter().flatten();
                    let heap_fetches = index_scans.map(|scan| scan.fetches.get()).sum();
                    Counters { heap_fetches, ..matcher.counters.run_by(join.algorithm()) }
                }
                Method::Nearest(nearest) => nearest.counters().run_by(Algorithm::Nearest),
            }
        }
    }
}
