-- The tables of cases.sql. All are generated, and :scale multiplies the large ones.

-- Time windows.
CREATE TABLE fix AS SELECT i id, i % 500 vehicle, timestamp '2024-01-01' + i * interval '20 s' ts,
  ST_Point(random() * 5000, random() * 5000, 3857) geom FROM generate_series(1, (100000 * :scale)::int) i;
CREATE TABLE event AS SELECT i id, i % 500 vehicle, timestamp '2024-01-01' + random() * interval '2000000 s' ts,
  ST_Point(random() * 5000, random() * 5000, 3857) geom FROM generate_series(1, 2000) i;
CREATE INDEX ON fix (ts);

-- Join order.
CREATE TABLE address AS SELECT i id, ST_Point(random() * 300, random() * 300) geom
  FROM generate_series(1, (400000 * :scale)::int) i;
CREATE TABLE lot AS SELECT x * 300 + y id, ST_MakeEnvelope(x, y, x + 1, y + 1) geom
  FROM generate_series(0, 299) x, generate_series(0, 299) y;
CREATE TABLE purchase AS SELECT i id, i * 1237 % (400000 * :scale)::int address_id FROM generate_series(1, 300) i;
ALTER TABLE address ADD PRIMARY KEY (id);

-- Many layers. The fine_ copies have ten times the usual statistics.
CREATE TABLE site AS SELECT i id, ST_Point(random() * 100, random() * 100) geom FROM generate_series(1, 50000) i;
SELECT format('CREATE TABLE layer%s AS SELECT i id, ST_Buffer(ST_Point(random() * 100, random() * 100), 1, 3) geom
               FROM generate_series(1, 3000) i', n) FROM generate_series(1, 14) n \gexec
SELECT format('CREATE TABLE fine_%s AS TABLE %1$s', name), format('ALTER TABLE fine_%s ALTER geom SET STATISTICS 1000', name)
  FROM unnest('{site,layer1,layer2,layer3}'::text[]) name \gexec
ALTER TABLE site ADD PRIMARY KEY (id);
ALTER TABLE fine_site ADD PRIMARY KEY (id);

-- Two years of daily partitions.
CREATE TABLE daily_point (day int, id int, geom geometry) PARTITION BY LIST (day);
CREATE TABLE daily_box (LIKE daily_point) PARTITION BY LIST (day);
SELECT format('CREATE TABLE %s%s PARTITION OF %1$s FOR VALUES IN (%2$s) WITH (parallel_workers = 2)', name, i)
  FROM generate_series(0, 729) i, unnest('{daily_point,daily_box}'::text[]) name \gexec
INSERT INTO daily_point SELECT i % 730, i, ST_Point(random() * 100, random() * 100)
  FROM generate_series(1, (100000 * :scale)::int) i;
INSERT INTO daily_box SELECT i % 730, i, ST_Expand(ST_Point(random() * 100, random() * 100), 1)
  FROM generate_series(1, (100000 * :scale)::int) i;

-- Huge polygons, and costly expressions.
SELECT format('CREATE TABLE %s AS SELECT i id, ST_Point(random() * 20, 35 + random() * 10) geom
               FROM generate_series(1, %s) i', name, (size * :scale)::int)
  FROM (VALUES ('many', 300000), ('several', 20000), ('few', 5000)) points(name, size) \gexec
CREATE TABLE border AS SELECT 1 id, blob(10, 40, 6, 300000) geom;
CREATE TABLE region AS SELECT i id, blob(1.7 + i % 6 * 3.3, 36.7 + i / 6 * 3.3, 1.5, 40000) geom FROM generate_series(0, 16) i;
CREATE TABLE plot AS SELECT i id, ST_Buffer(ST_Point(random() * 7, random() * 5), .005 + random() * .02, 2) geom
  FROM generate_series(1, (30000 * :scale)::int) i;
ALTER TABLE plot ADD PRIMARY KEY (id);

SELECT format('CREATE INDEX ON %I USING gist (geom)', tablename) FROM pg_tables
  WHERE schemaname = 'cases' AND tablename !~ '^(event|purchase|daily_)' \gexec
SELECT format('VACUUM (FREEZE, ANALYZE) %I', relname) FROM pg_class
  WHERE relnamespace = 'cases'::regnamespace AND relkind IN ('r', 'p') AND NOT relispartition \gexec
