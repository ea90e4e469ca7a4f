"""The limits that our times must keep, and what can be said of them when a time is only a bound."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from sessions import Plan, Run

Time = Run | Plan


@dataclass(frozen=True)
class Limit:
    ratio: float
    slack: float  # seconds

    def __str__(self) -> str:
        return f"{self.ratio:g}x + {self.slack * 1000:g} ms"

    def allows(self, other: float) -> float:
        return self.ratio * other + self.slack

    def is_missed(self, ours: Time, other: Time) -> bool | None:
        """None where a time-out leaves it open."""
        is_over = ours.seconds > self.allows(other.seconds)
        is_open = other.timed_out if is_over else ours.timed_out
        return None if is_open else is_over


SLOWER = Limit(1.3, 0.005)
MUCH_SLOWER = Limit(2, 0.005)
PLANNING = Limit(1.5, 0.001)
BEHIND_FORCED = Limit(2, 0.005)


def best(runs: Iterable[Run]) -> Run:
    """The fastest run that finished, or else the highest bound."""
    return min(runs, key=lambda run: (bool(run.error), run.timed_out, -run.seconds if run.timed_out else run.seconds))


@dataclass
class Side:
    """All measurements of a statement under one kind of session."""

    runs: list[Run] = field(default_factory=list)
    plans: list[Plan] = field(default_factory=list)
    rival: str = ""

    @property
    def time(self) -> Run:
        return best(self.runs)

    @property
    def plan(self) -> Plan:
        return min(self.plans, key=lambda plan: (plan.timed_out, plan.seconds))

    def answers(self) -> set[str]:
        return {run.answer for run in self.runs if run.answer is not None}


@dataclass
class Outcome:
    off: Side
    on: Side
    forced: dict[str, Side]  # by algorithm
    gain: float | None = None

    def sides(self) -> list[Side]:
        return [self.off, self.on, *self.forced.values()]

    def error(self) -> str | None:
        return next((run.error for side in self.sides() for run in side.runs if run.error), None)

    def differs(self) -> bool:
        return len({answer for side in self.sides() for answer in side.answers()}) > 1

    def is_checked(self) -> bool:
        return bool(self.off.answers() and self.on.answers())

    def best_forced(self) -> Run:
        # Of several bounds, only the lowest holds for all algorithms.
        return min((side.time for side in self.forced.values()), key=lambda run: (run.timed_out, run.seconds))

    def verdicts(self) -> dict[str, bool | None]:
        """For each limit that applies, whether it is missed."""
        if self.error():
            return {}
        found = {
            "slower": SLOWER.is_missed(self.on.time, self.off.time),
            "much slower": MUCH_SLOWER.is_missed(self.on.time, self.off.time),
            "slow planning": PLANNING.is_missed(self.on.plan, self.off.plan),
        }
        if self.forced:
            found["behind forced"] = BEHIND_FORCED.is_missed(self.on.time, self.best_forced())
        if self.gain:
            # Stock's time has the usual slack, since a newer PostgreSQL may need only a millisecond.
            limit = Limit(1 / self.gain, SLOWER.slack / self.gain)
            found["small gain"] = limit.is_missed(self.on.time, self.off.time)
        return found
