//! Stored shapes, read in place.
