#![doc = include_str!("../README.md")]
#![deny(unsafe_code)]

pub mod algorithms;
pub mod alloc;
pub mod geometry;
pub mod index;
pub mod interrupt;
pub mod join;
pub mod overlay;
pub mod refine;
pub mod side;
pub mod storage;

pub use alloc::{Grow, OutOfMemory};
pub use interrupt::Interrupts;
pub use side::{Both, Side};
