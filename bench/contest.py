"""Measure one statement off, on and forced, for as long as it takes to judge it."""

from dataclasses import dataclass

import targets
from sessions import SETTINGS, Session
from statements import Statement
from targets import Outcome, Side

PLANNINGS = 3
# A seeming miss is measured again, and fewer times once that has taken long.
LEAST_RETRIES, RETRIES = 2, 5
RETRY_SECONDS = 3.0
# Where stock times out, we get this many times as long, and then stock gets as long as we took.
OVERTIME = 4


@dataclass(frozen=True)
class Effort:
    timeout: float
    runs: int
    enough: float  # seconds; runs that add up to this are not repeated


class Contest:
    def __init__(self, settings: str, library: str, algorithms: list[str], effort: Effort) -> None:
        common = SETTINGS[settings]
        self.effort = effort
        self.off, self.on = Session(common, None), Session(common, library)
        self.forced = {
            name: Session(common | {"spatial_join.force": True, "spatial_join.algorithm": name}, library)
            for name in algorithms
        }

    def close(self) -> None:
        for session in (self.off, self.on, *self.forced.values()):
            session.db.close()

    def measure(self, statement: Statement, known: Side | None = None) -> Outcome:
        """`known` is what an earlier run measured of stock."""
        outcome = Outcome(known or Side(), Side(), {name: Side() for name in self.forced}, statement.gain)
        # Planning comes first, and so fills each backend's caches for the runs.
        for _ in range(PLANNINGS):
            self.plan_both(statement, outcome)
        if not known:
            self.find_best_of_stock(statement, outcome.off)
        self.run_ours(statement, outcome)
        self.extend_stock(statement, outcome)
        for _ in range(self.effort.runs - 1):
            if not known and self.is_quick(outcome.off):
                self.run_stock(statement, outcome.off)
            if self.is_quick(outcome.on):
                self.run_ours(statement, outcome)
        self.run_forced(statement, outcome)
        self.confirm_times(statement, outcome, stock_is_old=known is not None)
        self.confirm_planning(statement, outcome)
        return outcome

    def timeout(self, statement: Statement) -> float:
        return self.effort.timeout * statement.patience

    def is_quick(self, side: Side) -> bool:
        return bool(side.answers()) and sum(run.seconds for run in side.runs) < self.effort.enough

    def plan_both(self, statement: Statement, outcome: Outcome) -> None:
        for session, side in ((self.off, outcome.off), (self.on, outcome.on)):
            side.plans.append(session.plan(statement, OVERTIME * self.timeout(statement)))

    def find_best_of_stock(self, statement: Statement, off: Side) -> None:
        for rival in (*statement.rivals, ""):
            limit = off.time.seconds if off.answers() else self.timeout(statement)
            off.runs.append(self.off.run(statement, limit, rival))
            if off.time is off.runs[-1]:
                off.rival = rival

    def run_stock(self, statement: Statement, off: Side, limit: float = 0) -> None:
        off.runs.append(self.off.run(statement, max(limit, self.timeout(statement)), off.rival))

    def run_ours(self, statement: Statement, outcome: Outcome) -> None:
        # The limit is high enough that reaching it misses every target, if stock finished.
        stock, timeout = outcome.off.time, self.timeout(statement)
        limit = OVERTIME * timeout if stock.timed_out else 1.1 * targets.MUCH_SLOWER.allows(stock.seconds)
        outcome.on.runs.append(self.on.run(statement, max(limit, timeout)))

    def extend_stock(self, statement: Statement, outcome: Outcome) -> None:
        """Give more time where stock's time-out leaves the limits open."""
        if outcome.off.time.timed_out and outcome.on.time.seconds > targets.SLOWER.allows(outcome.off.time.seconds):
            self.run_stock(statement, outcome.off, outcome.on.time.seconds)
            if outcome.on.time.timed_out and outcome.off.answers():
                self.run_ours(statement, outcome)

    def run_forced(self, statement: Statement, outcome: Outcome) -> None:
        """A forced plan matters only if it beats the chosen one, so it gets little more time than that took."""
        for name, session in self.forced.items():
            session.plan(statement, self.timeout(statement))
            outcome.forced[name].runs.append(session.run(statement, 1.2 * outcome.on.time.seconds + 0.05))

    def confirm_times(self, statement: Statement, outcome: Outcome, stock_is_old: bool) -> None:
        """Noise only ever adds time, so a true miss survives more runs of both sides."""
        spent = 0.0
        for retries in range(RETRIES):
            missed = {name for name, verdict in outcome.verdicts().items() if verdict} - {"slow planning"}
            if not missed or (spent > RETRY_SECONDS and retries >= LEAST_RETRIES):
                return
            if missed - {"behind forced"}:
                limit = 2 * outcome.off.time.seconds
                if stock_is_old:
                    # The machine may have been quieter when the cache was written.
                    outcome.off.runs, stock_is_old = [], False
                self.run_stock(statement, outcome.off, limit)
            self.run_ours(statement, outcome)
            if "behind forced" in missed:
                self.run_forced(statement, outcome)
            spent += outcome.on.runs[-1].seconds

    def confirm_planning(self, statement: Statement, outcome: Outcome) -> None:
        spent = 0.0
        for _ in range(PLANNINGS * RETRIES):
            if not outcome.verdicts().get("slow planning") or spent > RETRY_SECONDS:
                return
            self.plan_both(statement, outcome)
            spent += outcome.on.plans[-1].seconds

    def show(self, statement: Statement) -> None:
        script = ";\n".join(filter(None, statement.commands()))
        print(f"BEGIN;\nSET LOCAL search_path = {statement.schema}, public;\n{script};\nROLLBACK;")
        sessions = [(f"off, after {rival}", self.off, rival) for rival in statement.rivals]
        sessions += [("off", self.off, ""), ("on", self.on, "")]
        sessions += [(f"forced {name}", session, "") for name, session in self.forced.items()]
        for label, session, rival in sessions:
            session.plan(statement, self.timeout(statement), rival)
            print(f"\n-- {label}\n{session.analyze(statement, OVERTIME * self.timeout(statement), rival)}", flush=True)
