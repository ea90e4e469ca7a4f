-- The join reads a plain scan's rows from the heap page, so it must find every kind of column there.
CREATE TABLE mixed AS
SELECT n % 2 = 0 AS flag, CASE WHEN n % 3 > 0 THEN repeat('a', n % 200) END AS note, 1 AS dropped, -n::int2 AS small,
       CASE WHEN n % 5 > 0 THEN -n / 7.0::float8 END AS ratio, chr(65 + n % 26)::"char" AS letter, md5(n::text)::uuid AS key,
       ('n' || n)::name AS label, CASE WHEN n % 50 = 0 THEN repeat(md5(n::text), 3000) END AS toasted,
       CASE WHEN n % 11 > 0 THEN ST_Point(n * 7 % 41, n * 11 % 43) END AS geom, -n AS id, -n * 10000000000 AS big
FROM generate_series(1, 2000) n;
ALTER TABLE mixed DROP COLUMN dropped;
-- Only the rows that are updated from here on store this column.
ALTER TABLE mixed ADD COLUMN added int DEFAULT 7;
DELETE FROM mixed WHERE id % 4 = 0;
UPDATE mixed SET added = id WHERE id % 7 = 0;
BEGIN;
UPDATE mixed SET added = 0 WHERE id % 9 = 0;
ROLLBACK;
CREATE TEMP TABLE local_mixed AS TABLE mixed;
ANALYZE mixed, local_mixed;

CREATE TEMP VIEW compared AS
SELECT name, c.*
FROM (VALUES
    ('all', 'm.*', 'mixed', 'true'),
    ('reordered', 'm.big, m.letter, m.small, m.flag, m.ratio', 'mixed', 'true'),
    ('filtered', 'm.id, m.key', 'mixed', 'm.note LIKE ''aaa%'' AND m.added = 7'),
    ('whole row', 'm.id', 'mixed', 'length(m::text) % 2 = 0'),
    ('system column', 'm.ctid, m.id', 'mixed', 'true'),
    ('filter on it', 'm.id', 'mixed', 'm.ctid > ''(0,0)'' AND m.id % 3 = 0'),
    ('subplan', 'm.label', 'mixed', '(SELECT count(*) FROM square q WHERE q.id = -m.id) = 0'),
    ('temporary', 'm.*', 'local_mixed', 'm.flag IS NOT NULL')
) form(name, columns, source, filter),
compare(format('SELECT s.id AS square, %s FROM %s m JOIN square s ON ST_Intersects(s.geom, m.geom) WHERE %s', columns, source, filter)) c;

SET spatial_join.algorithm = probe;
SET max_parallel_workers_per_gather = 0;
TABLE compared;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 2;
TABLE compared;

-- The scan's counts are those of a scan that returns each row itself.
SET max_parallel_workers_per_gather = 0;
SET spatial_join.force = on;
CREATE FUNCTION scan_counts(query text, OUT returned int, OUT removed int, OUT counted bigint) LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    counted := pg_stat_get_xact_tuples_returned('mixed'::regclass);
    plan := plan_of(query, 'ANALYZE');
    counted := pg_stat_get_xact_tuples_returned('mixed'::regclass) - counted;
    SELECT (scan->'Actual Rows')::int, scan->'Rows Removed by Filter' INTO returned, removed
    FROM jsonb_path_query(plan, 'strict $.** ? (@."Relation Name" == "mixed")') scan;
END
$$;
SELECT * FROM scan_counts('SELECT FROM mixed m WHERE flag');
SELECT * FROM scan_counts('SELECT FROM mixed m JOIN square s ON ST_Intersects(s.geom, m.geom) WHERE flag');

SELECT * FROM scan_counts('SELECT FROM mixed m WHERE id % 3 = -1 AND flag');
SELECT * FROM scan_counts('SELECT FROM mixed m JOIN square s ON ST_Intersects(s.geom, m.geom) WHERE m.id % 3 = -1 AND flag');

-- Under a filter that we test ourselves, most pages have no row for the scan node to stop at.
SELECT * FROM scan_counts('SELECT FROM mixed m WHERE id % 500 = -1');
SELECT * FROM scan_counts('SELECT FROM mixed m JOIN square s ON ST_Intersects(s.geom, m.geom) WHERE m.id % 500 = -1');

-- Comparisons of integers and times with constants are tested in place.
ALTER TABLE mixed ADD day date, ADD moment timestamptz, ADD clock timestamp, ADD maybe int;
UPDATE mixed SET day = date '2000-01-10' + id / 50, moment = timestamptz '2000-01-01 12:00Z' + id * interval '1 min',
                 clock = timestamp '2000-01-01 12:00' + id * interval '1 min', maybe = nullif(id % 3, 0)
WHERE id % 5 <> 0;
SELECT filter, c.*
FROM unnest(ARRAY['m.id < -1002', 'm.id <= -1002', '-1002 < m.id', 'small >= -10::int2', 'small <> -3 AND small > -9',
                  'big > -100000000000', 'm.id > -5000000000', 'big < -1', 'm.id % 7 = -2', 'big % 7 >= -1', 'm.id % -7 = -2',
                  'maybe <> -1', 'added = 7', 'm.id > -50 AND 100 / (m.id + 50) > 2', 'flag AND m.id > -99',
                  'day < ''1999-12-31''', 'day < timestamp ''1999-12-31 1:00''', 'day < ''infinity''',
                  'moment BETWEEN ''1999-12-31 23:00Z'' AND ''2000-01-01 1:00Z''', 'clock > ''2000-01-01''',
                  'moment > timestamp ''2000-01-01''', 'm.tableoid::int > 0']) filter,
     compare('SELECT s.id AS square, m.id FROM mixed m JOIN square s ON ST_Intersects(s.geom, m.geom) WHERE ' || filter) c;

-- A rescan in the middle of a page starts at the first page again.
SELECT * FROM compare('SELECT n, (SELECT count(*) FROM (SELECT FROM mixed m JOIN square s ON ST_Intersects(s.geom, m.geom) LIMIT n) q)
                       FROM unnest(''{3, 100000, 1, 100000}''::int[]) n');
SELECT * FROM compare('SELECT n, (SELECT count(*) FROM (SELECT FROM mixed m JOIN square s ON ST_Intersects(s.geom, m.geom)
                                                        WHERE m.id % 50 = -1 LIMIT n) q)
                       FROM unnest(''{3, 100000, 1, 100000}''::int[]) n');
DROP TABLE mixed CASCADE;
DROP FUNCTION scan_counts;
