"""Print statements' times off and on, and how they stand against the targets."""

from dataclasses import dataclass
from typing import Any

import engines
import report
import targets
from statements import Statement
from targets import Outcome, Side

LEGEND = "Milliseconds. gain is off over on. > and < mark bounds from time-outs, and ? a limit that those leave open."
LIMITS = {
    "slower": f"over {targets.SLOWER} of stock",
    "much slower": f"over {targets.MUCH_SLOWER} of stock",
    "slow planning": f"planning over {targets.PLANNING}",
    "behind forced": f"over {targets.BEHIND_FORCED} of forced",
    "small gain": "short of their own gain",
}


@dataclass(frozen=True)
class Entry:
    number: int
    statement: Statement
    outcome: Outcome


def line(number: object, name: str, cells: list[str], note: str) -> None:
    print(f"{number:>4} {name:40}{''.join(f'{cell:>10}' for cell in cells)}  {note}".rstrip(), flush=True)


def print_header(settings: str, with_forced: bool) -> None:
    print(f"\nSettings: {settings}. {LEGEND}")
    line("", "statement", ["off", "on", *["forced"] * with_forced, "gain", "plan off", "plan on"], "our nodes")


def milliseconds(time: targets.Time) -> str:
    return f"{'>' * time.timed_out}{time.seconds * 1000:.{2 if time.seconds < 0.01 else 1}f}"


def gain(outcome: Outcome) -> report.Speedup:
    off, on = outcome.off.time, outcome.on.time
    return report.Speedup(off.seconds / on.seconds, ">" * off.timed_out + "<" * on.timed_out)


def nodes(outcome: Outcome) -> list[str]:
    return engines.our_nodes(outcome.on.plan.text)


def print_row(entry: Entry) -> None:
    outcome = entry.outcome
    if error := outcome.error():
        sides = {"off": outcome.off, "on": outcome.on} | {f"forced {name}": it for name, it in outcome.forced.items()}
        where = ", ".join(name for name, side in sides.items() if any(run.error for run in side.runs))
        line(entry.number, entry.statement.name, [], f"ERROR ({where}): {error}")
        return
    times = [outcome.off.time, outcome.on.time, *([outcome.best_forced()] if outcome.forced else [])]
    cells = [*map(milliseconds, times), str(gain(outcome)), *(milliseconds(side.plan) for side in outcome.sides()[:2])]
    notes = [name.upper() if it else f"{name}?" for name, it in outcome.verdicts().items() if it is not False]
    notes += ["WRONG ANSWER"] * outcome.differs() + ["unchecked"] * (not outcome.is_checked())
    line(entry.number, entry.statement.name, cells, f"{'+'.join(nodes(outcome)) or '-':13} {', '.join(notes)}")


def listed(entries: list[Entry]) -> str:
    """In the form that --only takes."""
    return ",".join(str(entry.number) for entry in entries)


def print_means(entries: list[Entry]) -> None:
    names = sorted({label for entry in entries for label in entry.statement.labels()})
    groups = {name: [entry for entry in entries if name in entry.statement.labels()] for name in names}
    print(f"\n{'geometric means (of)':24}{'gain':>16}{'planning gain':>16}{'with our nodes':>16}")
    for name, group in (groups | {"all": entries}).items():
        outcomes = [entry.outcome for entry in group if not entry.outcome.error()]
        # A mean of lower and upper bounds says nothing, so our own time-outs are left to the limits.
        gains = [gain(it) for it in outcomes if not it.on.time.timed_out]
        plans = [(it.off.plan, it.on.plan) for it in outcomes if not (it.off.plan.timed_out or it.on.plan.timed_out)]
        planning = [report.Speedup(off.seconds / on.seconds, "") for off, on in plans]
        taken = sum(bool(nodes(it)) for it in outcomes)
        print(f"{name:24}{report.mean_cell(gains):>16}{report.mean_cell(planning):>16}{taken:>16}")
    if late := [entry for entry in entries if entry.outcome.on.time.timed_out]:
        print(f"Left out of the gain, because we timed out: {listed(late)}")


def print_targets(entries: list[Entry], tolerated: dict[str, float]) -> None:
    """`tolerated` is the share of statements that may miss a limit."""
    print(f"\n{'target':32}{'of':>5}{'missed':>8}{'open':>6}{'allowed':>9}")
    for name, label in LIMITS.items():
        judged = [(entry, it[name]) for entry in entries if name in (it := entry.outcome.verdicts())]
        missed, unsure = ([entry for entry, verdict in judged if verdict is wanted] for wanted in (True, None))
        allowed = int(len(judged) * tolerated.get(name, 0) + 1e-9)
        state = "MISSED" if len(missed) > allowed else "open" if len(missed + unsure) > allowed else "met"
        which = listed(missed) + f" open: {listed(unsure)}" * bool(unsure)
        if judged:
            print(f"{label:32}{len(judged):>5}{len(missed):>8}{len(unsure):>6}{allowed:>9}  {state:7}{which}".rstrip())


def print_answers(entries: list[Entry]) -> None:
    kinds = {
        "wrong": [entry for entry in entries if entry.outcome.differs()],
        "failed": [entry for entry in entries if entry.outcome.error()],
        "unchecked after a time-out": [it for it in entries if not (it.outcome.is_checked() or it.outcome.error())],
    }
    print()
    for label, found in kinds.items():
        print(f"Answers {label}: {len(found)}  {listed(found)}".rstrip())


def side_as_json(side: Side) -> dict[str, Any]:
    found = {"seconds": side.time.seconds, "timed_out": side.time.timed_out, "answers": sorted(side.answers())}
    return found | ({"planning_seconds": side.plan.seconds} if side.plans else {})


def as_json(entry: Entry) -> dict[str, Any]:
    outcome = entry.outcome
    return {
        "number": entry.number,
        "name": entry.statement.name,
        "group": entry.statement.group,
        "kinds": entry.statement.kinds,
        "sql": ";\n".join(filter(None, entry.statement.commands())),
        "off": side_as_json(outcome.off) | {"rival": outcome.off.rival},
        "on": side_as_json(outcome.on),
        "forced": {name: side_as_json(side) for name, side in outcome.forced.items()},
        "nodes": nodes(outcome),
        "missed": outcome.verdicts(),
        "differs": outcome.differs(),
        "error": outcome.error(),
    }
