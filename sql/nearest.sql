CREATE FUNCTION sj_nearest(
    left_sql text,
    right_sql text,
    k bigint DEFAULT 1,
    max_distance float8 DEFAULT NULL
) RETURNS TABLE (left_id bigint, right_id bigint, rank int, distance float8)
LANGUAGE c VOLATILE PARALLEL UNSAFE AS 'MODULE_PATHNAME', 'sj_nearest_wrapper';

COMMENT ON FUNCTION sj_nearest IS 'the k nearest right ids for each left id, ties by id';
