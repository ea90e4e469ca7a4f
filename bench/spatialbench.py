#!/usr/bin/env python3
"""Time three queries of Apache Sedona's SpatialBench at scale factor 1, with the options of run.py.

The tables trip and footprint are generated on first use.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import psycopg
import pyarrow.parquet
import shapely

import load
import run

# Our name, SpatialBench's, and its column of shapes.
TABLES = [("trip", "trip", "t_pickuploc"), ("footprint", "building", "b_boundary")]


def generate(db: psycopg.Connection, parquet: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(sys.executable).with_name("spatialbench-cli")
        subprocess.run([program, "-s", "1", "-T", "trip,building", "-f", "parquet", "-o", folder], check=True)
        for name, source, column in TABLES:
            wkb = pyarrow.parquet.read_table(f"{folder}/{source}.parquet", columns=[column])[column]
            shapes = shapely.from_wkb(wkb.to_numpy())
            if parquet:
                load.write_parquet(parquet, name, shapes)
            load.store(db, name, shapes, indexed=True)


def main() -> int:
    workloads = run.read_workloads("spatialbench.toml")
    args = run.parse_arguments(workloads)
    with psycopg.connect(autocommit=True) as db:
        if db.execute("SELECT to_regclass('footprint')").fetchone() == (None,):
            generate(db, args.parquet)
    return run.run(workloads, args)


if __name__ == "__main__":
    raise SystemExit(main())
