-- A million by a million points within 100 m and 5 minutes. Each rival leaves stock one kind of index.

-- name: million_space_time
-- gain: 10
-- patience: 5
-- rival: DROP INDEX taxi_space, taxi_time, phone_space, phone_time, phone_time_space
-- rival: DROP INDEX taxi_space, taxi_time, phone_space, phone_time, phone_space_time
-- rival: DROP INDEX taxi_time, phone_time, phone_space_time, phone_time_space
-- rival: DROP INDEX taxi_space, phone_space, phone_space_time, phone_time_space
SELECT count(*), sum(t.id # p.id) FROM taxi t JOIN phone p ON ST_DWithin(t.geom, p.geom, 100) AND p.ts BETWEEN t.ts - interval '5 min' AND t.ts + interval '5 min';
