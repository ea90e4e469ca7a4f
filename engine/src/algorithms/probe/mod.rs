//! `probe`: an index nested-loop join in memory (Jacox and Samet, appendix A.3).
//!
//! It packs an R-tree on the n build rows and streams the m probe rows past it, in about O((n + m)
//! log n + k) time for k pairs and without a file. If the build side does not fit, `pbsm` takes
//! over. If the probe side has an index, and the build rows reach so little of it that a descent is
//! cheaper than the scan, `sisj` does, whether they fit or not. In a parallel join the build rows are
//! shared, and the participants make their tree together, unless rows will retire from it.

mod choice;

use std::rc::Rc;

use self::choice::Choice;
use super::parts::{
    BuildSide, ByLeaf, IndexedSide, ProbeStream, Resident, TreeProbe, WorkQueue, first_rows,
    shared_sort, subtrees,
};
use super::{Batch, Bins, Filter, Inputs, pbsm, sisj};
use crate::index::PackedTree;
use crate::index::table::{Costs, Downlink};
use crate::storage::{SharedCache, Summary, share};
use crate::{Both, Side};

/// How many subtrees each participant should have to claim.
const SUBTREES_EACH: usize = 16;

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    let mut spool = match first_rows::read_build_side(inputs, share::BUILD, true) {
        Ok(spool) => spool,
        Err(build) => return spill(inputs, build),
    };
    // `lend_all_but` already keeps back the build rows' weight. Asking for it a second time leaves
    // room for their prepared shapes.
    inputs.lend_all_but(Side::Probe, spool.all.weight() + inputs.env.budget.percent(share::STREAM));
    let build = if inputs.retires(Side::Build) {
        Resident::on(&inputs.env, shared_sort::block_of(&inputs.env, &mut spool))
    } else {
        shared_sort::resident(&inputs.env, &mut spool)
    };
    let choice = choice::choose(inputs, &build);
    if choice != Choice::Scan
        && let Some(index) = inputs.open_index(Side::Probe)
    {
        inputs.fallback.set(Some("sisj"));
        let (env, mut roots) = (&*inputs.env, vec![index.root()]);
        if env.parallel.is_some() {
            let wanted = SUBTREES_EACH * spool.participants;
            let own = subtrees::descend(env, &index, roots, &build.tree.extent(), wanted);
            roots = subtrees::agreed(env, own);
        }
        return Box::new(IndexSearch {
            build: Rc::new(build),
            indexed: IndexedSide { side: Side::Probe, index },
            roots: WorkQueue::new(roots),
            current: None,
            trial: if let Choice::Trial(costs) = choice { Some(costs) } else { None },
            pairs: 0,
            scan: None,
        });
    }
    let Summary { rows, shape_bytes, .. } = *spool.all.summary();
    if shape_bytes > 0 {
        inputs.shared_cache = SharedCache::new(&inputs.env, rows as usize);
    }
    inputs.skip_outside(Side::Probe, build.tree.extent());
    let bins = Bins::new(&spool.sample, inputs.env.budget.percent(share::STREAM));
    Box::new(ProbeScan {
        stream: ProbeStream::new(build.rows, bins),
        tree: build.tree,
        current: None,
    })
}

fn spill(inputs: &mut Inputs, build: BuildSide) -> Box<dyn Filter> {
    inputs.fallback.set(Some("pbsm"));
    let spool = match build {
        BuildSide::Part(held) if choice::would_descend(inputs, &held) => {
            inputs.spool_rest(Side::Build, held, None)
        }
        BuildSide::Part(_) => return pbsm::go_on(inputs, build),
        BuildSide::Whole(spool) => *spool,
    };
    if choice::would_descend(inputs, &spool.own)
        && let Some(index) = inputs.open_index(Side::Probe)
    {
        inputs.fallback.set(Some("sisj"));
        let indexed = IndexedSide { side: Side::Probe, index };
        return sisj::join(&inputs.env, indexed, spool, sisj::slots::sort_tile);
    }
    pbsm::go_on(inputs, BuildSide::Whole(spool.into()))
}

struct ProbeScan {
    stream: ProbeStream,
    tree: PackedTree,
    current: Option<TreeProbe>,
}

impl Filter for ProbeScan {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        if self.current.is_none() {
            let rows = Both::new(Rc::clone(&self.stream.build), self.stream.next_block(inputs)?);
            self.current = Some(TreeProbe::new(&inputs.env, &self.tree, Side::Build, rows));
        }
        let batch = self.current.as_mut()?.next_batch(inputs, &mut self.tree);
        self.stream.pairs += batch.pairs.len();
        let completes = self.current.take_if(|probe| probe.is_done()).map(|_| Side::Probe);
        Some(Batch { completes, ..batch })
    }
}

struct IndexSearch {
    build: Rc<Resident>,
    indexed: IndexedSide,
    roots: WorkQueue<Downlink>,
    current: Option<ByLeaf>,
    /// Set if the descent must give way to `scan` once it has cost too much.
    trial: Option<Costs>,
    pairs: usize,
    scan: Option<ProbeScan>,
}

impl IndexSearch {
    /// Switches to the scan. No match is returned twice, since each has retired its build row.
    fn give_way(&mut self, inputs: &mut Inputs) {
        (self.current, self.trial) = (None, None);
        let empty = Rc::new(Resident::new(&inputs.env, Default::default()));
        let build = Rc::into_inner(std::mem::replace(&mut self.build, empty));
        let Resident { rows, tree } = build.expect("the descent has ended");
        self.scan = Some(ProbeScan { stream: ProbeStream::new(rows, None), tree, current: None });
        inputs.close_index(Side::Probe);
        inputs.fallback.set(Some("probe"));
    }
}

impl Filter for IndexSearch {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        if let (Some(costs), Some(join)) = (&self.trial, &self.current)
            && !choice::is_within_trial(costs, join.nodes_read(), self.pairs)
        {
            self.give_way(inputs);
        }
        if let Some(scan) = &mut self.scan {
            return scan.next_batch(inputs);
        }
        loop {
            if let Some(join) = &mut self.current
                && let Some(batch) = join.next_batch(inputs, &self.indexed)
            {
                self.pairs += batch.pairs.len();
                return Some(batch);
            }
            let root = self.roots.claim(&inputs.env)?;
            self.current = Some(ByLeaf::new(&inputs.env, vec![root], Rc::clone(&self.build)));
        }
    }
}
