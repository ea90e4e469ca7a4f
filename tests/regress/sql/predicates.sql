-- Every predicate, in both argument orders and under both basic algorithms.
-- PostGIS versions differ on EMPTY and on rounding, so no count here is exact.
SELECT clause, algorithm, plan, rows > 0 AS has_rows, same
FROM unnest(ARRAY['ST_Intersects(%s, %s)', 'ST_Contains(%s, %s)', 'ST_ContainsProperly(%s, %s)', 'ST_Within(%s, %s)',
                  'ST_Covers(%s, %s)', 'ST_CoveredBy(%s, %s)', 'ST_Touches(%s, %s)', 'ST_Crosses(%s, %s)',
                  'ST_Overlaps(%s, %s)', 'ST_Equals(%s, %s)', 'ST_DWithin(%s, %s, 1)', 'ST_Distance(%s, %s) < 1',
                  '1 >= ST_Distance(%s, %s)', '%s && %s', '%s ~ %s', '%s @ %s', '%s ~= %s']) template,
     unnest(ARRAY[format(template, 's.geom', 't.geom'), format(template, 't.geom', 's.geom')], ARRAY['probe', 'pbsm'])
         AS each(clause, algorithm),
     compare('SELECT s.id, t.id FROM square s JOIN thing t ON ' || clause
             || left(set_config('spatial_join.algorithm', algorithm, true), 0)) c;

-- Expressions on each side, and other conditions.
SELECT clause, plan, round(rows, -1) AS about, same
FROM unnest(ARRAY['ST_Intersects(ST_Translate(s.geom, s.kind, 0), ST_Centroid(t.geom))',
                  'ST_Intersects(CASE WHEN s.kind > 4 THEN s.geom END, t.geom::geometry(Geometry))',
                  'ST_Intersects((SELECT o.geom FROM square o WHERE o.id = s.id + 1), t.geom)',
                  'ST_Intersects(s.geom, t.geom) AND s.kind = t.kind',
                  'ST_Intersects(s.geom, t.geom) AND s.id < t.id AND md5(s.id || ''-'' || t.id) < ''8''',
                  'ST_DWithin(s.geom, t.geom, 2) AND NOT ST_Intersects(s.geom, t.geom)',
                  'ST_DWithin(s.geom, t.geom, 2) AND ST_Touches(s.geom, t.geom)']) clause,
     compare('SELECT s.id, t.id FROM square s JOIN thing t ON ' || clause) c;

-- Distances.
SELECT clause, plan, round(rows, -1) AS about, same
FROM unnest(ARRAY['ST_DWithin(s.geom, t.geom, t.reach)', 'ST_DWithin(s.geom, t.geom, s.kind / 3)',
                  'ST_DWithin(s.geom, t.geom, (SELECT max(reach) FROM thing))',
                  'ST_DWithin(s.geom, t.geom, 0)', 'ST_DWithin(s.geom, t.geom, ''NaN'')',
                  'ST_DWithin(s.geom, t.geom, ''Infinity'')', 'ST_DWithin(s.geom, t.geom, (SELECT NULL::float8))',
                  'ST_Distance(s.geom, t.geom) < 0', 'ST_Distance(s.geom, t.geom) <= 0', 'ST_Distance(s.geom, t.geom) <= -1',
                  'ST_Distance(s.geom, t.geom) < ''NaN''', 'ST_Distance(s.geom, t.geom) < t.reach::float4']) clause,
     compare('SELECT s.id, t.id FROM square s JOIN thing t ON ' || clause) c;

-- What we leave to PostgreSQL.
CREATE SCHEMA impostor;
CREATE FUNCTION impostor.st_intersects(geometry, geometry) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN ST_XMin($1) = ST_YMin($2); END';
SELECT clause, c.*
FROM unnest(ARRAY['impostor.st_intersects(s.geom, t.geom)',
                  'ST_Intersects(s.geom, ST_Translate(t.geom, random() * 0, 0))',
                  'ST_Intersects(s.geom, t.geom) OR s.id = t.id',
                  'ST_Intersects(s.geom, ST_Translate(t.geom, s.kind, 0))',
                  'ST_DWithin(s.geom, t.geom, s.kind * t.reach)',
                  'ST_Distance(s.geom, t.geom) > 50']) clause,
     compare('SELECT s.id, t.id FROM square s JOIN thing t ON ' || clause) c;
DROP SCHEMA impostor CASCADE;

-- A NaN vertex is not in its shape's box, but ST_Distance goes by it.
SELECT plan, same
FROM compare($$SELECT y FROM generate_series(3.5, 9) y JOIN (SELECT 'POLYGON((4 3,2 NaN,2 3,4 3))'::geometry OFFSET 0) t(geom)
               ON ST_Distance(ST_Point(2.5, y), t.geom) <= 0$$);

-- Nor does a box show an edge that is so short that ST_Distance finds far points on it.
SELECT plan, same
FROM compare($$SELECT y FROM generate_series(-0.5, 9) y JOIN (SELECT 'LINESTRING(-0.33 5e-324,-0.33 0,0.33 0.66)'::geometry OFFSET 0) t(geom)
               ON ST_Distance(ST_Point(0, y), t.geom) <= 0$$);

-- PostGIS 3.3 crashes on these pairs once it has cached the polygon. The oracle leaves the EMPTY member out.
SELECT c.*
FROM concat('SELECT t.id FROM thing t JOIN (SELECT %L::geometry OFFSET 0) s(geom) ON ST_Intersects(s.geom, t.geom) WHERE t.kind = 3') query,
     compare(format(query, 'MULTIPOLYGON(((0 0, 30 0, 0 30, 0 0)), EMPTY)'), format(query, 'POLYGON((0 0, 30 0, 0 30, 0 0))')) c;

-- Bad input.
SET spatial_join.force = on;
SELECT count(*) FROM square s JOIN thing t ON ST_DWithin(s.geom, t.geom, -1);
SELECT count(*) FROM square s JOIN thing t ON ST_Intersects(s.geom, ST_SetSRID(t.geom, 4326));
SELECT count(*) FROM square s JOIN thing t ON ST_Intersects(s.geom, ST_SetSRID(ST_Translate(t.geom, 500, 0), 4326));
SELECT * FROM compare('SELECT s.id, t.id FROM square s JOIN thing t ON s.geom && ST_SetSRID(t.geom, 4326)');

-- An error from beneath the node arrives whole.
CREATE DOMAIN low AS int CONSTRAINT is_low CHECK (VALUE < 50);
CREATE FUNCTION picky(geom geometry, id int) RETURNS geometry
LANGUAGE plpgsql IMMUTABLE AS 'BEGIN PERFORM id::low; RETURN geom; END';
DO $$
DECLARE
    name text;
    context text;
BEGIN
    PERFORM FROM square s JOIN thing t ON ST_Intersects(picky(s.geom, s.id), t.geom);
EXCEPTION WHEN check_violation THEN
    GET STACKED DIAGNOSTICS name = CONSTRAINT_NAME, context = PG_EXCEPTION_CONTEXT;
    RAISE NOTICE '%, %', name, context LIKE '%function picky%';
END
$$;
DROP FUNCTION picky;
DROP DOMAIN low;
