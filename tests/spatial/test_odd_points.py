"""A point that is not finite has no well-formed literal, even in a column that is declared to hold points."""

import pytest

from tests.spatial.support import EPSG, column, rows, wkt

TYPES = {
    "degrees": "geometry(Point, 4326)",
    "plane": "geometry(Point, 25832)",
    "unplaced": "geometry(Point)",
    "globe": "geography(Point, 4326)",
}
COLUMNS = ", ".join(
    f"ST_SetSRID(ST_MakePoint(x, y), {25832 if name == 'plane' else 4326})::{type} AS {name}"
    for name, type in TYPES.items()
)
TABLE = f"""CREATE TABLE spot AS SELECT id, {COLUMNS} FROM (VALUES ('fine', 1, 1), ('x', 'NaN'::float8, 1),
    ('y', 1, 'NaN'::float8), ('both', 'NaN', 'NaN'), ('far', 'Infinity', 1), ('last', 1, 1))
    AS v (id, x, y)"""
TESTS = [
    "geof:sfWithin(?w, AREA)",
    "geof:sfIntersects(AREA, ?w)",
    "geof:sfContains(AREA, ?w)",
    "geof:sfEquals(?w, ?w)",
    "geof:sfIntersects(?w, ?w)",
    "!geof:sfDisjoint(?w, AREA)",
    "!geof:sfTouches(?w, AREA)",
    "geof:relate(?w, AREA, '*********')",
    "geof:metricLength(?w) = 0",
]


@pytest.fixture(scope="module")
def kg(postgis):
    target = ":{id} " + " ; ".join(f":{name} {{{name}}}^^geo:wktLiteral" for name in TYPES) + " ."
    return postgis.graph(postgis.create(TABLE), {target: "SELECT * FROM spot"})


@pytest.mark.parametrize("name", TYPES)
def test_a_point_that_is_not_finite_unbinds(kg, name):
    area = wkt("MULTIPOLYGON(((0 0, 2 0, 2 2, 0 2, 0 0)))", EPSG + "25832" if name == "plane" else "")
    for test in (each.replace("AREA", area) for each in TESTS):
        found = dict(rows(kg, f"SELECT ?s ({test} AS ?v) {{ ?s :{name} ?w }}"))
        assert found == {"fine": True, "last": True} | dict.fromkeys(("x", "y", "both", "far")), test
        kept = column(kg, f"SELECT ?s {{ ?s :{name} ?w FILTER ({test}) }} ORDER BY ?s")
        assert kept == ["fine", "last"], test
