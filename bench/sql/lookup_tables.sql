-- The tables of lookups.sql. lookups.py sets :keys.
CREATE TABLE fix AS SELECT * FROM points(:keys);
CREATE TABLE shop AS SELECT * FROM points(20000);
CREATE TABLE lot AS SELECT * FROM lots();
ALTER TABLE fix ADD PRIMARY KEY (id);
CREATE INDEX ON fix USING gist (geom);
CREATE INDEX ON shop USING gist (geom);
CREATE INDEX ON lot USING gist (geom);
VACUUM (FREEZE, ANALYZE) fix, shop, lot;
