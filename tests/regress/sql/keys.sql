-- Equalities and ranges between the sides prune candidates, whatever their types and spelling.
CREATE TABLE fix AS
SELECT n AS id, n % 7 AS vehicle, (n % 5)::int8 AS fleet, 'v' || n % 3 AS label, (n % 11) / 3.0::float4 AS speed,
       timestamp '2024-01-01' + n * 37 % 500 * interval '1 h' AS ts, date '2024-01-01' + n % 20 AS day,
       timestamptz '2024-01-01 00:00+00' + n * interval '10 s' AS seen, ST_Point(n * 7 % 23, n * 11 % 19) AS geom
FROM generate_series(1, 500) n;
INSERT INTO fix VALUES (-1, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'POINT(1 1)'),
    (-2, 1, 1, 'v1', 'NaN', 'infinity', 'infinity', '2024-01-01 00:00+00', 'POINT(1 1)'),
    (-3, 1, 1, 'v1', 'Infinity', '-infinity', '-infinity', '2024-01-01 00:00+00', 'POINT(1 1)'),
    (-4, 1, 1, 'v1', 1, '2024-01-02', '2024-01-02', '2024-01-01 00:00+00', NULL);
ANALYZE fix;
SET spatial_join.algorithm = keyed;
SET spatial_join.force = on;

CREATE TEMP TABLE conditions(condition) AS VALUES
    ('a.vehicle = b.vehicle'), ('a.vehicle = b.fleet'), ('a.label = b.label AND a.fleet = b.fleet'), ('a.ts::date = b.day'),
    ('b.id BETWEEN a.id + 1 AND a.id + 30'), ($$b.ts BETWEEN a.ts - interval '5 h' AND a.ts + interval '5 h'$$),
    ($$a.vehicle = b.vehicle AND b.ts >= a.ts AND b.ts < a.ts + interval '2 days'$$),
    ('a.ts >= b.day AND a.ts <= b.day + 1'), ('a.speed >= b.speed AND a.speed <= b.speed + 0.5'),
    ('a.id <= b.id + 9 AND b.id <= a.id + 20'), ('abs(a.id - b.id) <= 23'), ('abs(a.speed - b.speed) < 0.4'),
    ('abs(extract(epoch FROM a.seen - b.seen)) <= 230'), ($$a.seen - b.seen BETWEEN interval '1 min' AND interval '5 min'$$);

SELECT condition, compare.*, (node->>'Candidates')::int < 0.6 * (everything->>'Candidates')::int AS prunes
FROM conditions, concat('SELECT a.id, b.id FROM fix a JOIN fix b ON ST_DWithin(a.geom, b.geom, 3)') spatial,
     concat(spatial, ' AND ', condition) query, compare(query), our_nodes(query, 'ANALYZE') node, our_nodes(spatial, 'ANALYZE') everything;

SELECT condition, compare.*
FROM conditions, compare('SELECT a.id, n.id FROM fix a LEFT JOIN LATERAL (SELECT b.id FROM fix b WHERE ' || condition
                         || ' ORDER BY b.geom <-> a.geom, b.id LIMIT 2) n ON true');

-- These cannot prune: one is open at an end, one could fail, and a time zone lies between the types of one.
SELECT condition, compare.*
FROM (VALUES ('a.id < b.id'), ('a.vehicle <> 0 AND 14 / a.vehicle = b.vehicle + 0 * a.id'), ($$a.seen BETWEEN b.ts AND b.ts + interval '1 h'$$)) each(condition),
     compare('SELECT a.id, b.id FROM fix a JOIN fix b ON ST_DWithin(a.geom, b.geom, 1) AND ' || condition);

-- Every join type, in little memory.
SET work_mem = '64kB';
SELECT compare.*
FROM unnest(ARRAY['SELECT a.id, b.id FROM fix a LEFT JOIN fix b ON %s', 'SELECT a.id, b.id FROM fix a FULL JOIN fix b ON %s',
                  'SELECT id FROM fix a WHERE EXISTS (SELECT FROM fix b WHERE %s)', 'SELECT id FROM fix a WHERE NOT EXISTS (SELECT FROM fix b WHERE %s)']) form,
     compare(format(form, 'ST_DWithin(a.geom, b.geom, 3) AND a.vehicle = b.vehicle AND b.id BETWEEN a.id + 1 AND a.id + 50'));
DROP TABLE fix;
