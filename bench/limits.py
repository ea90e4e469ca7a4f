#!/usr/bin/env python3
"""Measure what the join does at its limits: memory, size, cancellation and planning time.

The server must be on this machine, because memory is read from /proc.
Exits with 1 if the answer of `huge` is wrong.
"""

import argparse
import contextlib
import math
import re
import statistics
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import psycopg

import datasets
import engines
import load
import run
import twins

WORKLOADS = run.read_workloads()
LARGE_JOIN: str = WORKLOADS["building_parcel"]["sql"]
HASH_JOIN = "SELECT count(*), count(b.geom), count(p.geom) FROM building b JOIN parcel p USING (id)"
HUGE_ROWS = 100_000_000
HUGE_GROWTH = 12


def private_megabytes(db: psycopg.Connection) -> float:
    status = Path(f"/proc/{db.info.backend_pid}/status").read_text()
    return int(re.findall(r"RssAnon:\s*(\d+)", status)[0]) / 1024


@contextlib.contextmanager
def watching_memory(db: psycopg.Connection) -> Iterator[list[float]]:
    """Yields a list of the backend's growth in private memory, which is sampled meanwhile."""
    before, growth, done = private_megabytes(db), [0.0], threading.Event()

    def sample() -> None:
        while not done.wait(0.005):
            growth.append(private_megabytes(db) - before)

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield growth
    finally:
        done.set()
        sampler.join()


def serial_join(work_mem: str, database: str | None = None, runs: int = 3) -> engines.Timing:
    with engines.connect({"work_mem": work_mem, "max_parallel_workers_per_gather": 0}, dbname=database) as db:
        with watching_memory(db) as growth:
            timing = engines.timed(lambda: db.execute(LARGE_JOIN).fetchall()[0], runs)
        print(f"  {work_mem:>5}: {timing.seconds:6.2f} s, {max(growth):4.0f} MB private, answer {timing.answer}")
        return timing


def spill() -> None:
    """building_parcel in one process, in memory and spilled."""
    in_memory, spilled = serial_join("256MB"), serial_join("4MB")
    print(f"  spilling takes {spilled.seconds / in_memory.seconds:.2f} times as long")


def first_row() -> None:
    """The first row of building_parcel's pairs under a cursor, at 4MB."""
    pairs = "SELECT b.id, p.id " + LARGE_JOIN[LARGE_JOIN.index("FROM") :]
    # A cursor that is likely to be left early would get stock's loop, whose first row is immediate.
    with engines.connect({"work_mem": "4MB", "cursor_tuple_fraction": 1}) as db:
        if "SpatialJoin" not in str(db.execute(f"EXPLAIN DECLARE pairs CURSOR FOR {pairs}").fetchall()):
            raise SystemExit("the cursor's plan has no spatial join")
        times = []
        for _ in range(3):
            with db.transaction():
                start = time.perf_counter()
                db.execute(f"DECLARE pairs CURSOR FOR {pairs}; FETCH 1 FROM pairs")
                first = time.perf_counter() - start
                db.execute("MOVE ALL IN pairs")
                times.append((time.perf_counter() - start, first))
    whole, first = sorted(times)[1]
    print(f"  after {first * 1000:.0f} ms of {whole * 1000:.0f} ms, which is {first / whole:.1%}")


def growth() -> None:
    """building_parcel at 4MB, at scale 1 and 10. The larger tables are loaded on first use."""
    with psycopg.connect(autocommit=True) as db:
        if not db.execute("SELECT FROM pg_database WHERE datname = 'growth'").rowcount:
            db.execute("CREATE DATABASE growth")
    with psycopg.connect(autocommit=True, dbname="growth") as db:
        if db.execute("SELECT to_regclass('parcel')").fetchone() == (None,):
            db.execute("CREATE EXTENSION IF NOT EXISTS postgis")
            for name, shapes in datasets.tables(["building", "parcel"], scale=10, seed=1):
                load.store(db, name, shapes, indexed=False)
    small, large = serial_join("4MB"), serial_join("4MB", "growth", runs=1)
    print(
        f"  time grows {large.seconds / small.seconds:.1f} times; n log n grows {10 * math.log(2e7, 2e6):.1f} times,"
        f" and the result {large.answer[0] / small.answer[0]:.1f} times"
    )


def twin_join(rows: int) -> float:
    settings = {"work_mem": "64MB", "hash_mem_multiplier": 1, "max_parallel_workers_per_gather": 0}
    with engines.connect(settings) as db:
        if not engines.our_nodes(str(db.execute(f"EXPLAIN {twins.join(rows)}").fetchall())):
            raise SystemExit("the join was left to a nested loop, which would not end")
        # One run gives both the plan's counts and the answer.
        sql = f"EXPLAIN (ANALYZE, TIMING OFF) CREATE TEMP TABLE answer AS {twins.join(rows)}"
        with watching_memory(db) as growth:
            plan = "\n".join(line for (line,) in db.execute(sql))
        answer = db.execute("TABLE answer").fetchone()
    if answer != twins.answer(rows):
        raise SystemExit(f"WRONG ANSWER for {rows:,} points: {answer} instead of {twins.answer(rows)}")
    milliseconds, counted, disk = (
        float(re.findall(rf"{name}: ([\d.]+)", plan)[0]) for name in ("Execution Time", "Memory Usage", "Disk Usage")
    )
    print(
        f"  {rows:>11,} a side: {milliseconds / 1000:6.1f} s, {counted / 1024:.0f} MB counted,"
        f" {max(growth):.0f} MB private, {disk / 1024:,.0f} MB of temporary files, the right answer",
        flush=True,
    )
    return milliseconds / 1000


