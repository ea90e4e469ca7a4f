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

CREATE FUNCTION sj_fast_unary_union(VARIADIC "any") RETURNS void
LANGUAGE c STABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_fast_unary_union IS 'stands in for ST_UnaryUnion in a plan, with the same result up to rounding';

-- It is polymorphic because the type geometry need not exist.
CREATE FUNCTION sj_fast_union_add(internal, anyelement) RETURNS internal
LANGUAGE c STABLE PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_fast_union_add IS 'aggregate transition function';

CREATE FUNCTION sj_fast_union_combine(internal, internal) RETURNS internal
LANGUAGE c STABLE PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_fast_union_combine IS 'aggregate combine function';

CREATE FUNCTION sj_fast_union_serialize(internal) RETURNS bytea
LANGUAGE c STABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_fast_union_serialize IS 'aggregate serial function';

CREATE FUNCTION sj_fast_union_deserialize(bytea, internal) RETURNS internal
LANGUAGE c STABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_fast_union_deserialize IS 'aggregate deserial function';

CREATE FUNCTION sj_fast_union_finish(internal, anyelement) RETURNS anyelement
LANGUAGE c STABLE PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_fast_union_finish IS 'aggregate final function';

CREATE AGGREGATE sj_fast_union(anyelement) (
    STYPE = internal, SFUNC = sj_fast_union_add, FINALFUNC = sj_fast_union_finish, FINALFUNC_EXTRA,
    COMBINEFUNC = sj_fast_union_combine, SERIALFUNC = sj_fast_union_serialize, DESERIALFUNC = sj_fast_union_deserialize,
    PARALLEL = SAFE
);

COMMENT ON AGGREGATE sj_fast_union(anyelement) IS 'stands in for ST_Union in a plan, with the same result up to rounding';
