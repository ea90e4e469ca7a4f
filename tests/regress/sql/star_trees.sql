-- Stars of stars, against plain SQL on stock. In a clause, @ is the arm's shape and ^ its parent's.
CREATE FUNCTION check_tree(center text, arms text[], predicates text[], parents int[], distances float8[], clauses text[],
                           OUT rows int, OUT same boolean)
LANGUAGE sql SET spatial_join.enabled = off SET jit = off AS $$
    SELECT cardinality(ours), ours = rows_of(format('SELECT a0.id, ARRAY[%s] FROM (%s) a0 %s', ids, center, joins))
    FROM rows_of(format('SELECT * FROM sj_star_join(%L, %L, %L, %L, %L)', center, arms, predicates, parents, distances)) ours,
         (SELECT string_agg(format('a%s.id', n), ', '),
                 string_agg(format('JOIN (%s) a%s ON %s', arm, n,
                                   replace(replace(clause, '@', 'a' || n || '.geom'), '^', 'a' || coalesce(parent, 0) || '.geom')), ' ')
          FROM unnest(arms, clauses, parents) WITH ORDINALITY a(arm, clause, parent, n)) sql(ids, joins)
$$;
\set squares '''SELECT id, geom FROM square'''
\set things '''SELECT id, geom FROM thing WHERE id < 100'''
\set kinds '''SELECT nullif(kind, 1) AS id, geom FROM thing WHERE id < 100'''

-- Each arm has its own distance.
SELECT * FROM check_tree(:squares, ARRAY[:things, :things, :things], '{dwithin,within,center dwithin}', NULL, '{1.5,NULL,0}',
                         ARRAY['ST_DWithin(@, ^, 1.5)', 'ST_Within(@, ^)', 'ST_DWithin(@, ^, 0)']);
\set globe '''SELECT id, geom::geography FROM thing WHERE id < 100'''
SELECT * FROM check_tree(:globe, ARRAY[:globe], '{dwithin}', '{0}', '{300000}', ARRAY['ST_DWithin(@, ^, 300000)']);

-- Every tree of three arms, with ids that repeat or are null. The second set of predicates makes so many pairs
-- that the query starts over with semi joins.
CREATE VIEW every_tree AS
SELECT parents, few.rows AS few, many.rows AS many, few.same AND many.same AS same
FROM generate_series(0, 1) second, generate_series(0, 2) third, LATERAL (SELECT ARRAY[0, second, third]) p(parents),
     check_tree(:kinds, ARRAY[:kinds, :squares, :things], '{dwithin,center within,touches}', parents, '{2,NULL,NULL}',
                ARRAY['ST_DWithin(@, ^, 2)', 'ST_Within(^, @)', 'ST_Touches(@, ^)']) few,
     check_tree(:kinds, ARRAY[:kinds, 'SELECT id, geom FROM square WHERE id % 9 = 0', :things], '{dwithin,center intersects,intersects}',
                parents, '{40,NULL,NULL}', ARRAY['ST_DWithin(@, ^, 40)', 'ST_Intersects(^, @)', 'ST_Intersects(@, ^)']) many
ORDER BY 1;
TABLE every_tree;

-- The paper's shape: the centers of three stars form a star.
SELECT * FROM check_tree('SELECT id, geom FROM square WHERE id % 7 = 0', ARRAY[:squares, :things, :things, :things, :squares],
                         '{N,center contains,center weak-E,touches,center within}', '{0,1,0,1,3}', NULL,
                         ARRAY[$$sj_direction(@, ^) = 'N'$$, 'ST_Contains(^, @)', $$sj_direction(^, @) = 'weak-E'$$,
                               'ST_Touches(@, ^)', 'ST_Within(^, @)']);

-- Each input runs once, also if the query starts over.
CREATE SEQUENCE calls;
\set counted '''SELECT nextval(''''calls''''), point(n, n) FROM generate_series(1, 200) n'''
SELECT count(*) FROM sj_star_join(:counted, ARRAY[:counted, :counted], '{bbox,bbox}', '{0,1}');
SELECT count(*) FROM sj_star_join(:counted, ARRAY[:counted, :counted], '{NE,N}', '{0,0}');
SELECT count(*) FROM sj_star_join(:counted, ARRAY[:counted, :counted], '{bbox,NE}', '{0,1}');
SELECT currval('calls');

-- Any two neighbours in this chain make 10^8 pairs, and one row joins all four.
CREATE VIEW crowd AS
SELECT link, n AS id, point(CASE WHEN n > 0 THEN link + n % 2 ELSE -1 END, link) AS spot
FROM generate_series(0, 3) link, generate_series(0, 20000) n;
SET temp_file_limit = '100MB';
SELECT * FROM sj_star_join('SELECT id, spot FROM crowd WHERE link = 0',
                           ARRAY['SELECT id, spot FROM crowd WHERE link = 1', 'SELECT id, spot FROM crowd WHERE link = 2',
                                 'SELECT id, spot FROM crowd WHERE link = 3'], '{N,N,N}', '{0,1,2}');
RESET temp_file_limit;

