-- SpatialLookup: the scan under a loop or in a correlated subquery. The planner is left alone.
SET jit = off;
SET max_parallel_workers_per_gather = 0;
SET client_min_messages = warning;
SET spatial_join.switch_after = 3;
CREATE TABLE site AS SELECT * FROM thing;
CREATE INDEX ON site USING gist (geom);
CREATE INDEX ON site (id);
CREATE TABLE plot AS SELECT * FROM square;
CREATE INDEX ON plot USING gist (geom);
CREATE TABLE spot AS
SELECT n AS id, n % 10 AS kind, timestamp '2024-01-01' + n * interval '1 min' AS ts, ST_Point(n * 7 % 47 + n / 1e4, n * 13 % 41) AS geom
FROM generate_series(1, 2000) n;
INSERT INTO spot VALUES (-1, 0, NULL, NULL), (-2, NULL, '2024-01-01', 'POINT EMPTY');
CREATE INDEX ON spot USING gist (geom);
CREATE INDEX ON spot (ts);
CREATE TABLE city AS SELECT id, ST_Point(id * 37 % 360 - 180, id * 11 % 170 - 85, 4326)::geography AS geog FROM spot WHERE id BETWEEN 1 AND 300;
CREATE INDEX ON city USING gist (geog);
CREATE TABLE town AS SELECT id, geog::geometry(Point, 4326) AS geom, geog::geometry AS untyped FROM city;
ANALYZE site, plot, spot, city, town;

-- Tells of each lookup in the plan whether it loaded its table, and compares the rows with stock's.
CREATE FUNCTION looked_up(query text, OUT lookups text, OUT rows int, OUT same boolean)
LANGUAGE plpgsql SET spatial_join.enabled = on AS $$
BEGIN
    SELECT * INTO rows, same FROM against_stock(query);
    SELECT coalesce(string_agg(CASE WHEN node ? 'Loaded After' THEN 'loaded' ELSE 'not loaded' END, ', '), 'none') INTO lookups
    FROM our_nodes(query, 'ANALYZE', 'SpatialLookup') node;
END
$$;

EXPLAIN (COSTS OFF) SELECT (SELECT count(*) FROM site s WHERE ST_Intersects(s.geom, p.geom) AND s.kind <> p.kind AND s.id > 5) FROM square p;

