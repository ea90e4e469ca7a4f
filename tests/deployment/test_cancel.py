"""A cancel at each interrupt check in turn ends the statement, and leaves nothing behind.

The settings that raise it exist only in debug builds. A join that spills checks at every read and write,
thousands of times, so its later checks are sampled unless SJ_EVERY_CHECK is set.
"""

import itertools
import json
import os
import re
from contextlib import contextmanager

import leaks
import psycopg
import pytest

CANCELED = "57014"
# Far more than these tables need, so that a count that never ends fails the test.
MOST_CHECKS = 50_000

# The rows are wide, so that few of them are enough to spill.
TABLES = """
    CREATE EXTENSION postgis; CREATE EXTENSION spatial_join; CREATE EXTENSION pg_buffercache;
    CREATE TABLE a AS SELECT n AS id, ST_Buffer(ST_Point(n % 8 * 5, n / 8 * 5), 1, 12) AS geom,
        repeat(md5(n::text), 25) AS pad FROM generate_series(1, 60) n;
    CREATE TABLE b AS SELECT n AS id, ST_Buffer(ST_Point(n * 7 % 41, n * 11 % 37), 1, 12) AS geom,
        repeat(md5(n::text), 25) AS pad FROM generate_series(1, 70) n;
    CREATE INDEX ON b USING gist (geom);

    CREATE FUNCTION checked(id int) RETURNS int LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
    BEGIN
        RETURN CASE WHEN id % 20 = 0 THEN (SELECT id) ELSE id END;
    END $$;
    -- The cancel can strike below this function, while the join that called it is reading.
    CREATE FUNCTION nested(key int) RETURNS int LANGUAGE plpgsql STABLE
    SET spatial_join.enabled = on SET spatial_join.force = on AS $$
    BEGIN
        IF key = 9 THEN
            PERFORM count(*) FROM a JOIN b ON ST_Intersects(a.geom, b.geom) WHERE a.id < 4;
            PERFORM count(*) FROM sj_join('SELECT id, geom FROM a LIMIT 3', 'SELECT id, geom FROM a LIMIT 3');
        END IF;
        RETURN key;
    END $$;
    CREATE FUNCTION caught(query text, OUT answer text) LANGUAGE plpgsql AS $$
    BEGIN
        EXECUTE query INTO answer;
    EXCEPTION WHEN OTHERS OR query_canceled THEN
        answer := SQLSTATE;
    END $$
"""
ANSWER = "SELECT count(*) || ' rows, ' || sum(hashtext(q::text)) FROM ({}) q"
MEMORY = {"memory": "SET work_mem = '16MB'", "spilled": "SET work_mem = '64kB'; SET hash_mem_multiplier = 1"}
PARALLEL = """
    SET max_parallel_workers_per_gather = 2; SET min_parallel_table_scan_size = 0;
    SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0
"""
# Who is canceled, and the setting that does it. A leader that took part could leave the workers no work.
VICTIMS = {
    "serial": ("SET max_parallel_workers_per_gather = 0", "debug_cancel_at"),
    "leader": (PARALLEL, "debug_cancel_at"),
    "worker": (f"{PARALLEL}; SET parallel_leader_participation = off", "debug_cancel_worker_at"),
}
SITUATIONS = list(itertools.product(VICTIMS, MEMORY))
KINDS = ["INNER", "LEFT", "RIGHT", "FULL", "EXISTS", "NOT EXISTS"]
ALGORITHMS = "SELECT enumvals FROM pg_settings WHERE name = 'spatial_join.algorithm'"


def at_top_level(db, query):
    try:
        return db.value(query)
    except psycopg.Error as error:
        assert not db.connection.broken, error
        return error.sqlstate


def after_a_savepoint(db, query):
    db.execute("BEGIN; SAVEPOINT attempt")
    answer = at_top_level(db, query)
    db.execute("ROLLBACK TO attempt" if answer.isalnum() else "RELEASE attempt")
    return answer


def in_an_exception_block(db, query):
    db.execute("BEGIN")
    return db.value(f"SELECT caught($query${query}$query$)")


SCOPES = {"top": at_top_level, "savepoint": after_a_savepoint, "block": in_an_exception_block}


@pytest.fixture(scope="module")
def observer(start_server):
    # With PostGIS preloaded, a worker starts many times sooner.
    libraries = {"shared_preload_libraries": "spatial_join,postgis-3,auto_explain"}
    server = start_server("cancel", leaks.SETTINGS | libraries)
    with server.create("cancel") as db:
        db.execute(TABLES)
        db.execute("VACUUM (FREEZE, ANALYZE) a, b")
        db.execute("CHECKPOINT")
        yield db
    # A worker may fail while it exits, when its leader no longer listens.
    assert not re.findall(r".*(?:TRAP:|PANIC:|WARNING:|terminated by signal).*", server.control("log"))


