-- Leaving stock's join at a given row. tests/differential tries every row, on many more queries.
SET jit = off;
SET max_parallel_workers_per_gather = 0;
CREATE TABLE item AS SELECT * FROM thing WHERE NOT ST_IsEmpty(geom);
CREATE INDEX ON item USING gist (geom);
CREATE TABLE cell AS SELECT * FROM square WHERE id >= 0;
CREATE UNIQUE INDEX ON cell (id);
ANALYZE item, cell;

\set join 'SELECT c.id, i.id AS item FROM cell c LEFT JOIN item i ON ST_Intersects(c.geom, i.geom)'
EXPLAIN (COSTS OFF) :join;
SET spatial_join.switch_after = 10;
SELECT name, node->>'Way' AS way, node->>'Switched After' AS after, node->>'Batches' AS batches,
       node->>'Algorithm' AS algorithm, c.*
FROM (VALUES
    ('all rows', :'join'),
    ('too few outer rows', :'join' || ' WHERE c.id < 5'),
    ('a limit', 'SELECT 1 FROM (' || :'join' || ' LIMIT 500) q'),
    ('a limit, and a filter that could fail beyond it', 'WITH q AS MATERIALIZED (' || :'join' || ' WHERE 1 / (c.id - 99) <= 0) SELECT id FROM q LIMIT 500'),
    ('a key', 'SELECT c.id FROM cell c JOIN thing t ON c.kind = t.kind AND ST_DWithin(c.geom, t.geom, 3)'),
    ('an or', 'SELECT c.id FROM cell c JOIN item i ON ST_Intersects(c.geom, i.geom) OR ST_DWithin(c.geom, i.geom, i.reach + 0.01)'),
    ('neighbours', 'SELECT c.id, n.* FROM cell c, LATERAL (SELECT i.geom <-> c.geom FROM item i ORDER BY 1 LIMIT 9) n')
) each(name, query), our_nodes(query, 'ANALYZE') node, against_stock(query) c;

-- Batches keep the outer order, with no sort above them.
SET enable_sort = off;
SELECT node->>'Way' AS way, rows_of(query)
FROM format('SELECT count(*), bool_and(id >= before) FROM (SELECT id, lag(id, 1, 0) OVER () AS before FROM (%s ORDER BY c.id) a) b', :'join') query,
     our_nodes(query, 'ANALYZE') node;
RESET enable_sort;

-- A volatile condition sees each pair once, and a volatile select list each row.
CREATE SEQUENCE pair_calls;
CREATE SEQUENCE row_calls;
SET spatial_join.debug_switch = 15;
SELECT count(*), max(n) FROM (SELECT nextval('row_calls') AS n FROM cell c LEFT JOIN item i ON c.geom && i.geom AND nextval('pair_calls') + c.id + i.id > 0) q;
SELECT currval('pair_calls'), (SELECT count(*) FROM cell c JOIN item i ON c.geom && i.geom) AS pairs;
RESET spatial_join.debug_switch;

-- A full join that stock can run by a key keeps that guard.
SELECT * FROM left_alone('SELECT c.id, i.id AS i FROM cell c FULL JOIN item i ON c.id = i.id AND ST_Intersects(c.geom, ST_Translate(i.geom, 1 / (i.id - 500), 0))');
-- A lookup of boxes asks PostgreSQL's own operator about those that only just meet.
SELECT * FROM left_alone('WITH b AS MATERIALIZED (SELECT geom::box FROM cell) SELECT (SELECT count(*) FROM b WHERE b.geom && a.geom) FROM b a');

-- The outer rows that a trial keeps never go to a file, even if stock's join returns nothing for a long time.
RESET ALL;
CREATE TABLE stray AS SELECT -n AS id, ST_Point(n, n) AS geom FROM generate_series(1, 50000) n;
ANALYZE stray;
SET jit = off;
SET max_parallel_workers_per_gather = 0;
SET work_mem = '64kB';
SET temp_file_limit = 0;
\set strays 'SELECT count(*) FROM stray s JOIN square c ON c.kind = s.id AND ST_Intersects(c.geom, s.geom)'
SELECT node->'Actual Rows' = '0' AS is_empty FROM our_nodes(:'strays', 'ANALYZE') node;
SET spatial_join.switch_after = 1000000;
SELECT node->>'Way' AS way, node->'Actual Rows' = '0' AS is_empty FROM our_nodes(:'strays', 'ANALYZE') node;
RESET ALL;
DROP TABLE stray;

DROP SEQUENCE pair_calls, row_calls;
DROP TABLE item, cell;
