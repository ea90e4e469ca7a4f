#!/usr/bin/env python3
"""Measure how evenly sj_regions cuts ping, and what a join with ping as a foreign table transfers.

The foreign server is the benchmark's own, over its socket, so the times hold no network. `bare_ping` is
a copy without an index.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import psycopg
from psycopg import sql

import engines

REGIONS = 24
BALANCE = f"""
    SELECT max(count) * {REGIONS} / sum(count) FROM (
        SELECT count(*) FROM ping GROUP BY sj_reached_regions((
            SELECT array_agg(bounds ORDER BY region) FROM sj_regions('SELECT geom FROM ping', {REGIONS})), geom)
    ) loads
"""
IN_COUNTIES = "SELECT geom FROM place p WHERE EXISTS (SELECT FROM county c WHERE ST_Intersects(c.geom, p.geom))"
NEAR = "ST_DWithin(l.geom, f.geom, 0.002)"
LOCAL_SIDES = {
    "20 counties": ("SELECT geom FROM county ORDER BY md5(id::text) LIMIT 20", "ST_Intersects(l.geom, f.geom)"),
    "100 places": (f"{IN_COUNTIES} ORDER BY md5(id::text) LIMIT 100", NEAR),
    "5,000 places": (f"{IN_COUNTIES} ORDER BY md5(id::text) LIMIT 5000", NEAR),
}
CONNECT = sql.SQL("""
    CREATE EXTENSION IF NOT EXISTS postgres_fdw;
    CREATE SERVER itself FOREIGN DATA WRAPPER postgres_fdw OPTIONS (
        host {}, port {}, dbname {}, extensions 'postgis', fetch_size '10000', use_remote_estimate 'false');
    CREATE USER MAPPING FOR CURRENT_USER SERVER itself;
    CREATE FOREIGN TABLE foreign_ping (id int, geom geometry) SERVER itself OPTIONS (table_name 'ping');
    ANALYZE foreign_ping
""")


def nodes(plan: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield plan
    for child in plan.get("Plans", []):
        yield from nodes(child)


def measure(db: psycopg.Connection, query: str, enabled: str) -> tuple[int, str]:
    """The rows of the result, and a description of the work."""
    db.execute(f"SET spatial_join.enabled = {enabled}")
    ((output,),) = db.execute(f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) {query}").fetchall()
    plan, seconds = output[0]["Plan"], output[0]["Execution Time"] / 1000
    scans = [node for node in nodes(plan) if node["Node Type"] == "Foreign Scan"]
    # EXPLAIN rounds the rows of a loop. Stock's loop ships the whole condition, and fetches just the result.
    rows, queries = plan.get("Remote Rows"), sum(scan["Actual Loops"] for scan in scans)
    if rows is None:
        rows = plan["Actual Rows"] if queries > 1 else sum(scan["Actual Rows"] for scan in scans)
    kind = plan.get("Custom Plan Provider", plan["Node Type"])
    return plan["Actual Rows"], f"{kind:11} {rows:9,.0f} rows in {queries:5,} queries, {seconds:6.2f} s"


def compare(db: psycopg.Connection) -> None:
    with db.transaction(force_rollback=True):
        print(f"The fullest of {REGIONS} regions holds {db.execute(BALANCE).fetchall()[0][0]:.3f} times its share.")
        db.execute(CONNECT.format(db.info.host, str(db.info.port), db.info.dbname))
        for name, (rows, condition) in LOCAL_SIDES.items():
            db.execute(f"CREATE TEMP TABLE l AS {rows}; CREATE INDEX ON l USING gist (geom); ANALYZE l")
            for table, estimates in (("bare_ping", "false"), ("ping", "false"), ("ping", "true")):
                db.execute(f"ALTER SERVER itself OPTIONS (SET use_remote_estimate '{estimates}')")
                db.execute(f"ALTER FOREIGN TABLE foreign_ping OPTIONS (SET table_name '{table}')")
                query = f"SELECT f.id FROM l JOIN foreign_ping f ON {condition}"
                (expected, stock), (found, ours) = (measure(db, query, enabled) for enabled in ("off", "on"))
                if found != expected:
                    raise SystemExit(f"{name}: {found} rows, but stock has {expected}")
                print(f"{name:13} {table:9} use_remote_estimate {estimates:5} | {stock} | {ours}", flush=True)
            db.execute("DROP TABLE l")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with engines.connect({"work_mem": "64MB"}) as db:
        # The other server's connection must see it.
        db.execute("CREATE TABLE IF NOT EXISTS bare_ping AS TABLE ping; ANALYZE bare_ping")
        try:
            compare(db)
        finally:
            db.execute("DROP TABLE bare_ping")


if __name__ == "__main__":
    main()
