-- On a small lattice, with triangles, segments and points; and the same shapes as geometries.
CREATE TABLE piece AS
SELECT n AS id, n % 2 AS half, t, sj_wkb(t)::geometry AS geom
FROM generate_series(1, 900) n, LATERAL (SELECT n * 7 % 31 AS x, n * 11 % 37 AS y, n % 7 - 3 AS slant) p,
     trapezoid(y, y + n % 5, x, x + n % 3, x + slant, x + slant + n % 4) t;
INSERT INTO piece VALUES (-1, 0), (-2, 1);
CREATE TABLE red AS SELECT * FROM piece WHERE half = 0;
CREATE TABLE blue AS SELECT * FROM piece WHERE half = 1;
ANALYZE red, blue;

CREATE VIEW join_forms AS
SELECT * FROM (VALUES
    ('SELECT a.id, b.id FROM %1$s a JOIN %2$s b ON %3$s', NULL),
    ('SELECT a.id, b.id FROM %1$s a LEFT JOIN %2$s b ON %3$s AND a.id < b.id', NULL),
    ('SELECT a.id, b.id FROM %1$s a FULL JOIN %2$s b ON %3$s',
     'SELECT a.id, b.id FROM %1$s a LEFT JOIN %2$s b ON %3$s
      UNION ALL SELECT NULL, b.id FROM %2$s b WHERE NOT EXISTS (SELECT FROM %1$s a WHERE %3$s)'),
    ('SELECT a.id FROM %1$s a WHERE EXISTS (SELECT FROM %2$s b WHERE %3$s)', NULL),
    ('SELECT a.id FROM %1$s a WHERE NOT EXISTS (SELECT FROM %2$s b WHERE %3$s)', NULL)) forms(ours, stock);
CREATE VIEW every_join AS
SELECT clause, c.*
FROM (VALUES ('red', 'blue', 'sj_intersects(a.t, b.t)'), ('red', 'blue', 'ST_Intersects(a.geom, b.geom)'),
             ('thing', 'square', 'ST_Intersects(b.geom, a.geom)')) inputs(a, b, clause),
     LATERAL (SELECT format(ours, a, b, clause), format(stock, a, b, clause) FROM join_forms OFFSET 0) q(ours, stock),
     compare(ours, stock) c;

SET spatial_join.algorithm = trapezoid;
TABLE every_join;
SET work_mem = '64kB';
SELECT plan, count(*), bool_and(same) FROM every_join GROUP BY 1 ORDER BY 1;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SELECT plan, count(*), bool_and(same) FROM every_join GROUP BY 1 ORDER BY 1;
RESET ALL;

-- The box algorithms run sj_intersects too, and `trapezoid` stands back where it does not apply.
SET spatial_join.algorithm = pbsm;
SELECT * FROM compare('SELECT a.id, b.id FROM red a JOIN blue b ON sj_intersects(a.t, b.t)');
SET spatial_join.algorithm = trapezoid;
SELECT plan LIKE 'trapezoid%' AS swept, same FROM compare('SELECT a.id, b.id FROM red a JOIN blue b ON ST_Touches(a.geom, b.geom)');

-- PostGIS takes points beside an edge for points on it, and an odd shape may be anywhere in its box.
CREATE TABLE odd AS
SELECT n AS id, ST_LineInterpolatePoint('LINESTRING(0.1 0.1,7.3 3.7)', n / 200.0) AS geom FROM generate_series(1, 199) n
UNION ALL SELECT -n, geom::geometry FROM unnest(ARRAY[
    'POLYGON((0.1 0.1,7.3 3.7,0.1 9,0.1 0.1))', 'CIRCULARSTRING(0 0,2 3,4 0)', 'GEOMETRYCOLLECTION(POINT(5 1),LINESTRING(0 3,1 4))',
    'POLYGON((30 0,32 2,32 0,30 2,30 0))', 'POINT(31 1)', 'POLYGON((10 1,11 1,21 1,11 1,11 2,10 1))', 'POINT(15 1)', 'POLYGON EMPTY'])
    WITH ORDINALITY u(geom, n);
SELECT * FROM compare('SELECT a.id, b.id FROM odd a JOIN odd b ON a.id < b.id AND ST_Intersects(a.geom, b.geom)');
RESET ALL;

-- All boxes overlap, and each sliver meets one of the other table.
CREATE TABLE sliver AS
SELECT n / 2 AS id, n % 2 AS half, t, sj_wkb(t)::geometry AS geom
FROM generate_series(0, 3999) n, LATERAL (SELECT n / 2 * 4 + n % 2 AS x) p, trapezoid(0, 1e5, x, x + 1, x + 1e5, x + 1e5 + 1) t;
TRUNCATE red, blue;
INSERT INTO red SELECT * FROM sliver WHERE half = 0;
INSERT INTO blue SELECT * FROM sliver WHERE half = 1;
ANALYZE red, blue;

-- `auto` picks the sweep for them, which tests no other pair, in memory or not.
CREATE VIEW swept AS
SELECT clause, node->>'Algorithm' AS algorithm, node->>'Candidates' AS candidates, (node->'Actual Rows')::int AS rows,
       (node->>'Disk Usage')::int > 0 AS spilled,
       (node->>'Peak Memory Usage')::int <= (SELECT 2 * setting::int FROM pg_settings WHERE name = 'work_mem') AS within_limit
FROM unnest(ARRAY['sj_intersects(a.t, b.t)', 'ST_Intersects(a.geom, b.geom)']) clause,
     our_nodes('SELECT a.id FROM red a JOIN blue b ON ' || clause, 'ANALYZE') node;
SET max_parallel_workers_per_gather = 0;
TABLE swept;
SET work_mem = '64kB';
TABLE swept;
RESET ALL;

-- An index changes nothing, though stock's first search in it takes long.
CREATE TABLE many_blue AS SELECT id, geom FROM blue, generate_series(1, 10);
CREATE INDEX ON many_blue USING gist (geom);
ANALYZE many_blue;
SET max_parallel_workers_per_gather = 0;
SELECT node->>'Algorithm' AS algorithm, node->>'Way' AS way, (node->'Actual Rows')::int AS rows
FROM our_nodes('SELECT count(*) FROM red a JOIN many_blue b ON ST_Intersects(a.geom, b.geom) WHERE a.id BETWEEN 1000 AND 1199', 'ANALYZE') node;
RESET ALL;
DROP TABLE many_blue;

-- It does not for plump shapes, nor for slivers that cross each other.
CREATE TABLE straw AS
SELECT n AS id, trapezoid(0, 1e5, a, a + 1, b, b + 1) AS t
FROM generate_series(1, 2000) n, LATERAL (SELECT n * 7919 % 10007 AS a, n * n % 10009 AS b) p;
ANALYZE piece, straw;
SET spatial_join.force = on;
SELECT name, node->>'Algorithm' = 'trapezoid' AS swept
FROM unnest(ARRAY['piece', 'straw']) name, our_nodes(format('SELECT FROM %1$s a JOIN %1$s b ON sj_intersects(a.t, b.t)', name)) node;
RESET ALL;

SELECT shape, algorithm, count(*), bool_and(left_id = right_id) AS partners
FROM unnest(ARRAY['t', 'geom']) shape, unnest(ARRAY['auto', 'trapezoid', 'probe']) algorithm,
     sj_join(format('SELECT id, %s FROM red WHERE id < 300', shape), format('SELECT id, %s FROM blue', shape), algorithm => algorithm)
GROUP BY 1, 2 ORDER BY 1, 2;
SET search_path = '';
SELECT predicate, count(*)
FROM unnest(ARRAY['intersects', 'bbox']) predicate,
     public.sj_join('SELECT id, t FROM public.red WHERE id < 3', 'SELECT id, t FROM public.blue', predicate)
GROUP BY 1 ORDER BY 1;
RESET search_path;
SELECT FROM sj_join('SELECT id, t FROM red', 'SELECT id, t FROM blue', 'within');
SELECT FROM sj_join('SELECT id, t FROM red', 'SELECT id, geom FROM blue');
\set VERBOSITY terse
SELECT FROM sj_join('SELECT id, geom FROM red', 'SELECT id, geom FROM blue', 'touches', algorithm => 'trapezoid');

-- A row in another SRID is an error where its box meets one, though its shape meets none.
INSERT INTO blue VALUES (-1, 1, NULL, 'SRID=4326;POINT(50000 10)');
DO $$ BEGIN
    PERFORM count(*) FROM sj_join('SELECT id, geom FROM red', 'SELECT id, geom FROM blue', algorithm => 'trapezoid');
EXCEPTION WHEN OTHERS THEN
    RAISE NOTICE '%', substring(SQLERRM FROM 'mixed SRID');
END $$;

DROP VIEW every_join, join_forms, swept;
DROP TABLE piece, red, blue, odd, sliver, straw;
