-- What the planner picks by itself, and how many rows it expects.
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

SELECT name, EXISTS (SELECT FROM our_nodes(query)) AS is_ours
FROM (VALUES
    ('whole tables', 'SELECT FROM dot d JOIN tile t ON ST_Intersects(t.geom, d.geom)'),
    ('no index', 'SELECT FROM region r JOIN region s ON ST_Touches(r.geom, s.geom)'),
    ('one row', 'SELECT FROM dot d JOIN tile t ON ST_Intersects(t.geom, d.geom) WHERE d.id = 5'),
    ('a few rows', 'SELECT FROM dot d JOIN tile t ON ST_Intersects(t.geom, d.geom) WHERE t.id < 5'),
    ('first rows', 'SELECT FROM dot d JOIN tile t ON ST_Intersects(t.geom, d.geom) LIMIT 10'),
    ('first rows in order', 'SELECT FROM dot d JOIN tile t ON ST_Intersects(t.geom, d.geom) ORDER BY d.id LIMIT 10'),
    ('first groups', 'SELECT t.id, count(*) FROM dot d JOIN tile t ON ST_Intersects(t.geom, d.geom) GROUP BY 1 ORDER BY 2 LIMIT 10'),
    ('a key beside it', 'SELECT FROM dot d JOIN dot e ON ST_DWithin(d.geom, e.geom, 200) AND d.id = e.id + 1'),
    ('a flag beside it', 'SELECT FROM dot d JOIN dot e ON ST_DWithin(d.geom, e.geom, 1) AND d.id % 2 = e.id % 2')
) each(name, query);

-- A loop under a limit does not look dear enough for workers or JIT.
DO $$
DECLARE
    plan jsonb;
BEGIN
    EXPLAIN (FORMAT JSON) SELECT FROM dot d JOIN dot e ON ST_DWithin(d.geom, e.geom, 1) LIMIT 10 INTO plan;
    RAISE NOTICE '% is cheap: %', plan->0->'Plan'->'Plans'->0->>'Node Type', (plan->0->'Plan'->'Total Cost')::float8 < 1000;
END
$$;

-- A loop over the few would be quick, but by PostGIS's costs one over the many looks as good.
CREATE TABLE many AS SELECT n AS id, ST_Point(n * 37 % 1009, n * 53 % 997) AS geom FROM generate_series(1, 150000) n;
CREATE TABLE few AS SELECT id, ST_Translate(geom, 2000, 0) AS geom FROM many WHERE id <= 12000;
CREATE INDEX ON many USING gist (geom);
CREATE INDEX ON few USING gist (geom);
ANALYZE many, few;
SET spatial_join.algorithm = s3j;
SELECT count(*) FROM our_nodes('SELECT FROM many m JOIN few f ON ST_Intersects(m.geom, f.geom)');
RESET spatial_join.algorithm;
-- Our join may read the index of the table that stock scans.
\set sparse 'SELECT m.id AS m, f.id FROM many m JOIN few f ON ST_Intersects(m.geom, f.geom)'
INSERT INTO few SELECT id, geom FROM many WHERE id <= 3;
SELECT node->>'Outer Index' AS index, node->>'Heap Fetches' AS fetches FROM our_nodes(:'sparse', 'ANALYZE') node;
SELECT rows_of(:'sparse');
SET spatial_join.enabled = off;
SELECT rows_of(:'sparse');
RESET spatial_join.enabled;

SET spatial_join.force = on;
SELECT clause, (node->>'Plan Rows')::float8 / (node->>'Actual Rows')::float8 BETWEEN 0.4 AND 2.5 AS is_close
FROM unnest(ARRAY['JOIN tile o ON ST_Contains(o.geom, d.geom)', 'JOIN region o ON ST_Contains(o.geom, d.geom)',
                  'JOIN dot o ON ST_DWithin(d.geom, o.geom, 10)', 'JOIN tile o ON ST_DWithin(d.geom, o.geom, 30)',
                  'WHERE EXISTS (SELECT FROM region o WHERE ST_Contains(o.geom, d.geom))']) clause,
     our_nodes('SELECT FROM dot d ' || clause, 'ANALYZE, TIMING OFF') node;

-- PostGIS's own cost for its predicates would turn JIT on.
SELECT (node->>'Total Cost')::float8 < 100000 AS is_below_jit
FROM our_nodes('SELECT FROM dot d JOIN tile t ON ST_Intersects(t.geom, d.geom)', 'COSTS') node;

-- Nor does our estimate, which is far above stock's for a distance. A plan that is dear anyway is compiled.
RESET spatial_join.force;
CREATE FUNCTION dear(int) RETURNS int LANGUAGE plpgsql IMMUTABLE COST 1e9 AS 'BEGIN RETURN $1; END';
DO $$
DECLARE
    query text := 'SELECT dear(d.id + e.id) FROM dot d JOIN dot e ON ST_DWithin(d.geom, e.geom, 500)';
    plan jsonb;
    stock float8;
BEGIN
    SET LOCAL spatial_join.enabled = off;
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
    stock := plan->0->'Plan'->'Total Cost';
    SET LOCAL spatial_join.enabled = on;
    SET LOCAL jit = on;
    PERFORM set_config('jit_above_cost', (2 * stock)::text, true);
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
    RAISE NOTICE 'ours: %, far dearer: %, compiled: %', EXISTS (SELECT FROM our_nodes(query)),
        (plan->0->'Plan'->'Total Cost')::float8 > 200 * stock, plan->0 ? 'JIT';
    PERFORM set_config('jit_above_cost', (stock / 1000)::text, true);
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
    RAISE NOTICE 'compiled if the server can: %', plan->0 ? 'JIT' = pg_jit_available();
END
$$;
DROP FUNCTION dear;
DROP TABLE dot, tile, region, many, few;
