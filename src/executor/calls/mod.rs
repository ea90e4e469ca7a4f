//! The calls that `planner::finish::calls` has handed to us, wherever in a plan they stand.
//!
//! PostGIS keeps an index of one shape at each call site, and only for as long as the same shape comes
//! again and again. It also detoasts and converts the other for each call. Here all calls share the
//! transaction's store of prepared shapes, so that shapes may come in any order and in many statements.
//!
//! A call on a `pair` is answered where the answer is certain, or close enough for a fast overlay.
//! Otherwise it goes to the function that the user wrote. A `memoized` call goes there once for each row.
//! A `union` of many shapes is ours if they are all valid polygons.

mod distance;
mod memoized;
mod pair;
mod predicate;
mod repeats;
mod sequence;
pub mod tally;
pub mod union;

pub use memoized::MemoizedCall;
pub use pair::PreparedCall;
