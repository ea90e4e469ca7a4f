-- Kinds of statements that have been slower than stock, or were not taken where that would have paid.

-- Near in space and in time, where the time is what selects. Stock uses the B-tree.
-- name: window_distance
SELECT count(*), sum(e.id # f.id) FROM event e JOIN fix f ON ST_Distance(e.geom, f.geom) < 1000 AND f.ts BETWEEN e.ts - interval '1 min' AND e.ts + interval '1 min';

-- name: window_dwithin
SELECT count(*), sum(e.id # f.id) FROM event e JOIN fix f ON ST_DWithin(e.geom, f.geom, 1000) AND f.ts BETWEEN e.ts - interval '1 min' AND e.ts + interval '1 min';

-- name: window_nearest
SELECT count(*), sum(e.id # n.id) FROM event e, LATERAL (SELECT f.id FROM fix f WHERE f.ts BETWEEN e.ts - interval '1 min' AND e.ts + interval '1 min' ORDER BY ST_Distance(f.geom, e.geom) LIMIT 1) n;

-- name: window_same_vehicle
SELECT count(*), sum(e.id # f.id) FROM event e JOIN fix f ON f.vehicle = e.vehicle AND ST_DWithin(e.geom, f.geom, 500);

-- name: window_next_ids
SELECT count(*), sum(a.id # b.id) FROM address a JOIN address b ON b.id BETWEEN a.id + 1 AND a.id + 3 AND ST_DWithin(a.geom, b.geom, 5) WHERE a.id < 5000;

-- A few orders, their addresses by key, and each address's lot.
-- name: orders_30
SELECT count(*), sum(o.id # l.id) FROM purchase o JOIN address a ON a.id = o.address_id JOIN lot l ON ST_Intersects(l.geom, a.geom) WHERE o.id <= 30;

-- name: orders_100
SELECT count(*), sum(o.id # l.id) FROM purchase o JOIN address a ON a.id = o.address_id JOIN lot l ON ST_Intersects(l.geom, a.geom) WHERE o.id <= 100;

-- name: orders_300
SELECT count(*), sum(o.id # l.id) FROM purchase o JOIN address a ON a.id = o.address_id JOIN lot l ON ST_Intersects(l.geom, a.geom) WHERE o.id <= 300;

-- Which district, zone, ward and so on is one point in? The time goes to planning.
-- name: layers_3
SELECT count(*) FROM site s JOIN layer1 l1 ON ST_Intersects(l1.geom, s.geom) JOIN layer2 l2 ON ST_Intersects(l2.geom, s.geom) JOIN layer3 l3 ON ST_Intersects(l3.geom, s.geom) WHERE s.id = 7;

-- name: layers_7
SELECT count(*) FROM site s JOIN layer1 l1 ON ST_Intersects(l1.geom, s.geom) JOIN layer2 l2 ON ST_Intersects(l2.geom, s.geom) JOIN layer3 l3 ON ST_Intersects(l3.geom, s.geom) JOIN layer4 l4 ON ST_Intersects(l4.geom, s.geom) JOIN layer5 l5 ON ST_Intersects(l5.geom, s.geom) JOIN layer6 l6 ON ST_Intersects(l6.geom, s.geom) JOIN layer7 l7 ON ST_Intersects(l7.geom, s.geom) WHERE s.id = 7;

-- name: layers_10
SELECT count(*) FROM site s JOIN layer1 l1 ON ST_Intersects(l1.geom, s.geom) JOIN layer2 l2 ON ST_Intersects(l2.geom, s.geom) JOIN layer3 l3 ON ST_Intersects(l3.geom, s.geom) JOIN layer4 l4 ON ST_Intersects(l4.geom, s.geom) JOIN layer5 l5 ON ST_Intersects(l5.geom, s.geom) JOIN layer6 l6 ON ST_Intersects(l6.geom, s.geom) JOIN layer7 l7 ON ST_Intersects(l7.geom, s.geom) JOIN layer8 l8 ON ST_Intersects(l8.geom, s.geom) JOIN layer9 l9 ON ST_Intersects(l9.geom, s.geom) JOIN layer10 l10 ON ST_Intersects(l10.geom, s.geom) WHERE s.id = 7;

-- name: layers_14
SELECT count(*) FROM site s JOIN layer1 l1 ON ST_Intersects(l1.geom, s.geom) JOIN layer2 l2 ON ST_Intersects(l2.geom, s.geom) JOIN layer3 l3 ON ST_Intersects(l3.geom, s.geom) JOIN layer4 l4 ON ST_Intersects(l4.geom, s.geom) JOIN layer5 l5 ON ST_Intersects(l5.geom, s.geom) JOIN layer6 l6 ON ST_Intersects(l6.geom, s.geom) JOIN layer7 l7 ON ST_Intersects(l7.geom, s.geom) JOIN layer8 l8 ON ST_Intersects(l8.geom, s.geom) JOIN layer9 l9 ON ST_Intersects(l9.geom, s.geom) JOIN layer10 l10 ON ST_Intersects(l10.geom, s.geom) JOIN layer11 l11 ON ST_Intersects(l11.geom, s.geom) JOIN layer12 l12 ON ST_Intersects(l12.geom, s.geom) JOIN layer13 l13 ON ST_Intersects(l13.geom, s.geom) JOIN layer14 l14 ON ST_Intersects(l14.geom, s.geom) WHERE s.id = 7;

-- name: layers_fine_statistics
SELECT count(*) FROM fine_site s JOIN fine_layer1 l1 ON ST_Intersects(l1.geom, s.geom) JOIN fine_layer2 l2 ON ST_Intersects(l2.geom, s.geom) JOIN fine_layer3 l3 ON ST_Intersects(l3.geom, s.geom) WHERE s.id = 7;

-- Many partitions, joined one by one and as a whole.
-- name: partitions_one_by_one
-- set: enable_partitionwise_join = on
SELECT count(*), sum(a.id # b.id) FROM daily_point a JOIN daily_box b ON a.day = b.day AND ST_Intersects(a.geom, b.geom);

-- name: partitions_with_workers
-- set: enable_partitionwise_join = on
-- set: parallel_setup_cost = 0
-- set: parallel_tuple_cost = 0
SELECT count(*), sum(a.id # b.id) FROM daily_point a JOIN daily_box b ON a.day = b.day AND ST_Intersects(a.geom, b.geom);

-- name: partitions_whole
SELECT count(*), sum(a.id # b.id) FROM daily_point a JOIN daily_box b ON a.day = b.day AND ST_Intersects(a.geom, b.geom);

-- One or a few very large polygons against an indexed table.
-- name: huge_border
-- gain: 5
SELECT count(*), sum(p.id) FROM many p JOIN border b ON ST_Within(p.geom, b.geom);

-- name: outside_huge_border
-- gain: 3
SELECT count(*), sum(p.id) FROM many p JOIN border b ON NOT ST_Within(p.geom, b.geom);

-- name: huge_regions
-- gain: 5
SELECT count(*), sum(id * n) FROM (SELECT r.id, count(*) n FROM few p JOIN region r ON ST_DWithin(p.geom, r.geom, 0) GROUP BY r.id) s;

-- name: huge_self_join
SELECT count(*), sum(a.id # b.id) FROM public.state a JOIN public.state b ON ST_Intersects(a.geom, b.geom);

-- A costly expression in or beside the condition.
-- name: costly_buffer
-- gain: 2
SELECT count(*), sum(a.id # b.id) FROM several a JOIN several b ON ST_Intersects(ST_Buffer(a.geom, .1), b.geom);

-- name: costly_overlap_area
-- gain: 2
SELECT count(*), sum(a.id # b.id) FROM plot a JOIN plot b ON ST_Intersects(a.geom, b.geom) AND a.id < b.id WHERE ST_Area(ST_Intersection(a.geom, b.geom)) > .0005;

-- A condition without columns beside the join.
-- name: condition_without_columns
SELECT count(*), sum(a.id # l.id) FROM address a JOIN lot l ON ST_Intersects(l.geom, a.geom) AND now() > '2020-01-01' WHERE a.id < 100000;
