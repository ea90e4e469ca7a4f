-- Generalise buildings into blocks, and cut vector tiles.
-- step: project
CREATE TABLE b AS SELECT id, ST_Transform(geom, 3857) geom FROM bldg;
CREATE TABLE r AS SELECT id, class, name, false urban, ST_Transform(geom, 3857) geom FROM road;
CREATE TABLE u AS SELECT id, class, ST_Transform(geom, 3857) geom FROM landuse;
CREATE INDEX ON b USING gist (geom); CREATE INDEX ON r USING gist (geom); CREATE INDEX ON u USING gist (geom); ANALYZE b, r, u;
-- step: urban_roads
-- check: sum(id) FROM r WHERE urban
UPDATE r SET urban = true WHERE EXISTS (SELECT FROM u WHERE u.class = 'residential' AND ST_Intersects(u.geom, r.geom));
-- step: cluster
-- check: count(DISTINCT cid) FROM clustered
CREATE TABLE clustered AS SELECT id, ST_ClusterDBSCAN(geom, 20, 1) OVER () cid, geom FROM b;
-- step: blocks
-- check: count(*), sum(ST_Area(geom)) FROM block
CREATE TABLE block AS SELECT cid, ST_Union(ST_Buffer(geom, 10, 'join=mitre')) geom FROM clustered GROUP BY cid;
CREATE INDEX ON block USING gist (geom); ANALYZE block;
-- step: erase_roads
-- check: count(*), sum(ST_Area(geom)) FROM cut_block
CREATE TABLE cut_block AS SELECT k.cid, coalesce(ST_Difference(k.geom, x.geom), k.geom) geom FROM block k
LEFT JOIN LATERAL (SELECT ST_Union(ST_Buffer(r.geom, 5, 'quad_segs=2')) geom FROM r
                   WHERE ST_DWithin(r.geom, k.geom, 5) AND r.class IN ('primary', 'secondary', 'tertiary', 'residential')) x ON true;
-- step: tiles
-- check: count(*), sum(n * (x % 7 + y % 5)) FROM mvt
CREATE TABLE tile AS SELECT x, y, ST_TileEnvelope(14, x, y) geom FROM (SELECT ST_Extent(geom) box FROM b) e, (VALUES (20037508.34, 2445.985)) world(edge, side),
  generate_series(((ST_XMin(box) + edge) / side)::int - 1, ((ST_XMax(box) + edge) / side)::int) x,
  generate_series(((edge - ST_YMax(box)) / side)::int - 1, ((edge - ST_YMin(box)) / side)::int) y;
ANALYZE tile;
CREATE TABLE mvt AS SELECT x, y, count(*) n, ST_AsMVT(q, 'all') pbf FROM (
  SELECT t.x, t.y, b.id, ST_AsMVTGeom(b.geom, t.geom) geom FROM tile t JOIN b ON b.geom && t.geom UNION ALL
  SELECT t.x, t.y, r.id, ST_AsMVTGeom(r.geom, t.geom) FROM tile t JOIN r ON r.geom && t.geom) q GROUP BY x, y;
