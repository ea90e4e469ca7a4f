"""How the library gets into a session, and what it shares the session with."""

import re

import pytest
from servers import BOX_JOIN, BOXES, JOIN, ROOT, SHAPES


@pytest.fixture(scope="module")
def bare_server(start_server):
    return start_server("bare", {})


def test_preloaded_in_a_database_without_the_extension(db):
    db.execute(BOXES)
    db.assert_ours(BOX_JOIN)
    db.execute("CREATE EXTENSION postgis")
    db.execute(SHAPES.format("public"))
    db.assert_ours(JOIN.format("public"))


def test_joins_outlive_the_extension(db):
    db.execute("CREATE EXTENSION spatial_join")
    db.execute(BOXES)
    db.assert_ours(BOX_JOIN)
    db.execute("DROP EXTENSION spatial_join")
    db.assert_ours(BOX_JOIN)


def test_further_calls_use_the_extension_while_it_is_there(db):
    db.execute("CREATE EXTENSION postgis; SET spatial_join.force = on; SET spatial_join.overlay = fast")
    db.execute(SHAPES.format("public"))
    db.execute(
        "PREPARE inside AS SELECT c.id, p.id, ST_Contains(c.geom, p.geom), ST_Area(ST_Intersection(c.geom, p.geom))"
        " FROM county c JOIN place p ON ST_Intersects(c.geom, p.geom)"
    )
    rows = db.rows("EXECUTE inside")
    for change, is_replaced in (
        ("CREATE EXTENSION spatial_join; DISCARD PLANS", True),
        ("DROP EXTENSION spatial_join", False),
    ):
        db.execute(change)
        assert ("Prepared Calls" in db.plan("EXECUTE inside")) == is_replaced
        assert db.rows("EXECUTE inside") == rows


def test_no_notice_when_preloaded(db):
    db.execute("CREATE EXTENSION spatial_join")
    assert db.notices == []


def test_the_documented_check_is_not_misled_by_a_setting_without_the_library(bare_server):
    [check] = re.findall(r"^SELECT coalesce.*pg_settings.*", (ROOT / "docs/rollout.md").read_text(), re.MULTILINE)
    with bare_server.create("checked") as db:
        db.execute("SET spatial_join.enabled = on")
        assert (db.value("SHOW spatial_join.enabled"), db.value(check)) == ("on", "not loaded")
        db.execute("LOAD 'spatial_join'")
        assert db.value(check) == "on"


@pytest.mark.parametrize("already", [[], ["auto_explain"]])
def test_the_notice_says_how_to_load_it_for_good(bare_server, already):
    with bare_server.create("first") as admin:
        for library in already:
            admin.execute(f"ALTER DATABASE first SET session_preload_libraries = {library}")
    with bare_server.connect("first") as db:
        db.execute("CREATE EXTENSION spatial_join")
        [(message, hint)] = db.notices
        assert message == "spatial_join is active in this connection only"
        db.execute(BOXES)
        db.assert_ours(BOX_JOIN)
        with db.reconnect() as later:
            assert "SpatialJoin" not in later.plan(BOX_JOIN)

        db.execute(hint.partition("run: ")[2])
        with db.reconnect() as later:
            later.assert_ours(BOX_JOIN)
            assert later.value("SHOW session_preload_libraries").split(", ") == [*already, "spatial_join"]
        db.execute("DROP EXTENSION spatial_join; CREATE EXTENSION spatial_join")
        assert len(db.notices) == 1


@pytest.mark.parametrize(
    "libraries", ["spatial_join,pg_stat_statements,auto_explain", "auto_explain,pg_stat_statements,spatial_join"]
)
def test_beside_pg_stat_statements_and_auto_explain(start_server, libraries):
    settings = {"shared_preload_libraries": libraries, "pg_stat_statements.track_planning": "on"}
    with start_server("neighbours", settings).connect() as db:
        db.execute("CREATE EXTENSION spatial_join; CREATE EXTENSION pg_stat_statements")
        assert db.notices == []
        db.execute(BOXES)
        db.assert_ours(BOX_JOIN)
        db.execute("""
            SELECT pg_stat_statements_reset();
            SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;
            SET auto_explain.log_analyze = on; SET auto_explain.log_verbose = on; SET auto_explain.log_buffers = on;
            SET auto_explain.log_level = notice; SET auto_explain.log_min_duration = 0
        """)
        db.rows(BOX_JOIN)
        logged = db.notices[-1][0]
        assert "Custom Scan (SpatialJoin)" in logged
        assert "Workers Launched" in logged
        assert "Candidates: " in logged
        counted = "SELECT plans, calls, rows FROM pg_stat_statements WHERE query LIKE 'SELECT a.id%'"
        assert db.execute(counted).fetchall() == [(1, 1, 1000)]
