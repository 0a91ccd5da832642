"""What is a geometry literal, in a row and as a constant. No text may stop a statement."""

import random

import pytest
import shapely

import vkg
from tests.spatial.support import CRS84, EPSG, execute, rows, value
from tests.support.long import LONG

POINT, LINE, SQUARE = "POINT (1 2)", "LINESTRING (0 0, 1 2)", "POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0))"
RISING, PAIR = "LINESTRING (0 0 1, 1 2 3)", f"GEOMETRYCOLLECTION ({POINT}, {SQUARE})"
GML = 'xmlns:gml="http://www.opengis.net/gml"'
RING = "<LinearRing><posList>0 0 1 0 1 1 0 1 0 0</posList></LinearRing>"
# By format, each text with its geometry in CRS84. None stands for one that is malformed or invalid.
TEXTS = {
    "wkt": {
        "point(1 2)": POINT,
        "\n\tPoint ( +1.  .2E+1 )\r\n": POINT,
        "POINT(1.e0 20e-1)": POINT,
        f" <{CRS84}>POINT(1 2)": POINT,
        f"<{EPSG}4326> POINT(2 1)": POINT,
        "<urn:ogc:def:crs:EPSG::4326> POINT(2 1)": POINT,
        "POINT Z (1 2 3)": "POINT Z (1 2 3)",
        "POINTM(1 2 3)": POINT,
        "MULTIPOINT(1 2, (3 4))": "MULTIPOINT (1 2, 3 4)",
        "MULTIPOINT Z (1 2 3)": "MULTIPOINT Z (1 2 3)",
        "POLYGON((0 0,1 0,1 1,0 1,0.0 0e5))": SQUARE,
        f"GEOMETRYCOLLECTION({LINE}, GEOMETRYCOLLECTION({SQUARE}, {POINT}), {LINE})": ...,
        "": "GEOMETRYCOLLECTION EMPTY",
        "linestring empty": "LINESTRING EMPTY",
        **dict.fromkeys(("POINT", "POINT()", "POINT(1)", "POINT(1,2)", "POINT(1 2", "POINT(1 2) x")),
        **dict.fromkeys(("POINT(1 2 3 4 5)", "POINT Z (1 2)", "POINT(1-2)", "POINT(1.2.3 4)", "c", "g")),
        **dict.fromkeys(("POINT(NaN 1)", "POINT(1e999 1)", "POINT(\u0661 2)", "SRID=4326;POINT(1 2)", "'")),
        **dict.fromkeys(("LINESTRING(0 0)", "LINESTRING(0 0, 1 1 1)", "LINESTRING(0 0, 0 0)", "0101000000")),
        **dict.fromkeys(("POLYGON((0 0, 1 0, 1 1, 0 1))", "POLYGON((0 0, 1 1, 0 0))", f"<{CRS84}>")),
        "POLYGON((0 0, 1 1, 1 0, 0 1, 0 0))": None,
        f"GEOMETRYCOLLECTION({SQUARE}, POLYGON((0 0, 1 0, 1 1, 0 1)))": None,
        "GEOMETRYCOLLECTION(POINT(1 2), POINT Z (1 2 3))": None,
        f"<{EPSG}999999> POINT(1 2)": None,
        "<http://ex.org/crs> POINT(1 2)": None,
    },
    "gml": {
        f"<gml:Point {GML}><gml:pos> 1 2 </gml:pos></gml:Point>": POINT,
        f"<?xml version='1.0'?><!-- a --><Point srsName='{EPSG}4326'><pos>2 1</pos></Point>": POINT,
        '<Point srsName="EPSG:4326"><coordinates>1,2</coordinates></Point>': POINT,
        "<LineString><coordinates>0,0 1,2</coordinates></LineString>": LINE,
        "<LineString><pos>0 0</pos><pos>1 2</pos></LineString>": LINE,
        '<LineString><posList srsDimension="3">0 0 1 1 2 3</posList></LineString>': RISING,
        "<LineString srsDimension = '3'><posList>0 0 1 1 2 3</posList></LineString>": RISING,
        '<Point><coordinates decimal="." cs="," ts=" ">1,2</coordinates></Point>': POINT,
        '<Point><coordinates decimal="," cs=" " ts=";">1,5</coordinates></Point>': None,
        '<LineString srsDimension="4"><posList>0 0 1 1 2 3 4 5</posList></LineString>': None,
        '<LineString><posList dimension="3">0 0 1 1 2 3</posList></LineString>': None,
        "<Curve><segments><LineStringSegment><posList>0 0 1 2</posList></LineStringSegment>"
        "</segments></Curve>": LINE,
        f"<Polygon><outerBoundaryIs>{RING}</outerBoundaryIs></Polygon>": SQUARE,
        f"<Surface><patches><PolygonPatch><exterior>{RING}</exterior></PolygonPatch>"
        "</patches></Surface>": SQUARE,
        "<Envelope><lowerCorner>0 0</lowerCorner><upperCorner>1 1</upperCorner></Envelope>": SQUARE,
        "<MultiPoint><pointMembers><Point><pos>1 2</pos></Point><Point><pos>3 4</pos></Point></pointMembers>"
        "</MultiPoint>": "MULTIPOINT (1 2, 3 4)",
        "<MultiGeometry><geometryMember><Point><pos>1 2</pos></Point></geometryMember><geometryMember>"
        f"<Polygon><exterior>{RING}</exterior></Polygon></geometryMember></MultiGeometry>": PAIR,
        "<LineString><posList/></LineString>": "LINESTRING EMPTY",
        **dict.fromkeys((POINT, "<Point><pos>1</pos></Point>", "<Point><pos>1 2</pos>", "<", "<a/>")),
        "<LineString><posList>0 0 1 2 3</posList></LineString>": None,
        "<Curve><segments><Arc><posList>0 0 1 1 2 0</posList></Arc></segments></Curve>": None,
    },
    "geoJSON": {
        '{ "coordinates" : [ 1, 2e0 ],\n"type": "Point" }': POINT,
        '{"type":"Point","coordinates":[1,2,3]}': "POINT Z (1 2 3)",
        '{"type":"LineString","bbox":[0,0,1,2],"coordinates":[[0,0],[1,2]]}': LINE,
        '{"type":"MultiPoint","coordinates":[[1,2]],"bbox":[1,2,1,2]}': "MULTIPOINT (1 2)",
        '{"geometries":[{"type":"Point","coordinates":[1,2]},{"coordinates":[[0,0],[1,2]],'
        '"type":"LineString"}],"type":"GeometryCollection"}': f"GEOMETRYCOLLECTION ({POINT}, {LINE})",
        '{"type":"Polygon","coordinates":[]}': "POLYGON EMPTY",
        '{"type":"Point","crs":{"type":"name","properties":{"name":"EPSG:4326"}},"coordinates":[1,2]}': POINT,
        '{"type":"Point","crs":{"type":"name","properties":{"name":"EPSG:3857"}},"coordinates":[1,2]}': None,
        **dict.fromkeys((POINT, "{}", '{"type":"Point","coordinates":[1]}', '{"type":"Feature"}')),
        '{"type":"LineString","coordinates":[[0,0],[1,2]]': None,
        '{"type":"Polygon","coordinates":[[[0,0],[1,0],[1,1],[0,1]]]}': None,
    },
}
READ = f"geof:asWKT(geof:transform({{}}, <{CRS84}>))"


