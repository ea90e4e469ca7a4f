#!/usr/bin/env python3
"""Time the workloads on the installed build of the extension and on an older one, turn by turn.

Each build is loaded into a connection of its own. Exits with 1 if their answers differ or a query fails.
"""

import argparse
import json
from functools import partial

import engines
import report
import run
import suite
from sessions import Run, Session
from statements import Statement
from targets import Side

LEGEND = "Least seconds. Above 1x, the new build is slower. Noise is how far a build's median lies above its least."


def measure(statement: Statement, sessions: list[Session], args: argparse.Namespace) -> list[Side]:
    sides = [Side(plans=[session.plan(statement, args.timeout)]) for session in sessions]
    turns = list(zip(sessions, sides, strict=True))
    for _ in range(args.runs):
        for session, side in turns:
            if not side.runs or side.answers():
                side.runs.append(session.run(statement, args.timeout))
        # Neither build always runs in the other's wake.
        turns.reverse()
    return sides


def noise(side: Side) -> float:
    return sorted(it.seconds for it in side.runs)[len(side.runs) // 2] / side.time.seconds - 1


def cell(time: Run) -> str:
    return f"{'>' * time.timed_out}{time.seconds:.4f}"


def failure(old: Side, new: Side) -> str:
    errors = [it.error for it in old.runs + new.runs if it.error]
    return f"ERROR: {errors[0]}" if errors else "ANSWERS DIFFER" * (len(old.answers() | new.answers()) > 1)


def parse_arguments(workloads: run.Workloads) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--baseline", type=suite.staged_library, required=True, help="the older library, or a folder that holds it")
    add("--only", type=partial(run.workload_list, workloads), default=workloads, help="a,b,first..last")
    add("--runs", type=suite.count, default=5)
    add("--timeout", type=suite.positive, default=120, help="seconds for one query")
    add("--work-mem", default="256MB")
    add("--workers", type=int, default=engines.WORKERS, help="beside the leader; 0 for serial plans")
    add("--json", type=suite.output_file, help="also write every run's seconds here")
    return parser.parse_args()


def main() -> int:
    workloads = run.read_workloads()
    args = parse_arguments(workloads)
    settings = {"work_mem": args.work_mem, "max_parallel_workers_per_gather": args.workers}
    sessions = [Session(settings, library) for library in (args.baseline, engines.OURS)]
    print(LEGEND)
    report.line("workload", ["baseline", "new", "ratio", "noise"])
    ratios, seconds, has_failed = [], {}, False
    for name in args.only:
        old, new = measure(Statement(name, "workloads", "public", workloads[name]["sql"]), sessions, args)
        ratio = report.Speedup(new.time.seconds / old.time.seconds, ">" * new.time.timed_out + "<" * old.time.timed_out)
        note = failure(old, new)
        report.line(name, [cell(old.time), cell(new.time), str(ratio), f"{max(noise(old), noise(new)):.0%}"], note)
        ratios += [ratio] * (not note and not name.startswith("guard_"))
        seconds[name] = {"baseline": [it.seconds for it in old.runs], "new": [it.seconds for it in new.runs]}
        has_failed |= bool(note)
    report.line("geometric mean (of)", ["", "", report.mean_cell(ratios)], "guards left out")
    if args.json:
        args.json.write_text(json.dumps(seconds, indent=1))
    return int(has_failed)


if __name__ == "__main__":
    raise SystemExit(main())
