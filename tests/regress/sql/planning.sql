-- What the planner and the executor pick by themselves.
CREATE TABLE dot AS SELECT n AS id, ST_Point(n * 37 % 1009, n * 53 % 997) AS geom FROM generate_series(1, 25000) n;
CREATE TABLE tile AS
SELECT x * 40 + y AS id, ST_MakeEnvelope(x * 25, y * 25, x * 25 + 24, y * 25 + 24) AS geom
FROM generate_series(0, 39) x, generate_series(0, 39) y;
-- Shapes too large for ANALYZE to keep, over half of the dots.
CREATE TABLE region AS SELECT id, ST_Segmentize(geom, 0.25) AS geom FROM tile WHERE id < 800;
CREATE INDEX ON dot USING gist (geom);
CREATE INDEX ON tile USING gist (geom);
CREATE UNIQUE INDEX ON dot (id);
ANALYZE dot, tile, region;
SET max_parallel_workers_per_gather = 0;
SET jit = off;

-- The nodes of a plan, without those that only our join adds.
CREATE FUNCTION stock_nodes(plan jsonb) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    IF plan ? 'Custom Plan Provider' THEN
        RETURN stock_nodes(plan->'Plans'->0);
    END IF;
    RETURN concat(plan->>'Node Type', ' ', plan->>'Alias', ' ', plan->>'Plan Rows',
                  ARRAY(SELECT stock_nodes(child) FROM jsonb_array_elements(plan->'Plans') child));
END
$$;
CREATE FUNCTION has_stock_plan(query text) RETURNS boolean LANGUAGE plpgsql SET spatial_join.enabled = on AS $$
DECLARE
    ours jsonb;
    stock jsonb;
BEGIN
    ours := plan_of(query, 'COSTS');
    SET LOCAL spatial_join.enabled = off;
    stock := plan_of(query, 'COSTS');
    RETURN stock_nodes(ours->0->'Plan') = stock_nodes(stock->0->'Plan') AND ours->0->'Plan'->'Total Cost' = stock->0->'Plan'->'Total Cost';
END
$$;

-- A table that has lost all but three of the rows that the planner expects.
CREATE TABLE queue WITH (autovacuum_enabled = off) AS TABLE dot;
ANALYZE queue;
DELETE FROM queue WHERE id > 3;

-- The plan is stock's, and the way follows from the rows that there are and that are fetched. The last
-- aggregate might fail, which keeps a sort beneath it in its place; groupjoin.sql tests the other case.
SELECT name, has_stock_plan(query), (SELECT node ? 'Switched After' FROM our_nodes(query, 'ANALYZE') node) AS has_switched, c.*
FROM (VALUES
    ('whole tables', 'SELECT d.id, t.id AS t FROM dot d JOIN tile t ON ST_Intersects(t.geom, d.geom)'),
    ('no index', 'SELECT r.id, s.id AS s FROM region r JOIN region s ON r.geom && s.geom'),
    ('one row', 'SELECT t.id FROM dot d JOIN tile t ON ST_Intersects(t.geom, d.geom) WHERE d.id = 5'),
    ('a drained queue', 'SELECT d.id FROM queue q LEFT JOIN dot d ON ST_DWithin(q.geom, d.geom, 5)'),
    ('first rows', 'SELECT FROM dot d JOIN tile t ON ST_Intersects(t.geom, d.geom) LIMIT 3'),
    ('a page of a view', 'SELECT * FROM (SELECT d.id, count(t.id) FROM dot d LEFT JOIN tile t ON ST_Intersects(t.geom, d.geom) GROUP BY 1) v ORDER BY id LIMIT 2'),
    ('many first rows', 'SELECT d.id FROM dot d LEFT JOIN tile t ON ST_DWithin(t.geom, d.geom, 20) ORDER BY d.id LIMIT 9000 OFFSET 90000'),
    ('first groups', 'SELECT t.id, count(9 / d.id) FROM dot d JOIN tile t ON ST_Intersects(t.geom, d.geom) GROUP BY 1 ORDER BY 2, 1 LIMIT 10')
) each(name, query), against_stock(query) c;

