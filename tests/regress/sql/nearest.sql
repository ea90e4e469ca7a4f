-- Points in general position, so that no two are equally far from anything.
CREATE TABLE site AS
SELECT n AS id, n % 5 AS kind, 'site ' || n AS name, ST_Point(20 + 25 * sin(n), 20 + 25 * sin(n * n)) AS geom
FROM generate_series(1, 300) n;
CREATE TABLE visit AS
SELECT n AS id, n % 6 AS kind, n % 4 AS wanted, ST_Point(20 + 30 * cos(n), 20 + 30 * cos(n * n)) AS geom
FROM generate_series(1, 60) n;
ANALYZE site, visit;

SET spatial_join.force = on;
EXPLAIN (COSTS OFF)
SELECT v.id, n.id FROM visit v CROSS JOIN LATERAL (SELECT s.id FROM site s ORDER BY s.geom <-> v.geom LIMIT 3) n;
EXPLAIN (COSTS OFF, VERBOSE)
SELECT v.id, n.name FROM visit v LEFT JOIN LATERAL (
    SELECT s.id, s.name FROM site s WHERE s.kind > 0 AND s.id <> v.id AND ST_DWithin(s.geom, v.geom, 5)
    ORDER BY ST_Distance(s.geom, v.geom), s.name, s.id LIMIT 3 OFFSET 1) n ON n.id > 7
WHERE n.name IS NULL OR v.kind = 1;
RESET spatial_join.force;

-- What may be inside the subquery.
SELECT c.*, subquery FROM unnest(ARRAY[
    'SELECT s.id, s.geom <-> v.geom FROM site s ORDER BY 2 LIMIT 3',
    'SELECT s.id, ST_Distance(v.geom, s.geom) FROM site s ORDER BY v.geom <-> s.geom LIMIT 1',
    'SELECT s.*, s, s.ctid, s.name || v.id, ARRAY[s.id] || v.id, 7 FROM site s ORDER BY ST_Distance(s.geom, v.geom) LIMIT 2',
    'SELECT (SELECT count(*) FROM thing t WHERE t.kind = s.kind + v.kind) FROM site s ORDER BY s.geom <-> v.geom LIMIT 2',
    'SELECT s.id FROM site s WHERE s.kind = v.kind AND s.id > 20 ORDER BY s.geom <-> v.geom LIMIT 2',
    'SELECT s.id FROM site s WHERE v.kind > 2 ORDER BY s.geom <-> v.geom LIMIT 2',
    'SELECT s.id FROM site s WHERE ST_DWithin(v.geom, s.geom, v.kind) ORDER BY s.geom <-> v.geom LIMIT 2',
    'SELECT s.id FROM site s WHERE s.geom <-> v.geom < nullif(v.kind, 3) ORDER BY s.geom <-> v.geom LIMIT 2',
    'SELECT s.id FROM site s WHERE ST_DWithin(v.geom, s.geom, s.kind) ORDER BY s.geom <-> v.geom LIMIT 2',
    'SELECT s.id FROM site s WHERE s.id IN (SELECT id FROM square) ORDER BY s.geom <-> v.geom LIMIT 2',
    'SELECT s.id, q.id FROM site s JOIN square q USING (id) ORDER BY s.geom <-> v.geom LIMIT 2',
    'WITH s AS MATERIALIZED (TABLE site) SELECT s.id FROM s ORDER BY s.geom <-> v.geom LIMIT 2',
    'SELECT s.id FROM site s ORDER BY ST_FlipCoordinates(s.geom) <-> ST_Expand(v.geom, 0.01) LIMIT 2',
    'SELECT s.id FROM site s ORDER BY s.geom <-> v.geom LIMIT v.wanted OFFSET 2',
    'SELECT s.id FROM site s ORDER BY s.geom <-> v.geom LIMIT nullif(v.wanted, 3)',
    'SELECT s.id, s.geom::geography <-> v.geom::geography FROM site s ORDER BY 2 LIMIT 2',
    'SELECT s.id, ST_Distance(s.geom::geography, v.geom::geography) FROM site s ORDER BY 2 LIMIT 2',
    'SELECT s.id, s.geom::point <-> v.geom::point FROM site s ORDER BY 2 LIMIT 2',
    'SELECT t.id, t.geom <-> v.geom FROM thing t ORDER BY 2, 1 LIMIT 4',
    'SELECT q.id, q.geom <-> v.geom FROM square q ORDER BY 2, nullif(q.kind, 3)::text DESC, 1 DESC LIMIT 4'
]) subquery, compare(format('SELECT v.id, n FROM visit v, LATERAL (%s) n', subquery)) c;

