-- A query that keeps the largest groups joins few of the others.
SET jit = off;
SET max_parallel_workers_per_gather = 0;
CREATE TABLE spot AS SELECT n AS id, ST_Point(n * 0.618034 % 100, n * 41.4214 % 100) AS geom FROM generate_series(1, 10000) n;
-- Zones 1 and 2 are one group, which is among the largest though neither of its rows is.
CREATE TABLE zone AS
SELECT greatest(n, 2) AS id, ST_Expand(ST_Point(30 + n * 7 % 40, 30 + n * 11 % 37), CASE WHEN n < 3 THEN 15 WHEN n < 6 THEN 14 + n ELSE 2 END) AS geom
FROM generate_series(1, 2000) n;
CREATE INDEX ON spot USING gist (geom);
ANALYZE spot, zone;

\set counts 'SELECT z.id, count(*) FROM zone z JOIN spot s ON ST_Intersects(z.geom, s.geom) GROUP BY 1'
SET spatial_join.switch_after = 5;
SELECT name, node->'Largest Groups' AS largest, (node->'Actual Rows')::float8 < 10000 AS has_few_pairs, c.*
FROM (VALUES
    ('the largest', :'counts' || ' ORDER BY 2 DESC, 1 LIMIT 2'),
    ('an offset', :'counts' || ' ORDER BY 2 DESC, 1 LIMIT 1 OFFSET 2'),
    ('the smallest', :'counts' || ' ORDER BY 2, 1 LIMIT 2'),
    ('a condition on the groups', :'counts' || ' HAVING count(*) < 100 ORDER BY 2 DESC, 1 LIMIT 2'),
    ('keys of both sides', :'counts' || ', s.id % 2 ORDER BY 2 DESC, 1 LIMIT 2')
) each(name, query), our_nodes(query, 'ANALYZE') node, against_stock(query) c;
RESET spatial_join.switch_after;

SELECT * FROM against_stock($$SELECT * FROM sj_top_k('TABLE zone', 'TABLE spot', 3)$$, :'counts' || ' ORDER BY 2 DESC, 1 LIMIT 3');
DROP TABLE spot, zone;
