-- Ordinary statements of a production database: pages, queues, views, other indexes.

-- name: page_latest
SELECT sum(id), sum(z) FROM (SELECT p.id, z.id z FROM pt p JOIN zone z ON ST_Intersects(z.geom, p.geom) WHERE z.state_id IN (5, 20) ORDER BY p.ts DESC LIMIT 50) s;

-- name: page_exists
SELECT sum(id) FROM (SELECT b.id FROM bldg b WHERE b.id > 1000 AND EXISTS (SELECT 1 FROM lot l WHERE l.cat = 3 AND ST_Intersects(l.geom, b.geom)) ORDER BY b.id LIMIT 100) s;

-- name: page_left_is_null
SELECT sum(id) FROM (SELECT p.id FROM pt p LEFT JOIN lot l ON ST_Intersects(l.geom, p.geom) WHERE l.id IS NULL ORDER BY p.id LIMIT 100) s;

-- name: page_grouped
SELECT sum(id), sum(n) FROM (SELECT t.id, count(p.id) n FROM town t LEFT JOIN pt p ON ST_DWithin(t.geom, p.geom, 0.01) GROUP BY t.id ORDER BY t.id LIMIT 25) s;

-- name: page_size_from_settings
SELECT sum(id) FROM (SELECT p.id FROM pt p JOIN zone z ON ST_Intersects(z.geom, p.geom) ORDER BY p.id LIMIT (SELECT 20)) s;

-- name: page_of_cte
WITH hit AS MATERIALIZED (SELECT b.id FROM bldg b JOIN lot l ON ST_Intersects(l.geom, b.geom)) SELECT count(*) FROM (SELECT * FROM hit LIMIT 20) s;

-- name: page_union_all
SELECT count(*) FROM (SELECT p.id FROM pt p JOIN zone z ON ST_Intersects(z.geom, p.geom) UNION ALL SELECT b.id FROM bldg b JOIN lot l ON ST_Intersects(l.geom, b.geom) LIMIT 20) s;

-- name: any_overlap
SELECT EXISTS (SELECT 1 FROM lot a JOIN lot b ON a.id < b.id AND ST_Intersects(a.geom, b.geom) AND a.cat = b.cat AND NOT ST_Touches(a.geom, b.geom));

-- name: tile_counts
SELECT count(*), sum(n) FROM (SELECT z.id, count(p.id) n FROM zone z LEFT JOIN pt p ON ST_Intersects(z.geom, p.geom) WHERE z.geom && ST_Transform(ST_TileEnvelope(8, 60, 97), 4326) GROUP BY z.id) s;

-- name: wide_rows_all_columns
SELECT count(*), sum(length(l::text)) FROM store s JOIN listing l ON ST_DWithin(s.geom, l.geom, 0.01);

-- name: jsonb_filter
SELECT count(*) FROM store s JOIN asset a ON ST_DWithin(s.geom, a.geom, 0.003) WHERE a.doc ->> 'status' <> 'retired';

-- name: jsonb_filter_nearest
SELECT sum(n.id) FROM store s, LATERAL (SELECT a.id FROM asset a WHERE a.doc ->> 'status' <> 'retired' ORDER BY a.geom <-> s.geom LIMIT 1) n;

-- name: text_search_filter
SELECT count(*) FROM store s JOIN listing l ON ST_DWithin(s.geom, l.geom, 0.003) WHERE l.body NOT ILIKE '%abc%';

-- name: view_computed_column
SELECT count(*), round(sum(l.m2)) FROM town t LEFT JOIN v_lot l ON ST_Intersects(l.geom, t.geom);

-- name: view_on_view_day
SELECT count(*), sum(zone_id), sum(town_id) FROM v_served WHERE ts::date = '2024-03-05';

-- name: weeks_same_hour
SELECT count(*) FROM pt_s e JOIN pt_week w ON ST_DWithin(e.geom, w.geom, 0.05) AND w.ts BETWEEN e.ts - interval '1 hour' AND e.ts WHERE e.id < 3000;