-- Arms that are no directions, and that fit in memory, need no lists.
SET temp_file_limit = 0;
SET work_mem = '256kB';
SELECT count(*) FROM sj_star_join(:things, ARRAY[:things, :squares], '{dwithin,dwithin}', distances => '{99,1}');
RESET temp_file_limit;
SELECT * FROM check_tree(:things, ARRAY[:things, :squares], '{dwithin,dwithin}', NULL, '{99,1}',
                         ARRAY['ST_DWithin(@, ^, 99)', 'ST_DWithin(@, ^, 1)']);

-- Lists that exceed memory go to temporary files. The inputs and the joins need none here.
SET work_mem = '64kB';
SET hash_mem_multiplier = 1;
\set line '''SELECT n AS id, ST_Point(n, n) AS geom FROM generate_series(1, 100) n'''
SELECT * FROM check_tree(:line, ARRAY[:line, :line], '{NE,equals}', '{0,1}', NULL,
                         ARRAY[$$sj_direction(@, ^) = 'NE'$$, 'ST_Equals(@, ^)']);
\set spilling 'sj_star_join(' :line ', ARRAY[' :line ', ''SELECT 0, ST_Point(200, 200)''], ''{dwithin,NE}'', distances => ''{1000,NULL}'')'
SET temp_file_limit = 0;
SELECT count(*) FROM sj_star_join(:line, ARRAY[:line], '{dwithin}', distances => '{2}');
\set VERBOSITY sqlstate
SELECT count(*) FROM :spilling;
\set VERBOSITY default
RESET temp_file_limit;

-- Those files last as long as a cursor does, and no longer.
CREATE VIEW files AS SELECT count(*) > 0 AS has_files FROM pg_ls_tmpdir() WHERE name LIKE 'pgsql_tmp' || pg_backend_pid() || '.%';
BEGIN;
DECLARE listed CURSOR FOR SELECT :spilling;
DECLARE held CURSOR WITH HOLD FOR SELECT * FROM :spilling;
SAVEPOINT before_first_row;
MOVE 5 IN listed;
MOVE 5 IN held;
SELECT 1 / 0;
ROLLBACK TO before_first_row;
TABLE files;
MOVE ALL IN listed;
\echo :ROW_COUNT
COMMIT;
MOVE ALL IN held;
\echo :ROW_COUNT
CLOSE held;
BEGIN;
SELECT count(*) FROM (SELECT * FROM :spilling LIMIT 3) few;
SAVEPOINT before_error;
SELECT count(1 / (center_id - 50)) FROM :spilling;
ROLLBACK TO before_error;
TABLE files;
DECLARE unfinished CURSOR FOR SELECT * FROM :spilling;
MOVE 5 IN unfinished;
ROLLBACK;
TABLE files;
RESET work_mem;
RESET hash_mem_multiplier;

-- Every way to write the arguments finds one of the two forms.
\set dot '''SELECT 1, ST_Point(0, 0)'''
SELECT * FROM sj_star_join(:dot::varchar, ARRAY[:dot], '{bbox}')
UNION ALL SELECT * FROM sj_star_join(:dot::name, ARRAY[:dot::varchar], '{bbox}')
UNION ALL SELECT * FROM sj_star_join(predicates => '{bbox}', arm_sqls => ARRAY[:dot], center_sql => :dot)
UNION ALL SELECT * FROM sj_star_join(:dot::text, ARRAY[:dot], '{bbox}', ARRAY[0])
UNION ALL SELECT * FROM sj_star_join(:dot::text, ARRAY[:dot], '{dwithin}', distances => ARRAY[0.5])
UNION ALL SELECT * FROM sj_star_join(:dot, ARRAY[:dot], '{bbox}', NULL, '{NULL}');

-- The id of a center without a match is not read.
SELECT * FROM sj_star_join('VALUES (1, point(0, 0)), (1.5, point(9, 9))', '{"SELECT 2, point(0, 0)"}', '{bbox}');

\set two 'sj_star_join(' :dot ', ARRAY[' :dot ', ' :dot '], ''{bbox,dwithin}'''
SELECT * FROM :two, '{2,1}', '{NULL,1}');
SELECT * FROM :two, '{0,2}', '{NULL,1}');
SELECT * FROM :two, '{0,-1}', '{NULL,1}');
SELECT * FROM :two, '{0,NULL}', '{NULL,1}');
SELECT * FROM :two, '{0}', '{NULL,1}');
SELECT * FROM :two, '{}', '{NULL,1}');
SELECT * FROM :two, '{0,1}', '{1}');
SELECT * FROM :two, '{0,1}');
SELECT * FROM :two, '{0,1}', '{1,1}');
SELECT * FROM :two, '{0,1}', '{NULL,-1}');
SELECT * FROM :two, '{0,1}', '{NULL,NaN}');
SELECT * FROM sj_star_join(:dot, ARRAY[:dot, 'SELECT 1, point(0, 0)'], '{bbox,bbox}', '{0,1}');

DROP VIEW every_tree, crowd, files;
DROP SEQUENCE calls;
DROP FUNCTION check_tree;
