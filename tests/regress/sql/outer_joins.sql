-- From PostgreSQL 16 on, the planner marks each column with the outer joins that may null it, and
-- checks those marks in every node. These joins mix the marks, in every order that is legal.
CREATE TABLE tile AS
SELECT n AS id, n % 3 AS kind, box(point(n * 7 % 40, n * 11 % 30), point(n * 7 % 40 + 2, n * 11 % 30 + 1)) AS b
FROM generate_series(1, 60) n;
CREATE TABLE patch AS
SELECT n AS id, nullif(n % 4, 0) AS kind, box(point(n * 13 % 50, n * 3 % 20), point(n * 13 % 50 + 1, n * 3 % 20 + 3)) AS b
FROM generate_series(1, 40) n;
CREATE TABLE speck AS
SELECT n AS id, n % 2 AS kind, box(point(n * 5 % 47, n * 17 % 31), point(n * 5 % 47 + 1, n * 17 % 31 + 1)) AS b
FROM generate_series(1, 300) n;
ANALYZE tile, patch, speck;

CREATE TEMP TABLE shape (name text, joins int, query text);
INSERT INTO shape VALUES
('nullable key in the output', 1, 'SELECT t.id, p.id, p.b FROM tile t LEFT JOIN patch p ON t.b && p.b'),
('filter on the nullable side', 1,
 'SELECT t.id FROM tile t LEFT JOIN patch p ON t.b && p.b AND p.kind <> t.kind WHERE coalesce(p.kind, 1) = 1'),
('computed output', 1,
 'SELECT t.id + p.id, coalesce(p.kind, t.kind) FROM tile t FULL JOIN patch p ON t.b && p.b ORDER BY p.id * 2'),
('anti join that returns its nulls', 1,
 'SELECT t.id, p.id FROM tile t LEFT JOIN patch p ON t.b && p.b WHERE p.b IS NULL'),
('chain', 2,
 'SELECT t.id, p.id, s.id FROM tile t LEFT JOIN patch p ON t.b && p.b LEFT JOIN speck s ON p.b && s.b'),
('chain that is cheaper from its end', 2,
 'SELECT s.id, p.id, t.id, t.b FROM speck s LEFT JOIN patch p ON s.b && p.b LEFT JOIN tile t ON p.b && t.b AND t.id < 9'),
('nest', 2,
 'SELECT t.id, p.id, s.id FROM tile t LEFT JOIN (patch p LEFT JOIN speck s ON p.b && s.b) ON t.b && p.b'),
('nest that is cheaper from its start', 2,
 'SELECT t.id, p.b, s.id FROM tile t LEFT JOIN (patch p LEFT JOIN speck s ON p.b && s.b) ON t.b && p.b
  WHERE t.id < 4 AND coalesce(s.kind, 0) = 0'),
('full over full', 2,
 'SELECT t.id, p.id, s.id FROM tile t FULL JOIN patch p ON t.b && p.b FULL JOIN speck s ON coalesce(p.b, t.b) && s.b'),
('semi over left', 2,
 'SELECT t.id, p.id FROM tile t LEFT JOIN patch p ON t.b && p.b
  WHERE EXISTS (SELECT FROM speck s WHERE s.b && coalesce(p.b, t.b))'),
('placeholder from below', 1,
 'SELECT t.id, p.one, p.filled FROM tile t LEFT JOIN (SELECT b, 1 AS one, coalesce(kind, 9) AS filled FROM patch) p
  ON t.b && p.b AND p.filled > t.kind'),
('placeholder computed by the join', 2,
 'SELECT t.id, q.filled, q.id FROM tile t LEFT JOIN
    (SELECT p.b, s.id, coalesce(s.kind, p.kind, 9) AS filled FROM patch p LEFT JOIN speck s ON p.b && s.b) q ON t.b && q.b'),
('placeholder as the key', 2,
 'SELECT t.id, q.b FROM tile t LEFT JOIN
    (SELECT coalesce(s.b, p.b) AS b FROM patch p LEFT JOIN speck s ON p.b && s.b) q ON t.b && q.b'),
('whole rows', 1, 'SELECT t, p FROM tile t LEFT JOIN patch p ON t.b && p.b'),
('subquery on the nullable side', 1,
 'SELECT t.id, (SELECT count(*) FROM speck s WHERE s.id < p.id) FROM tile t LEFT JOIN patch p
  ON t.b && p.b AND t.id > (SELECT min(s.id) FROM speck s WHERE s.kind = p.kind)'),
('grouping sets', 1,
 'SELECT t.kind, p.kind, count(p.id) FROM tile t LEFT JOIN patch p ON t.b && p.b GROUP BY CUBE (1, 2)');

-- Stock has no full join on such a clause. It gets one as a union.
CREATE TEMP VIEW tile_and_patch AS
SELECT t.id AS t_id, t.kind AS t_kind, t.b AS t_b, p.id, p.kind, p.b FROM tile t LEFT JOIN patch p ON t.b && p.b
UNION ALL SELECT NULL, NULL, NULL, p.* FROM patch p WHERE NOT EXISTS (SELECT FROM tile t WHERE t.b && p.b);
CREATE TEMP TABLE oracle (name text, oracle text);
INSERT INTO oracle VALUES
('computed output', 'SELECT t_id + id, coalesce(kind, t_kind) FROM tile_and_patch'),
('full over full',
 'SELECT t_id, q.id, s.id FROM tile_and_patch q LEFT JOIN speck s ON coalesce(q.b, t_b) && s.b UNION ALL
  SELECT NULL, NULL, id FROM speck s WHERE NOT EXISTS (SELECT FROM tile_and_patch q WHERE coalesce(q.b, t_b) && s.b)');

SELECT name, cardinality(string_to_array(plan, ',')) = joins AND plan <> 'declined' AS taken, rows, same
FROM (SELECT * FROM shape LEFT JOIN oracle USING (name) ORDER BY name) shapes, compare(query, oracle);

-- The marks also decide how EXPLAIN finds a column's name.
SET spatial_join.force = on;
SELECT count(*) = sum(joins) FILTER (WHERE n = 1) AS printable
FROM shape, our_nodes(query, 'VERBOSE') WITH ORDINALITY nodes (node, n);

DROP VIEW tile_and_patch;
DROP TABLE tile, patch, speck;
