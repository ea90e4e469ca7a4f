"""Run one case and judge it."""

from dataclasses import dataclass, field

import psycopg

from .case import Case, Pairwise
from .pairwise import find_bounds, has_two_answers, is_allowed, judge_rows
from .plans import check_plans, situations
from .session import LOG_PLANS, Outcome, Session
from .settings import FORCED, STOCK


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


def against_stock(ours: Outcome, stock: Outcome) -> Failure | None:
    if stock.error:
        return error_failure("stock", stock.error)
    if ours.error:
        return error_failure("the extension", ours.error)
    if ours.rows == stock.rows:
        return None
    missing, extra = ([row for _, row in rows.elements()] for rows in (stock.rows - ours.rows, ours.rows - stock.rows))
    return Failure("wrong rows", f"{len(missing)} missing {missing[:5]}, {len(extra)} extra {extra[:5]}")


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


def run_case(session: Session, case: Case) -> Verdict:
    session.load(case)
    settings = FORCED | case.settings
    ours = session.run(case.statements, settings | LOG_PLANS)
    if case.pairwise:
        failure = against_pairs(session, ours, case.pairwise)
    else:
        stock = session.run(case.stock_statements or case.statements, STOCK | case.stock_settings)
        failure = against_stock(ours, stock)
        if failure and failure.kind == "wrong rows" and has_two_answers(session, case.statements):
            return Verdict(None, {"no single answer in stock"})
    if failure:
        return Verdict(failure)
    # PostgreSQL reports leaked files, pins and snapshots as warnings.
    if ours.warnings:
        return Verdict(Failure("warning", ours.warnings[0]))
    plans = session.explain(case.statements[-1], settings) if ours.error else ours.plans
    if detail := check_plans(plans, case.joins):
        return Verdict(Failure("wrong plan", detail))
    if ours.error:
        return Verdict(None, {"expected error"})
    return Verdict(None, situations(plans) | ({"rows"} if ours.rows else set()))
