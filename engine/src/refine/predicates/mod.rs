//! The predicates on two shapes in the plane.
//!
//! PostGIS answers them in three ways, which round differently, so each has its own file here.
//! `intersects` needs only the signs of areas, which are exact. `relate` follows GEOS's DE-9IM
//! matrix for the other topological predicates. `distance` follows PostGIS's own arithmetic.
//! `small_ring` is a short cut past the first two, for polygons of a few edges.

pub mod distance;
pub mod intersects;
pub mod relate;
mod relation;
mod small_ring;

pub use distance::squared_distances;
pub use relation::Relation;
pub use small_ring::SmallRing;
