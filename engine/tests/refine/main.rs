//! The geometry reader and the native predicates.

mod cases;
mod certain;
mod clipping;
mod exact;
mod globe;
mod header;
mod lattice;
mod oracle;
mod overlay;
mod pair;
mod preparation;
mod small_rings;
mod stored;
