# A statement that has found a row through one of our nodes waits for a concurrent update, and rechecks it.
# Session "ours" works on one copy of the tables and session "stock" on another; they must agree.
# The contested pings come last, so a node that leaves stock's way has done so before it waits.

setup
{
    CREATE EXTENSION IF NOT EXISTS postgis;
    CREATE SCHEMA ours;
    CREATE SCHEMA stock;
    CREATE TABLE ours.zone AS SELECT n AS id, 0 AS hits, ST_MakeEnvelope(n * 10, 0, n * 10 + 9, 9) AS geom FROM generate_series(1, 1000) n;
    CREATE TABLE ours.ping AS SELECT n AS id, 0 AS zone, ST_Point(n * 10 + 2, 1) AS geom FROM generate_series(300, 1, -1) n;
    CREATE TABLE stock.zone AS TABLE ours.zone;
    CREATE TABLE stock.ping AS TABLE ours.ping;
    CREATE PROCEDURE on_both(statement text) LANGUAGE plpgsql AS $$
    BEGIN
        EXECUTE format(statement, 'ours');
        EXECUTE format(statement, 'stock');
    END
    $$;
    CALL on_both('CREATE INDEX ON %s.zone USING gist (geom)');
    CALL on_both('ANALYZE %1$s.zone, %1$s.ping');
    CREATE TABLE statement (name, sql) AS VALUES
        ('update outer', 'UPDATE ping p SET zone = z.id FROM zone z WHERE ST_Contains(z.geom, p.geom) AND %s'),
        ('update inner', 'UPDATE zone z SET hits = hits + p.id FROM ping p WHERE ST_Contains(z.geom, p.geom) AND %s'),
        ('subquery', 'UPDATE ping p SET zone = (SELECT sum(z.id) FROM zone z WHERE ST_Contains(z.geom, p.geom)) WHERE %s'),
        ('nearest', 'UPDATE ping p SET zone = (SELECT z.id FROM zone z ORDER BY z.geom <-> p.geom LIMIT 1) WHERE %s'),
        ('lock', 'WITH locked AS (SELECT p.id, z.id + z.hits AS zone FROM ping p JOIN zone z ON ST_Contains(z.geom, p.geom) WHERE %s FOR UPDATE)
                  INSERT INTO ping SELECT -id, zone FROM locked'),
        ('lock first', 'WITH locked AS (SELECT p.id, z.id + z.hits AS zone FROM ping p JOIN zone z ON ST_Contains(z.geom, p.geom) WHERE %s LIMIT 999 FOR UPDATE)
                        INSERT INTO ping SELECT -id, zone FROM locked'),
        ('lock in subquery', 'UPDATE ping p SET zone = (SELECT z.id + z.hits FROM zone z WHERE ST_Contains(z.geom, p.geom) FOR UPDATE) WHERE %s');
    -- The planner takes the filter to leave one ping, and so loops over the zones' index.
    CREATE FUNCTION run(wanted text, OUT way text) LANGUAGE plpgsql AS $$
    DECLARE
        filter text := 'p.id + 0 = p.id AND p.id - 0 = p.id AND p.id <= ' || current_setting('test.pings');
        plan text;
    BEGIN
        EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || (SELECT format(sql, filter) FROM public.statement WHERE name = wanted) INTO plan;
        way := coalesce(lower(substring(plan FROM '"Way": "(\w+)"')),
                        CASE WHEN plan LIKE '%Loaded After%' THEN 'loaded' WHEN plan LIKE '%SpatialLookup%' THEN 'not loaded' ELSE 'none' END);
    END
    $$;
}

teardown
{
    SET client_min_messages = warning;
    DROP SCHEMA ours, stock CASCADE;
    DROP TABLE statement;
    DROP ROUTINE on_both, run;
}

session writer
setup { BEGIN; }
# Ping 1 stays in its zone, 2 leaves all zones, 3 moves to another, and 4 goes.
step move_pings
{
    CALL on_both('UPDATE %s.ping SET geom = ST_Translate(geom, (ARRAY[1, -100, 20])[id], 0) WHERE id <= 3');
    CALL on_both('DELETE FROM %s.ping WHERE id = 4');
}
# Zone 1 keeps its ping, 2 loses it, 3 keeps its box but has its ping outside, and 4 goes.
step move_zones
{
    CALL on_both('UPDATE %s.zone SET hits = 1000, geom = (ARRAY[ST_Translate(geom, 1, 0), ST_Translate(geom, 0, 50),
                  ''POLYGON((39 0, 39 9, 30 9, 39 0))''])[id] WHERE id <= 3');
    CALL on_both('DELETE FROM %s.zone WHERE id = 4');
}
step commit { COMMIT; }
step compare
{
    CREATE TEMP VIEW our_rows AS SELECT 'ping' AS kind, * FROM ours.ping UNION ALL SELECT 'zone', * FROM ours.zone;
    CREATE TEMP VIEW stock_rows AS SELECT 'ping' AS kind, * FROM stock.ping UNION ALL SELECT 'zone', * FROM stock.zone;
    SELECT kind, string_agg(id || ':' || coalesce(o.zone::text, 'null'), ' ' ORDER BY id) FILTER (WHERE abs(id) <= 4) AS contested,
           bool_and(o::text IS NOT DISTINCT FROM s::text) AS same
    FROM our_rows o FULL JOIN stock_rows s USING (kind, id) GROUP BY 1 ORDER BY 1;
}

session ours
setup { SET search_path = ours, public; SET spatial_join.switch_after = 20; }
step our_few { SET test.pings = 4; }
step our_all { SET test.pings = 300; }
step our_outer { SELECT * FROM run('update outer'); }
step our_inner { SELECT * FROM run('update inner'); }
step our_subquery { SELECT * FROM run('subquery'); }
step our_nearest { SELECT * FROM run('nearest'); }
step our_lock { SELECT * FROM run('lock'); }
step our_first { SELECT * FROM run('lock first'); }
step our_sublock { SELECT * FROM run('lock in subquery'); }

session stock
setup { SET search_path = stock, public; SET spatial_join.enabled = off; }
step stock_few { SET test.pings = 4; }
step stock_all { SET test.pings = 300; }
step stock_outer { SELECT * FROM run('update outer'); }
step stock_inner { SELECT * FROM run('update inner'); }
step stock_subquery { SELECT * FROM run('subquery'); }
step stock_nearest { SELECT * FROM run('nearest'); }
step stock_lock { SELECT * FROM run('lock'); }
step stock_first { SELECT * FROM run('lock first'); }
step stock_sublock { SELECT * FROM run('lock in subquery'); }

permutation our_few stock_few move_pings our_outer stock_outer commit compare
permutation our_few stock_few move_pings our_subquery stock_subquery commit compare
permutation our_few stock_few move_pings our_nearest stock_nearest commit compare
permutation our_few stock_few move_pings our_lock stock_lock commit compare
permutation our_few stock_few move_zones our_inner stock_inner commit compare
permutation our_few stock_few move_zones our_lock stock_lock commit compare
permutation our_few stock_few move_zones our_sublock stock_sublock commit compare

permutation our_all stock_all move_pings our_outer stock_outer commit compare
permutation our_all stock_all move_pings our_subquery stock_subquery commit compare
permutation our_all stock_all move_pings our_nearest stock_nearest commit compare
permutation our_all stock_all move_pings our_lock stock_lock commit compare
permutation our_all stock_all move_zones our_inner stock_inner commit compare
permutation our_all stock_all move_zones our_lock stock_lock commit compare
permutation our_all stock_all move_zones our_first stock_first commit compare
permutation our_all stock_all move_zones our_sublock stock_sublock commit compare
