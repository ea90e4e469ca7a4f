-- With spatial_join.overlay = fast, overlays may differ from PostGIS's by rounding.
SET spatial_join.force = on;
SET max_parallel_workers_per_gather = 0;
SET jit = off;
SHOW spatial_join.overlay;
SET spatial_join.overlay = quick;
CREATE VIEW pair AS SELECT s.id AS s, t.id AS t, s.geom AS a, t.geom AS b FROM square s JOIN thing t ON ST_Intersects(s.geom, t.geom);

-- A cached plan follows the setting, also back after a transaction.
PREPARE total AS SELECT sum(ST_Area(ST_Intersection(a, b))) FROM pair;
CREATE VIEW replaced AS SELECT node->>'Prepared Calls' AS prepared, node->>'Fast Overlays' AS fast FROM our_nodes('EXECUTE total') node;
TABLE replaced;
BEGIN;
SET LOCAL spatial_join.overlay = fast;
EXPLAIN (COSTS OFF) EXECUTE total;
COMMIT;
TABLE replaced;
SET spatial_join.overlay = fast;

SELECT call, node->>'Fast Overlays' AS fast, rows, same
FROM unnest(ARRAY['ST_Area(%s)', 'ST_Area(ST_Multi(ST_CollectionExtract(%s, 3)))', 'ST_Area(ST_CollectionExtract(%s, 2))',
                  'ST_Length(%s)', 'ST_Length(ST_CollectionExtract(%s, 2))', 'ST_Length(ST_CollectionExtract(%s))',
                  'ST_Perimeter(%s)', 'ST_Area(ST_Envelope(%s))', 'ST_Dimension(%s)']) call,
     format('SELECT s, t, round(%s::numeric, 7) FROM pair', format(call, 'ST_Intersection(a, b)')) query, our_nodes(query) node, compare(query);

-- A grid is PostGIS's.
SELECT node->>'Fast Overlays' AS fast FROM our_nodes('SELECT ST_Area(ST_Intersection(a, b, 0.5)) FROM pair') node;

-- The other overlays, also of a line and a polygon, have PostGIS's type and size.
SELECT name, node->>'Fast Overlays' AS fast, node->'Overlays Done Natively' AS native, node->'Overlays Left to PostGIS' AS postgis, same
FROM unnest('{ST_Intersection,ST_Difference,ST_SymDifference,ST_Union}'::text[]) name,
     format('SELECT s, t, GeometryType(%1$s(b, a)), round(ST_Area(%1$s(b, a))::numeric, 7), round(ST_Length(%1$s(b, a))::numeric, 7)
             FROM pair WHERE t %% 5 < 2', name) query, our_nodes(query, 'ANALYZE') node, compare(query);

-- A size reaches into CASE and coalesce.
SELECT node->>'Fast Overlays' AS fast, same
FROM unnest(ARRAY['CASE WHEN ST_CoveredBy(b, a) THEN b WHEN s > 9 THEN ST_Multi(ST_Intersection(a, b)) END',
                  'coalesce(ST_Difference(CASE WHEN s > 50 THEN a END, b), a)']) shape,
     format('SELECT s, t, round(ST_Area(%s)::numeric, 7) FROM pair', shape) query, our_nodes(query) node, compare(query);

-- A stretch that a track runs over twice counts once.
SELECT ST_Length(ST_Intersection(geom, track)), ST_AsText(ST_Intersection(geom, track))
FROM square, CAST('LINESTRING(5 1, 7 1, 6 1, 6 9)' AS geometry) track WHERE id = 10;

-- Shapes that only touch have no area at all, and a covered shape keeps its vertices.
SELECT count(*) AS touching, max(ST_Area(ST_Intersection(a, b))) FROM pair WHERE ST_Relate(a, b) LIKE 'F%';
SELECT count(*) AS covered, bool_and(ST_Normalize(ST_Intersection(a, b))::text = ST_Normalize(b)::text) AS unchanged FROM pair WHERE ST_Relate(a, b) LIKE '2_____FF_';

-- GEOS is not called for an area.
CREATE TABLE land AS SELECT ST_Difference(ST_Buffer(ST_Point(20, 20), 19, 2000), ST_Buffer(ST_Point(21, 20), 5, 500)) AS geom;
\set cut 'FROM land l JOIN square s ON ST_Intersects(l.geom, s.geom)'
SELECT rows, same FROM compare('SELECT s.id, ST_Normalize(ST_SnapToGrid(ST_Intersection(l.geom, s.geom), 1e-6)) ' || :'cut');
BEGIN;
SET LOCAL track_functions = 'all';
SELECT count(*), round(sum(ST_Area(ST_Intersection(l.geom, s.geom)))::numeric, 7) AS area :cut;
SELECT funcname, calls FROM pg_stat_xact_user_functions WHERE funcname IN ('sj_fast_overlay', 'st_intersection');
SET LOCAL spatial_join.enabled = off;
SELECT count(*), round(sum(ST_Area(ST_Intersection(l.geom, s.geom)))::numeric, 7) AS area :cut;
COMMIT;

-- These go to PostGIS, with its results and its errors.
CREATE TABLE odd (id serial, geom geometry);
INSERT INTO odd (geom) VALUES ('POLYGON Z((1 1 1,3 1 2,3 3 3,1 1 1))'), ('POLYGON M((5 1 1,7 1 2,7 3 3,5 1 1))'),
    ('CURVEPOLYGON(CIRCULARSTRING(5 1,7 1,5 1))'), ('GEOMETRYCOLLECTION(POLYGON((5 1,7 1,7 3,5 1)))');
SELECT rows, same FROM compare('SELECT s.id, o.id, ST_Intersection(s.geom, o.geom), ST_Area(ST_Intersection(s.geom, o.geom)) FROM square s JOIN odd o ON s.geom && o.geom');
INSERT INTO odd (geom) VALUES ('POLYGON((5 1,7 3,7 1,5 3,5 1))');
\set VERBOSITY sqlstate
SELECT sum(ST_Area(ST_Intersection(s.geom, o.geom))) FROM square s JOIN odd o ON s.geom && o.geom;
SELECT sum(ST_Area(ST_Intersection(a, ST_SetSRID(b, 4326)))) FROM pair;

DROP VIEW pair, replaced;
DROP TABLE land, odd;
