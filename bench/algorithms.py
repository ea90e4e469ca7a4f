#!/usr/bin/env python3
"""Time every box algorithm, stock and `auto`, over workloads, memory limits and indexes.

Indexes are dropped in transactions that are rolled back. Exits with 1 if two answers differ.
"""

import argparse
import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path

import psycopg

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
INDEX_READERS = ("sisj", "rtree")
CONTENDERS = (*engines.BOX_ALGORITHMS, "stock")
TOLERANCE = 1.3
HOPELESS = 8  # a run is stopped at this multiple of auto's time; stock at 2


@dataclass
class Cell:
    workload: str
    work_mem: str
    indexes: str
    seconds: dict[str, float]  # infinite for a run that was stopped; absent where it does not apply
    choice: str

    def ratio(self) -> float:
        return self.seconds["auto"] / min(self.seconds[name] for name in CONTENDERS if name in self.seconds)


def create_extra_tables(db: psycopg.Connection) -> None:
    db.execute("SELECT setseed(0.5)")
    for name, query in EXTRA_TABLES.items():
        if db.execute("SELECT to_regclass(%s)", (name,)).fetchone() == (None,):
            db.execute(f"CREATE TABLE {name} AS {query}; CREATE INDEX ON {name} USING gist (geom)")
            db.execute(f"VACUUM (FREEZE, ANALYZE) {name}")


def drop_indexes(db: psycopg.Connection, tables: list[str], kept: str) -> None:
    """`one` keeps the index of the table with most rows."""
    by_size = db.execute("SELECT relname FROM pg_class WHERE relname = ANY(%s) ORDER BY reltuples DESC", (tables,))
    for (table,) in by_size.fetchall()[{"none": 0, "one": 1, "both": len(tables)}[kept] :]:
        db.execute(f"DROP INDEX {table}_geom_idx")


def choose(db: psycopg.Connection, name: str, sql: str) -> str:
    """Sets the contender up, and tells what its plan runs."""
    db.execute(
        f"SET spatial_join.enabled = {name != 'stock'}; SET spatial_join.force = {name not in ('stock', 'auto')}"
    )
    db.execute(f"SET spatial_join.algorithm = {'auto' if name == 'stock' else name}")
    lines = [line.strip() for (line,) in db.execute(f"EXPLAIN {sql}")]
    return "+".join(sorted({line.split()[-1] for line in lines if line.startswith("Algorithm:")})) or "stock"


def best_time(db: psycopg.Connection, sql: str, limit: float, rival: float, answers: set[engines.Answer]) -> float:
    """The best of up to three runs; only a run that is close to `rival` is worth repeating."""
    best = math.inf
    for _ in range(3):
        try:
            with db.transaction():
                db.execute(f"SET LOCAL statement_timeout = {int(limit * 1000)}")
                timing = engines.timed(lambda: db.execute(sql).fetchall()[0], 1)
        except psycopg.errors.QueryCanceled:
            break
        answers.add(timing.answer)
        best = min(best, timing.seconds)
        if best > rival * 1.1:
            break
    return best


def measure(name: str, work_mem: str, answers: set[engines.Answer]) -> list[Cell]:
    sql, cells = WORKLOADS[name]["sql"], []
    known: dict[str, float] = {}  # of plans that use no index, and so are the same in every cell
    with engines.connect({"work_mem": work_mem, "max_parallel_workers_per_gather": engines.WORKERS}) as db:
        for indexes in ("none", "one", "both"):
            with db.transaction(force_rollback=True):
                drop_indexes(db, WORKLOADS[name]["tables"], indexes)
                cell = Cell(name, work_mem, indexes, {}, choose(db, "auto", sql))
                for contender in ("auto", *CONTENDERS):
                    runs = choose(db, contender, sql)
                    if contender != "auto" and contender not in runs:
                        continue
                    plan = f"{contender} {runs}"
                    if plan not in known or any(reader in runs for reader in (*INDEX_READERS, "stock")):
                        auto = cell.seconds.get("auto", math.inf)
                        limit = min(60, auto * (2 if contender == "stock" else HOPELESS) + 0.05)
                        known[plan] = best_time(db, sql, limit, auto, answers)
                    cell.seconds[contender] = known[plan]
            cells.append(cell)
            print(table_row(cell), flush=True)
    return cells


def table_row(cell: Cell) -> str:
    best = min(cell.seconds[name] for name in CONTENDERS if name in cell.seconds)

    def shown(seconds: float | None) -> str:
        if seconds is None or math.isinf(seconds):
            return "" if seconds is None else "slow"
        return f"**{seconds:.2f}**" if seconds == best else f"{seconds:.2f}"

    times = [shown(cell.seconds.get(name)) for name in CONTENDERS]
    verdict = [f"{cell.seconds['auto']:.2f} {cell.choice}", f"{cell.ratio():.2f}"]
    return f"| {' | '.join([cell.workload, cell.work_mem, cell.indexes, *times, *verdict])} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", type=lambda text: run.workload_list(WORKLOADS, text), default=list(WORKLOADS))
    parser.add_argument("--plot", type=Path, help="write an SVG picture here")
    parser.add_argument("--json", type=Path, help="also write the seconds here")
    args = parser.parse_args()
    with engines.connect({}) as db:
        create_extra_tables(db)
    print(f"| Workload | Memory | Indexes | {' | '.join(CONTENDERS)} | auto | auto / best |")
    print("| --- | --- | --- |" + " ---: |" * (len(CONTENDERS) + 2))
    cells, wrong = [], []
    for name in args.only:
        answers: set[engines.Answer] = set()
        cells += [cell for work_mem in ("4MB", "256MB") for cell in measure(name, work_mem, answers)]
        wrong += [name] * (len(answers) != 1)
    close = sum(cell.ratio() <= TOLERANCE for cell in cells)
    print(f"\n`auto` is within {TOLERANCE} times the best in {close} of {len(cells)} cells.")
    if wrong:
        print(f"ANSWERS DIFFER in {', '.join(wrong)}")
    if args.json:
        args.json.write_text(json.dumps([asdict(cell) for cell in cells]))
    if args.plot:
        rows = {f"{cell.workload}, {cell.work_mem}, {cell.indexes}": cell.seconds for cell in cells}
        charts.heat_map(rows, [*CONTENDERS, "auto"], args.plot)
    return int(bool(wrong))


if __name__ == "__main__":
    raise SystemExit(main())
