//! The interface between the join node and the ways to run it.

use std::rc::Rc;

use engine::index::table::Costs;
use engine::storage::Env;

use super::counters::Counters;
use super::deadline::Deadline;
use super::srid::SridCheck;
use crate::pg::exec::{Pairs, Tuple};
use crate::progress::Progress;

/// A join's expressions, compiled once for all its scans.
pub trait Method {
    fn start(&self, resources: &Resources) -> Box<dyn Run>;
}

/// One scan, from its first row to a rescan or the end.
pub trait Run {
    /// It must not be called again once it has returned None.
    fn next(&mut self) -> Option<Tuple<'_>>;

    /// As `CustomNode::next_pairs`.
    fn next_pairs(&mut self) -> Option<Pairs<'_>> {
        None
    }

    fn counters(&self) -> Counters;
}

/// What the node gives one scan.
#[derive(Clone)]
pub struct Resources {
    pub env: Rc<Env>,
    pub srids: SridCheck,
    pub progress: Rc<Progress>,
    /// What decides between the probe side's index and its scan.
    pub index_costs: Option<Costs>,
    /// Whether it is an error for the sides to have no SRID in common.
    pub checks_srids: bool,
    pub deadline: Deadline,
}
