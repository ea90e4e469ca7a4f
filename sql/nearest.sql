CREATE FUNCTION sj_nearest_rows(left_sql text, right_sql text, k bigint, max_distance float8)
RETURNS TABLE (left_id bigint, right_id bigint, rank int, distance float8)
LANGUAGE c VOLATILE PARALLEL UNSAFE AS 'MODULE_PATHNAME', 'sj_nearest_wrapper';

COMMENT ON FUNCTION sj_nearest_rows IS 'implementation of sj_nearest';

-- A wrapper that streams in FROM, as for sj_join.
CREATE FUNCTION sj_nearest(
    left_sql text,
    right_sql text,
    k bigint DEFAULT 1,
    max_distance float8 DEFAULT NULL
) RETURNS TABLE (left_id bigint, right_id bigint, rank int, distance float8)
LANGUAGE sql STABLE PARALLEL UNSAFE
BEGIN ATOMIC
    SELECT (pair).left_id, (pair).right_id, (pair).rank, (pair).distance
    FROM (SELECT sj_nearest_rows(left_sql, right_sql, k, max_distance) AS pair) pairs;
END;

COMMENT ON FUNCTION sj_nearest IS 'the k nearest right ids for each left id, ties by id';
