"""A coordinator and three shards on loopback, set up by the statements of docs/sharding.md."""

import re
import secrets
import socket
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from servers import ROOT, Database, Server

STEPS = dict(re.findall(r"```sql\n-- (.*?)\n(.*?);\n```", (ROOT / "docs/sharding.md").read_text(), re.DOTALL))

# The even places lie on a lattice of quarters, so that many squares end or start exactly on a border.
PLACES = {
    "even": "ST_Point(n * 37 % 161 / 4.0 - 20, n * 53 % 199 / 4.0)",
    "clustered": """ST_Point(n % 7 / 4 * 30 - 15 + 9 * (n * 0.618034 % 1) ^ 3 * cos(n),
                             n % 5 / 4 * 35 + 9 * (n * 0.618034 % 1) ^ 3 * sin(n))""",
}
SOURCES = """
    CREATE TABLE parcel_source AS
    SELECT n AS id, CASE WHEN n % 3 = 0 THEN corner ELSE ST_Expand(corner, 0.125 * (n % 4 + 1)) END AS geom
    FROM generate_series(1, 6000) n, {0} corner;
    CREATE TABLE flood_source AS
    SELECT n AS id, CASE WHEN n % 2 = 0 THEN ST_Buffer(center, 0.7) ELSE ST_Expand(center, 0.5) END AS geom
    FROM generate_series(1, 6000, 37) n, {0} center;
    INSERT INTO parcel_source VALUES (-1, NULL), (-2, 'POINT EMPTY'), (-3, 'LINESTRING(-99 -99, 99 99)');
    INSERT INTO flood_source VALUES (-1, NULL), (-2, 'POLYGON EMPTY'), (-3, 'LINESTRING(-99 99, 99 -80)');
    CREATE TABLE site AS SELECT id, ST_Centroid(geom) AS geom FROM flood_source WHERE id % 3 = 0 OR id < 0;
    CREATE TABLE owner AS SELECT n AS parcel, n % 7 AS name FROM generate_series(1, 6000) n;
    ANALYZE parcel_source, flood_source, site, owner
"""


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def nodes(plan: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield plan
    for child in plan.get("Plans", []):
        yield from nodes(child)


class Shards:
    def __init__(self, start_server: Callable[..., Server]) -> None:
        self.password = secrets.token_hex()
        self.settings = [
            {
                "listen_addresses": "127.0.0.1",
                "port": free_port(),
                "shared_preload_libraries": "auto_explain",
                "auto_explain.log_min_duration": 0,
                "jit": "off",
            }
            for _ in range(3)
        ]
        self.servers = [start_server(f"shard{at + 1}", settings) for at, settings in enumerate(self.settings)]

    def start_again(self, at: int) -> None:
        self.servers[at].control("start", *(f"{key}={value}" for key, value in self.settings[at].items()))

    def load(self, db: Database, places: str) -> None:
        """Makes `db` the coordinator of new databases on the shards."""
        db.execute(STEPS["On the coordinator"])
        for number, server in enumerate(self.servers, 1):
            with server.create("gis") as shard:
                shard.execute("DROP ROLE IF EXISTS coordinator")
                shard.execute(STEPS["On each shard"].replace("secret", self.password))
            step = STEPS["On the coordinator, for shard 1, and likewise for 2 and 3"]
            step = re.sub(r"(?<=[a-z(])1\b", str(number), step).replace("secret", self.password)
            step = step.replace(f"host 'shard{number}.example.com'", f"host '127.0.0.1', port '{server.port}'")
            assert "example.com" not in step
            db.execute(step)
        db.execute(SOURCES.format(PLACES[places]))
        db.execute(STEPS["On the coordinator: load"])
        db.execute(STEPS["On the coordinator: each row once"])
        for server in self.servers:
            with server.connect("gis") as shard:
                shard.execute(STEPS["On each shard, after loading"])


def on_one_server(db: Database, query: str) -> Counter[tuple[Any, ...]]:
    """Stock's rows for the query on the tables that were loaded, without its conditions on regions."""
    query = re.sub(r"p\.region = f\.region AND|AND sj_region_owns\(\(TABLE layout\).*?\)", "", query)
    query = re.sub(r"\b(?:each_)?(parcel|flood) (?=[pf]\b)", r"\1_source ", query)
    assert "Foreign Scan" not in db.plan(query)
    rows = db.as_stock(db.rows, query)
    assert rows
    return rows