-- What is left to stock.
SELECT c.*, subquery FROM unnest(ARRAY[
    'SELECT s.id FROM site s ORDER BY s.geom <-> v.geom',
    'SELECT s.id FROM site s ORDER BY s.geom <-> v.geom DESC LIMIT 1',
    'SELECT s.id FROM site s ORDER BY s.geom <-> v.geom NULLS FIRST LIMIT 1',
    'SELECT s.id FROM site s ORDER BY s.kind, s.geom <-> v.geom LIMIT 1',
    'SELECT s.id FROM site s ORDER BY s.geom <#> v.geom, s.id LIMIT 1',
    'SELECT s.id FROM site s ORDER BY s.geom <-> ST_Translate(v.geom, s.kind, 0) LIMIT 1',
    'SELECT s.id FROM site s ORDER BY s.geom <-> v.geom FETCH FIRST ROW WITH TIES',
    'SELECT s.id FROM site s WHERE random() < 2 ORDER BY s.geom <-> v.geom LIMIT 1',
    'SELECT s.id FROM site s ORDER BY s.geom <-> v.geom LIMIT 1 FOR UPDATE',
    'SELECT DISTINCT s.geom <-> v.geom FROM site s ORDER BY 1 LIMIT 1',
    'SELECT count(*) OVER () FROM site s ORDER BY s.geom <-> v.geom LIMIT 1',
    'SELECT generate_series(1, 2) FROM site s ORDER BY s.geom <-> v.geom LIMIT 2',
    'SELECT s.id FROM site s JOIN square q ON q.id = v.id ORDER BY s.geom <-> v.geom LIMIT 1'
]) subquery, compare(format('SELECT v.id, n FROM visit v, LATERAL (%s) n', subquery)) c;

-- What may be around it. Conditions there apply after the limit.
SELECT c.*, query FROM unnest(ARRAY[
    'SELECT v.id, n.id FROM visit v, %s WHERE n.kind = 1 AND n.id > v.id',
    'SELECT v.id, n.id FROM visit v LEFT JOIN %s ON n.d < 1 AND n.kind <> v.kind',
    'SELECT v.id FROM visit v LEFT JOIN %s ON n.d < 1 WHERE n.id IS NULL',
    'SELECT to_jsonb(n) FROM visit v LEFT JOIN %s ON v.kind = 1',
    'SELECT count(*) FROM visit v, %s',
    'SELECT v.id, n.id, q.id FROM visit v JOIN square q ON q.id = v.id, %s',
    'SELECT q.id, n.d FROM square q LEFT JOIN (SELECT id, coalesce(geom, ''POINT(0 0)'') AS geom FROM visit) v USING (id), %s',
    'SELECT n.id, m.id FROM visit v, %s, LATERAL (SELECT w.id FROM visit w ORDER BY w.geom <-> n.geom LIMIT 1) m',
    'SELECT k, (SELECT sum(n.id) FROM visit v, %s WHERE v.kind = k) FROM generate_series(0, 3) k'
]) query, compare(format(query,
    'LATERAL (SELECT s.id, s.kind, s.geom, s.geom <-> v.geom AS d FROM site s ORDER BY d LIMIT 2) n')) c;

-- Parameters of the query above, in every part of the subquery.
SELECT * FROM compare($$
    SELECT k, (SELECT sum(n.x) FROM visit v, LATERAL (
        SELECT s.id * k AS x FROM site s WHERE s.kind <> k AND s.id + k <> v.id ORDER BY s.geom <-> v.geom LIMIT k) n)
    FROM generate_series(0, 3) k$$);

-- Shapes of every kind on both sides, with NULL and EMPTY last: in memory, on disk and in a team.
CREATE VIEW all_kinds AS
SELECT q.id, n.id AS near, n.d FROM square q LEFT JOIN LATERAL (
    SELECT t.id, t.geom <-> q.geom AS d FROM thing t ORDER BY d, t.id LIMIT CASE q.id WHEN 7 THEN 1000 ELSE 3 END) n ON true;
SELECT * FROM compare('TABLE all_kinds');
SET work_mem = '64kB';
SET hash_mem_multiplier = 1;
SELECT * FROM compare('TABLE all_kinds');
SET spatial_join.force = on;
-- EXPLAIN adds up the memory of all processes, and the limit is for each.
SET max_parallel_workers_per_gather = 0;
SELECT (node->>'Disk Usage')::int > 0 AS spilled, (node->>'Peak Memory Usage')::int <= 64 AS within_limit
FROM our_nodes('TABLE all_kinds', 'ANALYZE') node;
RESET spatial_join.force;
RESET max_parallel_workers_per_gather;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SELECT * FROM compare('TABLE all_kinds');
RESET work_mem;
SELECT * FROM compare('TABLE all_kinds');
RESET ALL;

-- A point's distance to a line or polygon is PostGIS's, to the bit, and needs no call of it.
CREATE TABLE trail AS
SELECT id, CASE WHEN id % 3 = 0 THEN ST_Buffer(geom, 1, 20) ELSE ST_Boundary(ST_Buffer(geom, 2, id)) END AS geom
FROM site WHERE id <= 90;
CREATE VIEW nearest_trail AS
SELECT v.id, n.* FROM visit v, LATERAL (SELECT t.geom <-> v.geom AS d FROM trail t ORDER BY d LIMIT 5) n;
SELECT * FROM compare('TABLE nearest_trail');
SET spatial_join.force = on;
SELECT node->>'Rechecked' AS rechecked FROM our_nodes('TABLE nearest_trail', 'ANALYZE') node;

