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
