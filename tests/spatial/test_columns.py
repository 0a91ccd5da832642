"""The ways in which a mapping gives geometries, and that functions reach the columns under them."""

import pytest

from tests.spatial.support import CRS84, EPSG, PROLOGUE, column, rows, wkt

SCHEMA = """
CREATE TABLE place (
    id integer PRIMARY KEY, geom geometry(Point, 4326), geog geography(Point), free geometry,
    utm geometry(Point, 25832), etrs geometry(Point, 4258), lon float8, lat numeric, text text
);
INSERT INTO place
SELECT id, g, g, ST_Transform(g, srid), ST_Transform(g, 25832), ST_SetSRID(g, 4258), x, y, ST_AsText(g)
FROM (VALUES (1, 9.5, 50.25, 4326), (2, 11, 46, 4258), (3, NULL, NULL, 4326)) AS v (id, x, y, srid),
    ST_SetSRID(ST_MakePoint(x, y), 4326) AS g;
CREATE VIEW shown AS SELECT id, geom, geom::geometry(Geometry, 4326) AS shape FROM place WHERE id > 0;
"""
AS_TEXT = "ST_AsText(geom)"
LAT_LON = EPSG + "4326"
# By property: the object, the source's outputs, the column that is reached, and the literal of the first row.
WAYS = {
    "bare": ("{geom}", "geom", "geom", "POINT(9.5 50.25)"),
    "geography": ("{geog}", "geog", "geog", "POINT(9.5 50.25)"),
    "free": ("{free}", "free", "free", "POINT(9.5 50.25)"),
    "swapped": ("{etrs}", "etrs", "etrs", f"<{EPSG}4258> POINT(50.25 9.5)"),
    "projected": ("{utm}", "utm", "utm", None),
    "as_text": ("{w}", "ST_AsText(geom) AS w", "geom", "POINT(9.5 50.25)"),
    "geography_text": ("{w}", "public.st_astext(geog)::text AS w", "geog", "POINT(9.5 50.25)"),
    "prefixed": ("{w}", f"'<{CRS84}> ' || ST_AsText(geom) AS w", "geom", f"<{CRS84}> POINT(9.5 50.25)"),
    "in_template": (f'"<{EPSG}25832> {{w}}"', "ST_AsText(utm) AS w", "utm", None),
    "bare_in_template": (f'"<{EPSG}25832> {{utm}}"', "utm", "utm", None),
    "flipped": (
        "{w}",
        f"'<{LAT_LON}> ' || ST_AsText(ST_FlipCoordinates(geom)) AS w",
        "geom",
        f"<{LAT_LON}> POINT(50.25 9.5)",
    ),
    "transformed": ("{w}", "ST_AsText(ST_Transform(utm, 4326)) AS w", "utm", None),
    "computed": ("{w}", "ST_AsText(ST_Centroid(geom)) AS w", "geom", "POINT(9.5 50.25)"),
    "chosen": ("{w}", "ST_AsText(coalesce(geom, free)) AS w", "geom", "POINT(9.5 50.25)"),
    "numbers": ('"POINT({lon} {lat})"', "lon, lat", "lon", None),
    "numbers_swapped": (f'"<{LAT_LON}> POINT({{lat}} {{lon}})"', "lon, lat", "lon", None),
    "text": ("{text}", "text", None, "POINT(9.5 50.25)"),
    "rounded": ("{w}", "ST_AsText(geom, 2) AS w", None, "POINT(9.5 50.25)"),
}
BOX = wkt("POLYGON((9 50, 10 50, 10 51, 9 51, 9 50))")


@pytest.fixture(scope="module")
def url(postgis):
    return postgis.create(SCHEMA)


@pytest.fixture(scope="module")
def kg(postgis, url):
    sources = {
        f":{{id}} :{name} {object}^^geo:wktLiteral .": f"SELECT id, {outputs} FROM place WHERE id < 9"
        for name, (object, outputs, _, _) in WAYS.items()
    }
    sources |= {
        ":{id} :misread {w}^^geo:wktLiteral .": f"SELECT id, '<{LAT_LON}>' || {AS_TEXT} w FROM place",
        ":{id} :concat {w}^^geo:wktLiteral .": f"SELECT id, CONCAT('<{CRS84}>', {AS_TEXT}) w FROM place",
        ":{id} :any_kind {shape}^^geo:wktLiteral .": "SELECT id, shape FROM shown",
        ":{id} :nested {w}^^geo:wktLiteral .": "SELECT id, ST_AsText(g) AS w"
        " FROM (SELECT id, ST_MakePoint(lon, lat) AS g FROM place WHERE id > 0) AS points",
        ":{id} :viewed {w}^^geo:wktLiteral .": "SELECT id, ST_AsText(geom) AS w FROM shown",
        ":{id} :gml {etrs}^^geo:gmlLiteral ; :json {utm}^^geo:geoJSONLiteral .": "SELECT * FROM place",
    }
    return postgis.graph(url, sources)


