CREATE EXTENSION postgis;
CREATE EXTENSION spatial_join;

CREATE FUNCTION plan_of(query text, options text DEFAULT 'COSTS OFF', OUT plan jsonb) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('EXPLAIN (FORMAT JSON, %s) %s', options, query) INTO plan;
END
$$;

-- Our nodes in a plan, from the top down.
CREATE FUNCTION our_nodes(query text, options text DEFAULT 'COSTS OFF', name text DEFAULT 'SpatialJoin') RETURNS SETOF jsonb
LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY SELECT jsonb_path_query(plan_of(query, options), 'strict $.** ? (@."Custom Plan Provider" == $name)', jsonb_build_object('name', name)) - 'Plans';
END
$$;

CREATE FUNCTION rows_of(query text) RETURNS text[]
LANGUAGE plpgsql AS $$
DECLARE
    result text[];
BEGIN
    -- CREATE TABLE AS may run in parallel, which a cursor may not.
    EXECUTE format('CREATE TEMP TABLE rows_of AS SELECT q::text AS line FROM (%s) q', query);
    result := ARRAY(SELECT line FROM rows_of ORDER BY 1);
    DROP TABLE rows_of;
    RETURN result;
END
$$;

-- Runs a query with the extension, and stock on the same query or on `oracle`.
CREATE FUNCTION against_stock(query text, oracle text DEFAULT NULL, OUT rows int, OUT same boolean)
LANGUAGE plpgsql SET spatial_join.enabled = on AS $$
DECLARE
    ours text[] := rows_of(query);
BEGIN
    rows := cardinality(ours);
    SET LOCAL spatial_join.enabled = off;
    same := ours = rows_of(coalesce(oracle, query));
END
$$;

-- The same on our operator.
CREATE FUNCTION compare(query text, oracle text DEFAULT NULL, OUT plan text, OUT rows int, OUT same boolean)
LANGUAGE plpgsql SET spatial_join.enabled = on SET spatial_join.force = on SET jit = off AS $$
BEGIN
    SELECT * INTO rows, same FROM against_stock(query, oracle);
    SELECT coalesce(string_agg(concat_ws(' ', CASE WHEN node->>'Parallel Aware' = 'true' THEN 'parallel' END,
                                         node->>'Algorithm', node->>'Join Type'), ', '), 'declined')
    INTO plan FROM our_nodes(query) node;
END
$$;

-- The same with the planner left alone, and each node told to leave stock's way after two rows. It tells
-- which way each join went, and of each lookup whether it loaded its table.
CREATE FUNCTION left_alone(query text, OUT nodes text, OUT rows int, OUT same boolean)
LANGUAGE plpgsql SET spatial_join.enabled = on SET spatial_join.switch_after = 2 AS $$
BEGIN
    SELECT * INTO rows, same FROM against_stock(query);
    SELECT coalesce(string_agg(node, ', '), 'none') INTO nodes
    FROM (SELECT lower(node->>'Way') FROM our_nodes(query, 'ANALYZE') node
          UNION ALL
          SELECT CASE WHEN node ? 'Loaded After' THEN 'loaded' ELSE 'not loaded' END FROM our_nodes(query, 'ANALYZE', 'SpatialLookup') node) _(node);
END
$$;

-- A lattice of squares that touch, some with a hole; points and lines on, in and between them.
CREATE TABLE square AS
SELECT x * 10 + y AS id, x AS kind,
       CASE WHEN (x + y) % 3 = 0 THEN ST_Difference(shell, ST_Expand(shell, -1.5)) ELSE shell END AS geom
FROM generate_series(0, 9) x, generate_series(0, 9) y, ST_MakeEnvelope(x * 4, y * 4, x * 4 + 4, y * 4 + 4) shell;

CREATE TABLE thing AS
SELECT n AS id, n % 10 AS kind, (n % 4) / 2.0::float8 AS reach,
       CASE n % 5 WHEN 0 THEN ST_MakeLine(corner, ST_Translate(corner, n % 7, 3))
                  WHEN 1 THEN ST_Envelope(ST_Collect(corner, ST_Translate(corner, 4, 4)))
                  WHEN 2 THEN ST_Buffer(corner, 0.9, 12)
                  ELSE corner END AS geom
FROM generate_series(1, 600) n, ST_Point(n * 7 % 47, n * 11 % 43) corner;

INSERT INTO square VALUES (-1, 0, NULL), (-2, 0, 'POLYGON EMPTY'), (-3, 0, ST_MakeEnvelope(100, 100, 101, 101));
INSERT INTO thing VALUES (-1, 0, 1, NULL), (-2, 0, 1, 'POINT EMPTY'), (-3, 0, NULL, 'POINT(1 1)');
ANALYZE square, thing;
