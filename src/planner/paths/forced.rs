//! The joins that hold none of stock's: all under `spatial_join.force` and in our SQL functions, and a
//! full join for which PostgreSQL has no plan.
//!
//! Such a join becomes the only path of its relation. So its cost is never compared with one of stock's,
//! and serves only to put our joins in a good order.

use engine::algorithms::Algorithm;
use engine::{Both, Side};
use pgrx::pg_sys::{JoinType, NodeTag};

use super::node::FORCED_PATHS;
use super::semi_join::SemiJoinPath;
use super::{algorithms, indexes, multiway, sizes};
use crate::pg::expr::Expr;
use crate::pg::guc::PlannerSettings;
use crate::pg::packed;
use crate::pg::plan::{Contents, JoinEstimate, JoinHook, JoinSite, Path, Rel};
use crate::pg::wiring::{InputOrigin, Wiring};
use crate::planner::notices::{self, Reason};
use crate::planner::recognize::early::{self, EarlyInputs, Searches};
use crate::planner::recognize::lateral::Lateral;
use crate::planner::recognize::minimum::minimum;
use crate::planner::recognize::pairs::{self, SpatialJoin};
use crate::settings;
use crate::spec::{JoinSpec, MethodSpec, NodeSpec, StockSpec};

pub struct Forcing<'p> {
    /// If not, only a full join is taken.
    pub takes_all: bool,
    pub laterals: Vec<Lateral<'p>>,
}

impl JoinHook for Forcing<'_> {
    fn add_joins<'j>(&'j self, site: &JoinSite<'j>) {
        let is_refused = site.join_type == JoinType::JOIN_FULL && site.joined.paths().is_empty();
        match self.laterals.iter().find(|it| it.rel == site.right) {
            Some(lateral) => _ = take_nearest(site, lateral),
            _ if !(self.takes_all || is_refused) => note_reasons(site),
            // The planner would add its own paths after ours.
            _ if site.comes_again => (),
            _ => {
                _ = minimum(site, None)
                    .and_then(|it| take_nearest(site, &it))
                    .or_else(|| take_pairs(site))
            }
        }
    }
}

/// Notes why each spatial clause of a join might be left alone, if the user is to be told.
fn note_reasons(site: &JoinSite<'_>) {
    if notices::is_reporting() {
        pairs::spatial_joins(site, &EarlyInputs::as_they_are(site));
        if site.joined.paths().iter().any(|it| it.type_ == NodeTag::T_ForeignPath) {
            site.clauses
                .iter()
                .for_each(|it| notices::note(site.planner, it.expr(), Reason::Remote));
        }
    }
}

/// One node, before it is known whether it is for one process or several.
struct ForcedNode<'p> {
    join: JoinSpec<'p>,
    /// For each input, its relation and the path by which one process reads it.
    inputs: Vec<(Rel<'p>, Path<'p>)>,
    computed: Vec<Expr<'p>>,
    filters: Vec<Expr<'p>>,
}

fn children(count: usize) -> Vec<InputOrigin> {
    Wiring::of_children(count).inputs
}

fn cheapest<'p>(rels: &[Rel<'p>]) -> Option<Vec<(Rel<'p>, Path<'p>)>> {
    rels.iter().map(|&rel| Some((rel, rel.cheapest_path(|_| true)?))).collect()
}

fn take_nearest<'p>(site: &JoinSite<'p>, lateral: &Lateral<'p>) -> Option<()> {
    let outer = if lateral.rel == site.left { site.right } else { site.left };
    let (join, filters) = lateral.join(site, (children(2), Side::Probe))?;
    let inputs = cheapest(&[outer, lateral.table])?;
    if !lateral.spec.is_subquery {
        site.joined.set_rows(outer.rows);
    }
    take(site, &[ForcedNode { join, inputs, computed: lateral.columns.clone(), filters }]);
    Some(())
}

