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

DROP VIEW censored;
DROP TABLE secret;
DROP FUNCTION snoop;
DROP OWNED BY regress_visitor;
DROP ROLE regress_visitor;
