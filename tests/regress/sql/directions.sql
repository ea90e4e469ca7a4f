-- The rule of docs/directions.md, in plain SQL.
CREATE FUNCTION parts(a_lo float8, a_hi float8, b_lo float8, b_hi float8, before text, after text) RETURNS SETOF text
LANGUAGE sql IMMUTABLE AS $$
    SELECT name
    FROM (VALUES (before, a_lo < b_lo), (after, a_hi > b_hi),
                 ('', a_hi > b_lo AND a_lo < b_hi OR NOT (a_lo < b_lo OR a_hi > b_hi))) part(name, is_in)
    WHERE is_in
$$;
CREATE FUNCTION by_rule(a geometry, b geometry) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN r[1] = '' THEN NULL
                ELSE CASE cardinality(r) WHEN 1 THEN r[1] WHEN 2 THEN r[2] || '-' || r[1] ELSE 'weak-' || r[1] END END
    FROM (SELECT array_agg(y || x ORDER BY length(y || x)) AS r
          FROM parts(ST_XMin(a), ST_XMax(a), ST_XMin(b), ST_XMax(b), 'W', 'E') x,
               parts(ST_YMin(a), ST_YMax(a), ST_YMin(b), ST_YMax(b), 'S', 'N') y) regions
$$;

-- Every box, line and point of a small lattice, as each type.
CREATE TABLE cell AS
SELECT row_number() OVER () AS id, b, polygon(b) AS poly, point(x0, y0) AS corner, ST_MakeEnvelope(x0, y0, x1, y1) AS geom
FROM generate_series(0, 3) x0, generate_series(x0, 3) x1, generate_series(0, 3) y0, generate_series(y0, 3) y1,
     box(point(x0, y0), point(x1, y1)) b;
ANALYZE cell;

SELECT enum_range(NULL::compass_direction);
SELECT count(DISTINCT d) AS directions,
       bool_and(d::text IS NOT DISTINCT FROM by_rule(a.geom, b.geom)) AS as_the_rule,
       bool_and((d, d, d) IS NOT DISTINCT FROM
                (sj_direction(a.b, b.geom), sj_direction(a.geom, b.poly), sj_direction(a.poly, b.b))) AS any_types,
       bool_and(sj_direction(a.corner, b.b)::text IS NOT DISTINCT FROM by_rule(a.corner::geometry, b.geom)) AS points
FROM cell a, cell b, sj_direction(a.geom, b.geom) d;

-- Boxes are exact: finer than float4 and than 1e-6, and around arcs.
SELECT a, sj_direction(a::geometry, box '(0,0),(1,1)')
FROM unnest(ARRAY['POINT(1 1)', 'POINT(1 1.0000000000000002)', 'POINT(1.0000000000000002 1.0000000000000002)',
                  'LINESTRING(0 1,1 2)', 'LINESTRING(-1e-300 1,1 2)', 'POINT ZM (0 1e300 5 5)', 'POINT(NaN 2)',
                  'CIRCULARSTRING(0.1 2,0.5 2.4,0.9 2)', 'CIRCULARSTRING(0.1 2,0.5 3.4,0.9 2)',
                  'GEOMETRYCOLLECTION(POINT EMPTY,POINT(2 0),CURVEPOLYGON(CIRCULARSTRING(3 0,4 0,3 0)))',
                  'MULTIPOINT(EMPTY,(0 -1))', 'TRIANGLE((2 2,3 2,2 3,2 2))', 'POLYGON EMPTY',
                  'GEOMETRYCOLLECTION(POINT EMPTY)', NULL]) a;
CREATE DOMAIN spot AS point;
SELECT sj_direction(point(0, 1)::spot, '(0,0)') AS literal, sj_direction('POINT(0 0)', ST_Point(1, 0)) AS literal,
       sj_direction(NULL, point(0, 0)) AS "null", sj_direction(point('Infinity', 0), point(0, 0)) AS infinite,
       sj_direction(point('NaN', 5), point(0, 0)) AS nan;
SELECT sj_direction(1, point(0, 0));
SELECT sj_direction('(0,0)', '(1,1)');
SELECT sj_direction(ST_Point(0, 0, 4326), ST_Point(0, 1, 3857));
SELECT count(*) FROM cell a JOIN cell b ON sj_direction(ST_SetSRID(a.geom, 4326), b.geom) = 'N';

-- Each direction, with no false candidates.
SELECT d, c.*, (node->>'Candidates')::int = c.rows AS exact
FROM unnest(enum_range(NULL::compass_direction)) d,
     format('SELECT a.id, b.id FROM cell a JOIN cell b ON sj_direction(a.geom, b.b) = %L', d) query,
     compare(query) c, our_nodes(query, 'ANALYZE') node;

-- The forms of the clause, and the types.
SELECT clause, c.*
FROM unnest(ARRAY[$$'N' = sj_direction(a.poly, b.corner)$$,
                  $$sj_direction(b.corner, a.corner) IN ('N', 'N', NULL, 'SW')$$,
                  $$sj_direction(a.b, b.b) = ANY ('{}')$$,
                  $$sj_direction(a.b, b.b) = ANY (enum_range('NE-N'::compass_direction, NULL))$$,
                  $$sj_direction(a.b, b.b) = (SELECT 'weak-E'::compass_direction)$$,
                  $$sj_direction(a.b, b.b) = (SELECT NULL::compass_direction)$$,
                  $$sj_direction(ST_Scale(a.geom, 1e300, 1), ST_Scale(b.geom, 1e300, 1)) = 'S'$$,
                  $$sj_direction(a.b, b.b) = 'N' AND sj_direction(a.corner, b.corner) = 'N'$$,
                  $$sj_direction(a.b, b.b) = ALL ('{N,S}')$$,
                  $$sj_direction(a.b, b.b) = sj_direction(a.corner, b.corner)$$]) clause,
     compare('SELECT a.id, b.id FROM cell a JOIN cell b ON ' || clause) c;

