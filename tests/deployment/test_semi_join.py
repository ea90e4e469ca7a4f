"""A local table joined with a foreign one: stock's rows, from few of the foreign table's."""

from collections.abc import Callable, Iterator
from typing import Any

import psycopg
import pytest
from servers import Database, Server

from shards import nodes

ROWS = 30_000

# The other server has PostGIS and nothing of ours.
REMOTE = f"""
    CREATE EXTENSION postgis;
    CREATE TABLE stop AS
    SELECT n AS id, CASE WHEN n % 5 = 0 THEN ST_Expand(place, 0.3) ELSE place END AS geom, n % 3 / 10.0::float8 AS reach
    FROM generate_series(1, {ROWS}) n, ST_Point(n * 0.618034 % 1 * 200, n * 0.414214 % 1 * 200) place;
    INSERT INTO stop SELECT -n, ST_MakeLine(ST_Point(0, n * 9), ST_Point(200, 200 - n * 9))
    FROM generate_series(1, 20) n;
    INSERT INTO stop VALUES (-21, NULL), (-22, 'POINT EMPTY'), (-23, 'LINESTRING(50 50, 1e300 60)'),
                            (-24, 'CIRCULARSTRING(10 10, 20 25, 30 10)'), (-25, 'POINT Z (100 100 7)');
    CREATE TABLE bare AS TABLE stop;
    CREATE TABLE route AS
    SELECT n AS id, ST_MakeLine(ST_Point(0, n / 1e4), ST_Point(200, 200)) AS geom FROM generate_series(1, 9000) n;
    CREATE INDEX ON stop USING gist (geom);
    CREATE INDEX ON route USING gist (geom);
    ANALYZE
"""
LOCAL = """
    CREATE EXTENSION postgis;
    CREATE EXTENSION postgres_fdw;
    CREATE SERVER other FOREIGN DATA WRAPPER postgres_fdw OPTIONS (
        host '{0}', dbname 'remote', extensions 'PostGIS', use_remote_estimate 'true', fetch_size '1000');
    CREATE USER MAPPING FOR CURRENT_USER SERVER other;
    IMPORT FOREIGN SCHEMA public LIMIT TO (stop, bare, route) FROM SERVER other INTO public;
    CREATE TABLE stop_here AS TABLE stop;
    CREATE INDEX ON stop_here USING gist (geom);
    CREATE TABLE site AS
    SELECT n AS id, ST_Buffer(ST_Point(n * 0.754878 % 1 * 200, n * 0.569840 % 1 * 200), 0.5, 2) AS geom,
           n % 4 / 10.0::float8 AS reach
    FROM generate_series(1, 450) n;
    INSERT INTO site VALUES (-1, NULL, 1), (-2, 'POLYGON EMPTY', 1), (-3, 'POINT(-50 -50)', NULL);
    ANALYZE site, stop, stop_here, bare, route
"""
JOIN = "SELECT l.id, f.id FROM site l JOIN stop f ON ST_Intersects(l.geom, f.geom)"
MATCHES = "EXISTS (SELECT FROM {} WHERE ST_Intersects(l.geom, f.geom))"


@pytest.fixture(scope="module")
def connected(start_server: Callable[..., Server], server: Server) -> Iterator[Database]:
    other = start_server("other", {"jit": "off"})
    with other.create("remote") as remote, server.create("semi_join") as db:
        remote.execute(REMOTE)
        db.execute(LOCAL.format(other.host))
        # On tables so small, the clock may well favour stock's loop.
        db.execute("SET spatial_join.switch_after = 0")
        yield db


@pytest.fixture
def local(connected: Database) -> Iterator[Database]:
    with connected.connection.transaction(force_rollback=True):
        yield connected


def without_estimates(db: Database) -> None:
    db.execute("ALTER SERVER other OPTIONS (SET use_remote_estimate 'false')")


def join_node(db: Database, query: str) -> dict[str, Any]:
    with db.connection.transaction(force_rollback=True):
        plan = db.value(f"EXPLAIN (ANALYZE, VERBOSE, FORMAT JSON) {query}")[0]["Plan"]
    (ours,) = (node for node in nodes(plan) if node.get("Custom Plan Provider") == "SpatialJoin")
    return ours


def check(db: Database, query: str) -> dict[str, Any]:
    """Compares with stock on a local copy of the table, and returns our node."""
    expected = db.as_stock(db.rows, query.replace("stop f", "stop_here f").replace("bare f", "stop_here f"))
    assert expected
    assert db.rows(query) == expected
    return join_node(db, query)