fn take_pairs(site: &JoinSite<'_>) -> Option<()> {
    let arms = pairs::spatial_joins(site, &EarlyInputs::as_they_are(site))?;
    // Each arm of an OR is a node of its own, and so must get the same rows from a scan of its own.
    let can_scan_again = |rel: Rel<'_>| {
        let mut exprs = rel.restrictions().into_iter().map(|it| it.expr()).chain(rel.columns());
        (rel.is_stored_table(site.planner) || rel.is_shareable_cte(site.planner))
            && exprs.all(early::is_repeatable)
    };
    let can_repeat = || {
        can_scan_again(site.left)
            && can_scan_again(site.right)
            && site.joined.columns().into_iter().all(early::is_repeatable)
    };
    if arms.len() > 1 && !can_repeat() {
        return None;
    }
    let alone = Some(site.joined).filter(|_| arms.len() == 1);
    take(site, &arms.into_iter().map(|it| node_of_pairs(it, alone)).collect::<Option<Vec<_>>>()?);
    if settings::named() == Some(Algorithm::Multiway) {
        merge(site);
    }
    Some(())
}

/// The smaller side is built on. `joined` is the relation that it makes, unless it is one of several arms.
fn node_of_pairs<'p>(
    mut joins: Vec<SpatialJoin<'p>>,
    joined: Option<Rel<'p>>,
) -> Option<ForcedNode<'p>> {
    algorithms::keep_best_driver(&mut joins, &Searches::default());
    let rank =
        |it: &&SpatialJoin<'_>| (SemiJoinPath::of(it).is_none(), it.rels[Side::Build].rows as u64);
    let join = joins.iter().min_by_key(rank)?;
    // As in the SQL, a left, semi or anti join keeps its first side.
    let outer = if join.kind.tracks(Side::Build) && !join.kind.tracks(Side::Probe) {
        Side::Build
    } else {
        Side::Probe
    };
    let usable = Both::from_fn(|side| indexes::usable(join, side));
    let mut spec =
        algorithms::spec(join, algorithms::choose(join, usable), (children(2), outer), usable);
    let mut inputs = cheapest(&[join.rels[outer], join.rels[outer.other()]])?;
    for side in Side::BOTH.into_iter().filter(|&side| spec.indexes[side].is_some()) {
        // An index is read beside a sequential scan, whose filter it borrows.
        inputs[spec.child_of(side)].1 = join.rels[side].seq_scan(join.planner, 0);
    }
    let probe = &mut inputs[spec.child_of(Side::Probe)].1;
    let semi_join = SemiJoinPath::of(join).filter(|_| spec.indexes == Both::default());
    spec.semi_join = semi_join.map(|it| it.apply(join, probe));
    joined.inspect(|&joined| algorithms::add_top_k(&mut spec, join, joined));
    let filters = join.filters.iter().map(|it| it.expr()).collect();
    Some(ForcedNode { join: spec, inputs, computed: Vec::new(), filters })
}

/// Is called when a join has been taken as a pair.
fn merge(site: &JoinSite<'_>) {
    let mut pairs = site.joined.paths().into_iter().filter(|path| path.children().len() == 2);
    if let Some(graph) = pairs.find_map(|path| multiway::of_forced(site.planner, path))
        && let Some(inputs) = cheapest(&graph.tables)
    {
        let join = multiway::spec(graph, children(inputs.len()));
        take(site, &[ForcedNode { join, inputs, computed: Vec::new(), filters: Vec::new() }]);
    }
    // The paths that join the most tables at once stay, whichever order of joins they came from.
    let widest = site.joined.paths().into_iter().map(|it| it.children().len()).max();
    if let Some(widest) = widest.filter(|&it| it > 2) {
        site.joined.retain_paths(|path| path.children().len() == widest);
    }
}

