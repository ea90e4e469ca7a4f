-- The tables of forms.sql and traps.sql, made from the benchmark's own. README.md credits their sources.
CREATE TABLE zone AS SELECT c.id, 'zone ' || c.id AS name,
    (SELECT min(s.id) FROM public.state s WHERE ST_Intersects(s.geom, ST_PointOnSurface(c.geom))) AS state_id, c.geom
  FROM public.county c;
CREATE TABLE pt AS SELECT id, id % 10 AS cat, id / 4 % 5000 AS device,
    timestamp '2024-01-01' + (id::bigint * 7919 % 525600) * interval '1 minute' AS ts, geom
  FROM public.ping WHERE id < 500000;
CREATE TABLE pt_s AS SELECT * FROM pt WHERE id < 100000;
CREATE TABLE pt_upd AS SELECT id, NULL::int AS tag, geom FROM pt WHERE id < 200000;
CREATE TABLE pt_upd_s AS SELECT id, NULL::int AS tag, geom FROM pt WHERE id < 50000;
-- Stock fills these tables, so that no build of the extension shapes them. It needs an index for that.
CREATE INDEX while_loading ON zone USING gist (geom);
ANALYZE zone, pt;
CREATE TABLE town AS SELECT p.id, p.id % 10 AS cat, 'Town ' || p.id % 50 AS name, min(z.state_id) AS state_id, p.geom
  FROM public.place p JOIN zone z ON ST_Intersects(z.geom, p.geom) GROUP BY p.id, p.geom ORDER BY p.id;
CREATE TABLE pt_keyed AS SELECT p.id, min(z.id) AS zone_id, min(z.state_id) AS state_id, p.geom
  FROM pt p JOIN zone z ON ST_Intersects(z.geom, p.geom) WHERE p.id < 300000 GROUP BY p.id, p.geom ORDER BY p.id;
DROP INDEX while_loading;
-- California and its neighbours, at full density.
CREATE TABLE lot AS SELECT id, id % 10 AS cat, geom FROM public.parcel WHERE geom && ST_MakeEnvelope(-125, 32, -114, 42, 4326);
CREATE TABLE bldg AS SELECT id, id % 97 AS height, geom FROM public.building WHERE geom && ST_MakeEnvelope(-125, 32, -114, 42, 4326);
CREATE TABLE lot_upd AS SELECT id, NULL::int AS tag, geom FROM lot;
-- Zoning districts: Voronoi cells around towns, about 100 vertices each.
CREATE TABLE district AS SELECT row_number() OVER ()::int AS id, ST_Segmentize(g, ST_Perimeter(g) / 100) AS geom
  FROM (SELECT (ST_Dump(ST_VoronoiPolygons(ST_Collect(geom ORDER BY id)))).geom AS g FROM town
        WHERE geom && ST_MakeEnvelope(-125, 32, -114, 42, 4326)) v;
CREATE TABLE boundary AS SELECT id, geom FROM public.county WHERE ST_Intersects(geom, ST_Point(-118.25, 34.05, 4326));
CREATE TABLE road AS SELECT id, id % 10 AS cat, geom FROM public.segment WHERE geom && ST_MakeEnvelope(-125, 25, -66, 49, 4326);
CREATE TABLE rail AS SELECT id, ST_Translate(ST_Rotate(geom, 1, ST_Centroid(geom)), 0.001, 0.001) AS geom FROM road;
CREATE TABLE stream AS SELECT id, geom FROM public.river WHERE geom && ST_MakeEnvelope(-125, 25, -66, 49, 4326);
CREATE TABLE road_copy AS SELECT id AS road_id, row_number() OVER (ORDER BY id)::int AS id, geom FROM road;
CREATE TABLE cell AS SELECT row_number() OVER (ORDER BY i, j)::int AS id, geom FROM ST_SquareGrid(0.5, ST_MakeEnvelope(-125, 25, -66, 49, 4326));
CREATE TABLE trip AS SELECT a.id, a.id * 31 % 1009 AS tip, a.geom, b.geom AS geom2, ST_AsBinary(a.geom) AS wkb
  FROM pt a JOIN pt b ON b.id = a.id + 250000;
CREATE TABLE zone_wkb AS SELECT id, ST_AsBinary(geom) AS wkb FROM zone;
-- This is the projection of EPSG:5070, whose own datum PROJ 9.8 cannot reach in some states.
CREATE TABLE zone_albers AS SELECT id, ST_Transform(geom, 6350) AS geom FROM zone WHERE geom && ST_MakeEnvelope(-125, 25, -66, 49, 4326);
CREATE TABLE pt_geog AS SELECT id, geom::geography AS geom FROM pt_s;
CREATE TABLE town_geog AS SELECT id, geom::geography AS geom FROM town;
CREATE TABLE road_geog AS SELECT id, geom::geography AS geom FROM road;
CREATE TABLE zone_geog AS SELECT id, geom::geography AS geom FROM zone;
CREATE TABLE pt_3d AS SELECT id, ST_Force3D(geom, id % 7 * 0.001) AS geom FROM pt_s;
CREATE TABLE town_3d AS SELECT id, ST_Force3D(geom, id % 5 * 0.001) AS geom FROM town;
SELECT format('ALTER TABLE %I ADD PRIMARY KEY (id)', tablename) FROM pg_tables WHERE schemaname = 'field' \gexec
SELECT format('CREATE INDEX ON %I USING gist (%I %s)', table_name, column_name, CASE WHEN table_name LIKE '%3d' THEN 'gist_geometry_ops_nd' END)
  FROM information_schema.columns WHERE table_schema = 'field' AND column_name LIKE 'geom%' \gexec
CREATE INDEX ON pt (device);
CREATE INDEX ON pt (ts);
CREATE INDEX ON pt_keyed (zone_id);
CREATE INDEX ON town (state_id);
CREATE INDEX ON road_copy (road_id);
CREATE FUNCTION zone_of(g geometry) RETURNS int LANGUAGE plpgsql STABLE AS
  $$ BEGIN RETURN (SELECT id FROM field.zone WHERE ST_Covers(geom, g) LIMIT 1); END $$;
-- Updates that are rolled back must not wake autovacuum during a measurement.
SELECT format('ALTER TABLE %I SET (autovacuum_enabled = off)', tablename), format('VACUUM (FREEZE, ANALYZE) %I', tablename)
  FROM pg_tables WHERE schemaname = 'field' \gexec
