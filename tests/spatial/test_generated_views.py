"""Generated views have a column of geometries after those of text."""

from pathlib import Path

import psycopg
import pytest

import vkg
from tests.spatial.support import EPSG, PROLOGUE, execute, obda
from vkg.cli import main

RELEASED = Path(__file__).with_name("released")
SCHEMA = """
CREATE TABLE place (
    id integer PRIMARY KEY, name text, geom geometry(Point, 4326), high geometry(PointZ, 3035),
    globe geography(Point, 4326), loose geometry, lon float8, lat float8, note text
);
CREATE INDEX place_geom ON place USING gist (geom);
CREATE INDEX place_high ON place USING gist (high);
CREATE INDEX place_globe ON place USING gist (globe);
CREATE INDEX place_loose ON place USING gist (loose);
INSERT INTO place VALUES
    (1, 'a', 'POINT(11 46)', 'POINT(4400000 2600000 5)', 'POINT(11 46)', 'SRID=25832;POINT(1 2)', 11, 46,
     '<http://www.opengis.net/def/crs/EPSG/0/4326> POINT(46 11)'),
    (2, 'b', NULL, NULL, NULL, NULL, NULL, NULL, 'POINT(nonsense)');
CREATE TABLE park (id integer PRIMARY KEY, geom geometry(Polygon, 4326));
CREATE INDEX park_geom ON park USING gist (geom);
INSERT INTO park VALUES (1, 'POLYGON((0 0,1 0,1 1,0 0))');
CREATE TABLE sighting (place integer, geom geometry(Point, 4326));
CREATE INDEX sighting_geom ON sighting USING gist (geom);
INSERT INTO sighting VALUES (1, 'POINT(1 2)'), (1, 'POINT(1 2)');
"""
W = "^^geo:wktLiteral"
SOURCES = {
    f":p{{id}} a :Place , :Site ; :bare {{geom}}{W} ;"
    f" :high {{high}}{W} ; :globe {{globe}}{W} ; :loose {{loose}}{W} ;"
    f' :pair "POINT({{lon}} {{lat}})"{W} ; :note {{note}}{W} ; :gml {{high}}^^geo:gmlLiteral ;'
    f" :feed {{geom}}^^geo:geoJSONLiteral ; :shape {{geom}}{W} ;"
    " :bareGeometry {name} .": "SELECT * FROM place",
    f":p{{id}} :text {{w}}{W} ; :swapped {{s}}{W} ; :tall {{t}}{W} .": "SELECT id, ST_AsText(geom) AS w,"
    " ST_AsText(high) AS t,"
    f" '<{EPSG}4326> ' || ST_AsText(geom) AS s FROM place",
    f":p{{id}} :joined {{geom}}{W} .": "SELECT place.id, park.geom FROM place JOIN park USING (id)",
    f":park{{id}} a :Site ; :shape {{geom}}{W} .": "SELECT * FROM park",
    f":p{{place}} :seen {{geom}}{W} .": "SELECT * FROM sighting",
}
QUERIES = {
    "around": PROLOGUE + "SELECT (geof:buffer(?w, 100, uom:metre) AS ?b) { ?p :bare ?w }",
    "kept": PROLOGUE + "SELECT DISTINCT ?w ?p { ?p :seen ?w }",
    "computed": PROLOGUE + "SELECT (geof:centroid(?w) AS ?c) ?p { ?p :joined ?w } ORDER BY ?p LIMIT 5",
}
POINT, HIGH = "SRID=4326;POINT(11 46)", "SRID=3035;POINT(4400000 2600000 5)"
PARK = "SRID=4326;POLYGON((0 0,1 0,1 1,0 0))"
# For each property: the type of its column, the value of the first place, and the index that serves it.
COLUMNS = {
    "bare": ("geometry(Point,4326)", POINT, "place_geom"),
    "text": ("geometry(Point,4326)", POINT, "place_geom"),
    "feed": ("geometry(Point,4326)", POINT, "place_geom"),
    "high": ("geometry(PointZ,3035)", HIGH, "place_high"),
    "gml": ("geometry(PointZ,3035)", HIGH, "place_high"),
    "globe": ("geography(Point,4326)", POINT, "place_globe"),
    "loose": ("geometry", "SRID=25832;POINT(1 2)", "place_loose"),
    "joined": ("geometry(Polygon,4326)", PARK, "park_geom"),
    "pair": ("geometry(Point,4326)", POINT, None),
    "swapped": ("geometry(Point,4326)", "SRID=4326;POINT(46 11)", None),
    "tall": ("geometry", HIGH.replace("3035", "4326"), None),
    "note": ("geometry", POINT, None),
}


@pytest.fixture(scope="module")
def url(postgis):
    return postgis.create(SCHEMA)


@pytest.fixture(scope="module")
def mapping(tmp_path_factory):
    return obda(tmp_path_factory.mktemp("views") / "mapping.obda", SOURCES)


@pytest.fixture(scope="module")
def db(url, mapping):
    with vkg.connect(url, mapping) as kg:
        kg.views("plain", queries=QUERIES, apply=True)
        kg.views("stored", queries=QUERIES, materialized=True, apply=True)
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("SET enable_seqscan = off; SET jit = off")
        yield connection


