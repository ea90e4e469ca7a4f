-- The further tables of production.sql, made from those of field_tables.sql.
CREATE EXTENSION IF NOT EXISTS btree_gist SCHEMA public;

-- The same 500,000 points under other kinds of index.
CREATE TABLE pt_spgist AS SELECT * FROM pt;
CREATE INDEX ON pt_spgist USING spgist (geom);
CREATE TABLE pt_brin AS SELECT * FROM pt ORDER BY geom;
CREATE INDEX ON pt_brin USING brin (geom) WITH (pages_per_range = 16);
CREATE TABLE pt_tenant AS SELECT * FROM pt;
CREATE INDEX ON pt_tenant USING gist (cat, geom);
CREATE TABLE pt_partial AS SELECT id, cat, id % 20 = 0 AS deleted, geom FROM pt;
CREATE INDEX ON pt_partial USING gist (geom) WHERE NOT deleted;
CREATE TABLE pt_lonlat AS SELECT id, cat, ST_X(geom)::numeric(10, 6) AS lon, ST_Y(geom)::numeric(10, 6) AS lat FROM pt;
CREATE INDEX ON pt_lonlat USING gist (ST_SetSRID(ST_MakePoint(lon, lat), 4326));
CREATE TABLE pt_merc AS SELECT id, cat, geom::geometry(Point, 4326) FROM pt WHERE id < 200000 AND abs(ST_Y(geom)) < 80;
CREATE INDEX ON pt_merc USING gist (ST_Transform(geom, 3857));
CREATE INDEX ON pt_merc USING gist ((geom::geography));

-- By week.
CREATE TABLE pt_week (LIKE pt) PARTITION BY RANGE (ts);
SELECT format('CREATE TABLE pt_week_%s PARTITION OF pt_week FOR VALUES FROM (%L) TO (%L)', i,
  timestamp '2024-01-01' + i * interval '7 d', timestamp '2024-01-08' + i * interval '7 d') FROM generate_series(0, 52) i \gexec
INSERT INTO pt_week SELECT * FROM pt ORDER BY ts;
CREATE INDEX ON pt_week USING gist (geom);
CREATE INDEX ON pt_week (ts);

-- Wide rows: 1.3 kB of text in line, and a jsonb document out of line.
CREATE TABLE listing AS SELECT id, cat, repeat(md5(id::text), 40) AS body, geom FROM pt_s;
CREATE TABLE asset AS SELECT id, (SELECT jsonb_object_agg('k' || k, md5((id * 100 + k)::text)) FROM generate_series(1, 70) k)
  || jsonb_build_object('status', CASE WHEN id % 10 = 0 THEN 'retired' ELSE 'active' END) AS doc, geom FROM pt_s WHERE id < 40000;
ALTER TABLE listing ADD PRIMARY KEY (id);
ALTER TABLE asset ADD PRIMARY KEY (id);
CREATE INDEX ON listing USING gist (geom);
CREATE INDEX ON asset USING gist (geom);

CREATE TABLE zone_sub AS SELECT id AS zone_id, state_id, ST_Subdivide(geom, 64) AS geom FROM zone;
CREATE INDEX ON zone_sub USING gist (geom);
CREATE INDEX ON zone_sub (zone_id);
CREATE TABLE region AS SELECT id, geom FROM public.state;
ALTER TABLE region ADD PRIMARY KEY (id);
CREATE INDEX ON region USING gist (geom);
CREATE TABLE store AS SELECT id, cat, name, state_id, 0.002 + id % 5 * 0.002 AS radius, geom FROM town WHERE id % 8 = 0;
ALTER TABLE store ADD PRIMARY KEY (id);
CREATE INDEX ON store USING gist (geom);

CREATE VIEW v_located AS SELECT p.id, p.cat, p.device, p.ts, p.geom, z.id AS zone_id, z.name AS zone_name
  FROM pt p LEFT JOIN zone z ON ST_Intersects(z.geom, p.geom);
CREATE VIEW v_served AS SELECT l.*, n.id AS town_id, n.name AS town_name
  FROM v_located l LEFT JOIN LATERAL (SELECT id, name FROM town t ORDER BY t.geom <-> l.geom LIMIT 1) n ON true;
CREATE VIEW v_lot AS SELECT id, cat, geom, coalesce(ST_Area(geom::geography), 0) AS m2 FROM lot;
CREATE FUNCTION zone_sql(g geometry) RETURNS int LANGUAGE sql STABLE PARALLEL SAFE
  AS 'SELECT min(id) FROM field.zone WHERE ST_Intersects(geom, g)';
CREATE FUNCTION zones_at(g geometry) RETURNS TABLE (id int) LANGUAGE sql STABLE PARALLEL SAFE
  AS 'SELECT id FROM field.zone WHERE ST_Intersects(geom, g)';
CREATE FUNCTION near(a geometry, b geometry, metres float8) RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE
  AS 'SELECT ST_DWithin(a::geography, b::geography, metres)';
CREATE FUNCTION may_see(id int) RETURNS boolean LANGUAGE plpgsql STABLE PARALLEL SAFE
  AS 'BEGIN RETURN EXISTS (SELECT FROM field.pt WHERE pt.id = $1 AND cat <> 9); END';

SELECT format('VACUUM (FREEZE, ANALYZE) %I', name)
  FROM unnest('{pt_spgist,pt_brin,pt_tenant,pt_partial,pt_lonlat,pt_merc,pt_week,listing,asset,zone_sub,region,store}'::text[]) name \gexec

-- No VACUUM or ANALYZE may touch these later, since their statistics are meant to be stale or missing.
-- A queue that was full when analyzed and has 20 rows left; a table that has grown since; one never analyzed.
CREATE TABLE queue WITH (autovacuum_enabled = off) AS SELECT id, geom FROM pt WHERE id < 30000;
ANALYZE queue;
DELETE FROM queue WHERE id >= 20;
CREATE TABLE grown WITH (autovacuum_enabled = off) AS SELECT id, 1 AS batch, geom FROM pt WHERE id < 20000;
CREATE INDEX ON grown (batch);
CREATE INDEX ON grown USING gist (geom);
ANALYZE grown;
INSERT INTO grown SELECT id, 2, geom FROM pt WHERE id BETWEEN 20000 AND 99999;
CREATE TABLE upload WITH (autovacuum_enabled = off) AS SELECT id, geom FROM town ORDER BY id LIMIT 5;
