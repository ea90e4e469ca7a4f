//! Running stock's join beneath our node, and giving our own rows the order that it would have given.

pub mod sorter;
pub mod stock_join;