@contextmanager
def new_connection(observer):
    with observer.reconnect() as db:
        try:
            yield db
        finally:
            # The next test must not see what this connection holds while it is closing.
            if not db.connection.broken:
                db.connection.rollback()


@pytest.fixture
def db(observer):
    with new_connection(observer) as db:
        yield db


def our_nodes(db, query, name="SpatialJoin"):
    """Those that ran, as auto_explain logs them. EXPLAIN cannot look inside a function."""
    with db.connection.transaction():
        options = {"min_duration": 0, "analyze": "on", "nested_statements": "on", "format": "json", "level": "notice"}
        db.execute(";".join(f"SET LOCAL auto_explain.log_{name} = {value}" for name, value in options.items()))
        db.execute(query)
    objects = []
    while db.notices:
        message, _ = db.notices.pop()
        json.loads(message[message.index("{") :], object_hook=objects.append)
    return [node for node in objects if node.get("Custom Plan Provider") == name and node["Actual Loops"]]


def checks(memory):
    is_sampled = memory == "spilled" and not os.environ.get("SJ_EVERY_CHECK")
    n = 1
    while n < MOST_CHECKS:
        yield n
        n += 1 + (n // 8 if is_sampled else 0)


def cancel_everywhere(db, observer, query, expected, scope, memory="memory", setting="debug_cancel_at"):
    watch = leaks.Watch(db, observer)
    for n in checks(memory):
        db.execute(f"SET spatial_join.{setting} = {n}")
        answer = SCOPES[scope](db, query)
        # The end of a transaction would release what a subtransaction has leaked, so look before it too.
        if scope != "top":
            assert watch.leaks() == [], f"at check {n}, before COMMIT"
            db.execute("COMMIT")
        assert watch.leaks() == [], f"at check {n}"
        if answer != CANCELED:
            break
    assert answer == expected, f"at check {n}"
    assert n > 1


def join(kind, clause):
    """A query, and the same in words that stock takes."""
    if "EXISTS" in kind:
        query = f"SELECT a.id, a.pad FROM a WHERE {kind} (SELECT FROM b WHERE {clause} AND a.pad <> b.pad)"
        return query, query
    query = f"SELECT a.id, b.id, a.pad, b.pad FROM a {{}} JOIN b ON {clause}".format
    if kind == "FULL":
        return query(kind), f"{query('LEFT')} UNION ALL {query('RIGHT')} WHERE a.id IS NULL"
    return query(kind), query(kind)


def join_for(algorithm, kind):
    if algorithm == "nearest":
        subquery = "SELECT b.id, b.pad FROM b ORDER BY b.geom <-> a.geom, b.id LIMIT 1"
        outer = "(SELECT * FROM a WHERE id % 5 = 0) a"
        query = f"SELECT a.id, n.* FROM {outer} {kind} JOIN LATERAL ({subquery}) n ON true"
        return query, query
    if algorithm == "multiway":
        clauses = "ST_Intersects(a.geom, b.geom) AND ST_DWithin(b.geom, c.geom, 3) AND a.geom && c.geom"
        # Spilled tables cost a pass for each combination of their blocks.
        clauses += " AND b.id <= 30 AND c.id <= 20"
        query = f"SELECT a.id, b.id, c.id, a.pad, b.pad, c.pad FROM a, b, a c WHERE {clauses}"
        return query, query
    if algorithm == "direction":
        return join(kind, "sj_direction(a.geom, b.geom) = 'N'")
    if algorithm == "tjoin":
        # Upright sides never cross, so no other sweep takes over.
        return join(kind, "ST_Intersects(ST_Envelope(a.geom), ST_Envelope(b.geom))")
    if algorithm == "keyed":
        return join(kind, "ST_Intersects(a.geom, b.geom) AND a.id % 2 = b.id % 2 AND abs(a.id - b.id) < 50")
    return join(kind, "ST_Intersects(a.geom, b.geom)")


def cancel_join(db, observer, algorithm, victim, memory, kind, scope):
    query, oracle = (ANSWER.format(sql) for sql in join_for(algorithm, kind))
    expected = db.as_stock(db.value, oracle)
    settings, setting = VICTIMS[victim]
    db.execute(f"{settings}; {MEMORY[memory]}; SET spatial_join.force = on; SET spatial_join.algorithm = {algorithm}")

    [node] = our_nodes(db, query)
    # A probe spills by turning into pbsm.
    planned = node["Original Algorithm" if (algorithm, memory) == ("probe", "spilled") else "Algorithm"]
    assert planned == algorithm, "join_for has no query for this algorithm"
    assert node["Parallel Aware"] == (victim != "serial")
    assert (node["Disk Usage"] > 0) == (memory == "spilled")
    cancel_everywhere(db, observer, query, expected, scope, memory, setting)


@pytest.mark.parametrize(("victim", "memory"), SITUATIONS)
def test_each_algorithm(observer, victim, memory):
    """Join types and scopes take turns, since all of them together take too long."""
    algorithms = [name for name in observer.value(ALGORITHMS) if name != "auto"]
    assert algorithms
    for place, algorithm in enumerate(algorithms):
        turn = place + SITUATIONS.index((victim, memory))
        kinds = KINDS[:2] if algorithm == "nearest" else KINDS
        kind, scope = kinds[turn % len(kinds)], list(SCOPES)[(turn + place // 3) % len(SCOPES)]
        # pytest shows this when the test fails.
        print(algorithm, kind, scope)
        with new_connection(observer) as db:
            cancel_join(db, observer, algorithm, victim, memory, kind, scope)


LOOKUPS = {
    "pairs": "SELECT max(b.pad) FROM b WHERE ST_DWithin(a.geom, b.geom, 4) AND checked(b.id) <> a.id",
    "nearest": "SELECT b.pad FROM b WHERE b.id % 2 = a.id % 2 ORDER BY ST_Distance(b.geom, a.geom), b.id LIMIT 1",
}
# The planner takes these rows for narrow ones, and the lookup finds as it loads them that they need a file.
TOO_WIDE = "WITH b AS MATERIALIZED (SELECT id, geom, pad || pad AS pad FROM b WHERE id < 40)"


@pytest.mark.parametrize(("memory", "scope"), [("memory", "top"), ("memory", "block"), ("spilled", "savepoint")])
@pytest.mark.parametrize("name", LOOKUPS)
def test_lookup(db, observer, name, memory, scope):
    """The cancel strikes before, in and after the load."""
    prefix = TOO_WIDE if memory == "spilled" else ""
    query = ANSWER.format(f"{prefix} SELECT a.id, ({LOOKUPS[name]}) FROM a")
    expected = db.as_stock(db.value, query)
    db.execute(f"SET max_parallel_workers_per_gather = 0; SET spatial_join.switch_after = 3; {MEMORY[memory]}")
    [node] = our_nodes(db, query, "SpatialLookup")
    assert 0 < node["Loaded After"] < node["Lookups"]
    assert (node.get("Disk Usage", 0) > 0) == (memory == "spilled")
    cancel_everywhere(db, observer, query, expected, scope, memory)


@pytest.mark.parametrize("scope", SCOPES)
def test_join_inside_the_input_of_a_join(db, observer, scope):
    query = ANSWER.format("SELECT a.id, b.id FROM a JOIN b ON a.geom && b.geom WHERE nested(a.id) > 0")
    expected = db.as_stock(db.value, query)
    db.execute("SET spatial_join.force = on")
    assert len(our_nodes(db, query)) == 3
    cancel_everywhere(db, observer, query, expected, scope)


PAIRS = "FROM a JOIN b ON ST_Intersects(a.geom, b.geom)"
# Each call, with a place for a function on its ids, and a query of stock's that has the same rows.
CALLS = {
    "sj_join": (
        "SELECT * FROM sj_join('SELECT {0}(id), geom FROM a', 'SELECT id, geom FROM b')",
        f"SELECT a.id, b.id {PAIRS}",
    ),
    "sj_top_k": (
        "SELECT * FROM sj_top_k('SELECT id, geom FROM a', 'SELECT {0}(id), geom FROM b', 5)",
        f"SELECT a.id, count(*) {PAIRS} GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 5",
    ),
    "sj_nearest": (
        "SELECT * FROM sj_nearest('SELECT {0}(id), geom FROM a WHERE id % 9 = 0', 'SELECT id, geom FROM b')",
        "SELECT a.id, n.id, 1, n.d FROM a, LATERAL (SELECT id, ST_Distance(a.geom, geom) AS d FROM b"
        " ORDER BY d, id LIMIT 1) n WHERE a.id % 9 = 0",
    ),
    "sj_star_join": (
        "SELECT * FROM sj_star_join('SELECT {0}(id), geom FROM a',"
        " ARRAY['SELECT id, geom FROM b', 'SELECT id, geom FROM a WHERE id < 20'], '{{intersects, bbox}}')",
        f"SELECT a.id, ARRAY[b.id, c.id] {PAIRS} JOIN a c ON c.geom && a.geom WHERE c.id < 20",
    ),
}


@pytest.mark.parametrize(
    ("scope", "memory", "function"),
    [("top", "memory", "nested"), ("savepoint", "spilled", ""), ("block", "memory", "nested")],
)
@pytest.mark.parametrize("name", CALLS)
def test_function(db, observer, name, scope, memory, function):
    call, oracle = CALLS[name]
    query, expected = ANSWER.format(call.format(function)), db.as_stock(db.value, ANSWER.format(oracle))
    db.execute(MEMORY[memory])
    nodes = our_nodes(db, query)
    assert nodes
    assert any(node["Disk Usage"] for node in nodes) == (memory == "spilled")
    cancel_everywhere(db, observer, query, expected, scope, memory)


@pytest.mark.parametrize("scope", SCOPES)
@pytest.mark.parametrize(("distance", "kinds"), [(5, ["Inner"] * 2), (30, ["Inner"] * 4 + ["Semi"] * 3)])
def test_star_of_stars(db, observer, distance, kinds, scope):
    """Each arm is joined once. At the greater distance the query starts over, and its lists spill."""
    inputs = "'SELECT id, geom FROM a', ARRAY['SELECT id, ST_Centroid(geom) FROM b', 'SELECT id, geom FROM b']"
    call = f"sj_star_join({inputs}, '{{dwithin, bbox}}', '{{0, 1}}', '{{{distance}, NULL}}')"
    query = ANSWER.format(f"SELECT * FROM {call}")
    joins = f"a JOIN b ON ST_DWithin(ST_Centroid(b.geom), a.geom, {distance}) JOIN b c ON c.geom && ST_Centroid(b.geom)"
    expected = db.as_stock(db.value, ANSWER.format(f"SELECT a.id, ARRAY[b.id, c.id] FROM {joins}"))
    db.execute(MEMORY["spilled"])
    assert sorted(node["Join Type"].split()[-1] for node in our_nodes(db, query)) == kinds
    cancel_everywhere(db, observer, query, expected, scope, "spilled")


@pytest.mark.parametrize("scope", SCOPES)
def test_decomposition(db, observer, scope):
    shapes = "(SELECT ST_Difference(geom, ST_Expand(ST_Centroid(geom), 0.3)) AS geom FROM a WHERE checked(id) = 20) s"
    query = f"SELECT round(sum(area(t))::numeric, 9) || ' in area' FROM {shapes}, sj_trapezoids(geom) t"
    expected = db.value(f"SELECT round(ST_Area(geom)::numeric, 9) || ' in area' FROM {shapes}")
    cancel_everywhere(db, observer, query, expected, scope)


OVERLAYS = {
    "pairs": "SELECT ST_SymDifference(ST_Buffer(a.geom, 1, 900), b.geom) AS geom FROM a, b WHERE a.id = 9 AND b.id < 4",
    "dissolve": "SELECT ST_Union(ST_Buffer(geom, 3, 30)) AS geom FROM b GROUP BY id % 2",
    "in PostGIS": "SELECT ST_Union(ST_Force3D(ST_Buffer(geom, 1, 30))) AS geom FROM b",
}


@pytest.mark.parametrize("scope", SCOPES)
@pytest.mark.parametrize("name", OVERLAYS)
def test_fast_overlay(db, observer, name, scope):
    """The values of a union are in a file when the cancel strikes."""
    query = f"SELECT round(sum(ST_Area(geom))::numeric, 6) || ' in area' FROM ({OVERLAYS[name]}) q"
    expected = db.as_stock(db.value, query)
    db.execute(f"SET spatial_join.overlay = fast; {MEMORY['spilled']}")
    assert "sj_fast" in str(db.value(f"EXPLAIN (VERBOSE, FORMAT JSON) {query}"))
    cancel_everywhere(db, observer, query, expected, scope, "spilled")


def test_each_kind_of_leak_is_noticed(db, observer):
    watch = leaks.Watch(db, observer)
    query, _ = join("INNER", "a.geom && b.geom")
    db.execute(f"{PARALLEL}; {MEMORY['spilled']}; SET spatial_join.force = on; SET spatial_join.algorithm = pbsm")
    rows = len(db.rows(query))
    db.execute(f"BEGIN; DECLARE joining CURSOR FOR {query}; DECLARE scanning CURSOR FOR TABLE a")
    # The first rows may come before anything has been written.
    db.execute(f"MOVE {rows - 1} IN joining; MOVE 1 IN scanning")
    db.execute("SET log_min_messages = error; DO $$ BEGIN RAISE WARNING 'leak'; END $$")
    kinds = {kind for kind, _ in watch.leaks()}
    assert kinds == {"file", "segment", "pin", "snapshot", "progress", "cursor", "warning"}
