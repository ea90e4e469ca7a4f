-- A user's expressions run on the rows that stock runs them on, and subqueries see each new parameter.
CREATE TABLE a AS SELECT i AS id, i % 4 AS n, ST_Point(i % 20, i / 20) AS geom FROM generate_series(1, 400) i;
CREATE TABLE b AS SELECT i AS id, i % 7 AS k, ST_Expand(ST_Point(i % 10 * 2, i / 10 * 2), 1) AS geom FROM generate_series(1, 100) i;
CREATE TABLE banned AS SELECT g, k FROM generate_series(1, 4) g, generate_series(0, 11) k WHERE (k + g) % 3 = 0;
ANALYZE a, b, banned;

SELECT name, compare.*
FROM (VALUES
    ('hashed subplan under rescans', $$SELECT g, (SELECT count(*) FROM a JOIN b ON ST_Intersects(a.geom, b.geom)
        AND a.n + b.k NOT IN (SELECT k FROM banned WHERE banned.g = o.g)) FROM generate_series(1, 4) o(g)$$),
    ('subplan in the distance', $$SELECT g, (SELECT count(*) FROM a JOIN b ON ST_DWithin(a.geom, b.geom,
        (a.n IN (SELECT k FROM banned WHERE banned.g = o.g))::int)) FROM generate_series(1, 4) o(g)$$),
    ('subplan in a search filter', $$SELECT a.id, n.id FROM a, LATERAL (SELECT b.id FROM b
        WHERE NOT EXISTS (SELECT FROM b c WHERE c.id = 3 AND ST_Crosses(c.geom, ST_ShortestLine(a.geom, b.geom)) OFFSET 0)
        ORDER BY b.geom <-> a.geom, b.id LIMIT 1) n$$),
    ('radius behind a filter', $$SELECT a.id, n.id FROM a LEFT JOIN LATERAL (SELECT b.id FROM b
        WHERE b.id % 3 + 1 = a.n AND ST_DWithin(a.geom, b.geom, 10 / a.n) ORDER BY b.geom <-> a.geom, b.id LIMIT 1) n ON true$$),
    ('radius behind a gate', $$SELECT a.id, n.id FROM a LEFT JOIN LATERAL (SELECT b.id FROM b
        WHERE a.n > 0 AND ST_DWithin(a.geom, b.geom, 10 / a.n) ORDER BY b.geom <-> a.geom, b.id LIMIT 1) n ON true$$),
    ('NaN radius', $$SELECT a.id, n.id FROM a JOIN LATERAL (SELECT b.id FROM b
        WHERE ST_DWithin(a.geom, b.geom, 'NaN') ORDER BY b.geom <-> a.geom LIMIT 1) n ON true$$),
    ('no outer row', $$SELECT a.id, n.id FROM a, LATERAL (SELECT b.id FROM b
        ORDER BY ST_Translate(b.geom, 1 / b.k, 0) <-> a.geom LIMIT 1) n WHERE a.id + 0 < 0$$),
    ('row locks', $$SELECT a.id, n.id FROM a, LATERAL (SELECT b.id FROM b
        WHERE EXISTS (SELECT FROM banned s WHERE s.k = b.k FOR UPDATE) ORDER BY b.geom <-> a.geom, b.id LIMIT 1) n$$)
) each(name, query), compare(query);

-- A stable distance is not run while planning.
CREATE FUNCTION failing_radius() RETURNS float8 LANGUAGE plpgsql STABLE AS $$ BEGIN RETURN 1 / 0; END $$;
SET spatial_join.force = on;
SELECT node->>'Join Type' AS join_type FROM our_nodes('SELECT FROM a JOIN b ON ST_DWithin(a.geom, b.geom, failing_radius())') node;
RESET spatial_join.force;

-- PostGIS skips an edge shorter than 1e-12 when it locates a point, and a row of this grid passes through one.
SELECT plan, rows > 0 AS has_rows, same FROM compare($$SELECT x, y
    FROM (SELECT ST_Segmentize('POLYGON((0 0,100 0,100 49.9999999999999,100 50.0000000000001,100 100,0 100,0 0))'::geometry, 2 + 0 * id) FROM a WHERE id = 1 OFFSET 0) zone(geom)
    JOIN (SELECT x, y, ST_Point(x, y) FROM generate_series(1, 99) x, generate_series(45, 55) y OFFSET 0) grid(x, y, geom)
    ON ST_Intersects(zone.geom, grid.geom)$$);

DROP FUNCTION failing_radius;
DROP TABLE a, b, banned;
