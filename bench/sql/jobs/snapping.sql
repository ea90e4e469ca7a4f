-- Snap GPS fixes to roads, and describe each trip.
-- step: points
CREATE TABLE fix AS SELECT id, trip, ts, ST_Transform(ST_Point(lon, lat, 4326), (SELECT ST_SRID(geom) FROM road LIMIT 1)) geom FROM gps; ANALYZE fix;
-- step: snap
-- check: count(*), sum(road), sum(m) FROM snap
CREATE TABLE snap AS SELECT f.id, f.trip, f.ts, n.id road, ST_ClosestPoint(n.geom, f.geom) geom, ST_LineLocatePoint(n.geom, f.geom) * ST_Length(n.geom) m
FROM fix f CROSS JOIN LATERAL (SELECT id, geom FROM road r WHERE ST_DWithin(r.geom, f.geom, 30) AND class NOT IN ('footway', 'path', 'steps')
                               ORDER BY r.geom <-> f.geom, id LIMIT 1) n;
ANALYZE snap;
-- step: trips
CREATE TABLE trip AS SELECT trip id, ST_MakeLine(geom ORDER BY ts) geom FROM snap GROUP BY trip HAVING count(*) > 1; ANALYZE trip;
-- step: roads_along
-- check: sum(n * (id % 7)) FROM along
CREATE TABLE along AS SELECT t.id, count(*) n FROM trip t JOIN road r ON ST_DWithin(t.geom, r.geom, 15) GROUP BY 1;
-- step: corridor
-- check: sum(n * (id % 7)) FROM passed
CREATE TABLE passed AS SELECT t.id, count(*) n FROM trip t JOIN bldg b ON ST_Intersects(ST_Buffer(t.geom, 25), b.geom) GROUP BY 1;
-- step: metres_by_commune
-- check: count(*), sum(m * (id % 7)) FROM driven
CREATE TABLE driven AS SELECT a.id, sum(ST_Length(ST_Intersection(a.geom, t.geom))) m FROM admin a JOIN trip t ON ST_Intersects(a.geom, t.geom) WHERE level = 8 GROUP BY 1;
