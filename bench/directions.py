#!/usr/bin/env python3
"""Time direction joins against the same condition as plain comparisons on stock PostgreSQL.

Each workload has about as many results as boxes a side. Stock gets the bounds as float8 columns, and
a GiST index on all that are compared. `rewritten` adds a condition that opens a better index, chosen
for the workload. No index build is timed. The connection comes from the usual PG* variables, and the
schema `directions` is replaced. Exits with 1 if an answer differs from stock's.
"""

import argparse
from dataclasses import dataclass

import psycopg

import engines

QUERY = "SELECT count(*), sum(a.id % 1000 + b.id) FROM directions.a JOIN directions.b ON {}"
B_TREE = "(x0) INCLUDE (x1, y0, id)"
GIST = "USING gist (corner) INCLUDE (x0, y0, id)"


@dataclass(frozen=True)
class Workload:
    direction: str
    y: str  # of a box's lower left corner, from its x and the number of rows n
    comparisons: str
    compared: str  # the columns of `a` in them
    index_condition: str  # follows from the comparisons, and opens the index to stock
    index: str


WORKLOADS = {
    "north": Workload(
        "N",
        "random() * n",
        "a.x0 >= b.x0 AND a.x1 <= b.x1 AND a.y0 >= b.y1",
        "x0, x1, y0",
        "a.x0 <= b.x1",
        B_TREE,
    ),
    "weak_north": Workload(
        "weak-N",
        "random() * n",
        "a.x0 < b.x0 AND a.x1 > b.x1 AND a.y0 >= b.y1",
        "x0, x1, y0",
        "a.x0 >= b.x1 - 12",  # stock is even told the greatest width
        B_TREE,
    ),
    "north_east": Workload(
        "NE",
        "n - x + random() * 36",
        "a.x0 >= b.x1 AND a.y0 >= b.y1",
        "x0, y0",
        "a.corner <@ box(point(b.x1, b.y1), point('Infinity', 'Infinity'))",
        GIST,
    ),
}


def load(db: psycopg.Connection, workload: Workload, rows: int) -> None:
    db.execute("DROP SCHEMA IF EXISTS directions CASCADE; CREATE SCHEMA directions; SELECT setseed(0.5)")
    for table in "ab":
        db.execute(f"""
            CREATE UNLOGGED TABLE directions.{table} AS
            WITH xs AS (SELECT id, {rows} AS n, random() * {rows} AS x FROM generate_series(1, {rows}) id),
                 corners AS (SELECT id, x AS x0, {workload.y} AS y0 FROM xs),
                 boxes AS (SELECT *, x0 + random() * 12 AS x1, y0 + random() * 12 AS y1 FROM corners)
            SELECT *, point(x0, y0) AS corner, box(point(x0, y0), point(x1, y1)) AS shape FROM boxes""")
    db.execute("VACUUM (FREEZE, ANALYZE) directions.a, directions.b")


def best(condition: str, enabled: bool, options: engines.Options) -> engines.Timing:
    return engines.fastest(engines.postgres(QUERY.format(condition), enabled, options).values())


def compare(db: psycopg.Connection, name: str, rows: int, growth: int, options: engines.Options) -> bool:
    workload = WORKLOADS[name]
    clause = f"sj_direction(a.shape, b.shape) = '{workload.direction}'"
    load(db, workload, rows)

    def stock_with(index: str, condition: str) -> engines.Timing:
        db.execute(f"CREATE INDEX chosen ON directions.a {index}")
        timing = best(condition, False, options)
        db.execute("DROP INDEX directions.chosen")
        return timing

    rivals = {
        "stock": stock_with(f"USING gist ({workload.compared}) INCLUDE (id)", workload.comparisons),
        "rewritten": stock_with(workload.index, f"{workload.comparisons} AND {workload.index_condition}"),
    }
    ours = best(clause, True, options)
    line = f"{name:11}{ours.answer[0]:>8,} rows  ours {ours.seconds:.3f} s" + "*" * (not ours.used_our_node)
    for label, rival in rivals.items():
        line += f"  {label} {'>' * rival.timed_out}{rival.seconds:.3f} s ({rival.seconds / ours.seconds:.1f}x)"
    if growth > 1:
        load(db, workload, rows * growth)
        grown = best(clause, True, options).seconds
        line += f"  {growth} times the size {grown:.3f} s ({grown / ours.seconds:.1f}x)"
    agrees = all(rival.timed_out or rival.answer == ours.answer for rival in rivals.values())
    print(line + " !" * (not agrees), flush=True)
    return agrees


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=WORKLOADS, nargs="+", default=list(WORKLOADS))
    parser.add_argument("--rows", type=int, default=200_000, help="boxes a side")
    parser.add_argument("--growth", type=int, default=10, help="also time ours at this many times the rows")
    parser.add_argument("--work-mem", default="256MB")
    args = parser.parse_args()
    options = engines.Options(3, 30, args.work_mem, default_settings=False, split=(), parquet=None)
    with psycopg.connect(autocommit=True) as db:
        db.execute("CREATE EXTENSION IF NOT EXISTS postgis; CREATE EXTENSION IF NOT EXISTS btree_gist")
        db.execute("CREATE EXTENSION IF NOT EXISTS spatial_join")
        agreements = [compare(db, name, args.rows, args.growth, options) for name in args.only]
        db.execute("DROP SCHEMA directions CASCADE")
    return int(not all(agreements))


if __name__ == "__main__":
    raise SystemExit(main())