-- Each scan has its own directions.
SELECT * FROM compare($$SELECT d, (SELECT count(*) FROM cell a JOIN cell b ON sj_direction(a.b, b.b) = d)
                        FROM unnest(enum_range(NULL::compass_direction)) d$$);

-- Every join type, with NULL and EMPTY: in memory, spilled, and spilled in parallel.
CREATE TABLE spread AS
SELECT id + 1000 * copy AS id, ST_Translate(geom, copy * 20, copy) AS geom FROM thing, generate_series(0, 1) copy;
ANALYZE spread;
CREATE VIEW join_types AS
SELECT c.*
FROM (VALUES ('SELECT a.id, b.id FROM spread a JOIN spread b ON %s', NULL),
             ('SELECT a.id, b.id FROM spread a LEFT JOIN spread b ON %s', NULL),
             ('SELECT a.id, b.id FROM spread a FULL JOIN spread b ON %s',
              'SELECT a.id, b.id FROM spread a LEFT JOIN spread b ON %1$s UNION ALL
               SELECT NULL, b.id FROM spread b WHERE NOT EXISTS (SELECT FROM spread a WHERE %1$s)'),
             ('SELECT a.id FROM spread a WHERE EXISTS (SELECT FROM spread b WHERE %s)', NULL),
             ('SELECT b.id FROM spread b WHERE NOT EXISTS (SELECT FROM spread a WHERE %s)', NULL)) q(query, oracle),
     (VALUES ($$sj_direction(a.geom, b.geom) IN ('N', 'SW-W') AND a.id % 9 = b.id % 9$$)) v(clause),
     compare(format(query, clause), format(oracle, clause)) c;
SELECT * FROM join_types;
SET work_mem = '64kB';
SELECT * FROM join_types;
-- EXPLAIN adds up the memory of all processes, and the limit is for each.
SET max_parallel_workers_per_gather = 0;
SELECT (node->>'Disk Usage')::int > 0 AS spills, (node->>'Partitions')::int > 1 AS is_cut,
       (node->>'Peak Memory Usage')::int <= 128 AS is_within_limit
FROM our_nodes($$SELECT FROM spread a JOIN spread b ON sj_direction(a.geom, b.geom) = 'N'$$, 'ANALYZE') node;
RESET max_parallel_workers_per_gather;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SELECT * FROM join_types;
RESET ALL;

-- Beside a distance, a direction drives only if the named algorithm needs it to.
CREATE VIEW drivers AS
SELECT distance, plan LIKE 'direction%' AS by_direction, rows, same
FROM unnest(ARRAY[0.1, 100]) distance,
     compare(format($$SELECT a.id, b.id FROM thing a JOIN square b
                      ON sj_direction(a.geom, b.geom) = 'W' AND ST_DWithin(a.geom, b.geom, %s)$$, distance));
SELECT * FROM drivers;
SET spatial_join.algorithm = direction;
SELECT * FROM drivers;
SET spatial_join.algorithm = pbsm;
SELECT * FROM drivers;
SELECT * FROM compare($$SELECT a.id, b.id FROM cell a JOIN cell b ON sj_direction(a.b, b.b) = 'N'$$);
RESET spatial_join.algorithm;

-- Star connections of stars, and cycles, are trees of joins.
SELECT * FROM compare($$
    SELECT c1.id, a1.id, c2.id, a2.id FROM cell c1, cell a1, cell c2, cell a2
    WHERE sj_direction(a1.b, c1.b) = 'weak-N' AND sj_direction(c1.b, c2.b) = 'W' AND sj_direction(c2.b, a2.b) = 'weak-E'$$);
SELECT * FROM compare($$
    SELECT a.id, b.id, c.id FROM cell a, cell b, cell c
    WHERE sj_direction(a.b, b.b) = 'N' AND sj_direction(b.b, c.b) = 'E' AND sj_direction(c.b, a.b) = 'SW'$$);

-- As predicates of the functions, whatever the search path.
SET search_path = '';
SELECT count(*) FROM public.sj_join('SELECT id, b FROM public.cell', 'SELECT id, geom FROM public.cell', 'WEAK-n',
                                    algorithm => 'direction');
RESET search_path;
SELECT * FROM sj_top_k('SELECT id, geom FROM square', 'SELECT id, geom FROM square', 2, 'ne');
SELECT * FROM sj_join('SELECT id, b FROM cell', 'SELECT id, b FROM cell', 'N', algorithm => 'pbsm');
SELECT * FROM sj_join('SELECT id, b FROM cell', 'SELECT id, b FROM cell', algorithm => 'direction');

-- The planner left alone takes a search for the rows with nothing to their north-east. Stock's loop
-- might find each match early, but need not.
RESET spatial_join.force;
RESET spatial_join.algorithm;
CREATE TEMP TABLE town AS SELECT n AS id, point(n * 0.618034 % 1, n * 0.414214 % 1) AS spot FROM generate_series(1, 20000) n;
ANALYZE town;
SELECT further, node->>'Algorithm' AS algorithm, node->>'Join Type' AS join_type
FROM unnest(ARRAY['true', 'b.id % 9 > a.id % 9']) further,
     our_nodes('SELECT FROM town a WHERE NOT EXISTS (SELECT FROM town b WHERE sj_direction(b.spot, a.spot) = ''NE'' AND ' || further || ')') node;

DROP VIEW join_types, drivers;
DROP TABLE cell, spread;
DROP DOMAIN spot;
DROP FUNCTION parts, by_rule;
