//! The nodes' properties in `EXPLAIN`.

use engine::Side;
use engine::algorithms::Algorithm;
use engine::join::JoinKind;

use super::counters::Counters;
use crate::pg::catalog;
use crate::pg::exec::Explain;
use crate::pg::expr::Expr;
use crate::spec::{JoinSpec, LookupSpec, MethodSpec, NearestSpec, PairSpec, ReplacedCalls};

pub fn describe_join<'p>(spec: &JoinSpec<'p>, counters: &Counters, output: &Explain<'p>) {
    let mut ran = Algorithm::ALL.into_iter().zip(counters.scans).filter(|&(_, scans)| scans > 0);
    if let Some((fallback, _)) = ran.find(|&(algorithm, _)| algorithm != spec.algorithm) {
        output.text(c"Algorithm", fallback.name());
        output.text(c"Original Algorithm", spec.algorithm.name());
    } else {
        output.text(c"Algorithm", spec.algorithm.name());
    }
    let join_type = match spec.kind {
        JoinKind::Inner => "Inner",
        JoinKind::Outer(_) => "Left",
        JoinKind::Full => "Full",
        JoinKind::Semi(_) => "Semi",
        JoinKind::Anti(_) => "Anti",
    };
    output.text(c"Join Type", join_type);
    let outer = spec.outer_side();
    output.text(c"Build Side", if outer == Side::Build { "Outer" } else { "Inner" });
    for (side, label) in [(outer, c"Outer Index"), (outer.other(), c"Inner Index")] {
        spec.indexes[side]
            .inspect(|&index| output.text(label, &catalog::relation_name(index.into())));
    }
    if spec.semi_join.is_some() {
        output.text(c"Remote Filter", "Windows");
    }
    let join_filter = describe_method(&spec.method, output);
    output.conditions(c"Join Filter", &join_filter);
    describe_calls(output);
    if !output.is_analyze() {
        return;
    }
    if !join_filter.is_empty() {
        output.count(c"Rows Removed by Join Filter", counters.filtered);
    }
    if spec.indexes != Default::default() {
        output.count(c"Heap Fetches", counters.heap_fetches);
    }
    if spec.semi_join.is_some() {
        output.count(c"Remote Batches", counters.transfer.batches);
        output.count(c"Remote Windows", counters.transfer.windows);
        output.count(c"Remote Rows", counters.transfer.rows);
    }
    describe_refinement(counters, output);
    output.count(c"Partitions", counters.partitions);
    output.kilobytes(c"Peak Memory Usage", counters.peak_memory);
    output.kilobytes(c"Disk Usage", counters.peak_disk);
}

/// `lookups` are all of them, and those before the table was loaded.
pub fn describe_lookup<'p>(
    spec: &LookupSpec<'p>,
    counters: &Counters,
    lookups: (u64, Option<u64>),
    output: &Explain<'p>,
) {
    let filter = describe_method(&spec.method, output);
    output.conditions(c"Lookup Filter", &filter);
    describe_calls(output);
    if output.is_analyze() {
        output.count(c"Lookups", lookups.0);
        lookups.1.inspect(|&before| output.count(c"Loaded After", before));
        if !spec.holds_hidden_rows {
            describe_refinement(counters, output);
        }
        output.kilobytes(c"Peak Memory Usage", counters.peak_memory);
    }
}

fn describe_calls(output: &Explain<'_>) {
    let ReplacedCalls { prepared, fast, .. } = output.note().unwrap_or_default();
    for (label, names) in [(c"Prepared Calls", prepared), (c"Fast Overlays", fast)] {
        if !names.is_empty() {
            output.text(label, &Vec::from_iter(names).join(", "));
        }
    }
}

fn describe_refinement(counters: &Counters, output: &Explain<'_>) {
    output.count(c"Candidates", counters.candidates);
    output.count(c"Settled Natively", counters.settled);
    output.count(c"Rechecked", counters.rechecked);
}

/// Returns the conditions that are left to be shown.
fn describe_method<'p>(method: &MethodSpec<'p>, output: &Explain<'p>) -> Vec<Expr<'p>> {
    match method {
        MethodSpec::Pairs(pairs) => describe_pairs(pairs, output),
        MethodSpec::Nearest(nearest) => describe_nearest(nearest, output),
        MethodSpec::Multiway(graph) => {
            output.conditions(c"Spatial Cond", &graph.spatial_conditions());
            graph.other_conditions()
        }
    }
}

fn describe_pairs<'p>(spec: &PairSpec<'p>, output: &Explain<'p>) -> Vec<Expr<'p>> {
    output.conditions(c"Spatial Cond", &[spec.clause.expr]);
    spec.other_conditions()
}

fn describe_nearest<'p>(spec: &NearestSpec<'p>, output: &Explain<'p>) -> Vec<Expr<'p>> {
    output.conditions(c"Spatial Cond", &[spec.measure.expr]);
    let bound = spec.bound.map(|bound| bound.clause);
    output.conditions(
        c"Search Filter",
        &[&spec.gates, &spec.filters, bound.as_slice(), &spec.late_filters].concat(),
    );
    output.expressions(c"Tie Key", &spec.tie_keys.iter().map(|key| key.expr).collect::<Vec<_>>());
    output.expressions(c"Limit", spec.limit.as_slice());
    output.expressions(c"Offset", spec.offset.as_slice());
    spec.after.clone()
}
