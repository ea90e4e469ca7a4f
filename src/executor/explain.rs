//! The node's properties in `EXPLAIN`.

use engine::filter::Algorithm;
use engine::join::JoinKind;
use engine::side::Side;

use super::node::JoinNode;
use crate::pg::explain::Explain;

pub fn describe(node: &JoinNode, output: &Explain) {
    let (spec, counters) = (&node.spec, node.counters());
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
    output.text(c"Build Side", if spec.sides()[0] == Side::Build { "Outer" } else { "Inner" });
    for (side, label) in spec.sides().into_iter().zip([c"Outer Index", c"Inner Index"]) {
        node.tables[side].iter().for_each(|table| output.text(label, &table.gist.name()));
    }
    output.conditions(c"Spatial Cond", &[node.exprs.clause]);
    if let Some(nearest) = &node.exprs.nearest {
        let bound = nearest.bound.map(|[clause, _]| clause);
        let filters = [&nearest.gates, &nearest.filters, bound.as_slice()].concat();
        output.conditions(c"Search Filter", &filters);
        output.expressions(c"Tie Key", &nearest.tie_keys);
        output.expressions(c"Limit", &[nearest.limit]);
        output.expressions(c"Offset", nearest.offset.as_slice());
    }
    let join_filter = [&node.exprs.early[..], &node.exprs.before, &node.exprs.after].concat();
    output.conditions(c"Join Filter", &join_filter);
    if !output.is_analyze() {
        return;
    }
    if !join_filter.is_empty() {
        output.count(c"Rows Removed by Join Filter", counters.filtered);
    }
    if node.tables.0.iter().any(Option::is_some) {
        output.count(c"Heap Fetches", counters.heap_fetches);
    }
    output.count(c"Candidates", counters.candidates);
    output.count(c"Settled Natively", counters.settled);
    output.count(c"Rechecked", counters.rechecked);
    output.count(c"Partitions", counters.partitions);
    output.kilobytes(c"Peak Memory Usage", counters.peak_memory);
    output.kilobytes(c"Disk Usage", counters.peak_disk);
}
