CREATE TYPE compass_direction AS ENUM (
    'N', 'S', 'E', 'W', 'NE', 'NW', 'SE', 'SW',
    'NE-N', 'NE-E', 'SE-E', 'SE-S', 'SW-S', 'SW-W', 'NW-W', 'NW-N',
    'weak-N', 'weak-S', 'weak-E', 'weak-W'
);

COMMENT ON TYPE compass_direction IS 'where one bounding box lies as seen from another';

CREATE FUNCTION compass_direction_in(cstring, oid, integer) RETURNS compass_direction
LANGUAGE c STABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION compass_direction_in IS 'I/O';

-- It takes the labels in any letter case. No command sets the input function of an enum.
UPDATE pg_catalog.pg_type SET typinput = 'compass_direction_in'::pg_catalog.regproc
WHERE oid OPERATOR(pg_catalog.=) 'compass_direction'::pg_catalog.regtype;

-- It may read every vertex, so it costs more than the conditions that a join runs before refinement.
CREATE FUNCTION sj_direction(a "any", b "any") RETURNS compass_direction
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 15 AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_direction IS 'where shape a lies as seen from shape b, by their exact bounding boxes';
