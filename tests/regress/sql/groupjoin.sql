-- Aggregating inside the join. tests/differential tries many more aggregates, keys and plans.
SET jit = off;
SET max_parallel_workers_per_gather = 0;
CREATE TABLE zone AS SELECT id, id / 2 AS twin, geom FROM square WHERE id >= 0;
CREATE TABLE spot AS SELECT n AS id, ST_Point(n * 0.618034 % 40, n * 4.14214 % 40) AS geom FROM generate_series(1, 4000) n;
CREATE INDEX ON zone (twin);
CREATE INDEX ON spot USING gist (geom);
ANALYZE zone, spot;

-- The nodes above our join, whether it kept most of its rows from them, and the result against stock's.
CREATE FUNCTION grouped(query text, OUT above text, OUT is_inside boolean, OUT rows int, OUT same boolean)
LANGUAGE plpgsql SET spatial_join.switch_after = 2 AS $$
DECLARE
    node jsonb := plan_of(query, 'ANALYZE')->0->'Plan';
BEGIN
    WHILE node->>'Node Type' <> 'Custom Scan' LOOP
        above := concat_ws(' ', above, node->>'Strategy', node->>'Node Type');
        node := node->'Plans'->0;
    END LOOP;
    is_inside := 2 * coalesce((node->'Rows Aggregated in Join')::float8, 0) > (node->'Actual Rows')::float8 * (node->'Actual Loops')::float8;
    SELECT * INTO rows, same FROM against_stock(query);
END
$$;

\set pairs 'FROM zone z LEFT JOIN spot s ON ST_Intersects(z.geom, s.geom)'
SET enable_sort = off;
SET enable_indexscan = off;
SELECT name, c.*
FROM (VALUES
    ('by a column', 'SELECT z.id, count(s.id), avg(s.id) ' || :'pairs' || ' GROUP BY 1'),
    ('equal keys', 'SELECT z.twin, count(*) FILTER (WHERE s.id > 9), cardinality(array_agg(s.id)) ' || :'pairs' || ' GROUP BY 1'),
    ('by a shape', 'SELECT z.geom, max(s.id) ' || :'pairs' || ' GROUP BY 1'),
    ('distinct', 'SELECT DISTINCT z.twin ' || :'pairs'),
    ('by both sides', 'SELECT z.id, s.id % 2 AS odd, count(*) ' || :'pairs' || ' GROUP BY 1, 2')
) each(name, query), grouped(query) c;
RESET enable_indexscan;

-- A GroupAggregate on the outer order. Any aggregate works unless it sorts.
SET enable_hashagg = off;
SELECT name, c.*
FROM (VALUES
    ('equal keys', 'SELECT z.twin, avg(s.id), length(string_agg(s.id::text, '','')) ' || :'pairs' || ' GROUP BY 1'),
    ('with an order', 'SELECT z.twin, mode() WITHIN GROUP (ORDER BY s.id % 5) ' || :'pairs' || ' GROUP BY 1'),
    ('a limit before a group that fails', 'SELECT z.twin, sum(s.id / (z.twin - 40)) ' || :'pairs' || ' GROUP BY 1 ORDER BY 1 LIMIT 30')
) each(name, query), grouped(query) c;
RESET enable_hashagg;
RESET enable_sort;

-- Stock sorts the pairs if it expects few. Ours are hashed, and the groups are sorted.
\set few 'FROM zone z JOIN spot s ON ST_Intersects(z.geom, s.geom) AND s.id + z.id = z.id + s.id AND s.id - z.id + z.id = s.id'
SELECT name, c.*
FROM (VALUES
    ('harmless', 'SELECT z.id, count(*), max(s.id) ' || :'few' || ' GROUP BY 1 ORDER BY 1'),
    ('might fail', 'SELECT z.id, sum(9 / s.id) ' || :'few' || ' GROUP BY 1 ORDER BY 1'),
    ('a state that grows', 'SELECT z.id, cardinality(array_agg(s.id)) ' || :'few' || ' GROUP BY 1 ORDER BY 1')
) each(name, query), grouped(query) c;

-- The inner join looks through the plan for an aggregate, while the outer one stands in for its outer side.
SET spatial_join.switch_after = 5;
SELECT name, (SELECT string_agg(node->>'Way', ', ') FROM our_nodes(query, 'ANALYZE') node WHERE node ? 'Way') AS ways, c.*
FROM (VALUES
    ('a subquery', 'SELECT geom, id FROM (SELECT * FROM zone WHERE id < 5 OFFSET 0) z WHERE id > 1'),
    ('an append', 'SELECT geom, id FROM zone WHERE id = 1 UNION ALL SELECT geom, id FROM zone WHERE id = 2')
) each(name, outer_side),
    format('SELECT a.id, count(p.id) FROM (%s) a LEFT JOIN (SELECT s.* %s OFFSET 0) p ON ST_Distance(a.geom, p.geom) < 9 GROUP BY 1',
           outer_side, :'pairs') query,
    against_stock(query) c;

DROP FUNCTION grouped;
DROP TABLE zone, spot;
