-- Enough points for each polygon to earn a raster, and enough polygons for the points to wait in bins.
CREATE TABLE disc AS
SELECT x * 20 + y AS id, ST_Difference(ST_Buffer(center, 0.6003, 96), ST_Buffer(center, 0.1003)) AS geom
FROM generate_series(0, 19) x, generate_series(0, 19) y, ST_Point(x, y) center;

CREATE TABLE dot AS
SELECT n AS id, CASE WHEN n % 101 = 0 THEN ST_Expand(place, 0.05) WHEN n % 103 = 0 THEN ST_Force3D(place)
                     WHEN n % 107 = 0 THEN NULL ELSE place END AS geom
FROM generate_series(1, 60000) n, ST_Point(n * 7919 % 2003 / 100.0, n * 53 % 1999 / 100.0) place;
CREATE INDEX ON dot USING gist (geom);
CREATE INDEX ON disc USING gist (geom);
ANALYZE disc, dot;
SET work_mem = '256MB';
SET spatial_join.algorithm = probe;

SELECT clause, c.*
FROM unnest(ARRAY['ST_Intersects(a.geom, b.geom)', 'ST_Within(b.geom, a.geom)', 'ST_Within(a.geom, b.geom)',
                  'ST_DWithin(a.geom, b.geom, 0.03)']) clause,
     compare('SELECT a.id, b.id FROM disc a LEFT JOIN dot b ON ' || clause) c;

SELECT c.*
FROM unnest(ARRAY['SELECT b.id, a.id FROM dot b LEFT JOIN disc a ON %s',
                  'SELECT id FROM dot b WHERE EXISTS (SELECT FROM disc a WHERE %s)',
                  'SELECT id FROM dot b WHERE NOT EXISTS (SELECT FROM disc a WHERE %s)']) query,
     compare(format(query, 'ST_Intersects(a.geom, b.geom)')) c;

-- Workers build the rasters for each other, and pack the tree of the dots together.
BEGIN;
SET LOCAL max_parallel_workers_per_gather = 2;
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_tuple_cost = 0;
SET LOCAL min_parallel_table_scan_size = 0;
SELECT c.*
FROM unnest(ARRAY['disc a JOIN dot b ON ST_Intersects(a.geom, b.geom)',
                  'dot b LEFT JOIN disc a ON ST_DWithin(a.geom, b.geom, 0.03)',
                  'dot a JOIN dot b ON ST_Intersects(a.geom, b.geom) AND a.id < b.id']) tables,
     compare('SELECT a.id AS a, b.id FROM ' || tables) c;
COMMIT;

-- Polygons that are compressed in their rows, and apart from them.
CREATE TABLE comb (id int, geom geometry COMPRESSION pglz);
INSERT INTO comb
SELECT n, ST_Segmentize(ST_MakeEnvelope(n, n + 0.125, n + 4, n + 4.125), 1.0 / 2 ^ (3 + n)) FROM generate_series(0, 7) n;
SELECT pg_column_size(geom) > 8192 AS is_apart, count(*) > 0 AS is_there
FROM comb WHERE pg_column_compression(geom) = 'pglz' GROUP BY 1 ORDER BY 1;
SELECT * FROM compare('SELECT a.id AS a, b.id FROM comb a JOIN dot b ON ST_Contains(a.geom, b.geom)');

-- A raster does not answer for a point in another SRID.
INSERT INTO dot VALUES (-1, 'SRID=4326;POINT(5.3 5)');
SET spatial_join.force = on;
DO $$ BEGIN
    PERFORM count(*) FROM disc a JOIN dot b ON ST_Intersects(a.geom, b.geom);
EXCEPTION WHEN OTHERS THEN
    RAISE NOTICE '%', substring(SQLERRM FROM 'mixed SRID');
END $$;

DROP TABLE disc, dot, comb;
