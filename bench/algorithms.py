#!/usr/bin/env python3
"""Time every box algorithm, stock and `auto`, over workloads, memory limits and indexes.

Joins that are drawn from a seed give `auto`'s hit rate, and the benchmark's workloads give the chart.
Indexes are dropped in transactions that are rolled back. Exits with 1 if two answers differ.
"""

import argparse
import json
import math
import re
import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path

import psycopg

import algorithm_inputs
import charts
import engines
import run

PAIRS = "SELECT count(*), sum(a.id % 1000 + b.id % 1000) FROM {} a JOIN {} b ON ST_Intersects(a.geom, b.geom)"
SQUARES = "SELECT n AS id, ST_Expand(ST_Point(random() * s, random() * s, 4326), {} * s) AS geom FROM {}"
SKEWED = SQUARES.format(0.0005, "generate_series(1, 300000) n, power(1000, (n % 100 = 0)::int - 1) s")
DENSE = SQUARES.format(0.005, "generate_series(1, 60000) n, float8(1) s")
EXTRA_TABLES = {
    "skewed_a": SKEWED,  # 99 in 100 shapes lie in a millionth of the area
    "skewed_b": SKEWED,
    "dense_a": DENSE,  # each shape meets about 24 others
    "dense_b": DENSE,
    "few_parcels": "SELECT * FROM parcel WHERE id % 50 = 0",
}
EXTRA_WORKLOADS = {
    "skewed": ["skewed_a", "skewed_b"],
    "dense": ["dense_a", "dense_b"],
    "small_against_large": ["few_parcels", "building"],
}
STANDARD = run.read_workloads()
WORKLOADS: dict[str, engines.Workload] = {
    **{name: STANDARD[name] for name in run.workload_list(STANDARD, "point_in_county..ping_offshore,three_way")},
    **{name: {"tables": tables, "sql": PAIRS.format(*tables)} for name, tables in EXTRA_WORKLOADS.items()},
}
CHARTED = "river_county,point_in_continent,small_against_large,skewed,segment_county,building_parcel"
MEMORIES = ("4MB", "256MB")
CONTENDERS = (*engines.BOX_ALGORITHMS, "stock")
TOLERANCE = 1.3
HOPELESS = 8  # a run is stopped at this multiple of auto's time; stock at 2
ROUNDS = 3
CLOSE = 1.6  # after the first round, only plans within this multiple of a cell's best run again


@dataclass
class Cell:
    workload: str
    work_mem: str
    indexes: str
    seconds: dict[str, float]  # infinite for a run that was stopped; absent where it does not apply
    choice: str

    def best(self) -> str:
        return min((name for name in CONTENDERS if name in self.seconds), key=lambda name: self.seconds[name])

    def ratio(self, name: str = "auto") -> float:
        return self.seconds[name] / self.seconds[self.best()]


@contextmanager
def created(tables: dict[str, str]) -> Iterator[None]:
    with engines.connect({}) as db:
        db.execute("SELECT setseed(0.5)")
        for name, query in tables.items():
            db.execute(f"DROP TABLE IF EXISTS {name}; CREATE TABLE {name} AS {query}")
            db.execute(f"CREATE INDEX ON {name} USING gist (geom)")
            db.execute(f"VACUUM (FREEZE, ANALYZE) {name}")
        yield
        for name in tables:
            db.execute(f"DROP TABLE {name}")


def drop_indexes(db: psycopg.Connection, tables: list[str], kept: str) -> None:
    """`one` keeps the index of the table with most rows."""
    by_size = db.execute("SELECT relname FROM pg_class WHERE relname = ANY(%s) ORDER BY reltuples DESC", (tables,))
    for (table,) in by_size.fetchall()[{"none": 0, "one": 1, "both": len(tables)}[kept] :]:
        db.execute(f"DROP INDEX {table}_geom_idx")


