-- Draws decomposition.svg: psql -XqAt -f decomposition.sql > decomposition.svg
WITH shape(geom) AS (
    VALUES ('POLYGON((10 40,130 10,220 70,330 20,430 110,370 250,280 180,200 270,60 220,100 130,10 40),
                     (170 110,270 130,190 200,170 110))'::geometry)
), piece AS (
    SELECT format('<path d="%s" fill="hsl(%s,60%%,82%%)" stroke="#666" stroke-width="0.7"><title>%s</title></path>',
                  ST_AsSVG(sj_wkb(t)::geometry, 0, 2), n * 67 % 360, t) AS path, n
    FROM shape, sj_trapezoids(geom) WITH ORDINALITY AS pieces(t, n)
)
SELECT concat_ws(E'\n',
    '<svg xmlns="http://www.w3.org/2000/svg" width="440" height="280" viewBox="0 -280 440 280">',
    '<rect y="-280" width="440" height="280" fill="white"/>',
    (SELECT string_agg(path, E'\n' ORDER BY n) FROM piece),
    format('<path d="%s" fill="none" stroke="black" stroke-width="2"/>', ST_AsSVG(geom)),
    '</svg>')
FROM shape;
