-- Bad rows that stock's plan keeps from the expressions that would fail on them. The planner is left alone.
SET jit = off;
SET max_parallel_workers_per_gather = 0;
SET work_mem = '16MB';
CREATE TABLE field AS
SELECT n AS id, ST_Expand(ST_Point(n * 7 % 41, n * 11 % 37, 4326), 0.6) AS geom FROM generate_series(1, 200) n;
CREATE TABLE projected AS SELECT id, ST_Transform(geom, 3857) AS geom FROM field;
-- Every 250th row is bad in every column, and lies far from all fields. The last row is one of them.
CREATE TABLE raw AS
SELECT n AS id, CASE WHEN is_bad THEN 2147483647 ELSE n % 200 END AS field_id,
       CASE WHEN is_bad THEN 'n/a' ELSE x::text END AS lon, y::text AS lat,
       CASE WHEN is_bad THEN '1' ELSE '{"a": 1}' END::jsonb AS doc,
       CASE WHEN is_bad THEN '294276-12-31 23:59:59' ELSE timestamp '2024-01-01' + n * interval '1 s' END AS ts,
       CASE WHEN is_bad THEN 'SRID=4326;LINESTRING(-100 -60, 80 60)' ELSE ST_Point(x, y, 4326) END AS track,
       CASE WHEN is_bad THEN ST_Point(99, 80) ELSE ST_Point(x, y, 4326) END AS geom
FROM generate_series(1, 1000) n, LATERAL (SELECT n % 250 = 0, n * 7 % 410 / 10.0, n * 13 % 370 / 10.0) _(is_bad, x, y);
CREATE TABLE indexed AS SELECT n AS id, lon, doc, field_id, ts, ST_Translate(ST_SetSRID(geom, 4326), n / 1e3, 0) AS geom FROM raw, generate_series(1, 8) n;
CREATE INDEX ON indexed USING gist (geom);
CREATE TABLE spread AS SELECT id, ts, ST_Point(n * 0.618 % 41, n * 0.377 % 37, 4326) AS geom FROM (SELECT * FROM raw WHERE id % 250 > 0) _, LATERAL (VALUES (id), (id + 1000), (id + 2000)) v(n);
CREATE TABLE utm AS SELECT id, ST_SetSRID(geom, 32632) AS geom FROM field;
ANALYZE field, projected, raw, indexed, spread, utm;

CREATE TEMP TABLE cases (name text, query text);
INSERT INTO cases VALUES
    ('shape behind a key', 'SELECT r.id FROM raw r JOIN projected p ON p.id = r.field_id AND ST_Intersects(p.geom, ST_Transform(r.geom, 3857))'),
    ('shape behind a pattern', $$SELECT r.id, f.id FROM raw r LEFT JOIN field f
                                 ON r.lon ~ '^[0-9.]+$' AND ST_Intersects(f.geom, ST_Point(r.lon::float8, r.lat::float8, 4326))$$),
    ('shape behind a range', 'SELECT r.id, f.id FROM raw r JOIN field f ON r.field_id < f.id AND ST_Intersects(f.geom, ST_Point(r.lon::float8, r.lat::float8, 4326))'),
    ('shape beside an empty side', 'SELECT r.id FROM raw r LEFT JOIN field f ON f.id % 7 = 8 AND ST_Intersects(f.geom, ST_Point(r.lon::float8, r.lat::float8, 4326))'),
    ('shape after the first match', 'SELECT f.id FROM field f WHERE EXISTS (SELECT FROM raw r WHERE ST_DWithin(f.geom, ST_Point(r.lon::float8, r.lat::float8, 4326), 15))'),
    ('shape after the limit', 'SELECT count(*) FROM (SELECT FROM raw r LEFT JOIN field f ON ST_Intersects(f.geom, ST_Point(r.lon::float8, r.lat::float8, 4326)) LIMIT 200) _'),
    ('distance behind a range', 'SELECT r.id, f.id FROM raw r JOIN field f ON r.field_id < f.id AND ST_DWithin(f.geom, r.track, r.lon::float8 / 100)'),
    ('antipodal edge behind a range', 'SELECT r.id, f.id FROM raw r JOIN field f ON r.field_id < f.id AND f.id < 40 AND ST_DWithin(f.geom::geography, r.track::geography, 1e4)'),
    ('cast behind an index', 'SELECT s.id, i.id FROM spread s LEFT JOIN indexed i ON ST_DWithin(s.geom, i.geom, 0.05) AND i.lon::float8 > 5'),
    ('jsonb behind an index', $$SELECT s.id, i.id FROM spread s LEFT JOIN indexed i ON ST_DWithin(s.geom, i.geom, 0.05) AND i.doc - 'a' = '{}'$$),
    ('overflow in a range', $$SELECT s.id, i.id FROM spread s LEFT JOIN indexed i
                              ON ST_DWithin(s.geom, i.geom, 0.3) AND s.ts BETWEEN i.ts - interval '60 s' AND i.ts + interval '60 s'$$),
    ('overflow in a lookup', 'SELECT s.id, (SELECT count(*) FROM indexed i WHERE ST_DWithin(s.geom, i.geom, 0.3) AND s.id BETWEEN i.field_id - 99 AND i.field_id + 99) FROM spread s'),
    ('lookup behind a key', 'SELECT p.id, (SELECT count(*) FROM raw r WHERE r.field_id = p.id AND ST_DWithin(p.geom, ST_Transform(r.geom, 3857), 2e6)) FROM projected p'),
    ('nearest behind a key', 'SELECT f.id, n.id FROM field f, LATERAL (SELECT id FROM raw r WHERE r.field_id = f.id
                              ORDER BY f.geom <-> ST_Point(r.lon::float8, r.lat::float8, 4326), id LIMIT 1) n'),
    ('nearest behind an index', 'SELECT s.id, (SELECT i.geom <-> s.geom FROM indexed i WHERE i.lon::float8 > 5 ORDER BY 1 LIMIT 1) FROM spread s'),
    ('no SRID in common', 'SELECT r.id FROM raw r LEFT JOIN utm u ON ST_SRID(r.geom) = ST_SRID(u.geom) AND ST_Intersects(r.geom, u.geom)');
