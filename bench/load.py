#!/usr/bin/env python3
"""Load the benchmark tables into PostGIS, and write them as Parquet for the peers.

Real: county, county2010, state (US Census), place (GeoNames), land (GSHHG),
river and segment (WDBII). Seeded and clustered on US places: ping, building, parcel.
In and around California: lot (its parcels) and district (Voronoi cells).
The connection comes from the usual PG* variables. Tables of these names are replaced.
"""

import argparse
from pathlib import Path

import numpy as np
import psycopg
import shapely

import datasets
from datasets import Array


def store(db: psycopg.Connection, name: str, shapes: Array, indexed: bool) -> None:
    db.execute(f"DROP TABLE IF EXISTS {name} CASCADE")
    db.execute(f"CREATE TABLE {name} (id int NOT NULL, geom geometry(Geometry, 4326))")
    ewkb = shapely.to_wkb(shapely.set_srid(shapes, 4326), include_srid=True)
    with db.cursor().copy(f"COPY {name} FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["int4", "bytea"])
        for row in enumerate(ewkb):
            copy.write_row(row)
    if indexed:
        db.execute(f"CREATE INDEX ON {name} USING gist (geom)")
        if name in ("place", "ping"):
            db.execute(f"CREATE INDEX ON {name} USING gist ((geom::geography))")
    db.execute(f"VACUUM (FREEZE, ANALYZE) {name}")


def write_parquet(folder: Path, name: str, shapes: Array) -> None:
    import pyarrow
    import pyarrow.parquet

    folder.mkdir(parents=True, exist_ok=True)
    columns = {"id": np.arange(len(shapes), dtype="i4"), "wkb": shapely.to_wkb(shapes)}
    pyarrow.parquet.write_table(pyarrow.table(columns), folder / f"{name}.parquet")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=",".join(datasets.NAMES), help="tables, comma-separated")
    parser.add_argument("--parquet", type=Path, help="folder for the peers' copy; without it, none is written")
    parser.add_argument("--missing", action="store_true", help="skip the tables that are in that folder")
    parser.add_argument("--no-indexes", action="store_true", help="skip the GiST indexes")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the seeded tables")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    names = args.only.split(",")
    if unknown := [name for name in names if name not in datasets.NAMES]:
        parser.error(f"unknown table {unknown[0]!r}; choose from {', '.join(datasets.NAMES)}")
    if args.missing and args.parquet:
        names = [name for name in names if not (args.parquet / f"{name}.parquet").exists()]
    with psycopg.connect(autocommit=True) as db:
        db.execute("CREATE EXTENSION IF NOT EXISTS postgis")
        for name, shapes in datasets.tables(names, args.scale, args.seed):
            store(db, name, shapes, indexed=not args.no_indexes)
            if args.parquet:
                write_parquet(args.parquet, name, shapes)
            sizes = shapely.get_num_coordinates(shapes)
            print(f"{name:11}{len(shapes):>10,} rows{sizes.sum():>12,} vertices, largest {sizes.max():,}", flush=True)


if __name__ == "__main__":
    main()
