"""A hot standby runs every read-only use, also one that spills."""

from servers import JOIN, SHAPES

PAIRS = "SELECT c.id, p.id FROM county c JOIN place p ON ST_Intersects(c.geom, p.geom)"
SELF_JOIN = "SELECT count(*), sum(a.id # b.id) FROM place a JOIN place b ON ST_DWithin(a.geom, b.geom, 0.15)"


def test_hot_standby(start_server, server, db):
    db.execute("CREATE EXTENSION postgis; CREATE EXTENSION spatial_join")
    db.execute(SHAPES.format("public"))
    db.execute("CREATE INDEX ON place USING gist (geom); CREATE INDEX ON county USING gist (geom)")
    follower = start_server("standby", {"session_preload_libraries": "spatial_join"}, primary=server)
    with follower.connect(db.name) as standby:
        assert standby.value("SELECT pg_is_in_recovery()")
        assert standby.rows("SELECT * FROM sj_join('TABLE county', 'TABLE place')") == db.as_stock(db.rows, PAIRS)

        standby.execute("SET spatial_join.force = on")
        for algorithm in standby.value("SELECT enumvals FROM pg_settings WHERE name = 'spatial_join.algorithm'"):
            standby.execute(f"SET spatial_join.algorithm = {algorithm}")
            standby.assert_ours(JOIN.format("public"))

        standby.execute("SET spatial_join.algorithm = pbsm; SET work_mem = '64kB'; SET hash_mem_multiplier = 1")
        standby.assert_ours(SELF_JOIN)
        [explained] = standby.value(f"EXPLAIN (ANALYZE, FORMAT JSON) {SELF_JOIN}")
        assert explained["Plan"]["Plans"][0]["Disk Usage"] > 0
