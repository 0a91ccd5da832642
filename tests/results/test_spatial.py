"""GeoJSON and GeoPandas, from text in a database without PostGIS."""

import json
import sqlite3
import sys

import pytest

import vkg
from tests.spatial.support import EPSG, PROLOGUE, obda, wkt
from vkg.cli import main
from vkg.results.spatial import systems
from vkg.server.negotiation import negotiate
from vkg.server.replies import HttpError

pytest.importorskip("geopandas")
from_wkt = pytest.importorskip("shapely").from_wkt

PLACES = [(1, "POINT(11 46)"), (2, None), (3, "POINT(east)"), (4, f"<{EPSG}4326> POINT(47 12)")]
QUERY = PROLOGUE + "SELECT ?id ?w ?p { ?p :id ?id OPTIONAL { ?p :at ?w } } ORDER BY ?id"
# The origin of the European grid, which has the northing first, and a point on the meridian of UTM zone 32.
GRID, UTM = wkt("POINT(3210000 4321000)", f"{EPSG}3035"), wkt("POINT(500000 0)", f"{EPSG}32632")
SQUARE, HOLE = [[0, 0], [4, 0], [4, 4], [0, 4], [0, 0]], [[1, 1], [1, 2], [2, 2], [1, 1]]
RING = "<LinearRing><posList>0 0 4 0 4 4 0 4 0 0</posList></LinearRing>"
POLYGON = f"<Polygon><exterior>{RING}</exterior></Polygon>"


def gml(text):
    return f'"""{text}"""^^geo:gmlLiteral'


def geojson(text):
    return f"'''{text}'''^^geo:geoJSONLiteral"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("places")
    with sqlite3.connect(folder / "places.sqlite") as db:
        db.execute("CREATE TABLE place (id integer PRIMARY KEY, w text)")
        db.executemany("INSERT INTO place VALUES (?, ?)", PLACES)
        db.execute("CREATE TABLE n (id integer PRIMARY KEY)")
        db.executemany("INSERT INTO n VALUES (?)", [(n,) for n in range(12_000)])
    db.close()
    sources = {
        ":p{id} :id {id} ; :at {w}^^geo:wktLiteral .": "SELECT * FROM place",
        ':n{id} :many "POINT({id} 0)"^^geo:wktLiteral .': "SELECT * FROM n",
    }
    return folder / "places.sqlite", obda(folder / "places.obda", sources)


@pytest.fixture(scope="module")
def kg(files):
    with vkg.connect(*files) as kg:
        yield kg


def given(kg, *literals):
    rows = " ".join(f"({n} {literal})" for n, literal in enumerate(literals))
    return kg.query(f"{PROLOGUE} SELECT ?w {{ VALUES (?n ?w) {{ {rows} }} }} ORDER BY ?n")


def features(result):
    document = json.loads(result.serialize(format="geojson"), parse_constant=pytest.fail)
    assert document.keys() == {"type", "features"} and document["type"] == "FeatureCollection"
    return document["features"]


