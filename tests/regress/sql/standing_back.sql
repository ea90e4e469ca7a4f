-- Joins on which stock's plan is far quicker than it looks. The planner is left alone.
SET jit = off;
SET default_statistics_target = 200;
SET max_parallel_workers_per_gather = 0;
CREATE TABLE stop AS
SELECT n AS id, n % 500 AS line, ST_Point(n * 0.618034 % 1000, n * 41.4214 % 1000) AS geom FROM generate_series(1, 60000) n;
CREATE TABLE ward AS SELECT id, line, ST_Buffer(geom, 3) AS geom FROM stop WHERE id <= 3000;
CREATE INDEX ON stop USING gist (geom);
CREATE INDEX ON ward USING gist (geom);
CREATE INDEX ON stop (line);
CREATE INDEX ON ward (id);
ANALYZE stop, ward;
CREATE FUNCTION joins_taken(query text, OUT joins bigint, OUT rows int, OUT same boolean)
LANGUAGE sql SET spatial_join.enabled = on AS 'SELECT (SELECT count(*) FROM our_nodes(query)), * FROM against_stock(query)';

-- A LIMIT that the planner cannot read may be tiny.
\set pairs 'SELECT 1 FROM stop s LEFT JOIN ward w ON ST_Intersects(w.geom, s.geom)'
SELECT joins, same FROM joins_taken(:'pairs');
SELECT * FROM joins_taken(:'pairs' || ' LIMIT (SELECT 3)');

-- A table without statistics may have one row with one candidate.
CREATE TABLE lone WITH (autovacuum_enabled = off) AS SELECT id, geom FROM stop WHERE id = 7;
CREATE INDEX ON lone (id);
\set around 'SELECT s.id FROM lone l JOIN stop s ON ST_DWithin(l.geom, s.geom, 50) AND s.line < 150 WHERE l.id % 2 <> 0'
SELECT count(*) AS must_scan FROM our_nodes(:'around') node WHERE NOT node ? 'Outer Index';
SELECT rows, same FROM joins_taken(:'around');

-- The range leaves next to no pair whose large shape a hash join would have to fetch.
CREATE TABLE basin AS SELECT id, line, ST_Segmentize(ST_Expand(geom, 50), 0.02) AS geom FROM stop WHERE id <= 20;
ANALYZE basin;
SELECT * FROM joins_taken('SELECT w.id FROM ward w WHERE NOT EXISTS (SELECT FROM basin b
    WHERE ST_DWithin(b.geom, w.geom, 1) AND b.line = w.line AND b.id BETWEEN w.id - 2 AND w.id + 2)');

-- The index gives only the rows in the window, which we could not apply before searching.
SET plan_cache_mode = force_generic_plan;
PREPARE in_window(float8) AS SELECT count(*), round(sum(d)) FROM ward w,
    LATERAL (SELECT s.geom <-> w.geom AS d FROM stop s WHERE s.geom && ST_Collect(ST_Point(0, 0), ST_Point($1, $1)) ORDER BY 1 LIMIT 3) n;
SELECT count(*) AS joins FROM our_nodes('EXECUTE in_window(30)');
EXECUTE in_window(30);
SET spatial_join.enabled = off;
DISCARD PLANS;
EXECUTE in_window(30);
RESET spatial_join.enabled;

-- A lookup gives up its table if that cannot search by the key that stock's index does.
CREATE FUNCTION candidates_of(query text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || query INTO plan;
    RETURN jsonb_path_query_first(plan, 'strict $.** ? (@."Custom Plan Provider" == "SpatialLookup").Candidates');
END
$$;
\set by_key 'SELECT s.id, (SELECT w.geom <-> s.geom FROM ward w WHERE w.id = s.id % s.line ORDER BY 1 LIMIT 3 OFFSET 1) FROM stop s WHERE s.line > 0 AND s.id <= 8000'
SELECT candidates_of(:'by_key') < 100000 AS gave_up, * FROM joins_taken(:'by_key');

DROP TABLE stop, ward, lone, basin;
DROP FUNCTION joins_taken, candidates_of;