@contextmanager
def set_up(db: psycopg.Connection, tables: list[str], indexes: str, contender: str) -> Iterator[None]:
    with db.transaction(force_rollback=True):
        drop_indexes(db, tables, indexes)
        db.execute(f"""SET LOCAL spatial_join.enabled = {contender != "stock"};
                       SET LOCAL spatial_join.force = {contender not in ("stock", "auto")};
                       SET LOCAL spatial_join.algorithm = {"auto" if contender == "stock" else contender}""")
        yield


def algorithms_in(plan: str) -> str:
    return "+".join(sorted(set(re.findall(r"Algorithm: (\w+)", plan)))) or "stock"


def time_once(db: psycopg.Connection, sql: str, limit: float, answers: set[engines.Answer]) -> float:
    db.execute(f"SET LOCAL statement_timeout = {int(limit * 1000)}")
    try:
        timing = engines.timed(lambda: db.execute(sql).fetchall()[0], 1)
        # A time-out that fires as a query ends hits the next statement, which must not be the rollback.
        db.execute("SELECT")
    except psycopg.errors.QueryCanceled:
        return math.inf
    answers.add(timing.answer)
    return timing.seconds


def measure(name: str, workload: engines.Workload, work_mem: str, answers: set[engines.Answer]) -> list[Cell]:
    """Each distinct plan has one time, its best. Plans take turns, so that a slow spell hits them all."""
    sql, tables = workload["sql"], workload["tables"]
    plans: dict[str, dict[str, str]] = {indexes: {} for indexes in ("none", "one", "both")}
    best: dict[str, float] = {}
    with engines.connect({"work_mem": work_mem, "max_parallel_workers_per_gather": engines.WORKERS}) as db:
        for indexes, contender in product(plans, ("auto", *CONTENDERS)):
            with set_up(db, tables, indexes, contender):
                plan = "\n".join(line for (line,) in db.execute(f"EXPLAIN (COSTS OFF) {sql}"))
            if contender == "auto" or contender in algorithms_in(plan):
                plans[indexes][contender] = plan
        for _ in range(ROUNDS):
            timed = set()
            for indexes, cell in plans.items():
                for contender, plan in cell.items():
                    fastest = min(best.get(other, math.inf) for other in cell.values())
                    if plan not in timed and (contender == "auto" or best.get(plan, 0) <= fastest * CLOSE):
                        limit = best.get(cell["auto"], 60) * (2 if contender == "stock" else HOPELESS)
                        with set_up(db, tables, indexes, contender):
                            seconds = time_once(db, sql, min(60, limit + 0.05), answers)
                        best[plan] = min(seconds, best.get(plan, math.inf))
                        timed.add(plan)
    return [
        Cell(name, work_mem, indexes, {who: best[plan] for who, plan in cell.items()}, algorithms_in(cell["auto"]))
        for indexes, cell in plans.items()
    ]


def table_row(cell: Cell) -> str:
    best = cell.seconds[cell.best()]

    def shown(seconds: float | None) -> str:
        if seconds is None or math.isinf(seconds):
            return "" if seconds is None else "slow"
        return f"**{seconds:.2f}**" if seconds == best else f"{seconds:.2f}"

    times = [shown(cell.seconds.get(name)) for name in CONTENDERS]
    verdict = [f"{cell.seconds['auto']:.2f} {cell.choice}", f"{cell.ratio():.2f}"]
    return f"| {' | '.join([cell.workload, cell.work_mem, cell.indexes, *times, *verdict])} |"


def print_summary(cells: list[Cell]) -> None:
    """Each time as a multiple of its cell's best, by geometric mean. A stopped run counts as HOPELESS."""
    print(f"\n| Algorithm | {' | '.join(MEMORIES)} | Fastest in |\n| --- |" + " ---: |" * (len(MEMORIES) + 1))
    for name in (*engines.BOX_ALGORITHMS, "auto"):
        ran = [cell for cell in cells if name in cell.seconds]
        ratios = [[min(cell.ratio(name), HOPELESS) for cell in ran if cell.work_mem == memory] for memory in MEMORIES]
        means = [f"{statistics.geometric_mean(some):.2f}" if some else "" for some in ratios]
        print(f"| `{name}` | {' | '.join(means)} | {sum(cell.ratio(name) <= 1 for cell in ran)} of {len(ran)} |")


