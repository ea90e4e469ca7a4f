#!/usr/bin/env python3
"""Measure what two forced joins gain by sharing their memory, in one process.

A join lends only to its direct child, so a LIMIT between the two turns the sharing off.
"""

import argparse
import re
from functools import partial
from typing import Any

import psycopg

import engines

QUERY = """
    SELECT count(*) FROM (SELECT b.geom FROM building b JOIN parcel p ON ST_Intersects(b.geom, p.geom) {}) b
    JOIN lot l ON ST_Intersects(l.geom, b.geom)"""
WAYS = {"shared": "", "apart": "LIMIT 1e12"}


def first_row(db: psycopg.Connection, query: str) -> tuple[Any, ...]:
    return db.execute(query).fetchall()[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work-mem", nargs="+", default=["4MB", "32MB", "128MB"])
    settings = {"spatial_join.force": "on", "max_parallel_workers_per_gather": 0, "join_collapse_limit": 1}
    for memory in parser.parse_args().work_mem:
        with engines.connect(settings | {"work_mem": memory, "from_collapse_limit": 1}) as db:
            for way, fence in WAYS.items():
                query = QUERY.format(fence)
                timing = engines.timed(partial(first_row, db, query), 3)
                plan = str(db.execute(f"EXPLAIN (ANALYZE, TIMING OFF) {query}").fetchall())
                files = sum(map(int, re.findall(r"Disk Usage: (\d+)", plan))) / 1024
                print(f"{memory:>6} {way:7}{timing.seconds:7.2f} s {files:6.0f} MB of files", flush=True)


if __name__ == "__main__":
    main()
