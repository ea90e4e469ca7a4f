//! Running our own join: compiling one of the node's alternatives, and giving it memory, files and inputs.

use std::rc::Rc;
use std::sync::atomic::Ordering::SeqCst;

use engine::storage::{Budget, Env, Loan, ParallelGroup, Producer};
use engine::{Both, Side};

use crate::executor::calls::tally::Tally;
use crate::executor::counters::Counters;
use crate::executor::deadline::Deadline;
use crate::executor::method::{CompiledJoin, Resources, Run};
use crate::executor::multiway::MultiwayMethod;
use crate::executor::nearest::NearestMethod;
use crate::executor::pairs::PairMethod;
use crate::executor::prices::Reading;
use crate::executor::shared::SharedGroup;
use crate::executor::srid::SridCheck;
use crate::pg::exec::{Child, PairBatch, ScanNode, ScanTuple, TempDisk};
use crate::pg::wiring::InputOrigin;
use crate::pg::{allocator, guard, guc};
use crate::progress::Progress;
use crate::spec::{JoinSpec, MethodSpec, NodeSpec, Note};

#[derive(Clone, Copy, PartialEq)]
pub struct Tactic {
    /// Its place among the node's alternatives.
    pub alternative: usize,
    /// If not, a side that has an index must be read through that.
    pub may_scan: bool,
}

impl Tactic {
    pub const FIRST: Self = Self { alternative: 0, may_scan: true };

    /// As the participants of a parallel node share it. It is never 0.
    fn to_bits(self) -> u32 {
        (self.alternative as u32 + 1) << 1 | u32::from(self.may_scan)
    }

    fn from_bits(bits: u32) -> Option<Self> {
        Some(Self { alternative: (bits as usize >> 1).checked_sub(1)?, may_scan: bits & 1 == 1 })
    }
}

/// One run of one join.
struct JoinTask {
    tactic: Tactic,
    /// Which arm of an OR it is.
    arm: usize,
    inputs: Vec<Rc<Child>>,
    /// Whether the outer rows carry their places in the outer order.
    is_numbered: bool,
    /// Whether it is the only join of its scan, but for any that participants run by themselves.
    is_whole: bool,
}

pub struct Bulk {
    node: Rc<ScanNode>,
    /// A method is compiled for certain children, and is kept for later batches and scans.
    methods: Vec<(JoinTask, Rc<dyn CompiledJoin>)>,
    /// What a join above has lent to this one, and what this one lends to each of its inputs.
    pub borrowed: Loan,
    pub lent: Vec<Option<Loan>>,
    pub group: SharedGroup,
    run: Option<Box<dyn Run>>,
    /// The node holds these too, so that an unwind does not drop them.
    resources: Option<Resources>,
    /// The inputs that another participant reads, and that must seem empty to this one.
    fenced: Vec<Rc<Child>>,
    /// The counts of this process's finished runs, and of the workers of past groups.
    pub counters: Counters,
    worker_counters: Counters,
    tally_at_start: Tally,
    /// Whether this process may have joined some outer rows outside the whole join.
    is_apart: bool,
}

impl Bulk {
    pub fn new(node: &Rc<ScanNode>) -> Self {
        let (methods, borrowed, lent, group, run, resources, fenced, counters, worker_counters) =
            Default::default();
        let node = Rc::clone(node);
        Self {
            tally_at_start: Tally::now(),
            is_apart: false,
            node,
            methods,
            borrowed,
            lent,
            group,
            run,
            resources,
            fenced,
            counters,
            worker_counters,
        }
    }

    /// How the participants join together, once one of them has proposed that they do.
    pub fn agreed_tactic(&self) -> Option<Tactic> {
        Tactic::from_bits(self.group.as_ref()?.payload().tactic.load(SeqCst))
    }

    /// The first proposal holds for all.
    pub fn propose(&self, tactic: Tactic) -> Tactic {
        let slot = self.group.as_ref().map(|it| &it.payload().tactic);
        slot.inspect(|it| _ = it.compare_exchange(0, tactic.to_bits(), SeqCst, SeqCst));
        self.agreed_tactic().unwrap_or(tactic)
    }

