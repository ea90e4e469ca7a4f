#!/usr/bin/env python3
"""Time the joins on trapezoids, where boxes filter badly.

The part `growth` joins long slanted slivers, whose boxes all overlap and each of which meets one other.
It shows how our time grows with ten times the input, and compares it with stock's on polygons.
The part `methods` compares tjoin, trapezoid, the box algorithms and stock on maps and winding corridors.
The part `counties` runs tjoin on the pieces of two real maps, and shows the share that it keeps.
The connection comes from the usual PG* variables. The tables red_sliver and blue_sliver are replaced.
Exits with 1 if an answer is wrong.
"""

import argparse
import math

import psycopg

import engines

CLAUSES = {"trapezoid": "sj_intersects(r.t, b.t)", "polygon": "ST_Intersects(r.geom, b.geom)"}
EXTENSIONS = "CREATE EXTENSION IF NOT EXISTS postgis; CREATE EXTENSION IF NOT EXISTS spatial_join"

# Each makes about `rows` polygons. `blue` is 0 for one table and 1 for the other.
PARCELS = """
    SELECT n, ST_Rotate(ST_MakePolygon(ST_MakeLine(ST_Point(u + sin(5 * v) / 8, v + sin(4 * u) / 8) ORDER BY k)),
                        0.2 + 0.3 * {blue}, side / 2, side / 2)
    FROM (SELECT sqrt({rows})::int AS side) grid, generate_series(0, side * side - 1) n,
         unnest(ARRAY[0, 1, 2, 2, 2, 1, 0, 0, 0], ARRAY[0, 0, 0, 1, 2, 2, 2, 1, 0]) WITH ORDINALITY ring(i, j, k),
         LATERAL (SELECT n / side + i / 2.0::float8 AS u, n % side + j / 2.0::float8 AS v) vertex
    GROUP BY n, side"""
STRIPS = """
    SELECT n, ST_Rotate(ST_MakeEnvelope(n, 0, n + 1, {rows}), 0.6 + 1.5 * {blue}, {rows} / 2, {rows} / 2)
    FROM generate_series(0, {rows} - 1) n"""
CORRIDORS = """
    SELECT n, ST_MakePolygon(ST_MakeLine(ST_Point(x, y) ORDER BY k))
    FROM generate_series(0, {rows} - 1) n, generate_series(0, 100) k,
         LATERAL (SELECT least(k % 100, 99 - k % 100) AS step, k / 50 % 2 AS bank) ring,
         LATERAL (SELECT n + 0.2 * {blue} + 0.3 * bank + {rows} * sin(step / 3.0) AS x, step * {rows} AS y) vertex
    GROUP BY n"""
INPUTS = {"parcels": (PARCELS, 20_000), "strips": (STRIPS, 700), "corridors": (CORRIDORS, 600)}
OVERLAY = "SELECT count(*), sum(r.id::bigint * b.id) FROM red_sliver r JOIN blue_sliver b ON " + CLAUSES["polygon"]


def load(rows: int, indexed: bool) -> None:
    """Sliver n of either table keeps to lane n, and the two cross there. Heights and row order are random."""
    with psycopg.connect(autocommit=True) as db:
        db.execute(EXTENSIONS)
        db.execute("SELECT setseed(0.5)")
        for table, below, above in (("red_sliver", 0, 2), ("blue_sliver", 2, 0)):
            db.execute(f"DROP TABLE IF EXISTS {table}")
            db.execute(f"""
                CREATE TABLE {table} AS
                SELECT id, t, sj_wkb(t)::geometry AS geom
                FROM (SELECT id, random() * 4 * {rows} AS low, (36 + random() * 4) * {rows} AS high
                      FROM generate_series(1, {rows}) id) lane,
                     trapezoid(low, high, 4 * id + low + {below}, 4 * id + low + {below} + 0.5,
                               4 * id + high + {above}, 4 * id + high + {above} + 0.5) t
                ORDER BY random()""")
            if indexed:
                db.execute(f"CREATE INDEX ON {table} USING gist (geom)")
            db.execute(f"VACUUM (FREEZE, ANALYZE) {table}")


