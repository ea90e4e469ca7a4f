-- sj_regions, and the regions of a shape and of a pair.
CREATE TEMP TABLE corner AS SELECT ST_Point(x, y) AS geom FROM generate_series(0, 3) x, generate_series(0, 1) y;
CREATE TEMP TABLE region AS SELECT * FROM sj_regions('TABLE corner; -- all', 4);
CREATE TEMP VIEW layout AS SELECT array_agg(bounds ORDER BY region) FROM region;
TABLE region;
SELECT * FROM sj_regions('SELECT point(1, 2)', 1);
SELECT * FROM sj_regions('SELECT box(point(0, n), point(1, n + 1)) FROM generate_series(1, 3) n', 3);

-- Clustered shapes are shared evenly, and their order and the memory limit change nothing.
CREATE TEMP TABLE crowd AS
SELECT n AS id, ST_Point(n % 3 * 40 + r * cos(n), r * sin(n)) AS geom
FROM generate_series(1, 4800) n, power(n * 0.618034::float8 - floor(n * 0.618034), 6) r;
CREATE TEMP TABLE cut AS SELECT array_agg(bounds ORDER BY region) FROM sj_regions('SELECT geom FROM crowd', 24);
SELECT count(*) AS regions, sum(count) AS copies, max(count) <= 210 AS is_even
FROM (SELECT count(*) FROM crowd, unnest(sj_reached_regions((TABLE cut), geom)) region GROUP BY region) loads;
SET work_mem = '64kB';
SELECT array_agg(bounds ORDER BY region)::text = (TABLE cut)::text AS is_same
FROM sj_regions('SELECT geom FROM crowd ORDER BY md5(id::text)', 24);
RESET work_mem;

-- A region has its west and south edges. A point beside a border has one copy.
SELECT shape, sj_reached_regions((TABLE layout), shape::geometry) AS reached,
       sj_reached_regions((TABLE layout), shape::geometry, 0.5) AS within_half,
       ARRAY(SELECT region FROM region WHERE sj_region_owns((TABLE layout), region, shape::geometry, shape::geometry)) AS owner
FROM unnest(ARRAY['POINT(1.5 0)', 'POINT(1.4999999999 0)', 'POINT(0 0)', 'POINT Z (1e30 -1e30 1)',
                  'LINESTRING(1 0, 1.5 0)', 'LINESTRING(2 0, 1e300 0)', 'POINT EMPTY', NULL]) shape;
SELECT sj_reached_regions((TABLE layout), point(1.5, 0)) AS point,
       sj_reached_regions((TABLE layout), box '(1,0),(2,1)') AS box,
       sj_reached_regions((TABLE layout), box '(-Infinity,0),(0,1)') AS unbounded,
       sj_reached_regions((TABLE layout), polygon '(2,0),(3,0),(3,1)') AS polygon,
       sj_reached_regions((TABLE layout), point(0, 0), 'Infinity') AS far;

-- The regions together find each pair once.
CREATE TEMP TABLE patch AS
SELECT n AS id, ST_Expand(ST_Point(n * 7 % 17 / 4.0, n * 5 % 9 / 4.0), n % 4 / 4.0) AS geom FROM generate_series(1, 60) n;
CREATE TEMP VIEW copies AS
SELECT a.id AS a, b.id AS b, sj_region_owns((TABLE layout), a.region, a.geom, b.geom) AS is_owned
FROM (SELECT *, unnest(sj_reached_regions((TABLE layout), geom)) AS region FROM patch) a
JOIN (SELECT *, unnest(sj_reached_regions((TABLE layout), geom, 0.75)) AS region FROM patch) b
  ON a.region = b.region AND ST_DWithin(a.geom, b.geom, 0.75);
SELECT (SELECT count(*) FROM patch a JOIN patch b ON ST_DWithin(a.geom, b.geom, 0.75)) AS pairs,
       count(*) FILTER (WHERE is_owned) AS owned, count(DISTINCT (a, b)) FILTER (WHERE is_owned) AS distinct_owned,
       count(*) AS copies
FROM copies;
SELECT sj_region_owns((TABLE layout), NULL, point(0, 0), point(0, 0)) AS no_region,
       sj_region_owns((TABLE layout), 1, point(0, 0), NULL::box) AS no_partner;

-- An array whose null was replaced is stored in another way.
CREATE TEMP TABLE mended AS SELECT (TABLE layout)[:3] || NULL::box AS regions;
SELECT sj_reached_regions(regions, point(3, 1)) FROM mended;
UPDATE mended SET regions[4] = (TABLE layout)[4];
SELECT sj_reached_regions(regions, point(3, 1)) FROM mended;

SELECT * FROM sj_regions('SELECT geom FROM corner, generate_series(1, 9) UNION ALL VALUES (NULL::geometry), (''POINT EMPTY'')', 9);
SELECT * FROM sj_regions('SELECT geom FROM corner WHERE false', 1);
SELECT * FROM sj_regions('TABLE corner', 0);
SELECT * FROM sj_regions('TABLE corner', -1);
SELECT * FROM sj_regions('TABLE corner', 1001);
SELECT * FROM sj_regions('TABLE corner', NULL);
SELECT * FROM sj_regions(NULL, 2);
SELECT * FROM sj_regions('TABLE crowd', 2);
SELECT * FROM sj_regions('SELECT geom::geography FROM corner', 2);
SELECT * FROM sj_regions('TABLE corner; TABLE corner', 2);
SELECT * FROM sj_regions('DELETE FROM corner RETURNING geom', 2);
SELECT sj_reached_regions((TABLE layout), 'POINT(0 0)');
SELECT sj_reached_regions((TABLE layout), point(0, 0), -1);
SELECT sj_reached_regions((TABLE layout), point(0, 0), NULL);
SELECT sj_reached_regions(NULL, point(0, 0));
SELECT sj_reached_regions('{}', point(0, 0));
SELECT sj_reached_regions((TABLE layout)[2:], point(0, 0));
SELECT sj_region_owns((TABLE layout), 5, point(0, 0), point(0, 0));
SELECT sj_region_owns((TABLE layout), 0, point(0, 0), point(0, 0));
SELECT sj_region_owns((TABLE layout), 1, point(0, 0), 7);