@pytest.mark.parametrize("name", WAYS)
def test_each_way_gives_the_same_point(kg, name):
    *_, reached, lexical = WAYS[name]
    within = f"SELECT ?s {{ ?s :{name} ?w FILTER(geof:sfWithin(?w, {BOX})) }}"
    assert column(kg, within) == ["1"]
    if reached:
        sql = kg.sql(PROLOGUE + within)
        assert f".{reached}" in sql and "ST_AsText" not in sql and "regexp" not in sql
    literals = dict(rows(kg, f"SELECT ?s ?w {{ ?s :{name} ?w }}"))
    assert literals.keys() == {"1", "2"} and literals["1"] == (lexical or literals["1"])
    # The literal means what the column does.
    near = f"geof:metricDistance({wkt(literals['2'])}, {wkt('POINT(11 46)')}) < 0.001"
    assert kg.query(f"{PROLOGUE} ASK {{ FILTER({near}) }}")
    distances = f"SELECT (geof:metricDistance({wkt('POINT(11 46)')}, ?w) AS ?d) {{ :2 :{name} ?w }}"
    assert column(kg, distances) == [pytest.approx(0, abs=0.001)]


def test_the_literal_decides_the_order_of_the_axes(kg):
    assert column(kg, f"SELECT ?s {{ ?s :misread ?w FILTER(geof:sfWithin(?w, {BOX})) }}") == []
    equal = f"geof:sfEquals(?w, {wkt('POINT(50.25 9.5)')})"
    assert column(kg, f"SELECT ?s {{ ?s :misread ?w FILTER({equal}) }}") == ["1"]


def test_a_system_without_a_geometry_is_malformed(kg):
    query = f"SELECT ?s (geof:sfWithin(?w, {BOX}) AS ?in) {{ ?s :concat ?w }} ORDER BY ?s"
    assert rows(kg, query) == [("1", True), ("2", False), ("3", None)]
    query = f"SELECT ?s {{ ?s :concat ?w FILTER(geof:sfWithin(?w, {BOX})) }}"
    assert column(kg, query) == ["1"] and "ST_AsText" not in kg.sql(PROLOGUE + query)


def test_each_row_of_a_free_column_names_its_own_system(kg):
    assert rows(kg, "SELECT ?w (geof:getSRID(?w) AS ?in) { ?s :free ?w } ORDER BY ?s") == [
        ("POINT(9.5 50.25)", CRS84),
        (f"<{EPSG}4258> POINT(46 11)", EPSG + "4258"),
    ]


def test_a_column_gives_gml_and_geojson(kg):
    ((gml, json),) = rows(kg, "SELECT ?gml ?json { :2 :gml ?gml ; :json ?json }")
    assert f'srsName="{EPSG}4258"' in gml and ">46 11<" in gml
    assert json.startswith('{"type":"Point","coordinates":[1')
    for name in ("gml", "json"):
        assert column(kg, f"SELECT ?s {{ ?s :{name} ?w FILTER(geof:sfWithin(?w, {BOX})) }}") == ["1"]


@pytest.mark.parametrize(
    "pattern",
    [
        "{ ?s :as_text ?w } UNION { ?s :as_text ?w }",
        "{ SELECT DISTINCT ?s ?w { ?s :bare ?w } }",
        "{ SELECT ?s ?w { ?s :geography ?w } ORDER BY ?s LIMIT 5 }",
        "{ SELECT ?s ?w { ?s :prefixed ?w } GROUP BY ?s ?w }",
        "?s :viewed ?w",
        "?s :nested ?w",
        "{ SELECT DISTINCT ?s ?w { { ?s :bare ?w } UNION { ?s :any_kind ?w } } }",
        "?s :free ?v BIND(?v AS ?w)",
        "?s :text ?t OPTIONAL { ?s :projected ?w }",
        "?s :bare ?v BIND(geof:metricBuffer(?v, 10) AS ?w)",
    ],
)
def test_a_geometry_passes_through_other_operators(kg, pattern):
    query = f"SELECT DISTINCT ?s {{ {pattern} FILTER(geof:sfWithin(?w, {BOX})) }}"
    assert column(kg, query) == ["1"]
    assert "regexp" not in kg.sql(PROLOGUE + query)


def test_the_first_distinct_geographies_of_a_table_without_a_key(postgis):
    url = postgis.create(
        "CREATE TABLE twice AS SELECT 1 AS id, 'POINT(1 2)'::geography FROM generate_series(1, 2)"
    )
    kg = postgis.graph(url, {":{id} :at {geography}^^geo:wktLiteral .": "SELECT * FROM twice"})
    assert column(kg, "SELECT ?w { ?s :at ?w } LIMIT 2") == ["POINT(1 2)"]


def test_ways_mix_in_one_variable(kg):
    mixed = "{ SELECT DISTINCT ?p ?w { ?s ?p ?w } }"
    query = f"SELECT (COUNT(*) AS ?n) {{ {mixed} FILTER(geof:sfWithin(?w, {BOX})) }}"
    assert column(kg, query) == [len(WAYS) + 6]
