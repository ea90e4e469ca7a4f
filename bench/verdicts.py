"""Our targets for speed, and whether a run meets them. README.md defines the figures."""

from collections.abc import Callable
from dataclasses import dataclass

import report
from engines import OURS, PEERS
from measure import Results
from report import Speedup

LARGE = 1_000_000  # input rows


def over_peers(results: Results) -> Speedup | None:
    return report.speedup(results, PEERS)


def over_floor(results: Results) -> Speedup | None:
    return report.ratio(results.best((OURS,)), results.best(("floor",)))


def parallel_gain(results: Results) -> Speedup | None:
    ours = results.timings.get(OURS, {})
    return report.ratio(ours.get("serial"), ours.get("parallel"))


def gain_of_two(results: Results) -> Speedup | None:
    gain = parallel_gain(results)
    return gain if gain and results.timings[OURS]["parallel"].processes <= 2 else None


def serial_share(results: Results) -> Speedup | None:
    """Amdahl's law, solved for the share that more processes do not shorten: the Karp-Flatt metric."""
    gain = parallel_gain(results)
    if not gain:
        return None
    processes = results.timings[OURS]["parallel"].processes
    if processes == 1:
        return Speedup(1, "")
    return Speedup((processes / gain.ratio - 1) / (processes - 1), gain.bound.translate(str.maketrans("<>", "><")))


@dataclass(frozen=True)
class Target:
    name: str
    figure: Callable[[Results], Speedup | None]
    is_minimum: bool
    limit: float
    only_large: bool = False
    is_share: bool = False

    def show(self, figure: Speedup) -> str:
        return f"{figure.bound}{figure.ratio:.0%}" if self.is_share and len(figure.bound) < 2 else str(figure)

    def applies(self, results: Results) -> bool:
        return not self.only_large or results.input_rows >= LARGE

    def is_met(self, figure: Speedup | None) -> bool | None:
        """None without a figure, or where a time-out leaves it open."""
        if not figure:
            return None
        is_above = figure.ratio >= self.limit if self.is_minimum else figure.ratio > self.limit
        return None if ("<" if is_above else ">") in figure.bound else is_above == self.is_minimum

    def __str__(self) -> str:
        return f"{self.name} {'>=' if self.is_minimum else '<='} {self.show(Speedup(self.limit, ''))}"


TARGETS = (
    Target("peer / ours", over_peers, is_minimum=True, limit=2),
    Target("ours / floor", over_floor, is_minimum=False, limit=3, only_large=True),
    Target("one / two", gain_of_two, is_minimum=True, limit=1.7, only_large=True),
    Target("serial share", serial_share, is_minimum=False, limit=0.1, is_share=True),
)
MEAN = Target("peer / ours", over_peers, is_minimum=True, limit=5)
WORDS = {True: "met", False: "MISSED", None: "open"}


def cell(target: Target, results: Results) -> str:
    figure = target.figure(results)
    if not figure:
        return "-"
    return target.show(figure) if target.applies(results) else f"({target.show(figure)})"


def note(results: Results) -> str:
    best = results.best(PEERS)
    return next((peer for peer in PEERS if best and not best.timed_out and results.best((peer,)) is best), "")


def verdict(target: Target, workloads: dict[str, Results]) -> str:
    outcomes = {name: target.is_met(target.figure(it)) for name, it in workloads.items() if target.applies(it)}
    names = {outcome: [name for name in outcomes if outcomes[name] is outcome] for outcome in WORDS}
    overall = False if names[False] else None if names[None] or not outcomes else True
    rest = "".join(f"; {WORDS[it].lower()}: {', '.join(names[it])}" for it in (False, None) if names[it])
    scope = "with a million rows" if target.only_large else "workloads"
    return f"{WORDS[overall]:7}{target} on {len(names[True])} of {len(outcomes)} {scope}{rest}"


def mean_verdict(figures: list[Speedup]) -> str:
    return f"{WORDS[MEAN.is_met(report.mean(figures))]:7}{MEAN} by geometric mean: {report.mean_cell(figures)}"


def print_all(workloads: dict[str, Results]) -> None:
    measured = [target for target in TARGETS if any(map(target.figure, workloads.values()))]
    if not measured:
        return
    print("\nA figure in brackets has no target, because its inputs have under a million rows.")
    report.line("targets", [target.name for target in measured], "best peer" * (TARGETS[0] in measured))
    for name, results in workloads.items():
        report.line(name, [cell(target, results) for target in measured], note(results))
    print()
    if figures := [figure for figure in map(over_peers, workloads.values()) if figure]:
        print(mean_verdict(figures))
    for target in measured:
        print(verdict(target, workloads))