-- name: weeks_last_visit
SELECT count(n.ts), max(n.ts) FROM store s LEFT JOIN LATERAL (SELECT w.ts FROM pt_week w WHERE ST_DWithin(w.geom, s.geom, 0.05) ORDER BY w.ts DESC LIMIT 1) n ON true WHERE s.cat = 0;

-- name: since_watermark
SELECT count(*) FROM pt p JOIN lot l ON ST_Intersects(l.geom, p.geom) WHERE p.id > (SELECT max(id) - 50 FROM pt);

-- name: spgist_stores
SELECT count(*) FROM store s JOIN pt_spgist p ON ST_DWithin(s.geom, p.geom, 0.002);

-- name: brin_zones
SELECT count(*) FROM zone z JOIN pt_brin p ON ST_Intersects(z.geom, p.geom) WHERE z.state_id = 7;

-- name: composite_upload
SELECT count(*) FROM upload u JOIN pt_tenant p ON p.cat = 3 AND ST_DWithin(u.geom, p.geom, 0.05);

-- name: partial_upload
SELECT count(*) FROM upload u JOIN pt_partial p ON NOT p.deleted AND ST_DWithin(u.geom, p.geom, 0.01);

-- name: lonlat_queue
SELECT count(*) FROM queue q JOIN pt_lonlat p ON ST_DWithin(q.geom, ST_SetSRID(ST_MakePoint(lon, lat), 4326), 0.002);

-- name: geography_index_upload
SELECT count(*) FROM upload u JOIN pt_merc p ON near(u.geom, p.geom, 1000);

-- name: subdivided_exists
SELECT count(*) FROM pt_s p WHERE EXISTS (SELECT 1 FROM zone_sub z WHERE z.state_id = 20 AND ST_Intersects(z.geom, p.geom));

-- name: queue_nearest
SELECT sum(n.id) FROM queue q, LATERAL (SELECT p.id FROM pt p ORDER BY p.geom <-> q.geom LIMIT 1) n;

-- name: upload_nearest
SELECT sum(n.id) FROM upload u, LATERAL (SELECT p.id FROM pt_s p ORDER BY p.geom <-> u.geom LIMIT 10) n;

-- name: new_batch
SELECT count(*) FROM grown g JOIN zone z ON ST_Intersects(z.geom, g.geom) WHERE g.batch = 2;

-- name: recursive_flood
WITH RECURSIVE r(id, geom, depth) AS (SELECT id, geom, 0 FROM road WHERE id = (SELECT min(id) + 50 FROM road) UNION SELECT n.id, n.geom, depth + 1 FROM r JOIN road n ON ST_DWithin(r.geom, n.geom, 0.001) WHERE depth < 40) SELECT count(*), sum(id) FROM r;

-- name: sql_function_scalar
SELECT sum(zone_sql(geom)) FROM pt_s WHERE id < 20000;

-- name: sql_function_table
SELECT sum(z.id) FROM pt_s p, zones_at(p.geom) z;

-- name: group_by_geometry
SELECT count(*), sum(n) FROM (SELECT z.name, z.geom, count(DISTINCT p.device) n FROM zone z JOIN pt_s p ON ST_Intersects(z.geom, p.geom) GROUP BY z.name, z.geom) s;

-- name: geography_distance_after
SELECT count(*), round(sum(ST_Distance(z.geom, t.geom, false))) FROM zone_geog z JOIN town_geog t ON ST_DWithin(z.geom, t.geom, 5000) WHERE z.id % 4 = 0;

-- name: own_radius
SELECT count(*) FROM store s JOIN pt p ON ST_DWithin(s.geom, p.geom, s.radius);

