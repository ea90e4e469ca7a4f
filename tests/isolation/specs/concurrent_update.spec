# A statement waits for a concurrent update of a row that it joined, and rechecks the new version.
# Session "ours" works on one copy of the tables and session "stock" on another; they must agree.

setup
{
    CREATE EXTENSION IF NOT EXISTS postgis;
    CREATE SCHEMA ours;
    CREATE SCHEMA stock;
    CREATE TABLE ours.zone AS SELECT n AS id, ST_MakeEnvelope(n * 10, 0, n * 10 + 9, 9) AS geom FROM generate_series(1, 3) n;
    CREATE TABLE ours.ping AS SELECT n AS id, 0 AS zone, ST_Point(n * 5 + 2, 1) AS geom FROM generate_series(1, 6) n;
    CREATE TABLE stock.zone AS TABLE ours.zone;
    CREATE TABLE stock.ping AS TABLE ours.ping;
    CREATE INDEX ON ours.zone USING gist (geom);
    CREATE INDEX ON ours.ping USING gist (geom);
    CREATE PROCEDURE on_both(statement text) LANGUAGE plpgsql AS $$
    BEGIN
        EXECUTE format(statement, 'ours');
        EXECUTE format(statement, 'stock');
    END
    $$;
    CREATE FUNCTION plan_of(statement text) RETURNS text LANGUAGE plpgsql AS $$
    DECLARE
        plan text;
    BEGIN
        EXECUTE 'EXPLAIN (FORMAT JSON) ' || statement INTO plan;
        RETURN plan;
    END
    $$;
    CREATE TABLE statement (name, sql) AS VALUES
        ('update', 'UPDATE ping p SET zone = z.id FROM zone z WHERE ST_Contains(z.geom, p.geom)'),
        ('or', 'UPDATE ping p SET zone = z.id FROM zone z WHERE ST_Equals(z.geom, p.geom) OR ST_Contains(z.geom, p.geom)'),
        ('delete', 'DELETE FROM ping p WHERE EXISTS (SELECT FROM zone z WHERE ST_Contains(z.geom, p.geom))'),
        ('merge', 'MERGE INTO ping p USING zone z ON ST_Contains(z.geom, p.geom) WHEN MATCHED THEN UPDATE SET zone = z.id'),
        ('lock', 'WITH locked AS (SELECT p.id, z.id AS zone FROM ping p LEFT JOIN zone z ON ST_Contains(z.geom, p.geom) FOR UPDATE OF p)
                  INSERT INTO ping SELECT -id, zone FROM locked'),
        ('lock both', 'WITH locked AS (SELECT p.id, z.id AS zone FROM ping p JOIN zone z ON ST_Contains(z.geom, p.geom) FOR UPDATE)
                  INSERT INTO ping SELECT -id, zone FROM locked');
    CREATE FUNCTION run(wanted text, OUT on_our_node boolean) LANGUAGE plpgsql AS $$
    DECLARE
        text text := (SELECT sql FROM public.statement WHERE name = wanted);
    BEGIN
        on_our_node := plan_of(text) LIKE '%SpatialJoin%';
        EXECUTE text;
    END
    $$;
}

teardown
{
    SET client_min_messages = warning;
    DROP SCHEMA ours, stock CASCADE;
    DROP TABLE statement;
    DROP ROUTINE on_both, plan_of, run;
}

session writer
setup { BEGIN; }
# Ping 2 stays in its zone, 3 leaves all zones, 4 moves to another, and 5 goes.
step move_pings
{
    CALL on_both('UPDATE %s.ping SET geom = ST_Translate(geom, (ARRAY[1, 100, 10])[id - 1], 0) WHERE id IN (2, 3, 4)');
    CALL on_both('DELETE FROM %s.ping WHERE id = 5');
}
step move_zone { CALL on_both('UPDATE %s.zone SET geom = ST_Translate(geom, 5, 0) WHERE id = 1'); }
step commit { COMMIT; }
step compare
{
    SELECT id, ours.zone, ST_X(ours.geom) AS x, ours::text IS NOT DISTINCT FROM stock::text AS same
    FROM ours.ping ours FULL JOIN stock.ping stock USING (id) ORDER BY id;
}

session ours
setup { SET search_path = ours, public; SET spatial_join.force = on; SET spatial_join.algorithm = probe; }
step by_index
{
    SET spatial_join.algorithm = rtree;
    SELECT name, plan LIKE '%Outer Index%Inner Index%' AS reads_indexes FROM statement, plan_of(sql) plan ORDER BY 1;
}
step our_update { SELECT * FROM run('update'); }
step our_or { SELECT * FROM run('or'); }
step our_delete { SELECT * FROM run('delete'); }
step our_merge { SELECT * FROM run('merge'); }
step our_lock { SELECT * FROM run('lock'); }
step our_lock_both { SELECT * FROM run('lock both'); }

session stock
setup { SET search_path = stock, public; SET spatial_join.enabled = off; }
step stock_update { SELECT * FROM run('update'); }
step stock_or { SELECT * FROM run('or'); }
step stock_delete { SELECT * FROM run('delete'); }
step stock_merge { SELECT * FROM run('merge'); }
step stock_lock { SELECT * FROM run('lock'); }
step stock_lock_both { SELECT * FROM run('lock both'); }

permutation move_pings our_update stock_update commit compare
permutation move_pings our_or stock_or commit compare
permutation move_pings our_delete stock_delete commit compare
permutation move_pings our_merge stock_merge commit compare
permutation move_pings our_lock stock_lock commit compare
permutation move_zone our_lock_both stock_lock_both commit compare

permutation by_index move_pings our_update stock_update commit compare
permutation by_index move_pings our_delete stock_delete commit compare
permutation by_index move_pings our_merge stock_merge commit compare
permutation by_index move_pings our_lock stock_lock commit compare
permutation by_index move_zone our_lock_both stock_lock_both commit compare
