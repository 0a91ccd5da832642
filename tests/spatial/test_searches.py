"""Spatial indexes are used, and neither they nor the rules that reach them change an answer."""

import math
import random
from collections import Counter

import pytest
import rdflib

from tests.plans.spatial_schema import SPATIAL_RULES
from tests.spatial.support import EPSG, PREFIXES, PROLOGUE, execute, rows, wkt
from tests.support.work import work_of_query

# Where a search goes wrong first: the antimeridian, the poles, the equator, and Greenwich.
SPOTS = [(11, 46), (179.9, -17), (-180, 65), (40, 89.8), (-100, -90), (0, 0)]
ODD_POINTS = ["POINT EMPTY", "POINT(11 95)", "POINT(371 46)", "POINT(180.05 -17)", "POINT(NaN 46)", None]
ODD_SHAPES = [
    "POLYGON((10.9 45.9, 11.1 46.1, 11.1 45.9, 10.9 46.1, 10.9 45.9))",  # It crosses itself.
    "LINESTRING(-19 41.9, 41 41.9)",  # As an arc, it passes through (11 46).
    "LINESTRING(170 -17, -170 -17)",
    "LINESTRING(100 -17, -100 -3)",
    "POLYGON((0 85, 120 85, -120 85, 0 85))",
    "GEOMETRYCOLLECTION EMPTY",
]

# Each layout is a table's columns, how they are made from `g`, its index, and its literal.
LAYOUTS = {
    "degrees": ("points", "g::geometry(Point, 4326) AS g", "gist (g)", "{g}"),
    "geography": ("finite", "g::geography(Point, 4326) AS g", "gist (g)", "{g}"),
    "cast": ("points", "g::geometry(Point, 4326) AS g", "gist ((g::geography))", "{g}"),
    "untyped": ("points", "ST_SetSRID(g, 0) AS g", "gist (g)", "ST_AsText(g)"),
    "flipped": (
        "points",
        "ST_FlipCoordinates(g)::geometry(Point, 4326) AS g",
        "gist (g)",
        f"'<{EPSG}4326> ' || ST_AsText(g)",
    ),
    "mercator": ("tame", "ST_Transform(g, 3857)::geometry(Point, 3857) AS g", "gist (g)", "{g}"),
    "utm": ("alpine", "ST_Transform(g, 25832)::geometry(Point, 25832) AS g", "gist (g)", "{g}"),
    "moved": (
        "alpine",
        "ST_Transform(g, 25832)::geometry(Point, 25832) AS g",
        "gist (ST_Transform(g, 4326))",
        "{g}",
    ),
    "numbers": ("points", "ST_X(g)::real AS x, ST_Y(g)::numeric AS y", "btree (y, x)", '"POINT({x} {y})"'),
    "made": (
        "points",
        "ST_X(g) AS x, ST_Y(g)::numeric AS y",
        "gist (ST_SetSRID(ST_MakePoint(x, y), 4326))",
        '"POINT({x} {y})"',
    ),
    "shapes": ("shapes", "g::geometry(Geometry, 4326) AS g", "gist (g)", "{g}"),
    "arcs": ("shapes", "g::geography(Geometry, 4326) AS g", "gist (g)", "{g}"),
    "areas": ("areas", "g::geometry(Polygon, 4326) AS g", "gist (g)", "{g}"),
}
FILLER = 3000  # rows that lie far from every spot


def _near(draw, x, y, spread=0.3):
    east = x + draw.uniform(-spread, spread) / max(math.cos(math.radians(y)), 0.003)
    return (east + 180) % 360 - 180, min(max(y + draw.uniform(-spread, spread), -90), 90)


def _shape(draw, x, y):
    x, y, size = min(x, 179.5), min(y, 89.7), draw.uniform(0.01, 0.3)
    corners = f"{x} {y}, {x + size} {y}, {x + size / 2} {y + size}"
    return draw.choice(
        [f"LINESTRING({corners})", f"MULTIPOINT({corners})", *[f"POLYGON(({corners}, {x} {y}))"] * 2]
    )


