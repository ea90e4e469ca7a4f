-- Arguments as people type them.
\set squares '''SELECT id, geom FROM square'''
\set things '''SELECT id, geom FROM thing'''
SELECT typed, c.rows, c.same
FROM (VALUES ('ST_Intersects', 'intersects'), ('covered_by', 'coveredby'), (' st_CoveredBy ', 'coveredby'),
             ('Contains Properly', 'containsproperly'), ('ne_n', 'NE-N'), ('WEAK-s', 'weak-S')) each(typed, meant),
     compare(format('SELECT * FROM sj_join(%L, %L, %L)', :squares, :things, typed),
             format('SELECT * FROM sj_join(%L, %L, %L)', :squares, :things, meant)) c;
SELECT count(*) FROM sj_join(E'\uFEFF' || :squares, E' \uFEFF' || :things, E'\uFEFFwithin\r\n', algorithm => E'\uFEFFPbsm');
SELECT count(*) FROM sj_star_join(:squares, ARRAY[E'\uFEFF' || :things], ARRAY[E'\uFEFFCenter ST_Within']);
SELECT count(*) FROM sj_join(:squares, :things, 'within');

SELECT 'ne'::compass_direction, ' Weak_w '::compass_direction, '{n,sw-s}'::compass_direction[];
SELECT * FROM compare($$SELECT s.id, t.id FROM square s JOIN thing t ON sj_direction(s.geom, t.geom) IN ('n', 'weak-e')$$,
                      $$SELECT s.id, t.id FROM square s JOIN thing t ON sj_direction(s.geom, t.geom) IN ('N', 'weak-E')$$);
SELECT 'up'::compass_direction;

-- Whole numbers of type numeric are ids. No other is rounded into one.
SELECT c.rows, c.same, call
FROM unnest(ARRAY['sj_join(%L, %L)', 'sj_top_k(%L, %L, 5)', 'sj_nearest(%L, %L, 2)',
                  'sj_star_join(%L, ARRAY[%L], ''{intersects}'')']) call,
     compare(format('SELECT * FROM ' || call, 'SELECT id::numeric(9, 2), geom FROM square', 'SELECT id::numeric, geom FROM thing'),
             format('SELECT * FROM ' || call, :squares, :things)) c;
SELECT * FROM sj_join('SELECT 1.5, geom FROM square', :things);
SELECT * FROM sj_join('SELECT 1e19, geom FROM square', :things);
SELECT * FROM sj_join('SELECT ''NaN''::numeric, geom FROM square', :things);

-- For other ids, the hint is a query that runs.
SELECT * FROM sj_join('SELECT ''S-'' || id, geom FROM square', :things, 'dwithin', 1.5);
CREATE FUNCTION pg_temp.hinted(call text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    hint text;
BEGIN
    EXECUTE 'SELECT FROM ' || call;
EXCEPTION WHEN datatype_mismatch THEN
    GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
    RETURN substring(hint FROM 'SELECT.*');
END
$$;
SELECT c.*, call
FROM unnest(ARRAY['sj_join(%L, %L, ''dwithin'', 1.5)', 'sj_nearest(%L, %L, 2, 3)', 'sj_star_join(%L, ARRAY[%L], ''{within}'')']) call,
     compare(pg_temp.hinted(format(call, :squares, 'SELECT md5(id::text)::uuid, geom FROM thing -- any'))) c;
