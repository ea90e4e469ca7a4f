-- A join and the join below it have the sum of their memory limits between them.
CREATE TABLE grain AS SELECT n AS id, ST_Point(n * 37 % 1009, n * 53 % 997) AS geom FROM generate_series(1, 20000) n;
CREATE TABLE patch AS SELECT n AS id, ST_Expand(ST_Point(n * 41 % 1013, n * 59 % 991), 4) AS geom FROM generate_series(1, 5200) n;
CREATE TABLE sector AS SELECT n AS id, ST_MakeEnvelope(n * 100, 0, n * 100 + 100, 1000) AS geom FROM generate_series(0, 9) n;
CREATE INDEX ON grain USING gist (geom);
CREATE INDEX ON patch USING gist (geom);
ANALYZE grain, patch, sector;

SET work_mem = '1MB';
SET hash_mem_multiplier = 1;
SET spatial_join.force = on;
SET spatial_join.algorithm = probe;
SET join_collapse_limit = 1;
SET max_parallel_workers_per_gather = 0;

-- Alone, the lower join spills. Below one that holds ten rows, it does not.
\set lower '''SELECT g.id, p.id AS patch, p.geom FROM grain g JOIN patch p ON ST_Intersects(p.geom, g.geom)'''
\set both '''SELECT g.id, p.id AS patch, s.id AS sector FROM grain g JOIN patch p ON ST_Intersects(p.geom, g.geom) JOIN sector s ON ST_Intersects(s.geom, p.geom)'''
SELECT node->>'Algorithm' AS ran, (node->>'Disk Usage')::int > 0 AS on_disk FROM our_nodes(:lower, 'ANALYZE') node;
SELECT string_agg(node->>'Algorithm', ', ') AS ran, sum((node->>'Disk Usage')::int) > 0 AS on_disk,
       max((node->>'Peak Memory Usage')::int) > 1024 AS has_borrowed, sum((node->>'Peak Memory Usage')::int) <= 2048 AS within_sum
FROM our_nodes(:both, 'ANALYZE') node;
SELECT * FROM compare(:both);

-- The upper join stores the result of the lower one, and then has its memory too.
\set stored '''SELECT g.id, p.id AS patch, h.id AS other FROM grain g JOIN patch p ON ST_Intersects(p.geom, g.geom) FULL JOIN grain h ON h.geom && p.geom'''
\set oracle '''SELECT g.id, p.id, h.id FROM grain g JOIN patch p ON ST_Intersects(p.geom, g.geom) LEFT JOIN grain h ON h.geom && p.geom UNION ALL SELECT NULL, NULL, id FROM grain h WHERE NOT EXISTS (SELECT FROM patch p WHERE h.geom && p.geom)'''
SET work_mem = '256kB';
SELECT max((node->>'Peak Memory Usage')::int) BETWEEN 257 AND 512 AS within_sum FROM our_nodes(:stored, 'ANALYZE') node;
SELECT * FROM compare(:stored, :oracle);
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 2;
SELECT * FROM compare(:stored, :oracle);
SELECT * FROM compare(:both);
DROP TABLE grain, patch, sector;
