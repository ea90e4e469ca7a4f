//! The reasons for which a spatial join is left to PostgreSQL, in the user's words.

/// They are ordered by how far the join got. Of several reasons, the last is the one that tells most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    NotOffered,
    Disabled,
    Unsupported,
    OtherForm,
    AllPairs,
    Nested,
    NotRepeatable,
    MixedArguments,
    MixedDistance,
    AfterOuterJoin,
    Lateral,
    Volatile,
    SecurityOrder,
    RowIdentity,
    OtherPlan,
    OtherKey,
    Guarded,
    LookedUp,
    OneRow,
    Remote,
}

impl Reason {
    /// The reason, and the rewrite that would be taken if there is one.
    pub fn words(self) -> (&'static str, Option<&'static str>) {
        match self {
            Self::NotOffered => (
                "PostgreSQL does not offer this join to extensions, as when one of its conditions mentions no column.",
                Some("Put the join into a subquery with OFFSET 0, and that condition outside it."),
            ),
            Self::Disabled => ("spatial_join.enabled is off.", None),
            Self::Unsupported => (
                "This function, or this use of it, is not one that the join supports.",
                Some(
                    "Add a supported condition that it implies, such as a && b or ST_DWithin(a, b, d).",
                ),
            ),
            Self::OtherForm => (
                "The subquery or its join is not of a form that the nearest-neighbour join supports.",
                Some(
                    "Write LATERAL (SELECT ... ORDER BY a <-> b LIMIT k), and do the rest outside it.",
                ),
            ),
            Self::AllPairs => (
                "The query measures every pair of rows, and needs more than the nearest of each row.",
                Some(
                    "Add a bound such as ST_DWithin(a, b, d), or write LATERAL (SELECT ... ORDER BY a <-> b LIMIT k).",
                ),
            ),
            Self::Nested => (
                "The condition is inside OR, NOT or another expression.",
                Some(
                    "Write one join for each arm of an OR, with UNION. An OR is taken if it has at most 8 arms and all are spatial, in an inner join or on a table with an index.",
                ),
            ),
            Self::NotRepeatable => (
                "The subquery's table cannot be kept in memory from one outer row to the next, or that would gain nothing.",
                Some(
                    "Write it as a LEFT JOIN with GROUP BY, or move volatile functions, subqueries and computed shapes out of its WHERE.",
                ),
            ),
            Self::MixedArguments => (
                "Each shape must come from one side of the join.",
                Some("Add a wider condition on a shape from each side."),
            ),
            Self::MixedDistance => (
                "The distance must come from one side of the join.",
                Some("Add a wider bound from one side, such as ST_DWithin(a, b, a_radius + 50)."),
            ),
            Self::AfterOuterJoin => (
                "The condition filters the result of an outer join, and is not in its ON.",
                Some("Move it from WHERE to ON, if that is what you mean."),
            ),
            Self::Lateral => (
                "The join refers laterally to another relation.",
                Some("Write the LATERAL subquery as a plain join."),
            ),
            Self::Volatile => (
                "The condition calls a volatile function.",
                Some("Compute the shape in a subquery, or declare the function STABLE."),
            ),
            Self::SecurityOrder => ("A security condition must run before it.", None),
            Self::RowIdentity => (
                "A server built with assertions cannot update a partitioned table through a custom scan.",
                None,
            ),
            Self::OtherPlan => (
                "PostgreSQL's plan has no join here that could be taken over.",
                Some("Set spatial_join.force to compare."),
            ),
            Self::OtherKey => {
                ("PostgreSQL joins by a key that the spatial join could not prune by.", None)
            }
            Self::OneRow => ("The statement looks up a single row by a unique key.", None),
            Self::Guarded => (
                "A shape or a filter could fail on rows that PostgreSQL's plan keeps away from it.",
                Some(
                    "Store the shape in a column or index it, and apply such filters in a MATERIALIZED CTE.",
                ),
            ),
            Self::LookedUp => ("A nested loop was kept, and a SpatialLookup serves it.", None),
            Self::Remote => ("The join is left to the foreign server that holds both sides.", None),
        }
    }
}
