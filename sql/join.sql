CREATE FUNCTION sj_join_rows(left_sql text, right_sql text, predicate text, distance float8, algorithm text)
RETURNS TABLE (left_id bigint, right_id bigint)
LANGUAGE c VOLATILE PARALLEL UNSAFE AS 'MODULE_PATHNAME', 'sj_join_wrapper';

COMMENT ON FUNCTION sj_join_rows IS 'implementation of sj_join';

-- PostgreSQL stores the whole result of a function in FROM, but streams one in a select list.
-- This wrapper is inlined, and so turns the first into the second. That needs STABLE, which holds
-- because the inputs only read, with the snapshot of the calling query.
CREATE FUNCTION sj_join(
    left_sql text,
    right_sql text,
    predicate text DEFAULT 'intersects',
    distance float8 DEFAULT NULL,
    algorithm text DEFAULT 'auto'
) RETURNS TABLE (left_id bigint, right_id bigint)
LANGUAGE sql STABLE PARALLEL UNSAFE
BEGIN ATOMIC
    SELECT (pair).left_id, (pair).right_id
    FROM (SELECT sj_join_rows(left_sql, right_sql, predicate, distance, algorithm) AS pair) pairs;
END;

COMMENT ON FUNCTION sj_join IS 'the pairs of ids for which "left predicate right" holds';

CREATE FUNCTION sj_top_k(
    left_sql text,
    right_sql text,
    k bigint,
    predicate text DEFAULT 'intersects',
    distance float8 DEFAULT NULL
) RETURNS TABLE (left_id bigint, matches bigint)
LANGUAGE c VOLATILE PARALLEL UNSAFE ROWS 100 AS 'MODULE_PATHNAME', 'sj_top_k_wrapper';

COMMENT ON FUNCTION sj_top_k IS 'the k left ids with the most matches, ties by id';
