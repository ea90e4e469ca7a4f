# A function that looks up a polygon keeps its table and prepared shapes from call to call. It must still see just the rows
# that stock would: those that its own statement has written, and, if it is volatile, other sessions' commits.

setup
{
    CREATE EXTENSION IF NOT EXISTS postgis;
    CREATE EXTENSION IF NOT EXISTS spatial_join;
    CREATE TABLE zone AS SELECT 1 AS id, ST_Buffer(ST_Point(0, 0), 5, 900) AS geom;
    CREATE FUNCTION zone_of(shape geometry) RETURNS int LANGUAGE plpgsql VOLATILE AS $$
    BEGIN
        RETURN (SELECT max(id) FROM zone WHERE ST_Covers(geom, shape));
    END $$;
    CREATE FUNCTION first_zone_of(shape geometry) RETURNS int LANGUAGE plpgsql STABLE AS $$
    BEGIN
        RETURN (SELECT max(id) FROM zone WHERE ST_Covers(geom, shape));
    END $$;
    CREATE FUNCTION grow() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        NEW.id := zone_of(ST_Centroid(NEW.geom)) + 1;
        RETURN NEW;
    END $$;
    CREATE TRIGGER grow BEFORE INSERT ON zone FOR EACH ROW EXECUTE FUNCTION grow();
}

teardown { DROP TABLE zone; DROP FUNCTION zone_of, first_zone_of, grow; }

session writer
step hold { BEGIN; SELECT FROM pg_advisory_xact_lock(1); UPDATE zone SET geom = ST_Translate(geom, 100, 0); }
step commit { COMMIT; }

session reader
setup { SET spatial_join.enabled = on; SET spatial_join.switch_after = 2; SET plan_cache_mode = force_generic_plan; }
step as_stock { SET spatial_join.enabled = off; }
# It waits half-way for the writer.
step look
{
    SELECT count(zone_of(place)) AS volatile, count(first_zone_of(place)) AS stable
    FROM (SELECT ST_Point(n / 1e3, 0) AS place, CASE n WHEN 2001 THEN pg_advisory_xact_lock(1) END FROM generate_series(1, 3000) n OFFSET 0) q;
}
step undo
{
    BEGIN;
    CREATE TEMP TABLE seen ON COMMIT DROP AS SELECT 1 AS step, count(zone_of(ST_Point(n / 1e3, 0))) FROM generate_series(1, 2000) n;
    DO $$ BEGIN DELETE FROM zone; PERFORM zone_of(ST_Point(0, 0)); RAISE 'undo'; EXCEPTION WHEN raise_exception THEN END $$;
    INSERT INTO seen SELECT 2, count(zone_of(ST_Point(n / 1e3, 0))) FROM generate_series(1, 2000) n;
    UPDATE zone SET geom = ST_Scale(geom, 0.2001, 1);
    INSERT INTO seen SELECT 3, count(zone_of(ST_Point(n / 1e3, 0))) FROM generate_series(1, 2000) n;
    TABLE seen;
    COMMIT;
}
step insert
{
    INSERT INTO zone SELECT 0, ST_Buffer(ST_Point(n, 0), 1.5, 30) FROM generate_series(1, 100) n;
    SELECT count(id), max(id) FROM zone;
}

permutation hold look commit
permutation as_stock hold look commit
permutation insert
permutation as_stock insert
permutation undo
permutation as_stock undo
