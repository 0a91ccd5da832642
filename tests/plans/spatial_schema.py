"""The tables of the cases that need PostGIS."""

from vkg.catalog.facts import Index, IndexKey
from vkg.catalog.tables import Column, Table
from vkg.terms.sqltypes import SqlType

SPATIAL_RULES = (
    "bound-distances",
    "bound-relations",
    "trust-matched-points",
    "validate-polygons-once",
    "find-nearest",
)

SPATIAL_STATEMENTS = """
CREATE TABLE spot (id int PRIMARY KEY, at geometry(Point, 4326), earth geography(Point, 4326),
    loose geometry(Point, 4326), web geometry(Point, 3857), x float8, y numeric, r float8);
INSERT INTO spot
SELECT id, at, at, at, CASE WHEN id < 5 THEN ST_Transform(at, 3857) END, ST_X(at), ST_Y(at), id
FROM (VALUES (1, 'POINT(1 1)'), (2, 'POINT(1 1.001)'), (3, 'POINT(3 3)'), (4, 'POINT(-179 60)'),
    (5, 'POINT EMPTY'), (6, NULL)) AS given (id, text), ST_GeomFromText(text, 4326) AS at;
CREATE TABLE twin AS SELECT id, at, x, y FROM spot;
CREATE TABLE plot (id int PRIMARY KEY, shape geometry(Polygon, 4326), earth geography(Polygon, 4326));
INSERT INTO plot SELECT id, shape, shape
FROM (VALUES (1, 'POLYGON((0 0, 2 0, 2 2, 0 2, 0 0))'), (2, 'POLYGON((0 0, 4 4, 4 0, 0 3, 0 0))'),
    (3, 'POLYGON EMPTY')) AS given (id, text), ST_GeomFromText(text, 4326) AS shape;
"""

_TYPES = {"id": "integer", "earth": "geography", "x": "double", "y": "decimal", "r": "double"}


def _table(name, columns, *indexed, kind="gist"):
    typed = {
        each: Column(each, SqlType(_TYPES.get(each, "geometry")), each != "id") for each in columns.split()
    }
    keys = [IndexKey(each) if each in typed else IndexKey("", expression=each) for each in indexed]
    indexes = (*(Index(kind, (key,)) for key in keys), Index("btree", (IndexKey("loose"),)))
    return Table(("public", name), typed, (("id",),), indexes=indexes)


SPATIAL_TABLES = {
    "spot": _table("spot", "id at earth loose web x y r", "at", "earth", "web"),
    "plot": _table("plot", "id shape earth", "shape", "earth"),
    "twin": _table(
        "twin",
        "id at x y",
        "((at)::gis.geography)",
        "st_transform(at, 3035)",
        "st_setsrid(st_makepoint(x, (y)::double precision), 4326)",
    ),
}
