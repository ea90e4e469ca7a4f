-- What a node must leave as it is: inputs that allow one reader, orders, and cursors.
SET jit = off;
SET max_parallel_workers_per_gather = 0;
CREATE TABLE road AS
SELECT n AS id, ST_Point(n % 40 * 10, n / 40 * 10) AS head, ST_Point(n % 40 * 10 + 10, n / 40 * 10) AS tail FROM generate_series(0, 1199) n;
ANALYZE road;

-- Each arm of an OR reads both sides, which a work table does not allow.
SELECT condition, c.*
FROM unnest(ARRAY['ST_Intersects(r.geom, road.head)', 'ST_Intersects(r.geom, road.head) OR ST_Intersects(r.geom, road.tail)']) condition,
     left_alone(format('WITH RECURSIVE r AS (SELECT id, tail AS geom, 0 AS depth FROM road WHERE id %% 10 = 5
                        UNION ALL SELECT road.id, road.tail, depth + 1 FROM r JOIN road ON %s WHERE depth < 2) TABLE r', condition)) c;

-- A lookup orders by one distance, and so leaves an index that orders by two alone.
CREATE EXTENSION btree_gist;
CREATE TABLE reading AS
SELECT station * 100 + depth AS id, ST_Point(station % 10 * 40, station / 10 * 40) AS geom, depth::float8
FROM generate_series(0, 49) station, generate_series(0, 19) depth;
CREATE INDEX ON reading USING gist (geom, depth);
ANALYZE reading;
SELECT keys, c.*
FROM (VALUES ('r.geom', ''), ('r.id', ', r.depth <-> (road.id % 20 + 0.1::float8)'), ('r.id', ', r.id')) _(output, keys),
     left_alone(format('SELECT id, (SELECT %s FROM reading r ORDER BY r.geom <-> ST_Translate(head, 1, 2)%s LIMIT 1) FROM road', output, keys)) c;
DROP TABLE reading;
DROP EXTENSION btree_gist;

-- A subquery that runs once keeps its scan, which can go back and has a current row.
CREATE VIEW crossing WITH (security_barrier) AS
SELECT id FROM road WHERE ST_DWithin(head, (SELECT head FROM road WHERE id = 5), 10);
BEGIN;
DECLARE c CURSOR FOR TABLE crossing;
MOVE 3 IN c;
FETCH PRIOR FROM c;
UPDATE road SET id = id WHERE CURRENT OF c RETURNING id;
COMMIT;
DROP VIEW crossing;

-- Every setting that changes plans reaches a prepared statement.
PREPARE near AS SELECT count(*) FROM road a JOIN road b ON ST_DWithin(a.head, b.tail, 1);
CREATE UNIQUE INDEX ON road (id);
CREATE INDEX ON road USING gist (tail);
PREPARE one AS SELECT count(*) FROM road a JOIN road b ON a.head && b.tail WHERE a.id = 1;
CREATE TEMP VIEW plans AS
SELECT (SELECT node->>'Algorithm' FROM our_nodes('EXECUTE near') node) AS near,
       (SELECT count(*) FROM our_nodes('EXECUTE one')) AS one;
TABLE plans;
SET spatial_join.algorithm = s3j;
TABLE plans;
SET spatial_join.force = on;
TABLE plans;
BEGIN;
SET LOCAL spatial_join.enabled = off;
TABLE plans;
ROLLBACK;
TABLE plans;
RESET spatial_join.force;
RESET spatial_join.algorithm;

-- A condition that prunes drives, never the negation beside it.
CREATE TABLE strip AS SELECT id, ST_Buffer(ST_MakeLine(head, tail), 6) AS geom FROM road WHERE id < 300;
ANALYZE strip;
SET spatial_join.force = on;
SELECT node->>'Spatial Cond' AS driver, c.*
FROM unnest(ARRAY['NOT ST_Touches(s.geom, r.head) AND ST_Intersects(s.geom, r.head)',
                  'ST_Disjoint(s.geom, r.head) AND ST_DWithin(s.geom, r.head, 5)',
                  'NOT ST_Touches(s.geom, r.head) AND (ST_Intersects(s.geom, r.head) OR ST_Intersects(s.geom, r.tail))']) condition,
     format('SELECT s.id, r.id FROM strip s JOIN road r ON %s WHERE r.id < 300', condition) query,
     our_nodes(query) node, against_stock(query) c;
RESET spatial_join.force;

-- An OR gets a node for each of at most eight arms.
SELECT arms, c.*
FROM unnest(ARRAY[8, 9]) arms,
     compare((SELECT 'SELECT a.id, b.id FROM road a JOIN road b ON a.id < 40 AND b.id < 40 AND ('
                     || string_agg(format('ST_DWithin(a.head, b.tail, %s)', n * 3), ' OR ') || ')' FROM generate_series(1, arms) n)) c;
DROP TABLE road, strip;
