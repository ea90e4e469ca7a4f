CREATE TABLE nothing (LIKE thing);
CREATE TABLE only_nulls AS SELECT * FROM thing WHERE id IN (-1, -2);
ANALYZE nothing, only_nulls;

CREATE TEMP TABLE form (name text, query text, oracle text);
INSERT INTO form VALUES
    ('inner', 'SELECT a.id, b.id FROM %1$s a JOIN %2$s b ON %3$s', NULL),
    ('left', 'SELECT a.id, b.id FROM %1$s a LEFT JOIN %2$s b ON %3$s', NULL),
    ('right', 'SELECT a.id, b.id FROM %1$s a RIGHT JOIN %2$s b ON %3$s', NULL),
    ('full', 'SELECT a.id, b.id FROM %1$s a FULL JOIN %2$s b ON %3$s',
     'SELECT a.id, b.id FROM %1$s a LEFT JOIN %2$s b ON %3$s
      UNION ALL SELECT NULL, b.id FROM %2$s b WHERE NOT EXISTS (SELECT FROM %1$s a WHERE %3$s)'),
    ('semi', 'SELECT a.id FROM %1$s a WHERE EXISTS (SELECT FROM %2$s b WHERE %3$s)', NULL),
    ('anti', 'SELECT a.id FROM %1$s a WHERE NOT EXISTS (SELECT FROM %2$s b WHERE %3$s)', NULL);
SET spatial_join.algorithm = probe;
SET spatial_join.force = on;

-- Each side is built in turn, and each is empty in turn.
SELECT name, a, b, node->>'Build Side' AS build, c.*
FROM form, (VALUES ('square', 'thing'), ('thing', 'square'), ('square', 'nothing'), ('nothing', 'square'),
                   ('only_nulls', 'square')) tables(a, b),
     format(query, a, b, 'ST_Contains(a.geom, b.geom)') sql, our_nodes(sql) node,
     compare(sql, format(oracle, a, b, 'ST_Contains(a.geom, b.geom)')) c
ORDER BY 1, 2, 3;

-- ON decides what matches, and WHERE what stays.
SELECT rest, c.*
FROM unnest(ARRAY['AND s.kind = t.kind', 'AND s.kind = 3', 'AND t.kind = 3', 'WHERE coalesce(t.kind, 3) = 3',
                  'WHERE t.id IS NULL', 'WHERE t.geom IS NULL OR ST_Touches(s.geom, t.geom)']) rest,
     compare('SELECT s.id, t.id FROM square s LEFT JOIN thing t ON ST_Intersects(s.geom, t.geom) ' || rest) c;
SELECT * FROM compare('SELECT s.id, t.id FROM square s LEFT JOIN thing t ON s.kind = t.kind
                       WHERE coalesce(ST_Intersects(s.geom, t.geom), true)');

-- A constant on the nullable side must become null too.
SELECT * FROM compare('SELECT s.id, t.one FROM square s
                       LEFT JOIN (SELECT 1 AS one, coalesce(geom, ''POINT(2 2)'') AS geom FROM thing) t
                       ON ST_Contains(s.geom, t.geom)');

-- Self joins and chains.
SELECT * FROM compare('SELECT a, b FROM square a JOIN square b ON ST_Touches(a.geom, b.geom) AND a.id < b.id');
SET join_collapse_limit = 1;
SELECT * FROM compare('SELECT a.id, b.id, c.id, d.id FROM square a JOIN thing b ON ST_Contains(a.geom, b.geom)
                       LEFT JOIN thing c ON ST_DWithin(b.geom, c.geom, 1) AND b.id <> c.id
                       JOIN square d ON ST_Touches(a.geom, d.geom) AND d.kind < 3');
DROP TABLE nothing, only_nulls;
