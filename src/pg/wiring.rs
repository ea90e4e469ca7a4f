//! How one of our plan nodes is connected to the plans beneath it.
//!
//! A node that stands in the place of stock's join has that join, whole, as its first child. Our
//! own join then reads the very plans that stock's would have read, so its inputs may lie one level
//! further down than its children.

use serde::{Deserialize, Serialize};

/// Where the rows of one input come from.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum InputOrigin {
    /// One of the node's own children.
    Child(usize),
    /// The outer side of the lowest of stock's joins.
    StockOuter,
    /// The inner side of one of stock's joins, counted from the lowest.
    StockInner(usize),
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Wiring {
    /// The scan tuple has the columns of these, one after another, and then any that the node computes.
    pub inputs: Vec<InputOrigin>,
    /// How many of stock's joins the first child has, each the outer side of the next. It may be 0.
    pub stock_joins: usize,
    /// Whether the node is parallel although stock's join is not. Only the leader then has that join.
    pub adds_workers: bool,
    /// Whether the second input is a subquery that our planner has added to the query.
    pub has_subquery: bool,
    /// Where each input starts in the scan tuple. This and the next are filled in with the plan.
    pub(super) offsets: Vec<usize>,
    /// For each column that stock's join returns, its place in the scan tuple.
    pub(super) places: Vec<usize>,
}

impl Wiring {
    pub fn new(inputs: Vec<InputOrigin>, stock_joins: usize) -> Self {
        Self { inputs, stock_joins, ..Self::default() }
    }

    /// For a node that reads its first so many children, and has no join of stock's.
    pub fn of_children(count: usize) -> Self {
        Self::new((0..count).map(InputOrigin::Child).collect(), 0)
    }
}