    /// Says whether this process may have joined some outer rows in another way than by the whole join.
    pub fn set_apart(&mut self, is_apart: bool) {
        let change =
            i32::from(is_apart) - i32::from(std::mem::replace(&mut self.is_apart, is_apart));
        self.group.iter().for_each(|it| _ = it.payload().apart.fetch_add(change, SeqCst));
    }

    /// Whether our join could leave out most of its pairs, if it had all the outer rows.
    pub fn has_top_k(&self) -> bool {
        let spec: NodeSpec<'_> = self.node.spec().unpack();
        spec.alternatives.iter().flatten().any(|it| it.top_k.is_some())
    }

    /// Starts to join all the outer rows that are left, together with any other participants. Gives false
    /// if those have finished, or if this one `has_outer_rows` that they can no longer take in. It `is_afresh`
    /// if it has taken back all that it did with them.
    #[cold]
    pub fn start_whole(
        &mut self,
        tactic: Tactic,
        input: impl Fn(InputOrigin) -> Rc<Child>,
        (has_outer_rows, is_afresh): (bool, bool),
    ) -> bool {
        if self.group.as_ref().is_some_and(|it| !it.attach(has_outer_rows)) {
            return false;
        }
        self.set_apart(self.is_apart && !is_afresh);
        let Some(group) = self.group.clone() else {
            self.start_alone((tactic, 0), input, None);
            return true;
        };
        let node = Rc::clone(&self.node);
        let spec: NodeSpec<'_> = node.spec().unpack();
        let reads_for_all = !group.payload().are_inputs_taken.swap(true, SeqCst);
        let inputs: Vec<_> = spec.shared_inputs.iter().map(|&(origin, _)| input(origin)).collect();
        for (child, &(origin, is_partial)) in inputs.iter().zip(&spec.shared_inputs) {
            if !is_partial {
                rewind(child, origin, &spec);
            }
            if !is_partial && !reads_for_all {
                child.end_after(Some(0));
                self.fenced.push(Rc::clone(child));
            }
        }
        let task = JoinTask { tactic, arm: 0, inputs, is_numbered: false, is_whole: true };
        self.start(&spec, task, Some(group), Deadline::default());
        true
    }

    /// Starts one arm's join in this process alone. With a deadline, it is for a `batch` of numbered rows.
    pub fn start_alone(
        &mut self,
        (tactic, arm): (Tactic, usize),
        input: impl Fn(InputOrigin) -> Rc<Child>,
        batch: Option<Deadline>,
    ) {
        let node = Rc::clone(&self.node);
        let spec: NodeSpec<'_> = node.spec().unpack();
        let origins = &spec.alternatives[tactic.alternative][arm].inputs;
        let inputs: Vec<_> = origins.iter().map(|&origin| input(origin)).collect();
        inputs.iter().zip(origins).for_each(|(child, &origin)| rewind(child, origin, &spec));
        let (is_numbered, is_whole) =
            (batch.is_some(), batch.is_none() && self.group.is_none() && !self.is_apart);
        let task = JoinTask { tactic, arm, inputs, is_numbered, is_whole };
        self.start(&spec, task, None, batch.unwrap_or_default());
    }

    fn start(
        &mut self,
        spec: &NodeSpec<'_>,
        task: JoinTask,
        group: SharedGroup,
        deadline: Deadline,
    ) {
        let (Tactic { alternative, may_scan }, scan) = (task.tactic, &self.node.scan);
        let join = &spec.alternatives[alternative][task.arm];
        allocator::keep_reserve();
        let disk = group.as_ref().map_or_else(|| TempDisk::private(scan), |it| it.disk(scan));
        let limit = guc::memory_limit();
        let budget = Budget::new(limit + self.borrowed.get());
        let parallel = group.clone().map(|group| group as Rc<dyn ParallelGroup>);
        let mut env = Env::new(budget, Rc::new(disk), parallel, guard::INTERRUPTS);
        let Note { demand, calls } = self.node.note().unwrap_or_default();
        env.has_costly_results = calls.has_overlay;
        if demand.is_whole_after_first(|| self.node.does_caller_fetch_all()) {
            env.expected_build_rows.set(task.inputs[join.child_of(Side::Build)].rows_expected());
        }
        let loan = |side| self.lent.get(join.child_of(side))?.clone();
        env.producers = Both::from_fn(|side| Some(Producer::new(limit, loan(side)?)));
        let probe = join.child_of(Side::Probe);
        let reading = || Reading::of(&task.inputs[probe], &spec.sizes[probe]);
        let rows_expected = task.inputs.iter().map(|it| it.rows_expected()).sum();
        let others = group.clone();
        let has_all_rows =
            move || others.as_ref().is_none_or(|it| it.payload().apart.load(SeqCst) == 0);
        let resources = Resources {
            has_all_rows: (task.is_whole && may_scan).then(|| Rc::new(has_all_rows) as _),
            env: Rc::new(env),
            srids: SridCheck::new(group),
            progress: Rc::new(Progress::start(join.algorithm, rows_expected)),
            index_costs: join.indexes[Side::Probe].map(|_| reading().index_costs(may_scan)),
            // Stock's plan raises an error for such rows only if it brings them together.
            checks_srids: spec.opening.is_none() || spec.stock.tests_all_pairs,
            deadline,
            unreported: 0,
        };
        let method = self.method_for(join, task);
        self.counters.runs[alternative] += 1;
        self.run = Some(method.start(self.resources.insert(resources)));
    }

