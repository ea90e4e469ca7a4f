//! Telling the user why a spatial join was left to PostgreSQL.
//!
//! The join hook runs many times for one clause, and sometimes never. So every spatial join clause
//! of a query is listed first, the hooks note what they find, and those that are in no node of
//! ours are reported once the plan is finished.

use std::cell::RefCell;

use pgrx::pg_sys::panic::ErrorReport;
use pgrx::{PgLogLevel, PgSqlErrorCode};

use crate::pg::catalog;
use crate::pg::expr::{Call, Expr};
use crate::pg::plan::{Clause, Planner, Rel, Subquery};
use crate::shapes::{ShapeType, SpatialClause};

/// Ordered by how far the join got. Of several reasons, the last is the one that tells most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    NotOffered,
    Disabled,
    Unsupported,
    OtherForm,
    Nested,
    MixedArguments,
    MixedDistance,
    AfterOuterJoin,
    Lateral,
    Volatile,
    SecurityOrder,
    RowIdentity,
    Cost,
    LookedUp,
    Remote,
}

impl Reason {
    fn detail(self) -> &'static str {
        match self {
            Self::NotOffered => {
                "PostgreSQL does not offer this join to extensions, as when one of its conditions mentions no column."
            }
            Self::Disabled => "spatial_join.enabled is off.",
            Self::Unsupported => {
                "This function, or this use of it, is not one that the join supports."
            }
            Self::OtherForm => {
                "The subquery or its join is not of a form that the nearest-neighbour join supports."
            }
            Self::Nested => "The condition is inside OR, NOT or another expression.",
            Self::MixedArguments => "Each shape must come from one side of the join.",
            Self::MixedDistance => "The distance must come from one side of the join.",
            Self::AfterOuterJoin => {
                "The condition filters the result of an outer join, and is not in its ON."
            }
            Self::Lateral => "The join refers laterally to another relation.",
            Self::Volatile => "The condition calls a volatile function.",
            Self::SecurityOrder => "A security condition must run before it.",
            Self::RowIdentity => {
                "A server built with assertions cannot update a partitioned table through a custom scan."
            }
            Self::Remote => "The join is left to the foreign server that holds both sides.",
            Self::LookedUp => "A nested loop was kept, and a SpatialLookup serves it.",
            Self::Cost => {
                "Another plan was estimated to be faster. Set spatial_join.force to compare."
            }
        }
    }
}

/// A spatial function between relations, as the message names it. That is the same for the
/// partitions of a table as for the table.
#[derive(PartialEq)]
struct Subject(String);

struct Entry {
    subject: Subject,
    /// None once it is in a node of ours.
    reason: Option<Reason>,
}

thread_local! {
    /// Some while a query is being planned with the setting on.
    static ENTRIES: RefCell<Option<Vec<Entry>>> = const { RefCell::new(None) };
}

/// Runs the planner, and then raises a notice for each declined join.
pub fn reporting<T>(plan: impl FnOnce() -> T) -> T {
    /// A function that is evaluated during planning may plan a query of its own.
    struct Outer(Option<Vec<Entry>>);
    impl Drop for Outer {
        fn drop(&mut self) {
            ENTRIES.set(self.0.take());
        }
    }
    let _outer = Outer(ENTRIES.replace(Some(Vec::new())));
    let planned = plan();
    for Entry { subject: Subject(subject), reason } in ENTRIES.take().unwrap_or_default() {
        if let Some(reason) = reason {
            let message = format!("spatial join not used for {subject}");
            let code = PgSqlErrorCode::ERRCODE_SUCCESSFUL_COMPLETION;
            let notice = ErrorReport::new(code, message, "spatial_join");
            notice.set_detail(reason.detail()).report(PgLogLevel::NOTICE);
        }
    }
    planned
}

pub fn is_reporting() -> bool {
    ENTRIES.with_borrow(Option::is_some)
}

/// Lists the relation's spatial join clauses, with what can be said of them before any join.
pub fn survey<'p>(planner: Planner<'p>, rel: Rel<'p>, is_enabled: bool) {
    if !is_reporting() {
        return;
    }
    let unless_disabled = |reason| if is_enabled { reason } else { Reason::Disabled };
    if is_ordered_by_shapes(planner, rel) {
        note_nearest(planner, rel, Some(unless_disabled(Reason::OtherForm)));
    }
    let is_spatial = |expr| SpatialClause::recognize(expr).is_some();
    for clause in rel.join_clauses().into_iter().map(Clause::expr) {
        let reason = if is_spatial(clause) {
            unless_disabled(Reason::NotOffered)
        } else if clause.calls().into_iter().any(is_spatial) {
            Reason::Nested
        } else {
            Reason::Unsupported
        };
        note(planner, clause, reason);
    }
}

fn is_ordered_by_shapes<'p>(planner: Planner<'p>, rel: Rel<'p>) -> bool {
    Subquery::peek(planner, rel).filter(|_| rel.is_lateral()).is_some_and(|query| {
        let keys = Subquery::new(planner, query).sort_keys();
        keys.first()
            .is_some_and(|key| key.expr.calls().into_iter().any(|part| on_shapes(part).is_some()))
    })
}

pub fn note<'p>(planner: Planner<'p>, clause: Expr<'p>, reason: Reason) {
    update(|| Subject::of(planner, clause), Some(reason));
}

pub fn note_taken<'p>(planner: Planner<'p>, clause: Expr<'p>) {
    update(|| Subject::of(planner, clause), None);
}

/// `rel` is a lateral subquery. There is no reason once it is in a node of ours.
pub fn note_nearest<'p>(planner: Planner<'p>, rel: Rel<'p>, reason: Option<Reason>) {
    update(
        || Some(Subject(format!("the nearest neighbours in \"{}\"", rel.alias(planner)))),
        reason,
    );
}

fn update(subject: impl FnOnce() -> Option<Subject>, reason: Option<Reason>) {
    let Some(subject) = is_reporting().then(subject).flatten() else { return };
    ENTRIES.with_borrow_mut(|entries| {
        let entries = entries.get_or_insert_default();
        match entries.iter_mut().find(|entry| entry.subject == subject) {
            Some(entry) => entry.reason = entry.reason.zip(reason).map(|(old, new)| old.max(new)),
            None => entries.push(Entry { subject, reason }),
        }
    });
}

/// The call, if it takes two shapes.
fn on_shapes<'p>(expr: Expr<'p>) -> Option<Call<'p>> {
    expr.as_call().filter(|call| {
        call.args.iter().filter(|arg| ShapeType::of(arg.type_oid()).is_some()).count() >= 2
    })
}

impl Subject {
    /// By the clause's outermost call that takes two shapes and refers to several relations.
    fn of<'p>(planner: Planner<'p>, clause: Expr<'p>) -> Option<Self> {
        clause.calls().into_iter().find_map(|part| {
            let call = on_shapes(part)?;
            let mut names: Vec<String> = planner
                .base_rels(planner.relids_of(part))
                .map(|rel| format!("\"{}\"", rel.alias(planner)))
                .collect();
            names.sort();
            let last = names.pop().filter(|_| !names.is_empty())?;
            Some(Self(format!(
                "{} between {} and {last}",
                catalog::function_name(call.function)?,
                names.join(", ")
            )))
        })
    }
}
