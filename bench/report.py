"""Print the table of times, and how many times faster we are."""

import statistics
from dataclasses import dataclass

from engines import OURS, PEERS, STOCK, Timing, fastest
from measure import Results

Column = tuple[str, str | None]  # an engine, and one of its modes or None for the fastest

NAME_WIDTH = 26
CELL_WIDTH = 14
LEGEND = "Seconds. ! differs from stock's answer, * planned without a spatial join node, > timed out."


def columns(engines: list[str], split: tuple[str, ...]) -> list[Column]:
    return [
        (e, mode) for e in engines for mode in (("serial", "parallel") if e in split and e not in PEERS else (None,))
    ]


def line(name: str, cells: list[str], note: str = "") -> None:
    print(f"{name:{NAME_WIDTH}}{''.join(f'{cell:>{CELL_WIDTH}}' for cell in cells)}  {note}".rstrip(), flush=True)


def print_header(shown: list[Column]) -> None:
    print(LEGEND)
    line("workload", [engine for engine, _ in shown], "answer")
    if any(mode for _, mode in shown):
        line("", [mode or "" for _, mode in shown])


def time_cell(results: Results, engine: str, mode: str | None) -> str:
    timings = results.timings[engine]
    if not timings:
        return "-"
    timing = timings[mode] if mode else fastest(timings.values())
    if timing.failed:
        return "error"
    if timing.timed_out:
        return f">{timing.seconds:.3g}"
    return f"{timing.seconds:.3f}" + "!" * results.differs(engine) + "*" * (engine == OURS and not timing.used_our_node)


def print_row(name: str, results: Results, shown: list[Column]) -> None:
    ours = results.best((OURS,))
    answer = results.expected or (ours.answer if ours else "")
    line(name, [time_cell(results, *column) for column in shown], f"{answer} {results.source or 'UNCHECKED'}")


@dataclass(frozen=True)
class Speedup:
    ratio: float
    bound: str  # ">" if a rival timed out, "<" if we did, both if the ratio says nothing

    def __str__(self) -> str:
        return "?" if len(self.bound) > 1 else f"{self.bound}{self.ratio:.2f}x"


def ratio(above: Timing | None, below: Timing | None) -> Speedup | None:
    if not (above and below):
        return None
    return Speedup(above.seconds / below.seconds, ">" * above.timed_out + "<" * below.timed_out)


def speedup(results: Results, rivals: tuple[str, ...]) -> Speedup | None:
    return ratio(results.best(rivals), results.best((OURS,)))


def mean(speedups: list[Speedup]) -> Speedup:
    bound = "".join({sign for speedup in speedups for sign in speedup.bound})
    return Speedup(statistics.geometric_mean(speedup.ratio for speedup in speedups), bound)


def mean_cell(speedups: list[Speedup]) -> str:
    return f"{mean(speedups)} ({len(speedups)})" if speedups else "-"


def joins(workloads: dict[str, Results]) -> dict[str, Results]:
    return {name: results for name, results in workloads.items() if not name.startswith("guard_")}


def print_summary(workloads: dict[str, Results]) -> None:
    rivals = (STOCK, PEERS, STOCK + PEERS)
    rows = {name: [speedup(results, group) for group in rivals] for name, results in workloads.items()}
    if not any(any(row) for row in rows.values()):
        return
    print()
    line("times faster than", ["better stock", "best peer", "best of all"])
    for name, row in rows.items():
        line(name, [str(cell or "-") for cell in row])
    counted = [rows[name] for name in joins(workloads)]
    means = [mean_cell([cell for cell in column if cell]) for column in zip(*counted, strict=True)]
    if means:
        line("geometric mean (of)", means, "guards left out" * (len(counted) < len(rows)))


def print_checks(workloads: dict[str, Results]) -> None:
    ours = {name: results for name, results in workloads.items() if results.timings.get(OURS)}
    wrong = [name for name, results in ours.items() if results.differs(OURS)]
    unchecked = [name for name, results in ours.items() if not results.is_checked()]
    if ours:
        print(f"\n{len(ours) - len(wrong) - len(unchecked)} of our {len(ours)} answers are checked and equal stock's.")
    for label, names in [("WRONG", wrong), ("UNCHECKED", unchecked)]:
        if names:
            print(f"{label}: {', '.join(names)}")


def chart_rows(workloads: dict[str, Results]) -> dict[str, dict[str, tuple[float, bool]]]:
    groups = {"better stock": STOCK, "best peer": PEERS, OURS: (OURS,)}
    return {
        name: {label: (it.seconds, it.timed_out) for label, group in groups.items() if (it := results.best(group))}
        for name, results in joins(workloads).items()
    }
