//! What the tests of joins share: a host without a server, made-up tables, and brute force.

#![allow(dead_code, reason = "each test program and example uses a part")]

pub mod data;
pub mod harness;
pub mod host;
pub mod table;

use proptest::test_runner::{Config as ProptestConfig, RngSeed};
use spatial_join_engine::Side;
use spatial_join_engine::join::JoinKind;

pub const KINDS: [JoinKind; 8] = [
    JoinKind::Inner,
    JoinKind::Full,
    JoinKind::Outer(Side::Build),
    JoinKind::Outer(Side::Probe),
    JoinKind::Semi(Side::Build),
    JoinKind::Semi(Side::Probe),
    JoinKind::Anti(Side::Build),
    JoinKind::Anti(Side::Probe),
];

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 64,
        ..ProptestConfig::default()
    }
}
