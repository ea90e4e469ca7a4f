CREATE TYPE trapezoid;

CREATE FUNCTION trapezoid_in(cstring) RETURNS trapezoid
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_in_wrapper';
COMMENT ON FUNCTION trapezoid_in(cstring) IS 'I/O';

CREATE FUNCTION trapezoid_out(trapezoid) RETURNS cstring
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_out_wrapper';
COMMENT ON FUNCTION trapezoid_out(trapezoid) IS 'I/O';

CREATE FUNCTION trapezoid_recv(internal) RETURNS trapezoid
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_recv_wrapper';
COMMENT ON FUNCTION trapezoid_recv(internal) IS 'I/O';

CREATE FUNCTION trapezoid_send(trapezoid) RETURNS bytea
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_send_wrapper';
COMMENT ON FUNCTION trapezoid_send(trapezoid) IS 'I/O';

-- The stored form is six float8, in the order of the constructor's arguments, and never changes.
CREATE TYPE trapezoid (
    INPUT = trapezoid_in, OUTPUT = trapezoid_out, RECEIVE = trapezoid_recv, SEND = trapezoid_send,
    INTERNALLENGTH = 48, ALIGNMENT = double
);
COMMENT ON TYPE trapezoid IS 'closed trapezoid ''(bottom,top,bottom_left,bottom_right,top_left,top_right)''';

CREATE FUNCTION trapezoid(
    bottom float8, top float8, bottom_left float8, bottom_right float8, top_left float8, top_right float8
) RETURNS trapezoid
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_make_wrapper';
COMMENT ON FUNCTION trapezoid(float8, float8, float8, float8, float8, float8)
    IS 'the trapezoid with these two heights and the x of these four corners';

CREATE FUNCTION bottom(trapezoid) RETURNS float8
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_bottom_wrapper';
COMMENT ON FUNCTION bottom(trapezoid) IS 'y of the bottom';

CREATE FUNCTION top(trapezoid) RETURNS float8
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_top_wrapper';
COMMENT ON FUNCTION top(trapezoid) IS 'y of the top';

CREATE FUNCTION bottom_left(trapezoid) RETURNS float8
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_bottom_left_wrapper';
COMMENT ON FUNCTION bottom_left(trapezoid) IS 'x of the bottom left corner';

CREATE FUNCTION bottom_right(trapezoid) RETURNS float8
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_bottom_right_wrapper';
COMMENT ON FUNCTION bottom_right(trapezoid) IS 'x of the bottom right corner';

CREATE FUNCTION top_left(trapezoid) RETURNS float8
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_top_left_wrapper';
COMMENT ON FUNCTION top_left(trapezoid) IS 'x of the top left corner';

CREATE FUNCTION top_right(trapezoid) RETURNS float8
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_top_right_wrapper';
COMMENT ON FUNCTION top_right(trapezoid) IS 'x of the top right corner';

CREATE FUNCTION area(trapezoid) RETURNS float8
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_area_wrapper';
COMMENT ON FUNCTION area(trapezoid) IS 'area';

CREATE FUNCTION sj_intersects(a trapezoid, b trapezoid) RETURNS boolean
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5 AS 'MODULE_PATHNAME', 'sj_intersects_wrapper';
COMMENT ON FUNCTION sj_intersects(a trapezoid, b trapezoid) IS 'whether the two have a point in common, exactly';

CREATE FUNCTION sj_trapezoids(shape anyelement) RETURNS SETOF trapezoid
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000 ROWS 20 AS 'MODULE_PATHNAME', 'sj_trapezoids_wrapper';
COMMENT ON FUNCTION sj_trapezoids(shape anyelement) IS 'the trapezoids that make up a shape';

CREATE FUNCTION sj_wkb(trapezoid) RETURNS bytea
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'sj_wkb_wrapper';
COMMENT ON FUNCTION sj_wkb(trapezoid) IS 'well-known binary, which PostGIS casts to geometry';

CREATE FUNCTION box(trapezoid) RETURNS box
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_box_wrapper';
COMMENT ON FUNCTION box(trapezoid) IS 'bounding box';

CREATE CAST (trapezoid AS box) WITH FUNCTION box(trapezoid);
COMMENT ON CAST (trapezoid AS box) IS 'bounding box';

CREATE FUNCTION polygon(trapezoid) RETURNS polygon
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_polygon_wrapper';
COMMENT ON FUNCTION polygon(trapezoid) IS 'the distinct corners, counterclockwise';

CREATE CAST (trapezoid AS polygon) WITH FUNCTION polygon(trapezoid);
COMMENT ON CAST (trapezoid AS polygon) IS 'the distinct corners, counterclockwise';

