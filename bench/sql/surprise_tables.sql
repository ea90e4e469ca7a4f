-- The tables of surprises.sql. All are generated, and :scale multiplies the large ones.

-- Pages and first rows.
CREATE TABLE fix AS SELECT * FROM points(200000 * :scale);
CREATE TABLE lot AS SELECT * FROM lots();
CREATE VIEW counted AS SELECT f.id, count(l.id) lots FROM fix f LEFT JOIN lot l ON ST_Intersects(l.geom, f.geom) GROUP BY f.id;
CREATE VIEW tagged AS SELECT DISTINCT ON (f.id) f.id, l.id lot FROM fix f JOIN lot l ON ST_Intersects(l.geom, f.geom) ORDER BY f.id;

-- What a few rows are joined with.
CREATE TABLE ping AS SELECT * FROM points(400000 * :scale);
CREATE TABLE ping_spgist AS TABLE ping;
CREATE TABLE ping_geog AS SELECT id, geom::geography FROM ping;
CREATE TABLE area AS SELECT x * 25 + y id, ST_SetSRID(blob(x * .4, 35 + y * .4, .17, 500), 4326) geom
  FROM generate_series(0, 49) x, generate_series(0, 24) y;

-- A trigger that locates the rows of each insert, and an insert that returns what the trigger found.
CREATE FUNCTION locate_arrivals() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  PERFORM set_config('bench.located', concat_ws(' ', count(*), sum(a.id # l.id)), true)
    FROM arrived a JOIN lot l ON ST_Intersects(l.geom, a.geom);
  RETURN NULL;
END $$;
CREATE FUNCTION arrive(n int) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO arrival SELECT * FROM fix WHERE id <= n;
  RETURN current_setting('bench.located');
END $$;

-- Ships at seven berths and at sea, and addresses of which one in forty was not found.
CREATE TABLE ship AS SELECT i % 200 vessel, timestamp '2024-01-01' + i * interval '5 s' ts,
    ST_Point(-74 + i % 7 * 0.03 + random() * 0.001, 40.6 + i % 7 * 0.02 + random() * 0.001, 4326)::geometry(Point, 4326) geom
  FROM generate_series(1, (30000 * :scale)::int) i
  UNION ALL SELECT 200 + i % 200, timestamp '2023-01-01' + i * interval '5 s', ST_Point(-160 + random() * 95, 18 + random() * 42, 4326)
  FROM generate_series(30001, 30000 + (40000 * :scale)::int) i;
CREATE INDEX ON ship (ts);
CREATE TABLE address AS SELECT md5(i::text) AS name, CASE WHEN i % 40 = 0 THEN ST_Point(0, 0) ELSE ST_Point(random() * 50, random() * 50) END geom
  FROM generate_series(1, (200000 * :scale)::int) i;

-- Documents that are stored out of line.
CREATE TABLE shop AS SELECT * FROM points(2500);
CREATE TABLE asset AS SELECT id, geom, padding || jsonb_build_object('status', 'active', 'n', id) doc
  FROM points(50000 * :scale), (SELECT jsonb_object_agg('k' || k, md5(k::text)) padding FROM generate_series(1, 100) k) s;

-- Tables that do not fit in 4MB.
CREATE TABLE site AS SELECT * FROM points(100000 * :scale);
CREATE TABLE depot AS SELECT * FROM site WHERE id <= 800;
CREATE TABLE tract AS SELECT x * 25 + y id, ST_SetSRID(blob(x * .4, 35 + y * .4, .2, 800), 4326) geom
  FROM generate_series(0, 49) x, generate_series(0, 24) y;
CREATE TABLE week (id int, geom geometry, week int) PARTITION BY LIST (week);
SELECT format('CREATE TABLE week_%s PARTITION OF week FOR VALUES IN (%1$s)', i) FROM generate_series(0, 51) i \gexec
INSERT INTO week SELECT *, id % 52 FROM points(300000 * :scale);

ALTER TABLE fix ADD PRIMARY KEY (id);
ALTER TABLE site ADD PRIMARY KEY (id);
CREATE INDEX ON ping_spgist USING spgist (geom);
SELECT format('CREATE INDEX ON %I USING gist (geom)', name)
  FROM unnest('{fix,lot,ping,ping_geog,area,ship,shop,asset,site,tract,week}'::text[]) name \gexec
SELECT format('VACUUM (FREEZE, ANALYZE) %I', relname) FROM pg_class
  WHERE relnamespace = 'surprises'::regnamespace AND relkind IN ('r', 'p') AND NOT relispartition \gexec

-- A queue that has five rows left, and a table whose second batch is newer than its statistics.
CREATE TABLE inbox WITH (autovacuum_enabled = off) AS SELECT * FROM ping WHERE id <= 30000;
ANALYZE inbox;
DELETE FROM inbox WHERE id > 5;
CREATE TABLE event WITH (autovacuum_enabled = off) AS SELECT id, 1 batch, geom FROM site WHERE id <= 20000;
CREATE INDEX ON event (batch);
VACUUM ANALYZE event;
INSERT INTO event SELECT id, 2, geom FROM site WHERE id <= 30000;
