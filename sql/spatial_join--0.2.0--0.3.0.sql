\echo Use "ALTER EXTENSION spatial_join UPDATE" to load this file. \quit

CREATE FUNCTION sj_memoized(VARIADIC "any") RETURNS void
LANGUAGE c STABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_memoized IS 'stands in for an immutable function in a plan, and remembers its results';
