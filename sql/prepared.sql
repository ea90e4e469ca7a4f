-- The planner puts these in place of calls on shapes, and gives each the type of that call.
CREATE FUNCTION sj_prepared(VARIADIC "any") RETURNS void
LANGUAGE c STABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_prepared IS 'stands in for a call of PostGIS in a plan, with the same result';

CREATE FUNCTION sj_fast_overlay(VARIADIC "any") RETURNS void
LANGUAGE c STABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_fast_overlay IS 'stands in for an overlay in a plan, with the same result up to rounding';

CREATE FUNCTION sj_memoized(VARIADIC "any") RETURNS void
LANGUAGE c STABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_memoized IS 'stands in for an immutable function in a plan, and remembers its results';
