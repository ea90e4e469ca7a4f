//! The state of one `Custom Scan (SpatialJoin)`.
//!
//! # Two ways to join
//!
//! Stock's nested loop pays for each outer row, and nothing in advance. Our bulk join pays in advance for
//! reading the inner table, and then very little for a row. The planner cannot know which is cheaper, so
//! the node holds both. It begins with stock's join, times it, and switches when the switch can no longer
//! lose much. It is the choice between renting and buying, made easier by a look ahead.
//!
//! - **If all rows will be fetched**, the node reads outer rows ahead without joining them. Those that it
//!   has seen are certain work. Once stock would take longer for them than we take for the inner table,
//!   it joins all that are left in one go.
//! - **If the caller may stop**, no further work is certain. The node may then stake only a share of the
//!   time that stock has spent, or would have spent, on the rows so far. With that it joins a batch of
//!   outer rows, and returns their results in order. What the batch saves pays for a larger one.
//! - **If the plan relies on the outer order**, it joins batches too, and sorts each.
//!
//! # When it is wrong
//!
//! Stock may search by a condition that we cannot prune by, so that we meet far more pairs than it does.
//! Such a join also goes batch by batch, and returns nothing of a batch until all of it is done. One that
//! has used up its stake is dropped, and stock's loop gets the same outer rows.
//!
//! `adaptive` moves between these states. `watch` times stock's join, and asks `chooser`, which holds the
//! rules, and prices the node's `tactics`. `bulk` runs our own join, and is all that a forced node has.

mod adaptive;
mod bulk;
mod chooser;
mod script;
mod tactics;
mod watch;

use std::ffi::CStr;
use std::rc::Rc;

use engine::storage::Loan;

use self::adaptive::Adaptive;
use self::bulk::{Bulk, Tactic};
use super::explain;
use super::shared::{JoinShared, SharedGroup};
use crate::pg::exec::{CustomNode, Explain, PairBatch, ScanNode, ScanTuple};
use crate::pg::packed::Packed;
use crate::pg::wiring::InputOrigin;
use crate::spec::{JOIN_NODE, Note, Opening};

pub struct JoinNode {
    node: Rc<ScanNode>,
    bulk: Bulk,
    /// It is None in a forced node, and in a worker that stock's plan does not have.
    adaptive: Option<Adaptive>,
    is_started: bool,
}

impl CustomNode for JoinNode {
    const NAME: &'static CStr = JOIN_NODE;
    const HAS_ROW_IDS: bool = true;
    type Shared = JoinShared;

    fn begin(node: &Rc<ScanNode>) -> Self {
        let Note { demand, calls } = node.note().unwrap_or_default();
        calls.check_privileges();
        let opening: Option<Opening> = node.spec().unpack();
        let mut bulk = Bulk::new(node);
        if opening.is_none() {
            // A forced join lends memory to the forced joins beneath it. Others switch at different
            // times in each process, which then could not agree on the amounts.
            let of_child = |at| node.child(at).as_node(Self::loan).flatten();
            bulk.lent = (0..node.wiring.inputs.len()).map(of_child).collect();
        }
        let adaptive =
            opening.filter(|_| !node.is_added_worker()).map(|it| Adaptive::new(node, it, demand));
        Self { node: Rc::clone(node), bulk, adaptive, is_started: false }
    }

    fn next(&mut self) -> Option<ScanTuple<'_>> {
        if let Some(adaptive) = &mut self.adaptive {
            return adaptive.next(&mut self.bulk);
        }
        if !std::mem::replace(&mut self.is_started, true) {
            let input = |origin| match origin {
                InputOrigin::Child(at) => self.node.child(at),
                _ => unreachable!("there is no join of stock's to borrow from"),
            };
            let tactic = self.bulk.agreed_tactic().unwrap_or(Tactic::FIRST);
            self.bulk.start_whole(tactic, input, (false, true));
        }
        self.bulk.next()
    }

    fn takes_more_work(&mut self) -> bool {
        self.adaptive.as_mut().is_some_and(|it| it.help_after_own_rows(&mut self.bulk))
    }

    fn next_pairs(&mut self) -> Option<PairBatch<'_>> {
        self.bulk.next_pairs()
    }

    fn stop(&mut self) {
        self.bulk.end_scan();
        self.adaptive.iter_mut().for_each(Adaptive::stop);
        self.is_started = false;
    }

    fn change_group(&mut self, group: SharedGroup) {
        self.bulk.change_group(group);
        self.adaptive.iter_mut().for_each(|it| it.change_group(&self.bulk));
    }

    fn wants_workers(&mut self) -> bool {
        self.adaptive.as_mut().is_none_or(|it| it.wants_workers(&mut self.bulk))
    }

    fn explain<'p>(&self, spec: &Packed<'p>, output: &Explain<'p>) {
        explain::describe_join(&spec.unpack(), &self.bulk.all_counters(), output);
    }
}

impl JoinNode {
    fn loan(&self) -> Option<Loan> {
        (self.node.wiring.stock_joins == 0).then(|| Rc::clone(&self.bulk.borrowed))
    }
}
