CREATE TYPE compass_direction AS ENUM (
    'N', 'S', 'E', 'W', 'NE', 'NW', 'SE', 'SW',
    'NE-N', 'NE-E', 'SE-E', 'SE-S', 'SW-S', 'SW-W', 'NW-W', 'NW-N',
    'weak-N', 'weak-S', 'weak-E', 'weak-W'
);

COMMENT ON TYPE compass_direction IS 'where one bounding box lies as seen from another';

-- It may read every vertex, so it costs more than the conditions that a join runs before refinement.
CREATE FUNCTION sj_direction(a "any", b "any") RETURNS compass_direction
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 15 AS 'MODULE_PATHNAME';

COMMENT ON FUNCTION sj_direction IS 'where shape a lies as seen from shape b, by their exact bounding boxes';
