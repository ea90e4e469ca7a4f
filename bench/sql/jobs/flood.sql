-- Flood exposure: buffer the rivers, flag, clip, erase and sum up.
-- step: flood_plain
-- check: sum(ST_Area(geom)) FROM flood
CREATE TABLE flood AS SELECT tile, (ST_Dump(ST_Union(ST_Buffer(geom, CASE class WHEN 'river' THEN 300 ELSE 120 END)))).geom FROM water WHERE tile % 5 < 3 GROUP BY tile;
CREATE INDEX ON flood USING gist (geom); ANALYZE flood;
-- step: flag_buildings
-- check: sum(id) FROM exposed WHERE wet
CREATE TABLE exposed AS SELECT b.id, EXISTS (SELECT FROM flood f WHERE ST_Intersects(f.geom, b.geom)) wet FROM bldg b;
-- step: lot_share
-- check: count(*), sum(share * (id % 7)) FROM lot_share
CREATE TABLE lot_share AS SELECT l.id, sum(ST_Area(ST_Intersection(l.geom, f.geom))) / ST_Area(l.geom) AS share FROM lot l JOIN flood f ON ST_Intersects(l.geom, f.geom) GROUP BY l.id;
-- step: clip_roads
-- check: count(*), sum(ST_Length(geom) * (id % 7)) FROM wet_road
CREATE TABLE wet_road AS SELECT r.id, ST_Intersection(r.geom, f.geom) geom FROM road r JOIN flood f ON ST_Intersects(r.geom, f.geom);
-- step: erase_lots
-- check: count(*), sum(ST_Area(geom) * (id % 7)), count(*) FILTER (WHERE NOT ST_IsValid(geom)) FROM dry_lot
CREATE TABLE dry_lot AS SELECT l.id, coalesce(ST_Difference(l.geom, f.geom), l.geom) geom
FROM lot l LEFT JOIN LATERAL (SELECT ST_Union(geom) geom FROM flood WHERE ST_Intersects(l.geom, geom)) f ON true;
-- step: per_commune
-- check: sum(n * id), sum(wet * id) FROM summary
CREATE MATERIALIZED VIEW summary AS SELECT a.id, count(*) n, count(*) FILTER (WHERE e.wet) wet
FROM admin a JOIN bldg b ON ST_Contains(a.geom, ST_Centroid(b.geom)) JOIN exposed e ON e.id = b.id WHERE a.level = 8 GROUP BY a.id;
-- step: distance_to_water
-- check: count(*), sum(d) FROM near
CREATE TABLE near AS SELECT b.id, n.d FROM bldg b JOIN exposed e USING (id)
CROSS JOIN LATERAL (SELECT ST_Distance(w.geom, b.geom) d FROM water w ORDER BY w.geom <-> b.geom LIMIT 1) n WHERE e.wet;
