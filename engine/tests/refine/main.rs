//! The geometry reader and the native predicates.

mod cases;
mod certain;
mod clipping;
mod construct;
mod dissolve;
mod exact;
mod globe;
mod header;
#[expect(dead_code, reason = "only its files are needed here")]
#[path = "../support/host.rs"]
mod host;
mod lattice;
mod oracle;
mod overlay;
mod pair;
mod preparation;
mod small_rings;
mod stored;
