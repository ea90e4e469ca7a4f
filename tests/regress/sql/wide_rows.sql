-- A join whose rows are wide, or whose files are limited, must not fail where stock's needs no file.
SET jit = off;
SET max_parallel_workers_per_gather = 0;
CREATE TABLE listing AS
SELECT n AS id, CASE WHEN n % 7 > 0 THEN repeat(md5(n::text), 40) END AS body, ST_Point(n * 0.618034 % 50, n * 4.14214 % 50) AS geom
FROM generate_series(1, 8000) n;
CREATE INDEX ON listing USING gist (geom);
ANALYZE listing;
SET work_mem = '256kB';

-- The table has 9 MB. A column that no condition reads stays in it.
\set pairs 'SELECT a.id, md5(a.body) AS a, md5(b.body) AS b FROM listing a JOIN listing b ON ST_DWithin(a.geom, b.geom, 0.3) AND a.id < b.id'
SET spatial_join.force = on;
SELECT name, (node->'Disk Usage')::int < 5000 AS is_small, c.*
FROM (VALUES ('only returned', :'pairs'), ('read by a condition', :'pairs' || ' AND a.body < b.body')) each(name, query),
     our_nodes(query, 'ANALYZE') node, compare(query) c;
RESET spatial_join.force;

-- Left alone, the join takes batches that fit in memory.
SET temp_file_limit = '4MB';
\set narrowed :pairs ' AND a.body < b.body'
SELECT node->>'Way' <> 'Bulk' AS is_not_whole, c.* FROM our_nodes(:'narrowed', 'ANALYZE') node, against_stock(:'narrowed') c;
DROP TABLE listing;
