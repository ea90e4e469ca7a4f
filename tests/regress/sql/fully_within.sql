-- Up to PostGIS 3.4, ST_DFullyWithin bounds the greatest distance. Since 3.5, it tests against a buffer of 64 corners.
CREATE TABLE peg AS SELECT x * 12 + y AS id, ST_Point(x, y) AS geom FROM generate_series(0, 11) x, generate_series(0, 11) y;
ANALYZE peg;
CREATE FUNCTION pg_temp.by_version(distance int, buffer int) RETURNS int LANGUAGE sql
RETURN CASE WHEN string_to_array(split_part(postgis_version(), ' ', 1), '.')::int[] >= '{3,5}' THEN buffer ELSE distance END;

-- A point that is 3 by 4 away lies between two corners of the buffer, and a buffer of no width is EMPTY.
SELECT radius, plan, rows = pg_temp.by_version(distance, buffer) AS as_expected, same
FROM (VALUES (5.003, 7824, 7248), (0, 144, 0), (1.2, 672, 672)) each(radius, distance, buffer),
     compare(format('SELECT a.id, b.id FROM peg a JOIN peg b ON ST_DFullyWithin(a.geom, b.geom, %s)', radius));

-- Points that are clearly inside or outside need no buffer.
SET spatial_join.force = on;
SELECT node->'Candidates' AS candidates, node->'Rechecked' AS rechecked
FROM our_nodes('SELECT FROM peg a JOIN peg b ON ST_DFullyWithin(a.geom, b.geom, 1.2)', 'ANALYZE') node;
RESET spatial_join.force;

-- Lines and polygons in either place, a radius from the rows, and a further call.
SELECT condition, plan, rows > 0 AS has_rows, same
FROM unnest(ARRAY['ST_DFullyWithin(s.geom, t.geom, 5.003)', 'ST_DFullyWithin(t.geom, s.geom, 5.003)',
                  'ST_DFullyWithin(s.geom, t.geom, t.reach + 4)',
                  'ST_Intersects(s.geom, t.geom) AND ST_DFullyWithin(s.geom, t.geom, 5) IS TRUE']) condition,
     compare('SELECT s.id, t.id FROM square s JOIN thing t ON t.id < 60 AND ' || condition);
DROP TABLE peg;
