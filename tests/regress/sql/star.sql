-- Against the same star in plain SQL on stock.
CREATE FUNCTION check_star(center text, arms text[], predicates text[], clauses text[], OUT rows int, OUT same boolean)
LANGUAGE sql SET spatial_join.enabled = off AS $$
    SELECT cardinality(ours), ours = rows_of(format('SELECT c.id, ARRAY[%s] FROM (%s) c %s', ids, center, joins))
    FROM rows_of(format('SELECT * FROM sj_star_join(%L, %L, %L)', center, arms, predicates)) ours,
         (SELECT string_agg(format('a%s.id', n), ', '),
                 string_agg(format('JOIN (%s) a%s ON %s', arm, n, replace(clause, '@', 'a' || n || '.geom')), ' ')
          FROM unnest(arms, clauses) WITH ORDINALITY a(arm, clause, n)) sql(ids, joins)
$$;
\set squares '''SELECT id, geom FROM square'''
\set things '''SELECT id, geom FROM thing WHERE id < 200'''

SELECT * FROM check_star(:squares, ARRAY[:things], '{n}', ARRAY[$$sj_direction(@, c.geom) = 'N'$$]);
SELECT * FROM check_star(:squares, ARRAY[:things, :things, :squares], '{Intersects," CENTER  weak-e ",center SW}',
                         ARRAY['ST_Intersects(@, c.geom)', $$sj_direction(c.geom, @) = 'weak-E'$$,
                               $$sj_direction(c.geom, @) = 'SW'$$]);
SELECT * FROM check_star(:squares, ARRAY[:things, :things], '{center contains,within}',
                         ARRAY['ST_Contains(c.geom, @)', 'ST_Within(@, c.geom)']);

-- Ids may repeat or be null.
SELECT * FROM check_star('SELECT nullif(kind, 1) AS id, geom FROM square',
                         ARRAY['SELECT nullif(kind, 2) AS id, geom FROM thing', :things], '{touches,E}',
                         ARRAY['ST_Touches(@, c.geom)', $$sj_direction(@, c.geom) = 'E'$$]);

-- The result has 10^12 rows, of which only those that are fetched are made.
\set many '''SELECT n, point(n, n) FROM generate_series(1, 10000) n'''
SET temp_file_limit = '10MB';
SELECT count(*), min(cardinality(arm_ids))
FROM (SELECT * FROM sj_star_join('SELECT 1, point(0, 0)', ARRAY[:many, :many, :many], '{NE,NE,NE}') LIMIT 5) firsts;

-- The first arm has 10^8 pairs, which are not all made, since the second arm is empty for most centers.
SELECT * FROM sj_star_join('SELECT n, point(-n, -n) FROM generate_series(1, 10000) n',
                           ARRAY[:many, 'SELECT 7, point(-5, 0)'], '{NE,N}') ORDER BY arm_ids LIMIT 2;
RESET temp_file_limit;

-- An input may name tables like the parts of our query.
CREATE TABLE live AS SELECT 1 AS id, point(0, 0);
CREATE TABLE arm AS SELECT 2 AS id, box '(0,1),(0,2)';
SET search_path = '';
SELECT * FROM public.sj_star_join('TABLE public.live', '{TABLE public.arm}', '{N}');
RESET search_path;
SELECT * FROM sj_star_join('TABLE live', '{TABLE arm,TABLE live}', '{N,bbox}');

SELECT * FROM sj_star_join('TABLE live', '{}', '{}');
SELECT * FROM sj_star_join('TABLE live', NULL, '{N}');
SELECT * FROM sj_star_join('TABLE live', '{TABLE arm}', '{N,S}');
SELECT * FROM sj_star_join('TABLE live', '{TABLE arm,NULL}', '{N,S}');
SELECT * FROM sj_star_join('TABLE live', '{TABLE arm}', '{center north}');
SELECT * FROM sj_star_join(:squares, ARRAY[:things], '{dwithin}');

DROP TABLE live, arm;
DROP FUNCTION check_star;
