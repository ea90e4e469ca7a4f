-- On collections, lines of no length and EMPTY members, one of PostGIS's two calls may fail, crash or be wrong.
-- Each pair here has an answer that some call gives in every version. `first` marks those that a first call gives.
CREATE TABLE odd_pair(id serial, name text, call text, a geometry, b geometry, holds bool, first bool);
INSERT INTO odd_pair(name, call, a, b, holds, first) VALUES
    ('a collection covers its line', 'ST_Covers(a.g, b.g)', 'GEOMETRYCOLLECTION(LINESTRING(2 4,2 2),POINT(0 0))', 'LINESTRING(2 4,2 2)', true, true),
    ('but no other', 'ST_Covers(a.g, b.g)', 'GEOMETRYCOLLECTION(LINESTRING(2 4,2 2),POINT(0 0))', 'LINESTRING(1 1,2 2)', false, true),
    ('the same, turned around', 'ST_CoveredBy(b.g, a.g)', 'GEOMETRYCOLLECTION(LINESTRING(2 4,2 2),POINT(0 0))', 'LINESTRING(2 4,2 2)', true, true),
    ('properly', 'ST_ContainsProperly(a.g, b.g)', 'GEOMETRYCOLLECTION(LINESTRING(2 4,2 2),POINT(0 0))', 'POINT(2 3)', true, true),
    ('a collection with an arc', 'ST_Covers(a.g, b.g)', 'GEOMETRYCOLLECTION(POINT EMPTY,CIRCULARSTRING(0 0,2 2,4 0),POINT(1 1))', 'POINT(1 1)', true, true),
    ('lines cover no bow tie', 'ST_Covers(a.g, b.g)', 'GEOMETRYCOLLECTION(LINESTRING(0 0,4 4))', 'POLYGON((0 0,4 4,4 0,0 4,0 0))', false, false),
    ('a stop covers itself', 'ST_Covers(a.g, b.g)', 'LINESTRING(1 2,1 2)', 'LINESTRING(1 2,1 2)', true, true),
    ('a stop on a line', 'ST_Covers(a.g, b.g)', 'LINESTRING(0 0,4 4)', 'LINESTRING(2 2,2 2)', true, true),
    ('two stops on a line', 'ST_Covers(a.g, b.g)', 'LINESTRING(0 0,4 4)', 'MULTILINESTRING((2 2,2 2),(3 3,3 3,3 3))', true, true),
    ('a stop on a border', 'ST_Covers(a.g, b.g)', 'POLYGON((0 0,4 0,0 4,0 0))', 'LINESTRING(2 2,2 2)', true, true),
    ('a stop in a collection', 'ST_Covers(a.g, b.g)', 'GEOMETRYCOLLECTION(POLYGON((0 0,4 0,0 4,0 0)))', 'LINESTRING(1 1,1 1)', true, true),
    ('a stop beside a line', 'ST_Covers(a.g, b.g)', 'LINESTRING(0 0,4 4)', 'LINESTRING(1 3,1 3)', false, false),
    ('a stop beside a polygon', 'ST_Covers(a.g, b.g)', 'POLYGON((0 0,4 0,0 4,0 0))', 'LINESTRING(3 3,3 3)', false, false),
    ('a stop meets a line', 'ST_Intersects(a.g, b.g)', 'LINESTRING(0 0,4 4)', 'LINESTRING(2 2,2 2)', true, false),
    ('a long line meets the point of a collection', 'ST_Intersects(a.g, b.g)', ST_Segmentize('LINESTRING(0 0,4 0,4 4)'::geometry, 0.25), 'GEOMETRYCOLLECTION(LINESTRING(1 2,1 3),POINT(2 0))', true, true),
    ('and misses it', 'ST_Intersects(a.g, b.g)', ST_Segmentize('LINESTRING(0 0,4 0,4 4)'::geometry, 0.25), 'GEOMETRYCOLLECTION(LINESTRING(1 2,1 3),POINT(2 1))', false, true),
    ('overlapping members meet a point', 'ST_Intersects(a.g, b.g)', 'GEOMETRYCOLLECTION(POLYGON((0 0,4 0,0 4,0 0)),POLYGON((1 1,5 1,1 5,1 1)))', 'POINT(1 2)', true, false),
    ('the border of one member, inside another', 'ST_ContainsProperly(a.g, b.g)', 'MULTIPOLYGON(((2 2,5 2,5 5,2 5,2 2)),((3 3,6 3,6 6,3 6,3 3)))', 'POINT(3 4)', false, false),
    ('a collection meets a bow tie', 'ST_Intersects(b.g, a.g)', ST_ForceCollection(ST_Segmentize('LINESTRING(0 1,4 1)'::geometry, 0.25)), 'POLYGON((0 0,4 4,4 0,0 4,0 0))', true, false);

-- Each shape meets one other, so that stock never caches it.
CREATE TABLE odd_a AS SELECT id, n, ST_Translate(a, 16 * n, 0) AS g FROM odd_pair, generate_series(1, 20) n;
CREATE TABLE odd_b AS SELECT id, n, ST_Translate(b, 16 * n, 0) AS g FROM odd_pair, generate_series(1, 20) n;
ANALYZE odd_a, odd_b;
CREATE FUNCTION pg_temp.check(pair odd_pair, query text, OUT plan text, OUT is_right bool, OUT is_stocks bool) LANGUAGE sql AS $$
    SELECT plan, same, CASE WHEN pair.first THEN (compare(format(query, pair.id, pair.call), format(
        'SELECT n FROM odd_a a JOIN odd_b b USING (id, n) WHERE id = %s AND (%s) IS TRUE', pair.id, pair.call))).same END
    FROM compare(format(query, pair.id, pair.call), format('SELECT generate_series(1, 20) WHERE %L', pair.holds))
