//! Recognising the forms that our nodes can run, and taking them apart.
//!
//! A join on a spatial clause is taken apart by `pairs`, with `arms` for an OR and `keys` for the
//! equalities and ranges beside it. `lateral` and `minimum` find searches for the nearest rows, and
//! `merge` and `graph` turn several joins into one. `scan_conditions` and `scan_order` do the same
//! for a scan that is run again and again.
//!
//! All of them must keep to the rule in `early`, for which they read what `stock` does with the join.
//! Nothing here weighs a cost.

pub mod arms;
pub mod early;
pub mod graph;
pub mod keys;
pub mod lateral;
pub mod merge;
pub mod minimum;
mod neighbours;
pub mod pairs;
pub mod scan_conditions;
pub mod scan_order;
pub mod stock;
pub mod top_k;