-- name: distance_rank
SELECT sum(t) FROM (SELECT t.id t, row_number() OVER (PARTITION BY p.id ORDER BY ST_Distance(p.geom, t.geom), t.id) rn FROM pt_s p CROSS JOIN store t WHERE p.id < 500) s WHERE rn = 1;

-- name: is_true
SELECT count(*) FROM store s JOIN district d ON ST_Intersects(d.geom, s.geom) IS TRUE;

-- name: scalar_polygon
SELECT count(*) FROM pt p WHERE ST_Intersects(p.geom, (SELECT geom FROM region ORDER BY ST_Area(geom) DESC OFFSET 1 LIMIT 1));

-- name: larger_than_work_mem
SELECT count(*) FROM pt a JOIN pt b ON ST_DWithin(a.geom, b.geom, 0.001) AND a.id < b.id WHERE a.cat < 2;

-- name: report_with_one_lookup
SELECT count(*), sum(x) FROM (SELECT p.device, sum(p.id * 0.5::float8 + p.cat * p.device - (p.id % 7) * (p.id % 11)) + avg(p.id::float8 * p.cat) + max(p.id % 13 + p.cat) x FROM pt p, generate_series(1, 8) GROUP BY 1 UNION ALL SELECT z.id, 1 FROM upload u JOIN zone z ON ST_Intersects(z.geom, u.geom)) s;

-- name: no_shapes
SELECT count(*), sum(p.cat) FROM pt p JOIN pt_keyed k ON k.id = p.id JOIN zone z ON z.id = k.zone_id JOIN town t ON t.state_id = z.state_id AND t.id % 500 = 0 WHERE p.device < 100;

-- name: ilike_filter_nearest
SELECT sum(n.id) FROM store s, LATERAL (SELECT l.id FROM listing l WHERE l.body NOT ILIKE '%closed%' ORDER BY l.geom <-> s.geom LIMIT 1) n;

-- name: ilike_filter_exists
SELECT count(*) FROM town t WHERE NOT EXISTS (SELECT 1 FROM listing l WHERE ST_DWithin(t.geom, l.geom, 0.001) AND l.body ILIKE '%abc%');

-- name: ilike_filter_left
SELECT count(*), count(l.id) FROM town t LEFT JOIN listing l ON ST_DWithin(t.geom, l.geom, 0.001) AND l.body ILIKE '%abc%';

-- name: jsonb_text_filter
SELECT count(*), count(a.id) FROM town t LEFT JOIN asset a ON ST_DWithin(t.geom, a.geom, 0.001) AND a.doc::text LIKE '%active%';

-- name: jsonb_text_filter_nearest
SELECT sum(n.id) FROM store s, LATERAL (SELECT a.id FROM asset a WHERE a.doc::text LIKE '%active%' ORDER BY a.geom <-> s.geom LIMIT 1) n;

-- name: tsvector_filter_subquery
SELECT sum((SELECT count(*) FROM asset a WHERE ST_DWithin(t.geom, a.geom, 0.001) AND to_tsvector('simple', a.doc) @@ 'active')) FROM town t;

-- name: area_filter_nearest
SELECT sum(n.id) FROM store s, LATERAL (SELECT l.id FROM lot l WHERE ST_Area(l.geom::geography) > 1000 ORDER BY l.geom <-> s.geom LIMIT 1) n WHERE s.geom && ST_MakeEnvelope(-125, 32, -114, 42, 4326);

-- name: unmatched_first_100
SELECT count(*) FROM (SELECT p.id FROM pt p LEFT JOIN zone z ON ST_Intersects(z.geom, p.geom) WHERE z.id IS NULL LIMIT 100) s;

-- name: unmatched_any
SELECT EXISTS (SELECT 1 FROM pt p LEFT JOIN zone z ON ST_Intersects(z.geom, p.geom) WHERE z.id IS NULL);

-- name: page_opaque_filter
SELECT sum(id) FROM (SELECT p.id FROM pt p JOIN zone z ON ST_Intersects(z.geom, p.geom) WHERE extract(year FROM p.ts) = 2024 AND extract(isodow FROM p.ts) < 6 ORDER BY p.id LIMIT 50) s;

