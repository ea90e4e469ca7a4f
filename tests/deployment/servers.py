"""Private servers, by way of scripts/server, and what the tests ask of a database."""

import re
import shlex
import subprocess
from collections import Counter
from pathlib import Path

import psycopg

ROOT = Path(__file__).parents[2]

SHAPES = """
    CREATE TABLE county AS SELECT x * 10 + y AS id, {0}.ST_Buffer({0}.ST_Point(x, y), 0.6) AS geom
    FROM generate_series(0, 9) x, generate_series(0, 9) y;
    CREATE TABLE place AS SELECT n AS id, {0}.ST_Point(n * 37 % 101 / 10.0, n * 53 % 97 / 10.0) AS geom
    FROM generate_series(1, 2000) n;
    ANALYZE county, place
"""
JOIN = "SELECT c.id, count(*) FROM place p JOIN county c ON {0}.ST_Intersects(c.geom, p.geom) GROUP BY 1"
BOXES = """
    CREATE TABLE tile AS SELECT n AS id, box(point(n % 31, n % 37), point(n % 31 + 1, n % 37 + 2)) AS b
    FROM generate_series(1, 1000) n;
    ANALYZE tile
"""
BOX_JOIN = "SELECT a.id, count(*) FROM tile a JOIN tile b ON a.b && b.b GROUP BY 1"


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


class Server:
    def __init__(self, name, settings, primary=None):
        self.name = f"test-deployment-{name}"
        self.port = settings.get("port", 5432)
        self.control("destroy")
        if primary:
            self.control("copy", primary.name)
        self.control("start", *(f"{key}={value}" for key, value in settings.items()))
        variables = dict(word.split("=", 1) for word in shlex.split(self.control("env")) if "=" in word)
        self.host = variables["PGHOST"]

    def control(self, action, *arguments):
        return run(ROOT / "scripts/server", action, self.name, *arguments)

    def address(self, database):
        return f"host={self.host} port={self.port} user=postgres dbname={database}"

    def connect(self, database="postgres"):
        return Database(self, database)

    def create(self, database):
        with self.connect() as admin:
            admin.execute(f"DROP DATABASE IF EXISTS {database} (FORCE)")
            admin.execute(f"CREATE DATABASE {database}")
        return self.connect(database)


class Database:
    def __init__(self, server, name):
        self.server, self.name, self.address = server, name, server.address(name)
        self.connection = psycopg.connect(self.address, autocommit=True, prepare_threshold=None, options="-c jit=off")
        self.execute = self.connection.execute
        self.notices = notices = []
        self.connection.add_notice_handler(lambda n: notices.append((n.message_primary, n.message_hint)))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.connection.close()

    def reconnect(self):
        return self.server.connect(self.name)

    def value(self, query):
        return self.execute(query).fetchone()[0]

    def rows(self, query):
        return Counter(self.execute(query))

    def plan(self, query):
        return "\n".join(line for (line,) in self.execute(f"EXPLAIN (COSTS OFF) {query}"))

    def as_stock(self, ask, query):
        with self.connection.transaction(force_rollback=True):
            self.execute("SET LOCAL spatial_join.enabled = off")
            return ask(query)

    def limit_memory(self, figure, limit, spare_kb):
        """Sets one of prlimit's limits on the backend, a little above a figure in its status."""
        pid = self.connection.info.backend_pid
        used_kb = int(re.findall(rf"{figure}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0])
        self.execute(
            f"COPY (SELECT WHERE false) TO PROGRAM 'prlimit --pid {pid} {limit}={(used_kb + spare_kb) * 1024}'"
        )

    def assert_ours(self, query):
        """The planner takes our node unforced, and it gives stock's rows."""
        assert "SpatialJoin" in self.plan(query)
        assert "SpatialJoin" not in self.as_stock(self.plan, query)
        rows = self.rows(query)
        assert rows
        assert rows == self.as_stock(self.rows, query)
