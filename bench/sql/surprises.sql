-- Statements whose estimates do not show what will happen when they run.

-- One page of a join whose limit stands a query level above it. Stock's loop is in order, and stops early.
-- name: page_of_counted_view
SELECT * FROM counted ORDER BY id LIMIT 25;

-- name: page_of_tagged_view
SELECT * FROM tagged ORDER BY id LIMIT 25;

-- name: page_by_row_number
SELECT * FROM (SELECT f.id, row_number() OVER (ORDER BY f.id) n FROM fix f JOIN lot l ON ST_Intersects(l.geom, f.geom)) s WHERE n <= 25;

-- name: page_of_ordered_cte
WITH s AS MATERIALIZED (SELECT f.id FROM fix f JOIN lot l ON ST_Intersects(l.geom, f.geom) ORDER BY f.id) SELECT * FROM s LIMIT 25;

-- Callers that take only the first rows, and have no LIMIT to say so.
-- name: first_row_into
-- caller: into
SELECT f.id FROM fix f JOIN lot l ON ST_Intersects(l.geom, f.geom) ORDER BY f.id;

-- name: first_row_of_loop
-- caller: loop 1
SELECT f.id FROM fix f JOIN lot l ON ST_Intersects(l.geom, f.geom) ORDER BY f.id;

-- name: first_row_of_function
-- caller: function
SELECT f.id FROM fix f JOIN lot l ON ST_Intersects(l.geom, f.geom) ORDER BY f.id;

-- name: first_rows_of_cursor
-- caller: cursor 25
SELECT f.id FROM fix f JOIN lot l ON ST_Intersects(l.geom, f.geom) ORDER BY f.id;

-- Five rows where the planner expects hundreds or thousands. A temporary table rules out workers.
-- name: new_table_nearest
-- before: CREATE TEMP TABLE upload AS SELECT * FROM inbox
SELECT count(*), sum(u.id # n.id) FROM upload u, LATERAL (SELECT id FROM area a ORDER BY a.geom <-> u.geom LIMIT 1) n;

-- name: drained_nearest
SELECT count(*), sum(q.id * n.id) FROM inbox q, LATERAL (SELECT id FROM ping p ORDER BY p.geom <-> q.geom LIMIT 1) n;

-- name: drained_spgist
SELECT count(*), sum(q.id # p.id) FROM inbox q JOIN ping_spgist p ON ST_DWithin(p.geom, q.geom, 0.05);

-- name: drained_geography
SELECT count(*), sum(q.id # p.id) FROM inbox q JOIN ping_geog p ON ST_DWithin(p.geom, q.geom::geography, 1000);

-- name: drained_not_exists
SELECT count(*), sum(q.id) FROM inbox q WHERE NOT EXISTS (SELECT FROM ping p WHERE ST_DWithin(p.geom, q.geom, 0.01) AND p.id <> q.id);

-- The trigger keeps the plan that it made for the first insert.
-- name: trigger_after_bulk_load
-- before: CREATE TEMP TABLE arrival (LIKE fix)
-- before: CREATE TRIGGER locate AFTER INSERT ON arrival REFERENCING NEW TABLE arrived EXECUTE FUNCTION locate_arrivals()
-- before: SELECT arrive(30000)
SELECT arrive(5);

-- Many rows share a place, and another condition is what selects. Stock searches by that one.
-- name: ships_at_berths
-- gain: 2
SELECT count(*), sum(a.vessel # b.vessel) FROM ship a JOIN ship b ON a.vessel < b.vessel AND b.ts BETWEEN a.ts - interval '30 s' AND a.ts + interval '30 s' AND ST_DWithin(a.geom::geography, b.geom::geography, 200) WHERE a.vessel < 200 AND b.vessel < 200;

-- name: failed_geocodes
SELECT count(*), sum(hashtext(a.name)) FROM address a JOIN address b ON trim(a.name) = trim(b.name) AND ST_DWithin(a.geom, b.geom, 0.001);

-- Stock reads the documents of only the few rows that its index finds.
-- name: toasted_field
SELECT count(*), sum(s.id # a.id) FROM shop s LEFT JOIN asset a ON ST_DWithin(s.geom, a.geom, 0.005) AND a.doc ->> 'status' = 'active';

-- name: toasted_containment
SELECT count(*), sum(s.id # a.id) FROM shop s LEFT JOIN asset a ON ST_DWithin(s.geom, a.geom, 0.005) AND a.doc @> '{"status": "active"}';

-- Loops that look cheap, over tables that do not fit in 4MB.
-- name: batch_newer_than_statistics
-- gain: 2.5
SELECT count(*), sum(e.id # t.id) FROM event e JOIN tract t ON ST_Intersects(t.geom, e.geom) WHERE e.batch = 2;

-- name: nearest_in_52_partitions
-- gain: 2.5
SELECT count(*), sum(d.id # n.id) FROM depot d, LATERAL (SELECT id FROM week w ORDER BY w.geom <-> d.geom LIMIT 1) n;

-- name: page_of_nearest_ties_by_id
-- gain: 2.5
SELECT count(*), sum(v) FROM (SELECT s.id # n.id v FROM site s, LATERAL (SELECT id FROM site t ORDER BY t.geom <-> s.geom, t.id LIMIT 2) n ORDER BY s.id LIMIT 100) page;

-- Joins on which nothing can be gained, and whose rows take stock less time than watching them would.
-- name: quick_hash_join
SELECT count(*), sum(p.id) FROM ping p WHERE NOT EXISTS (SELECT FROM shop s WHERE s.id = p.id AND ST_Intersects(s.geom, p.geom));

-- Stock remembers the answer for each place, and so runs the filter far less often than there are rows.
-- name: memoized_nearest_with_filter
SELECT count(*), sum(copy # n.id) FROM depot d CROSS JOIN generate_series(1, 40) copy,
  LATERAL (SELECT id FROM ping p WHERE sqrt(p.id % 400) < 0.5 ORDER BY p.geom <-> d.geom LIMIT 3) n
  WHERE copy + d.id > 0 AND n.id + copy > 0;

-- The first rows all miss stock's cache, and say little of the others.
-- name: memoized_nearest
SELECT count(*), sum(copy # n.id) FROM depot d CROSS JOIN generate_series(1, 40) copy,
  LATERAL (SELECT id FROM ping p ORDER BY p.geom <-> d.geom LIMIT 3) n WHERE copy + d.id > 0 AND n.id + copy > 0;
