"""Time one workload on one engine."""

import math
import multiprocessing
import os
import re
import statistics
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psycopg
from psycopg.sql import SQL

OURS = "spatial_join"
STOCK = ("postgis", "rewritten")
PEERS = ("sedona", "duckdb")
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
    patience: float = math.inf  # the time-out where no answer is needed
    overlay: str = "exact"


@dataclass(frozen=True)
class Timing:
    seconds: float
    answer: Answer = ()
    timed_out: bool = False  # then `seconds` is only a lower bound
    used_our_node: bool = False


# An engine's timings by mode: "serial" and "parallel" for PostgreSQL, only "parallel" for a peer.
Timings = dict[str, Timing]


def fastest(timings: Iterable[Timing]) -> Timing:
    return min(timings, key=lambda timing: (timing.timed_out, timing.seconds))


def timed(query: Callable[[], Iterable[Any]], runs: int) -> Timing:
    seconds: list[float] = []
    while len(seconds) < runs and sum(seconds) < SLOW:
        start = time.perf_counter()
        row = query()
        seconds.append(time.perf_counter() - start)
    return Timing(statistics.median(seconds), tuple(int(value or 0) for value in row))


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


def postgres_once(sql: str, enabled: bool, workers: int, limit: float, options: Options) -> Timing:
    with connect_for(enabled, workers, options) as db:
        db.execute(f"SET statement_timeout = {int(limit * 1000)}")
        try:
            timing = timed(lambda: db.execute(sql).fetchall()[0], options.runs)
        except psycopg.errors.QueryCanceled:
            return Timing(limit, timed_out=True)
    return replace(timing, used_our_node=bool(our_nodes(plan(sql, enabled, workers, options))))


def postgres(sql: str, enabled: bool, options: Options) -> Timings:
    workers = 2 if options.default_settings else WORKERS
    parallel = postgres_once(sql, enabled, workers, options.timeout, options)
    if options.split:
        return {"serial": postgres_once(sql, enabled, 0, options.timeout, options), "parallel": parallel}
    # Only the faster plan counts. A long one cannot gain from losing its workers alone.
    scans = [re.findall(r"(\w+ Scan).* on (\w+)", plan(sql, enabled, each, options)) for each in (0, workers)]
    if options.default_settings or (parallel.seconds > 2 and scans[0] == scans[1]):
        return {"parallel": parallel}
    limit = min(options.timeout, parallel.seconds + 0.1)
    return {"serial": postgres_once(sql, enabled, 0, limit, options), "parallel": parallel}


def floor(tables: list[str], options: Options) -> Timings:
    # ST_MemSize fetches and decompresses each value, and does nothing with it.
    scans = [postgres(f"SELECT sum(id), sum(ST_MemSize(geom)) FROM {table}", False, options) for table in tables]
    if options.split:
        return {mode: Timing(sum(scan[mode].seconds for scan in scans)) for mode in scans[0]}
    return {"parallel": Timing(sum(fastest(scan.values()).seconds for scan in scans))}


def sedona(sql: str, files: dict[str, str], runs: int) -> Timing:
    import sedonadb

    db = sedonadb.connect()
    for table, file in files.items():
        db.sql(f"SELECT id, ST_GeomFromWKB(wkb) AS geom FROM {file}").to_memtable().to_view(table)
    return timed(lambda: tuple(column[0].as_py() for column in db.sql(sql).to_arrow_table()), runs)


def duck(sql: str, files: dict[str, str], runs: int) -> Timing:
    import duckdb
    from duckdb_extensions import import_extension

    import_extension("spatial")
    db = duckdb.connect(config={"autoinstall_known_extensions": False})
    db.execute("LOAD spatial; SET enable_progress_bar = false")
    for table, file in files.items():
        db.execute(f"CREATE TABLE {table} AS SELECT id, ST_GeomFromWKB(wkb) AS geom FROM {file}")
    return timed(lambda: db.execute(sql).fetchall()[0], runs)


def peer(engine: str, sql: str, tables: list[str], options: Options) -> Timings:
    folder = str(options.parquet).replace("'", "''")
    files = {table: f"'{folder}/{table}.parquet'" for table in tables}
    # A peer runs in a child process, which a time-out can end.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pending = pool.apply_async(sedona if engine == "sedona" else duck, (sql, files, options.runs))
        try:
            return {"parallel": pending.get(options.timeout + SLOW)}
        except multiprocessing.TimeoutError:
            return {"parallel": Timing(options.timeout, timed_out=True)}


def measure(engine: str, workload: Workload, options: Options) -> Timings:
    """Empty where the workload has no query for this engine."""
    sql = workload.get(engine, engine != "rewritten" and workload["sql"])
    tables = workload["tables"]
    if not sql:
        return {}
    is_needed = engine in (OURS, "rewritten", "floor") or (engine == "postgis" and "rewritten" not in workload)
    timeout = options.timeout if is_needed else min(options.timeout, options.patience)
    options = replace(options, timeout=timeout, split=options.split if engine in options.split else ())
    options = replace(options, overlay=workload.get("overlay", "exact"))
    if engine == "floor":
        return floor(tables, options) if tables else {}
    if engine in PEERS:
        return peer(engine, sql, tables, options)
    return postgres(sql, engine == OURS, options)
