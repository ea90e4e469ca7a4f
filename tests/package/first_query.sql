-- A new user's first session, on default settings. It fails unless our node gives stock's rows.
CREATE EXTENSION postgis;
CREATE EXTENSION spatial_join;

CREATE TABLE county AS
SELECT x * 20 + y AS id, ST_Buffer(ST_Point(x, y), 0.6) AS geom FROM generate_series(0, 19) x, generate_series(0, 19) y;
CREATE TABLE place AS
SELECT n AS id, ST_Point(n * 7919 % 2003 / 100.0, n * 104729::bigint % 1999 / 100.0) AS geom FROM generate_series(1, 20000) n;
CREATE INDEX ON place USING gist (geom);
ANALYZE county, place;

DO $$
DECLARE
    query text := 'SELECT c.id, count(*) FROM place p JOIN county c ON ST_Intersects(c.geom, p.geom) GROUP BY 1';
    rows_of text := format('SELECT array_agg(q::text ORDER BY id) FROM (%s) q', query);
    plan text;
    ours text[];
    stock text[];
BEGIN
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
    ASSERT plan LIKE '%"SpatialJoin"%', plan;
    EXECUTE rows_of INTO ours;
    SET LOCAL spatial_join.enabled = off;
    EXECUTE rows_of INTO stock;
    ASSERT ours = stock AND cardinality(ours) = 400, 'the rows differ from stock''s';
    RAISE INFO 'the first query ran on SpatialJoin, with stock''s % rows', cardinality(ours);
END
$$;
