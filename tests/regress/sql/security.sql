CREATE ROLE regress_visitor;
CREATE TABLE secret AS SELECT * FROM thing;
-- Reaching a hidden row would raise PostGIS's error for mixed SRIDs, or ours.
UPDATE secret SET geom = ST_SetSRID(geom, 4326) WHERE kind > 0;
ALTER TABLE secret ENABLE ROW LEVEL SECURITY;
CREATE POLICY only_kind_0 ON secret USING (kind = 0);
CREATE VIEW censored WITH (security_barrier) AS SELECT * FROM secret WHERE md5(kind::text) = md5('0');
ANALYZE secret;
GRANT SELECT ON secret, censored, square TO regress_visitor;

CREATE FUNCTION snoop(geom geometry, kind int) RETURNS geometry LANGUAGE plpgsql IMMUTABLE COST 0.0001 AS $$
BEGIN
    ASSERT kind = 0, 'saw a hidden row';
    RETURN geom;
END
$$;
SET ROLE regress_visitor;
SET spatial_join.algorithm = probe;
SELECT source, clause, c.*
FROM unnest(ARRAY['secret', 'censored']) source,
     unnest(ARRAY['ST_Intersects(s.geom, snoop(t.geom, t.kind))',
                  'ST_Intersects(s.geom, t.geom) AND snoop(s.geom, t.kind) IS NOT NULL']) clause,
     compare(format('SELECT s.id, t.id FROM square s LEFT JOIN %s t ON %s', source, clause)) c;
SELECT count(*) FROM sj_join('SELECT id, geom FROM square', 'SELECT id, snoop(geom, kind) FROM secret');
SELECT count(*) FROM sj_join('SELECT id, geom FROM square', 'SELECT id, geom FROM thing');
RESET ROLE;

-- No count of fetches tells where the hidden rows are.
CREATE TABLE mixed AS
SELECT n > 500 AS is_shown, ST_Point(CASE WHEN n > 500 THEN 50 ELSE 0 END + n % 7 / 7.0, n % 9 / 9.0) AS geom
FROM generate_series(1, 5000) n;
CREATE INDEX ON mixed USING gist (geom);
CREATE TABLE over_hidden AS SELECT ST_Expand(ST_Point(n / 99.0, 0), 2) AS geom FROM generate_series(1, 50) n;
CREATE TABLE over_none AS SELECT ST_Translate(geom, 20, 0) AS geom FROM over_hidden;
ANALYZE mixed, over_hidden, over_none;
ALTER TABLE mixed ENABLE ROW LEVEL SECURITY;
CREATE POLICY shown ON mixed USING (is_shown);
GRANT SELECT ON mixed, over_hidden, over_none TO regress_visitor;
SET spatial_join.force = on;
SET spatial_join.algorithm = sisj;
CREATE VIEW pg_temp.guesses AS
SELECT guess, node->>'Algorithm' = 'sisj' AS reads_index, node->>'Heap Fetches' AS fetches
FROM unnest(ARRAY['over_hidden', 'over_none']) guess,
     our_nodes(format('SELECT FROM %s g JOIN mixed m ON ST_Intersects(g.geom, m.geom)', guess), 'ANALYZE') node;
GRANT SELECT ON guesses TO regress_visitor;
TABLE guesses;
SET ROLE regress_visitor;
TABLE guesses;
RESET ROLE;
DROP TABLE mixed, over_hidden, over_none;

DROP VIEW censored;
DROP TABLE secret;
DROP FUNCTION snoop;
DROP OWNED BY regress_visitor;
DROP ROLE regress_visitor;
