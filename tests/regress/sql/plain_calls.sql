-- Calls on shapes that repeat are served from the store wherever they stand, with no join of ours.
SET max_parallel_workers_per_gather = 0;
SET jit = off;
CREATE TABLE zone AS SELECT n AS id, ST_Buffer(ST_Point(n * 10, 20), 6, 200) AS geom FROM generate_series(1, 4) n;
CREATE TABLE spot AS SELECT id, ST_Expand(geom, 0.1) AS geom FROM thing WHERE id % 5 > 2;
CREATE TABLE pair AS SELECT z.id AS zone, s.id AS spot FROM zone z, spot s ORDER BY md5(z.id || ' ' || s.id);
CREATE INDEX ON spot USING gist (geom);
ANALYZE zone, spot, pair;
CREATE FUNCTION zone_of(shape geometry) RETURNS int LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT min(id) FROM zone WHERE ST_Covers(geom, shape));
END $$;

-- Whether a query has stock's rows, and how often PostGIS's function still ran for it, and for stock.
CREATE FUNCTION calls(name text, query text, OUT same boolean, OUT ours bigint, OUT stock bigint)
LANGUAGE plpgsql SET track_functions = 'all' SET spatial_join.enabled = on AS $$
DECLARE
    counting text := format('SELECT coalesce(sum(calls), 0) FROM pg_stat_xact_user_functions WHERE funcname = %L', name);
    before bigint;
    found text[];
BEGIN
    EXECUTE counting INTO before;
    found := rows_of(query);
    EXECUTE counting INTO ours;
    SET LOCAL spatial_join.enabled = off;
    same := found = rows_of(query);
    EXECUTE counting INTO stock;
    SELECT ours - before, stock - ours INTO ours, stock;
END $$;

\set pairs 'FROM pair p JOIN zone z ON z.id = p.zone JOIN spot s ON s.id = p.spot'
SELECT label, same, ours * 10 < stock AS spared FROM (VALUES
    ('subquery', 'st_dwithin', 'SELECT id FROM spot WHERE ST_DWithin(geom, (SELECT ST_Union(geom) FROM zone), 1)'),
    ('stored pairs', 'st_touches', 'SELECT p, ST_Touches(z.geom, s.geom) ' || :'pairs'),
    ('geography', 'st_covers', 'SELECT p, ST_Covers(ST_SetSRID(z.geom, 4326)::geography, ST_SetSRID(ST_Centroid(s.geom), 4326)::geography) ' || :'pairs'),
    ('difference', 'st_difference', 'SELECT p, ST_Difference(s.geom, z.geom) ' || :'pairs'),
    ('function', 'st_covers', 'SELECT id, zone_of(geom) FROM spot'),
    ('computed shape', 'st_convexhull', 'SELECT p, ST_ConvexHull(z.geom) ' || :'pairs')
) v(label, name, query), calls(name, query);

-- PostGIS's first call and its cached one differ on one odd pair or the other, depending on GEOS. Behind a line,
-- stock's call is a cached one. Behind a point, which has a cache of its own, or EMPTY, it is a first call.
SELECT before, bool_and(same) AS same
FROM (VALUES ('POINT(1 2)'), ('LINESTRING EMPTY'), ('LINESTRING(1 2,9 2)')) b(before),
     (VALUES ('POLYGON((0 0,8 0,4 4,0 4,0 0))', 'LINESTRING(2 0,2 0)'),
             ('POLYGON((0 0,4 0,4 4,0 4,0 0))', 'POLYGON((6 1,NaN -1,3 1,6 1))')) o(fixed, odd),
     calls('st_intersects', format(
         'SELECT ST_Intersects(shape, (SELECT %L::geometry)) FROM unnest(ARRAY[%L, %L]::geometry[]) shape', fixed, before, odd))
GROUP BY 1 ORDER BY 1;

-- Where an invalid polygon has two edges in one place, to cross them is not to leave it. Each pair is a first call.
CREATE FUNCTION answer(name text, a geometry, b geometry, enabled boolean, OUT holds boolean) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('spatial_join.enabled', enabled::text, true);
    EXECUTE format('SELECT %s((SELECT $1), shape) FROM unnest(ARRAY[$2]) shape', name) INTO holds USING a, b;
