"""PostGIS is found at run time, wherever and whenever it is there."""

import pytest
from servers import BOX_JOIN, BOXES, JOIN, SHAPES

PAIRS = "SELECT * FROM public.sj_join('SELECT id, geom FROM public.county', 'SELECT id, geom FROM public.place')"


def stock_pairs(db, schema):
    query = f"SELECT c.id, p.id FROM public.county c JOIN public.place p ON {schema}.ST_Intersects(c.geom, p.geom)"
    return db.as_stock(db.rows, query)


def test_in_a_schema_off_the_search_path(db):
    db.execute('CREATE SCHEMA "My GIS"; CREATE EXTENSION postgis SCHEMA "My GIS"; CREATE EXTENSION spatial_join')
    db.execute(SHAPES.format('"My GIS"'))
    db.assert_ours(JOIN.format('"My GIS"'))
    db.execute("SET search_path = ''")
    assert db.rows(PAIRS) == stock_pairs(db, '"My GIS"')


def test_created_after_us_then_dropped_then_created_elsewhere(db):
    db.execute("CREATE EXTENSION spatial_join; CREATE SCHEMA gis")
    db.execute(BOXES)
    for schema in ("public", "gis"):
        db.assert_ours(BOX_JOIN)
        db.execute(f"CREATE EXTENSION postgis SCHEMA {schema}")
        db.execute(SHAPES.format(schema))
        db.assert_ours(JOIN.format(schema))
        assert db.rows(PAIRS) == stock_pairs(db, schema)
        db.execute("DROP TABLE county, place; DROP EXTENSION postgis")
    db.assert_ours(BOX_JOIN)
    pairs = "SELECT left_id, count(*) FROM sj_join('TABLE tile', 'TABLE tile', 'bbox') GROUP BY 1"
    assert db.rows(pairs) == db.rows(BOX_JOIN)


NEAREST = """SELECT p.id, n.id FROM place p,
    LATERAL (SELECT c.id FROM county c WHERE ST_DWithin(c.geom, p.geom, 0.1)
             ORDER BY c.geom <-> p.geom, c.id LIMIT 1) n"""
PAIRS_ON = "SELECT c.id, p.id FROM county c JOIN place p ON "
SETTLED = [
    PAIRS_ON + "ST_Contains(c.geom, p.geom)",
    PAIRS_ON + "ST_DWithin(c.geom, p.geom, 0.1)",
    PAIRS_ON + "ST_Distance(c.geom, p.geom) < 0.1",
    PAIRS_ON + "ST_Relate(c.geom, p.geom, 'T********')",
    "SELECT a.id, b.id FROM place a JOIN place b ON ST_DFullyWithin(a.geom, b.geom, 0.15)",
    "SELECT a.id, b.id FROM place a JOIN place b ON ST_DWithin(a.geom::geography, b.geom::geography, 15000)",
    NEAREST,
]
WORKERS_ONLY = """SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;
    SET parallel_leader_participation = off"""


def nodes_in(plan):
    yield plan
    for child in plan.get("Plans", []):
        yield from nodes_in(child)


def run_join(db, query):
    """What EXPLAIN ANALYZE says about our one join, and about the whole plan."""
    nodes = list(nodes_in(db.value(f"EXPLAIN (ANALYZE, VERBOSE, FORMAT JSON) {query}")[0]["Plan"]))
    (join,) = (node for node in nodes if node.get("Custom Plan Provider") == "SpatialJoin")
    return join, nodes


@pytest.fixture
def shapes(db):
    db.execute("CREATE EXTENSION postgis; CREATE EXTENSION spatial_join; SET spatial_join.force = on")
    db.execute(SHAPES.format("public") + "; DELETE FROM place WHERE id > 400; ANALYZE place")
    return db


@pytest.mark.parametrize("version", [302, 308, 400])
def test_a_version_that_we_do_not_know_decides_every_pair(shapes, version):
    further = (
        "SELECT ST_Distance(c.geom, p.geom), ST_Covers(c.geom, p.geom) FROM county c JOIN place p ON c.geom && p.geom"
    )
    assert all(run_join(shapes, query)[0]["Settled Natively"] > 0 for query in SETTLED)
    assert "Prepared Calls" in run_join(shapes, further)[0]

    shapes.execute(f"SET spatial_join.debug_postgis_version = {version}")
    for query in SETTLED:
        join, _ = run_join(shapes, query)
        assert join.get("Settled Natively", 0) == 0 and 0 < join["Rechecked"] < 400 * 100 / 10, query
        assert shapes.rows(query) == shapes.as_stock(shapes.rows, query)
    assert "Prepared Calls" not in run_join(shapes, further)[0]
    assert "SpatialJoin" not in shapes.plan(PAIRS_ON + "ST_Disjoint(c.geom, p.geom)")


def test_large_shapes_within_a_distance_as_in_version_3_7(shapes):
    """There ST_DWithin has a cache. Older versions must give the same rows when they are asked in that way."""
    shapes.execute("""
        CREATE TABLE ring AS SELECT id, id % 3 / 10.0::float8 AS reach, CASE id % 3
            WHEN 0 THEN ST_ForceCollection(fine) WHEN 1 THEN ST_ForceCurve(fine) ELSE ST_Multi(fine) END AS geom
        FROM county, ST_Segmentize(geom, 0.03) fine WHERE id < 30;
        ANALYZE ring; SET spatial_join.debug_postgis_version = 307""")
    for reach in ("0.1", "r.reach"):
        query = f"SELECT r.id, p.id FROM ring r JOIN place p ON ST_DWithin(p.geom, r.geom, {reach})"
        assert run_join(shapes, query)[0]["Rechecked"] > 0
        assert shapes.rows(query) == shapes.as_stock(shapes.rows, query)


def test_workers_find_the_version_for_a_role_that_may_not_ask(db):
    db.execute('CREATE SCHEMA "My GIS"; CREATE EXTENSION postgis SCHEMA "My GIS"; CREATE EXTENSION spatial_join')
    db.execute(SHAPES.format('"My GIS"'))
    db.execute("""
        REVOKE EXECUTE ON FUNCTION "My GIS".postgis_lib_version, "My GIS".postgis_geos_version FROM PUBLIC;
        CREATE FUNCTION postgis_lib_version() RETURNS text LANGUAGE sql RETURN '9.9.9'""")
    query = """SELECT c.id, "My GIS".ST_Touches(c.geom, p.geom)
        FROM place p JOIN county c ON "My GIS".ST_Covers(c.geom, p.geom)"""
    with db.reconnect() as reader:
        reader.execute(f"SET spatial_join.force = on; {WORKERS_ONLY}; SET ROLE pg_read_all_data")
        join, nodes = run_join(reader, query)
        assert join["Settled Natively"] > 0 and join["Prepared Calls"] == "st_touches"
        assert any(node.get("Workers Launched") for node in nodes)
        assert reader.rows(query) == reader.as_stock(reader.rows, query)