$$;

-- As the join's clause.
SELECT name, c.* FROM odd_pair p,
    pg_temp.check(p, 'SELECT a.n FROM odd_a a JOIN odd_b b ON a.id = %1$s AND b.id = %1$s AND %2$s') c ORDER BY id;

-- As a further call.
SELECT plan, count(*), bool_and(is_right) AS is_right, bool_and(is_stocks) AS is_stocks FROM odd_pair p,
    pg_temp.check(p, 'SELECT a.n FROM odd_a a JOIN odd_b b ON a.id = %1$s AND b.id = %1$s AND a.g && b.g AND (%2$s) IS TRUE') GROUP BY 1;
SET spatial_join.force = on;
SELECT node->'Prepared Calls' AS prepared
FROM our_nodes('SELECT FROM odd_a a JOIN odd_b b ON a.g && b.g AND ST_Covers(a.g, b.g) IS TRUE', 'VERBOSE') node;
RESET spatial_join.force;

-- In a lookup, before and after it has loaded its table. Until then it is stock's scan, with first calls.
CREATE FUNCTION pg_temp.lookups(query text) RETURNS SETOF jsonb LANGUAGE sql SET spatial_join.switch_after = 10
AS $$ SELECT our_nodes(query, 'ANALYZE', 'SpatialLookup') $$;
SET jit = off;
SELECT count(*), bool_and(node ? 'Loaded After') AS loaded, bool_and(rows = 20 * holds::int) AS is_right, bool_and(same) AS same
FROM odd_pair, format('SELECT a.n FROM odd_a a WHERE a.id = %1$s AND (SELECT count(*) FROM odd_b b WHERE b.id = %1$s AND %2$s) > 0', id, call) query,
     pg_temp.lookups(query) node,
     against_stock(query, format('SELECT n FROM odd_a a JOIN odd_b b USING (id, n) WHERE id = %s AND (%s) IS TRUE', id, call))
WHERE first;

-- From GEOS 3.13 on, only a cached call crashes if a rectangle's border holds a line beside an EMPTY member.
-- Before that, both calls do, so the line is then given without that member.
CREATE TABLE edge AS
SELECT n, ST_MakeEnvelope(16 * n, 0, 16 * n + 4, 4) AS box, ST_Translate(line, 16 * n, 0) AS line
FROM generate_series(1, 20) n, LATERAL (SELECT CASE WHEN (regexp_match(postgis_geos_version(), '(\d+)\.(\d+)'))::int[] >= '{3,13}'
    THEN 'MULTILINESTRING((0 0,2 0),EMPTY)' ELSE 'MULTILINESTRING((0 0,2 0))' END::geometry) each(line);
ANALYZE edge;
SELECT call, compare.* FROM unnest(ARRAY['ST_Contains(a.box, b.line)', 'ST_Within(b.line, a.box)']) call,
     compare('SELECT a.n FROM edge a JOIN edge b ON ' || call, 'SELECT n FROM edge WHERE ST_Contains(box, line)');

-- On a geography with an EMPTY member, a first call fails unless it finds a match, and a cached call is often wrong.
CREATE TABLE trail AS
SELECT n, ST_Translate(odd, 4 * n, 20)::geography AS odd, ST_Translate(other, 4 * n, 20)::geography AS other, meets
FROM (VALUES (0, 'MULTILINESTRING((0 0,2 2),EMPTY)'::geometry, 'LINESTRING(0 2,2 0)'::geometry, true),
             (1, 'MULTILINESTRING((0 0,2 2),EMPTY)', 'LINESTRING(0 2,0.5 1.5)', false),
             (2, 'GEOMETRYCOLLECTION(LINESTRING(1 1,2 2),POINT EMPTY)', 'POLYGON((0 0,3 0,3 3,0 3,0 0))', true),
             (3, 'GEOMETRYCOLLECTION(MULTIPOLYGON(((0 0,3 0,0 3,0 0),(0.2 0.2,0.4 0.2,0.2 0.4,0.2 0.2)),EMPTY),POINT(3 3))', 'POINT(1 1)', true))
         each(kind, odd, other, meets),
     generate_series(kind, 19, 4) n;
ANALYZE trail;
SELECT call, compare.*, (against_stock(format('SELECT n FROM trail a JOIN trail b USING (n) WHERE a.meets AND (%s) IS TRUE', call),
                                       'SELECT n FROM trail WHERE meets')).same AS stock_agrees
FROM unnest(ARRAY['ST_Intersects(a.odd, b.other)', 'ST_DWithin(b.other, a.odd, 1000)']) call,
     compare('SELECT a.n FROM trail a JOIN trail b ON ' || call, 'SELECT n FROM trail WHERE meets');
DROP FUNCTION pg_temp.check;
DROP TABLE odd_pair, odd_a, odd_b, edge, trail;