def test_the_planner_sends_batches_and_fetches_only_what_may_match(local: Database) -> None:
    node = check(local, JOIN)
    assert local.rows(JOIN) == local.as_stock(local.rows, JOIN)
    assert (node["Remote Batches"], node["Remote Windows"]) == (5, 451)
    candidates = "SELECT count(DISTINCT f.id) FROM site l JOIN stop_here f ON l.geom && f.geom"
    # The long lines come again with most batches.
    assert local.value(candidates) < node["Remote Rows"] < local.value(candidates) + 5 * 25 < ROWS / 20
    (scan,) = (it for it in nodes(node) if it["Node Type"] == "Foreign Scan" and it["Actual Loops"])
    assert "st_geometryn($1::public.geometry, 100)" in scan["Remote SQL"]
    assert "Filter" not in scan


@pytest.mark.parametrize("table", ["stop", "bare"])
def test_a_table_that_is_not_known_to_have_an_index_is_read_once(local: Database, table: str) -> None:
    if table == "stop":
        without_estimates(local)
    node = check(local, JOIN.replace("stop", table) + " WHERE l.id < 90")
    assert node["Remote Batches"] == 1
    assert node["Remote Rows"] < ROWS / 100
    node = check(local, JOIN.replace("stop", table))
    assert (node["Remote Batches"], node["Remote Windows"]) == (1, 100)
    # The windows cover half of the plane, and the grid does the rest.
    assert node["Remote Rows"] < ROWS / 20


@pytest.mark.parametrize("condition", ["l.geom && f.geom", "ST_DWithin(l.geom, f.geom, 0.05)"])
def test_the_grid_stops_no_odd_shape(local: Database, condition: str) -> None:
    without_estimates(local)
    local.execute("""INSERT INTO site SELECT 1000 + id, ST_StartPoint(ST_Boundary(geom)) FROM stop_here
                     WHERE id > 0 AND id % 95 = 0 UNION ALL SELECT 1000 + id, geom FROM stop_here WHERE id % 97 = 1""")
    assert check(local, JOIN.replace("ST_Intersects(l.geom, f.geom)", condition))["Remote Rows"] < ROWS / 4


@pytest.mark.parametrize(
    "query",
    [
        JOIN.replace("JOIN", "LEFT JOIN"),
        f"SELECT l.id FROM site l WHERE {MATCHES.format('stop f')}",
        f"SELECT l.id FROM site l WHERE NOT {MATCHES.format('stop f')}",
        f"SELECT f.id FROM stop f WHERE {MATCHES.format('site l')}",
        JOIN.replace("ST_Intersects(l.geom, f.geom)", "f.geom && l.geom"),
        JOIN.replace("ST_Intersects", "ST_Contains"),
        JOIN.replace("ST_Intersects(l.geom, f.geom)", "ST_DWithin(f.geom, l.geom, 0.4)"),
        JOIN.replace("ST_Intersects(l.geom, f.geom)", "ST_DWithin(l.geom, f.geom, l.reach)"),
        JOIN.replace("(l.geom", "(ST_Translate(l.geom, 1, 1)"),
        f"{JOIN} WHERE f.id % 7 <> 0 AND f.id::text < '8'",
        f"SELECT * FROM ({JOIN} OFFSET 0) pairs",
        f"WITH pairs AS MATERIALIZED ({JOIN}) SELECT (SELECT count(*) FROM pairs)",
        f"SELECT n, (SELECT count(*) FROM ({JOIN} WHERE l.id % 3 = n) pairs) FROM generate_series(0, 3) n",
        f"SELECT n, EXISTS ({JOIN} WHERE l.id > n AND f.id > n OFFSET 0) FROM generate_series(0, 500, 250) n",
        f"{JOIN} FOR UPDATE OF l",
    ],
)
def test_each_join_gives_stocks_rows(local: Database, query: str) -> None:
    local.execute("SET LOCAL spatial_join.force = on")
    node = check(local, query)
    assert node["Remote Batches"] > 1
    assert node["Remote Rows"] < ROWS / 5


@pytest.mark.parametrize("algorithm", ["probe", "pbsm", "sweep", "s3j", "hash", "rtree", "trapezoid", "keyed"])
@pytest.mark.parametrize("work_mem", ["64kB", "4MB"])
def test_each_algorithm_reads_the_local_side_first(local: Database, algorithm: str, work_mem: str) -> None:
    local.execute(f"SET LOCAL spatial_join.force = on; SET LOCAL spatial_join.algorithm = {algorithm}")
    local.execute(f"SET LOCAL work_mem = '{work_mem}'")
    node = check(local, JOIN.replace("JOIN", "LEFT JOIN") + " AND l.id % 2 = f.id % 2")
    assert node.get("Original Algorithm", node["Algorithm"]) == algorithm
    assert node["Remote Rows"] < ROWS * 0.6


