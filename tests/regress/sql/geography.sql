SET client_min_messages = warning;

-- Places that crowd around the antimeridian, both poles and one spot in between.
CREATE TABLE spot AS
SELECT n AS id, ST_SetSRID(CASE n % 4
           WHEN 0 THEN ST_Point(sign(n % 8 - 2) * (180 - n % 7 * 0.01), n % 5 * 0.01)
           WHEN 1 THEN ST_Point(n * 37 % 361 - 180, 90 - n % 3 * 0.01)
           WHEN 2 THEN ST_Point(n * 53 % 361 - 180, n % 3 * 0.01 - 90)
           ELSE ST_Point(10 + n % 11 * 0.01, 50 + n % 13 * 0.01) END, 4326) AS geom,
       (n % 6) * 700::float8 AS reach, n % 2 = 0 AS on_spheroid
FROM generate_series(1, 100) n;
INSERT INTO spot VALUES (-1, NULL, 1, true), (-2, 'SRID=4326;POINT EMPTY', 1, true),
    (-3, 'SRID=4326;POINT Z (10 50 7)', NULL, NULL),
    -- The cast gives the first an SRID, and brings the others into range.
    (-4, 'POINT(10 50)', 1, true), (-5, 'SRID=4326;POINT(370 50)', 1, true),
    (-6, 'SRID=4326;POINT(180.00000000001 0)', 1, true), (-7, 'SRID=4326;POINT(10 130)', 1, true);
ALTER TABLE spot ADD geog geography;
UPDATE spot SET geog = geom::geography;

CREATE TABLE region (id serial, geog geography);
INSERT INTO region (geog) VALUES
    ('POLYGON((179 -1, -179 -1, -179 1, 179 1, 179 -1))'),
    ('POLYGON((0 80, 120 80, -120 80, 0 80))'),
    ('POLYGON((5 -85, 95 -85, -175 -85, -85 -85, 5 -85))'),
    -- These arcs pass far north of their ends, over the pole, and across the antimeridian.
    ('LINESTRING(-50 30.85, 70 30.85)'), ('LINESTRING(20 60, -160 60)'), ('LINESTRING(170 0, -170 0)'),
    ('MULTIPOINT(10 50, 180 0)'), ('MULTIPOINT(-180 0)'), ('GEOMETRYCOLLECTION(POINT(0 -90), LINESTRING(10 49, 10 51))'),
    (ST_Buffer('POINT(10.05 50.05)'::geography, 3000, 200)), ('POLYGON EMPTY'), (NULL);
ANALYZE spot, region;

SELECT clause, c.* FROM unnest(ARRAY[
    'ST_DWithin(a.geog, b.geog, 1500)', 'ST_DWithin(a.geom::geography, b.geom::geography, 1500)',
    'ST_DWithin(ST_Force2D(a.geom)::geography, b.geog, 1500, false)', 'ST_DWithin(a.geog, b.geog, a.reach)',
    'ST_DWithin(a.geog, b.geog, 1112, b.on_spheroid)', 'ST_DWithin(a.geog, b.geog, 0)',
    'ST_DWithin(a.geog, b.geog, 10002000)', 'ST_DWithin(a.geog, b.geog, 20003000)',
    'ST_DWithin(a.geog, b.geog, ''Infinity'')', 'ST_DWithin(a.geog, b.geog, ''NaN'')', 'ST_DWithin(a.geog, b.geog, -1)',
    'ST_Distance(a.geog, b.geog) < 1500', 'ST_Distance(a.geog, b.geog, false) <= 0',
    'ST_Intersects(a.geog, b.geom::geography)', 'ST_Covers(a.geom::geography, b.geog)'
]) clause, compare('SELECT a.id, b.id FROM spot a JOIN spot b ON ' || clause) c;