-- The limit as a parameter, and its errors.
SET plan_cache_mode = force_generic_plan;
PREPARE top(bigint, bigint) AS
SELECT count(*) FROM visit v, LATERAL (SELECT FROM site s ORDER BY s.geom <-> v.geom LIMIT $1 OFFSET $2) n;
SELECT node->>'Algorithm' AS algorithm, node->>'Limit' AS "limit" FROM our_nodes('EXECUTE top(1, 1)') node;
EXECUTE top(2, 0);
EXECUTE top(NULL, 298);
EXECUTE top(9223372036854775807, 9223372036854775807);
EXECUTE top(-1, 0);
EXECUTE top(1, -1);
SELECT count(*) FROM visit v, LATERAL (SELECT FROM site s ORDER BY ST_SetSRID(s.geom, 4326) <-> v.geom LIMIT 1) n;
SET spatial_join.enabled = off;
SELECT count(*) FROM our_nodes('TABLE nearest_trail');
RESET ALL;

-- A few rows are left to an index, and many are not.
CREATE TABLE crowd AS SELECT n AS id, ST_Point(sin(n), sin(n * 1.7)) AS geom FROM generate_series(1, 20000) n;
CREATE INDEX ON crowd USING gist (geom);
ANALYZE crowd;
SELECT outer_rows, (SELECT node->>'Way' FROM our_nodes(format(
    'SELECT FROM crowd a, LATERAL (SELECT FROM crowd b ORDER BY a.geom <-> b.geom LIMIT 1) n WHERE a.id <= %s',
    outer_rows), 'ANALYZE') node) AS way
FROM unnest(ARRAY[3, 20000]) outer_rows;

-- A search that finds nothing, 400 million times, can be cancelled.
SET spatial_join.force = on;
SET statement_timeout = '200ms';
SELECT FROM crowd a, LATERAL (SELECT FROM crowd b WHERE a.id + b.id < 0 ORDER BY a.geom <-> b.geom LIMIT 1) n;
RESET ALL;

-- Privileges and row security.
CREATE ROLE regress_visitor;
GRANT SELECT ON visit TO regress_visitor;
GRANT SELECT (id, geom, kind) ON site TO regress_visitor;
ALTER TABLE site ENABLE ROW LEVEL SECURITY;
CREATE POLICY only_one_kind ON site USING (kind = 1);
SET ROLE regress_visitor;
SET spatial_join.force = on;
SELECT * FROM compare('SELECT v.id, n.* FROM visit v, LATERAL (
    SELECT s.id FROM site s WHERE 1 / (s.kind + v.id - v.id) > 0 ORDER BY s.geom <-> v.geom LIMIT 1) n');
SELECT v.id FROM visit v, LATERAL (SELECT s.name FROM site s ORDER BY s.geom <-> v.geom LIMIT 1) n;
RESET ROLE;
RESET ALL;

-- The function.
SELECT * FROM sj_nearest($$VALUES (1, point '0,0'), (1, point '9,0'), (2, NULL)$$,
                         $$VALUES (7, point '3,4'), (5, point '4,3'), (6, point '9,1')$$, 2) ORDER BY 1, 3, 4;
SELECT * FROM sj_nearest($$SELECT 1, box '0,0,2,2'$$, $$VALUES (1, box '3,0,99,2'), (2, box '4,0,5,2')$$);
SELECT * FROM sj_nearest($$SELECT 1, point '5,1'$$, 'SELECT n, trapezoid(0, 2, 0, n, 0, n) FROM generate_series(1, 3) n');
SELECT right_id, rank, round(distance) AS metres FROM sj_nearest($$SELECT 1, 'POINT(179.9 0)'::geography$$,
    $$VALUES (1, 'POINT(179 0)'::geography), (2, 'POINT(-179.9 0)'), (3, 'POINT(0 0)')$$, 5, 200000);
SELECT * FROM compare(
    $$SELECT * FROM sj_nearest('SELECT id, geom FROM square', 'SELECT id, geom FROM thing', 3, max_distance => 0.5)$$,
    $$SELECT * FROM (SELECT q.id, t.id, row_number() OVER (PARTITION BY q.id ORDER BY d, t.id) AS rank, d
                     FROM square q, thing t, ST_Distance(q.geom, t.geom) d WHERE d <= 0.5) ranked WHERE rank <= 3$$);
SELECT * FROM sj_nearest('SELECT id, geom FROM visit', 'SELECT id, geom FROM site', 0);
SELECT * FROM sj_nearest('SELECT id, geom FROM visit', 'SELECT id, geom FROM site', -1);
SELECT * FROM sj_nearest('SELECT id, geom FROM visit', 'SELECT id, geom FROM site', max_distance => -1);
SELECT * FROM sj_nearest('SELECT id, geom FROM visit', 'SELECT id, geom::geography FROM site');

DROP VIEW all_kinds, nearest_trail;
DROP TABLE site, visit, trail, crowd;
DROP ROLE regress_visitor;
