-- An infinite limit on a difference of times prunes nothing, not even an infinite time.
-- Before PostgreSQL 17 there is neither such an interval nor such a difference, so large ones stand in.
CREATE TABLE visit AS
SELECT n AS id, n % 5 AS site, ST_Point(n % 5, 0) AS geom, timestamp '2024-01-01' + n * interval '1 h' AS came, timestamp '2024-01-02' AS gone
FROM generate_series(1, 50) n;
SELECT current_setting('server_version_num')::int >= 170000 AS has_infinity \gset
UPDATE visit SET gone = CASE WHEN :'has_infinity' THEN 'infinity' ELSE '2500-01-01' END::timestamp WHERE id % 2 = 0;
ANALYZE visit;
SET spatial_join.algorithm = keyed;
SELECT condition, compare.*
FROM unnest(ARRAY[$$a.gone - b.came BETWEEN interval '-3 days' AND interval '%s'$$,
                  $$b.came - a.gone BETWEEN interval '-%s' AND interval '3 days'$$]) condition,
     compare('SELECT a.id, b.id FROM visit a JOIN visit b ON ST_DWithin(a.geom, b.geom, 0.5) AND a.site = b.site AND '
             || format(condition, CASE WHEN :'has_infinity' THEN 'infinity' ELSE '1000 years' END));
DROP TABLE visit;
