-- Text forgives spaces and takes every spelling of float8.
SELECT input::trapezoid
FROM unnest(ARRAY['(0,1,0,2,1,1)', E' ( 0 , 1.0,\t+0.,2e0 ,\n.1E1, 001 )\r\n', '0,1,0,2,1,1', '(-0,0,0x10,0x1p5,16,16)',
                  '(5e-324,1.7976931348623157e308,0.1,0.30000000000000004,-1e15,1e-5)']) input;

SELECT '(0,1,0,2,1)'::trapezoid;
SELECT '(0,1,0,2,1,1,1)'::trapezoid;
SELECT '(0,1,0,2,1,1'::trapezoid;
SELECT '(0,1,0,2,,1)'::trapezoid;
SELECT '(0,1,0,two,1,1)'::trapezoid;
SELECT '(0,1e999,0,2,1,1)'::trapezoid;
SELECT '(0,1,0,2,NaN,1)'::trapezoid;
SELECT trapezoid(0, 'Infinity', 0, 2, 1, 1);
SELECT trapezoid(1, 0, 0, 2, 1, 1);
SELECT trapezoid(0, 1, 2, 0, 1, 1);
SELECT trapezoid(0, 1, 0, 2, 1, 0.5);

SELECT bottom(t), top(t), bottom_left(t), bottom_right(t), top_left(t), (t).top_right, area(t), pg_column_size(t)
FROM trapezoid(1, 2, 3, 8, 4, 6) t;
SELECT area(trapezoid(0, 0, -1e308, 1e308, 0, 0)), area(trapezoid(-1e308, 1e308, 0, 0, 1, 1));
SELECT area(trapezoid(0, 1e308, 0, 1e308, 0, 0));

SELECT t, t::box, t::polygon, ST_AsText(sj_wkb(t)::geometry)
FROM unnest('{"(1,2,3,8,4,6)", "(0,1,0,2,1,1)", "(0,1,0,0,1,1)", "(0,0,1,2,4,5)", "(1,1,2,2,2,2)"}'::trapezoid[]) t;

-- Both forms round-trip every bit, whatever extra_float_digits is.
SET extra_float_digits = -5;
CREATE TABLE awkward AS
SELECT n, trapezoid(-x, x, -x / 3, x / 7, '-0', x) AS t FROM generate_series(-300, 300) n, power(pi() * 3, n) x;
SELECT count(*) FILTER (WHERE trapezoid_send(t::text::trapezoid) = trapezoid_send(t)) FROM awkward;
RESET extra_float_digits;
SELECT current_setting('data_directory') || '/trapezoids.copy' AS file \gset
CREATE TABLE received (LIKE awkward);
COPY awkward TO :'file' (FORMAT binary);
COPY received FROM :'file' (FORMAT binary);
SELECT count(*) FROM awkward a JOIN received r USING (n, t) WHERE trapezoid_send(a.t) = trapezoid_send(r.t);
COPY (SELECT 1, float8send(1) || decode(repeat('00', 40), 'hex')) TO :'file' (FORMAT binary);
COPY received FROM :'file' (FORMAT binary);
COPY (SELECT 1, float8send(1)) TO :'file' (FORMAT binary);
COPY received FROM :'file' (FORMAT binary);
DROP TABLE awkward, received;

-- The two zeros are one number.
SELECT a = b AS equal, a <> b AS unequal, a <= b AS up_to, a < c AS less, c > a AS greater, a >= c AS from_c,
       trapezoid_hash(a) = trapezoid_hash(b) AS same_hash, trapezoid_hash(a) = trapezoid_hash(c) AS collision
FROM trapezoid(0, 1, 0, 1, 0, 1) a, trapezoid('-0', 1, 0, 1, 0, 1) b, trapezoid(0, 1, 0, 1, 0, 2) c;

SELECT sj_direction(trapezoid(5, 6, 0, 1, 1, 2), box '(0,0),(2,2)');

-- No double lies on this side at height 1.
SELECT x, y, sj_intersects('(0,3,0,0,1,1)', trapezoid(y, y, x, x, x, x))
FROM (VALUES (0.5, 1.5), (0.5000000000000001, 1.5), (1 / 3::float8, 1), (1, 3)) p(x, y);

SELECT sj_trapezoids('POLYGON((0 0,6 0,7 3,0 6,0 0),(1 1,3 1,2 2,1 1))'::geometry);
SELECT sj_trapezoids('((0,0),(2,1),(1,3))'::polygon) UNION ALL SELECT sj_trapezoids(box '(0,1),(2,3)')
UNION ALL SELECT sj_trapezoids(point '(1,2)') UNION ALL SELECT sj_trapezoids(trapezoid '(0,1,0,2,1,1)')
UNION ALL SELECT sj_trapezoids('POLYGON EMPTY'::geometry) UNION ALL SELECT sj_trapezoids(NULL::geometry);

-- A multipolygon with holes, a Z and many vertices, toasted.
CREATE TABLE rings AS
SELECT ST_Force3D(ST_Collect(ST_Difference(ST_Buffer(c, 4, 200), ST_Buffer(c, 1 + n / 10.0, 50)))) AS geom
FROM generate_series(1, 9) n, ST_Point(n * 10, n) c;
SELECT abs(total / ST_Area(geom) - 1) < 1e-12 AS same_area, pieces <= ST_NPoints(geom) AS few
FROM rings, LATERAL (SELECT sum(area(t)) AS total, count(*) AS pieces FROM sj_trapezoids(geom) t) cut;
DROP TABLE rings;

SELECT sj_trapezoids('POLYGON((0 0,2 2,2 0,0 2,0 0))'::geometry);
SELECT sj_trapezoids('((0,0),(1,NaN),(2,0))'::polygon);
SELECT sj_trapezoids('LINESTRING(0 0,1 1)'::geometry);
SELECT sj_trapezoids(1);