@pytest.mark.parametrize(
    "query",
    [
        JOIN.replace("JOIN", "RIGHT JOIN"),
        f"SELECT f.id FROM stop f WHERE NOT {MATCHES.format('site l')}",
        JOIN.replace("ST_Intersects(l.geom, f.geom)", "l.geom ~= f.geom"),
        JOIN.replace("ST_Intersects(l.geom, f.geom)", "ST_DWithin(l.geom, f.geom, f.reach)"),
        JOIN.replace("f.geom", "ST_Envelope(f.geom)"),
    ],
)
def test_joins_that_need_the_other_rows_fetch_them(local: Database, query: str) -> None:
    local.execute("SET LOCAL spatial_join.force = on; DELETE FROM site WHERE id > 20; ANALYZE site")
    assert "Remote Filter" not in join_node(local, query)
    assert local.rows(query) == local.as_stock(local.rows, query)


def test_a_local_side_that_covers_everything_is_one_window(local: Database) -> None:
    local.execute("INSERT INTO site VALUES (0, ST_MakeEnvelope(-99, -99, 300, 300))")
    node = check(local, JOIN)
    assert (node["Remote Batches"], node["Remote Windows"]) == (1, 1)


def test_a_local_side_that_turns_out_large_has_bounded_windows(local: Database) -> None:
    local.execute("""CREATE FUNCTION crowd() RETURNS TABLE (id int, geom geometry) LANGUAGE plpgsql ROWS 300 AS
                     'BEGIN RETURN QUERY SELECT s.id, s.geom FROM stop_here s WHERE s.id % 5 > 0; END'""")
    node = check(local, JOIN.replace("site", "crowd()"))
    assert 1000 < node["Remote Windows"] <= (ROWS + 25) / 10
    assert node["Remote Rows"] < ROWS * 1.2


def test_rows_that_come_with_every_batch_end_the_batches(local: Database) -> None:
    local.execute("SET LOCAL spatial_join.force = on")
    query = "SELECT f.id FROM route f WHERE EXISTS (SELECT FROM site l WHERE l.geom && f.geom)"
    assert local.rows(query) == local.rows("SELECT id FROM route")
    node = join_node(local, query)
    assert (node["Remote Batches"], node["Remote Rows"]) == (3, 3 * 9000)


def test_an_empty_local_side_asks_nothing(local: Database) -> None:
    local.execute("DELETE FROM site WHERE id NOT IN (-1, -2)")
    assert check(local, JOIN.replace("JOIN", "LEFT JOIN"))["Remote Batches"] == 0


def test_windows_in_another_coordinate_system_are_an_error(local: Database) -> None:
    local.execute("SET LOCAL spatial_join.force = on; UPDATE site SET geom = ST_Translate(geom, 0, 1e6)")
    assert check(local, JOIN.replace("JOIN", "LEFT JOIN"))["Remote Rows"] == 1
    local.execute("UPDATE site SET geom = ST_SetSRID(geom, 3857)")
    with pytest.raises(psycopg.errors.InvalidParameterValue, match="mixed SRID"):
        local.rows(JOIN)


def test_a_generic_plan_runs_again_with_other_windows(local: Database) -> None:
    local.execute("SET LOCAL plan_cache_mode = force_generic_plan; SET LOCAL spatial_join.force = on")
    local.execute(f"PREPARE above(int) AS {JOIN} WHERE l.id > $1")
    for least in (0, 300):
        assert join_node(local, f"EXECUTE above({least})")["Remote Windows"] == 450 - least
        assert local.rows(f"EXECUTE above({least})") == local.as_stock(local.rows, f"{JOIN} WHERE l.id > {least}")


def test_a_statement_does_not_fetch_its_own_writes(local: Database) -> None:
    local.execute("SET LOCAL spatial_join.force = on; SET LOCAL work_mem = '1MB'")
    move = """UPDATE stop f SET geom = ST_Translate(f.geom, 3, 3) FROM site l
              WHERE ST_Intersects(l.geom, f.geom) AND f.id > 0 RETURNING f.id, f.geom"""
    assert join_node(local, move)["Remote Batches"] == 1
    assert set(local.rows(move)) == set(local.as_stock(local.rows, move.replace("stop f", "stop_here f")))
    assert join_node(local, f"INSERT INTO site (id, reach) {JOIN}")["Remote Batches"] == 5
