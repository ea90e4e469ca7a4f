//! Aggregating inside the join: a *groupjoin* (Moerkotte and Neumann, 2011).
//!
//! Most spatial joins feed a `GROUP BY` on the columns of one side. The Agg node then hashes or compares
//! the same key for every pair of the same row, which can take longer than finding the pair did. We know
//! which row a pair comes from. So we return only a row's first pair, keep the group's transition states
//! with the row, and advance those ourselves for its other pairs.
//!
//! The Agg stays in the plan, and does all the rest. It decides which keys are equal, spills, applies
//! `HAVING`, and runs the final and serial functions. We advance the states by its own compiled
//! expression, so any aggregate works. And whenever we know of no state for a pair, we just return it.
//!
//! - A HashAggregate has all its states at hand, and `hashed` only remembers where each row's are.
//! - A GroupAggregate has those of one group at a time. So `sorted` keeps states of its own while a batch
//!   of outer rows is joined, and hands each over as its group begins.
//!
//! Both rely on how `nodeAgg.c` fetches a row and then advances, which is the same from 15 to 18.

mod aggregate;
pub mod hashed;
pub mod sorted;
