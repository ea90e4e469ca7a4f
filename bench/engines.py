"""Time one workload on one engine."""

import multiprocessing
import os
import statistics
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg

OURS = "spatial_join"
STOCK = ("postgis", "rewritten")
PEERS = ("sedona", "duckdb")
ALL = (*STOCK, OURS, *PEERS, "floor")
SLOW = 10.0  # seconds; a query this slow runs once

Answer = tuple[int, ...]
Workload = dict[str, Any]


@dataclass(frozen=True)
class Options:
    runs: int
    timeout: float
    work_mem: str
    default_settings: bool
    split: bool
    parquet: Path | None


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


def postgres_once(sql: str, enabled: bool, workers: int, limit: float, options: Options) -> Timing:
    settings = {
        "spatial_join.enabled": enabled,
        "jit": options.default_settings,
        "work_mem": options.work_mem,
        "max_parallel_workers_per_gather": workers,
        "statement_timeout": int(limit * 1000),
    }
    with psycopg.connect(autocommit=True, prepare_threshold=None) as db:
        db.execute("SELECT postgis_lib_version()")
        if enabled:
            db.execute("LOAD 'spatial_join'")
        for name, value in settings.items():
            db.execute("SELECT set_config(%s, %s, false)", (name, str(value)))
        try:
            timing = timed(lambda: db.execute(sql).fetchall()[0], options.runs)
        except psycopg.errors.QueryCanceled:
            return Timing(limit, timed_out=True)
        used_our_node = any("SpatialJoin" in line for (line,) in db.execute(f"EXPLAIN {sql}"))
        return Timing(timing.seconds, timing.answer, used_our_node=used_our_node)


def postgres(sql: str, enabled: bool, options: Options) -> Timings:
    workers = 2 if options.default_settings else max((os.cpu_count() or 2) - 1, 1)
    parallel = postgres_once(sql, enabled, workers, options.timeout, options)
    if options.default_settings and not options.split:
        return {"parallel": parallel}
    # Where only the faster plan counts, the serial one is stopped as soon as it has lost.
    limit = options.timeout if options.split else min(options.timeout, parallel.seconds + 0.1)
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
    if engine == "floor":
        return floor(tables, options) if tables else {}
    if engine in PEERS:
        return peer(engine, sql, tables, options)
    return postgres(sql, engine == OURS, options)
