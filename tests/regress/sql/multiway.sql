-- Three or more tables in one node.
CREATE TABLE disc AS
SELECT n AS id, n % 3 AS kind, ST_SnapToGrid(ST_Buffer(ST_Point(n * 13 % 41, n * 17 % 37), 1 + n % 3, 3), 1 / 64.0) AS geom
FROM generate_series(1, 40) n;
INSERT INTO disc VALUES (-1, 0, NULL), (-2, 0, 'POLYGON EMPTY');
CREATE VIEW some_thing AS SELECT * FROM thing WHERE id < 200;
ANALYZE disc;
SET max_parallel_workers_per_gather = 0;
SET spatial_join.algorithm = multiway;

CREATE FUNCTION three(conditions text) RETURNS text
RETURN 'SELECT s.id AS s, t.id AS t, d.id AS d, md5(d.geom::text) FROM square s, some_thing t, disc d WHERE ' || conditions;
\set chain 'ST_Intersects(s.geom, t.geom) AND ST_Intersects(t.geom, d.geom)'
CREATE TABLE graph (name, query) AS VALUES
    ('chain', three(:'chain')),
    ('triangle', three(:'chain' || ' AND ST_Intersects(d.geom, s.geom)')),
    ('other predicates', three('ST_Covers(s.geom, t.geom) AND t.geom && d.geom AND ST_Overlaps(d.geom, s.geom)')),
    ('distances', three('ST_DWithin(s.geom, t.geom, t.reach + 0.01) AND ST_DWithin(t.geom, d.geom, 2.01) AND ST_Distance(d.geom, s.geom) < 0.99')),
    ('EMPTY equals EMPTY', three('ST_Equals(s.geom, t.geom) AND ST_Equals(t.geom, d.geom)')),
    ('two clauses on a pair', three(:'chain' || ' AND ST_Touches(s.geom, t.geom)')),
    ('a negation', three(:'chain' || ' AND NOT ST_Intersects(d.geom, s.geom)')),
    ('other conditions', three(:'chain' || ' AND s.kind < t.kind AND s.id <> d.id AND s.id + t.id > 3 * d.id')),
    ('star', 'SELECT s.id AS s, t.id AS t, d.id AS d, e.id FROM square s JOIN some_thing t ON ST_Contains(s.geom, t.geom)
              JOIN disc d ON ST_Intersects(s.geom, d.geom) JOIN disc e ON ST_DWithin(e.geom, s.geom, 1)'),
    ('cycle', 'SELECT s.id AS s, t.id AS t, d.id AS d, e.id FROM square s JOIN disc d ON ST_Intersects(s.geom, d.geom)
               JOIN some_thing t ON ST_Intersects(d.geom, t.geom) JOIN disc e ON ST_Intersects(t.geom, e.geom) AND e.geom && s.geom');
SELECT name, c.* FROM graph, compare(query) c;

SET spatial_join.force = on;
EXPLAIN (COSTS OFF)
SELECT s.id FROM square s, thing t, disc d WHERE :chain AND ST_DWithin(d.geom, s.geom, 1) AND s.kind <> d.kind;
RESET spatial_join.force;

-- Tables that do not fit, alone and in workers.
SET work_mem = '64kB';
SET hash_mem_multiplier = 1;
SELECT name, c.* FROM graph, compare(query) c WHERE name IN ('triangle', 'distances', 'cycle');
SET spatial_join.force = on;
SELECT (node->>'Partitions')::int > 1 AS has_passes, (node->>'Disk Usage')::int > 0 AS spills,
       (node->>'Peak Memory Usage')::int <= 64 AS fits
FROM our_nodes('SELECT FROM thing s, thing t, thing d WHERE ' || :'chain', 'ANALYZE') node;
RESET spatial_join.force;
SET max_parallel_workers_per_gather = 2;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET parallel_leader_participation = off;
SELECT name, c.* FROM graph, compare(query) c WHERE name IN ('triangle', 'distances', 'cycle');
RESET work_mem;
-- One process reads a table that cannot be shared out.
ALTER TABLE disc SET (parallel_workers = 0);
SELECT name, c.* FROM graph, compare(query) c WHERE name = 'triangle';
SET max_parallel_workers_per_gather = 0;

-- Rescans, with a parameter in a table's filter and in a distance.
SELECT * FROM compare($$
    SELECT n, (SELECT sum(s.id + t.id + d.id) FROM square s, some_thing t, disc d
               WHERE ST_Intersects(s.geom, t.geom) AND ST_DWithin(t.geom, d.geom, n::float8) AND d.kind = n)
    FROM generate_series(0, 3) n $$);

-- These stay joins of pairs: an outer join, a volatile condition, and a condition or a shape that
-- could fail on a row that the lower join removes.
SET join_collapse_limit = 1;
SELECT c.plan ~ 'multiway' AS is_merged, c.rows, c.same
FROM unnest(ARRAY['JOIN disc d ON ST_Intersects(t.geom, d.geom)',
                  'LEFT JOIN disc d ON ST_Intersects(t.geom, d.geom)',
                  'JOIN disc d ON ST_Intersects(t.geom, d.geom) AND t.id + d.id + random() > -9',
                  'JOIN disc d ON ST_Intersects(t.geom, d.geom) AND d.id / (t.id + 3) >= 0',
                  'JOIN disc d ON ST_Intersects(ST_Translate(t.geom, 1 / (t.id + 3), 0), d.geom)']) upper,
     compare('SELECT s.id AS s, t.id AS t, d.id FROM square s JOIN some_thing t
              ON ST_Intersects(s.geom, t.geom) AND s.id + t.id > 0 ' || upper) c;
-- An outer join is one table to the joins above it.
SELECT * FROM compare($$
    SELECT s.id AS s, t.id AS t, d.id AS d, e.id FROM disc d LEFT JOIN disc e ON e.id = d.id + 30
    JOIN square s ON ST_Intersects(s.geom, d.geom) JOIN some_thing t ON ST_Intersects(t.geom, s.geom) $$);
RESET join_collapse_limit;

-- Mixed SRIDs: in a pair whose boxes meet, and in two tables that have none in common.
CREATE TABLE stray AS SELECT id, ST_SetSRID(geom, 4326 * (id % 2)) AS geom FROM disc WHERE id > 0;
CREATE TABLE abroad AS SELECT id, ST_SetSRID(ST_Translate(geom, 900, 0), 4326) AS geom FROM disc;
SET spatial_join.force = on;
SELECT node->>'Algorithm' AS algorithm FROM unnest(ARRAY['stray', 'abroad']) name,
       our_nodes(format('SELECT FROM square s, thing t, %s d WHERE %s', name, :'chain')) node;
\set VERBOSITY sqlstate
SELECT count(*) FROM square s, thing t, stray d WHERE :chain;
\set VERBOSITY default
SELECT count(*) FROM square s, thing t, abroad d WHERE :chain;
RESET spatial_join.force;

-- No clause sees a row that a policy hides.
CREATE ROLE regress_multiway;
GRANT SELECT ON square, thing, stray TO regress_multiway;
ALTER TABLE stray ENABLE ROW LEVEL SECURITY;
CREATE POLICY even ON stray USING (id % 2 = 0);
SET ROLE regress_multiway;
SELECT * FROM compare('SELECT s.id AS s, t.id AS t, d.id FROM square s, thing t, stray d WHERE ' || :'chain');
RESET ROLE;

-- The planner left alone. Each two layers crowd one town, and all three share a few rows elsewhere.
RESET spatial_join.algorithm;
SET spatial_join.switch_after = 0;
SET work_mem = '16MB';
CREATE TABLE layer AS
SELECT layer, n AS id, ST_Expand(ST_Point(town * 100 + n * 0.618034 % 30, n * 0.414214 % 30), 0.5) AS geom
FROM generate_series(0, 2) layer, generate_series(1, 3000) n,
     LATERAL (SELECT CASE WHEN n <= 20 THEN 3 ELSE (layer + n % 2) % 3 END AS town) t;
CREATE TABLE red AS SELECT id, geom FROM layer WHERE layer = 0;
CREATE TABLE green AS SELECT id, geom FROM layer WHERE layer = 1;
CREATE TABLE blue AS SELECT id, geom FROM layer WHERE layer = 2;
CREATE INDEX ON red USING gist (geom);
CREATE INDEX ON green USING gist (geom);
CREATE INDEX ON blue USING gist (geom);
ANALYZE red, green, blue;
\set triangle 'SELECT r.id AS r, g.id AS g, b.id FROM red r, green g, blue b WHERE ST_Intersects(r.geom, g.geom) AND ST_Intersects(g.geom, b.geom) AND ST_Intersects(b.geom, r.geom)'
SELECT node->>'Algorithm' AS algorithm, (node->'Actual Rows')::int AS rows, node->>'Candidates' AS candidates
FROM our_nodes(:'triangle', 'ANALYZE') node;
SELECT rows_of(:'triangle') AS ours \gset
SET spatial_join.enabled = off;
SELECT rows_of(:'triangle') = :'ours' AS same;
RESET spatial_join.enabled;
-- It does not merge under a LIMIT, or where a table might overflow.
SELECT count(*) AS merged FROM our_nodes(:'triangle' || ' LIMIT 1') node WHERE node->>'Algorithm' = 'multiway';
SET work_mem = '256kB';
SELECT count(*) AS joins, count(*) FILTER (WHERE node->>'Algorithm' = 'multiway') AS merged FROM our_nodes(:'triangle') node;

-- Here stock runs one loop inside the other, so that its plan has no whole join of two tables.
SET work_mem = '16MB';
TRUNCATE red, green, blue;
INSERT INTO red SELECT n, ST_Expand(ST_Point(n * 150.9755 % 200, n * 113.9681 % 200), 0.5) FROM generate_series(1, 20000) n;
INSERT INTO green SELECT id, ST_Translate(geom, 0.3, 0.2) FROM red;
INSERT INTO blue SELECT id, ST_Translate(geom, 0.2, 0.7) FROM red;
ANALYZE red, green, blue;
SELECT node->>'Algorithm' AS algorithm FROM our_nodes(:'triangle') node;
SELECT md5(rows_of(:'triangle')::text) AS ours \gset
SET spatial_join.enabled = off;
SELECT md5(rows_of(:'triangle')::text) = :'ours' AS same;
RESET spatial_join.enabled;

-- A chain of four is one node too.
\set four 'SELECT r.id AS r, g.id AS g, b.id AS b, s.id FROM red r JOIN green g ON ST_Intersects(r.geom, g.geom) JOIN blue b ON ST_Intersects(g.geom, b.geom) JOIN red s ON ST_Intersects(b.geom, s.geom)'
SET work_mem = '64MB';
SELECT node->>'Algorithm' AS algorithm, node->>'Way' AS way FROM our_nodes(:'four', 'ANALYZE') node;
SELECT md5(rows_of(:'four')::text) AS ours \gset
SET spatial_join.enabled = off;
SELECT md5(rows_of(:'four')::text) = :'ours' AS same;
RESET spatial_join.enabled;

DROP VIEW some_thing;
DROP TABLE graph, disc, stray, abroad, layer, red, green, blue;
DROP FUNCTION three;
DROP OWNED BY regress_multiway;
DROP ROLE regress_multiway;
