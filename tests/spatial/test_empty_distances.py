"""The distance to an empty geometry, or to a point that is not finite, is infinite."""

import math
import random

import pytest

from tests.plans.spatial_schema import SPATIAL_RULES
from tests.spatial.support import EPSG, PROLOGUE, column, execute, rows, value, wkt

# The columns of each layout are made from `g`, whose coordinates they keep.
LAYOUTS = {
    "degrees": "g::geometry(Point, 4326)",
    "globe": "g::geography(Point, 4326)",
    "plane": "ST_SetSRID(g, 25832)::geometry(Point, 25832)",
    "web": "ST_SetSRID(g, 3857)::geometry(Point, 3857)",
    "shape": "g::geometry(Geometry, 4326)",
    "arc": "g::geography(Geometry, 4326)",
    "loose": "g::geometry",
}
INDEXED = ["degrees", "globe", "plane", "web"]
NOWHERE = {"x": ("NaN", 1), "y": (1, "NaN"), "xy": ("NaN", "NaN"), "east": ("inf", 1), "north": (1, "inf")}
BEYOND = {"pole": (1, 90.0000001), "under": (-400, -1e6)}
AREA = "MULTIPOLYGON(((0 0, 2 0, 2 2, 0 2, 0 0)))"
INF = "'INF'^^xsd:double"
TABLES = """
CREATE TABLE raw (id text, g geometry);
INSERT INTO raw VALUES ('empty', 'SRID=4326;POINT EMPTY');
CREATE TABLE reach (id int PRIMARY KEY, r float8);
INSERT INTO reach VALUES (1, 'Infinity'), (2, 1e9), (3, 'NaN'), (4, 0);
"""


@pytest.fixture(scope="module")
def graphs(postgis):
    draw, url = random.Random(21), postgis.create(TABLES)
    places = {f"p{n}": (draw.randrange(4), draw.randrange(3)) for n in range(12)} | NOWHERE | BEYOND
    given = [(name, float(x), float(y)) for name, (x, y) in places.items()]
    execute(url, "INSERT INTO raw VALUES (%s, ST_Point(%s, %s, 4326))", given)
    columns = ", ".join(f"{made} AS {name}" for name, made in LAYOUTS.items())
    indexes = "".join(f"CREATE INDEX ON spot USING gist ({name});" for name in LAYOUTS)
    execute(url, f"CREATE TABLE spot AS SELECT id, {columns} FROM raw; ALTER TABLE spot ADD PRIMARY KEY (id)")
    execute(
        url, indexes + "ALTER DATABASE " + url.split("?")[0].rsplit("/", 1)[1] + " SET enable_seqscan = off"
    )
    target = ":{id} " + " ; ".join(f":{name} {{{name}}}^^geo:wktLiteral" for name in LAYOUTS) + " ."
    sources = {target: "SELECT * FROM spot", ":r{id} :r {r} .": "SELECT * FROM reach"}
    return postgis.graph(url, sources), postgis.graph(url, sources, disabled_rules=SPATIAL_RULES)


def constant(text, layout):
    return wkt(text, {"plane": EPSG + "25832", "web": EPSG + "3857"}.get(layout, ""))


def measured(layout):
    return f"?x :{layout} ?w BIND (geof:metricDistance(?w, {constant('POINT(1 1)', layout)}) AS ?d)"


def agreed(graphs, query):
    found, expected = (rows(kg, query) for kg in graphs)
    assert found == expected, query
    return found


@pytest.mark.parametrize("empty", ["POINT EMPTY", "POLYGON EMPTY", ""])
@pytest.mark.parametrize("unit", ["uom:metre", "uom:kilometre", "uom:degree"])
def test_an_empty_constant(graphs, empty, unit):
    for pair in ((empty, AREA), (AREA, empty), (empty, empty)):
        assert value(graphs[0], f"geof:distance({', '.join(map(wkt, pair))}, {unit})") == math.inf


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_stored_point_without_a_place(graphs, layout):
    others = [constant(text, layout) for text in ("POINT(1 1)", AREA)]
    calls = [f"geof:metricDistance(?w, {other})" for other in (*others, "?w")]
    calls += [f"geof:distance({other}, ?w, uom:degree)" for other in others]
    calls += [f"geof:metricDistance({constant('POINT(1 1)', 'plane')}, ?w)"]
    kept = f"FILTER (?x NOT IN ({', '.join(':' + name for name in BEYOND)}))"
    for call in calls:
        found = dict(rows(graphs[0], f"SELECT ?x ({call} AS ?d) {{ ?x :{layout} ?w {kept} }}"))
        assert {name for name in found if found[name] == math.inf} == {"empty", *NOWHERE}, call
        assert None not in found.values(), call


