\echo Use "ALTER EXTENSION spatial_join UPDATE" to load this file. \quit

CREATE FUNCTION compass_direction_in(cstring, oid, integer) RETURNS compass_direction
LANGUAGE c STABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION compass_direction_in IS 'I/O';

-- It takes the labels in any letter case. No command sets the input function of an enum.
UPDATE pg_catalog.pg_type SET typinput = 'compass_direction_in'::pg_catalog.regproc
WHERE oid OPERATOR(pg_catalog.=) 'compass_direction'::pg_catalog.regtype;

-- The planner puts these in place of calls on a joined pair, and gives each the type of that call.
CREATE FUNCTION sj_prepared(VARIADIC "any") RETURNS void
LANGUAGE c STABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_prepared IS 'stands in for a call of PostGIS in a plan, with the same result';

CREATE FUNCTION sj_fast_overlay(VARIADIC "any") RETURNS void
LANGUAGE c STABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_fast_overlay IS 'stands in for an overlay in a plan, with the same result up to rounding';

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

-- Shapes are declared "any", because PostGIS's type may not exist when the extension is created.
CREATE FUNCTION sj_center(shape "any") RETURNS point
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_center IS 'implementation of sj_regions';

CREATE FUNCTION sj_regions(shape_sql text, n int) RETURNS TABLE (region int, bounds box)
LANGUAGE c VOLATILE PARALLEL UNSAFE ROWS 24 AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_regions IS 'n rectangles that tile the plane and hold about equally many of the shapes';

-- These two are not strict, so that a row without a shape has a region too.
CREATE FUNCTION sj_reached_regions(regions box[], shape "any", distance float8 DEFAULT 0) RETURNS int[]
LANGUAGE c IMMUTABLE PARALLEL SAFE COST 15 AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_reached_regions IS 'the regions that need a copy of the shape';

CREATE FUNCTION sj_region_owns(regions box[], region int, a "any", b "any") RETURNS boolean
LANGUAGE c IMMUTABLE PARALLEL SAFE COST 15 AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_region_owns IS 'whether this is the one region that reports the pair';
