CREATE TABLE speck AS
SELECT n AS id, ST_Expand(ST_Point(n * 37 % 1009, n * 53 % 997), 0.1 + n % 3) AS geom FROM generate_series(1, 12000) n;
-- One shape and one value that are each larger than the limit, over many partitions.
CREATE TABLE blot AS
SELECT n AS id, ST_Buffer(ST_Point(n * 41 % 1013, n * 59 % 991), 3, 2) AS geom, 'x' AS note FROM generate_series(1, 3000) n
UNION ALL SELECT 0, ST_Buffer(ST_Point(500, 500), 100, 3000), repeat('x', 300000)
UNION ALL SELECT -n, CASE WHEN n % 2 = 0 THEN 'POINT EMPTY'::geometry END, NULL FROM generate_series(1, 500) n;
CREATE INDEX ON speck USING gist (geom);
CREATE INDEX ON blot USING gist (geom);
ANALYZE speck, blot;

SET work_mem = '64kB';
SET hash_mem_multiplier = 2;
SET spatial_join.force = on;
SET spatial_join.algorithm = probe;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;

CREATE TEMP VIEW spilled AS
SELECT name, node->>'Algorithm' AS ran, (node->>'Disk Usage')::int > 0 AS on_disk, (node->>'Partitions')::int > 4 AS partitioned,
       c.*
FROM (VALUES
    ('inner', 'SELECT s.id, b.id, length(b.note) FROM speck s JOIN blot b ON ST_Intersects(b.geom, s.geom)', NULL),
    ('computed', 'SELECT s.id, b.id FROM speck s JOIN blot b ON ST_Intersects(ST_Reverse(b.geom), s.geom)', NULL),
    ('full', 'SELECT s.id, b.id FROM speck s FULL JOIN blot b ON b.geom && s.geom',
     'SELECT s.id, b.id FROM speck s LEFT JOIN blot b ON b.geom && s.geom
      UNION ALL SELECT NULL, id FROM blot b WHERE NOT EXISTS (SELECT FROM speck s WHERE b.geom && s.geom)'),
    ('semi', 'SELECT id FROM blot b WHERE EXISTS (SELECT FROM speck s WHERE ST_Intersects(b.geom, s.geom))', NULL),
    ('anti', 'SELECT id FROM blot b WHERE NOT EXISTS (SELECT FROM speck s WHERE ST_Intersects(b.geom, s.geom))', NULL)
) form(name, query, oracle), our_nodes(query, 'ANALYZE') node, compare(query, oracle) c;

SET max_parallel_workers_per_gather = 0;
TABLE spilled;
SELECT (node->>'Peak Memory Usage')::int <= 128 AS within_limit
FROM our_nodes('SELECT FROM speck s FULL JOIN (SELECT * FROM blot WHERE id <> 0) b ON ST_Intersects(b.geom, s.geom)', 'ANALYZE') node;
SET max_parallel_workers_per_gather = 2;
TABLE spilled;

-- A parallel plan that gets no workers, and one whose leader only gathers.
\set query '''SELECT s.id, b.id FROM blot b LEFT JOIN speck s ON b.geom && s.geom'''
SET max_parallel_workers = 0;
SELECT * FROM compare(:query);
RESET max_parallel_workers;
SET parallel_leader_participation = off;
SELECT * FROM compare(:query);
RESET parallel_leader_participation;

-- A team that shares its build in memory, counts as one, and is rescanned.
SET work_mem = '16MB';
SELECT node->>'Algorithm' AS ran, node->>'Disk Usage' AS disk, node->>'Candidates' AS candidates,
       (SELECT count(*) FROM blot b JOIN speck s ON b.geom && s.geom) AS pairs, c.*
FROM our_nodes(:query, 'ANALYZE') node, compare(:query) c;
SET enable_material = off;
SELECT * FROM compare('SELECT * FROM (VALUES (1), (2), (3)) v
                       LEFT JOIN (SELECT count(*) FROM blot b LEFT JOIN speck s ON b.geom && s.geom) x ON true');
RESET enable_material;

-- Nothing is left after an early end or an error.
SET work_mem = '64kB';
CREATE TEMP VIEW leftovers AS
SELECT (SELECT count(*) FROM pg_ls_dir('base/pgsql_tmp', true, false) name WHERE name LIKE 'pgsql_tmp' || pg_backend_pid() || '.%') AS files,
       (SELECT count(*) FROM sj_stat_progress, pg_stat_clear_snapshot() WHERE pid = pg_backend_pid()) AS joins;
SET max_parallel_workers_per_gather = 0;
BEGIN;
DECLARE open CURSOR FOR SELECT s.id FROM speck s JOIN blot b ON b.geom && s.geom;
MOVE 1 IN open;
SELECT files > 0 AS has_files, joins FROM leftovers;
CLOSE open;
TABLE leftovers;
COMMIT;
SELECT count(*) FROM (SELECT FROM speck s JOIN blot b ON b.geom && s.geom LIMIT 5) few;
SELECT 1 / (s.id - 6000) FROM speck s LEFT JOIN blot b ON b.geom && s.geom ORDER BY 1;
SET temp_file_limit = '200kB';
\set VERBOSITY sqlstate
SELECT count(*) FROM speck s JOIN blot b ON b.geom && s.geom;
TABLE leftovers;
SET max_parallel_workers_per_gather = 2;
SELECT count(*) FROM speck s JOIN blot b ON b.geom && s.geom;
\set VERBOSITY terse
RESET temp_file_limit;
-- A worker dies while the others are writing partitions.
CREATE FUNCTION fatal(geom geometry, id int) RETURNS geometry LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    PERFORM pg_terminate_backend(pg_backend_pid()) WHERE id = 9000;
    RETURN geom;
END
$$;
SET parallel_leader_participation = off;
SELECT count(*) FROM speck s JOIN blot b ON b.geom && fatal(s.geom, s.id);
RESET parallel_leader_participation;
DROP FUNCTION fatal;
-- A join that would run for hours ends at its time-out.
SET statement_timeout = '500ms';
SELECT count(*) FROM speck a JOIN speck b ON ST_DWithin(a.geom, b.geom, 1e6) JOIN speck c ON ST_DWithin(b.geom, c.geom, 1e6);
RESET statement_timeout;
TABLE leftovers;

-- Files go to temp_tablespaces.
SET allow_in_place_tablespaces = on;
CREATE TABLESPACE regress_scratch LOCATION '';
SET temp_tablespaces = regress_scratch;
BEGIN;
DECLARE open CURSOR FOR SELECT s.id FROM speck s JOIN blot b ON b.geom && s.geom;
MOVE 1 IN open;
SELECT count(*) > 0 AS has_files FROM pg_tablespace, pg_ls_tmpdir(oid) WHERE spcname = 'regress_scratch';
COMMIT;
RESET temp_tablespaces;
DROP TABLESPACE regress_scratch;
DROP VIEW spilled;
DROP TABLE speck, blot;