def columns(db, view):
    sql = "SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute"
    return dict(db.execute(f"{sql} WHERE attrelid = %s::regclass AND attnum > 0 ORDER BY attnum", [view]))


def values(db, view, column):
    sql = f"SELECT ST_AsEWKT({column}) FROM {view} WHERE {column} IS NOT NULL"
    return sorted(text for (text,) in db.execute(sql))


def plan(db, view, column):
    sql = f"EXPLAIN SELECT * FROM {view} WHERE {column} && 'POINT(11 46)'"
    return "\n".join(line for (line,) in db.execute(sql))


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize("of_class", [True, False])
def test_type_value_and_index(db, name, of_class):
    type, value, index = COLUMNS[name]
    view, column = ("place", f"{name}_geometry") if of_class else (name, "object_geometry")
    column += "_of" * (column == "bare_geometry")  # A property has that name.
    for schema in ("plain", "stored"):
        assert columns(db, f"{schema}.{view}")[column] == type
        assert values(db, f"{schema}.{view}", column) == [value]
    assert not index or index in plan(db, f"plain.{view}", column)
    assert f"{view}__" in plan(db, f"stored.{view}", column)


def test_they_come_last_and_change_no_row(db):
    spatial = [type.startswith("geo") for type in columns(db, "plain.place").values()]
    assert spatial == sorted(spatial)
    assert db.execute("SELECT bare_geometry, note FROM plain.place ORDER BY 1").fetchall()[1:] == [
        ("b", "POINT(nonsense)")
    ]
    assert set(columns(db, "plain.triples").values()) == {"text"}


def test_several_tables_and_repeated_rows(db):
    assert values(db, "plain.shape", "object_geometry") == [POINT, PARK]
    found = plan(db, "plain.shape", "object_geometry")
    assert "place_geom" in found and "park_geom" in found
    assert values(db, "plain.seen", "object_geometry") == ["SRID=4326;POINT(1 2)"]
    assert "sighting_geom" in plan(db, "plain.seen", "object_geometry")


def test_a_class_of_which_one_table_has_the_column(db):
    assert columns(db, "plain.site")["high_geometry"] == "geometry(PointZ,3035)"
    assert values(db, "plain.site", "high_geometry") == [HIGH]
    assert "place_high" in plan(db, "plain.site", "high_geometry")


def test_query_views(db):
    assert columns(db, "plain.around")["b_geometry"] == "geometry(Geometry,4326)"
    assert columns(db, "plain.kept") == {"w": "text", "p": "text", "w_geometry": "geometry(Point,4326)"}
    assert "sighting_geom" in plan(db, "plain.kept", "w_geometry")
    assert "kept__1" in plan(db, "stored.kept", "w_geometry")
    assert columns(db, "plain.computed")["c_geometry"].endswith(",4326)")
    ((x, y),) = db.execute("SELECT ST_X(c_geometry), ST_Y(c_geometry) FROM plain.computed")
    assert (x, y) == pytest.approx((2 / 3, 1 / 3))


def test_refresh_and_dbt(db, url, mapping, tmp_path):
    common = ["views", "--db", url, "-m", str(mapping)]
    assert main([*common, "--schema", "stored", "--refresh"]) == 0
    assert main([*common, "--materialized", "--dbt", str(tmp_path)]) == 0
    model = (tmp_path / "models/vkg/bare.sql").read_text()
    assert "{'columns': ['object_geometry'], 'unique': False, 'type': 'gist'}" in model
    assert "geometry(Point,4326) AS object_geometry" in model


@pytest.mark.parametrize("schema", ["views", "materialized"])
def test_the_views_of_the_release_are_upgraded(db, url, schema):
    """The scripts are the output of release fc6cee0 for the mapping beside them."""
    execute(url, (RELEASED / f"{schema}.sql").read_text())
    views = [f"{schema}.{name}" for name in ("place", "bare", "text")]
    before = {view: columns(db, view) for view in views}
    db.execute(f"GRANT SELECT ON {schema}.place TO PUBLIC")
    if schema == "views":
        db.execute("CREATE VIEW own AS SELECT iri, bare FROM views.place")
    command = ["views", "--db", url, "-m", str(RELEASED / "mapping.obda"), "--schema", schema]
    command += ["--terms", ":"] + ["--materialized"] * (schema == "materialized")
    assert main([*command, "--check"]) != 0
    assert main([*command, "--apply"]) == 0
    assert main([*command, "--check"]) == 0
    for view, old in before.items():
        new = [*columns(db, view).items()]
        assert new[: len(old)] == [*old.items()]
        assert new[-1][1] == "geometry(Point,4326)"
    assert values(db, f"{schema}.place", "bare_geometry") == [POINT]
    assert db.execute(f"SELECT has_table_privilege('public', '{schema}.place', 'SELECT')").fetchone()[0]
    if schema == "views":
        assert db.execute("SELECT max(bare) FROM own").fetchone() == ("POINT(11 46)",)
