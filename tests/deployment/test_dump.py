"""pg_dump and restore, which runs with an empty search path."""

import pytest
from servers import JOIN, SHAPES, run

OBJECTS = """
    CREATE TABLE bearing AS SELECT c.id, sj_direction(c.geom, o.geom) AS way FROM county c, county o WHERE o.id = 44;
    CREATE INDEX ON bearing (way);
    CREATE TABLE piece AS SELECT id, sj_trapezoids(geom) AS shape FROM county WHERE id < 12;
    CREATE INDEX ON piece (shape);
    CREATE VIEW touching AS SELECT a.id, b.id AS other FROM piece a JOIN piece b ON sj_intersects(a.shape, b.shape);
    CREATE VIEW north AS SELECT a.id FROM county a JOIN county b ON sj_direction(a.geom, b.geom) = 'N';
    CREATE VIEW pairs AS SELECT * FROM sj_join('TABLE public.county', 'TABLE public.place', 'contains');
    CREATE VIEW busiest AS SELECT * FROM sj_top_k('TABLE public.county', 'TABLE public.place', 5);
    CREATE VIEW stars AS SELECT * FROM sj_star_join('TABLE public.county', '{TABLE public.place}', '{within}');
    CREATE VIEW trees AS SELECT * FROM sj_star_join(
        'TABLE public.county', '{TABLE public.place, TABLE public.county}', '{within, dwithin}', '{0, 1}', '{NULL, 0}');
    CREATE MATERIALIZED VIEW kept AS TABLE pairs
"""
RELATIONS = ("bearing", "piece", "touching", "north", "pairs", "busiest", "stars", "trees", "kept")


@pytest.mark.parametrize(("form", "ours", "postgis"), [("plain", "public", "public"), ("custom", "joins", "gis")])
def test_dump_and_restore(server, db, tmp_path, form, ours, postgis):
    search_path = "SET search_path = public, joins, gis"
    db.execute(f"CREATE SCHEMA joins; CREATE SCHEMA gis; {search_path}")
    db.execute(f"CREATE EXTENSION spatial_join SCHEMA {ours}; CREATE EXTENSION postgis SCHEMA {postgis}")
    db.execute(SHAPES.format(postgis))
    db.execute(OBJECTS)
    dump = tmp_path / "dump"
    run("pg_dump", f"--format={form}", f"--file={dump}", db.address)

    with server.create("restored") as restored:
        if form == "plain":
            run("psql", "-Xq", "--set=ON_ERROR_STOP=1", f"--file={dump}", restored.address)
        else:
            run("pg_restore", "--exit-on-error", "--jobs=2", f"--dbname={restored.address}", dump)
        restored.execute(f"{search_path}; ANALYZE")
        for relation in RELATIONS:
            query = f"SELECT r::text FROM {relation} r"
            assert db.rows(query), relation
            assert restored.rows(query) == db.rows(query), relation
        restored.assert_ours(JOIN.format(postgis))
        restored.execute("SET spatial_join.force = on")
        restored.assert_ours("TABLE touching")
        restored.assert_ours("TABLE north")
