SET spatial_join.report_declined = on;
SET spatial_join.force = on;
CREATE FUNCTION pg_temp.taken(rest text) RETURNS bigint
LANGUAGE sql AS $$ SELECT count(*) FROM our_nodes('SELECT FROM square s ' || rest) $$;

-- Nothing to report.
SELECT pg_temp.taken('JOIN thing t ON ST_DWithin(s.geom, t.geom, 1) AND NOT ST_Touches(s.geom, t.geom)');
SELECT pg_temp.taken('JOIN thing t ON s.id < t.id WHERE ST_Intersects(s.geom, ''POINT(1 1)'')');

SELECT pg_temp.taken('JOIN thing t ON ST_HausdorffDistance(s.geom, t.geom) < 1');
SELECT pg_temp.taken('JOIN thing t ON ST_Distance(s.geom, t.geom) > 1');
SELECT pg_temp.taken('JOIN thing t ON s.geom && t.geom OR s.id = t.id');
SELECT pg_temp.taken('JOIN thing t ON ST_Intersects(s.geom, ST_Translate(t.geom, s.id, 0))');
SELECT pg_temp.taken('JOIN thing t ON ST_DWithin(s.geom, t.geom, s.id + t.id)');
SELECT pg_temp.taken('JOIN thing t ON ST_Intersects(s.geom, ST_Translate(t.geom, random(), 0))');
SELECT pg_temp.taken('LEFT JOIN thing t ON s.id = t.id WHERE ST_Intersects(s.geom, coalesce(t.geom, ''POINT(1 1)''))');
SELECT pg_temp.taken('JOIN LATERAL (SELECT geom FROM thing WHERE id = s.id OFFSET 0) t ON ST_Intersects(s.geom, t.geom)');

-- Other words for a condition that we know, and one that only looks so.
SELECT pg_temp.taken('JOIN thing t ON ST_Distance(s.geom, t.geom) / 1000 < 0.002');
SELECT pg_temp.taken('JOIN thing t ON ST_Intersects(s.geom, t.geom) IS TRUE');
SELECT pg_temp.taken('JOIN thing t ON ST_Area(ST_Intersection(s.geom, t.geom)) > 0');
SELECT pg_temp.taken('JOIN thing t ON ST_Area(ST_Intersection(s.geom, t.geom)) >= 0');

-- Only the join that is declined, of two.
SELECT pg_temp.taken('JOIN thing t ON ST_Intersects(s.geom, t.geom) JOIN thing u ON ST_OrderingEquals(t.geom, u.geom)');

-- Nearest neighbours, and farthest ones.
SELECT pg_temp.taken(', LATERAL (SELECT t.id FROM thing t ORDER BY t.geom <-> s.geom LIMIT 1) n');
SELECT pg_temp.taken(', LATERAL (SELECT t.id FROM thing t ORDER BY t.geom <-> s.geom DESC LIMIT 1) n');

-- Subqueries: one that a lookup serves, and one whose table cannot be kept.
SELECT pg_temp.taken('WHERE s.id = (SELECT max(t.id) FROM thing t WHERE ST_Intersects(s.geom, t.geom))');
SELECT pg_temp.taken('WHERE s.id = (SELECT max(t.id) FROM thing t WHERE ST_Intersects(s.geom, t.geom) AND random() < 2)');

RESET spatial_join.force;
BEGIN;
CREATE INDEX ON thing USING gist (geom);
CREATE UNIQUE INDEX ON square (id);
SELECT pg_temp.taken('JOIN thing t ON ST_Intersects(s.geom, t.geom) WHERE s.id = 1');
SELECT pg_temp.taken('JOIN thing t ON ST_Intersects(s.geom, t.geom) AND sqrt(t.id) > 0 LIMIT 5');
ROLLBACK;
SET spatial_join.enabled = off;
SELECT pg_temp.taken('JOIN thing t ON ST_Intersects(s.geom, t.geom)');
