CREATE FUNCTION sj_star_rows(center_sql text, arm_sqls text[], predicates text[])
RETURNS TABLE (center_id bigint, arm_ids bigint[])
LANGUAGE c VOLATILE PARALLEL UNSAFE AS 'MODULE_PATHNAME', 'sj_star_rows_wrapper';

COMMENT ON FUNCTION sj_star_rows IS 'implementation of sj_star_join';

-- PostgreSQL stores the whole result of a function in FROM, but streams one in a select list.
-- This wrapper is inlined, and so turns the first into the second. That needs STABLE, which holds
-- because the inputs only read, with the snapshot of the calling query.
CREATE FUNCTION sj_star_join(center_sql text, arm_sqls text[], predicates text[])
RETURNS TABLE (center_id bigint, arm_ids bigint[])
LANGUAGE sql STABLE PARALLEL UNSAFE
BEGIN ATOMIC
    SELECT (star).center_id, (star).arm_ids
    FROM (SELECT sj_star_rows(center_sql, arm_sqls, predicates) AS star) stars;
END;

COMMENT ON FUNCTION sj_star_join IS 'each center id with every choice of one matching id from each arm';
