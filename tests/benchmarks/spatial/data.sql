-- Points at random over 10 by 10 degrees, and a grid of 100 by 100 polygons with 32 corners each.
CREATE EXTENSION IF NOT EXISTS postgis;
SELECT setseed(0.5);

CREATE TABLE place (id integer PRIMARY KEY, geom geometry(Point, 4326) NOT NULL);
INSERT INTO place
SELECT i, ST_Point(5 + 10 * random(), 42 + 10 * random(), 4326) FROM generate_series(1, 1000000) AS i;
CREATE INDEX ON place USING gist (geom);

CREATE TABLE zone (id integer PRIMARY KEY, geom geometry(Polygon, 4326) NOT NULL);
INSERT INTO zone
SELECT i, ST_Buffer(ST_Point(5.05 + i % 100 * 0.1, 42.05 + i / 100 * 0.1, 4326), 0.03 + 0.02 * random())
FROM generate_series(0, 9999) AS i;
CREATE INDEX ON zone USING gist (geom);

ANALYZE;
