"""Run one join with stock PostGIS and with the extension, and print plans, rows and times."""

import statistics
import textwrap
import time

import psycopg

QUERY = """\
SELECT c.id AS county, count(*) AS places
FROM place p JOIN county c ON ST_Intersects(c.geom, p.geom)
GROUP BY c.id ORDER BY places DESC, county"""
RUNS = 5
ROWS_SHOWN = 5


def show(db: psycopg.Connection, title: str, enabled: bool) -> tuple[float, list[tuple[int, int]]]:
    db.execute(f"SET spatial_join.enabled = {enabled}")
    print(f"\n{title} (SET spatial_join.enabled = {'on' if enabled else 'off'})\n")
    plan = "\n".join(line for (line,) in db.execute(f"EXPLAIN (COSTS off) {QUERY}"))
    print(textwrap.indent(plan, "    "))
    if enabled and "SpatialJoin" not in plan:
        raise SystemExit("The planner did not choose the spatial join. Please report this.")
    seconds = []
    for _ in range(RUNS):
        start = time.perf_counter()
        rows = db.execute(QUERY).fetchall()
        seconds.append(time.perf_counter() - start)
    print(f"\n    {'county':>8}{'places':>8}")
    for county, places in rows[:ROWS_SHOWN]:
        print(f"    {county:8}{places:8}")
    median = statistics.median(seconds)
    print(f"    {len(rows):,} rows in {median * 1000:.0f} ms, the median of {RUNS} runs")
    return median, rows


def main() -> None:
    print(f"\nHow many places lie in each county?\n\n{textwrap.indent(QUERY, '    ')}")
    with psycopg.connect(autocommit=True, prepare_threshold=None) as db:
        db.execute("DROP EXTENSION IF EXISTS spatial_join; CREATE EXTENSION spatial_join")
        stock_seconds, stock_rows = show(db, "Stock PostGIS, with a GiST index on both tables", enabled=False)
        our_seconds, our_rows = show(db, "With spatial_join", enabled=True)
    if our_rows != stock_rows:
        raise SystemExit("The rows differ. Please report this.")
    print(f"\nThe same rows, at {stock_seconds / our_seconds:.1f} times the speed.")


if __name__ == "__main__":
    main()
