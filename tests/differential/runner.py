"""Run one case and judge it."""

from dataclasses import dataclass, field, replace

import psycopg

from .case import Case, Pairwise
from .pairwise import find_bounds, has_two_answers, is_allowed, judge_rows
from .plans import check_algorithm, check_plans, situations, switch_situations
from .session import LOG_PLANS, Outcome, Session
from .settings import DISABLED, ENABLED, FORCED, STOCK

STOCK_RERUNS = 5


@dataclass(frozen=True)
class Failure:
    kind: str
    detail: str


@dataclass(frozen=True)
class Verdict:
    failure: Failure | None
    reached: set[str] = field(default_factory=set)


def error_failure(who: str, error: psycopg.Error) -> Failure:
    return Failure(f"{who} {'raised ' + error.sqlstate if error.sqlstate else 'lost the connection'}", str(error))


def difference(ours: Outcome, other: Outcome) -> str:
    missing, extra = ([row for _, row in rows.elements()] for rows in (other.rows - ours.rows, ours.rows - other.rows))
    return f"{len(missing)} missing {missing[:5]}, {len(extra)} extra {extra[:5]}"


def against_stock(ours: Outcome, stock: Outcome, sqlstates: tuple[str, ...]) -> Failure | None:
    if stock.error and stock.error.sqlstate in sqlstates:
        if not ours.error:
            return Failure("missing error", str(stock.error))
        return None if ours.error.sqlstate == stock.error.sqlstate else error_failure("the extension", ours.error)
    if stock.error:
        return error_failure("stock", stock.error)
    if ours.error:
        return error_failure("the extension", ours.error)
    return None if ours.rows == stock.rows else Failure("wrong rows", difference(ours, stock))


def fails_in_stock_index(session: Session, case: Case, ours: Outcome) -> bool:
    """Near a pole, PostGIS's index can put a box farther away than the geography in it, and its scan then fails.

    The oracle uses no index, so stock is run once more, on the plan that it takes under the case's settings.
    """

    def is_misordered(outcome: Outcome) -> bool:
        return (
            outcome.error is not None and outcome.error.diag.message_primary == "index returned tuples in wrong order"
        )

    own_plan = case.settings | {"spatial_join.enabled": "off"}
    return is_misordered(ours) and is_misordered(session.run(case.stock(), own_plan))


def against_pairs(session: Session, ours: Outcome, pairwise: Pairwise) -> Failure | None:
    try:
        bounds = find_bounds(session, pairwise)
    except psycopg.Error as error:
        return error_failure("stock", error)
    if ours.error:
        return None if is_allowed(ours.error, bounds) else error_failure("the extension", ours.error)
    if bounds.required_error:
        return Failure("missing error", bounds.required_error)
    detail = judge_rows(pairwise.kind, ours, bounds)
    return Failure("wrong rows", detail) if detail else None


def against_itself(session: Session, case: Case, first: Outcome) -> Failure | None:
    """An algorithm may never come to the pair on which GEOS fails, so a permitted error is no second answer."""
    answer = None if first.error else first
    if first.error and first.error.sqlstate not in case.sqlstates:
        return error_failure("the extension", first.error)
    for settings in case.variants:
        ours = session.run(case.statements, FORCED | settings | LOG_PLANS)
        if ours.error and ours.error.sqlstate in case.sqlstates:
            continue
        if ours.error:
            return error_failure("the extension", ours.error)
        if warning := warning_in(ours):
            return warning
        if detail := check_algorithm(ours.plans, settings["spatial_join.algorithm"]):
            return Failure("wrong plan", detail)
        answer = answer or ours
        if ours.rows != answer.rows:
            return Failure("two answers", f"{difference(ours, answer)} under {settings}")
    return None


def against_own_plan(session: Session, case: Case) -> Verdict:
    """Whenever the plan that stock chooses succeeds, we must give its rows and raise no error."""
    stock, reached = session.run(case.statements, case.settings | DISABLED), {"stock succeeded"}
    for switch in case.switches:
        ours = session.run(case.statements, case.settings | ENABLED | switch | LOG_PLANS)
        if ours.error and not ours.error.sqlstate:
            return Verdict(error_failure("the extension", ours.error))
        # Which rows a parallel plan comes to can depend on timing, so stock may have succeeded by luck.
        for _ in range(STOCK_RERUNS):
            if ours.error and not stock.error:
                stock = session.run(case.statements, case.settings | DISABLED)
        if stock.error:
            is_foreseen = stock.error.sqlstate in case.sqlstates
            return Verdict(None if is_foreseen else error_failure("stock", stock.error), {"stock failed"})
        if failure := against_stock(ours, stock, ()) or warning_in(ours):
            return Verdict(replace(failure, detail=f"{failure.detail} under {switch}"))
        reached |= situations(ours.plans) | ({"rows"} if ours.rows else set())
    if reached & {"switch", "lookup loaded"}:
        reached.add("switch or loaded lookup")
    return Verdict(None, reached)


def warning_in(outcome: Outcome) -> Failure | None:
    """PostgreSQL reports leaked files, pins and snapshots as warnings."""
    return Failure("warning", outcome.warnings[0]) if outcome.warnings else None


def run_case(session: Session, case: Case) -> Verdict:
    session.load(case)
    if case.has_own_plan:
        return against_own_plan(session, case)
    settings = FORCED | case.settings
    reached: set[str] = set()
    ours = session.run(case.statements, settings | LOG_PLANS)
    if case.pairwise:
        failure = against_pairs(session, ours, case.pairwise)
    else:
        stock = session.run(case.stock(), STOCK | case.stock_settings)
        failure = against_stock(ours, stock, case.sqlstates)
        for switch in case.switches if not failure else []:
            unforced = session.run(case.statements, settings | switch | LOG_PLANS)
            if failure := against_stock(unforced, stock, case.sqlstates) or warning_in(unforced):
                failure = replace(failure, detail=f"{failure.detail} under {switch}")
            reached |= switch_situations(unforced.plans)
        if failure and failure.kind == "wrong rows" and has_two_answers(session, case.statements):
            return Verdict(None, {"no single answer in stock"})
        if failure and fails_in_stock_index(session, case, ours):
            return Verdict(None, {"no single answer in stock"})
    if case.has_one_answer:
        failure = failure or against_itself(session, case, ours)
    if failure := failure or warning_in(ours):
        return Verdict(failure)
    try:
        plans = session.explain(case.statements[-1], settings) if ours.error else ours.plans
        if case.is_explained:
            session.explain(case.statements[0], settings)
    except psycopg.Error as error:
        return Verdict(error_failure("EXPLAIN", error))
    if detail := check_plans(plans, case.joins, case.lookups, case.is_declined):
        return Verdict(Failure("wrong plan", detail))
    if ours.error:
        return Verdict(None, {"expected error"})
    return Verdict(None, reached | situations(plans) | ({"rows"} if ours.rows else set()))
