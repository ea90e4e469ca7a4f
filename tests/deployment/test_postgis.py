"""PostGIS is found at run time, wherever and whenever it is there."""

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
