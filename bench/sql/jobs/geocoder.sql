-- Load addresses through a trigger that finds each one's commune, street, village and land use.
-- step: prepare
CREATE TABLE address (id int PRIMARY KEY, geom geometry(Point), commune int, street int, village int, use text);
CREATE FUNCTION commune_of(g geometry) RETURNS int LANGUAGE sql STABLE AS $$
  SELECT id FROM admin WHERE level = 8 AND ST_Covers(geom, g) ORDER BY id LIMIT 1 $$;
CREATE FUNCTION street_of(g geometry) RETURNS int LANGUAGE plpgsql STABLE AS $$ BEGIN
  RETURN (SELECT id FROM road WHERE name IS NOT NULL AND ST_DWithin(geom, g, 300) ORDER BY ST_Distance(geom, g), id LIMIT 1); END $$;
CREATE FUNCTION place_address() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  NEW.commune := commune_of(NEW.geom);
  NEW.street := street_of(NEW.geom);
  SELECT id INTO NEW.village FROM village ORDER BY geom <-> NEW.geom LIMIT 1;
  SELECT class INTO NEW.use FROM landuse WHERE ST_Contains(geom, NEW.geom) ORDER BY id LIMIT 1;
  RETURN NEW; END $$;
CREATE TRIGGER place_address BEFORE INSERT ON address FOR EACH ROW EXECUTE FUNCTION place_address();
CREATE TABLE door AS SELECT id, ST_PointOnSurface(geom) geom FROM bldg WHERE id <= 45000; ANALYZE door;
-- step: insert
-- check: sum(commune), sum(street), sum(village), sum(length(use)) FROM address
INSERT INTO address SELECT id, geom FROM door;
-- step: index
CREATE INDEX ON address USING gist (geom); ANALYZE address;
-- step: duplicates
-- check: count(*), sum(a + b) FROM twin
CREATE TABLE twin AS SELECT a.id a, b.id b FROM address a JOIN address b ON ST_DWithin(a.geom, b.geom, 10) AND a.street = b.street AND a.id < b.id;
