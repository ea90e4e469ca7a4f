# An update from a multiway join waits for a concurrent update of its rows, and rechecks the new versions.

setup
{
    CREATE EXTENSION IF NOT EXISTS postgis;
    CREATE TABLE zone AS SELECT n AS id, ST_MakeEnvelope(n * 10, 0, n * 10 + 9, 9) AS geom FROM generate_series(1, 3) n;
    CREATE TABLE mast AS SELECT n AS id, ST_Point(n * 10 + 4, 3) AS geom FROM generate_series(1, 3) n;
    CREATE TABLE ping AS SELECT n AS id, 0 AS mast, ST_Point(n * 5 + 7, 1) AS geom FROM generate_series(1, 6) n;
    CREATE FUNCTION run(OUT is_multiway boolean) LANGUAGE plpgsql AS $$
    DECLARE
        statement text := 'UPDATE ping p SET mast = m.id FROM zone z, mast m
                           WHERE ST_Contains(z.geom, p.geom) AND ST_Contains(z.geom, m.geom) AND ST_DWithin(p.geom, m.geom, 4)';
        plan text;
    BEGIN
        EXECUTE 'EXPLAIN (FORMAT JSON) ' || statement INTO plan;
        is_multiway := plan LIKE '%multiway%';
        EXECUTE statement;
    END
    $$;
}

teardown { DROP TABLE zone, mast, ping; DROP FUNCTION run; }

session writer
setup { BEGIN; }
# Ping 1 stays near its mast, 2 leaves only the mast, 3 leaves only its zone, and 4 goes.
step move_pings
{
    UPDATE ping SET geom = ST_Translate(geom, (ARRAY[1, 1.5, 2])[id], (ARRAY[0, 0, -1.5])[id]) WHERE id <= 3;
    DELETE FROM ping WHERE id = 4;
}
step commit { COMMIT; }
step show { SELECT id, mast FROM ping ORDER BY id; }

session updater
setup { SET spatial_join.force = on; SET spatial_join.algorithm = multiway; SET spatial_join.enabled = on; }
step as_stock { SET spatial_join.enabled = off; }
step update { SELECT * FROM run(); }

permutation move_pings update commit show
permutation as_stock move_pings update commit show
