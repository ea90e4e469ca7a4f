-- What the scripts of generated tables share.
SELECT setseed(0.5);

-- A valid polygon with a ragged border of n vertices.
CREATE FUNCTION blob(x float8, y float8, r float8, n int) RETURNS geometry LANGUAGE sql RETURN (
  SELECT ST_MakePolygon(ST_MakeLine(ST_Point(x + r * k * cos(t), y + r * k * sin(t)) ORDER BY i))
  FROM generate_series(0, n) i, LATERAL (SELECT 2 * pi() * (i % n) / n t) a,
       LATERAL (SELECT 1 + .2 * sin(5 * t + x) + .05 * sin(61 * t) + .01 * sin(701 * t) k) b);

-- Random points over 20 by 10 degrees, and 100,000 rectangles that cover most of the same ground.
CREATE FUNCTION points(n numeric) RETURNS TABLE (id int, geom geometry) LANGUAGE sql AS
  'SELECT i, ST_Point(random() * 20, 35 + random() * 10, 4326) FROM generate_series(1, n::int) i';
CREATE FUNCTION lots() RETURNS TABLE (id int, geom geometry) LANGUAGE sql AS
  'SELECT x * 200 + y, ST_MakeEnvelope(x * .04, 35 + y * .05, x * .04 + .035, 35 + y * .05 + .045, 4326)
   FROM generate_series(0, 499) x, generate_series(0, 199) y';