@pytest.fixture(scope="module")
def url(postgis):
    draw = random.Random(7)
    url = postgis.create("CREATE TABLE raw (id serial, kind text, g geometry)")
    places = [_near(draw, *spot) for spot in SPOTS for _ in range(20)]
    given = [("point", text) for text in (*(f"POINT({x} {y})" for x, y in places + SPOTS), *ODD_POINTS)]
    given += [("shape", text) for text in (*(_shape(draw, *place) for place in places), *ODD_SHAPES)]
    nan = "CASE WHEN t = 'POINT(NaN 46)' THEN ST_Point('NaN', 46, 4326) ELSE ST_GeomFromText(t, 4326) END"
    execute(url, f"INSERT INTO raw (kind, g) SELECT %s, {nan} FROM CAST(%s AS text) AS t", given)
    far = f"FROM generate_series(1, {FILLER}) i, ST_Point(6 + i % 50 * 0.03, 52 + i / 50 * 0.03, 4326) p"
    statements = [
        f"INSERT INTO raw (kind, g) SELECT 'point', p {far}",
        f"INSERT INTO raw (kind, g) SELECT 'shape', ST_Expand(p, 0.01) {far}",
        "CREATE VIEW all_points AS SELECT * FROM raw WHERE kind = 'point'",
        "CREATE VIEW all_finite AS SELECT * FROM all_points WHERE ST_X(g) IS DISTINCT FROM 'NaN'",
        "CREATE VIEW all_shapes AS SELECT * FROM raw WHERE kind = 'shape'",
        "CREATE VIEW all_areas AS SELECT * FROM all_shapes WHERE GeometryType(g) = 'POLYGON'",
        "CREATE VIEW all_tame AS SELECT * FROM all_points WHERE abs(ST_Y(g)) < 89.9 AND ST_X(g) < 180",
        "CREATE VIEW all_alpine AS SELECT * FROM all_tame WHERE ST_X(g) BETWEEN 5 AND 15 AND ST_Y(g) < 60",
        "CREATE TABLE site AS SELECT id, g::geometry(Point, 4326), (id % 7 * 4000.0)::float8 AS r"
        " FROM all_points WHERE id < 133 AND (id % 20 = 0 OR id > 126)",
        "ALTER TABLE site ADD PRIMARY KEY (id)",
    ]
    for name, (source, columns, index, _) in LAYOUTS.items():
        statements += [
            f"CREATE TABLE {name}_t AS SELECT id, id % 3 AS n, {columns} FROM all_{source}",
            f"ALTER TABLE {name}_t ADD PRIMARY KEY (id); CREATE INDEX ON {name}_t USING {index}",
        ]
    execute(url, ";".join([*statements, "ANALYZE"]))
    return url


def _sources(suffix="_t"):
    sources = {":site{id} :site {g}^^geo:wktLiteral ; :r {r} .": "SELECT * FROM site"}
    for name, (*_, literal) in LAYOUTS.items():
        shown, term = ("*", literal) if "{" in literal else (f"id, n, {literal} AS w", "{w}")
        target = f":{name}{{id}} :{name} {term}^^geo:wktLiteral ; :{name}_n {{n}} ."
        sources[target] = f"SELECT {shown} FROM {name}{suffix}"
    return sources


@pytest.fixture(scope="module")
def kg(postgis, url):
    return postgis.graph(url, _sources())


@pytest.fixture(scope="module")
def plain(postgis, url):
    """No rule fires here, and there is no spatial index. Of the far rows it has only a few."""
    few = "WHERE id < 270"
    copies = (f"CREATE TABLE {name}_p AS SELECT * FROM {name}_t {few}" for name in LAYOUTS)
    execute(url, ";".join(copies))
    return postgis.graph(url, _sources("_p"), disabled_rules=SPATIAL_RULES)


def point(x, y):
    return wkt(f"POINT({x} {y})")


def square(x, y, size=0.2):
    west, east, south, north = x - size, x + size, max(y - size, -90), min(y + size, 90)
    return wkt(f"POLYGON(({west} {south}, {east} {south}, {east} {north}, {west} {north}, {west} {south}))")


def agree(kg, plain, query, most=None, **options):
    """Compares the two answers, which it gives, and bounds the rows that the database handles."""
    found, expected = rows(kg, query, **options), rows(plain, query, **options)
    order = list if "ORDER BY" in query else Counter
    assert order(found) == order(expected), query
    if most:
        work = work_of_query(kg, PROLOGUE + query, options.get("bindings"))
        assert work.rows < most, f"{query}\n{work.plan}"
    return found


def spots_of(layout):
    return SPOTS[:1] if LAYOUTS[layout][0] == "alpine" else SPOTS


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_radius_search(kg, plain, layout):
    distance = "geof:distance({}, {}, uom:metre)"
    found = []
    for spot in spots_of(layout):
        operands = (point(*spot), "?w") if layout in ("moved", "flipped") else ("?w", point(*spot))
        query = f"SELECT ?x {{ ?x :{layout} ?w FILTER ({distance.format(*operands)} < 25000) }}"
        found += agree(kg, plain, query, FILLER / 3 * (spot == SPOTS[0]))
    assert len(found) > 5


D = f"geof:distance(?w, {point(11, 46)}, uom:metre)"