SELECT name, looked_up.*
FROM (VALUES
    ('aggregate', 'SELECT id, (SELECT count(*) FROM plot p WHERE ST_Intersects(p.geom, t.geom)) FROM thing t'),
    ('one lookup', 'SELECT id, (SELECT count(*) FROM plot p WHERE ST_Intersects(p.geom, t.geom)) FROM thing t WHERE id = 11'),
    ('no index', 'SELECT id, (SELECT sum(p.id) FROM square p WHERE ST_Covers(p.geom, t.geom)) FROM thing t'),
    ('array', 'SELECT id, ARRAY(SELECT s.id FROM site s WHERE ST_Within(s.geom, p.geom) ORDER BY 1) FROM square p'),
    ('exists under or', 'SELECT id FROM thing t WHERE kind = 1 OR NOT EXISTS (SELECT FROM plot p WHERE ST_Touches(p.geom, t.geom))'),
    ('not in keeps its nulls', 'SELECT id, kind NOT IN (SELECT nullif(p.kind, 3) FROM plot p WHERE p.geom && t.geom) FROM thing t'),
    ('branch that is not taken', 'SELECT id, CASE WHEN id < -5 THEN (SELECT 1 / (p.id - p.id) FROM plot p WHERE ST_Intersects(p.geom, t.geom)) END FROM thing t'),
    ('outer distance', 'SELECT id, (SELECT count(*) FROM spot s WHERE ST_DWithin(s.geom, t.geom, t.reach)) FROM thing t'),
    ('inner distance', 'SELECT id, (SELECT count(*) FROM thing t WHERE ST_DWithin(s.geom, t.geom, t.reach)) FROM spot s WHERE id < 300'),
    ('computed outer shape', 'SELECT id, (SELECT count(*) FROM spot s WHERE ST_Intersects(s.geom, ST_Buffer(t.geom, 1))) FROM thing t'),
    ('lateral aggregate', 'SELECT t.id, n.* FROM thing t, LATERAL (SELECT count(*), min(p.id) FROM plot p WHERE ST_Intersects(p.geom, t.geom)) n'),
    ('lateral by attribute', 'SELECT t.id, n.id FROM thing t LEFT JOIN LATERAL (SELECT p.id FROM plot p WHERE ST_Intersects(p.geom, t.geom) ORDER BY p.id DESC LIMIT 2) n ON true'),
    ('key and window', $$SELECT id, (SELECT count(*) FROM spot b WHERE b.kind = a.kind AND b.ts BETWEEN a.ts AND a.ts + interval '9 h' AND ST_DWithin(a.geom, b.geom, 9)) FROM spot a$$),
    ('filter that could fail', 'SELECT id, (SELECT count(*) FROM plot p WHERE ST_Intersects(p.geom, t.geom) AND 1 / (p.id + 3) < 9) FROM thing t'),
    ('or', 'SELECT id, (SELECT sum(p.id) FROM plot p WHERE ST_Contains(p.geom, t.geom) OR ST_DWithin(p.geom, t.geom, t.reach)) FROM thing t'),
    ('or in a left join', 'SELECT t.id, s.id FROM thing t LEFT JOIN spot s ON ST_Covers(t.geom, s.geom) OR ST_DWithin(s.geom, ST_Centroid(t.geom), 1)'),
    ('or with an arm that stock skips', 'SELECT id, (SELECT count(*) FROM plot p WHERE p.geom && t.geom OR ST_Intersects(p.geom, t.geom) AND sqrt(-1 - abs(p.id)) = 0) FROM thing t'),
    ('common table', 'WITH c AS MATERIALIZED (SELECT * FROM square) SELECT id, (SELECT sum(c.id) FROM c WHERE ST_Intersects(c.geom, t.geom)) FROM thing t'),
    ('common table that changes', $$SELECT k, (WITH c AS MATERIALIZED (SELECT * FROM square WHERE kind = k)
        SELECT sum((SELECT sum(c.id) FROM c WHERE ST_Intersects(c.geom, t.geom))) FROM thing t) FROM generate_series(0, 3) k$$),
    ('geography', 'SELECT id, (SELECT count(*) FROM city b WHERE ST_DWithin(a.geog, b.geog, 9e5)) FROM city a'),
    ('cast that cannot fail', 'SELECT id, (SELECT min(ST_Distance(a.geom::geography, b.geom::geography)) FROM town b WHERE b.id <> a.id) FROM town a'),
    ('cast that could fail', 'SELECT id, (SELECT min(ST_Distance(a.geom::geography, b.untyped::geography)) FROM town b WHERE b.id <> a.id) FROM town a'),
    ('nearest by index', 'SELECT id, (SELECT s.geom <-> t.geom FROM spot s ORDER BY s.geom <-> t.geom LIMIT 1) FROM thing t'),
    ('nearest by sort', 'SELECT id, ARRAY(SELECT s.id FROM site s ORDER BY ST_Distance(s.geom, p.geom), s.id LIMIT 3 OFFSET 2) FROM square p'),
    ('nearest with ties', 'SELECT p.id, n.id FROM square p, LATERAL (SELECT t.id FROM thing t ORDER BY t.geom <-> p.geom FETCH FIRST 2 ROWS WITH TIES) n'),
    ('nearest in a radius', 'SELECT id, (SELECT s.id FROM spot s WHERE ST_DWithin(s.geom, t.geom, t.reach) ORDER BY s.geom <-> t.geom, s.id LIMIT 1) FROM thing t'),
    ('nearest in a window', $$SELECT id, (SELECT b.id FROM spot b WHERE b.ts > a.ts AND b.ts < a.ts + interval '2 h' ORDER BY ST_Distance(a.geom, b.geom), b.id LIMIT 1) FROM spot a$$),
    ('nearest geography', 'SELECT id, (SELECT b.id FROM city b WHERE b.id <> a.id ORDER BY ST_Distance(a.geog, b.geog), b.id LIMIT 1) FROM city a'),
    ('least distance', 'SELECT id, (SELECT min(ST_Distance(p.geom, t.geom)) FROM square p) FROM thing t'),
    ('loop that could fail beyond its limit', 'SELECT s.id, p.id FROM site s JOIN plot p ON ST_Intersects(s.geom, p.geom) WHERE s.id + 0 > 0 LIMIT 5000'),
    ('volatile condition', 'SELECT id, (SELECT count(*) FROM plot p WHERE ST_Intersects(p.geom, t.geom) AND random() < 2) FROM thing t')
) each(name, query), looked_up(query);

-- Stock's errors stay, also once the table is loaded.
SELECT count((SELECT p.id FROM plot p WHERE ST_Intersects(p.geom, s.geom)))
FROM (SELECT ST_Point(1, 1) FROM generate_series(1, 500) UNION ALL SELECT ST_Point(4, 1) OFFSET 0) s(geom);
SELECT count((SELECT count(*) FROM square p WHERE ST_Intersects(p.geom, s.geom)))
FROM (SELECT ST_Point(1, 1, 0) FROM generate_series(1, 500) UNION ALL SELECT ST_Point(400, 1, 3857) OFFSET 0) s(geom);

