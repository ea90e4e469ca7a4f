-- Steps that take many rows at once: the sieve, comparisons between the sides, and gathered columns.
CREATE TABLE stop AS
SELECT n AS id, (n % 7 - 3)::int2 AS small, nullif(n % 7 - 3, 0) AS medium, (n % 7 - 3) * 5000000000 AS big,
       date '2000-01-01' + n % 7 - 3 AS day, timestamp '2000-01-01' + (n % 7 - 3) * interval '20 h' AS clock,
       CASE WHEN n % 3 > 0 THEN repeat('x', n % 40) END AS note,
       ST_Point(n * 0.618034 % 50, n * 4.14214 % 50, 4326)::geometry(Point, 4326) AS geom
FROM generate_series(1, 80000) n;
CREATE TABLE site AS SELECT id, small, medium, big, day, clock, note, ST_Buffer(geom, 0.3) AS geom FROM stop WHERE id % 997 = 0;
CREATE INDEX ON stop USING gist (geom);
CREATE INDEX ON stop USING gist ((geom::geography));
CREATE TABLE bare AS TABLE stop;
ANALYZE stop, site, bare;
SET spatial_join.algorithm = probe;
SET max_parallel_workers_per_gather = 0;

-- Few rows of a long scan are near a site. Stock gets the copy that has indexes.
SELECT name, c.*
FROM (VALUES
    ('inner', 'SELECT a.note AS a, b.note, b.id FROM site a JOIN %s b ON ST_Intersects(a.geom, b.geom)'),
    ('distance', 'SELECT a.id AS a, b.id FROM site a LEFT JOIN %s b ON ST_DWithin(a.geom, b.geom, 0.2)'),
    ('anti', 'SELECT a.id FROM site a WHERE NOT EXISTS (SELECT FROM %s b WHERE ST_Contains(a.geom, b.geom) AND b.id < 9000)'),
    ('cast', 'SELECT a.id AS a, b.* FROM site a JOIN %s b ON ST_DWithin(ST_Centroid(a.geom)::geography, b.geom::geography, 30000)'),
    ('late match', 'SELECT a.id AS a, b.id FROM site a JOIN %s b ON ST_Intersects(a.geom, b.geom) WHERE b.id > 79000'),
    ('no columns', 'SELECT count(*) FROM site a JOIN %s b ON ST_Intersects(a.geom, b.geom)')
) form(name, query), compare(format(query, 'bare'), format(query, 'stop')) c;

SELECT condition, c.*
FROM unnest(ARRAY['a.id < b.id', 'b.id <= a.id', 'a.small > b.medium', 'b.small >= a.big', 'a.medium <> b.medium', 'a.day < b.day',
                  'a.clock >= b.clock', 'a.day <> b.clock', 'a.small < a.medium + 1 AND a.id > b.id',
                  'a.small <> b.small AND 6 / (a.small - b.small) > 1']) condition,
     compare('SELECT a.id AS a, b.id FROM site a LEFT JOIN stop b ON ST_Intersects(a.geom, b.geom) AND ' || condition) c;

-- A comparison counts as a join filter.
SET spatial_join.force = on;
SELECT (node->'Rows Removed by Join Filter')::int = count(*) FILTER (WHERE a.id >= b.id) AS removed,
       (node->'Candidates')::int = count(*) AS candidates
FROM our_nodes('SELECT FROM site a JOIN bare b ON ST_Intersects(a.geom, b.geom) AND a.id < b.id', 'ANALYZE') node,
     site a JOIN stop b ON a.geom && b.geom
GROUP BY node;

-- A rescan drops the rows that were gathered.
SELECT * FROM compare('SELECT n, (SELECT count(*) FROM (SELECT b.id FROM site a JOIN stop b ON ST_Intersects(a.geom, b.geom) LIMIT n) q)
                       FROM unnest(''{100, 100000, 150, 100000}''::int[]) n');

-- A row that the sieve would stop still shows its SRID, so the inputs have one in common.
ALTER TABLE bare ALTER geom TYPE geometry USING ST_SetSRID(ST_Translate(geom, 100, 0), CASE id WHEN 70001 THEN 4326 ELSE 3857 END);
SELECT count(*) FROM site a JOIN bare b ON ST_Intersects(a.geom, b.geom);
DROP TABLE stop, site, bare;
