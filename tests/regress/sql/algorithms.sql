SET max_parallel_workers_per_gather = 0;

-- As `compare`, with one algorithm, and with the indexes that it plans to read.
CREATE FUNCTION run_by(algorithm text, query text, OUT plan text, OUT indexes text, OUT rows int, OUT same boolean)
LANGUAGE plpgsql SET spatial_join.force = on SET enable_indexscan = off SET enable_bitmapscan = off AS $$
BEGIN
    PERFORM set_config('spatial_join.algorithm', algorithm, true);
    SELECT string_agg(name, ' ' ORDER BY name) INTO indexes
    FROM our_nodes(query) node, unnest(ARRAY[node->>'Outer Index', node->>'Inner Index']) name;
    SELECT c.plan, c.rows, c.same INTO plan, rows, same FROM compare(query) c;
END
$$;

-- Enough rows for indexes of several levels, with room on each page for HOT updates.
CREATE TABLE lot (id int, geom geometry, note int DEFAULT 0) WITH (fillfactor = 70, autovacuum_enabled = off);
CREATE TABLE pole (LIKE lot INCLUDING DEFAULTS) WITH (fillfactor = 70, autovacuum_enabled = off);
INSERT INTO lot SELECT n, ST_Expand(ST_Point(n % 25 * 4, n / 25 * 4), 1 + n % 3 * 0.5) FROM generate_series(1, 500) n;
INSERT INTO pole SELECT n, ST_Point(n * 7 % 113, n * 11 % 89) FROM generate_series(1, 1200) n;
INSERT INTO lot VALUES (-1, NULL), (-2, 'POLYGON EMPTY');
INSERT INTO pole VALUES (-1, NULL), (-2, 'POINT EMPTY');
ANALYZE lot, pole;

CREATE TEMP TABLE kind_of_join (name text, query text);
INSERT INTO kind_of_join VALUES
    ('inner', 'SELECT l.*, p.* FROM lot l JOIN pole p ON ST_Intersects(l.geom, p.geom)'),
    ('left', 'SELECT l.id, p.id FROM lot l LEFT JOIN pole p ON ST_Intersects(l.geom, p.geom)'),
    ('right', 'SELECT l.id, p.id FROM lot l RIGHT JOIN pole p ON ST_DWithin(l.geom, p.geom, 0.5)'),
    ('semi', 'SELECT id FROM pole p WHERE EXISTS (SELECT FROM lot l WHERE l.geom && p.geom)'),
    ('anti', 'SELECT id FROM lot l WHERE NOT EXISTS (SELECT FROM pole p WHERE ST_Contains(l.geom, p.geom))');

