"""Print the table of times and the closing summary."""

import statistics
from dataclasses import dataclass

from engines import OURS, PEERS, STOCK, Answer, Timing, Timings, fastest

Results = dict[str, Timings]  # one workload's, by engine
Column = tuple[str, str | None]  # an engine, and one of its modes or None for the fastest

NAME_WIDTH = 24
CELL_WIDTH = 14
LEGEND = "Seconds. ! differs from stock's answer, * planned without a spatial join node, > timed out."


def answers(results: Results, engines: tuple[str, ...]) -> list[Answer]:
    return [timing.answer for engine in engines for timing in results.get(engine, {}).values() if timing.answer]


def differs(results: Results, engine: str) -> bool:
    expected = answers(results, STOCK)
    return bool(expected) and any(answer != expected[0] for answer in answers(results, (engine,)))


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
    if not results[engine]:
        return "-"
    timing = results[engine][mode] if mode else fastest(results[engine].values())
    if timing.timed_out:
        return f">{timing.seconds:g}"
    return (
        f"{timing.seconds:.3f}" + "!" * differs(results, engine) + "*" * (engine == OURS and not timing.used_our_node)
    )


def print_row(name: str, results: Results, shown: list[Column]) -> None:
    expected, others = answers(results, STOCK), answers(results, tuple(results))
    note = str(expected[0]) if expected else f"unchecked {others[0] if others else ''}"
    line(name, [time_cell(results, *column) for column in shown], note)


@dataclass(frozen=True)
class Speedup:
    ratio: float
    bound: str  # ">" if a rival timed out, "<" if we did, both if the ratio says nothing

    def __str__(self) -> str:
        return "?" if len(self.bound) > 1 else f"{self.bound}{self.ratio:.2f}x"


def best(results: Results, engines: tuple[str, ...]) -> Timing | None:
    timings = [timing for engine in engines for timing in results.get(engine, {}).values()]
    return fastest(timings) if timings else None


def speedup(results: Results, rivals: tuple[str, ...]) -> Speedup | None:
    ours, rival = best(results, (OURS,)), best(results, rivals)
    if not (ours and rival):
        return None
    return Speedup(rival.seconds / ours.seconds, ">" * rival.timed_out + "<" * ours.timed_out)


def mean_cell(speedups: list[Speedup]) -> str:
    if not speedups:
        return "-"
    bound = "".join({sign for speedup in speedups for sign in speedup.bound})
    return f"{Speedup(statistics.geometric_mean(s.ratio for s in speedups), bound)} ({len(speedups)})"


def print_summary(workloads: dict[str, Results]) -> None:
    rivals = (STOCK, PEERS, STOCK + PEERS, ("floor",))
    rows = {name: [speedup(results, group) for group in rivals] for name, results in workloads.items()}
    if not any(any(row) for row in rows.values()):
        return
    print()
    line("times faster than", ["better stock", "best peer", "best of all", "floor"])
    for name, row in rows.items():
        line(name, [str(cell or "-") for cell in row], "WRONG ANSWER" * differs(workloads[name], OURS))
    joins = [row for name, row in rows.items() if not name.startswith("guard_")]
    means = [mean_cell([cell for cell in column if cell]) for column in zip(*joins, strict=True)]
    if means:
        line("geometric mean (of)", means, "guards left out" * (len(joins) < len(rows)))


def chart_rows(workloads: dict[str, Results]) -> dict[str, dict[str, tuple[float, bool]]]:
    groups = {"better stock": STOCK, "best peer": PEERS, OURS: (OURS,)}
    return {
        name: {label: (it.seconds, it.timed_out) for label, group in groups.items() if (it := best(results, group))}
        for name, results in workloads.items()
        if not name.startswith("guard_")
    }
