-- PostgreSQL's own types, whose operators are fuzzy by 1e-6.
CREATE TEMP TABLE shape AS
SELECT n AS id, corner AS point, box(corner, corner + point(2, 1)) AS box,
       polygon(3 + n % 4, circle(corner, 0.5 + n % 3)) AS polygon
FROM generate_series(1, 200) n, point(n % 15 + (n % 3 - 1) * 9e-7, n / 15 + (n % 5 - 2) * 6e-7) corner;
INSERT INTO shape VALUES (0, NULL, NULL, NULL), (-1, '(NaN,1)', '(1,1),(Infinity,3)', '((0,0))');

SELECT clause, c.*
FROM unnest(ARRAY['a.box && b.box', 'a.box @> b.box', 'a.box <@ b.box', 'a.box @> b.point', 'a.point <@ b.box',
                  'a.polygon && b.polygon', 'a.polygon @> b.polygon', 'a.polygon <@ b.polygon',
                  'a.polygon @> b.point AND b.id > 0', 'a.point <@ b.polygon AND a.id > 0']) clause,
     compare('SELECT a.id, b.id FROM shape a LEFT JOIN shape b ON ' || clause) c;