@pytest.mark.parametrize(
    ("literal", "kind", "coordinates"),
    [
        (wkt(" point z(1 -2e0 +.5) "), "Point", [1, -2, 0.5]),
        (wkt("POINT M (1 2 9)"), "Point", [1, 2]),
        (wkt("POINT ZM (1 2 3 9)", f"{EPSG}4326"), "Point", [2, 1, 3]),
        (wkt("POINT EMPTY"), "Point", []),
        (wkt("MULTIPOINT(1 2, (3 4), EMPTY)"), "MultiPoint", [[1, 2], [3, 4]]),
        (
            wkt("MULTILINESTRING((1 2,3 4))", "urn:ogc:def:crs:EPSG::4326"),
            "MultiLineString",
            [[[2, 1], [4, 3]]],
        ),
        (wkt("POLYGON((0 0,0 4,4 4,4 0,0 0),(1 1,2 2,1 2,1 1))"), "Polygon", [SQUARE, HOLE]),
        (wkt("MULTIPOLYGON(((0 0,4 0,4 4,0 4,0 0)))", f"{EPSG}4326"), "MultiPolygon", [[SQUARE]]),
        (GRID, "Point", pytest.approx([10, 52])),
        (UTM, "Point", pytest.approx([9, 0])),
        (gml(f"<gml:Point srsName='{EPSG}4326'><gml:pos>1 2</gml:pos></gml:Point>"), "Point", [2, 1]),
        (gml("<Point srsName='EPSG:4326'><coordinates>1, 2</coordinates></Point>"), "Point", [1, 2]),
        (
            gml("<LineString srsDimension='3'><posList>1 2 3 4 5 6</posList></LineString>"),
            "LineString",
            [[1, 2, 3], [4, 5, 6]],
        ),
        (
            gml(f"<MultiSurface><surfaceMember>{POLYGON}</surfaceMember></MultiSurface>"),
            "MultiPolygon",
            [[SQUARE]],
        ),
        (
            gml("<Envelope><lowerCorner>0 0</lowerCorner><upperCorner>4 4</upperCorner></Envelope>"),
            "Polygon",
            [SQUARE],
        ),
        (geojson(json.dumps({"coordinates": [SQUARE[::-1]], "type": "Polygon"})), "Polygon", [SQUARE]),
    ],
)
def test_geometries(kg, literal, kind, coordinates):
    (feature,) = features(given(kg, literal))
    assert feature == {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": {},
    }
    assert given(kg, literal).to_geopandas().geometry.geom_type[0] == kind


def test_collections(kg):
    text = "GEOMETRYCOLLECTION(POINT(1 2),GEOMETRYCOLLECTION(LINESTRING(1 2,3 4)))"
    assert list(given(kg, wkt(text), wkt("")).to_geopandas().w) == [
        from_wkt(text),
        from_wkt("GEOMETRYCOLLECTION EMPTY"),
    ]
    (feature,) = features(given(kg, wkt(text, f"{EPSG}4326")))
    assert feature["geometry"]["geometries"][1]["geometries"][0]["coordinates"] == [[2, 1], [4, 3]]


def test_what_is_no_geometry_stays_a_property(kg):
    texts = ["POINT(1)", "POINT(nan 1)", "POINT(1e999 1)", "POINT(1 2) x", "POINT(1 2", "LINESTRING(1 2)"]
    texts += ["POLYGON((0 0,1 0,1 1,0 1))", "LINESTRING(1 2,1 2 3)", "GEOMETRYCOLLECTION(" * 2000]
    bad = [*map(wkt, texts), wkt("POINT(1 2)", f"{EPSG}999999"), wkt("POINT(1 2)", "urn:x"), '"POINT(1 2)"']
    bad += [wkt("POINT(1e30 1e30)", f"{EPSG}32632"), gml("<Point>"), gml("<!DOCTYPE a><Point/>"), gml("<a/>")]
    bad += map(geojson, ["[]", "1", '{"type":"Point","coordinates":[true,1]}', '{"type":"Polygon"}'])
    bad += [geojson('{"type":"Point","coordinates":[[1],[2]]}')]
    found = features(given(kg, *bad))
    assert [each["geometry"] for each in found] == [None] * len(bad)
    assert [each["properties"]["w"] for each in found] == [str(w) for (w,) in given(kg, *bad)]


def test_properties(kg):
    values = {
        '"+007"^^xsd:integer': 7,
        '".50"^^xsd:decimal': 0.5,
        "1e3": 1000,
        '"INF"^^xsd:double': "INF",
        '"1"^^xsd:boolean': True,
        '"x"^^xsd:integer': "x",
        r'"é\"\n"@fr': 'é"\n',
        ":a": "http://ex.org/a",
        "UNDEF": None,
        UTM: f"<{EPSG}32632> POINT(500000 0)",
    }
    rows = " ".join(f"({n} {wkt('POINT(1 2)')} {value})" for n, value in enumerate(values))
    result = kg.query(f"{PROLOGUE} SELECT ?w ?v {{ VALUES (?n ?w ?v) {{ {rows} }} }} ORDER BY ?n")
    assert [each["properties"] for each in features(result)] == [{"v": value} for value in values.values()]