    fn method_for(&mut self, join: &JoinSpec<'_>, task: JoinTask) -> Rc<dyn CompiledJoin> {
        let key = |it: &JoinTask| {
            let inputs = Vec::from_iter(it.inputs.iter().map(Rc::as_ptr));
            (it.tactic.alternative, it.arm, it.is_numbered, inputs)
        };
        if let Some((_, method)) = self.methods.iter().find(|(known, _)| key(known) == key(&task)) {
            return Rc::clone(method);
        }
        let method = self.node.set_up(task.inputs.clone(), |setup| -> Rc<dyn CompiledJoin> {
            match &join.method {
                MethodSpec::Pairs(it) => Rc::new(PairMethod::compile(setup, join, it)),
                MethodSpec::Nearest(it) => Rc::new(NearestMethod::compile(setup, join, it)),
                MethodSpec::Multiway(it) => Rc::new(MultiwayMethod::compile(setup, it)),
            }
        });
        self.methods.push((task, Rc::clone(&method)));
        method
    }

    pub fn next(&mut self) -> Option<ScanTuple<'_>> {
        self.run.as_mut()?.next()
    }

    pub fn next_pairs(&mut self) -> Option<PairBatch<'_>> {
        self.run.as_mut()?.next_pairs()
    }

    /// Ends the current run, if there is one.
    pub fn stop(&mut self) {
        if self.resources.is_some() {
            self.counters = self.with_current_run();
            (self.run, self.resources) = (None, None);
            self.fenced.drain(..).for_each(|child| child.end_after(None));
        }
    }

    /// What the others were told of this scan stays as it is.
    pub fn end_scan(&mut self) {
        self.stop();
        self.is_apart = false;
    }

    pub fn change_group(&mut self, group: SharedGroup) {
        if let Some(old) = std::mem::replace(&mut self.group, group) {
            old.payload().counters.post(&self.own_counters(), old.participant());
            self.worker_counters.add_scan(&old.payload().counters.of_workers());
        }
    }

    /// The counts of all processes.
    pub fn all_counters(&self) -> Counters {
        let (mut all, mut workers) = (self.own_counters(), self.worker_counters);
        self.group.iter().for_each(|it| workers.add_scan(&it.payload().counters.of_workers()));
        all.add_process(&workers);
        all
    }

    fn own_counters(&self) -> Counters {
        let (overlays, aggregated) =
            (self.tally_at_start.since(), self.node.scan.aggregated_rows.get());
        Counters { overlays, aggregated, ..self.with_current_run() }
    }

    fn with_current_run(&self) -> Counters {
        let mut counters = self.counters;
        if let Some((run, Resources { env, .. })) = self.run.as_ref().zip(self.resources.as_ref()) {
            counters.add_scan(&Counters {
                partitions: env.partitions(),
                peak_memory: env.budget.peak() as u64,
                peak_disk: env.files.peak_bytes(),
                ..run.counters()
            });
        }
        counters
    }
}

/// Stock's join or an earlier batch may have read an inner input. The outer side goes on where it is.
fn rewind(child: &Child, origin: InputOrigin, spec: &NodeSpec<'_>) {
    if origin != InputOrigin::StockOuter && spec.opening.is_some() {
        child.restart();
        child.note_use();
    }
}
