-- EXECUTE is checked where and when stock checks it.
SET jit = off;
SET spatial_join.force = on;
CREATE ROLE regress_caller;
GRANT SELECT ON square, thing TO regress_caller;

-- A hash join needs no right to its hash function.
BEGIN;
REVOKE EXECUTE ON FUNCTION hashint4 FROM PUBLIC;
SET LOCAL spatial_join.algorithm = keyed;
SET LOCAL ROLE regress_caller;
SELECT * FROM compare('SELECT s.id, t.id FROM square s JOIN thing t ON s.kind = t.kind AND ST_Intersects(s.geom, t.geom)');
ROLLBACK;

-- A replaced call is checked for whoever opens a cursor, and not for whoever fetches from it.
\set touching 'SELECT ST_Touches(s.geom, t.geom) FROM square s JOIN thing t ON ST_Intersects(s.geom, t.geom) WHERE t.id = 1'
SELECT node->>'Prepared Calls' AS replaced FROM our_nodes(:'touching') node;
BEGIN;
REVOKE EXECUTE ON FUNCTION ST_Touches FROM PUBLIC;
CREATE FUNCTION pg_temp.open_for_caller(query text, c refcursor) RETURNS refcursor LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
    OPEN c FOR EXECUTE query;
    RETURN c;
END
$$;
SET LOCAL ROLE regress_caller;
SELECT pg_temp.open_for_caller(:'touching', 'c');
MOVE ALL IN c;
SELECT :ROW_COUNT AS fetched;
:touching;
ROLLBACK;

-- A cached plan does not outlast the right that came with a role.
BEGIN;
CREATE ROLE regress_toucher ROLE regress_caller;
REVOKE EXECUTE ON FUNCTION ST_Touches FROM PUBLIC;
GRANT EXECUTE ON FUNCTION ST_Touches TO regress_toucher;
SET LOCAL ROLE regress_caller;
PREPARE touching AS SELECT count(st_touches) FROM (:touching) _;
EXECUTE touching;
RESET ROLE;
REVOKE regress_toucher FROM regress_caller;
SET LOCAL ROLE regress_caller;
EXECUTE touching;
ROLLBACK;

DROP OWNED BY regress_caller;
DROP ROLE regress_caller;
