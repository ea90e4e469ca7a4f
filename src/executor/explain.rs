//! The nodes' properties in `EXPLAIN`.

use engine::Side;
use engine::algorithms::Algorithm;
use engine::join::JoinKind;

use super::counters::Counters;
use crate::pg::catalog;
use crate::pg::exec::Explain;
use crate::pg::expr::Expr;
use crate::spec::{
    JoinSpec, LookupSpec, MethodSpec, NearestSpec, NodeSpec, Note, PairSpec, ReplacedCalls,
};

pub fn describe_join<'p>(node: &NodeSpec<'p>, counters: &Counters, output: &Explain<'p>) {
    // Of alternatives that ran equally often, and so also if none did, the first is shown.
    let most_run = (0..node.alternatives.len()).rev().max_by_key(|&at| counters.runs[at]);
    let arms = &node.alternatives[most_run.unwrap_or(0)];
    let (spec, has_run) = (&arms[0], counters.runs.iter().any(|&runs| runs > 0));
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
    // The side that is kept counts as the outer one, as in the SQL.
    let outer = match spec.kind {
        JoinKind::Outer(side) | JoinKind::Semi(side) | JoinKind::Anti(side) => side,
        JoinKind::Inner | JoinKind::Full => spec.outer,
    };
    output.text(c"Build Side", if outer == Side::Build { "Outer" } else { "Inner" });
    for (side, label) in [(outer, c"Outer Index"), (outer.other(), c"Inner Index")] {
        spec.indexes[side]
            .inspect(|&index| output.text(label, &catalog::relation_name(index.into())));
    }
    if spec.semi_join.is_some() {
        output.text(c"Remote Filter", "Windows");
    }
    spec.top_k.iter().for_each(|it| output.count(c"Largest Groups", it.groups));
    let driver = |arm: &JoinSpec<'p>| match &arm.method {
        MethodSpec::Pairs(pairs) => pairs.clause.expr,
        _ => unreachable!("only a join of pairs has arms"),
    };
    let join_filter = describe_method(&spec.method, output);
    output.expressions(c"Further Arms", &Vec::from_iter(arms[1..].iter().map(driver)));
    output.conditions(c"Join Filter", &join_filter);
    describe_calls(counters, output);
    if !output.is_analyze() {
        return;
    }
    if node.opening.is_some() {
        describe_way(counters, has_run, output);
        if !has_run {
            return;
        }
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
    if spec.algorithm == Algorithm::Tjoin {
        output.count(c"Pieces", counters.pieces);
        output.count(c"Pieces Set Aside", counters.stray_pieces);
    }
    if counters.aggregated > 0 {
        output.count(c"Rows Aggregated in Join", counters.aggregated);
    }
    describe_refinement(counters, output);
    output.count(c"Partitions", counters.partitions);
    output.kilobytes(c"Peak Memory Usage", counters.peak_memory);
    output.kilobytes(c"Disk Usage", counters.peak_disk);
}

fn describe_way(counters: &Counters, has_run: bool, output: &Explain<'_>) {
    let way = match counters.batches {
        _ if !has_run => return output.text(c"Way", "Stock"),
        batches if batches == counters.dropped_batches && batches > 0 => "Stock",
        0 => "Bulk",
        _ => "Batches",
    };
    output.text(c"Way", way);
    output.count(c"Switched After", counters.rows_before_switch / counters.switches.max(1));
    if counters.batches > 0 {
        output.count(c"Batches", counters.batches);
        output.count(c"Dropped Batches", counters.dropped_batches);
    }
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
    describe_calls(counters, output);
    if output.is_analyze() {
        output.count(c"Lookups", lookups.0);
        lookups.1.inspect(|&before| output.count(c"Loaded After", before));
        if !spec.holds_hidden_rows {
            describe_refinement(counters, output);
        }
        output.kilobytes(c"Peak Memory Usage", counters.peak_memory);
        output.kilobytes(c"Disk Usage", counters.peak_disk);
    }
}

fn describe_calls(counters: &Counters, output: &Explain<'_>) {
    let ReplacedCalls { prepared, fast, .. } = output.note::<Note>().unwrap_or_default().calls;
    let has_counts = output.is_analyze() && !fast.is_empty();
    for (label, names) in [(c"Prepared Calls", prepared), (c"Fast Overlays", fast)] {
        if !names.is_empty() {
            output.text(label, &Vec::from_iter(names).join(", "));
        }
    }
    if has_counts {
        output.count(c"Overlays Done Natively", counters.overlays.native);
        output.count(c"Overlays Left to PostGIS", counters.overlays.in_postgis);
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
        &[&spec.outer_filters, &spec.filters, bound.as_slice(), &spec.late_filters].concat(),
    );
    output.expressions(c"Tie Key", &spec.tie_keys.iter().map(|key| key.expr).collect::<Vec<_>>());
    output.expressions(c"Limit", spec.limit.as_slice());
    output.expressions(c"Offset", spec.offset.as_slice());
    spec.after.clone()
}
