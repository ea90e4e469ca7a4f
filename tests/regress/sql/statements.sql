SET spatial_join.force = on;
SET spatial_join.algorithm = probe;

CREATE VIEW hit AS SELECT s.id AS square, t.id AS thing FROM square s JOIN thing t ON ST_Within(t.geom, s.geom);
SELECT * FROM compare('SELECT * FROM hit WHERE square > 50');
SELECT * FROM compare('WITH s AS MATERIALIZED (SELECT * FROM square) SELECT s.id, t.id FROM s JOIN thing t ON s.geom && t.geom');
SELECT * FROM compare('SELECT s, s.ctid, t.tableoid::regclass, t.xmin, t FROM square s JOIN thing t ON s.geom && t.geom');
SELECT * FROM compare('SELECT s.id, t.ids, t.name FROM square s
                       JOIN (SELECT geom, array_append(ARRAY[id], kind) AS ids, id::text::name AS name FROM thing OFFSET 0) t
                       ON s.geom && t.geom');

-- Rescans.
SELECT * FROM compare('SELECT k, (SELECT count(*) FROM square s JOIN thing t ON ST_DWithin(s.geom, t.geom, k) WHERE s.kind = k)
                       FROM generate_series(0, 4) k');
SELECT * FROM compare('SELECT k, x.* FROM generate_series(0, 4) k,
                       LATERAL (SELECT count(*) FROM (SELECT FROM square s JOIN thing t ON s.geom && t.geom LIMIT k) few) x');
SELECT * FROM compare('WITH RECURSIVE reached AS (SELECT id, geom FROM square WHERE id = 0
                           UNION SELECT s.id, s.geom FROM reached r JOIN square s ON ST_Touches(r.geom, s.geom))
                       SELECT id FROM reached');

-- A generic plan.
SET plan_cache_mode = force_generic_plan;
PREPARE near(float8) AS SELECT count(*) FROM square s JOIN thing t ON ST_DWithin(s.geom, t.geom, $1);
SELECT node->>'Spatial Cond' FROM our_nodes('EXECUTE near(1)') node;
EXECUTE near(1.01);
EXECUTE near(0);
EXECUTE near(NULL);
RESET plan_cache_mode;

-- Cursors.
CREATE FUNCTION pg_temp.fetch_all(direction text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    row record;
    rows text[];
BEGIN
    FOR row IN EXECUTE format('FETCH %s FROM hits', direction) LOOP
        rows := rows || row::text;
    END LOOP;
    RETURN ARRAY(SELECT unnest(rows) ORDER BY 1);
END
$$;
SET spatial_join.enabled = off;
SELECT rows_of('TABLE hit') AS stock \gset
RESET spatial_join.enabled;
BEGIN;
DECLARE hits SCROLL CURSOR WITH HOLD FOR TABLE hit;
SELECT count(*) FROM our_nodes('DECLARE hits SCROLL CURSOR FOR TABLE hit');
MOVE 10 IN hits;
MOVE BACKWARD ALL IN hits;
SELECT pg_temp.fetch_all('ALL') = :'stock' AS same;
COMMIT;
SELECT pg_temp.fetch_all('BACKWARD ALL') = :'stock' AS same;
CLOSE hits;
DROP VIEW hit;

-- Partitioned tables.
CREATE TABLE square_part (LIKE square) PARTITION BY RANGE (kind);
CREATE TABLE square_low PARTITION OF square_part FOR VALUES FROM (0) TO (5);
CREATE TABLE square_high (geom geometry, kind int, id int);
ALTER TABLE square_part ATTACH PARTITION square_high FOR VALUES FROM (5) TO (10);
CREATE TABLE thing_part (LIKE thing) PARTITION BY RANGE (kind);
CREATE TABLE thing_low PARTITION OF thing_part FOR VALUES FROM (0) TO (5);
CREATE TABLE thing_high PARTITION OF thing_part FOR VALUES FROM (5) TO (10);
INSERT INTO square_part TABLE square;
INSERT INTO thing_part TABLE thing;
ANALYZE square_part, thing_part;
SELECT * FROM compare('SELECT s, t.id FROM square_part s LEFT JOIN thing_part t ON ST_Intersects(s.geom, t.geom)');
SET enable_partitionwise_join = on;
SELECT * FROM compare('SELECT s.id, t.id FROM square_part s LEFT JOIN thing_part t ON ST_Intersects(s.geom, t.geom) AND s.kind = t.kind');
RESET enable_partitionwise_join;

-- Our expressions can be compiled.
SET jit_above_cost = 0;
SELECT count(*) FROM square s JOIN thing t ON ST_Intersects(ST_Centroid(s.geom), t.geom) AND s.id < t.id;
SET jit = off;
SELECT count(*) FROM square s JOIN thing t ON ST_Intersects(ST_Centroid(s.geom), t.geom) AND s.id < t.id;

-- Each statement runs twice, and is undone each time.
CREATE FUNCTION pg_temp.compare_effect(statement text, target text, OUT nodes bigint, OUT changes boolean, OUT same boolean)
LANGUAGE plpgsql AS $$
DECLARE
    enabled text;
    effects text[];
BEGIN
    nodes := (SELECT count(*) FROM our_nodes(statement, 'VERBOSE'));
    FOREACH enabled IN ARRAY '{on,off}'::text[] LOOP
        BEGIN
            PERFORM set_config('spatial_join.enabled', enabled, true);
            EXECUTE statement;
            effects := effects || rows_of('TABLE ' || target)::text;
            RAISE no_data_found;
        EXCEPTION WHEN no_data_found THEN
        END;
    END LOOP;
    changes := effects[1] <> rows_of('TABLE ' || target)::text;
    same := effects[1] = effects[2];
END
$$;
-- A server with assertions cannot update a partitioned table through a custom scan, so there we decline.
SELECT target, left(statement, 6) AS statement,
       c.nodes = CASE WHEN current_setting('debug_assertions')::boolean AND target = 'thing_part' AND statement !~ '^INSERT'
                      THEN 0 ELSE 1 END AS planned,
       c.changes, c.same
FROM unnest(ARRAY['thing', 'thing_part']) target,
     unnest(ARRAY['INSERT INTO %s SELECT t.* FROM thing t JOIN square s ON ST_Touches(s.geom, t.geom)',
                  'UPDATE %s t SET kind = s.kind FROM square s WHERE ST_ContainsProperly(s.geom, t.geom)',
                  'DELETE FROM %s t USING square s WHERE ST_Intersects(s.geom, t.geom)',
                  'MERGE INTO %s t USING square s ON ST_ContainsProperly(s.geom, t.geom)
                   WHEN MATCHED THEN UPDATE SET reach = s.id WHEN NOT MATCHED THEN INSERT VALUES (s.id, 0)']) statement,
     pg_temp.compare_effect(format(statement, target), target) c;
SELECT * FROM compare('SELECT s.id, t.id FROM square s JOIN thing t ON ST_Within(t.geom, s.geom) FOR UPDATE OF t');
DROP TABLE square_part, thing_part;

-- A foreign table.
CREATE EXTENSION postgres_fdw;
SELECT current_database() AS database, current_setting('port') AS port,
       split_part(current_setting('unix_socket_directories'), ',', 1) AS host \gset
CREATE SERVER itself FOREIGN DATA WRAPPER postgres_fdw OPTIONS (dbname :'database', port :'port', host :'host');
CREATE USER MAPPING FOR CURRENT_USER SERVER itself;
CREATE FOREIGN TABLE remote_square (id int, geom geometry) SERVER itself OPTIONS (table_name 'square');
SELECT * FROM compare('SELECT s.id, t.id FROM remote_square s RIGHT JOIN thing t ON ST_Intersects(s.geom, t.geom)');
SET client_min_messages = warning;
DROP EXTENSION postgres_fdw CASCADE;
