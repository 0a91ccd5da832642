"""Bootstrap describes columns of geometries as GeoSPARQL does."""

import pytest

import vkg
from tests.spatial.support import EPSG, PROLOGUE, wkt
from vkg.cli import main

SCHEMA = """
CREATE TABLE town (id integer PRIMARY KEY, area geometry(Polygon, 4326) NOT NULL, centre geography(Point));
INSERT INTO town VALUES
    (1, 'POLYGON((9 51,11 51,11 53,9 53,9 51))', 'POINT(10 52.5)'), (2, 'POLYGON((0 0,1 0,1 1,0 0))', NULL);
CREATE TABLE capital (id integer PRIMARY KEY REFERENCES town, centre geometry(Point, 4326));
INSERT INTO capital VALUES (1, 'POINT(10.5 52)');
CREATE TABLE mast (net text, "No" integer, "The Spot" geometry(Point, 3035), PRIMARY KEY (net, "No"));
INSERT INTO mast VALUES ('a', 1, 'POINT(4321000 3210000)'), ('a', 2, NULL);
CREATE TABLE sighting (geom geometry);
INSERT INTO sighting VALUES (NULL), ('SRID=3035;POINT(4321000 3210000)'), ('POINT(0.9 0.1)');
CREATE VIEW spot AS SELECT "No", "The Spot" AS geom FROM mast;
"""
HEAD = PROLOGUE.replace("http://ex.org/", "http://example.org/ontology#")
MAST = f"<{EPSG}3035> POINT(3210000 4321000)"  # The origin of that system is at 52 north and 10 east.


@pytest.fixture(scope="module")
def url(postgis):
    return postgis.create(SCHEMA)


@pytest.fixture(scope="module")
def folder(url, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bootstrap")
    assert main(["bootstrap", "--db", url, "-o", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def kg(url, folder):
    with vkg.connect(url, folder / "mapping.ttl", folder / "ontology.ttl", spatial_relations=True) as kg:
        yield kg


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("[] a :Mast ; geo:hasGeometry/geo:asWKT ?v", [MAST]),
        ("[] a :Spot ; geo:hasGeometry/geo:asWKT ?v", [MAST]),
        ("[] a :Sighting ; geo:hasGeometry/geo:asWKT ?v", [MAST, "POINT(0.9 0.1)"]),
        ("[] :theSpot ?v", [MAST]),
        ("[] a :Mast ; :no ?v ; geo:hasGeometry []", ["1"]),
        ("[] a :Capital ; geo:hasDefaultGeometry/geo:asWKT ?v", ["POLYGON((9 51,11 51,11 53,9 53,9 51))"]),
        ("SELECT (COUNT(*) AS ?v) { [] a :Capital ; geo:hasGeometry [] }", ["3"]),
        ("SELECT (COUNT(*) AS ?v) { [] a geo:Geometry }", ["8"]),
        ("SELECT (COUNT(*) AS ?v) { [] geo:hasGeometry [] }", ["8"]),
        ("SELECT (COUNT(*) AS ?v) { [] a geo:Feature }", ["9"]),
        ("[] a :Mast ; geo:sfWithin [ a :Town ; :id ?v ]", ["1"]),
        ("[] a :Sighting ; geo:sfWithin [ a :Town ; :id ?v ]", ["1", "2"]),
        (f"[] :theSpot ?w BIND (geof:metricDistance({wkt('POINT(10 52)')}, ?w) < 0.01 AS ?v)", ["true"]),
    ],
)
def test_the_graph(kg, pattern, expected):
    assert sorted(str(v) for (v,) in kg.query(f"{HEAD} SELECT ?v {{ {pattern} }}")) == expected


def test_the_project_is_sound_and_has_nothing_of_postgis_itself(folder, capsys):
    assert not any(name in (folder / "mapping.ttl").read_text() for name in ("spatial_ref_sys", "_columns"))
    assert main(["query", "-C", str(folder), "-q", str(folder / "query.rq")]) == 0
    assert main(["check", "-C", str(folder)]) == 0


def test_the_direct_mapping_knows_no_geometries(url, tmp_path):
    assert main(["bootstrap", "--db", url, "-o", str(tmp_path), "--direct"]) == 0
    assert not any("geosparql" in path.read_text() for path in tmp_path.iterdir())
