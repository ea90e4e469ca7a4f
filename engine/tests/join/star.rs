//! Merging the arms of stars, and of stars of stars, against nested loops.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

use proptest::prelude::*;
use proptest::sample::select;
use spatial_join_engine::Interrupts;
use spatial_join_engine::join::star::{Id, Match, Stars};
use spatial_join_engine::storage::{Env, PagedArray};

use crate::seeded;
use crate::support::data::Random;
use crate::support::host::env;

const TINY: usize = 16 << 10;

/// Some ids repeat, and some are null or at the ends of the range.
fn id(input: usize, row: u64) -> Id {
    match row % 50 {
        0 => None,
        1 => Some(i64::MIN),
        2 => Some(0),
        _ => Some(input as i64 * 1_000_000 - row as i64),
    }
}

/// The pairs of parent's row and own row for each input, with the center's first.
type Pairs = [Vec<(u64, u64)>];

fn merge(env: &Rc<Env>, parents: &[usize], pairs: &Pairs) -> Stars {
    let matches = pairs.iter().enumerate().rev().flat_map(|(input, pairs)| {
        pairs.iter().map(move |&(parent_row, row)| Match {
            input,
            parent_row,
            row,
            id: id(input, row),
        })
    });
    Stars::merge(env, parents, matches, |id| id)
}

fn centers(rows: u64) -> Vec<(u64, u64)> {
    (0..rows).map(|row| (0, row)).collect()
}

/// None if an intermediate result is too large to check.
fn nested_loops(parents: &[usize], pairs: &Pairs) -> Option<Vec<(Id, Vec<Id>)>> {
    let mut rows: Vec<Vec<u64>> = pairs[0].iter().map(|&(_, row)| vec![row]).collect();
    for (&parent, pairs) in parents.iter().zip(&pairs[1..]) {
        if rows.len() * pairs.len() > 5_000_000 {
            return None;
        }
        let mut longer = Vec::new();
        for chosen in &rows {
            let found = pairs.iter().filter(|pair| pair.0 == chosen[parent]);
            longer.extend(found.map(|pair| [&chosen[..], &[pair.1]].concat()));
            if longer.len() > 30_000 {
                return None;
            }
        }
        rows = longer;
    }
    let ids = |rows: Vec<u64>| (id(0, rows[0]), (1..rows.len()).map(|n| id(n, rows[n])).collect());
    Some(rows.into_iter().map(ids).collect())
}

fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items: Vec<_> = items.into_iter().collect();
    items.sort();
    items
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn trees_agree_with_nested_loops(
        arms in 1..6usize,
        limit in select(vec![TINY, 64 << 10, 64 << 20]),
        seed in any::<u64>(),
    ) {
        let mut random = Random(seed);
        let parents: Vec<_> = (0..arms).map(|arm| random.below(arm + 1)).collect();
        let rows: Vec<_> = (0..=arms).map(|_| [1, 5, 100, 1500, 1500][random.below(5)]).collect();
        let mut pairs = vec![centers(rows[0] as u64)];
        for (&parent, &own) in parents.iter().zip(&rows[1..]) {
            let count = rows[parent] * [0, 1, 1, 2, 2, 3, 3, 4][random.below(8)] / 2 + random.below(20);
            // Half of the pairs may crowd on a few rows.
            let crowded = [rows[parent], rows[parent].min(3)][random.below(2)];
            let pair = |n: usize| {
                (random.below([rows[parent], crowded][n % 2]) as u64, random.below(own) as u64)
            };
            pairs.push((0..count).map(pair).collect());
        }
        let expected = nested_loops(&parents, &pairs);
        prop_assume!(expected.is_some());
        let env = env(limit);
        prop_assert!(sorted(merge(&env, &parents, &pairs)) == sorted(expected.unwrap()));
        prop_assert!(env.budget.peak() <= limit, "{} bytes", env.budget.peak());
        prop_assert_eq!((env.budget.used(), limit > 1 << 20 && env.files.peak_bytes() > 0), (0, false));
    }

    #[test]
    fn paged_arrays_agree_with_vectors(room in select(vec![0, 5000, 1 << 20]), seed in any::<u64>()) {
        let (mut random, mut model) = (Random(seed), vec![0]);
        let mut array = PagedArray::new(&env(1 << 20), room);
        array.grow(1);
        for step in 0..2000 {
            let at = random.below(model.len());
            match random.below(20) {
                0 => {
                    let more = random.below(100);
                    prop_assert_eq!(array.grow(more as u64), model.len() as u64);
                    model.resize(model.len() + more, 0);
                }
                1..10 => (*array.get_mut(at as u64), model[at]) = (step, step),
                _ => prop_assert_eq!(array.get(at as u64), model[at]),
            }
        }
    }
}

#[test]
fn long_lists_spill_in_any_arm() {
    let long: Vec<_> = (0..20_000).map(|row| (1, row)).collect();
    let short = vec![(0, 7), (1, 8), (2, 8), (1, 9)];
    for arms in [[long.clone(), short.clone()], [short, long]] {
        let (env, pairs) = (env(TINY), [&[centers(3)], &arms[..]].concat());
        let with_center_1 = |arm: usize| pairs[arm].iter().filter(|pair| pair.0 == 1);
        let expected = with_center_1(1)
            .flat_map(|a| with_center_1(2).map(|b| (id(0, 1), vec![id(1, a.1), id(2, b.1)])));
        assert!(sorted(merge(&env, &[0, 0], &pairs)) == sorted(expected));
        assert!(env.budget.peak() <= TINY && env.files.peak_bytes() > 20_000 * 16);
    }
}

/// A walk that tried the 10^15 paths of the first four arms would never end.
#[test]
fn dead_ends_are_not_entered() {
    let mut pairs = vec![centers(2)];
    pairs.extend((0..4).map(|_| (0..6000).map(|row| (0, row)).chain([(1, 3)]).collect()));
    pairs.extend([vec![(0, 4), (1, 5)], vec![(5, 6)]]);
    let rows: Vec<_> = merge(&env(64 << 10), &[0, 0, 0, 0, 0, 5], &pairs).collect();
    let arms = (1..).zip([3, 3, 3, 3, 5, 6]).map(|(input, row)| id(input, row)).collect();
    assert_eq!(rows, [(id(0, 1), arms)]);
}

#[test]
fn a_cancel_at_any_check_frees_everything() {
    thread_local!(static CHECKS_LEFT: Cell<usize> = const { Cell::new(0) });
    let check = || match CHECKS_LEFT.get() {
        0 => resume_unwind(Box::new("canceled")),
        left => CHECKS_LEFT.set(left - 1),
    };
    let scattered: Vec<_> = (0..900).map(|row| (row * 7 % 900, row)).collect();
    let pairs = [centers(900), scattered.clone(), scattered];
    for checks in (0..).step_by(23) {
        CHECKS_LEFT.set(checks);
        let mut env = env(TINY);
        Rc::get_mut(&mut env).unwrap().interrupts = Interrupts(check);
        let outcome = catch_unwind(AssertUnwindSafe(|| merge(&env, &[0, 1], &pairs).count()));
        assert_eq!(env.budget.used(), 0);
        match outcome {
            Ok(rows) => {
                return assert!(rows == 900 && checks > 500, "{rows} rows, {checks} checks");
            }
            Err(payload) => assert_eq!(payload.downcast_ref(), Some(&"canceled")),
        }
    }
}
