#!/usr/bin/env python3
"""Time joins of three and four tables: stock, our joins of pairs, `multiway`, and `auto`.

The connection comes from the usual PG* variables. The schema `multiway` is replaced, and dropped at
the end. Exits with 1 if the answers differ.
"""

import argparse
import tomllib
from pathlib import Path

import psycopg

import engines

LAYERS = "abcd"
# A name that applies to none of these joins leaves the pairs to the planner, and keeps them from merging.
PLANS = {"stock": None, "pairwise": "nearest", "multiway": "multiway", "auto": "auto"}


def query(prefix: str, *edges: str) -> str:
    names = sorted(set("".join(edges)))
    tables = ", ".join(f"multiway.{prefix}_{name} {name}" for name in names)
    clauses = " AND ".join(f"ST_Intersects({a}.geom, {b}.geom)" for a, b in map(tuple, edges))
    return f"SELECT count(*), sum({' + '.join(f'{name}.id' for name in names)}) FROM {tables} WHERE {clauses}"


QUERIES = {
    "triangle": query("towns", "ab", "bc", "ac"),
    "even_triangle": query("even", "ab", "bc", "ac"),
    "chain": query("even", "ab", "bc"),
    "star": query("even", "ab", "ac", "ad"),
    "three_way": tomllib.loads((Path(__file__).parent / "workloads.toml").read_text())["three_way"]["sql"],
}


def load(db: psycopg.Connection, rows: int) -> None:
    """Octagons. An `even` one has two partners in each other layer.

    Each two layers of `towns` crowd one town, where a row has fifty. A tenth of their rows lie evenly.
    """
    db.execute("DROP SCHEMA IF EXISTS multiway CASCADE; CREATE SCHEMA multiway; SELECT setseed(0.5)")
    wide, narrow = (2 * (count / partners * 3) ** 0.5 for count, partners in ((rows, 2), (0.45 * rows, 50)))
    anywhere = f"ST_Point(random() * {wide}, random() * {wide})"
    for place, name in enumerate(LAYERS):
        town = f"ST_Point(({place} + id % 2) % 3 * {wide / 3} + random() * {narrow}, -2 - random() * {narrow})"
        centres = {"even": anywhere, "towns": f"CASE WHEN id <= {rows // 10} THEN {anywhere} ELSE {town} END"}
        for prefix, centre in list(centres.items())[: 2 if place < 3 else 1]:
            table = f"multiway.{prefix}_{name}"
            shapes = f"SELECT id, ST_Translate(shape, ST_X(centre), ST_Y(centre)) AS geom FROM (SELECT id, {centre}"
            db.execute(f"""
                CREATE TABLE {table} AS {shapes} AS centre FROM generate_series(1, {rows}) id) centres,
                    ST_Buffer(ST_Point(0, 0), 1, 2) shape""")
            db.execute(f"CREATE INDEX ON {table} USING gist (geom)")
            db.execute(f"VACUUM (FREEZE, ANALYZE) {table}")


def measure(sql: str, algorithm: str | None, args: argparse.Namespace) -> tuple[engines.Timing, bool]:
    """Also tells whether the plan has a multiway node."""
    settings = {"work_mem": args.work_mem, "max_parallel_workers_per_gather": args.workers}
    settings |= {"statement_timeout": int(args.timeout * 1000), "spatial_join.algorithm": algorithm or "auto"}
    with engines.connect(settings, enabled=algorithm is not None) as db:
        is_merged = any("Algorithm: multiway" in line for (line,) in db.execute(f"EXPLAIN {sql}"))
        try:
            return engines.timed(lambda: db.execute(sql).fetchall()[0], args.runs if algorithm else 1), is_merged
        except psycopg.Error as error:
            # GEOS reports a cancel in its own words.
            if not isinstance(error, psycopg.errors.QueryCanceled) and "interrupted" not in str(error).lower():
                raise
            return engines.Timing(args.timeout, timed_out=True), is_merged


def compare(name: str, args: argparse.Namespace) -> None:
    results = {plan: measure(QUERIES[name], algorithm, args) for plan, algorithm in PLANS.items()}
    answers = {timing.answer for timing, _ in results.values() if not timing.timed_out}
    if len(answers) > 1:
        raise SystemExit(f"{name} has the answers {answers}")
    cells = [f"{'>' * timing.timed_out}{timing.seconds:.3f}{' *'[merged]}" for timing, merged in results.values()]
    gain = results["pairwise"][0].seconds / results["multiway"][0].seconds
    rows = f"{answers.pop()[0]:,}" if answers else ""
    print(f"{name:14}{rows:>11}{''.join(f'{cell:>10}' for cell in cells)}{gain:>7.1f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=",".join(QUERIES), help="comma-separated, of: %(default)s")
    parser.add_argument("--rows", type=int, default=100_000, help="in each made-up layer")
    parser.add_argument("--runs", type=int, default=3, help="stock runs once")
    parser.add_argument("--timeout", type=float, default=5, help="seconds for one query")
    parser.add_argument("--workers", type=int, default=0)
    parser.add_argument("--work-mem", default="256MB")
    args = parser.parse_args()
    names = args.only.split(",")
    if not set(names) <= set(QUERIES):
        parser.error(f"--only takes some of {', '.join(QUERIES)}")
    if args.rows < 10 or args.workers < 0 or args.runs < 1 or args.timeout < 0.001:
        parser.error("--rows must be at least 10, --workers at least 0, and the other numbers positive")

    with psycopg.connect(autocommit=True) as db:
        try:
            if names != ["three_way"]:
                load(db, args.rows)
            print(f"{'seconds':14}{'rows':>11}{''.join(f'{plan:>9} ' for plan in PLANS)}{'gain':>7}")
            for name in names:
                compare(name, args)
            print("* marks a plan with a multiway node. The gain is pairwise / multiway.")
        finally:
            db.execute("DROP SCHEMA IF EXISTS multiway CASCADE")


if __name__ == "__main__":
    main()