def huge(rows: int = HUGE_ROWS) -> None:
    """Points by points in one process and 64 MB, beside a tenth as many. The query makes the points."""
    with engines.connect({}, enabled=False) as db:
        making = engines.once(lambda: db.execute(twins.making(rows // 10)).fetchall()[0]).seconds
    tenth = twin_join(rows // 10)
    print(f"  making the points takes {making:.1f} s of that", flush=True)
    growth = twin_join(rows) / tenth
    print(f"  time grows {growth:.1f} times: at most {HUGE_GROWTH} is {'met' if growth <= HUGE_GROWTH else 'MISSED'}")


def cancel_delays(db: psycopg.Connection, sql: str, trials: int) -> Iterator[tuple[float, float]]:
    """For time-outs spread over a query's run: the milliseconds until the error, and until the server is ready."""
    seconds = engines.timed(lambda: db.execute(sql).fetchall()[0], 1).seconds
    for trial in range(trials):
        timeout = round(seconds * (trial + 0.5) / trials * 1000)
        db.execute(f"SET statement_timeout = {timeout}")
        deadline = time.perf_counter() + timeout / 1000
        db.pgconn.send_query(sql.encode())
        result = db.pgconn.get_result()
        answered = time.perf_counter()
        while db.pgconn.get_result():
            pass
        if result and result.status == psycopg.pq.ExecStatus.FATAL_ERROR:
            yield (answered - deadline) * 1000, (time.perf_counter() - deadline) * 1000
        # A time-out that fires as a query ends can hit the next statement.
        with contextlib.suppress(psycopg.errors.QueryCanceled):
            db.execute("SELECT")


def report(label: str, sql: str, settings: dict[str, object]) -> None:
    with engines.connect(settings) as db:
        errors, ready = zip(*cancel_delays(db, sql, trials=8), strict=True)
    print(f"  {label:38} error after {max(errors):3.0f} ms, ready after {max(ready):3.0f} ms", flush=True)


def cancel() -> None:
    """The longest delay of a time-out, over the phases of each algorithm and of PostgreSQL's hash join."""

    for name, work_mem in [("building_parcel", "4MB"), ("building_parcel", "256MB"), ("point_in_continent", "4MB")]:
        common: dict[str, object] = {"work_mem": work_mem, "max_parallel_workers_per_gather": engines.WORKERS}
        for algorithm in engines.BOX_ALGORITHMS:
            forced = {"spatial_join.force": True, "spatial_join.algorithm": algorithm}
            report(f"{name}, {work_mem}, {algorithm}", WORKLOADS[name]["sql"], common | forced)
        if name == "building_parcel":
            report(f"{name}, {work_mem}, hash join", HASH_JOIN, common)


def cancel_overlays() -> None:
    """The same for fast overlays."""
    for name, workload in run.read_workloads("overlays.toml").items():
        report(name, workload["sql"], {"spatial_join.overlay": "fast"})
    for table in ("county", "lot"):
        sql = f"SELECT ST_NPoints(ST_Union(geom)) FROM {table}"
        report(f"one union of {table}", sql, {"spatial_join.overlay": "fast"})


def leaks() -> None:
    """Private memory over 1,000 finished and 1,000 failed joins that spill."""
    sql = "SELECT count(*) FROM few a FULL JOIN few b ON ST_Intersects(a.geom, b.geom) AND 1 / (a.id - {}) < 2"
    with engines.connect({"work_mem": "64kB"}) as db:
        db.execute("CREATE TEMP TABLE few AS SELECT * FROM building WHERE id < 2000; ANALYZE few")
        for outcome, divisor in [("finished", -1), ("failed", 1000)]:
            sizes = []
            for repeat in range(1101):
                with contextlib.suppress(psycopg.errors.DivisionByZero):
                    db.execute(sql.format(f"({divisor})"))
                if repeat % 500 == 100:
                    sizes.append(f"{private_megabytes(db):.2f}")
            print(f"  {outcome:8} {', '.join(sizes)} MB at the start, half-way and at the end")


def planning() -> None:
    """Planning a join of five catalogs, with and without the library."""
    sql = """EXPLAIN (SUMMARY, FORMAT JSON) SELECT FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid
             JOIN pg_type t ON t.oid = a.atttypid AND t.typlen < a.attnum
             LEFT JOIN pg_index i ON i.indrelid = c.oid JOIN pg_namespace n ON n.oid = c.relnamespace"""
    with engines.connect({}, enabled=False) as stock, engines.connect({}) as ours:
        times = [[db.execute(sql).fetchall()[0][0][0]["Planning Time"] for db in (stock, ours)] for _ in range(1000)]
    without, loaded = (statistics.median(column) for column in zip(*times, strict=True))
    print(f"  {without:.3f} ms without, {loaded:.3f} ms with")


CHECKS: dict[str, Callable[[], None]] = {
    it.__name__: it for it in (spill, first_row, growth, huge, cancel, cancel_overlays, leaks, planning)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=",".join(CHECKS), help=",".join(CHECKS))
    parser.add_argument("--rows", type=int, default=HUGE_ROWS, help="points on each side of `huge`")
    args = parser.parse_args()
    if not 100 <= args.rows < twins.SIDE:
        parser.error(f"--rows must be from 100 to {twins.SIDE - 1}")
    names = args.only.split(",")
    if unknown := [name for name in names if name not in CHECKS]:
        parser.error(f"unknown check {unknown[0]!r}")
    checks = CHECKS | {"huge": partial(huge, args.rows)}
    for name in names:
        print(f"{name}: {CHECKS[name].__doc__}", flush=True)
        checks[name]()


if __name__ == "__main__":
    main()
