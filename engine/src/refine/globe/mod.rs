//! Predicates on geographies, whose edges are arcs of great circles.
//!
//! Everything is computed on vectors, so the antimeridian is a line like any other. PostGIS's own
//! computations lose digits in several ways, and `margins` says how far we keep from each. Shapes
//! around a pole or wider than a quarter circle are left to it altogether.

mod approach;
mod contact;
mod locate;
mod margins;
mod predicates;
mod prepared;
mod region;
mod shape;
mod tree;

pub use predicates::{GlobePredicate, test, test_point};
pub use prepared::PreparedGeography;
pub use shape::GlobeShape;