def measure(shape: str, rows: int, enabled: bool, options: engines.Options) -> engines.Timing:
    sql = f"SELECT count(*), sum(abs(r.id - b.id)) FROM red_sliver r JOIN blue_sliver b ON {CLAUSES[shape]}"
    timing = engines.fastest(engines.postgres(sql, enabled, options).values())
    if not timing.timed_out and timing.answer != (rows, 0):
        raise SystemExit(f"{sql} gave {timing.answer}, not {(rows, 0)}")
    return timing


def shown(timing: engines.Timing) -> str:
    return f"{'>' * timing.timed_out}{timing.seconds:.3f} s"


def load_polygons(polygons: str, rows: int) -> None:
    with psycopg.connect(autocommit=True) as db:
        db.execute(f"{EXTENSIONS}; SELECT setseed(0.5)")
        for blue, table in enumerate(("red_sliver", "blue_sliver")):
            made = polygons.format(rows=rows, blue=blue)
            db.execute(f"DROP TABLE IF EXISTS {table}")
            db.execute(f"CREATE TABLE {table} AS SELECT * FROM ({made}) made(id, geom) ORDER BY random()")
            db.execute(f"CREATE INDEX ON {table} USING gist (geom)")
            db.execute(f"VACUUM (FREEZE, ANALYZE) {table}")


def overlay(algorithm: str | None, work_mem: str, runs: int, limit: float) -> engines.Timing:
    """In one process. None stands for stock, and `auto` for the planner left alone."""
    settings = {"work_mem": work_mem, "max_parallel_workers_per_gather": 0, "statement_timeout": int(limit * 1000) + 1}
    named = {"spatial_join.algorithm": algorithm, "spatial_join.force": algorithm != "auto"} if algorithm else {}
    with engines.connect(settings | named, algorithm is not None) as db:
        try:
            timing = engines.timed(lambda: db.execute(OVERLAY).fetchall()[0], runs)
            plan = db.execute(f"EXPLAIN ANALYZE {OVERLAY}").fetchall() if algorithm == "tjoin" else []
            if "Algorithm: trapezoid" in str(plan):
                raise SystemExit("tjoin fell back on an input that does not cross itself")
        except psycopg.errors.QueryCanceled:
            return engines.Timing(limit, timed_out=True)
    return timing


def compare_methods(args: argparse.Namespace) -> None:
    work_mem, columns = args.work_mem.split(",")[0], ("tjoin", "trapezoid", "auto", "best box", "stock")
    print(f"{'input':10}{'a side':>8}{'pairs':>10}" + "".join(f"{name:>12}" for name in columns))
    for name, (polygons, full_rows) in INPUTS.items():
        rows = math.ceil(full_rows * args.share)
        load_polygons(polygons, rows)
        timings = {it: overlay(it, work_mem, args.runs, args.timeout) for it in columns[:3]}
        # A box algorithm is stopped once it has lost, and only the winner runs again.
        boxes: dict[str, engines.Timing] = {}
        for it in engines.BOX_ALGORITHMS:
            boxes[it] = overlay(it, work_mem, 1, min([args.timeout, *(done.seconds for done in boxes.values())]))
        best = min(boxes, key=lambda it: (boxes[it].timed_out, boxes[it].seconds))
        timings["best box"] = boxes[best] if boxes[best].timed_out else overlay(best, work_mem, args.runs, args.timeout)
        timings["stock"] = overlay(None, work_mem, args.runs, args.timeout)
        answers = {it.answer for it in (*timings.values(), *boxes.values()) if not it.timed_out}
        if len(answers) > 1:
            raise SystemExit(f"the answers on {name} differ: {timings | boxes}")
        pairs = f"{answers.pop()[0]:,}" if answers else "?"
        times = "".join(f"{shown(timings[it]):>12}" for it in columns)
        print(f"{name:10}{rows:>8,}{pairs:>10}{times}  (best box: {best})", flush=True)


