#!/usr/bin/env python3
"""Time the workloads on each engine in one run, and check every answer against PostGIS.

Run load.py first. README.md describes the engines and their settings.
Exits with 1 if an answer of spatial_join differs from stock's.
"""

import argparse
import json
import tomllib
from functools import partial
from pathlib import Path

import charts
import engines
import report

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
    parser.add_argument(
        "--split", type=engine_list, nargs="?", const=engines.ALL, default=(), help="serial and parallel times apart"
    )
    parser.add_argument("--patience", type=float, default=120, help="the time-out where no answer is needed")
    parser.add_argument("--chart", type=Path, help="write an SVG bar chart here")
    parser.add_argument("--json", type=Path, help="also write the seconds here")
    args = parser.parse_args()
    if args.runs < 1 or args.timeout < 0.001:
        parser.error("--runs and --timeout must be positive")
    if not args.parquet and any(engine in engines.PEERS for engine in args.engines):
        parser.error("the peers need --parquet")
    return args


def finished_seconds(results: report.Results, shown: list[report.Column]) -> dict[str, float]:
    timings = {
        f"{engine}.{mode}" if mode else engine: modes[mode] if mode else engines.fastest(modes.values())
        for engine, mode in shown
        if (modes := results[engine])
    }
    return {name: timing.seconds for name, timing in timings.items() if not timing.timed_out}


def run(workloads: Workloads, args: argparse.Namespace) -> int:
    work_mem = args.work_mem or ("4MB" if args.defaults else "256MB")
    split = tuple(args.split)
    options = engines.Options(args.runs, args.timeout, work_mem, args.defaults, split, args.parquet, args.patience)
    shown = report.columns(args.engines, split)
    report.print_header(shown)
    measured: dict[str, report.Results] = {}
    for name in args.only:
        measured[name] = {engine: engines.measure(engine, workloads[name], options) for engine in args.engines}
        report.print_row(name, measured[name], shown)
    report.print_summary(measured)
    if args.chart:
        charts.bars(report.chart_rows(measured), args.chart)
    if args.json:
        seconds = {name: finished_seconds(results, shown) for name, results in measured.items()}
        args.json.write_text(json.dumps(seconds, indent=1))
    return int(any(report.differs(results, engines.OURS) for results in measured.values()))


def main() -> int:
    workloads = read_workloads()
    return run(workloads, parse_arguments(workloads))


if __name__ == "__main__":
    raise SystemExit(main())
