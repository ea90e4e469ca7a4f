SET spatial_join.force = on;
SET max_parallel_workers_per_gather = 0;
EXPLAIN (COSTS OFF, VERBOSE)
SELECT s.id, t.id + 1 FROM thing t LEFT JOIN square s ON ST_Intersects(s.geom, t.geom) AND s.id < t.id
WHERE s.id IS DISTINCT FROM 3;

SELECT jsonb_pretty(node - '{Peak Memory Usage, Disabled, Actual Rows}'::text[]) AS node,
       (node->'Actual Rows')::int AS rows, (node->>'Peak Memory Usage')::int > 0 AS has_memory
FROM our_nodes('SELECT FROM square s JOIN thing t ON s.geom && t.geom AND s.id < t.id', 'ANALYZE, COSTS OFF, TIMING OFF, BUFFERS OFF') node;

CREATE FUNCTION pg_temp.plan_lines(format text) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    plan text;
BEGIN
    EXECUTE format('EXPLAIN (FORMAT %s) SELECT FROM square s JOIN thing t ON s.geom && t.geom', format) INTO plan;
    RETURN QUERY SELECT btrim(line) FROM regexp_split_to_table(plan, '\n') line WHERE line ~ 'Algorithm|Join.Type|Spatial.Cond';
END
$$;
SELECT pg_temp.plan_lines('XML') UNION ALL SELECT pg_temp.plan_lines('YAML');

SET spatial_join.enabled = off;
SELECT count(*) FROM our_nodes('SELECT FROM square s JOIN thing t ON s.geom && t.geom');
SET spatial_join.enable = off;
\set VERBOSITY sqlstate
SET spatial_join.algorithm = quickest;
