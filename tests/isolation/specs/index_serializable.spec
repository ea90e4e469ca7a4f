# Write skew: each session counts the poles in its own lot through the index, then puts a pole into
# the other's lot. Under SERIALIZABLE one of them must fail, though neither fetched the other's row.

setup
{
    CREATE EXTENSION IF NOT EXISTS postgis;
    CREATE TABLE lot AS SELECT n AS id, ST_MakeEnvelope(n * 100, 0, n * 100 + 9, 9) AS geom FROM generate_series(1, 2) n;
    CREATE TABLE pole AS SELECT n AS id, ST_Point(n % 50, n / 50) AS geom FROM generate_series(1, 1000) n;
    CREATE INDEX pole_geom ON pole USING gist (geom);
    ANALYZE lot, pole;
    CREATE FUNCTION poles_in(lot int, OUT index text, OUT poles int) LANGUAGE plpgsql
    SET spatial_join.force = on SET spatial_join.algorithm = sisj AS $$
    DECLARE
        query text := 'SELECT count(*) FROM lot l JOIN pole p ON ST_Contains(l.geom, p.geom) WHERE l.id = ' || lot;
        plan jsonb;
    BEGIN
        EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
        plan := plan->0->'Plan'->'Plans'->0;
        index := coalesce(plan->>'Outer Index', plan->>'Inner Index');
        EXECUTE query INTO poles;
    END
    $$;
}

teardown
{
    DROP FUNCTION poles_in;
    DROP TABLE lot, pole;
}

session one
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step count1 { SELECT * FROM poles_in(1); }
step insert1 { INSERT INTO pole VALUES (-1, ST_Point(205, 5)); }
step move1 { UPDATE pole SET geom = ST_Point(205, 5) WHERE ctid = '(3,1)'; }
step commit1 { COMMIT; }

session two
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step count2 { SELECT * FROM poles_in(2); }
step insert2 { INSERT INTO pole VALUES (-2, ST_Point(105, 5)); }
step commit2 { COMMIT; }

permutation count1 count2 insert1 insert2 commit1 commit2
permutation count1 count2 move1 insert2 commit1 commit2
# Here the reads come after the writes, and meet rows that they cannot see.
permutation insert1 insert2 count1 count2 commit1 commit2
# One after the other, both succeed.
permutation count1 insert1 commit1 count2 insert2 commit2