def join_counties(args: argparse.Namespace) -> None:
    query = f"SELECT count(*), sum(r.id::bigint * b.id) FROM red_sliver r JOIN blue_sliver b ON {CLAUSES['trapezoid']}"
    settings = {"work_mem": args.work_mem.split(",")[0], "max_parallel_workers_per_gather": 0}
    with engines.connect(settings | {"spatial_join.force": True}) as db:
        for table, source in (("red_sliver", "county"), ("blue_sliver", "county2010")):
            db.execute(f"DROP TABLE IF EXISTS {table}")
            db.execute(f"CREATE TABLE {table} AS SELECT id, t FROM {source}, sj_trapezoids(geom) t")
            db.execute(f"VACUUM (FREEZE, ANALYZE) {table}")
        answers = set()
        for algorithm in ("probe", "trapezoid", "tjoin"):
            db.execute(f"SET spatial_join.algorithm = {algorithm}")
            timing = engines.timed(lambda: db.execute(query).fetchall()[0], args.runs)
            answers.add(timing.answer)
            print(f"{algorithm:10}{timing.answer[0]:>12,} pairs{shown(timing):>12}", flush=True)
        ((output,),) = db.execute(f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) {query}").fetchall()
    node = output[0]["Plan"]["Plans"][0]
    print(f"tjoin keeps {1 - node['Pieces Set Aside'] / node['Pieces']:.2%} of {node['Pieces']:,} pieces")
    if len(answers) > 1:
        raise SystemExit(f"the answers on the counties differ: {answers}")


def show_growth(args: argparse.Namespace) -> None:
    sizes = args.work_mem.split(",")
    options = {size: engines.Options(args.runs, args.timeout, size, False, (), None) for size in sizes}

    timings = []
    for rows in (args.rows // 10, args.rows):
        load(rows, indexed=False)
        timings.append({(of, size): measure(of, rows, True, options[size]) for of in CLAUSES for size in sizes})
    print(f"{'type':11}{'work_mem':>9}{args.rows // 10:>12,}{args.rows:>12,}{'growth':>9}")
    for (shape, size), small in timings[0].items():
        large = timings[1][shape, size]
        growth = f"{'>' * large.timed_out}{large.seconds / small.seconds:.1f}x"
        print(f"{shape:11}{size:>9}{shown(small):>12}{shown(large):>12}{growth:>9}", flush=True)

    if args.stock_rows:
        load(args.stock_rows, indexed=True)
        ours, stock = (measure("polygon", args.stock_rows, on, options[sizes[0]]) for on in (True, False))
        ratio = f"{'>' * stock.timed_out}{stock.seconds / ours.seconds:.0f}x"
        print(f"{args.stock_rows:,} polygons a side: stock {shown(stock)}, spatial_join {shown(ours)}, {ratio}")


def main() -> None:
    parts = {"growth": show_growth, "methods": compare_methods, "counties": join_counties}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=parts, help="only this one")
    parser.add_argument("--rows", type=int, default=200_000, help="slivers a side; a tenth of it is also timed")
    parser.add_argument("--stock-rows", type=int, default=10_000, help="slivers a side, against stock; 0 skips that")
    parser.add_argument("--share", type=float, default=1, help="multiplies the rows of the maps and corridors")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--timeout", type=float, default=120, help="seconds for one query")
    parser.add_argument("--work-mem", default="256MB,4MB", help="comma-separated; the first is used against stock")
    args = parser.parse_args()
    if args.rows < 10 or args.stock_rows < 0 or args.runs < 1 or args.timeout < 0.001 or args.share <= 0:
        parser.error("--rows must be at least 10, and the other numbers positive")
    for name, part in parts.items():
        if args.part in (None, name):
            part(args)


if __name__ == "__main__":
    main()
