CREATE FUNCTION sj_join(
    left_sql text,
    right_sql text,
    predicate text DEFAULT 'intersects',
    distance float8 DEFAULT NULL,
    algorithm text DEFAULT 'auto'
) RETURNS TABLE (left_id bigint, right_id bigint)
LANGUAGE c VOLATILE PARALLEL UNSAFE AS 'MODULE_PATHNAME', 'sj_join_wrapper';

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