def mutations(format, number):
    """Well-formed texts, each with a few small changes."""
    rng = random.Random(format)
    sound = [text for text, expected in TEXTS[format].items() if text and expected]
    pieces = [*"(),0-+.eE Z M[]{}<>/\t", "EMPTY", ",EMPTY", " 0", "(0 0)", ",POINT EMPTY", " ZM ", "-0"]
    for _ in range(number):
        text = rng.choice(sound)
        for _ in range(rng.choice((1, 1, 2, 3))):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice((*pieces, "", "", "")) + text[at + rng.choice((0, 0, 1, 3)) :]
        yield text


@pytest.fixture(scope="module")
def kg(postgis):
    url = postgis.create(
        "CREATE TABLE literal (id serial PRIMARY KEY, format text, text text, drawn boolean)"
    )
    number = 5000 if LONG else 300
    given = [(format, text, False) for format, texts in TEXTS.items() for text in texts]
    given += [(format, text, True) for format in TEXTS for text in mutations(format, number)]
    insert = (
        "INSERT INTO literal (format, text, drawn) SELECT * FROM unnest(%s::text[], %s::text[], %s::bool[])"
    )
    execute(url, insert, [tuple(map(list, zip(*given, strict=True)))])
    source = "SELECT * FROM literal WHERE format"
    sources = {
        f":{{id}} :{format} {{text}}^^geo:{format}Literal ; :drawn {{drawn}} .": f"{source} = '{format}'"
        for format in TEXTS
    }
    return postgis.graph(url, sources)


def assert_reads(text, found, expected):
    expected = text if expected is ... else expected
    assert (found and shapely.from_wkt(found).wkt) == (expected and shapely.from_wkt(expected).wkt), text


@pytest.mark.parametrize("format", TEXTS)
def test_rows(kg, format):
    query = f"SELECT (STR(?w) AS ?t) ({READ.format('?w')} AS ?g) {{ [] :{format} ?w ; :drawn false }}"
    found = dict(rows(kg, query))
    assert found.keys() == TEXTS[format].keys()
    for text, expected in TEXTS[format].items():
        assert_reads(text, found[text], expected)


@pytest.mark.parametrize("format", TEXTS)
def test_constants(kg, format):
    for text, expected in TEXTS[format].items():
        escaped = text.replace("'", "\\'")
        call = READ.format(f"'''{escaped}'''^^geo:{format}Literal")
        if expected:
            assert_reads(text, value(kg, call), expected)
        else:
            with pytest.raises(vkg.QueryError, match=r"not well-formed|not a valid geometry|is not known"):
                value(kg, call)


@pytest.mark.parametrize("format", TEXTS)
def test_no_text_stops_the_statement(kg, format):
    query = f"SELECT (STR(?w) AS ?t) (geof:asWKT(?w) AS ?g) {{ [] :{format} ?w ; :drawn true }}"
    found = rows(kg, query)
    assert 0 < sum(geometry is None for _, geometry in found) < len(found)
    for text, geometry in found if format == "wkt" else ():
        # GEOS is more lenient than the grammar, but where both accept a text they must agree.
        if geometry and "<" not in text and (known := shapely.from_wkt(text, on_invalid="ignore")):
            assert shapely.equals_exact(shapely.from_wkt(geometry), known), text


@pytest.mark.parametrize("format", ["GML", "GeoJSON"])
def test_what_is_written_is_read_back(kg, format):
    written = f"STRDT(CONCAT(STR(geof:as{format}(?w)), ' '), DATATYPE(geof:as{format}(?w)))"
    query = f"SELECT (geof:sfEquals(?w, {written}) AS ?same) (STR(?w) AS ?t) {{ [] :wkt ?w ; :drawn false }}"
    for same, text in rows(kg, query):
        assert same is (True if TEXTS["wkt"][text] else None), text