@pytest.mark.parametrize("layout", ["degrees", "geography", "utm"])
@pytest.mark.parametrize(
    "test",
    [
        f"FILTER (20000 >= {D})",
        f"BIND ({D} AS ?d) FILTER (?d <= 2e4 && ?d > 10)",
        f"FILTER (!({D} > 20000))",
        f"FILTER ({D} / 1000 < 20)",
        f"FILTER ({D.replace('metre', 'mile')} < 12.5)",
        f"FILTER (geof:metricDistance(?w, {square(11, 46, 0.05)}) < 15000)",
        f"FILTER ({D} < 15000 || {D.replace('11 46', '11.2 46.2')} < 15000)",
        f"FILTER ({D} < ?radius)",
        f":site20 :r ?r FILTER ({D} < ?r)",
        f"FILTER (geof:sfWithin(?w, geof:buffer({point(11, 46)}, 20, uom:kilometre)))",
        f"FILTER (geof:ehInside(?w, {square(11, 46)}) || geof:relate(?w, {square(11, 46)}, 'T********'))",
    ],
)
def test_each_way_to_write_a_search(kg, plain, layout, test):
    bindings = {"radius": 20000} if "?radius" in test else None
    assert agree(kg, plain, f"SELECT ?x {{ ?x :{layout} ?w . {test} }}", FILLER / 3, bindings=bindings)


@pytest.mark.parametrize("layout", ["degrees", "geography", "utm", "numbers", "shapes"])
@pytest.mark.parametrize("radius", ["-1", "0", "'INF'^^xsd:double", "'NaN'^^xsd:double", "1e-320", "9e6"])
def test_any_radius(kg, plain, layout, radius):
    few = f"?x :{layout} ?w FILTER (STRLEN(STR(?x)) < {len('http://ex.org/' + layout) + 3})"
    agree(kg, plain, f"SELECT ?x {{ {few} FILTER (!({D} > {radius})) }}")
    agree(kg, plain, f"SELECT ?x {{ {few} VALUES ?r {{ {radius} 1e0 }} FILTER ({D} <= ?r) }}")


@pytest.mark.parametrize("layout", ["degrees", "geography", "utm"])
def test_a_row_on_the_rim(kg, plain, layout):
    ((radius,),) = rows(plain, f"SELECT ({D} AS ?d) {{ :{layout}3 :{layout} ?w }}")
    for op, is_in in (("<", False), ("<=", True), ("=", True)):
        found = agree(kg, plain, f"SELECT ?x {{ ?x :{layout} ?w FILTER ({D} {op} {radius:.17e}) }}")
        assert ((f"{layout}3",) in found) == is_in


@pytest.mark.parametrize("layout", [name for name in LAYOUTS if name not in ("cast", "arcs")])
def test_a_relation(kg, plain, layout):
    found = []
    for spot in spots_of(layout):
        operands = f"?w, {square(*spot)}" if layout == "utm" else f"{square(*spot)}, ?w"
        query = f"SELECT ?x {{ ?x :{layout} ?w FILTER geof:sfIntersects({operands}) }}"
        found += agree(kg, plain, query, FILLER / 3 * (spot == SPOTS[0]))
    assert len(found) > 3


@pytest.mark.parametrize("layout", ["degrees", "utm"])
def test_the_buffer_of_a_column(kg, plain, layout):
    for spot in spots_of(layout):
        test = f"geof:sfIntersects(geof:buffer(?w, 20000, uom:metre), {point(*spot)})"
        agree(kg, plain, f"SELECT ?x {{ ?x :{layout} ?w FILTER {test} }}", FILLER / 3 * (spot == SPOTS[0]))


@pytest.mark.parametrize("layout", [name for name in LAYOUTS if name != "utm"])
def test_a_join_on_distance(kg, plain, layout):
    query = (
        f"SELECT ?s ?x {{ ?s :site ?c ; :r ?r . ?x :{layout} ?w FILTER (geof:metricDistance(?c, ?w) < ?r) }}"
    )
    # A search from a pole, or from beyond the antimeridian, takes in most rows.
    wild = ":site80, :site100, :site128, :site129, :site130"
    tame = query.replace("FILTER", f"FILTER (?s NOT IN ({wild})) FILTER")
    assert agree(kg, plain, query)
    assert agree(kg, plain, tame, FILLER * 3)