-- A table that does not fit goes to a file. Where that may not be large enough, stock's scan goes on.
SET work_mem = '64kB';
SET hash_mem_multiplier = 1;
CREATE TEMP VIEW spilled AS
SELECT name, node ? 'Loaded After' AS is_loaded, (node->>'Disk Usage')::int > 0 AS has_file, c.*
FROM (VALUES ('pairs', 'SELECT id, (SELECT count(*) FROM spot b WHERE ST_DWithin(a.geom, b.geom, 1)) FROM spot a WHERE id < 500'),
             ('nearest', 'SELECT id, (SELECT b.geom <-> a.geom FROM spot b ORDER BY 1 LIMIT 1 OFFSET 2) FROM spot a WHERE id BETWEEN 1 AND 500')) each(name, query),
     our_nodes(query, 'ANALYZE', 'SpatialLookup') node, against_stock(query) c;
TABLE spilled;
SET temp_file_limit = '128kB';
SELECT name, is_loaded, rows, same FROM spilled;
RESET temp_file_limit;
DROP VIEW spilled;
RESET work_mem;
RESET hash_mem_multiplier;

-- Left to the clock, many lookups load their table.
RESET spatial_join.switch_after;
SELECT * FROM looked_up('SELECT id, (SELECT count(*) FROM spot b WHERE ST_DWithin(a.geom, b.geom, 3)) FROM spot a');
SET spatial_join.switch_after = 3;

-- An update does not see its own changes.
CREATE TABLE moved AS SELECT id, geom, 0::bigint AS near FROM spot;
CREATE INDEX ON moved USING gist (geom);
CREATE TEMP TABLE expected AS SELECT a.id, count(b.id) AS near FROM moved a LEFT JOIN moved b ON ST_DWithin(a.geom, b.geom, 1) GROUP BY 1;
EXPLAIN (COSTS OFF) UPDATE moved a SET geom = ST_Translate(geom, 1, 0), near = (SELECT count(*) FROM moved b WHERE ST_DWithin(a.geom, b.geom, 1));
UPDATE moved a SET geom = ST_Translate(geom, 1, 0), near = (SELECT count(*) FROM moved b WHERE ST_DWithin(a.geom, b.geom, 1));
SELECT count(*) AS same_counts FROM moved JOIN expected USING (id, near);

-- Row security runs below the lookup.
CREATE ROLE regress_lookup_reader;
GRANT SELECT ON plot, thing TO regress_lookup_reader;
ALTER TABLE plot ENABLE ROW LEVEL SECURITY;
CREATE POLICY even ON plot USING (abs(id) % 2 = 0);
SET ROLE regress_lookup_reader;
SELECT * FROM looked_up('SELECT id, (SELECT sum(p.id) FROM plot p WHERE ST_Intersects(p.geom, t.geom) AND 1 / (1 - p.id % 2) = 1) FROM thing t');
RESET ROLE;
ALTER TABLE plot DISABLE ROW LEVEL SECURITY;
DROP OWNED BY regress_lookup_reader;
DROP ROLE regress_lookup_reader;

-- Each partition has a lookup.
CREATE TABLE tract (LIKE square) PARTITION BY RANGE (kind);
CREATE TABLE tract_1 PARTITION OF tract FOR VALUES FROM (0) TO (5);
CREATE TABLE tract_2 (geom geometry, kind int, id int);
ALTER TABLE tract ATTACH PARTITION tract_2 DEFAULT;
INSERT INTO tract SELECT * FROM square;
ANALYZE tract;
SELECT name, looked_up.*
FROM (VALUES
    ('pairs', 'SELECT id, (SELECT sum(p.id) FROM tract p WHERE ST_Intersects(p.geom, t.geom)) FROM thing t'),
    ('nearest', 'SELECT id, (SELECT p.id FROM tract p ORDER BY p.geom <-> t.geom, p.id LIMIT 1) FROM thing t')
) each(name, query), looked_up(query);

-- A worker is not sent the outer row, so a search by distance stays out of it.
BEGIN;
SET LOCAL max_parallel_workers_per_gather = 2;
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_tuple_cost = 0;
SET LOCAL parallel_leader_participation = off;
SELECT rows, same FROM looked_up('SELECT id, (SELECT p.id FROM tract p ORDER BY p.geom <-> t.geom, p.id LIMIT 1) FROM thing t WHERE id < 3');
ROLLBACK;

-- PostGIS's costs alone do not call for JIT.
SET jit = on;
CREATE FUNCTION pg_temp.is_compiled(enabled boolean, threshold float8) RETURNS boolean
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('spatial_join.enabled', enabled::text, true), set_config('jit_above_cost', threshold::text, true);
    RETURN plan_of('SELECT (SELECT count(*) FROM square p WHERE ST_Intersects(p.geom, t.geom)) FROM thing t', 'COSTS')->0 ? 'JIT';
END
$$;
SELECT pg_temp.is_compiled(false, 1e5) = pg_jit_available() AS stock, pg_temp.is_compiled(true, 1e5) AS ours,
       pg_temp.is_compiled(true, 1e3) = pg_jit_available() AS ours_if_far_above;

DROP FUNCTION looked_up;
DROP TABLE site, plot, spot, city, town, moved, tract;
