-- What an application asks about one row, whose key is $1.

-- name: point_in_polygon
SELECT l.id FROM fix f JOIN lot l ON ST_Intersects(l.geom, f.geom) WHERE f.id = $1;

-- name: left_join
SELECT f.id, l.id FROM fix f LEFT JOIN lot l ON ST_Contains(l.geom, f.geom) WHERE f.id = $1;

-- name: within_distance
SELECT count(*), sum(s.id) FROM fix f JOIN shop s ON ST_DWithin(s.geom, f.geom, 0.1) WHERE f.id = $1;

-- name: correlated_exists
SELECT EXISTS (SELECT FROM shop s WHERE ST_DWithin(s.geom, f.geom, 0.05)) FROM fix f WHERE f.id = $1;

-- name: correlated_value
SELECT (SELECT l.id FROM lot l WHERE ST_Intersects(l.geom, f.geom)) FROM fix f WHERE f.id = $1;

-- name: nearest
SELECT n.id FROM fix f, LATERAL (SELECT id FROM shop s ORDER BY s.geom <-> f.geom LIMIT 1) n WHERE f.id = $1;

-- name: nearest_10
SELECT sum(n.id) FROM fix f, LATERAL (SELECT id FROM shop s ORDER BY s.geom <-> f.geom LIMIT 10) n WHERE f.id = $1;