@pytest.mark.parametrize("layout", ["degrees", "geography", "untyped", "flipped", "numbers", "shapes"])
@pytest.mark.parametrize(
    "form", ["{}", "OPTIONAL {{ {} }}", "FILTER EXISTS {{ {} }}", "FILTER NOT EXISTS {{ {} }}"]
)
def test_a_join_on_a_relation(kg, plain, layout, form):
    inner = form.format(f"?x :{layout} ?w FILTER geof:sfIntersects(?v, ?w)")
    ids = ", ".join(f":areas{n}" for n in range(133, 259, 2))
    assert agree(kg, plain, f"SELECT ?a ?x {{ ?a :areas ?v FILTER (?a IN ({ids})) {inner} }}", FILLER * 3)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_nearest(kg, plain, layout):
    is_scanned = layout not in ("numbers", "arcs")
    for spot in spots_of(layout):
        operands = f"{point(*spot)}, ?w" if layout in ("moved", "flipped") else f"?w, {point(*spot)}"
        pattern = f"?x :{layout} ?w BIND (geof:metricDistance({operands}) AS ?d)"
        most = FILLER / 2 * (spot == SPOTS[0] and is_scanned)
        assert agree(
            kg, plain, f"SELECT ?x {{ {pattern} FILTER BOUND(?d) }} ORDER BY ?d ?x LIMIT 5 OFFSET 2", most
        )
        most *= layout in ("degrees", "geography", "flipped", "mercator", "utm", "moved")
        assert agree(kg, plain, f"SELECT ?x {{ {pattern} }} ORDER BY ?d ?x LIMIT 7", most)


def test_a_point_beyond_a_pole_comes_first(kg, plain):
    found = agree(kg, plain, f"SELECT ?x {{ ?x :degrees ?w }} ORDER BY ({D}) ?x LIMIT 3", FILLER / 3)
    # After it come the centre, and the same 360 degrees on.
    assert found == [(f"degrees{n}",) for n in (128, 121, 129)]


@pytest.mark.parametrize("layout", ["degrees", "geography"])
@pytest.mark.parametrize("site", [20, 40, 127, 128, 131, 999])
def test_the_nearest_to_a_stored_place(kg, plain, layout, site):
    pattern = f":site{site} :site ?c . ?x :{layout} ?w BIND (geof:metricDistance(?c, ?w) AS ?d)"
    most = FILLER / 2 * (site < 100)
    if most:
        agree(kg, plain, f"SELECT ?x {{ {pattern} }} ORDER BY ?d ?x LIMIT 5", most)
    known = f"FILTER (STRLEN(STR(?x)) < {len('http://ex.org/' + layout) + 3})"
    agree(kg, plain, f"SELECT ?x {{ {pattern} {known} FILTER BOUND(?d) }} ORDER BY ?d ?x LIMIT 5")
    agree(kg, plain, f"SELECT ?x {{ {pattern} {known} }} ORDER BY ?d ?x LIMIT 5")


def test_the_nearest_distinct_rows(kg, plain):
    pattern = f"?x :degrees ?w . ?s :r ?r BIND ({D} AS ?d) FILTER (?d >= 0)"
    assert len(agree(kg, plain, f"SELECT DISTINCT ?d {{ {pattern} }} ORDER BY ?d LIMIT 4")) == 4


@pytest.mark.parametrize("layout", ["degrees", "geography", "utm", "numbers"])
def test_a_reused_plan_keeps_the_index(kg, plain, layout):
    query = f"SELECT ?x {{ ?x :{layout} ?w FILTER (geof:metricDistance(?w, ?c) < ?r) }}"
    for n in range(4):
        centre = rdflib.Literal(f"POINT(11.0{n} 46)", datatype=PREFIXES["geo"] + "wktLiteral")
        assert agree(kg, plain, query, FILLER / 3, bindings={"c": centre, "r": 15000 + n})


def test_a_join_on_a_buffer(kg, plain):
    test = "geof:sfWithin(?w, geof:buffer(?c, 20000, uom:metre))"
    assert agree(kg, plain, f"SELECT ?x {{ :site20 :site ?c . ?x :degrees ?w FILTER {test} }}", FILLER / 3)


def test_the_nearest_of_several_tables(kg, plain):
    pattern = f"?x :degrees|:geography|:utm ?w BIND ({D} AS ?d) FILTER BOUND(?d)"
    assert agree(kg, plain, f"SELECT ?x {{ {pattern} }} ORDER BY ?d ?x LIMIT 9", FILLER / 2)


def test_a_bound_on_the_distance_of_a_subquery(kg, plain):
    inner = f"SELECT ?x ({D} AS ?d) {{ ?x :degrees|:numbers ?w }}"
    assert agree(kg, plain, f"SELECT ?x {{ {{ {inner} }} FILTER (?d < 20000) }}", FILLER / 3)


def test_the_nearest_through_a_view_that_shows_only_text(postgis, url, plain):
    execute(url, "CREATE VIEW shown AS SELECT id, ST_AsText(g) AS w FROM degrees_t")
    kg = postgis.graph(url, {":degrees{id} :degrees {w}^^geo:wktLiteral .": "SELECT * FROM shown"})
    pattern = f"?x :degrees ?w BIND ({D} AS ?d) FILTER BOUND(?d)"
    assert agree(kg, plain, f"SELECT ?x {{ {pattern} }} ORDER BY ?d ?x LIMIT 5", FILLER / 3)
