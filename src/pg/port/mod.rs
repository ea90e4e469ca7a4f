//! Code of the server's that we have had to write again, under the server's own names.
//!
//! Macros, inline functions and static functions cannot be linked to. pgrx has copies of a few, but it
//! guards each call with `sigsetjmp`, which costs more than these do for a row. When a new major
//! version comes, this folder is what must be compared with its source.

#![allow(non_snake_case, non_upper_case_globals, reason = "the names are the server's")]

mod barrier;
mod exec_tuples;
mod executor;
mod heapam;
mod node_agg;
mod others;

pub use barrier::Barrier;
pub use exec_tuples::Deformer;
pub use executor::*;
pub use heapam::*;
pub use node_agg::*;
pub use others::*;