EXCEPTION WHEN internal_error THEN
END $$;
WITH invalid(shape) AS (VALUES
    ('MULTIPOLYGON(((0 0,3 0,3 5,0 5,0 0)),((3 0,5 0,5 5,3 5,3 0)))'::geometry),
    ('POLYGON((0 0,4 4,0 0,5 0,5 5,0 5,0 0))'),
    ('POLYGON((0 0,5 0,5 5,0 5,0 0),(3 1,3 2,3 4,3 1))'),
    ('POLYGON((0 0,5 5,5 0,0 5,0 0))')
), other(shape) AS (
    VALUES ('LINESTRING(2 2.5,4 3)'::geometry), (ST_MakeEnvelope(2, 2.2, 4, 3.3)), (ST_MakeEnvelope(2, 2.2, 6, 3.3))
    UNION ALL TABLE invalid
)
SELECT name, bool_and(answer(name, a, b, true) IS NOT DISTINCT FROM stock) AS same, count(*) > 5 AS is_answered
FROM invalid, other, LATERAL (VALUES (invalid.shape, other.shape), (other.shape, invalid.shape)) pair(a, b),
     unnest(ARRAY['ST_Contains', 'ST_CoveredBy', 'ST_Crosses', 'ST_Equals', 'ST_Overlaps']) name, answer(name, a, b, false) stock
WHERE stock IS NOT NULL
GROUP BY 1 ORDER BY 1;

-- The plan is made first, so an index is searched as ever.
BEGIN;
SET LOCAL enable_seqscan = off;
SET LOCAL enable_bitmapscan = off;
SELECT scan->>'Index Name' AS index, scan->>'Filter' LIKE 'sj_prepared(%' AS replaced
FROM jsonb_extract_path(plan_of('SELECT id FROM spot WHERE ST_Intersects(geom, (SELECT geom FROM zone LIMIT 1))'), '0', 'Plan') scan;
COMMIT;

-- A function keeps its table from call to call, and still sees its transaction's updates and rollbacks.
BEGIN;
SET LOCAL spatial_join.switch_after = 2;
SET LOCAL plan_cache_mode = force_generic_plan;
SELECT pg_stat_get_xact_numscans('zone'::regclass) AS before \gset
SELECT count(zone_of(geom)) FROM spot;
SELECT pg_stat_get_xact_numscans('zone'::regclass) - :before AS scans;
SAVEPOINT moved;
UPDATE zone SET geom = ST_Translate(geom, 0, 500) WHERE id < 4;
SELECT count(zone_of(geom)) FROM spot;
ROLLBACK TO moved;
SELECT count(zone_of(geom)) FROM spot;
TRUNCATE zone;
INSERT INTO zone VALUES (1, ST_Buffer(ST_Point(20, 20), 90, 200));
SELECT count(zone_of(geom)) FROM spot;
ROLLBACK;

-- So do an SQL function and PERFORM. Like a cursor, they may be planned with NO SCROLL. A loop's cursor searches in each call.
BEGIN;
SET LOCAL spatial_join.switch_after = 2;
SET LOCAL plan_cache_mode = force_generic_plan;
CREATE FUNCTION by_sql(geometry) RETURNS boolean STABLE LANGUAGE sql
AS $$ SELECT count(*) > 0 FROM zone WHERE ST_Intersects(geom, $1) $$;
CREATE FUNCTION by_perform(geometry) RETURNS boolean STABLE LANGUAGE plpgsql
AS $$ BEGIN PERFORM FROM zone WHERE ST_Intersects(geom, $1); RETURN FOUND; END $$;
CREATE FUNCTION by_cursor(geometry) RETURNS boolean STABLE LANGUAGE plpgsql
AS $$ DECLARE hit record; BEGIN FOR hit IN SELECT id FROM zone WHERE ST_Intersects(geom, $1) LOOP END LOOP; RETURN FOUND; END $$;
CREATE FUNCTION cost_of(search regproc, OUT hits bigint, OUT scans bigint) LANGUAGE plpgsql AS $$
DECLARE
    before bigint := pg_stat_get_xact_numscans('zone'::regclass);
BEGIN
    EXECUTE format('SELECT count(*) FROM spot WHERE %s(geom)', search) INTO hits;
    scans := pg_stat_get_xact_numscans('zone'::regclass) - before;
END $$;
SELECT search, hits, scans FROM unnest('{by_sql, by_perform, by_cursor}'::regproc[]) search, cost_of(search);
ROLLBACK;

-- A function that returns a row is left alone, or EXPLAIN could not name its fields.
SELECT plan_of('SELECT (ST_IsValidDetail(z.geom)).valid ' || :'pairs', 'VERBOSE') #> '{0, Plan, Output}' AS output;

-- A remembered function fails on the row on which it would fail in stock, and on no other.
\set hull 'ST_ConvexHull(ST_Translate(z.geom, 1 / (z.id - 3), 0))'
SELECT count(CASE WHEN z.id <> 3 THEN :hull END) :pairs;
SELECT count(:hull) :pairs;
SELECT sj_memoized('st_centroid(geometry)'::regprocedure, geom) FROM zone;

DROP FUNCTION zone_of, calls, answer;
DROP TABLE zone, spot, pair;
