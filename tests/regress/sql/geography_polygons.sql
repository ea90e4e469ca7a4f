-- Geography lines and polygons are refined natively, in joins and in lookups.
SET client_min_messages = warning;
SET max_parallel_workers_per_gather = 0;
SET jit = off;

-- Ragged polygons in both directions, across the antimeridian, around the end of an axis and in Europe.
CREATE TABLE hub AS
SELECT * FROM (VALUES (0, 180, 60), (1, 0, 0), (2, 12, 48)) v (hub, x, y), geography(ST_Point(x, y, 4326)) geog;
CREATE FUNCTION ring(centre geography, metres float8, corners int) RETURNS geometry LANGUAGE sql RETURN (
    SELECT ST_MakeLine(ST_Project(centre, metres * (1 + sin(n % corners * 7) / 9), n % corners * 2 * pi() / corners)::geometry ORDER BY n)
    FROM generate_series(0, corners) n);
CREATE TABLE land AS
SELECT hub * 100 + n AS id, geography(CASE n % 4
           WHEN 0 THEN ST_MakePolygon(ring(centre, 60000, 140))
           WHEN 1 THEN ST_Reverse(ST_MakePolygon(ring(centre, 50000, 9)))
           WHEN 2 THEN ST_MakePolygon(ring(centre, 70000, 50), ARRAY[ring(centre, 30000, 20)])
           ELSE ST_Collect(ST_MakePolygon(ring(centre, 30000, 40)), ST_MakePolygon(ring(ST_Project(centre, 80000, n % 6), 30000, 5))) END) AS geog
FROM hub, generate_series(1, 8) n, ST_Project(geog, n * 11000, n % 6) centre;
CREATE TABLE item AS
SELECT hub * 1000 + n AS id, geog, geog::geometry AS geom
FROM (SELECT hub, n, geography(CASE n % 8
           WHEN 0 THEN ST_MakeLine(place::geometry, ST_Project(place, 20000, n % 6)::geometry)
           WHEN 1 THEN ring(place, 6000, 12)
           WHEN 2 THEN ST_MakePolygon(ring(place, 9000, 6))
           WHEN 3 THEN ST_Collect(place::geometry, ST_Project(place, 20000, n % 6)::geometry)
           ELSE place::geometry END) AS geog
      FROM hub, generate_series(1, 200) n, ST_Project(geog, 10000 * sqrt(n), (n * 2.4 % 6.28)::float8) place) s;
CREATE INDEX ON land USING gist (geog);
CREATE INDEX ON item USING gist (geog);
ANALYZE land, item;

EXPLAIN (COSTS OFF) SELECT count(*) FROM land l JOIN item i ON ST_Intersects(l.geog, i.geog);

CREATE FUNCTION is_native(query text) RETURNS boolean LANGUAGE sql SET spatial_join.force = on RETURN (
    SELECT (node->>'Rechecked')::int * 100 < (node->>'Settled Natively')::int FROM our_nodes(query, 'ANALYZE') node);
SELECT clause, c.*, is_native(query) FROM unnest(ARRAY[
    'ST_Intersects(l.geog, i.geog)', 'ST_Intersects(i.geom::geography, l.geog::geometry::geography) AND l.id IN (2, 3)',
    'ST_Covers(l.geog, i.geog)', 'ST_CoveredBy(i.geog, l.geog)', 'ST_CoveredBy(l.geog, i.geog)',
    'ST_DWithin(l.geog, i.geog, 5000)', 'ST_DWithin(i.geog, l.geog, i.id % 7 * 3000, false)',
    'ST_Distance(l.geog, i.geog) < 5000 AND l.id IN (2, 3)'
]) clause, concat('SELECT l.id, i.id FROM land l JOIN item i ON ', clause) query, compare(query) c;

-- Limits that come ever closer to the distance.
CREATE TABLE trip AS
SELECT row_number() OVER () AS id, l.geog AS a, i.geog AS b, spheroid,
       ST_Distance(l.geog, i.geog, spheroid) * (1 + (i.id % 2 * 2 - 1) * 10 ^ -(1 + i.id % 13 / 2.0::float8)) AS reach
FROM land l JOIN item i ON l.id / 100 = i.id / 1000 AND l.id % 8 = i.id / 8 % 8, unnest(ARRAY[true, false]) spheroid;
SELECT spheroid, c.*
FROM unnest(ARRAY[true, false]) spheroid,
     format('SELECT s.id FROM trip s JOIN trip t ON s.id = t.id AND ST_DWithin(s.a, t.b, s.reach, %s)
             WHERE s.spheroid = %1$s AND t.spheroid = %1$s', spheroid::text) query, compare(query) c;

-- Neighbours that share their borders.
CREATE TABLE tile AS
SELECT x * 10 + y AS id, ST_Segmentize(ST_MakeEnvelope(x, y, x + 1, y + 1, 4326), 0.125)::geography AS geog
FROM generate_series(3, 7) x, generate_series(41, 45) y;
SELECT c.*, is_native(query)
FROM concat('SELECT a.id, b.id FROM tile a JOIN tile b ON ST_Intersects(a.geog, b.geog)') query, compare(query) c;
SELECT * FROM compare('SELECT a.id, b.id FROM land a JOIN land b ON ST_DWithin(a.geog, b.geog, 9000) WHERE a.id < 9');

-- PostGIS decides for a polygon around a pole, and for one that is wider than a quarter circle.
CREATE TABLE vast (id serial, geog geography);
INSERT INTO vast (geog) VALUES ('POLYGON((0 45, 120 45, -120 45, 0 45))'), ('POLYGON((-70 -50, 70 -50, 70 50, -70 50, -70 -50))');
SELECT c.*, is_native(query)
FROM concat('SELECT v.id, i.id FROM vast v JOIN item i ON ST_Covers(v.geog, i.geog)') query, compare(query) c;

-- A lookup keeps its polygons prepared.
\set lookup 'SELECT i.id, (SELECT sum(l.id) FROM land l WHERE ST_Intersects(l.geog, i.geog)) FROM item i'
SELECT (node->>'Rechecked')::int * 100 < (node->>'Settled Natively')::int AS is_native
FROM our_nodes(:'lookup', 'ANALYZE', 'SpatialLookup') node;
CREATE TABLE ours AS :lookup;
\set vast_lookup 'SELECT i.id, (SELECT sum(v.id) FROM vast v WHERE ST_Intersects(v.geog, i.geog)) FROM item i'
CREATE TABLE vast_ours AS :vast_lookup;
SET spatial_join.enabled = off;
SELECT count(sum) AS rows, rows_of('TABLE ours') = rows_of(:'lookup') AS same FROM ours;
SELECT count(sum) AS rows, rows_of('TABLE vast_ours') = rows_of(:'vast_lookup') AS same FROM vast_ours;

DROP FUNCTION ring, is_native;
DROP TABLE hub, land, item, trip, tile, vast, ours, vast_ours;
