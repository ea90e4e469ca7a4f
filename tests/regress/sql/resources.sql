-- Joins of many partitions take no shared memory segment of their own.
CREATE TABLE lefts (day int, id int, box box) PARTITION BY LIST (day);
CREATE TABLE rights (LIKE lefts) PARTITION BY LIST (day);
DO $$
BEGIN
    FOR day IN 0..749 LOOP
        EXECUTE format('CREATE TABLE lefts%s PARTITION OF lefts FOR VALUES IN (%1$s) WITH (parallel_workers = 2);
                        CREATE TABLE rights%1$s PARTITION OF rights FOR VALUES IN (%1$s) WITH (parallel_workers = 2)', day);
        COMMIT;
    END LOOP;
END
$$;
INSERT INTO lefts SELECT n % 750, n, box(point(n % 13, n % 17)) FROM generate_series(1, 30000) n;
INSERT INTO rights SELECT n % 750, n, box(point(n % 11, n % 7), point(n % 11 + 2, n % 7 + 2)) FROM generate_series(1, 30000) n;
ANALYZE lefts, rights;
SET enable_partitionwise_join = on;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET enable_parallel_append = off;
SELECT regexp_count(plan, 'parallel') AS parallel_joins, rows, same
FROM compare('SELECT count(*), sum(l.id + r.id) FROM lefts l JOIN rights r ON l.day = r.day AND l.box && r.box');
RESET ALL;
SELECT format('DROP TABLE %s', inhrelid::regclass) FROM pg_inherits
WHERE inhparent IN ('lefts'::regclass, 'rights'::regclass) \set ECHO none \gexec
\set ECHO all
DROP TABLE lefts, rights;

-- An index that we read counts as used.
CREATE TABLE indexed WITH (autovacuum_enabled = off) AS TABLE thing;
CREATE INDEX ON indexed USING gist (geom);
ANALYZE indexed;
SET spatial_join.force = on;
SET spatial_join.algorithm = sisj;
SELECT node->>'Algorithm' AS algorithm, node->>'Heap Fetches' AS fetches
FROM our_nodes('SELECT FROM square s JOIN indexed t ON ST_Intersects(s.geom, t.geom)', 'ANALYZE') node;
SELECT pg_stat_force_next_flush();
SELECT idx_scan, idx_tup_read >= idx_tup_fetch AS has_read_entries, idx_tup_fetch
FROM pg_stat_user_indexes WHERE relname = 'indexed';
DROP TABLE indexed;
