-- An error inside one of our functions arrives whole.
CREATE TABLE noted (id int CONSTRAINT small CHECK (id < 50));
CREATE FUNCTION refuse(id int) RETURNS int LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF id = 77 THEN
        RAISE 'bad row' USING ERRCODE = 'U0001', DETAIL = 'in detail', HINT = 'a hint', TABLE = 'noted', CONSTRAINT = 'small';
    END IF;
    RETURN (SELECT id);
END
$$;
CREATE FUNCTION refuse_early() RETURNS int IMMUTABLE RETURN refuse(77);
CREATE FUNCTION failure(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    detail text; hint text; tab text; con text; context text;
BEGIN
    EXECUTE 'SELECT count(*) FROM ' || query;
    RETURN 'none';
EXCEPTION WHEN OTHERS OR query_canceled THEN
    GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, hint = PG_EXCEPTION_HINT, tab = TABLE_NAME,
                            con = CONSTRAINT_NAME, context = PG_EXCEPTION_CONTEXT;
    RETURN concat_ws(' / ', SQLSTATE, SQLERRM, detail, hint, tab, con, substring(context FROM 'refuse\(integer\)'));
END
$$;
SELECT failure(format(call, format('SELECT %s, geom FROM square', id), 'SELECT id, geom FROM thing'))
FROM unnest(ARRAY['sj_join(%L, %L)', 'sj_top_k(%L, %L, 3)', 'sj_nearest(%L, %L)',
                  'sj_star_join(%L, ARRAY[%L], ''{intersects}'')']) call,
     unnest(ARRAY['refuse(id)', 'refuse_early()']) id;

CREATE TABLE disc AS SELECT ST_Buffer(ST_Point(0, 0), 1, 250000) AS geom;
SET statement_timeout = 100;
SELECT left(failure('disc, sj_trapezoids(geom)'), 5);
RESET statement_timeout;

-- A cursor over one outlives a COMMIT if it is held, and a savepoint that was set after it.
\set pairs 'sj_join(''SELECT id, geom FROM thing'', ''SELECT id, geom FROM thing'')'
SELECT count(*) FROM :pairs \gset
BEGIN;
INSERT INTO noted VALUES (1);
DECLARE held CURSOR WITH HOLD FOR SELECT :pairs;
MOVE 5 IN held;
COMMIT;
MOVE ALL IN held;
SELECT :ROW_COUNT + 5 = :count AS has_all_rows, :count > 1024 AS needs_several_fetches, count(*) AS committed FROM noted;
CLOSE held;
BEGIN;
DECLARE plain CURSOR FOR SELECT * FROM :pairs;
SAVEPOINT before_first_row;
MOVE 5 IN plain;
ROLLBACK TO before_first_row;
MOVE 1500 IN plain;
SELECT 1 / 0;
ROLLBACK TO before_first_row;
MOVE ALL IN plain;
SELECT :ROW_COUNT + 1505 = :count AS has_all_rows;
COMMIT;

BEGIN;
DECLARE listed CURSOR FOR SELECT :pairs;
DECLARE nearest CURSOR FOR SELECT sj_nearest('SELECT 1, ST_Point(0, 0)', 'SELECT n, ST_Point(n, 0) FROM generate_series(1, 3) n', 3);
SAVEPOINT before_first_row;
MOVE 5 IN listed;
MOVE 1 IN nearest;
ROLLBACK TO before_first_row;
MOVE ALL IN listed;
SELECT :ROW_COUNT + 5 = :count AS has_all_rows;
FETCH ALL IN nearest;
COMMIT;

-- A set that is cut short starts anew for the next row.
SELECT n, (SELECT count(*) FROM (SELECT sj_join('SELECT id, geom FROM thing', 'SELECT id, geom FROM square') LIMIT n) few)
FROM generate_series(1, 3) n;

DROP TABLE noted, disc;
DROP FUNCTION failure, refuse_early, refuse;