def test_the_command(files, tmp_path):
    output = tmp_path / "places.geojson"
    assert main(["query", "--db", str(files[0]), "-m", str(files[1]), "-o", str(output), QUERY]) == 0
    found = json.loads(output.read_text())["features"]
    assert [each["geometry"] and each["geometry"]["coordinates"] for each in found] == [
        *([11, 46], None, None, [12, 47])
    ]
    assert found[1]["properties"] == {"id": 2, "p": "http://ex.org/p2"}
    assert found[2]["properties"]["w"] == "POINT(east)"


def test_long_and_empty_answers(kg):
    query = PROLOGUE + "SELECT * { ?n :many ?w }"
    assert sorted(each["geometry"]["coordinates"][0] for each in features(kg.query(query))) == [
        *range(12_000)
    ]
    frame = kg.query(query).to_geopandas()
    assert list(frame.n) == [f"http://ex.org/n{x:.0f}" for x in frame.geometry.x]
    for empty in (query + " LIMIT 0", PROLOGUE + "SELECT * { ?n :unknown ?w }"):
        assert features(kg.query(empty)) == []
        assert kg.query(empty).to_geopandas().geometry.name == "w"


def test_only_select_has_features(kg):
    for query in ("ASK {}", "CONSTRUCT WHERE { ?s :id ?o }"):
        with pytest.raises(vkg.Error, match="geojson is not for"):
            kg.query(PROLOGUE + query).serialize(format="geojson")
    assert negotiate("application/geo+json", False)[1].name == "geojson"
    assert negotiate("application/geo+json, */*;q=0.1", False, ask=True)[1].name == "json"
    with pytest.raises(HttpError):
        negotiate("application/geo+json", True)


def test_a_frame(kg):
    with pytest.warns(UserWarning, match=r"\?w is missing in 1 of 4 rows.*POINT\(east\)"):
        frame = kg.query(QUERY).to_geopandas()
    assert list(frame.columns) == ["id", "w", "p"] and list(frame.id) == [1, 2, 3, 4]
    assert frame.crs == "EPSG:4326"
    assert list(frame.geometry) == [from_wkt("POINT(11 46)"), None, None, from_wkt("POINT(12 47)")]


def test_each_column_has_its_system(kg):
    rows = f"(1 {GRID} {GRID}) (2 UNDEF {UTM})"
    query = f"{PROLOGUE} SELECT ?n ?a ?b {{ VALUES (?n ?a ?b) {{ {rows} }} }} ORDER BY ?n"
    frame = kg.query(query).to_geopandas()
    assert (frame.geometry.name, frame.crs, frame.b.crs) == ("a", "EPSG:3035", "EPSG:4326")
    assert frame.a[0] == from_wkt("POINT(4321000 3210000)")
    assert [*frame.b.x, *frame.b.y] == pytest.approx([10, 9, 52, 0])
    assert kg.query(query).to_geopandas("b").crs == "EPSG:4326"
    for name, message in (("n", "holds no geometries"), ("c", "selects no variable")):
        with pytest.raises(vkg.Error, match=message):
            kg.query(query).to_geopandas(name)
    with pytest.raises(vkg.Error, match="no variable holds geometries"):
        given(kg, '"POINT(1 2)"').to_geopandas()


def test_without_the_extra(kg, monkeypatch):
    for name in ("geopandas", "pyproj", "shapely"):
        monkeypatch.setitem(sys.modules, name, None)
    systems.system.cache_clear()
    systems.is_northing_first.cache_clear()
    assert len(features(kg.query(QUERY))) == len(PLACES)
    for call in (kg.query(QUERY).to_geopandas, lambda: features(given(kg, UTM))):
        with pytest.raises(vkg.Error, match=r"vkg\[geo\]"):
            call()
