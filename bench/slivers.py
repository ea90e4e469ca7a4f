#!/usr/bin/env python3
"""Time joins of long slanted slivers, whose boxes all overlap and each of which meets one other.

Shows how our time grows with ten times the input, and compares it with stock's on polygons.
The connection comes from the usual PG* variables. The tables red_sliver and blue_sliver are replaced.
Exits with 1 if an answer is wrong.
"""

import argparse

import psycopg

import engines

CLAUSES = {"trapezoid": "sj_intersects(r.t, b.t)", "polygon": "ST_Intersects(r.geom, b.geom)"}


def load(rows: int, indexed: bool) -> None:
    """Sliver n of either table keeps to lane n, and the two cross there. Heights and row order are random."""
    with psycopg.connect(autocommit=True) as db:
        db.execute("CREATE EXTENSION IF NOT EXISTS postgis; CREATE EXTENSION IF NOT EXISTS spatial_join")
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000, help="a side; a tenth of it is also timed")
    parser.add_argument("--stock-rows", type=int, default=10_000, help="a side, against stock; 0 skips that")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--timeout", type=float, default=120, help="seconds for one query")
    parser.add_argument("--work-mem", default="256MB,4MB", help="comma-separated; the first is used against stock")
    args = parser.parse_args()
    if args.rows < 10 or args.stock_rows < 0 or args.runs < 1 or args.timeout < 0.001:
        parser.error("--rows must be at least 10, and the other numbers positive")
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


if __name__ == "__main__":
    main()
