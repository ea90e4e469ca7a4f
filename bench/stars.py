#!/usr/bin/env python3
"""Time sj_star_join against the same query in plain SQL, with the extension on and off.

`star` has three arms of a few matches each, and `directions` has three direction arms, as in the paper.
`chain` is a star of stars: four tables in a row, of which any two neighbours make the square of --crowd in
pairs, while only 100 rows join all four. `parcels` joins the benchmark's parcels with their buildings and
counties. Every shape has a GiST index, whose build is not timed. The connection comes from the usual PG*
variables, and the schema `stars` is replaced. Exits with 1 if two answers differ.
"""

import argparse
from dataclasses import dataclass

import psycopg

import engines

TABLES = "abcd"
ANSWERS = 100


@dataclass(frozen=True)
class Workload:
    rows: str | None  # of table number {table}, unless the tables exist
    arguments: str
    condition: str
    tables: tuple[str, ...] = tuple(f"stars.{it}" for it in TABLES)

    def call(self) -> str:
        center, *arms = (f"TABLE {it}" for it in self.tables)
        ids = "".join(f" + {number} * arm_ids[{number}]" for number in range(1, len(self.tables)))
        return f"SELECT count(*), sum(center_id{ids}) FROM sj_star_join('{center}', ARRAY{arms}, {self.arguments})"

    def plain(self) -> str:
        named = list(zip(self.tables, TABLES, strict=False))
        ids = " + ".join(f"{max(number, 1)} * {name}.id" for number, (_, name) in enumerate(named))
        return f"SELECT count(*), sum({ids}) FROM {', '.join(map(' '.join, named))} WHERE {self.condition}"


WORKLOADS = {
    "star": Workload(
        """SELECT id, ST_Expand(ST_Point(random() * sqrt({rows}), random() * sqrt({rows})),
                                CASE {table} WHEN 0 THEN 0.7 WHEN 1 THEN 0.2 ELSE 0.01 END) AS geom
           FROM generate_series(1, {rows}) id""",
        "'{intersects, within, dwithin}', distances => '{NULL, NULL, 0.2}'",
        "ST_Intersects(b.geom, a.geom) AND ST_Within(c.geom, a.geom) AND ST_DWithin(d.geom, a.geom, 0.2)",
    ),
    "directions": Workload(
        """SELECT id, ST_MakeEnvelope(x, y, x + random() * 12, y + random() * 12) AS geom
           FROM (SELECT id, random() * {rows} AS x, random() * {rows} AS y FROM generate_series(1, {rows}) id) c""",
        "'{N, E, weak-S}'",
        "sj_direction(b.geom, a.geom) = 'N' AND sj_direction(c.geom, a.geom) = 'E'"
        " AND sj_direction(d.geom, a.geom) = 'weak-S'",
    ),
    "parcels": Workload(
        None,
        "'{intersects, intersects}'",
        "ST_Intersects(b.geom, a.geom) AND ST_Intersects(c.geom, a.geom)",
        ("parcel", "building", "county"),
    ),
    # Each table has a crowd at one site with the table before it, and at another with the one after.
    "chain": Workload(
        """SELECT row_number() OVER () AS id, ST_Point(10 * site + random() / 2, random() / 2) AS geom
           FROM (SELECT {table} + n % 2 FROM generate_series(1, 2 * {crowd}) n
                 UNION ALL SELECT -generate_series(1, {answers})) sites(site)""",
        "'{dwithin, dwithin, dwithin}', parents => '{0, 1, 2}', distances => '{1, 1, 1}'",
        "ST_DWithin(b.geom, a.geom, 1) AND ST_DWithin(c.geom, b.geom, 1) AND ST_DWithin(d.geom, c.geom, 1)",
    ),
}


def load(db: psycopg.Connection, workload: Workload, rows: int, crowd: int) -> None:
    if workload.rows is None:
        return
    db.execute("DROP SCHEMA IF EXISTS stars CASCADE; CREATE SCHEMA stars; SELECT setseed(0.5)")
    for number, table in enumerate(TABLES):
        select = workload.rows.format(table=number, rows=rows, crowd=crowd, answers=ANSWERS)
        db.execute(f"CREATE UNLOGGED TABLE stars.{table} AS {select}; CREATE INDEX ON stars.{table} USING gist (geom)")
        db.execute(f"VACUUM (FREEZE, ANALYZE) stars.{table}")


def compare(name: str, options: engines.Options, with_stock: bool) -> bool:
    workload = WORKLOADS[name]
    ours = engines.in_turns(workload.call(), True, {"serial": 0}, options)["serial"]
    if ours.timed_out:
        print(f"{name:11} sj_star_join >{ours.seconds:.0f} s !", flush=True)
        return False
    line, agrees = f"{name:11}{ours.answer[0]:>10,} rows  sj_star_join {ours.seconds:.3f} s", True
    rivals = engines.in_turns(workload.plain(), True, {"plain SQL": 0, "with workers": options.workers}, options)
    if with_stock:
        rivals["stock"] = engines.fastest(engines.postgres(workload.plain(), False, options).values())
    for label, rival in rivals.items():
        line += f"  {label} {'>' * rival.timed_out}{rival.seconds:.3f} s ({rival.seconds / ours.seconds:.2f}x)"
        agrees &= rival.timed_out or rival.answer == ours.answer
    # Both rivals may time out on the chain, but its answer is known.
    agrees &= name != "chain" or ours.answer[0] == ANSWERS
    print(line + " !" * (not agrees), flush=True)
    return agrees


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=WORKLOADS, nargs="+", default=list(WORKLOADS))
    parser.add_argument("--rows", type=int, default=100_000, help="rows of each table of the star")
    parser.add_argument("--crowd", type=int, default=10_000, help="rows of a table at one site of the chain")
    parser.add_argument("--timeout", type=float, default=30, help="seconds")
    parser.add_argument("--no-stock", action="store_true", help="do not time stock")
    parser.add_argument("--work-mem", default="256MB")
    args = parser.parse_args()
    options = engines.Options(3, args.timeout, args.work_mem, default_settings=False, split=(), parquet=None)
    agreements = []
    with psycopg.connect(autocommit=True) as db:
        db.execute("CREATE EXTENSION IF NOT EXISTS postgis; CREATE EXTENSION IF NOT EXISTS spatial_join")
        for name in args.only:
            load(db, WORKLOADS[name], args.rows, args.crowd)
            agreements.append(compare(name, options, not args.no_stock))
        db.execute("DROP SCHEMA IF EXISTS stars CASCADE")
    return int(not all(agreements))


if __name__ == "__main__":
    raise SystemExit(main())
