//! Whether lines run over themselves, in which case GEOS dissolves them and they lose length.
//!
//! Valid lines do not. Others, such as a track that crosses itself, cost one search of their edges.

use std::ops::ControlFlow::{Break, Continue};

use crate::refine::kernels::{Contact, Edge, contact};
use crate::refine::prepare::PlanarShape;

/// True also where edges come within rounding of each other.
pub fn may_retrace(lines: &PlanarShape) -> bool {
    let known = &lines.prepared.may_retrace;
    known.get().unwrap_or_else(|| {
        let found = lines.validity().is_none() && has_overlap(lines);
        known.set(Some(found));
        found
    })
}

fn has_overlap(lines: &PlanarShape) -> bool {
    let slack = lines.outline().slack;
    let overlap = |e: &Edge, f: &Edge| {
        e.has_length()
            && f.has_length()
            && matches!(contact(e, f, slack), Contact::Touch(_, Some(_)) | Contact::Unsure)
    };
    let (mut last, mut turns_back) = (None::<Edge>, false);
    lines.for_each_run(|run| {
        for edge in run.edges() {
            turns_back |= last.as_ref().is_some_and(|last| overlap(last, &edge));
            last = Some(edge);
        }
    });
    let stop_at_overlap = |e: &Edge, f: &Edge| if overlap(e, f) { Break(()) } else { Continue(()) };
    turns_back || lines.own_edge_pairs(slack, stop_at_overlap).is_break()
}
