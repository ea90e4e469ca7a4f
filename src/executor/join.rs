//! The state of one `Custom Scan (SpatialJoin)`.

use std::ffi::CStr;
use std::rc::Rc;
use std::sync::atomic::Ordering::SeqCst;

use engine::algorithms::Algorithm;
use engine::storage::{Budget, Env, Loan, ParallelGroup, Producer};
use engine::{Both, Side};

use super::counters::Counters;
use super::explain;
use super::method::{Method, Resources, Run};
use super::multiway::MultiwayMethod;
use super::nearest::NearestMethod;
use super::pairs::PairMethod;
use super::shared::{Group, Shared};
use super::srid::SridCheck;
use crate::pg::exec::{Child, CustomNode, Explain, Pairs, Scan, Setup, TempDisk, Tuple};
use crate::pg::packed::Packed;
use crate::pg::{allocator, guard, guc};
use crate::progress::Progress;
use crate::spec::{JOIN_NODE, JoinSpec, MethodSpec, ReplacedCalls};

pub struct JoinNode {
    method: Box<dyn Method>,
    algorithm: Algorithm,
    is_build_partial: bool,
    rows_expected: f64,
    /// The join has no rows, and need not start, unless this child has one.
    needed_child: Option<Rc<Child>>,
    /// What a join above has lent to this one, and what this one lends to the joins below it.
    borrowed: Loan,
    lent: Both<Option<Loan>>,
    scan: Rc<Scan>,
    group: Group,
    run: Option<Box<dyn Run>>,
    /// The node holds these too, so that an unwind does not drop them.
    resources: Option<Resources>,
    /// The figures of this process's finished scans, and of the workers of past groups.
    own_counters: Counters,
    worker_counters: Counters,
}

impl CustomNode for JoinNode {
    const NAME: &'static CStr = JOIN_NODE;
    const USES_JIT: bool = true;
    type Shared = Shared;

    fn has_own_subquery(spec: &Packed<'_>) -> bool {
        matches!(spec.unpack::<JoinSpec<'_>>().method, MethodSpec::Nearest(it) if it.is_subquery)
    }

    fn begin(setup: &Setup<'_>) -> Self {
        setup.note().inspect(ReplacedCalls::check_privileges);
        let spec: JoinSpec<'_> = setup.spec.unpack();
        Self {
            method: match &spec.method {
                MethodSpec::Pairs(pairs) => Box::new(PairMethod::compile(setup, &spec, pairs)),
                MethodSpec::Nearest(nearest) => {
                    Box::new(NearestMethod::compile(setup, &spec, nearest))
                }
                MethodSpec::Multiway(graph) => Box::new(MultiwayMethod::compile(setup, graph)),
            },
            algorithm: spec.algorithm,
            is_build_partial: spec.is_build_partial,
            rows_expected: setup.children.iter().map(|child| child.rows_expected()).sum(),
            needed_child: spec
                .peeks_at_probe
                .then(|| Rc::clone(&setup.children[spec.child_of(Side::Probe)])),
            borrowed: Loan::default(),
            lent: Both::from_fn(|side| {
                setup.children[spec.child_of(side)].as_node(|it: &Self| Rc::clone(&it.borrowed))
            }),
            scan: Rc::clone(&setup.scan),
            group: None,
            run: None,
            resources: None,
            own_counters: Counters::default(),
            worker_counters: Counters::default(),
        }
    }

    #[inline]
    fn next(&mut self) -> Option<Tuple<'_>> {
        if self.run.is_none() {
            self.start();
        }
        self.run.as_mut()?.next()
    }

    #[inline]
    fn next_pairs(&mut self) -> Option<Pairs<'_>> {
        self.run.as_mut()?.next_pairs()
    }

    fn stop(&mut self) {
        self.own_counters = self.with_current_scan();
        (self.run, self.resources) = (None, None);
    }

    fn change_group(&mut self, group: Group) {
        if let Some(old) = std::mem::replace(&mut self.group, group) {
            old.payload().counters.post(&self.own_counters, old.participant());
            self.worker_counters.add_scan(&old.payload().counters.of_workers());
        }
    }

    fn explain<'p>(&self, spec: &Packed<'p>, output: &Explain<'p>) {
        let (mut all, mut workers) = (self.with_current_scan(), self.worker_counters);
        self.group.iter().for_each(|it| workers.add_scan(&it.payload().counters.of_workers()));
        all.add_process(&workers);
        explain::describe_join(&spec.unpack(), &all, output);
    }
}

impl JoinNode {
    /// There is no scan to start if the other participants have finished without this one.
    #[cold]
    fn start(&mut self) -> Option<()> {
        if self.needed_child.as_ref().is_some_and(|child| child.peek(|_| ()).is_none()) {
            return None;
        }
        allocator::keep_reserve();
        let disk = match &self.group {
            Some(group) => group.attach(&self.scan)?,
            None => TempDisk::private(&self.scan),
        };
        let group = self.group.clone().map(|group| group as Rc<dyn ParallelGroup>);
        let limit = guc::memory_limit();
        let budget = Budget::new(limit + self.borrowed.get());
        let mut env = Env::new(budget, Rc::new(disk), group, guard::INTERRUPTS);
        env.producers = self.lent.clone().map(|loan| Some(Producer::new(limit, loan?)));
        let resources = self.resources.insert(Resources {
            env: Rc::new(env),
            srids: SridCheck::new(self.group.clone()),
            progress: Rc::new(Progress::start(self.algorithm, self.rows_expected)),
            skips_build: !self.is_build_partial
                && self.group.iter().any(|it| it.payload().is_build_taken.swap(true, SeqCst)),
        });
        self.run = Some(self.method.start(resources));
        Some(())
    }

    fn with_current_scan(&self) -> Counters {
        let mut counters = self.own_counters;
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
