CREATE FUNCTION sj_star_rows(center_sql text, arm_sqls text[], predicates text[])
RETURNS TABLE (center_id bigint, arm_ids bigint[])
LANGUAGE c VOLATILE PARALLEL UNSAFE AS 'MODULE_PATHNAME', 'sj_star_rows_wrapper';

COMMENT ON FUNCTION sj_star_rows IS 'implementation of sj_star_join';

-- A wrapper that streams in FROM, as for sj_join.
CREATE FUNCTION sj_star_join(center_sql text, arm_sqls text[], predicates text[])
RETURNS TABLE (center_id bigint, arm_ids bigint[])
LANGUAGE sql STABLE PARALLEL UNSAFE
BEGIN ATOMIC
    SELECT (star).center_id, (star).arm_ids
    FROM (SELECT sj_star_rows(center_sql, arm_sqls, predicates) AS star) stars;
END;

COMMENT ON FUNCTION sj_star_join IS 'each center id with every choice of one matching id from each arm';

CREATE FUNCTION sj_star_tree_rows(center_sql varchar, arm_sqls text[], predicates text[], parents int[], distances float8[])
RETURNS TABLE (center_id bigint, arm_ids bigint[])
LANGUAGE c VOLATILE PARALLEL UNSAFE AS 'MODULE_PATHNAME', 'sj_star_tree_rows_wrapper';

COMMENT ON FUNCTION sj_star_tree_rows IS 'implementation of sj_star_join';

-- The form with three arguments must stay, since views and grants refer to it. If center_sql were
-- text here too, a call with three arguments would be ambiguous.
CREATE FUNCTION sj_star_join(
    center_sql varchar,
    arm_sqls text[],
    predicates text[],
    parents int[] DEFAULT NULL,
    distances float8[] DEFAULT NULL
) RETURNS TABLE (center_id bigint, arm_ids bigint[])
LANGUAGE sql STABLE PARALLEL UNSAFE
BEGIN ATOMIC
    SELECT (star).center_id, (star).arm_ids
    FROM (SELECT sj_star_tree_rows(center_sql, arm_sqls, predicates, parents, distances) AS star) stars;
END;

COMMENT ON FUNCTION sj_star_join(varchar, text[], text[], int[], float8[])
IS 'each center id with every choice of one id from each arm that matches its parent';
