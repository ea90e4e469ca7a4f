\set squares '''SELECT id, geom FROM square'''
\set things '''SELECT id::int2, geom FROM thing; -- a comment'''

SELECT predicate, c.rows, c.same
FROM (VALUES ('intersects', 'ST_Intersects(s.geom, t.geom)'), ('Contains', 'ST_Contains(s.geom, t.geom)'),
             ('containsproperly', 'ST_ContainsProperly(s.geom, t.geom)'), ('WITHIN', 'ST_Within(s.geom, t.geom)'),
             ('covers', 'ST_Covers(s.geom, t.geom)'), ('coveredby', 'ST_CoveredBy(s.geom, t.geom)'),
             ('touches', 'ST_Touches(s.geom, t.geom)'), ('crosses', 'ST_Crosses(s.geom, t.geom)'),
             ('overlaps', 'ST_Overlaps(s.geom, t.geom)'), ('equals', 'ST_Equals(s.geom, t.geom)'),
             (' bbox ', 's.geom && t.geom')) each(predicate, clause),
     compare(format('SELECT * FROM sj_join(%L, %L, %L)', :squares, :things, predicate),
             'SELECT s.id, t.id FROM square s JOIN thing t ON ' || clause) c;
SELECT rows, same
FROM compare(format('SELECT * FROM sj_join(%L, %L, predicate => ''dwithin'', distance => 1.5, algorithm => ''PBSM'')', :squares, :things),
             'SELECT s.id, t.id FROM square s JOIN thing t ON ST_DWithin(s.geom, t.geom, 1.5)');

SELECT * FROM sj_top_k(:squares, :things, 4);
SELECT s.id, count(*) FROM square s JOIN thing t ON ST_Intersects(s.geom, t.geom) GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 4;
SELECT * FROM sj_top_k(:squares, :things, 0);

-- The operator runs whatever the settings say, and they stay as they were.
SET spatial_join.enabled = off;
CREATE FUNCTION pg_temp.nodes_running(geom geometry) RETURNS geometry LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    ASSERT EXISTS (SELECT FROM sj_stat_progress WHERE pid = pg_backend_pid());
    ASSERT current_setting('spatial_join.enabled') = 'off';
    RETURN geom;
END
$$;
SELECT count(*) FROM sj_join('SELECT id, pg_temp.nodes_running(geom) FROM square WHERE id < 2', :things);
SELECT * FROM sj_join('SELECT 1 / 0, geom FROM square', :things);
SELECT count(*) FROM our_nodes('SELECT FROM square s JOIN thing t ON s.geom && t.geom');
RESET spatial_join.enabled;

-- It streams, and closes its cursor.
BEGIN;
\set failing_late '''SELECT n, ST_Point(1 / (n / 900000 - 1) + 2, 1) FROM generate_series(1, 900000) n'''
SELECT count(*) FROM (SELECT sj_join(:squares, :failing_late) LIMIT 3) few;
SELECT count(*) FROM (SELECT * FROM sj_join(:squares, :failing_late) LIMIT 3) few;
SELECT count(*) FROM pg_cursors WHERE name <> '';
COMMIT;

-- Any one SELECT, under any search path.
SET search_path = '';
SELECT * FROM public.sj_join(E'; /* ) */ VALUES (1, ''POINT(1 1)''::public.geometry), (NULL, ''POINT(2 1)'') -- ;\n;;',
                             'WITH s AS (TABLE public.square) SELECT id, geom FROM s ORDER BY kind --') ORDER BY 1;
RESET search_path;

-- PostgreSQL's own types.
SELECT a, b, predicate, (SELECT array_agg(right_id ORDER BY right_id) FROM sj_join(
           format('SELECT 1, %s FROM generate_series(1, 2) n WHERE n = 1', a),
           format('SELECT n, %s FROM generate_series(0, 6) n', b), predicate))
FROM (VALUES ('box(point(n, n), point(4, 4))', 'point(n, n)', 'intersects'),
             ('point(n, n)', 'point(n, n)', 'intersects'),
             ('point(n, n)', 'box(point(0, 0), point(n, n))', 'within'),
             ('polygon(box(point(n, n), point(4, 4)))', 'box(point(n, n), point(3, 3))', 'contains'),
             ('polygon(path(format(''((%s,1),(5,1),(1,5))'', n)))', 'point(n, n)', 'covers'),
             ('polygon(path(format(''((%s,1),(5,1),(1,5))'', n)))', 'point(n, n)', 'bbox')) each(a, b, predicate);

-- Bad arguments.
SELECT * FROM sj_join(NULL, :things);
SELECT * FROM sj_join('', :things);
SELECT * FROM sj_join(:squares, 'SELECT id, geom FROM thing; DROP TABLE thing');
SELECT * FROM sj_join(:squares, 'SELECT id, geom FROM thing) x, (SELECT 1');
SELECT * FROM sj_join(:squares, 'SELECT id, geom FROM no_such_table');
SELECT * FROM sj_join(:squares, 'SELECT id, geom FROM thing WHERE reach = $1', 'dwithin', 1);
SELECT * FROM sj_join(:squares, 'DELETE FROM thing RETURNING id, geom');
SELECT * FROM sj_join(:squares, 'WITH gone AS (DELETE FROM thing RETURNING id, geom) TABLE gone');
SELECT * FROM sj_join(:squares, 'SELECT id, geom INTO copy FROM thing');
SELECT * FROM sj_join(:squares, 'SELECT * FROM (SELECT id, geom FROM thing FOR UPDATE) locked');
SELECT * FROM sj_join(:squares, 'SELECT * FROM thing');
SELECT * FROM sj_join(:squares, 'SELECT reach, geom FROM thing');
SELECT * FROM sj_join(:squares, 'SELECT id, reach FROM thing');
SELECT * FROM sj_join(:squares, 'SELECT id, point(1, 1) FROM thing');
SELECT * FROM sj_join('SELECT 1, point(1, 1)', 'SELECT 1, box(point(1, 1))', 'touches');
SELECT * FROM sj_join(:squares, :things, 'dwithin');
SELECT * FROM sj_join(:squares, :things, 'dwithin', -1);
SELECT * FROM sj_join(:squares, :things, distance => 1);
SELECT * FROM sj_top_k(:squares, :things, -1);
SELECT * FROM sj_join(:squares, :things, 'intersects(l.shape, r.shape) OR true --');
SELECT * FROM sj_join(:squares, :things, algorithm => 'quickest');
SELECT count(*) FROM thing;