/// Makes our paths the only ones of their relation. There is a node for each arm of an OR.
fn take<'p>(site: &JoinSite<'p>, nodes: &[ForcedNode<'p>]) {
    let plain =
        nodes.iter().map(|it| Some(it.path(site, it.inputs.iter().map(|it| it.1).collect())));
    let partial = nodes.iter().map(|it| Some(it.path(site, it.partial_inputs(site)?)));
    let both: [Option<Vec<_>>; 2] = [plain.collect(), partial.collect()];
    site.joined.retain_paths(|path| FORCED_PATHS.includes(path));
    for parts in both.into_iter().flatten() {
        let path =
            if let [only] = parts[..] { only } else { site.joined.append(site.planner, &parts) };
        site.joined.add_path(path);
    }
}

impl<'p> ForcedNode<'p> {
    /// The streamed input is partial. Any other that is not is read by one process for all.
    fn partial_inputs(&self, site: &JoinSite<'p>) -> Option<Vec<Path<'p>>> {
        let (planner, join) = (site.planner, &self.join);
        // The planner keeps a LIMIT from workers, which might break ties differently. But in a
        // nearest join, one process has all the neighbours of a row.
        let evaluated = [packed::exprs_in(join), self.filters.clone(), site.joined.columns()];
        let is_safe = self.inputs.iter().all(|(rel, _)| rel.consider_parallel)
            && planner.is_parallel_safe(&evaluated.concat());
        let streamed = join.child_of(Side::Probe);
        let workers = self.inputs[streamed].0.partial_paths().first()?.parallel_workers;
        let is_indexed = |at| {
            Side::BOTH.into_iter().any(|it| join.child_of(it) == at && join.indexes[it].is_some())
        };
        let inputs =
            self.inputs.iter().enumerate().map(|(at, &(rel, _))| match rel.partial_paths()[..] {
                _ if is_indexed(at) => Some(rel.seq_scan(planner, workers)),
                [cheapest, ..] => Some(cheapest),
                [] => rel.cheapest_path(|it| it.parallel_safe),
            });
        (is_safe && join.semi_join.is_none()).then(|| inputs.collect())?
    }

    fn path(&self, site: &JoinSite<'p>, children: Vec<Path<'p>>) -> Path<'p> {
        let (joined, settings) = (site.joined, PlannerSettings::current());
        let workers = children.iter().map(|it| it.parallel_workers).max().unwrap_or(0);
        let size = |&it: &Path<'p>| sizes::of_input(site.planner, it, &self.join.method);
        let is_partial = children.iter().map(|it| it.parallel_workers > 0);
        let spec = NodeSpec {
            opening: None,
            stock: StockSpec::default(),
            sizes: children.iter().map(size).collect(),
            shared_inputs: self.join.inputs.iter().copied().zip(is_partial).collect(),
            alternatives: vec![vec![self.join.clone()]],
        };
        let is_nearest = |subquery: bool| matches!(&self.join.method, MethodSpec::Nearest(it) if !subquery || it.is_subquery);
        let (rows, per_row) =
            (joined.rows / crate::pg::get_parallel_divisor(workers), settings.cpu_tuple_cost);
        let startup_cost: f64 = children.iter().map(|it| it.total_cost + it.rows * per_row).sum();
        let estimate = JoinEstimate {
            workers,
            // Workers that each ran a whole nearest join might break ties differently.
            is_parallel_safe: workers > 0 || (joined.consider_parallel && !is_nearest(false)),
            rows,
            startup_cost,
            total_cost: startup_cost + rows * (per_row + joined.target().cost.per_tuple),
        };
        let mut wiring = Wiring::of_children(children.len());
        wiring.has_subquery = is_nearest(true);
        let (computed, filters) = (self.computed.clone(), self.filters.clone());
        let contents =
            Contents { children, wiring, computed, filters, is_parallel_aware: workers > 0 };
        FORCED_PATHS.for_join((joined, site.pseudoconstants), estimate, contents, &spec)
    }
}
