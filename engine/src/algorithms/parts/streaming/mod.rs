//! Passing the probe side by build rows that stay in memory.
//!
//! Probe rows come in blocks and not one by one, since a block can be put in spatial order, and its
//! searches then find their nodes in the processor's cache. The first blocks are small, so that a
//! `LIMIT` does not wait for rows that it never fetches.

pub mod first_rows;
pub mod probe_stream;