-- Stock runs once for each join, and every algorithm must give its rows.
CREATE TEMP TABLE expected (name text, query text, rows text[]);
CREATE PROCEDURE ask_stock() LANGUAGE sql SET spatial_join.enabled = off SET jit = off AS $$
    DELETE FROM expected;
    INSERT INTO expected SELECT name, query, rows_of(query) FROM kind_of_join;
    INSERT INTO expected
    SELECT 'full', 'SELECT l.id, p.id FROM lot l FULL JOIN pole p ON ST_Intersects(l.geom, p.geom)',
           rows_of(query || ' UNION ALL SELECT NULL, id FROM pole p
                             WHERE NOT EXISTS (SELECT FROM lot l WHERE ST_Intersects(l.geom, p.geom))')
    FROM kind_of_join WHERE name = 'left';
$$;
CREATE FUNCTION every_join(VARIADIC algorithms text[])
RETURNS TABLE (ran text, parallel boolean, indexes int, spills boolean, same_as_stock text)
LANGUAGE plpgsql SET spatial_join.force = on AS $$
DECLARE
    algorithm text;
BEGIN
    FOREACH algorithm IN ARRAY algorithms LOOP
        PERFORM set_config('spatial_join.algorithm', algorithm, true);
        SELECT string_agg(DISTINCT node->>'Algorithm', ' '), bool_and((node->'Parallel Aware')::boolean),
               min((node ? 'Outer Index')::int + (node ? 'Inner Index')::int), bool_or((node->'Disk Usage')::int > 0)
        INTO ran, parallel, indexes, spills FROM expected e, our_nodes(e.query, 'ANALYZE, TIMING OFF') node;
        SELECT string_agg(name, ' ' ORDER BY name) INTO same_as_stock FROM expected e WHERE e.rows = rows_of(e.query);
        RETURN NEXT;
    END LOOP;
END
$$;
\set all '''probe'', ''pbsm'', ''sweep'', ''s3j'', ''hash'', ''rtree'''
\set indexed '''sisj'', ''rtree'', ''stj'', ''sam'''
CALL ask_stock();
SELECT name, cardinality(rows) FROM expected;

-- With no index, sisj, stj and sam do not apply.
SELECT * FROM every_join(:all);
SELECT algorithm, plan NOT LIKE algorithm || '%' AS is_another, same
FROM unnest(ARRAY['sisj', 'stj', 'sam']) algorithm, run_by(algorithm, 'SELECT l.id, p.id FROM lot l JOIN pole p ON l.geom && p.geom');
SET work_mem = '64kB';
SET hash_mem_multiplier = 1;
SELECT * FROM every_join(:all);

CREATE INDEX pole_geom ON pole USING gist (geom) WITH (fillfactor = 10);
SELECT * FROM every_join(:indexed);
CREATE INDEX lot_geom ON lot USING gist (geom) WITH (fillfactor = 10);
RESET work_mem;
SELECT * FROM every_join(:indexed);

-- sj_join reads an index too, and says so if there is none to read.
SELECT algorithm, count(*), count(*) = (SELECT cardinality(rows) FROM expected WHERE name = 'inner') AS as_many_as_stock
FROM unnest(ARRAY['stj', 'sam']) algorithm,
     sj_join('SELECT id, geom FROM lot', 'SELECT id, geom FROM pole', algorithm => algorithm)
GROUP BY 1 ORDER BY 1;
SELECT sj_join('SELECT id, geom FROM lot OFFSET 0', 'SELECT id, geom FROM pole OFFSET 0', algorithm => 'stj');

-- HOT chains, moved rows and dead rows, before and after pruning.
BEGIN;
UPDATE lot SET note = 1 WHERE id % 7 = 0;
UPDATE pole SET note = 1 WHERE id % 7 = 0;
UPDATE pole SET note = 2 WHERE id % 21 = 0;
SELECT pg_stat_get_xact_tuples_hot_updated('lot'::regclass) > 0 AND pg_stat_get_xact_tuples_hot_updated('pole'::regclass) > 0 AS is_hot;
UPDATE pole SET geom = ST_Translate(geom, 2, 1) WHERE id % 5 = 0;
DELETE FROM lot WHERE id % 11 = 0;
CALL ask_stock();
SELECT * FROM every_join(:indexed);
COMMIT;
VACUUM lot, pole;
SELECT * FROM every_join(:indexed);

SET max_parallel_workers_per_gather = 2;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET work_mem = '64kB';
SELECT ran, indexes, same_as_stock FROM every_join('sweep', 's3j', 'hash', 'sisj', 'stj', 'sam');
RESET work_mem;
SELECT * FROM every_join(:indexed);
SET max_parallel_workers_per_gather = 0;

-- Only the rows with a candidate are fetched, and the table is not scanned.
SET spatial_join.force = on;
SET spatial_join.algorithm = sisj;
CREATE TABLE plot AS SELECT 1 AS id, ST_MakeEnvelope(10, 10, 30, 30) AS geom;
ANALYZE plot;
EXPLAIN (COSTS OFF) SELECT p.id FROM plot l JOIN pole p ON ST_Intersects(l.geom, p.geom) WHERE p.id > 5;
SELECT node->'Heap Fetches' AS fetches, (SELECT count(*) FROM pole WHERE geom && ST_MakeEnvelope(10, 10, 30, 30))
FROM our_nodes('SELECT FROM plot l JOIN pole p ON ST_Intersects(l.geom, p.geom)', 'ANALYZE') node;

-- Inputs with no SRID in common are an error, though no row has a candidate.
SELECT count(*) FROM (SELECT ST_SetSRID(ST_Translate(geom, 500, 0), 4326) AS geom FROM plot) l JOIN pole p ON ST_Intersects(l.geom, p.geom);
RESET spatial_join.algorithm;

-- The scan's filter, its system columns and its whole rows; and when an index must not be read.
SELECT name, r.*
FROM (VALUES
    ('filter', 'SELECT p.id FROM plot l RIGHT JOIN pole p ON l.geom && p.geom WHERE p.id % 2 = 0'),
    ('whole row', 'SELECT p, p.ctid, p.tableoid FROM plot l JOIN pole p ON l.geom && p.geom'),
    ('rescan', 'SELECT n, (SELECT count(*) FROM plot l JOIN pole p ON l.geom && p.geom
                           WHERE p.id IN (SELECT generate_series(1, n)) OR p.id = (SELECT n + 1)) FROM generate_series(100, 900, 400) n'),
    ('volatile filter', 'SELECT p.id FROM plot l JOIN pole p ON l.geom && p.geom WHERE p.id + random() > -9'),
    ('EMPTY is equal', 'SELECT l.id, p.id FROM lot l JOIN pole p ON ST_Equals(l.geom, p.geom)'),
    ('NaN is near', 'SELECT p.id FROM plot l JOIN pole p ON ST_Distance(l.geom, p.geom) < 1'),
    ('distance by row', 'SELECT l.id, p.id FROM lot l JOIN pole p ON ST_DWithin(l.geom, p.geom, p.note) WHERE l.id < 40'),
    ('sample', 'SELECT p.id FROM plot l JOIN pole p TABLESAMPLE BERNOULLI (50) REPEATABLE (1) ON l.geom && p.geom')
) each(name, query), run_by('rtree', query) r;

-- Row security runs before a user's own filter.
CREATE ROLE regress_surveyor;
GRANT SELECT ON plot, pole TO regress_surveyor;
ALTER TABLE pole ENABLE ROW LEVEL SECURITY;
CREATE POLICY even ON pole USING (abs(id) % 2 = 0);
CREATE FUNCTION peek(id int) RETURNS boolean LANGUAGE plpgsql STABLE COST 0.001 AS $$
BEGIN
    ASSERT id % 2 = 0, 'a hidden row leaked';
    RETURN true;
END
$$;
SET ROLE regress_surveyor;
SELECT r.* FROM unnest(ARRAY[:indexed]) algorithm,
     run_by(algorithm, 'SELECT l.id, p.id FROM plot l RIGHT JOIN pole p ON ST_Intersects(l.geom, p.geom) WHERE peek(p.id)') r;
RESET ROLE;
DROP OWNED BY regress_surveyor;
DROP ROLE regress_surveyor;

-- Which indexes are usable.
DROP INDEX pole_geom;
\set query '''SELECT l.id, p.id FROM plot l JOIN pole p ON ST_Intersects(l.geom, p.geom)'''
CREATE INDEX pole_part ON pole USING gist (geom) WHERE id > 600;
CREATE INDEX pole_nd ON pole USING gist (geom gist_geometry_ops_nd);
CREATE INDEX pole_spgist ON pole USING spgist (geom);
CREATE INDEX pole_second ON pole USING gist (point(id, id), geom);
CREATE INDEX pole_moved ON pole USING gist (ST_Translate(geom, 1, 1));
\set VERBOSITY terse
CREATE INDEX CONCURRENTLY pole_invalid ON pole USING gist (geom, point(1 / (id - 700), 0));
SELECT * FROM run_by('rtree', :query);
SELECT * FROM run_by('rtree', :query || ' WHERE p.id > 500');
SELECT * FROM run_by('rtree', :query || ' WHERE p.id > 700');
SELECT * FROM run_by('rtree', replace(:query, 'p.geom', 'ST_Translate(p.geom, 1, 1)'));
DROP INDEX pole_invalid;
CREATE INDEX pole_first ON pole USING gist (geom, point(nullif(id % 2, 0), 0)) INCLUDE (note);
SELECT * FROM run_by('rtree', :query);

-- PostgreSQL's own operator classes, whose operators are fuzzy, and keys that are not finite.
CREATE TABLE figure AS
SELECT n AS id, corner AS point, box(corner, corner + point(2, 1)) AS box, polygon(4, circle(corner, 1)) AS polygon
FROM generate_series(1, 400) n, point(n % 20 + (n % 3 - 1) * 9e-7, n / 20) corner;
INSERT INTO figure VALUES (0, NULL, NULL, NULL), (-1, '(NaN,1)', '(1,1),(Infinity,3)', '((0,0))');
CREATE INDEX figure_point ON figure USING gist (point);
CREATE INDEX figure_box ON figure USING gist (box);
CREATE INDEX figure_polygon ON figure USING gist (polygon);
SELECT clause, r.*
FROM unnest(ARRAY['a.box && b.box', 'a.box @> b.point', 'a.polygon && b.polygon']) clause,
     run_by('rtree', 'SELECT a.id, b.id FROM figure a LEFT JOIN figure b ON ' || clause) r;
INSERT INTO pole VALUES (-3, ST_Point('Infinity', 20)), (-4, ST_Point(20, 'NaN')), (-5, ST_MakeLine(ST_Point(0, 20), ST_Point('Infinity', 20)));
SELECT * FROM run_by('sisj', 'SELECT l.id, p.id FROM plot l JOIN pole p ON l.geom && p.geom');

DROP TABLE lot, pole, plot, figure;