SELECT name, c.* FROM cases, left_alone(query) c;

SET max_parallel_workers_per_gather = 2;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET parallel_leader_participation = off;
SELECT name, c.* FROM cases, left_alone(query) c WHERE name ~ '(pattern|range|empty side)$';
SET max_parallel_workers_per_gather = 0;

-- On clean data, a witness proves nearly every shape, so that the join does not compare all pairs.
SELECT condition, (node->>'Candidates')::int < 2000 AS is_pruned, c.*
FROM unnest(ARRAY['a.id <> b.id', 'a.id < b.id']) condition,
     format('SELECT a.id, b.id FROM field a JOIN field b ON %s AND ST_Intersects(ST_Reverse(a.geom), ST_Reverse(b.geom))', condition) query,
     our_nodes(query, 'ANALYZE') node, left_alone(query) c;
-- A lookup serves EXISTS, once some outer row has seen the whole table.
SELECT * FROM left_alone('SELECT r.id FROM raw r WHERE EXISTS (SELECT FROM field f WHERE ST_Intersects(ST_Reverse(f.geom), r.track))');

-- Where stock comes to the bad row, so do we.
\set VERBOSITY terse
SELECT count(*) FROM raw r JOIN field f ON r.id <> f.id AND ST_Intersects(f.geom, ST_Point(r.lon::float8, r.lat::float8, 4326));
SELECT count(*) FROM spread s JOIN indexed i ON ST_DWithin(s.geom, i.geom, 200) AND i.field_id + 1 = s.id;
SELECT count(*) FROM field f JOIN utm u ON ST_Intersects(f.geom, ST_Translate(u.geom, 1000, 0));

-- On a lossy page, a guard still comes before the clause that the index was searched by.
CREATE TABLE ranged AS
SELECT ST_Expand(ST_Point(n % 50, n / 50, CASE WHEN n % 50 = 7 THEN 0 ELSE 4326 END), 0.7) AS geom FROM generate_series(0, 2499) n;
CREATE INDEX ON ranged USING brin (geom) WITH (pages_per_range = 2);
ANALYZE ranged;
SELECT * FROM left_alone('SELECT f.id, (SELECT count(*) FROM ranged r WHERE ST_SRID(r.geom) = 4326 AND ST_Intersects(r.geom, f.geom)) FROM field f WHERE id < 30');

-- The predicate of a partial index guards the expression that it holds.
CREATE INDEX ON indexed ((lon::float8)) WHERE lon ~ '^[0-9.]+$';
ANALYZE indexed;
SELECT * FROM left_alone($$SELECT s.id, (SELECT count(*) FROM indexed i WHERE lon ~ '^[0-9.]+$' AND lon::float8 = 7 AND ST_DWithin(i.geom, s.geom, 5)) FROM spread s$$);

-- A policy is asked again for each outer row, and no count tells of the rows that it hides.
ALTER TABLE raw ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON raw USING ((id % 5)::text = current_setting('regress.tenant'));
SET regress.tenant = '0';
SET ROLE pg_read_all_data;
\set jobs '(SELECT set_config(''regress.tenant'', (id % 5)::text, true)::int AS tenant, geom FROM field) job'
\set seen 'SELECT (SELECT array_agg(r.id % 5 - tenant) FROM raw r WHERE ST_Intersects(r.track, job.geom)) FROM ' :jobs
SELECT * FROM left_alone(:'seen');
SELECT node ? 'Lookups' AS has_lookups, node ? 'Candidates' AS has_candidates FROM our_nodes(:'seen', 'ANALYZE', 'SpatialLookup') node;
SELECT * FROM left_alone('SELECT r.id, tenant FROM ' || :'jobs' || ' LEFT JOIN raw r ON ST_Intersects(r.track, job.geom)');
RESET ROLE;

DROP TABLE field, projected, raw, indexed, spread, utm, ranged;
