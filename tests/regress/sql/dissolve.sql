-- With spatial_join.overlay = fast, the unions of polygons are ours. ST_Union(geom, -2) stays PostGIS's.
SET spatial_join.overlay = fast;
SET max_parallel_workers_per_gather = 0;
SET jit = off;
-- Bricks of a wall, turned so that each corner lies only nearly on a neighbour's edge.
CREATE TABLE brick AS
SELECT x * 40 + y AS id, x / 20 AS part, ST_Rotate(ST_MakeEnvelope(3 * x + y % 2, y, 3 * x + y % 2 + 3, y + 1, 3857), 0.3) AS geom
FROM generate_series(0, 39) x, generate_series(0, 39) y;
ANALYZE brick;
CREATE VIEW wall AS
SELECT part, GeometryType(geom), ST_SRID(geom), ST_IsValid(geom), ST_NRings(geom), round(ST_Area(geom)::numeric, 7) AS area
FROM (SELECT part, ST_Union(geom) AS geom FROM brick GROUP BY part OFFSET 0) u;

EXPLAIN (COSTS OFF, VERBOSE) SELECT ST_Union(geom), ST_UnaryUnion(ST_Collect(geom)), ST_Union(geom, 0.5) FROM brick;
SELECT * FROM wall ORDER BY part;
SELECT ST_NRings(ST_UnaryUnion(ST_Collect(geom))) FROM brick;

-- Every vertex of the result is one of the input's.
SELECT count(*) FROM (SELECT ST_AsEWKB((ST_DumpPoints(ST_Union(geom))).geom) FROM brick
                      EXCEPT SELECT ST_AsEWKB((ST_DumpPoints(geom)).geom) FROM brick) moved;

-- Past the memory limit, the values wait in a file.
BEGIN;
SET LOCAL work_mem = '64kB';
SET LOCAL hash_mem_multiplier = 1;
SELECT * FROM wall ORDER BY part;
SELECT (plan_of('SELECT ST_Union(geom) FROM brick', 'ANALYZE, BUFFERS') #> '{0, Plan, Temp Written Blocks}')::int > 0 AS spilled;
ROLLBACK;

BEGIN;
SET LOCAL max_parallel_workers_per_gather = 2;
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_tuple_cost = 0;
SET LOCAL min_parallel_table_scan_size = 0;
EXPLAIN (COSTS OFF, VERBOSE) SELECT ST_Union(geom) FROM brick;
SELECT ST_NRings(ST_Union(geom)), round(ST_Area(ST_Union(geom))::numeric, 7) FROM brick;
INSERT INTO brick VALUES (-1, 0, 'SRID=3857;POINT(-50 -50)');
SELECT GeometryType(ST_Union(geom)), round(ST_Area(ST_Union(geom))::numeric, 7) FROM brick;
ROLLBACK;

-- Anything but valid polygons gets PostGIS's result, to the bit.
SELECT label, (SELECT ST_Union(it)::text IS NOT DISTINCT FROM ST_Union(it, -2)::text FROM unnest(shapes::geometry[]) it) AS same
FROM (VALUES ('none', '{}'::text[]), ('null', ARRAY[NULL]), ('empty', ARRAY['POLYGON EMPTY', 'POINT EMPTY']),
             ('a line', ARRAY['POLYGON((0 0,2 0,0 2,0 0))', 'LINESTRING(0 0,5 5)']),
             ('Z', ARRAY['POLYGON Z((0 0 1,2 0 2,0 2 3,0 0 1))', 'POLYGON Z((0 0 1,2 0 2,2 2 3,0 0 1))']),
             ('a curve', ARRAY['CURVEPOLYGON(CIRCULARSTRING(0 0,2 0,0 0))', 'POLYGON((0 0,2 0,0 2,0 0))']),
             ('two SRIDs', ARRAY['SRID=4326;POLYGON((0 0,2 0,0 2,0 0))', 'POLYGON((0 0,2 0,2 2,0 0))']),
             ('invalid', ARRAY['POLYGON((0 0,2 2,2 0,0 2,0 0))'])) v(label, shapes);

-- One large value in a group, as in a lateral subquery, is its own union only if it has the union's type.
CREATE TABLE lake AS SELECT n AS id, CASE n WHEN 1 THEN shape ELSE ST_Multi(shape) END AS geom
FROM generate_series(1, 2) n, ST_Buffer(ST_Point(0, 0), 9, 900) shape;
SELECT id, GeometryType(ST_Union(geom)), ST_NPoints(ST_Union(geom)) FROM lake GROUP BY id ORDER BY id;

SELECT sj_fast_union(id) FROM lake;
SELECT sj_fast_union(geom) OVER () FROM lake;

RESET spatial_join.overlay;
EXPLAIN (COSTS OFF, VERBOSE) SELECT ST_Union(geom) FROM brick;

DROP VIEW wall;
DROP TABLE brick, lake;
