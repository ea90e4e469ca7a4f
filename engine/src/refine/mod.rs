//! Exact predicates on candidate pairs.