@pytest.mark.parametrize("layout", ["degrees", "shape", "loose"])
def test_a_point_beyond_a_pole_has_no_distance(graphs, layout):
    query = f"SELECT ?x {{ {measured(layout)} FILTER (!BOUND(?d)) }} ORDER BY ?x"
    assert column(graphs[0], query) == sorted(BEYOND)


@pytest.mark.parametrize("layout", INDEXED)
@pytest.mark.parametrize("head", ["?x ?d", "DISTINCT ?d"])
def test_the_nearest_end_with_those_at_infinity(graphs, layout, head):
    order = "?d" if "DISTINCT" in head else "?d ?x"
    query = f"SELECT {head} {{ {measured(layout)} }} ORDER BY {order}"
    whole = rows(graphs[1], query)
    assert whole[-1][-1] == math.inf
    assert "DISTINCT" in head or "enough" in graphs[0].sql(f"{PROLOGUE} {query} LIMIT 3")
    for limit, offset in ((1, 0), (3, 0), (2, 4), (14, 0), (15, 0), (3, 13), (30, 0)):
        assert rows(graphs[0], f"{query} LIMIT {limit} OFFSET {offset}") == whole[offset : offset + limit]


@pytest.mark.parametrize("layout", INDEXED)
@pytest.mark.parametrize("centres", [":p1", ":empty", ":p1, :x", ":p1, :pole", ":xy, :pole", ":none"])
def test_the_nearest_to_odd_centres(graphs, layout, centres):
    pattern = f"?x :{layout} ?w . ?s :{layout} ?c FILTER (?s IN ({centres}))"
    for limit in (4, 25):
        agreed(
            graphs, f"SELECT ?x ?s {{ {pattern} }} ORDER BY (geof:metricDistance(?w, ?c)) ?x ?s LIMIT {limit}"
        )


@pytest.mark.parametrize("layout", INDEXED)
def test_the_least_and_the_greatest(graphs, layout):
    pattern = f"{measured(layout)} FILTER (?x IN (:empty, :x, :p1))"
    ((distance,),) = rows(graphs[1], f"SELECT ?d {{ {measured(layout)} FILTER (?x = :p1) }}")
    assert agreed(graphs, f"SELECT (MIN(?d) AS ?m) {{ {pattern} }}") == [(distance,)]
    assert agreed(graphs, f"SELECT (MAX(?d) AS ?m) {{ {pattern} }}") == [(math.inf,)]
    assert agreed(graphs, f"SELECT (MIN(?d) AS ?m) {{ {pattern} FILTER (?x != :p1) }}") == [(math.inf,)]


@pytest.mark.parametrize("layout", [*INDEXED, "shape"])
def test_only_an_infinite_radius_holds_them(graphs, layout):
    for test, holds in ((f"?d <= {INF}", True), (f"?d = {INF}", True), (f"?d < {INF}", False)):
        found = agreed(graphs, f"SELECT ?x {{ {measured(layout)} FILTER ({test}) }} ORDER BY ?x")
        assert (("empty",) in found, ("x",) in found) == (holds, holds)
    near = agreed(graphs, f"SELECT ?x {{ {measured(layout)} FILTER (?d < 500000) }} ORDER BY ?x")
    assert near and not {x for (x,) in near} & {"empty", *NOWHERE}
    inner = f"?x :{layout} ?w FILTER (geof:metricDistance(?w, {constant('POINT(1 1)', layout)}) <= ?r)"
    for form in (inner, f"OPTIONAL {{ {inner} }}"):
        found = agreed(graphs, f"SELECT ?x ?s {{ ?s :r ?r . {form} }} ORDER BY ?x ?s")
        assert [s for x, s in found if x == "empty"] == ["r1"]
    query = f"SELECT ?s {{ ?s :r ?r FILTER EXISTS {{ {inner} FILTER (?x IN (:empty, :y)) }} }}"
    assert agreed(graphs, query) == [("r1",)]


def test_a_reused_plan_takes_an_infinite_radius(graphs):
    query = f"SELECT ?x {{ {measured('degrees')} FILTER (?d <= ?r) }}"
    for radius in (1.0, 2.0, 3.0, 4.0, math.inf):
        assert ("empty" in column(graphs[0], query, bindings={"r": radius})) == (radius == math.inf)
