-- The tables of the jobs, from the temporary tables that job_data.py has filled.
-- The extract is projected to its UTM zone, and laid out side by side until it has about 90,000 buildings.
-- Lots, zoning, the second survey and the GPS fixes are generated, and so are communes and rivers if it has few.
DROP SCHEMA IF EXISTS jobs CASCADE;
CREATE SCHEMA jobs;
SET search_path = jobs, public;
SELECT setseed(0.3);
CREATE TEMP TABLE osm AS
SELECT kind, class, name, ST_Transform(ST_SetSRID(geom, 4326), srid) geom
FROM raw_osm, (SELECT 32601 + 100 * (ST_Y(c) < 0)::int + floor((ST_X(c) + 180) / 6)::int srid
               FROM (SELECT ST_Centroid(ST_Extent(geom)) c FROM raw_osm) centre) utm
WHERE ST_IsValid(geom, 0);
CREATE TEMP TABLE house AS SELECT geom, ST_Centroid(geom) centre FROM osm WHERE kind = 'building';
CREATE TEMP TABLE country AS
SELECT coalesce((SELECT ST_Union(geom) FROM osm WHERE kind = 'admin_level' AND class = '2'), ST_Buffer(ST_ConvexHull(ST_Collect(centre)), 100)) geom,
       greatest(1, round(sqrt(90000.0 / count(*))))::int copies
FROM house;
CREATE TEMP TABLE shift AS
SELECT row_number() OVER ()::int tile, i * 1.25 * (ST_XMax(geom) - ST_XMin(geom)) dx, j * 1.25 * (ST_YMax(geom) - ST_YMin(geom)) dy
FROM country, generate_series(0, copies - 1) i, generate_series(0, copies - 1) j;

CREATE FUNCTION pg_temp.cells(one_in int, edge float8) RETURNS SETOF geometry LANGUAGE sql AS $$
  SELECT ST_Segmentize(ST_CollectionExtract(ST_Intersection(cell.geom, country.geom), 3), edge)
  FROM country, ST_Dump((SELECT ST_VoronoiPolygons(ST_Collect(centre), 0, country.geom)
                         FROM (SELECT centre, row_number() OVER (ORDER BY centre) n FROM house) h WHERE n % one_in = 0)) cell
  WHERE ST_Intersects(cell.geom, country.geom) $$;
INSERT INTO osm SELECT 'admin_level', '8', NULL, geom FROM pg_temp.cells(300, 4) geom
WHERE NOT EXISTS (SELECT FROM osm WHERE kind = 'admin_level' AND class = '8');
INSERT INTO osm
SELECT 'waterway', CASE n WHEN 1 THEN 'river' ELSE 'stream' END, NULL,
       ST_MakeLine(ST_Point(ST_XMin(geom) + (ST_XMax(geom) - ST_XMin(geom)) * (n / 4.0 + 0.04 * sin(step / (5.0 + n)) + 0.01 * sin(step / 1.7)),
                            ST_YMin(geom) + (ST_YMax(geom) - ST_YMin(geom)) * step / 200, ST_SRID(geom)) ORDER BY step)
FROM country, generate_series(1, 3) n, generate_series(0, 200) step
WHERE (SELECT count(*) FROM osm WHERE kind = 'waterway') < 10 GROUP BY n;
CREATE TEMP TABLE one_lot AS
SELECT ST_Intersection(c.geom, ST_Buffer(ST_Envelope(h.geom), 25, 'join=mitre')) geom
FROM (SELECT (ST_Dump(ST_VoronoiPolygons(ST_Collect(centre)))).geom FROM house) c JOIN house h ON ST_Contains(c.geom, h.centre)
ORDER BY h.centre;
CREATE TEMP TABLE one_zone AS SELECT row_number() OVER (ORDER BY geom)::int id, geom FROM pg_temp.cells(40, 15) geom;
CREATE TEMP VIEW tiled AS SELECT kind, class, name, tile, ST_Translate(geom, dx, dy) geom FROM shift, osm;

CREATE TABLE bldg AS SELECT row_number() OVER ()::int id, geom FROM tiled WHERE kind = 'building';
CREATE TABLE road AS SELECT row_number() OVER ()::int id, class, name, geom FROM tiled WHERE kind = 'highway';
CREATE TABLE water AS SELECT row_number() OVER ()::int id, tile, class, geom FROM tiled WHERE kind = 'waterway' AND ST_Length(geom) < 30000;
CREATE TABLE landuse AS SELECT row_number() OVER ()::int id, class, geom FROM tiled WHERE kind = 'landuse';
CREATE TABLE admin AS SELECT row_number() OVER ()::int id, class::int AS level, geom FROM tiled WHERE kind = 'admin_level' AND class ~ '^\d\d?$';
CREATE TABLE village AS SELECT row_number() OVER ()::int id, geom FROM tiled WHERE kind = 'place';
CREATE TABLE lot AS SELECT row_number() OVER ()::int id, ST_Multi(ST_Translate(geom, dx, dy)) geom FROM shift, one_lot;
CREATE TABLE zoning AS SELECT row_number() OVER ()::int id, id % 9 code, ST_Multi(ST_Translate(geom, dx, dy)) geom FROM shift, one_zone;
CREATE TABLE survey AS SELECT row_number() OVER ()::int id,
    ST_Translate(ST_Rotate(ST_SimplifyPreserveTopology(geom, 0.5), (random() - .5) * .15, ST_Centroid(geom)),
                 (random() - .5) * 4 + CASE WHEN id % 9 = 0 THEN 35 ELSE 0 END, (random() - .5) * 4) geom
  FROM bldg WHERE id % 11 <> 0;
CREATE TABLE gps AS SELECT row_number() OVER ()::int id, r.id trip, timestamp '2024-01-01' + (r.id * 60 + (p).path[1] * 5) * interval '1 s' ts, ST_X(g) lon, ST_Y(g) lat
  FROM (SELECT id, ST_DumpPoints(ST_LineInterpolatePoints(geom, least(1, 30 / ST_Length(geom)))) p FROM road
        WHERE class IN ('primary', 'secondary', 'tertiary', 'residential') AND id % 2 = 0 AND ST_Length(geom) > 70) r,
    LATERAL (SELECT ST_Transform(ST_Translate((p).geom, (random() - .5) * 16, (random() - .5) * 16), 4326) g OFFSET 0) x;

CREATE TABLE ais AS SELECT row_number() OVER ()::int id, * FROM raw_ais;
CREATE TABLE port AS SELECT row_number() OVER ()::int id, ST_Point(lon, lat, 4326)::geometry(Point, 4326) geom FROM raw_port;
CREATE TABLE shore AS SELECT row_number() OVER ()::int id, geom
  FROM (SELECT ST_Subdivide(geom, 256) geom FROM public.land WHERE geom && ST_MakeEnvelope(-75, 40, -73, 41.5, 4326) AND ST_IsValid(geom)) s;