def print_hit_rate(label: str, cells: list[Cell]) -> None:
    missed = [cell for cell in cells if cell.ratio() > TOLERANCE]
    hits = f"{len(cells) - len(missed)} of {len(cells)}"
    print(f"\nOn {label}, `auto` is within {TOLERANCE} times the best in {hits} cells.")
    for cell in missed:
        where = f"{cell.workload}, {cell.work_mem}, {cell.indexes}"
        print(f"- {where}: {cell.choice} takes {cell.ratio():.2f} times as long as {cell.best()}")


def joins(args: argparse.Namespace) -> Iterator[tuple[str, engines.Workload, dict[str, str]]]:
    """The name of each join, its query, and the tables to create for it."""
    for number in range(args.drawn):
        drawn = algorithm_inputs.draw(args.seed, number, args.rows)
        yield drawn.name, {"sql": drawn.sql, "tables": list(drawn.tables)}, drawn.tables
    for name in args.only:
        tables = WORKLOADS[name]["tables"]
        yield name, WORKLOADS[name], {table: EXTRA_TABLES[table] for table in tables if table in EXTRA_TABLES}


def parse_arguments() -> argparse.Namespace:
    def workloads(text: str) -> list[str]:
        return [] if text == "none" else run.workload_list(WORKLOADS, text)

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--only", type=workloads, default=CHARTED, help="the benchmark's workloads, or none")
    parser.add_argument("--drawn", type=int, default=10, help="how many joins to draw")
    parser.add_argument("--seed", type=int, default=1, help="what to draw them from")
    parser.add_argument("--rows", type=int, default=400_000, help="the most rows in a drawn table")
    parser.add_argument("--seconds", type=float, default=210, help="start no further join after this time")
    parser.add_argument("--plot", type=Path, help="write an SVG picture of the benchmark's workloads here")
    parser.add_argument("--json", type=Path, help="also write the seconds here")
    args = parser.parse_args()
    if args.rows < 1:
        parser.error("--rows takes a positive number")
    return args


def main() -> int:
    args = parse_arguments()
    deadline = time.monotonic() + args.seconds
    print(f"| Workload | Memory | Indexes | {' | '.join(CONTENDERS)} | auto | auto / best |")
    print("| --- | --- | --- |" + " ---: |" * (len(CONTENDERS) + 2))
    cells, wrong, skipped = [], [], []
    for name, workload, tables in joins(args):
        if time.monotonic() > deadline:
            skipped.append(name)
            continue
        answers: set[engines.Answer] = set()
        with created(tables):
            measured = [cell for work_mem in MEMORIES for cell in measure(name, workload, work_mem, answers)]
        print("\n".join(map(table_row, measured)), flush=True)
        cells += measured
        wrong += [name] * (len(answers) != 1)
    charted = [cell for cell in cells if cell.workload in WORKLOADS]
    print_summary(cells)
    print_hit_rate(f"the joins of seed {args.seed}", [cell for cell in cells if cell.workload not in WORKLOADS])
    print_hit_rate("the benchmark's workloads", charted)
    if skipped:
        print(f"\nNo time was left for {', '.join(skipped)}.")
    if wrong:
        print(f"ANSWERS DIFFER in {', '.join(wrong)}")
    if args.json:
        args.json.write_text(json.dumps([asdict(cell) for cell in cells]))
    if args.plot and charted:
        rows = {f"{cell.workload}, {cell.work_mem}, {cell.indexes}": cell.seconds for cell in charted}
        charts.heat_map(rows, [*CONTENDERS, "auto"], args.plot)
    return int(bool(wrong))


if __name__ == "__main__":
    raise SystemExit(main())
