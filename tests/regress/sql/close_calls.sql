-- PostGIS's first call and its cached calls disagree on some pairs. Ours is the cached answer, always.
CREATE TABLE zone AS SELECT n AS id, ST_Buffer(ST_Point(n * 3.1, 0.7), 1.3, 6) AS geom FROM generate_series(1, 4) n;
CREATE TABLE spoke AS
SELECT z.id * 1000 + n AS id, ST_Intersection(z.geom, ST_MakeLine(hub, ST_Translate(hub, 2 * cos(n), 2 * sin(n)))) AS geom
FROM zone z, ST_Centroid(z.geom) hub, generate_series(1, 400) n;
ANALYZE zone, spoke;

-- A loop over one zone makes cached calls, after a first call with the zone's center.
CREATE FUNCTION pg_temp.cached(clause text) RETURNS text LANGUAGE sql RETURN format(
    'SELECT z.id, x.id FROM zone z, LATERAL (
         SELECT s.id FROM (SELECT 0 AS id, ST_Expand(ST_Centroid(z.geom), 0.1) AS geom UNION ALL TABLE spoke OFFSET 0) s
         WHERE %s OFFSET 0) x WHERE x.id > 0', clause);
SELECT clause, count(DISTINCT c.plan) AS plans, count(DISTINCT c.rows) AS answers, bool_and(c.same) AS same
FROM unnest(ARRAY['ST_Contains(z.geom, s.geom)', 'ST_Within(s.geom, z.geom)', 'ST_Covers(z.geom, s.geom)',
                  'ST_ContainsProperly(z.geom, s.geom)']) clause,
     unnest('{probe,pbsm,sweep,s3j,hash}'::text[]) algorithm, unnest('{64kB,64MB}'::text[]) memory,
     compare(format('SELECT z.id, s.id FROM zone z JOIN spoke s ON %s /* %s %s */', clause,
                    set_config('spatial_join.algorithm', algorithm, true), set_config('work_mem', memory, true)),
             pg_temp.cached(clause)) c
GROUP BY 1 ORDER BY 1;

-- With one pair there is no second call, and yet the answer is the same.
SELECT count(*) AS pairs, count(*) FILTER (WHERE alone.rows <> (together.left_id IS NOT NULL)::int) AS differing
FROM spoke s
LEFT JOIN sj_join('TABLE zone', 'TABLE spoke', 'contains') together ON together.right_id = s.id,
LATERAL (SELECT count(*) AS rows FROM sj_join('TABLE zone', 'SELECT * FROM spoke WHERE id = ' || s.id, 'contains')) alone
WHERE s.id < 1100;
DROP TABLE zone, spoke;