-- A caller that takes one row gets it from stock's join, though the planner cannot know of that.
BEGIN;
CREATE FUNCTION pg_temp.is_in_bulk(int) RETURNS boolean LANGUAGE sql STABLE
RETURN EXISTS (SELECT FROM sj_stat_progress WHERE pid = pg_backend_pid() AND $1 > 0);
CREATE FUNCTION pg_temp.in_bulk() RETURNS SETOF boolean LANGUAGE plpgsql AS $$
DECLARE
    first boolean;
BEGIN
    SELECT pg_temp.is_in_bulk(r.id + 1) INTO first FROM region r JOIN region s ON r.geom && s.geom;
    RETURN NEXT first;
    PERFORM pg_stat_clear_snapshot();
    RETURN QUERY SELECT bool_and(pg_temp.is_in_bulk(r.id + 1)) FROM region r JOIN region s ON r.geom && s.geom;
END
$$;
SELECT * FROM pg_temp.in_bulk();
ROLLBACK;

-- Stock searches by a condition that we cannot prune by. A batch that meets far more pairs is dropped.
CREATE TABLE berth AS SELECT n AS id, ARRAY[n] AS tags, ST_Point(0, 0) AS geom FROM generate_series(1, 30000) n;
CREATE INDEX ON berth USING gin (tags) WITH (fastupdate = off);
ANALYZE berth;
\set crowded 'SELECT count(*) FROM berth a LEFT JOIN berth b ON a.tags && b.tags AND a.geom && b.geom'
SELECT node->>'Way' AS way, coalesce((node->>'Candidates')::float8, 0) < 30000.0 ^ 2 / 20 AS has_few_pairs, c.*
FROM our_nodes(:'crowded', 'ANALYZE') node, against_stock(:'crowded') c;

-- Workers are added to a loop that stock runs alone, and are launched only for many rows.
SET max_parallel_workers_per_gather = 2;
CREATE FUNCTION workers_of(query text, OUT planned int, OUT launched boolean) LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb := plan_of(query, 'ANALYZE');
BEGIN
    planned := jsonb_path_query_first(plan, 'strict $.**."Workers Planned"');
    launched := jsonb_path_query_first(plan, 'strict $.**."Workers Launched"')::int > 0;
END
$$;
SELECT outer_table, w.*, c.*
FROM unnest(ARRAY['queue', 'dot']) outer_table,
     format('SELECT sum(n.d::numeric) FROM %s a, LATERAL (SELECT a.geom <-> d.geom AS d FROM dot d ORDER BY 1 LIMIT 9) n WHERE a.id > 0', outer_table) query,
     set_config('parallel_setup_cost', '10', true) cost, set_config('spatial_join.switch_after', '100', true) unclocked,
     workers_of(query) w, against_stock(query) c;
SET max_parallel_workers_per_gather = 0;

-- PostGIS's own cost for its predicates would turn JIT on. A plan that is dear anyway is compiled.
SET jit = on;
CREATE FUNCTION dear(int) RETURNS int LANGUAGE plpgsql IMMUTABLE COST 1e9 AS 'BEGIN RETURN $1; END';
CREATE FUNCTION is_compiled(query text) RETURNS boolean RETURN plan_of(query, 'COSTS')->0 ? 'JIT';
SELECT is_compiled('SELECT d.id' || rest) AS plain, is_compiled('SELECT dear(d.id + e.id)' || rest) = pg_jit_available() AS dear
FROM (VALUES (' FROM dot d JOIN dot e ON ST_DWithin(d.geom, e.geom, 500)')) each(rest);

DROP FUNCTION dear, is_compiled, workers_of, has_stock_plan, stock_nodes;
DROP TABLE dot, tile, region, queue, berth;
