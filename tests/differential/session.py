"""A connection that returns the rows of statements together with the plans that ran."""

import json
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import psycopg
from psycopg.pq import TransactionStatus

from .case import SESSION, Case
from .settings import Settings, set_statements

Plan = dict[str, Any]
Values = tuple[str | None, ...]
Rows = Counter[tuple[int, Values]]  # keyed by the statement's position and the row as text

# EXPLAIN would run a statement a second time, and cannot look inside a cursor.
LOG_PLANS: Settings = {
    "auto_explain.log_min_duration": "0",
    "auto_explain.log_format": "json",
    "auto_explain.log_level": "notice",
    "auto_explain.log_timing": "off",
    "auto_explain.log_verbose": "on",
}
GUARDS: Settings = {"statement_timeout": "60s", "log_min_messages": "fatal", "log_min_error_statement": "panic"}
RECOVERY_SECONDS = 30


@dataclass
class Outcome:
    rows: Rows = field(default_factory=Counter)
    plans: list[Plan] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: psycopg.Error | None = None


def connect(database: str | None = None) -> psycopg.Connection:
    return psycopg.connect(dbname=database, autocommit=True, prepare_threshold=None)


class Session:
    """Owns a database of its own, with or without PostGIS."""

    def __init__(self, postgis: bool) -> None:
        self.database = "differential_postgis" if postgis else "differential_plain"
        self.outcome = Outcome()
        with connect() as admin:
            admin.execute(f"DROP DATABASE IF EXISTS {self.database}")
            admin.execute(f"CREATE DATABASE {self.database} TEMPLATE template0")
        self.open()
        self.db.execute("CREATE EXTENSION postgis;" * postgis + "CREATE EXTENSION spatial_join")

    def open(self) -> None:
        self.db = connect(self.database)
        self.db.add_notice_handler(self.on_notice)
        self.db.execute("LOAD 'auto_explain'; LOAD 'spatial_join'")

    def reopen(self) -> None:
        """Wait for the server to recover from a crash."""
        for _ in range(RECOVERY_SECONDS * 2):
            time.sleep(0.5)
            with suppress(psycopg.OperationalError):
                return self.open()
        self.open()

    def on_notice(self, notice: psycopg.errors.Diagnostic) -> None:
        message = notice.message_primary or ""
        if notice.source_function == "explain_ExecutorEnd":
            self.outcome.plans.append(json.loads(message[message.index("{") :])["Plan"])
        elif notice.severity_nonlocalized == "WARNING":
            self.outcome.warnings.append(message)

    def reset(self, settings: Settings) -> None:
        try:
            if self.db.info.transaction_status != TransactionStatus.IDLE:
                self.db.execute("ROLLBACK")
            self.db.execute("DISCARD ALL")
        except psycopg.OperationalError:
            self.reopen()
        self.db.execute(";".join([*SESSION, *set_statements(GUARDS | settings)]))

    def algorithms(self) -> list[str]:
        query = "SELECT unnest(enumvals) FROM pg_settings WHERE name = 'spatial_join.algorithm'"
        return [name for (name,) in self.db.execute(query)]

    def load(self, case: Case) -> None:
        self.reset({})
        self.db.execute(";".join(case.setup()))

    def run(self, statements: list[str], settings: Settings) -> Outcome:
        self.reset(settings)
        outcome = self.outcome = Outcome()
        try:
            for position, sql in enumerate(statements):
                if result := self.db.execute(sql).pgresult:
                    for row in range(result.ntuples):
                        values = (result.get_value(row, column) for column in range(result.nfields))
                        outcome.rows[position, tuple(v if v is None else v.decode() for v in values)] += 1
        except psycopg.Error as error:
            outcome.error = error
        self.outcome = Outcome()
        return outcome

    def explain(self, sql: str, settings: Settings) -> list[Plan]:
        self.reset(settings)
        return [plans[0]["Plan"] for (plans,) in self.db.execute(f"EXPLAIN (VERBOSE, FORMAT json) {sql}")]
