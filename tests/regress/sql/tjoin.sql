-- Two maps of 64 cells with shared wavy borders. The red cells have 40 vertices, and the blue ones 4.
CREATE FUNCTION wavy_map(steps int, turn float8) RETURNS TABLE (id int, geom geometry) LANGUAGE sql AS $$
    SELECT n, ST_Rotate(ST_MakePolygon(ST_MakeLine(ST_Point(u + sin(5 * v) / 8, v + sin(4 * u) / 8) ORDER BY k)), turn, 4, 4)
    FROM generate_series(0, 63) n, generate_series(0, 4 * steps) k,
         LATERAL (SELECT greatest(0, least(k, steps, 3 * steps - k)) AS i, greatest(0, least(k - steps, steps, 4 * steps - k)) AS j) ring,
         LATERAL (SELECT n / 8 + i::float8 / steps AS u, n % 8 + j::float8 / steps AS v) vertex
    GROUP BY n
$$;
CREATE TABLE red AS SELECT * FROM wavy_map(10, 0.2);
CREATE TABLE blue AS SELECT * FROM wavy_map(1, 0.7);
-- PostGIS takes some points beside a border for points on it.
CREATE TABLE post AS
SELECT id * 9 + n AS id, ST_LineInterpolatePoint(ST_ExteriorRing(geom), n / 9.0) AS geom FROM blue, generate_series(0, 8) n;
-- Triangles that tile a lattice, and one straw that crosses many of them.
CREATE TABLE tile AS
SELECT n AS id, trapezoid(y, y + 1, x + up, x + 1, x, x + up) AS t
FROM generate_series(0, 599) n, LATERAL (SELECT n / 2 % 20 AS x, n / 40 AS y, n % 2 AS up) p;
CREATE TABLE crossed AS TABLE tile UNION ALL SELECT -1, trapezoid(0, 15, 0.5, 0.6, 19, 19.1);
-- Straws that all cross each other.
CREATE TABLE pile AS SELECT n AS id, trapezoid(0, 15, n / 5.0, n / 5.0 + 0.1, 20 - n / 5.0, 20.1 - n / 5.0) AS t FROM generate_series(1, 99) n;
-- Corridors that wind side by side, each along one of the other half. Their parallelograms all overlap.
CREATE TABLE corridor AS
SELECT n / 2 AS id, n % 2 AS half, ST_MakePolygon(ST_MakeLine(ST_Point(x, 50 * step) ORDER BY k)) AS geom
FROM generate_series(0, 59) n, generate_series(0, 80) k,
     LATERAL (SELECT least(k % 80, 79 - k % 80) AS step, k / 40 % 2 AS bank) ring,
     LATERAL (SELECT n / 2 + 0.2 * (n % 2) + 0.3 * bank + 100 * sin(step / 3.0) AS x) vertex
GROUP BY n;
ANALYZE red, blue, post, tile, crossed, pile, corridor;

CREATE VIEW every_join AS
SELECT a, b, string_agg(DISTINCT concat_ws(' from ', node->>'Algorithm', node->>'Original Algorithm'), ', ') AS ran,
       count(DISTINCT node->>'Join Type') AS join_types, bool_and((node->>'Parallel Aware')::boolean) AS parallel, bool_and(same) AS same
FROM (VALUES ('red', 'blue', 'ST_Intersects(a.geom, b.geom)'), ('red', 'red', 'ST_Intersects(a.geom, b.geom)'),
             ('blue', 'post', 'ST_Intersects(a.geom, b.geom)'), ('tile', 'tile', 'sj_intersects(a.t, b.t)'),
             ('tile', 'crossed', 'sj_intersects(a.t, b.t)'), ('pile', 'pile', 'sj_intersects(a.t, b.t)')) inputs(a, b, clause),
     (VALUES ('SELECT a.id, b.id FROM %1$s a JOIN %2$s b ON %3$s', NULL),
             ('SELECT a.id, b.id FROM %1$s a LEFT JOIN %2$s b ON %3$s AND a.id < b.id', NULL),
             ('SELECT a.id, b.id FROM %1$s a FULL JOIN %2$s b ON %3$s',
              'SELECT a.id, b.id FROM %1$s a LEFT JOIN %2$s b ON %3$s
               UNION ALL SELECT NULL, b.id FROM %2$s b WHERE NOT EXISTS (SELECT FROM %1$s a WHERE %3$s)'),
             ('SELECT a.id FROM %1$s a WHERE EXISTS (SELECT FROM %2$s b WHERE %3$s)', NULL),
             ('SELECT a.id FROM %1$s a WHERE NOT EXISTS (SELECT FROM %2$s b WHERE %3$s)', NULL)) forms(form, oracle),
     LATERAL (SELECT format(form, a, b, clause), format(oracle, a, b, clause) OFFSET 0) q(ours, stock),
     compare(ours, stock), our_nodes(ours, 'ANALYZE') node
GROUP BY a, b ORDER BY a, b;

-- One straw is set aside. Only a pile of them makes the join fall back.
SET spatial_join.force = on;
SET spatial_join.algorithm = tjoin;
SET max_parallel_workers_per_gather = 0;
TABLE every_join;
SET work_mem = '64kB';
TABLE every_join;
SET max_parallel_workers_per_gather = 2;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
TABLE every_join;
RESET ALL;

-- Corridors enter by their pieces, so no other pair is tested, in memory or not.
\set corridors 'SELECT a.id, b.id FROM corridor a JOIN corridor b ON ST_Intersects(a.geom, b.geom) WHERE a.half = 0 AND b.half = 1'
CREATE VIEW swept AS
SELECT node->>'Algorithm' AS algorithm, node->>'Candidates' AS candidates, rows, same, (node->>'Disk Usage')::int > 0 AS spilled,
       (node->>'Peak Memory Usage')::int <= (SELECT 2 * setting::int FROM pg_settings WHERE name = 'work_mem') AS within_limit
FROM our_nodes(:'corridors', 'ANALYZE') node, compare(:'corridors');
SET spatial_join.force = on;
SET max_parallel_workers_per_gather = 0;
SET spatial_join.algorithm = pbsm;
TABLE swept;
SET spatial_join.algorithm = trapezoid;
TABLE swept;
SET work_mem = '128kB';
TABLE swept;
SET spatial_join.algorithm = tjoin;
TABLE swept;
RESET ALL;

-- It runs only where it is named.
SET spatial_join.force = on;
SELECT node->>'Algorithm' = 'tjoin' AS is_tjoin FROM our_nodes('SELECT FROM tile a JOIN tile b ON sj_intersects(a.t, b.t)') node;
RESET ALL;
SELECT algorithm, count(*), sum(left_id * right_id)
FROM unnest(ARRAY['tjoin', 'pbsm']) algorithm, sj_join('TABLE tile', 'TABLE crossed', algorithm => algorithm)
GROUP BY 1 ORDER BY 1;
\set VERBOSITY terse
SELECT FROM sj_join('TABLE red', 'TABLE blue', 'touches', algorithm => 'tjoin');

-- A row in another SRID is an error where its box meets one.
INSERT INTO post VALUES (-1, 'SRID=4326;POINT(4 4)');
DO $$ BEGIN
    PERFORM count(*) FROM sj_join('TABLE red', 'TABLE post', algorithm => 'tjoin');
EXCEPTION WHEN OTHERS THEN
    RAISE NOTICE '%', substring(SQLERRM FROM 'mixed SRID');
END $$;

DROP VIEW every_join, swept;
DROP TABLE red, blue, post, tile, crossed, pile, corridor;
DROP FUNCTION wavy_map;
