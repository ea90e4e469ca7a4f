//! The join on boxes and keys.

use proptest::prelude::*;
use proptest::sample::select;
use spatial_join_engine::algorithms::Algorithm;
use spatial_join_engine::geometry::{BBox, Keys};
use spatial_join_engine::join::JoinKind;
use spatial_join_engine::side::{Both, Side};

use crate::support::data::{Keying, Random, scattered};
use crate::support::harness::{Setup, check, run};
use crate::support::table::Row;
use crate::{seeded, setups, tables};

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn keyed_joins_agree_with_brute_force(
        setup in setups(),
        tables in prop::array::uniform2((tables(), select(Keying::ALL.to_vec()))),
        seed in any::<u64>(),
    ) {
        let mut random = Random(seed);
        let tables = Both(tables).map(|((layout, rows), keying)| {
            let rows = layout.rows(&mut random, rows);
            keying.apply(&mut random, rows)
        });
        check(Setup { algorithm: Algorithm::Keyed, ..setup }, &tables);
    }

    #[test]
    fn odd_bounds_lose_no_pair(
        [a, b, c, d] in prop::array::uniform4(select(vec![f64::MIN, -1.0, -0.0, 0.0, 2.0, f64::INFINITY, f64::NAN])),
    ) {
        // PostgreSQL sorts NaN after every number.
        let is_at_most = |a: f64, b: f64| a <= b || b.is_nan();
        if is_at_most(a, d) && is_at_most(c, b) {
            prop_assert!(Keys::new(1, a, b).meets(&Keys::new(1, c, d)));
        }
    }
}

/// Rows of which only the hash, only the interval or only the box selects.
fn selective(axis: usize, seed: u64, count: usize) -> Vec<Row> {
    let (mut random, here) = (Random(seed), BBox::new(0.0, 0.0, 1.0, 1.0));
    let keyed = |row: Row| match (axis, random.below(count)) {
        (0, hash) => Row { keys: Keys::new(hash as u32, 0.0, 0.0), ..here.into() },
        (1, time) => Row { keys: Keys::new(0, time as f64, time as f64 + 1.0), ..here.into() },
        _ => Row { keys: Keys::new(0, 0.0, 0.0), ..row },
    };
    scattered(seed + 100, count).into_iter().map(keyed).collect()
}

#[test]
fn spilled_joins_stay_within_the_limit_whichever_selects() {
    for axis in 0..3 {
        let tables = Both::new(1, 2).map(|seed| selective(axis, seed, 20_000));
        let setup = |limit| Setup::serial(Algorithm::Keyed, JoinKind::Full, limit);
        let expected = run(setup(usize::MAX), &tables).rows;
        for (limit, participants) in [(64 << 10, 0), (256 << 10, 2), (5 << 20, 0)] {
            let outcome = run(Setup { participants, ..setup(limit) }, &tables);
            assert!(outcome.rows == expected, "{axis}, {limit}");
            assert!(outcome.peak_memory <= limit, "{axis} took {} of {limit}", outcome.peak_memory);
        }
    }
}

#[test]
fn keyed_semi_joins_stop_at_the_first_match() {
    let identical = vec![Row::from(BBox::new(1.0, 1.0, 2.0, 2.0)); 5000];
    let tables = Both::new(identical.clone(), identical);
    for side in Side::BOTH {
        for limit in [256 << 10, usize::MAX] {
            let outcome =
                run(Setup::serial(Algorithm::Keyed, JoinKind::Semi(side), limit), &tables);
            assert!(outcome.rows.len() == 5000 && outcome.tested < 100_000, "{}", outcome.tested);
        }
    }
}
