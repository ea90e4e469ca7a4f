"""Run and plan statements in one connection, under a time-out, leaving the data as it was."""

import contextlib
import math
import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import psycopg

import engines
from statements import Statement

SETTINGS: dict[str, dict[str, object]] = {
    memory + "-jit" * jit + "-serial" * (not workers): {
        "work_mem": memory,
        "jit": jit,
        "max_parallel_workers_per_gather": workers,
    }
    for memory in ("64MB", "4MB")
    for jit in (False, True)
    for workers in (2, 0)
}
RECOVERY_SECONDS = 120
SEND_PLANS = """LOAD 'auto_explain'; SET LOCAL auto_explain.log_min_duration = 0;
    SET LOCAL auto_explain.log_level = notice; SET LOCAL auto_explain.log_nested_statements = on;
    SET LOCAL auto_explain.log_analyze = on; SET LOCAL auto_explain.log_timing = off"""


@dataclass(frozen=True)
class Run:
    seconds: float
    timed_out: bool = False  # then `seconds` is only a lower bound
    answer: str | None = None
    error: str | None = None


@dataclass(frozen=True)
class Plan:
    text: str
    seconds: float
    timed_out: bool = False


def first_rows(cursor: psycopg.Cursor[Any]) -> list[Any]:
    """The rows of the first command that returns any, such as a FETCH between DECLARE and CLOSE."""
    while cursor.description is None and cursor.nextset():
        pass
    return cursor.fetchall()


class Session:
    def __init__(self, settings: Mapping[str, object], library: str | None) -> None:
        """Without a library, this is stock PostgreSQL."""
        self.settings, self.library = settings, library
        try:
            self.db = self.connect()
        except psycopg.Error as error:
            raise SystemExit(str(error)) from None

    def connect(self) -> psycopg.Connection:
        db = engines.connect(self.settings, self.library is not None, library=self.library or engines.OURS)
        # The first use of JIT loads LLVM, which no statement should pay for.
        db.execute("BEGIN; SET LOCAL jit_above_cost = 0; SELECT sum(i) FROM generate_series(1, 2) i; COMMIT")
        return db

    def reconnect(self) -> None:
        """A cancel stays pending inside PostGIS, and would hit a later statement. A crash needs time to recover."""
        self.db.close()
        deadline = time.monotonic() + RECOVERY_SECONDS
        while self.db.closed:
            try:
                self.db = self.connect()
            except psycopg.OperationalError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.5)

    @contextlib.contextmanager
    def transaction(self, schema: str, setup: str) -> Iterator[None]:
        begin = f"BEGIN; SET LOCAL search_path = {schema}, public"
        try:
            self.db.execute(begin)
        except psycopg.OperationalError:
            # A crash in another session ends this one too.
            self.reconnect()
            self.db.execute(begin)
        try:
            self.db.execute(setup)
            yield
            self.db.execute("ROLLBACK")
        except psycopg.Error:
            self.reconnect()
            raise

    def fetch(self, statement: Statement, prefix: str, limit: float, rival: str) -> tuple[Run, list[tuple[str]]]:
        start = math.inf
        setup, sql = statement.commands(prefix)
        try:
            with self.transaction(statement.schema, f"{rival}; {setup}"):
                self.db.execute(f"SET LOCAL statement_timeout = {math.ceil(limit * 1000)}")
                start = time.perf_counter()
                rows = first_rows(self.db.execute(sql))
                seconds = time.perf_counter() - start
        except psycopg.Error as error:
            # GEOS reports a cancel in its own words.
            was_cancelled = isinstance(error, psycopg.errors.QueryCanceled) or "interrupted" in str(error).lower()
            if was_cancelled and time.perf_counter() - start >= limit:
                return Run(limit, timed_out=True), []
            return Run(limit, error=str(error).splitlines()[0]), []
        return Run(seconds, answer=str(rows)), rows

    def restore(self, statement: Statement) -> None:
        for table in statement.updated_tables():
            # The dead rows of an update that was rolled back would slow the next run.
            self.db.execute(f"VACUUM FULL {statement.schema}.{table}")
            self.db.execute(f"VACUUM {statement.schema}.{table}")

    def run(self, statement: Statement, limit: float, rival: str = "") -> Run:
        """The time includes planning."""
        run, _ = self.fetch(statement, "", limit, rival)
        self.restore(statement)
        return run

    def plan(self, statement: Statement, limit: float, rival: str = "") -> Plan:
        # Changes follow the planning, which would leave nothing to time.
        unchanged = replace(statement, changes=())
        run, rows = self.fetch(unchanged, "EXPLAIN (SUMMARY) ", limit, rival)
        text = "\n".join(line for (line,) in rows)
        if found := re.search(r"^Planning Time: ([\d.]+) ms", text, re.M):
            return Plan(text, float(found[1]) / 1000)
        return Plan(run.error or "Planning timed out.", limit, timed_out=True)

    def fetch_called_plans(self, statement: Statement, limit: float, rival: str) -> tuple[Run, list[tuple[str]]]:
        """EXPLAIN ANALYZE would fetch all rows, so auto_explain reports on the call itself."""
        plans: list[tuple[str]] = []
        self.db.add_notice_handler(lambda notice: plans.append((notice.message_primary or "",)))
        run, _ = self.fetch(replace(statement, before=(*statement.before, SEND_PLANS)), "", limit, rival)
        # Only a new connection is rid of auto_explain.
        self.reconnect()
        return run, plans if run.answer else []

    def analyze(self, statement: Statement, limit: float, rival: str = "") -> str:
        """The plan with its actual rows, or without them if the statement does not finish."""
        if statement.caller:
            run, rows = self.fetch_called_plans(statement, limit, rival)
        else:
            run, rows = self.fetch(statement, "EXPLAIN (ANALYZE, TIMING off) ", limit, rival)
        self.restore(statement)
        if not rows:
            return f"{run.error or f'Timed out after {limit:g} s.'}\n{self.plan(statement, limit, rival).text}"
        return "\n".join(line for (line,) in rows)