SELECT clause, c.* FROM unnest(ARRAY[
    'ST_Intersects(r.geog, s.geog)', 'ST_Covers(r.geog, s.geog)', 'ST_CoveredBy(s.geom::geography, r.geog)',
    'ST_DWithin(r.geog, s.geog, 9000)', 'ST_DWithin(r.geog::geometry::geography, s.geog, s.reach)'
]) clause, compare('SELECT r.id, s.id FROM region r JOIN spot s ON ' || clause) c;
SELECT * FROM compare('SELECT a.id, b.id FROM region a JOIN region b ON ST_DWithin(a.geog, b.geog, 50000)');

SET work_mem = '64kB';
SET spatial_join.algorithm = pbsm;
SELECT c.* FROM unnest(ARRAY[
    'SELECT a.id, b.id FROM spot a LEFT JOIN spot b ON ST_DWithin(a.geog, b.geog, 800) AND a.id < b.id',
    'SELECT id FROM spot s WHERE EXISTS (SELECT FROM region r WHERE ST_Intersects(r.geog, s.geog))',
    'SELECT id FROM spot s WHERE NOT EXISTS (SELECT FROM region r WHERE ST_Covers(r.geog, s.geog))'
]) query, compare(query) c;
RESET work_mem;
RESET spatial_join.algorithm;

-- Pairs from a metre to half the globe apart, with limits ever closer to their distance, on the
-- spheroids of WGS 84 and Clarke 1866, and on one that is twice as flat.
INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (949900, '+proj=longlat +a=6390000 +b=6352400 +no_defs');
CREATE TABLE trip AS
SELECT row_number() OVER () AS id, a, b, spheroid,
       ST_Distance(a, b, spheroid) * (1 + (n % 2 * 2 - 1) * 10 ^ -(n % 29 / 2.0::float8)) AS reach
FROM generate_series(1, 400) n, unnest(ARRAY[4326, 4267, 949900]) srid, unnest(ARRAY[true, false]) spheroid,
     geography(ST_SetSRID(ST_Point(n * 71 % 360 - 180, 89.99 * sin(n)), srid)) a,
     ST_Project(a, 10 ^ (n % 71 / 10.0), n % 6.28) b;
SELECT spheroid, c.*
FROM unnest(ARRAY[true, false]) spheroid,
     format('SELECT s.id FROM trip s JOIN trip t ON s.id = t.id AND ST_DWithin(s.a, t.b, s.reach, %s)
             WHERE s.spheroid = %1$s AND t.spheroid = %1$s', spheroid::text) query, compare(query) c;

-- Away from the limit, points need no call of PostGIS.
SET spatial_join.force = on;
SELECT node->>'Rechecked' AS rechecked, (node->>'Settled Natively')::int > 25 AS settled
FROM our_nodes('SELECT FROM spot a JOIN spot b ON ST_DWithin(a.geog, b.geog, 1500) WHERE a.id % 4 = 3', 'ANALYZE') node;

-- The errors of the cast, and of different SRIDs.
SELECT count(*) FROM spot a JOIN spot b ON ST_DWithin(ST_SetSRID(a.geom, 3857)::geography, b.geog, 1);
SELECT count(*) FROM spot a JOIN spot b ON ST_DWithin(ST_SetSRID(a.geom, 4267)::geography, b.geog, 1)
WHERE a.id = 3;
RESET spatial_join.force;

SELECT * FROM compare('SELECT a.id, b.id FROM spot a JOIN spot b ON ST_DWithin(a.geog, b.geog, 900)',
    $$SELECT * FROM sj_join('SELECT id, geog FROM spot', 'SELECT id, geom::geography FROM spot', 'dwithin', 900)$$);
SELECT * FROM sj_join('SELECT id, geog FROM spot', 'SELECT id, geog FROM region', 'touches');
SELECT count(*) FROM spot a JOIN spot b ON sj_direction(a.geog, b.geog) = 'N';

DELETE FROM spatial_ref_sys WHERE srid = 949900;
DROP TABLE spot, region, trip;