CREATE FUNCTION trapezoid_eq(trapezoid, trapezoid) RETURNS boolean
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_eq_wrapper';
COMMENT ON FUNCTION trapezoid_eq(trapezoid, trapezoid) IS 'implementation of = operator';
CREATE OPERATOR = (
    LEFTARG = trapezoid, RIGHTARG = trapezoid, FUNCTION = trapezoid_eq,
    COMMUTATOR = =, NEGATOR = <>, RESTRICT = eqsel, JOIN = eqjoinsel, HASHES, MERGES
);
COMMENT ON OPERATOR = (trapezoid, trapezoid) IS 'equal, number by number';

CREATE FUNCTION trapezoid_ne(trapezoid, trapezoid) RETURNS boolean
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_ne_wrapper';
COMMENT ON FUNCTION trapezoid_ne(trapezoid, trapezoid) IS 'implementation of <> operator';
CREATE OPERATOR <> (
    LEFTARG = trapezoid, RIGHTARG = trapezoid, FUNCTION = trapezoid_ne,
    COMMUTATOR = <>, NEGATOR = =, RESTRICT = neqsel, JOIN = neqjoinsel
);
COMMENT ON OPERATOR <> (trapezoid, trapezoid) IS 'not equal, number by number';

CREATE FUNCTION trapezoid_lt(trapezoid, trapezoid) RETURNS boolean
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_lt_wrapper';
COMMENT ON FUNCTION trapezoid_lt(trapezoid, trapezoid) IS 'implementation of < operator';
CREATE OPERATOR < (
    LEFTARG = trapezoid, RIGHTARG = trapezoid, FUNCTION = trapezoid_lt,
    COMMUTATOR = >, NEGATOR = >=, RESTRICT = scalarltsel, JOIN = scalarltjoinsel
);
COMMENT ON OPERATOR < (trapezoid, trapezoid) IS 'less than, number by number';

CREATE FUNCTION trapezoid_le(trapezoid, trapezoid) RETURNS boolean
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_le_wrapper';
COMMENT ON FUNCTION trapezoid_le(trapezoid, trapezoid) IS 'implementation of <= operator';
CREATE OPERATOR <= (
    LEFTARG = trapezoid, RIGHTARG = trapezoid, FUNCTION = trapezoid_le,
    COMMUTATOR = >=, NEGATOR = >, RESTRICT = scalarlesel, JOIN = scalarlejoinsel
);
COMMENT ON OPERATOR <= (trapezoid, trapezoid) IS 'less than or equal, number by number';

CREATE FUNCTION trapezoid_gt(trapezoid, trapezoid) RETURNS boolean
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_gt_wrapper';
COMMENT ON FUNCTION trapezoid_gt(trapezoid, trapezoid) IS 'implementation of > operator';
CREATE OPERATOR > (
    LEFTARG = trapezoid, RIGHTARG = trapezoid, FUNCTION = trapezoid_gt,
    COMMUTATOR = <, NEGATOR = <=, RESTRICT = scalargtsel, JOIN = scalargtjoinsel
);
COMMENT ON OPERATOR > (trapezoid, trapezoid) IS 'greater than, number by number';

CREATE FUNCTION trapezoid_ge(trapezoid, trapezoid) RETURNS boolean
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_ge_wrapper';
COMMENT ON FUNCTION trapezoid_ge(trapezoid, trapezoid) IS 'implementation of >= operator';
CREATE OPERATOR >= (
    LEFTARG = trapezoid, RIGHTARG = trapezoid, FUNCTION = trapezoid_ge,
    COMMUTATOR = <=, NEGATOR = <, RESTRICT = scalargesel, JOIN = scalargejoinsel
);
COMMENT ON OPERATOR >= (trapezoid, trapezoid) IS 'greater than or equal, number by number';

CREATE FUNCTION trapezoid_cmp(trapezoid, trapezoid) RETURNS integer
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_cmp_wrapper';
COMMENT ON FUNCTION trapezoid_cmp(trapezoid, trapezoid) IS 'less-equal-greater';

CREATE FUNCTION trapezoid_hash(trapezoid) RETURNS integer
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'trapezoid_hash_wrapper';
COMMENT ON FUNCTION trapezoid_hash(trapezoid) IS 'hash';

CREATE OPERATOR CLASS trapezoid_ops DEFAULT FOR TYPE trapezoid USING btree AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
    FUNCTION 1 trapezoid_cmp(trapezoid, trapezoid);

CREATE OPERATOR CLASS trapezoid_ops DEFAULT FOR TYPE trapezoid USING hash AS
    OPERATOR 1 =, FUNCTION 1 trapezoid_hash(trapezoid);

COMMENT ON OPERATOR CLASS trapezoid_ops USING btree IS 'order of the six numbers';
COMMENT ON OPERATOR FAMILY trapezoid_ops USING btree IS 'order of the six numbers';

COMMENT ON OPERATOR CLASS trapezoid_ops USING hash IS 'hashing of the six numbers';
COMMENT ON OPERATOR FAMILY trapezoid_ops USING hash IS 'hashing of the six numbers';