-- name: page_two_keys
SELECT sum(id) FROM (SELECT p.id FROM pt p JOIN zone z ON ST_Intersects(z.geom, p.geom) ORDER BY p.ts DESC, p.id LIMIT 50) s;

-- name: page_of_grouped_view
SELECT sum(id), sum(n) FROM (SELECT * FROM (SELECT l.id, count(b.id) n FROM lot l LEFT JOIN bldg b ON ST_Intersects(l.geom, b.geom) GROUP BY l.id) v ORDER BY id LIMIT 50) s;

-- name: page_of_ordered_view_joined
SELECT sum(id) FROM (SELECT v.id FROM (SELECT DISTINCT ON (p.id) p.id, z.name FROM pt p JOIN zone z ON ST_Intersects(z.geom, p.geom) ORDER BY p.id) v JOIN pt_keyed k USING (id) ORDER BY v.id LIMIT 50) s;

-- PostgreSQL drops the unused window and its order, so any rows may come.
-- name: page_of_numbered_view
SELECT count(id) FROM (SELECT * FROM (SELECT row_number() OVER (ORDER BY p.id) fid, p.id, z.name FROM pt p JOIN zone z ON ST_Intersects(z.geom, p.geom)) v LIMIT 50) s;

-- name: page_first_per_group
SELECT sum(id) FROM (SELECT * FROM (SELECT p.id, row_number() OVER (PARTITION BY p.id ORDER BY z.id) rn FROM pt p JOIN zone z ON ST_Intersects(z.geom, p.geom)) v WHERE rn = 1 LIMIT 50) s;

-- name: queue_not_exists
SELECT count(*) FROM queue q WHERE NOT EXISTS (SELECT 1 FROM pt p WHERE ST_DWithin(p.geom, q.geom, 0.01) AND p.id <> q.id);

-- name: queue_composite
SELECT count(*) FROM queue q JOIN pt_tenant p ON p.cat = 3 AND ST_DWithin(p.geom, q.geom, 0.01);

-- name: queue_geography_index
SELECT count(*) FROM queue q JOIN pt_merc p ON near(q.geom, p.geom, 1000);

-- name: queue_weeks
SELECT count(*) FROM queue q JOIN pt_week p ON ST_DWithin(p.geom, q.geom, 0.01);

-- name: upload_nearest_zone
SELECT sum(n.id) FROM upload u, LATERAL (SELECT z.id FROM zone z ORDER BY z.geom <-> u.geom LIMIT 1) n;

-- name: upload_nearest_town
SELECT sum(n.id) FROM upload u, LATERAL (SELECT t.id FROM town_geog t ORDER BY t.geom <-> u.geom::geography LIMIT 1) n;

-- name: dump_nearest
SELECT sum(n.d) FROM (SELECT (ST_DumpPoints(geom)).geom FROM road WHERE id IN (SELECT id FROM road ORDER BY id LIMIT 20)) u, LATERAL (SELECT round((r.geom <-> u.geom)::numeric, 6) d FROM pt r ORDER BY r.geom <-> u.geom LIMIT 1) n;

-- name: one_big_polygon_in_in
SELECT count(*) FROM pt p WHERE p.id IN (SELECT q.id FROM pt q JOIN zone z ON ST_Intersects(z.geom, q.geom) GROUP BY q.id) AND p.id < 100;

-- name: left_merge_early
SELECT count(*), sum(v.n) FROM (SELECT id FROM lot ORDER BY id LIMIT 50) l LEFT JOIN (SELECT l.id, count(*) n FROM lot l JOIN bldg b ON ST_Intersects(l.geom, b.geom) GROUP BY l.id) v USING (id);

-- name: geography_area_after
SELECT count(*), round(sum(ST_Distance(z.geom, p.geom))) FROM zone_geog z JOIN pt_geog p ON ST_DWithin(z.geom, p.geom, 2000) WHERE z.id < 150;

