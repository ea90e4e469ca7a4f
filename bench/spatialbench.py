#!/usr/bin/env python3
"""Time the spatial joins of Apache Sedona's SpatialBench, with the options of run.py.

The tables trip, footprint and zone are made on first use, with the columns that the queries read.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psycopg
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
import shapely

import datasets
import run

TABLES = ("trip", "footprint", "zone")
COPY_TYPES = {pa.int32(): "int4", pa.float64(): "float8", pa.string(): "text", pa.binary(): "bytea"}


def generated(folder: Path, scale: float) -> Iterator[tuple[str, pa.Table]]:
    program = Path(sys.executable).with_name("spatialbench-cli")
    subprocess.run([program, "-s", f"{scale:g}", "-T", "trip,building", "-f", "parquet", "-o", folder], check=True)
    trip = pyarrow.parquet.read_table(folder / "trip.parquet")
    columns = {
        "id": trip["t_tripkey"].cast(pa.int32()),
        "wkb": trip["t_pickuploc"].cast(pa.binary()),
        "dropoff": trip["t_dropoffloc"].cast(pa.binary()),
        "tip": trip["t_tip"].cast(pa.float64()),
        "distance": trip["t_distance"].cast(pa.float64()),
        "seconds": pc.seconds_between(trip["t_pickuptime"], trip["t_dropofftime"]).cast(pa.int32()),
    }
    yield "trip", pa.table(columns)
    building = pyarrow.parquet.read_table(folder / "building.parquet")
    columns = {
        "id": building["b_buildingkey"].cast(pa.int32()),
        "wkb": building["b_boundary"].cast(pa.binary()),
        "name": building["b_name"].cast(pa.string()),
    }
    yield "footprint", pa.table(columns)


def zones() -> pa.Table:
    """SpatialBench downloads its zones. Ours are the counties, and the islands that are no larger than one."""
    counties, land = datasets.REAL["county"](), datasets.REAL["land"]()
    islands = land[shapely.area(land) <= shapely.area(counties).max()]
    shapes = np.concatenate([counties, islands])
    names = [*datasets.county_names(), *(f"Island {number}" for number in range(len(islands)))]
    return pa.table({"id": np.arange(len(shapes), dtype="i4"), "wkb": shapely.to_wkb(shapes), "name": names})


def store(db: psycopg.Connection, name: str, rows: pa.Table) -> None:
    """Shapes have no SRID, as in SpatialBench. Each column of them gets a GiST index."""
    types = {column.name.replace("wkb", "geom"): COPY_TYPES[column.type] for column in rows.schema}
    columns = ", ".join(f"{column} {kind.replace('bytea', 'geometry')}" for column, kind in types.items())
    with db.transaction():
        db.execute(f"DROP TABLE IF EXISTS {name}; CREATE TABLE {name} ({columns})")
        with db.cursor().copy(f"COPY {name} FROM STDIN (FORMAT binary, FREEZE)") as copy:
            copy.set_types(list(types.values()))
            for batch in rows.to_batches(100_000):
                for row in zip(*(column.to_numpy(zero_copy_only=False).tolist() for column in batch), strict=True):
                    copy.write_row(row)
        for column in (column for column, kind in types.items() if kind == "bytea"):
            db.execute(f"CREATE INDEX ON {name} USING gist ({column})")
        db.execute(f"ANALYZE {name}")


def provide(parquet: Path | None, scale: float = 1) -> None:
    with psycopg.connect(autocommit=True) as db, tempfile.TemporaryDirectory() as folder:
        # The zones come last, so that a load that was cut short is done again.
        is_stored = db.execute("SELECT to_regclass('zone')").fetchone() != (None,)
        if is_stored and (not parquet or all((parquet / f"{name}.parquet").exists() for name in TABLES)):
            return
        print("Loading SpatialBench's tables, for this and later runs", file=sys.stderr, flush=True)
        db.execute("CREATE EXTENSION IF NOT EXISTS postgis; SET maintenance_work_mem = '512MB'")
        for name, rows in [*generated(Path(folder), scale), ("zone", zones())]:
            if parquet:
                parquet.mkdir(parents=True, exist_ok=True)
                pyarrow.parquet.write_table(rows, parquet / f"{name}.parquet")
            if not is_stored:
                store(db, name, rows)


def main() -> int:
    workloads = run.read_workloads("spatialbench.toml")
    args = run.parse_arguments(workloads)
    provide(args.parquet)
    return run.run(workloads, args)


if __name__ == "__main__":
    raise SystemExit(main())
