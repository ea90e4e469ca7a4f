-- The tables of tracks.sql: two fleets' positions in metres, over 20 by 20 km and one day, in the order of time.
CREATE EXTENSION IF NOT EXISTS btree_gist SCHEMA public;
SELECT setseed(0.5);
SELECT format($$CREATE TABLE %s AS SELECT i id, timestamp '2024-01-01' + (i - random()) / %s * interval '1 day' ts,
                ST_Point(random() * 20000, random() * 20000, 3857) geom FROM generate_series(1, %2$s) i$$,
              name, (1000000 * :scale)::int)
  FROM unnest('{taxi,phone}'::text[]) name \gexec
CREATE INDEX taxi_space ON taxi USING gist (geom);
CREATE INDEX taxi_time ON taxi (ts);
CREATE INDEX phone_space ON phone USING gist (geom);
CREATE INDEX phone_time ON phone (ts);
-- The tables are alike, so one of them is enough for the indexes on both columns.
CREATE INDEX phone_space_time ON phone USING gist (geom, ts);
CREATE INDEX phone_time_space ON phone USING gist (ts, geom);
VACUUM (FREEZE, ANALYZE) taxi, phone;