-- name: dense_hits
SELECT count(*) FROM store s WHERE (SELECT count(*) FROM (SELECT 1 FROM pt p WHERE ST_DWithin(s.geom, p.geom, 2) LIMIT 3) x) = 3;

-- name: dense_exists
SELECT count(*) FROM store s WHERE EXISTS (SELECT 1 FROM listing l WHERE ST_DWithin(s.geom, l.geom, 3) AND l.body ILIKE '%a%');

-- name: jsonb_contains_left
SELECT count(*), count(a.id) FROM store t LEFT JOIN asset a ON ST_DWithin(t.geom, a.geom, 0.001) AND a.doc @> '{"status": "active"}';

-- name: jsonb_text_left_stores
SELECT count(*), count(a.id) FROM store t LEFT JOIN asset a ON ST_DWithin(t.geom, a.geom, 0.001) AND a.doc::text LIKE '%active%';

-- name: jsonb_text_not_exists
SELECT count(*) FROM store t WHERE NOT EXISTS (SELECT 1 FROM asset a WHERE ST_DWithin(t.geom, a.geom, 0.001) AND a.doc::text LIKE '%active%');

-- name: ilike_left_stores
SELECT count(*), count(l.id) FROM store t LEFT JOIN listing l ON ST_DWithin(t.geom, l.geom, 0.001) AND l.body ILIKE '%abcde%';

-- name: function_left
SELECT count(*), count(p.id) FROM town t LEFT JOIN pt_s p ON ST_DWithin(t.geom, p.geom, 0.001) AND may_see(p.id);

-- name: jsonb_text_nearest_few
SELECT sum(n.id) FROM (SELECT * FROM store ORDER BY id LIMIT 1500) s, LATERAL (SELECT a.id FROM asset a WHERE a.doc::text ILIKE '%active%' ORDER BY a.geom <-> s.geom LIMIT 1) n;

-- name: transform_small_side
SELECT count(*) FROM queue q JOIN zone_albers z ON ST_Intersects(z.geom, ST_Transform(q.geom, 6350));

-- name: page_of_distinct_view
SELECT sum(id) FROM (SELECT * FROM (SELECT DISTINCT ON (p.id) p.id, z.name FROM pt p JOIN zone z ON ST_Intersects(z.geom, p.geom) ORDER BY p.id) v ORDER BY id LIMIT 50) s;

-- name: page_of_filtered_grouped_view
SELECT sum(id), sum(n) FROM (SELECT * FROM (SELECT l.id, count(b.id) n FROM lot l LEFT JOIN bldg b ON ST_Intersects(l.geom, b.geom) GROUP BY l.id) v WHERE id > 500000 ORDER BY id LIMIT 50) s;

-- name: group_by_key
SELECT sum(z) FROM (SELECT min(z.id) z FROM pt_s p JOIN zone z ON ST_Intersects(z.geom, p.geom) WHERE p.id < 20000 GROUP BY p.id) s;

-- name: weeks_nearest_all
SELECT sum(n.id) FROM store s, LATERAL (SELECT w.id FROM pt_week w ORDER BY w.geom <-> s.geom LIMIT 1) n WHERE s.cat < 3;

-- name: area_filter_left
SELECT count(*), count(z.id) FROM bldg b LEFT JOIN zone z ON ST_Intersects(z.geom, b.geom) AND ST_Area(z.geom::geography)::int8 / 1000000000 = 10 WHERE b.height = 3;

-- name: intersects_not_touches
SELECT count(*), sum(z) FROM (SELECT DISTINCT ON (r.id) r.id, z.id z FROM road r JOIN zone z ON ST_Intersects(r.geom, z.geom) WHERE r.cat = 0 AND NOT ST_Touches(r.geom, z.geom) ORDER BY r.id, z.id) s;
