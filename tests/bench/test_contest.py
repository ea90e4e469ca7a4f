"""Judging times that are noisy or cut short, with scripted sessions in place of a server."""

from pathlib import Path

import pytest

import contest
import targets
from sessions import Plan, Run
from statements import Statement
from stock_cache import StockCache
from targets import Outcome, Side

STATEMENT = Statement("name", "group", "schema", "SELECT 1")


class Scripted:
    """Takes the given times in turn, and the last one from then on."""

    def __init__(self, seconds: list[float], answer: str) -> None:
        self.seconds, self.answer = seconds, answer

    def run(self, statement: Statement, limit: float, rival: str = "") -> Run:
        seconds = self.seconds.pop(0) if len(self.seconds) > 1 else self.seconds[0]
        return Run(limit, timed_out=True) if seconds > limit else Run(seconds, answer=self.answer)

    def plan(self, statement: Statement, limit: float) -> Plan:
        return Plan("", 0.001)


def measure(
    off: list[float], on: list[float], answer: str = "1", known: Side | None = None, statement: Statement = STATEMENT
) -> Outcome:
    sessions = iter([Scripted(off, "1"), Scripted(on, answer)])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(contest, "Session", lambda *_: next(sessions))
        return contest.Contest("64MB", "", [], contest.Effort(timeout=1, runs=1, enough=0)).measure(statement, known)


@pytest.mark.parametrize(
    ("ours", "other", "missed"),
    [
        (Run(1.304), Run(1), False),
        (Run(1.306), Run(1), True),
        (Run(2, timed_out=True), Run(1), True),
        (Run(1, timed_out=True), Run(1), None),
        (Run(1), Run(1, timed_out=True), False),
        (Run(2), Run(1, timed_out=True), None),
        (Run(2, timed_out=True), Run(1, timed_out=True), None),
    ],
)
def test_a_bound_decides_only_what_it_proves(ours: Run, other: Run, missed: bool | None) -> None:
    assert targets.SLOWER.is_missed(ours, other) is missed


@pytest.mark.parametrize(
    ("off", "on", "slower", "much_slower"),
    [
        ([0.1], [0.3, 0.3, 0.1], False, False),
        ([0.1], [0.2], True, False),
        ([0.9], [100], True, True),
        ([100], [3], False, False),
        ([1.1], [3.5], True, True),
        ([3], [100], True, True),
        ([100], [100], None, None),
    ],
)
def test_verdicts(off: list[float], on: list[float], slower: bool | None, much_slower: bool | None) -> None:
    verdicts = measure(off, on).verdicts()
    assert (verdicts["slower"], verdicts["much slower"]) == (slower, much_slower)


def test_answers() -> None:
    assert not measure([0.1], [0.1]).differs()
    assert measure([0.1], [0.1], answer="2").differs()
    assert not measure([100], [0.1]).is_checked()


def test_the_best_rival_counts() -> None:
    outcome = measure([100, 0.5, 0.7], [0.1], statement=Statement("n", "g", "s", "", rivals=("a", "b"), gain=10))
    assert (outcome.off.rival, outcome.off.time.seconds, outcome.verdicts()["small gain"]) == ("b", 0.5, True)


def test_a_cached_time_alone_makes_no_miss(tmp_path: Path) -> None:
    StockCache(tmp_path / "cache").put("key", measure([0.1], [0.1]).off)
    cache = StockCache(tmp_path / "cache")
    assert cache.get("other") is None
    assert measure([0.5], [0.1], known=cache.get("key")).off.time == Run(0.1, answer="1")
    assert measure([0.5], [0.5], known=cache.get("key")).verdicts()["slower"] is False
