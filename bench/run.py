#!/usr/bin/env python3
"""Time the workloads on each engine in one run, and check every answer against PostGIS.

Run load.py first. README.md describes the engines and their settings.
Exits with 1 if an answer of spatial_join differs from stock's, or could not be checked.
"""

import argparse
import contextlib
import json
import tomllib
from dataclasses import replace
from functools import partial
from pathlib import Path

import charts
import engines
import report
import verdicts
from measure import Bench, Results

Workloads = dict[str, engines.Workload]


def read_workloads(file: str = "workloads.toml") -> Workloads:
    return tomllib.loads(Path(__file__).with_name(file).read_text())


def known(name: str, choices: list[str]) -> str:
    if name not in choices:
        raise argparse.ArgumentTypeError(f"unknown name {name!r}; choose from {', '.join(choices)}")
    return name


def engine_list(text: str) -> list[str]:
    return [known(name, list(engines.ALL)) for name in text.split(",")]


def workload_list(workloads: Workloads, text: str) -> list[str]:
    names, chosen = list(workloads), []
    for part in text.split(","):
        ends = [names.index(known(name, names)) for name in part.split("..")]
        chosen += names[min(ends) : max(ends) + 1]
    return chosen


def parse_arguments(workloads: Workloads) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parquet", type=Path, help="the folder that load.py wrote; the peers need it")
    parser.add_argument("--engines", type=engine_list, default=engines.ALL, help=",".join(engines.ALL))
    parser.add_argument("--only", type=partial(workload_list, workloads), default=workloads, help="a,b,first..last")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--timeout", type=float, default=120, help="seconds for one query")
    parser.add_argument("--work-mem", help="256MB unless given")
    parser.add_argument("--defaults", action="store_true", help="PostgreSQL's defaults: 4MB, JIT on, two workers")
    parser.add_argument("--workers", type=int, default=engines.WORKERS, help="beside PostgreSQL's leader")
    parser.add_argument("--split", type=engine_list, nargs="?", const=engines.ALL, help="serial and parallel apart")
    parser.add_argument("--patience", type=float, default=120, help="seconds for a rival that is not needed")
    parser.add_argument("--cache", type=Path, help="keep stock's answers in this file")
    parser.add_argument("--no-check", action="store_true", help="do not run stock only to get its answer")
    parser.add_argument("--chart", type=Path, help="write an SVG bar chart here")
    parser.add_argument("--json", type=Path, help="also write the seconds here")
    args = parser.parse_args()
    if args.runs < 1 or min(args.timeout, args.patience) < 0.001 or args.workers < 0:
        parser.error("--runs, --timeout and --patience must be positive, and --workers not negative")
    for file in (args.cache, args.chart, args.json):
        if file and (file.is_dir() or not file.parent.is_dir()):
            parser.error(f"cannot write {file}")
    if args.split is None:
        args.split = () if args.defaults else (engines.OURS,)
    if not args.parquet and any(engine in engines.PEERS for engine in args.engines):
        parser.error("the peers need --parquet")
    return args


def finished_seconds(results: Results, shown: list[report.Column]) -> dict[str, float]:
    timings = {
        f"{engine}.{mode}" if mode else engine: modes[mode] if mode else engines.fastest(modes.values())
        for engine, mode in shown
        if (modes := results.timings[engine])
    }
    return {name: timing.seconds for name, timing in timings.items() if not (timing.timed_out or timing.failed)}


def run(workloads: Workloads, args: argparse.Namespace) -> int:
    work_mem = args.work_mem or ("4MB" if args.defaults else "256MB")
    split = tuple(args.split)
    options = engines.Options(args.runs, args.timeout, work_mem, args.defaults, split, args.parquet)
    options = replace(options, workers=args.workers, repeat_seconds=min(engines.SLOW, args.patience))
    shown = report.columns(args.engines, split)
    report.print_header(shown)
    measured: dict[str, Results] = {}
    with contextlib.closing(Bench(args.engines, options, args.patience, args.cache, not args.no_check)) as bench:
        for name in args.only:
            measured[name] = bench.measure(name, workloads[name])
            report.print_row(name, measured[name], shown)
    report.print_summary(measured)
    verdicts.print_all(report.joins(measured))
    report.print_checks(measured)
    if args.chart:
        charts.bars(report.chart_rows(measured), args.chart)
    if args.json:
        seconds = {name: finished_seconds(results, shown) for name, results in measured.items()}
        args.json.write_text(json.dumps(seconds, indent=1))
    ours = [results for results in measured.values() if results.timings.get(engines.OURS)]
    return int(any(it.differs(engines.OURS) or not (it.is_checked() or args.no_check) for it in ours))


def main() -> int:
    workloads = read_workloads()
    return run(workloads, parse_arguments(workloads))


if __name__ == "__main__":
    raise SystemExit(main())
