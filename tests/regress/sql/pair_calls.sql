-- Further calls on a joined pair are answered from prepared shapes, with stock's results.
SET spatial_join.force = on;
SET max_parallel_workers_per_gather = 0;
SET jit = off;
CREATE FUNCTION pg_temp.replaced(query text) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(names #>> '{}', '; ') FROM jsonb_path_query(plan_of(query, 'VERBOSE'), 'strict $.**."Prepared Calls"', silent => true) names
$$;
CREATE VIEW pair AS SELECT s.id AS s, t.id AS t, t.kind, t.reach, s.geom AS a, t.geom AS b FROM square s JOIN thing t ON ST_DWithin(s.geom, t.geom, 1.01);

EXPLAIN (VERBOSE, COSTS OFF)
SELECT sum(ST_Area(CASE WHEN ST_CoveredBy(t.geom, s.geom) THEN t.geom ELSE ST_Intersection(t.geom, s.geom) END))
FROM square s JOIN thing t ON ST_Intersects(s.geom, t.geom) AND NOT ST_Touches(s.geom, t.geom);

-- Each kind of call. Those of the last three stay PostGIS's.
SELECT call, pg_temp.replaced(query), rows, same
FROM unnest(ARRAY['ST_Intersects(a, b)', 'ST_Disjoint(a, b)', 'ST_Contains(a, b)', 'ST_ContainsProperly(a, b)', 'ST_Covers(a, b)',
                  'ST_Within(b, a)', 'ST_CoveredBy(b, a)', 'ST_Touches(a, b)', 'ST_Crosses(a, b)', 'ST_Overlaps(a, b)',
                  'ST_Equals(a, b)', 'ST_Equals(b, b)', $$ST_Relate(a, b, 'T********')$$, $$ST_Relate(a, b, '****1****')$$,
                  'ST_DWithin(a, b, reach)', 'ST_Distance(a, b)', 'b <-> a', 'ST_Distance(a, b) <= reach', '0.5 > ST_Distance(a, b)',
                  'ST_Intersection(a, b)', 'ST_Area(ST_Intersection(b, a))', 'ST_Covers(a, ST_Intersection(a, b))',
                  'ST_Intersection(a, b, 0.5)', $$ST_Covers(a, 'POINT(1 1)')$$, 'ST_Distance(a::geography, b::geography)']) call,
     format('SELECT s, t, %s FROM pair WHERE s >= 0', call) query, compare(query);

-- Each place.
CREATE TABLE plot AS SELECT * FROM square;
CREATE INDEX ON plot USING gist (geom);
ANALYZE plot;
SELECT name, pg_temp.replaced(query), rows, same
FROM (VALUES
    ('outer join condition', 'SELECT s.id, t.id FROM square s LEFT JOIN thing t ON ST_Intersects(s.geom, t.geom) AND NOT ST_Touches(s.geom, t.geom)'),
    ('null-extended', 'SELECT s.id, ST_Covers(s.geom, t.geom) FROM square s LEFT JOIN thing t ON ST_Intersects(s.geom, t.geom)'),
    ('aggregate', 'SELECT s, count(*) FILTER (WHERE ST_Touches(a, b)), max(ST_Distance(a, b)) FROM pair GROUP BY s HAVING bool_or(ST_Covers(a, b))'),
    ('sort key', 'SELECT DISTINCT ON (t) t, s FROM pair ORDER BY t, ST_Distance(a, b), s'),
    ('window', 'SELECT s, t, bool_or(ST_Covers(a, b)) OVER (PARTITION BY s ORDER BY t) FROM pair'),
    ('set-returning', 'SELECT s, t, (ST_Dump(ST_Intersection(a, b))).geom FROM pair'),
    ('lateral function', 'SELECT s, t, part, gap, covers FROM pair, ST_Intersection(a, b) part, ST_Distance(a, b) gap, ST_Covers(a, b) covers'),
    ('lateral set', 'SELECT s, t, part.* FROM pair, ST_Dump(ST_Intersection(a, b)) WITH ORDINALITY part'),
    ('lateral subquery', 'SELECT s, t, part FROM pair, LATERAL (SELECT ST_Intersection(a, b) OFFSET 0) x(part)'),
    ('further join', 'SELECT s, t, ST_Covers(a, b) FROM pair JOIN generate_series(1, 3) n ON n = kind + s % 2'),
    ('sorted subquery', 'SELECT s, t, ST_Covers(a, b) FROM (SELECT * FROM pair ORDER BY t, s LIMIT 500) p'),
    ('CTE', 'WITH p AS MATERIALIZED (TABLE pair) SELECT s, t, ST_Covers(a, b) FROM p'),
    ('lookup', 'SELECT t.id, (SELECT max(ST_Distance(p.geom, t.geom)) FROM plot p WHERE ST_DWithin(p.geom, t.geom, 1)) FROM thing t'),
    ('nearest', 'SELECT t.id, n.* FROM thing t, LATERAL (SELECT ST_Covers(s.geom, t.geom) FROM square s ORDER BY s.geom <-> t.geom, s.id LIMIT 2) n'),
    ('no join', 'SELECT id, ST_Covers(geom, ST_Centroid(geom)) FROM square')
) each(name, query), compare(query);

-- Above a loop that a lookup serves.
BEGIN;
SET LOCAL spatial_join.force = off;
SET LOCAL random_page_cost = 0.01;
\set query 'SELECT t.id, p.id, ST_Covers(p.geom, t.geom) FROM thing t, LATERAL (SELECT * FROM plot p WHERE ST_Intersects(p.geom, t.geom) OFFSET 0) p'
EXPLAIN (COSTS OFF) :query;
SELECT rows_of(:'query') AS ours \gset
SET LOCAL spatial_join.enabled = off;
SELECT rows_of(:'query') = :'ours' AS same;
ROLLBACK;

-- In workers, and compiled.
BEGIN;
SET LOCAL max_parallel_workers_per_gather = 2;
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_tuple_cost = 0;
SET LOCAL min_parallel_table_scan_size = 0;
SET LOCAL parallel_leader_participation = off;
\set query 'SELECT s, t, ST_Covers(a, b), ST_Distance(a, b), ST_Intersection(a, b) FROM pair'
SELECT pg_temp.replaced(:'query'), plan LIKE 'parallel%' AS parallel, same FROM compare(:'query');
SET LOCAL jit = on;
SET LOCAL jit_above_cost = 0;
SET LOCAL max_parallel_workers_per_gather = 0;
SELECT rows_of(:'query') AS ours \gset
SET LOCAL spatial_join.enabled = off;
SELECT rows_of(:'query') = :'ours' AS same;
ROLLBACK;

-- In statements that write. The last column is filled by stock.
CREATE TABLE tag AS SELECT id, geom, NULL::bool AS updated, NULL::bool AS merged, NULL::bool AS stock FROM thing WHERE id % 5 > 2;
CREATE VIEW inner_square AS SELECT id, ST_Expand(geom, -1) AS geom FROM square WHERE id >= 0;
\set update 'UPDATE tag t SET updated = ST_Touches(s.geom, t.geom) FROM inner_square s WHERE ST_Intersects(s.geom, t.geom)'
\set merge 'MERGE INTO tag t USING inner_square s ON ST_Intersects(s.geom, t.geom) WHEN MATCHED THEN UPDATE SET merged = ST_Touches(s.geom, t.geom)'
SELECT pg_temp.replaced(statement) FROM unnest(ARRAY[
    :'update', :'merge', :'update' || ' RETURNING ST_Covers(s.geom, t.geom)',
    'INSERT INTO tag (geom) SELECT ST_Intersection(a, b) FROM pair', 'CREATE TABLE made AS SELECT ST_Within(b, a) FROM pair']) statement;
:update;
:merge;
SET spatial_join.enabled = off;
UPDATE tag t SET stock = ST_Touches(s.geom, t.geom) FROM inner_square s WHERE ST_Intersects(s.geom, t.geom);
RESET spatial_join.enabled;
SELECT updated, merged, stock, count(*) FROM tag GROUP BY 1, 2, 3 ORDER BY 1, 2, 3;

-- PostGIS is called only for what is not certain: here the lots on a border, and the curve with its decoys.
CREATE TABLE zone AS SELECT n AS id, ST_Buffer(ST_Point(n * 30, 0), 12, n * n * 50) AS geom FROM generate_series(1, 4) n;
CREATE TABLE lot AS
SELECT n AS id, CASE n % 2 WHEN 0 THEN shape ELSE ST_Reverse(shape) END AS geom
FROM generate_series(1, 1000) n, ST_Buffer(ST_Point(18 + n * 0.113, 11 * sin(n)), 0.3, 2) shape;
INSERT INTO lot VALUES (0, 'CURVEPOLYGON(CIRCULARSTRING(30 0, 31 0, 30 0))');
ANALYZE zone, lot;
\set query 'SELECT z.id, l.id, ST_Covers(z.geom, l.geom), ST_Intersection(l.geom, z.geom), ST_Intersection(z.geom, l.geom) FROM zone z JOIN lot l ON ST_Intersects(z.geom, l.geom)'
BEGIN;
SET LOCAL track_functions = 'all';
SELECT count(*) AS pairs, count(*) FILTER (WHERE NOT covers) AS on_a_border, count(a), count(b) FROM (:query) q(z, l, covers, a, b);
SELECT funcname, calls FROM pg_stat_xact_user_functions WHERE funcname IN ('st_covers', 'st_intersection') ORDER BY 1;
COMMIT;
SELECT memory, same FROM unnest('{64kB,64MB}'::text[]) memory, compare(:'query' || format(' /* %s */', set_config('work_mem', memory, true)));

-- An unsure pair gets PostGIS's cached answer, as in the join's own condition.
CREATE TABLE spoke AS
SELECT n AS id, ST_Intersection(z.geom, ST_MakeLine(ST_Point(30, 0), ST_Point(30 + 20 * cos(n), 20 * sin(n)))) AS geom
FROM zone z, generate_series(1, 400) n WHERE z.id = 1;
SELECT rows > 0 AS has_rows, same FROM compare(
    'SELECT s.id FROM zone z JOIN spoke s ON z.geom && s.geom WHERE (ST_Covers(z.geom, s.geom) AND s.id > 0) IS TRUE',
    'SELECT x.id FROM zone z, LATERAL (SELECT s.id FROM (SELECT 0 AS id, ST_Expand(ST_Centroid(z.geom), 0.1) AS geom UNION ALL TABLE spoke OFFSET 0) s
                                       WHERE ST_Covers(z.geom, s.geom) OFFSET 0) x WHERE x.id > 0');

-- A decoy must not make GEOS fail on a collection of lines.
SELECT rows, same FROM compare($$SELECT t.id, ST_ContainsProperly(c.geom, t.geom)
    FROM (SELECT 'GEOMETRYCOLLECTION(LINESTRING(0 0,46 46))'::geometry OFFSET 0) c(geom) JOIN thing t ON c.geom && t.geom$$);

-- A branch that is not taken raises no error, and one that is taken raises PostGIS's.
SELECT count(CASE WHEN s < -5 THEN ST_Covers(a, ST_SetSRID(b, 4326)) END) FROM pair;
\set VERBOSITY sqlstate
SELECT count(ST_Covers(a, ST_SetSRID(b, 4326))) FROM pair;
SELECT count(ST_DWithin(a, b, -1)) FROM pair;
\set VERBOSITY default

-- A volatile argument runs once for each pair.
CREATE SEQUENCE runs;
SELECT count(*) AS pairs, count(ST_Touches(a, ST_Translate(b, 0 * nextval('runs'), 0))) AS answers FROM pair;
SELECT currval('runs');

-- Privileges are checked as in stock, also for a cached plan.
CREATE ROLE regress_caller;
GRANT SELECT ON pair TO regress_caller;
PREPARE covered AS SELECT count(*) FILTER (WHERE ST_Covers(a, b)) FROM pair;
BEGIN;
REVOKE EXECUTE ON FUNCTION sj_prepared FROM PUBLIC;
SELECT pg_temp.replaced('EXECUTE covered');
EXECUTE covered;
SET LOCAL ROLE regress_caller;
EXECUTE covered;
RESET ROLE;
GRANT EXECUTE ON FUNCTION sj_prepared TO PUBLIC;
REVOKE EXECUTE ON FUNCTION ST_Covers(geometry, geometry) FROM PUBLIC;
SET LOCAL ROLE regress_caller;
SELECT CASE WHEN s < -5 THEN ST_Covers(a, b) END FROM pair;
ROLLBACK;

-- Without our function, the calls stay PostGIS's.
BEGIN;
EXECUTE covered;
ALTER EXTENSION spatial_join DROP FUNCTION sj_prepared;
DROP FUNCTION sj_prepared;
SELECT pg_temp.replaced('EXECUTE covered');
EXECUTE covered;
ROLLBACK;

-- The functions are the planner's alone.
SELECT sj_prepared('st_covers(geometry,geometry)'::regprocedure, geom, geom) FROM square;
SELECT sj_fast_overlay(VARIADIC ARRAY[1, 2]);

DROP OWNED BY regress_caller;
DROP ROLE regress_caller;
DROP VIEW pair, inner_square;
DROP TABLE plot, tag, zone, lot, spoke;
DROP SEQUENCE runs;
