//! The geometry reader and the native predicates.

mod cases;
mod globe;
mod header;
mod lattice;
mod oracle;
mod pair;
mod preparation;
mod stored;
