//! Telling the user why a spatial join was left to PostgreSQL.
//!
//! The join hook runs many times for one clause, and sometimes never. So every spatial join clause
//! of a query is listed first, the hooks note what they find, and those that are in no node of
//! ours are reported once the plan is finished.

mod reasons;

use std::cell::RefCell;

use pgrx::pg_sys::NodeTag;
use pgrx::pg_sys::panic::ErrorReport;
use pgrx::{PgLogLevel, PgSqlErrorCode};

pub use self::reasons::Reason;
use crate::pg::catalog;
use crate::pg::expr::{Call, Expr};
use crate::pg::plan::{Clause, Path, Planner, Rel, Subquery};
use crate::shapes::{ShapeType, SpatialClause};

/// A spatial function between relations, as the message names it. That is the same for the
/// partitions of a table as for the table.
#[derive(PartialEq)]
struct Subject(String);

struct Report {
    subject: Subject,
    /// None once it is in a node of ours.
    reason: Option<Reason>,
}

thread_local! {
    /// Some while a query is being planned with the setting on.
    static ENTRIES: RefCell<Option<Vec<Report>>> = const { RefCell::new(None) };
}

/// Runs the planner, and then raises a notice for each declined join.
pub fn reporting<T>(plan: impl FnOnce() -> T) -> T {
    /// A function that is evaluated during planning may plan a query of its own.
    struct Outer(Option<Vec<Report>>);
    impl Drop for Outer {
        fn drop(&mut self) {
            ENTRIES.set(self.0.take());
        }
    }
    let _outer = Outer(ENTRIES.replace(Some(Vec::new())));
    let planned = plan();
    for Report { subject: Subject(subject), reason } in ENTRIES.take().unwrap_or_default() {
        if let Some(reason) = reason {
            let message = format!("spatial join not used for {subject}");
            let code = PgSqlErrorCode::ERRCODE_SUCCESSFUL_COMPLETION;
            let (detail, hint) = reason.words();
            let notice = ErrorReport::new(code, message, "spatial_join").set_detail(detail);
            hint.into_iter().fold(notice, ErrorReport::set_hint).report(PgLogLevel::NOTICE);
        }
    }
    planned
}

pub fn is_reporting() -> bool {
    ENTRIES.with_borrow(Option::is_some)
}

/// Lists the relation's spatial join clauses, with what can be said of them before any join.
pub fn list_clauses<'p>(planner: Planner<'p>, rel: Rel<'p>, is_enabled: bool) {
    if !is_reporting() {
        return;
    }
    let unless_disabled = |reason| if is_enabled { reason } else { Reason::Disabled };
    if is_ordered_by_shapes(planner, rel) {
        let reason = if rel.paths().into_iter().any(has_lookup) {
            Reason::LookedUp
        } else {
            Reason::OtherForm
        };
        note_nearest(planner, rel, Some(unless_disabled(reason)));
    }
    let is_unpaired = rel.join_clauses().is_empty() && !rel.has_eclass_joins;
    for key in planner.sort_keys().into_iter().map(|it| it.expr).chain(planner.only_minimum()) {
        let relids = planner.relids_of(key);
        if is_unpaired
            && rel.relids().overlaps(relids)
            && !planner.base_rels(relids).any(Rel::is_lateral)
            && relids.members().count() > 1
        {
            note(planner, key, unless_disabled(Reason::AllPairs));
        }
    }
    let is_spatial = |expr| SpatialClause::recognize_driver(expr).is_some();
    // A subquery that is ordered by distance is reported as a whole, by the query above.
    let is_subquery =
        planner.query_level > 1 && !planner.first_sort_key().is_some_and(|it| has_shapes(it.expr));
    let correlated = rel
        .restrictions()
        .into_iter()
        .filter(|it| is_subquery && it.expr().has_executor_parameters());
    for clause in rel.join_clauses().into_iter().chain(correlated).map(Clause::expr) {
        let reason = if is_spatial(clause) {
            let is_join = planner.relids_of(clause).members().count() > 1;
            unless_disabled(if is_join { Reason::NotOffered } else { Reason::NotRepeatable })
        } else if clause.calls().any(is_spatial) {
            Reason::Nested
        } else {
            Reason::Unsupported
        };
        note(planner, clause, reason);
    }
}

fn has_lookup(path: Path<'_>) -> bool {
    path.pathtype == NodeTag::T_CustomScan
        || path.children().first().is_some_and(|&it| has_lookup(it))
}

fn has_shapes(expr: Expr<'_>) -> bool {
    expr.calls().any(|part| on_shapes(part).is_some())
}

fn is_ordered_by_shapes<'p>(planner: Planner<'p>, rel: Rel<'p>) -> bool {
    Subquery::peek(planner, rel).filter(|_| rel.is_lateral()).is_some_and(|query| {
        let keys = Subquery::new(planner, query).sort_keys();
        keys.first().is_some_and(|key| has_shapes(key.expr))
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
            None => entries.push(Report { subject, reason }),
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
        clause.calls().find_map(|part| {
            let call = on_shapes(part)?;
            let mut names: Vec<String> = planner
                .base_rels(planner.relids_of(part))
                .map(|rel| format!("\"{}\"", rel.alias(planner)))
                .collect();
            names.sort();
            if names.len() == 1 && part.has_executor_parameters() {
                names.push("an outer query".to_owned());
            }
            let last = names.pop().filter(|_| !names.is_empty())?;
            Some(Self(format!(
                "{} between {} and {last}",
                catalog::function_name(call.function)?,
                names.join(", ")
            )))
        })
    }
}
