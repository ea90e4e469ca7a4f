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
