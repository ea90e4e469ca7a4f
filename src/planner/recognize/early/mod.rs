//! What may run early: on more rows than stock would run it on, or before stock would.
//!
//! Raw data has bad rows, and a query that works on it does so because its plan keeps them away from
//! the expressions that would fail: a key finds no partner for them, a pattern rejects them, or an
//! index never leads to them. We want to read whole tables and to compute each shape once, which
//! would lead straight to those rows. So a user's expression runs early in just two cases:
//!
//! - It is made of the operations on one closed list, which cannot fail for any value (`infallible`).
//! - Stock's own plan is sure to run it on that row too, so that its error is stock's error.
//!
//! Everything else runs on candidates, in the order in which stock's plan tests it (`order`), and
//! each time that stock would. The same goes for what is not immutable: a row security policy may
//! give another answer for the next outer row. No error is ever caught.
//!
//! This has a consequence for each part of a join:
//!
//! - The filters of a table that stock searches by an index become conditions on the candidates, and
//!   any other input is read in the way that stock reads it (`inputs`).
//! - A shape is computed behind its guards, or else not before its row has a candidate (`operands`).
//! - A key whose arithmetic might overflow is not computed, and prunes nothing (`overflow`).
//!
//! Where none of that helps, the join is left to stock.

mod infallible;
mod inputs;
mod operands;
mod order;
mod overflow;

pub use infallible::{cannot_fail, is_harmless_condition, is_harmless_path};
pub use inputs::{
    EarlyInputs, first_like, is_harmless_join, is_repeatable_path, may_notice_settings,
};
pub use operands::{Operands, RowsReached, is_repeatable};
pub use order::{Searches, around, by_cost};
pub use overflow::{depends_on_settings, overflow_checks};
