"""The engines, what a timing is, and how a query is timed on PostgreSQL. peers.py has the other engines."""

import contextlib
import os
import re
import statistics
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import psycopg
from psycopg.sql import SQL

OURS = "spatial_join"
STOCK = ("postgis", "rewritten")
PEERS = ("sedona", "duckdb", "pycanopy")
ALL = (*STOCK, OURS, *PEERS, "floor")
BOX_ALGORITHMS = ("probe", "pbsm", "sweep", "s3j", "hash", "sisj", "rtree", "stj", "sam")
WORKERS = max((os.cpu_count() or 2) - 1, 1)
SLOW = 10.0  # seconds; a query this slow runs once

Answer = tuple[int, ...]
Workload = dict[str, Any]


@dataclass(frozen=True)
class Options:
    runs: int
    timeout: float
    work_mem: str
    default_settings: bool
    split: tuple[str, ...]  # the engines whose serial and parallel times are both wanted
    parquet: Path | None
    overlay: str = "exact"
    workers: int = WORKERS
    repeat_seconds: float = SLOW  # no further run starts once the runs add up to this


@dataclass(frozen=True)
class Timing:
    seconds: float
    answer: Answer = ()
    timed_out: bool = False  # then `seconds` is only a lower bound
    used_our_node: bool = False
    processes: int = 1
    answers_vary: bool = False  # from run to run
    failed: bool = False


# An engine's timings by mode: "serial" and "parallel" for PostgreSQL, only "parallel" for a peer.
Timings = dict[str, Timing]


def fastest(timings: Iterable[Timing]) -> Timing:
    return min(timings, key=lambda timing: (timing.failed, timing.timed_out, timing.seconds))


def once(query: Callable[[], Iterable[Any]]) -> Timing:
    start = time.perf_counter()
    row = query()
    return Timing(time.perf_counter() - start, tuple(int(value or 0) for value in row))


def wants_another(done: list[Timing], runs: int, seconds: float) -> bool:
    is_stopped = any(run.timed_out or run.failed for run in done)
    return not is_stopped and len(done) < runs and sum(run.seconds for run in done) < seconds


def median(done: list[Timing]) -> Timing:
    """A later run's time-out does not discard an earlier run's answer."""
    finished = [run for run in done if not run.timed_out]
    if not finished or done[-1].failed:
        return done[-1]
    seconds = statistics.median(run.seconds for run in done)
    return Timing(seconds, finished[0].answer, answers_vary=len({run.answer for run in finished}) > 1)


def timed(query: Callable[[], Iterable[Any]], runs: int) -> Timing:
    done: list[Timing] = []
    while wants_another(done, runs, SLOW):
        done.append(once(query))
    return median(done)


def connect(
    settings: Mapping[str, object], enabled: bool = True, dbname: str | None = None, library: str = OURS
) -> psycopg.Connection:
    """A connection with PostGIS loaded, and JIT off unless the settings say otherwise."""
    db = psycopg.connect(autocommit=True, prepare_threshold=None, dbname=dbname)
    db.execute("SELECT postgis_lib_version()")
    if enabled:
        db.execute(SQL("LOAD {}").format(library))
    if library != OURS:
        # The extension's SQL functions must come from the same file.
        db.execute("SELECT set_config('dynamic_library_path', %s, false)", (f"{Path(library).parent}:$libdir",))
    for name, value in {"spatial_join.enabled": enabled, "jit": False, **settings}.items():
        db.execute("SELECT set_config(%s, %s, false)", (name, str(value)))
    return db


def connect_for(enabled: bool, workers: int, options: Options) -> psycopg.Connection:
    settings = {"jit": options.default_settings, "work_mem": options.work_mem, "spatial_join.overlay": options.overlay}
    return connect({**settings, "max_parallel_workers_per_gather": workers}, enabled)


def plan(sql: str, enabled: bool, workers: int, options: Options) -> str:
    with connect_for(enabled, workers, options) as db:
        return "\n".join(line for (line,) in db.execute(f"EXPLAIN {sql}"))


def our_nodes(plan: str) -> list[str]:
    return sorted(set(re.findall(r"Custom Scan \((Spatial\w+)\)", plan)))


def run_until(db: psycopg.Connection, sql: str, limit: float) -> Timing:
    db.execute(f"SET statement_timeout = {max(int(limit * 1000), 1)}")
    start = time.perf_counter()
    try:
        return once(lambda: db.execute(sql).fetchall()[0])
    except (psycopg.errors.QueryCanceled, psycopg.errors.InternalError_):
        # A time-out inside GEOS can arrive as an internal error.
        if time.perf_counter() - start < limit - 0.001:
            raise
        return Timing(limit, timed_out=True)


def in_turns(sql: str, enabled: bool, workers: dict[str, int], options: Options) -> Timings:
    """Time each mode with its number of workers. They take turns, so that a drift of the machine hits all alike."""
    done: dict[str, list[Timing]] = {mode: [] for mode in workers}
    with contextlib.ExitStack() as stack:
        dbs = {mode: stack.enter_context(connect_for(enabled, count, options)) for mode, count in workers.items()}
        while waiting := [mode for mode in dbs if wants_another(done[mode], options.runs, options.repeat_seconds)]:
            for mode in waiting:
                done[mode].append(run_until(dbs[mode], sql, options.timeout))
    timings = {}
    for mode, count in workers.items():
        text = plan(sql, enabled, count, options)
        planned = max(map(int, re.findall(r"Workers Planned: (\d+)", text)), default=0)
        timings[mode] = replace(median(done[mode]), used_our_node=bool(our_nodes(text)), processes=planned + 1)
    return timings


def postgres(sql: str, enabled: bool, options: Options) -> Timings:
    workers = 2 if options.default_settings else options.workers
    if options.split:
        return in_turns(sql, enabled, {"serial": 0, "parallel": workers}, options)
    timings = in_turns(sql, enabled, {"parallel": workers}, options)
    seconds = timings["parallel"].seconds
    # Only the faster plan counts. A long one cannot gain from losing its workers alone.
    scans = [re.findall(r"(\w+ Scan).* on (\w+)", plan(sql, enabled, each, options)) for each in (0, workers)]
    if options.default_settings or (seconds > 2 and scans[0] == scans[1]):
        return timings
    limited = replace(options, timeout=min(options.timeout, seconds + 0.1))
    return in_turns(sql, enabled, {"serial": 0}, limited) | timings


def floor(tables: list[str], options: Options) -> Timings:
    # ST_MemSize fetches and decompresses each value, and does nothing with it.
    sql = "SELECT sum(id), sum(ST_MemSize(geom)) FROM {}"
    scan_of = {table: postgres(sql.format(table), False, options) for table in dict.fromkeys(tables)}
    scans = [scan_of[table] for table in tables]

    def total(parts: list[Timing]) -> Timing:
        return Timing(sum(part.seconds for part in parts), timed_out=any(part.timed_out for part in parts))

    if options.split:
        return {mode: total([scan[mode] for scan in scans]) for mode in scans[0]}
    return {"parallel": total([fastest(scan.values()) for scan in scans])}


@cache
def row_count(table: str) -> int:
    with connect({}, enabled=False) as db:
        return int(db.execute(f"SELECT count(*) FROM {table}").fetchall()[0][0])
