# A cursor is halfway through a join that reads indexes, while another session splits their pages,
# changes the rows and vacuums. The cursor must return the rows of its snapshot, each once.

setup
{
    CREATE EXTENSION IF NOT EXISTS postgis;
    CREATE TABLE lot (id int, geom geometry) WITH (autovacuum_enabled = off);
    CREATE TABLE pole (id int, geom geometry, note int) WITH (autovacuum_enabled = off, fillfactor = 80);
    INSERT INTO lot SELECT n, ST_Expand(ST_Point(n % 30 * 4, n / 30 * 4), 1.5) FROM generate_series(1, 600) n;
    INSERT INTO pole SELECT n, ST_Point(n * 7 % 113, n * 11 % 89), 0 FROM generate_series(1, 4000) n;
    CREATE INDEX lot_geom ON lot USING gist (geom);
    CREATE INDEX pole_geom ON pole USING gist (geom);
    ANALYZE lot, pole;
    CREATE VIEW pairs AS
    SELECT l.id AS lot, p.id AS pole, p.note FROM lot l RIGHT JOIN pole p ON ST_Intersects(l.geom, p.geom);
    CREATE TABLE sizes AS SELECT pg_relation_size('pole_geom') AS before;
    CREATE TABLE fetched AS TABLE pairs WITH NO DATA;
    CREATE FUNCTION open_cursor(algorithm text, OUT plan text, OUT indexes int) LANGUAGE plpgsql AS $$
    DECLARE
        rows refcursor := 'rows';
        node jsonb;
    BEGIN
        SET LOCAL spatial_join.enabled = off;
        CREATE TEMP TABLE stock ON COMMIT DROP AS TABLE pairs;
        SET LOCAL spatial_join.enabled = on;
        SET LOCAL spatial_join.force = on;
        PERFORM set_config('spatial_join.algorithm', algorithm, true);
        EXECUTE 'EXPLAIN (FORMAT JSON) TABLE pairs' INTO node;
        node := node->0->'Plan';
        plan := node->>'Algorithm';
        indexes := (node ? 'Outer Index')::int + (node ? 'Inner Index')::int;
        OPEN rows NO SCROLL FOR TABLE pairs;
    END
    $$;
    CREATE PROCEDURE fetch_rows(most int) LANGUAGE plpgsql AS $$
    DECLARE
        rows refcursor := 'rows';
        pair fetched;
    BEGIN
        FOR n IN 1..most LOOP
            FETCH rows INTO pair;
            EXIT WHEN NOT FOUND;
            INSERT INTO fetched VALUES (pair.*);
        END LOOP;
    END
    $$;
}

teardown
{
    DROP VIEW pairs;
    DROP ROUTINE open_cursor, fetch_rows;
    DROP TABLE lot, pole, sizes, fetched;
}

session reader
setup { SET jit = off; }
step sisj { BEGIN; SELECT * FROM open_cursor('sisj'); CALL fetch_rows(10); }
step rtree { BEGIN; SELECT * FROM open_cursor('rtree'); CALL fetch_rows(10); }
step stj { BEGIN; SELECT * FROM open_cursor('stj'); CALL fetch_rows(10); }
step sam { BEGIN; SELECT * FROM open_cursor('sam'); CALL fetch_rows(10); }
step more { CALL fetch_rows(1000); }
step finish
{
    CALL fetch_rows(100000);
    SELECT count(*), (SELECT count(*) FROM (TABLE fetched EXCEPT ALL TABLE stock) d) AS extra,
           (SELECT count(*) FROM (TABLE stock EXCEPT ALL TABLE fetched) d) AS missing
    FROM fetched;
    COMMIT;
}

session writer
# Enough for the root to split too.
step insert
{
    INSERT INTO pole SELECT -n, ST_Point(n * 13 % 1130 / 10.0, n * 17 % 887 / 10.0), 0 FROM generate_series(1, 60000) n;
    INSERT INTO lot SELECT -id, ST_Translate(geom, 1, 1) FROM lot;
    SELECT pg_relation_size('pole_geom') / before >= 10 AS has_split FROM sizes;
}
step change
{
    UPDATE pole SET note = 1 WHERE id % 9 = 0;
    UPDATE pole SET geom = ST_Translate(geom, 3, 3) WHERE id % 9 = 1;
    DELETE FROM lot WHERE id % 4 = 0;
}
# Leaves whole pages of the index empty, for VACUUM to delete under the cursor.
step clear_west { DELETE FROM pole WHERE ST_X(geom) < 50; }
step vacuum { VACUUM (INDEX_CLEANUP on, TRUNCATE off) pole, lot; }

permutation sisj insert more change finish
permutation rtree insert more change finish
permutation clear_west sisj vacuum more insert finish
permutation clear_west rtree change vacuum more insert finish
permutation clear_west stj change vacuum more insert finish
permutation sam insert more change finish
