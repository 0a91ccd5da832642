"""A day that was cast from a dateTime compares by calendar day, wherever the query takes it."""

import pytest

import vkg
from tests.backends.graphs import texts
from tests.backends.times import PREFIXES, spelt

# In Tokyo, the instants fall on March 5, 5 and 6. Each row's `zoned` is an ordinary date in that zone.
SCHEMA = """
CREATE TABLE t (id int PRIMARY KEY, at timestamptz, day date, zoned text);
INSERT INTO t VALUES
  (1, '2021-03-04 23:00Z', '2021-03-05', '2021-03-05+09:00'),
  (2, '2021-03-05 01:00Z', '2021-03-04', '2021-03-07+09:00'),
  (3, '2021-03-05 16:00Z', NULL, NULL);
"""
MAPPING = """[PrefixDeclaration]
: http://ex.org/

[MappingDeclaration] @collection [[
mappingId t
target :{id} :at {at} ; :day {day} ; :zoned {zoned}^^xsd:date ; :utc "{day}Z"^^xsd:date .
source SELECT * FROM t
]]
"""
DAY = "xsd:date(ADJUST(?t, du[PT9H]))"
CAST = f"{{ ?x :at ?t BIND({DAY} AS ?d) }}"
CAST_IN_UTC = "{ ?x :at ?t BIND(xsd:date(?t) AS ?d) }"
PLAIN, ZONED, UTC = (f"{{ ?y :{name} ?d }}" for name in ("day", "zoned", "utc"))
MIXED = f"{CAST} UNION {ZONED}"
ANY_TYPE = "{ ?y :zoned ?z VALUES ?type { xsd:date xsd:string } BIND(STRDT(STR(?z), IRI(STR(?type))) AS ?d) }"


@pytest.fixture(scope="module", params=["sql", "memory"])
def kg(request, server, tmp_path_factory):
    (mapping := tmp_path_factory.mktemp("days") / "mapping.obda").write_text(MAPPING)
    with vkg.connect(server.create(SCHEMA), mapping, engine=request.param) as kg:
        yield kg


def count(kg, pattern):
    ((cell,),) = texts(kg, PREFIXES + spelt(f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}"))
    return int(cell)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        (f"SELECT ?d {{ ?x :at ?t }} GROUP BY ({DAY} AS ?d)", 1),
        (f"SELECT DISTINCT ?d {CAST}", 1),
        (f"SELECT ?d {CAST} ORDER BY ?t LIMIT 2", 2),
        (f"SELECT (MIN({DAY}) AS ?d) {{ ?x :at ?t }}", 1),
        (f"SELECT DISTINCT (?e + du[P1D] AS ?d) {{ ?x :at ?t BIND({DAY} - du[P1D] AS ?e) }}", 1),
        (f"SELECT DISTINCT ?d {{ {CAST} UNION {PLAIN} }}", 2),
        (f"SELECT DISTINCT ?d {{ {CAST_IN_UTC} UNION {PLAIN} }}", 2),
        (f"SELECT ?d {{ {CAST} UNION {PLAIN} UNION {{ ?d :at ?u }} }} LIMIT 99", 3),
        (f"SELECT ?d {{ {MIXED} }} LIMIT 99", 2),
        (f"SELECT ?d {{ {CAST_IN_UTC} UNION {UTC} }} LIMIT 99", 2),
        (f"SELECT ?d {{ {CAST} UNION {ANY_TYPE} }} LIMIT 99", 2),
        (f"SELECT DISTINCT ?d {{ {MIXED} }}", 1),
        (f"SELECT DISTINCT ?d {{ {MIXED} }} ORDER BY ?t LIMIT 9", 1),
        (f"SELECT ?d {{ {MIXED} }} GROUP BY ?d", 1),
        (f"{{ SELECT (MIN(?d) AS ?m) {{ {ZONED} UNION {CAST} }} }} BIND(?m AS ?d)", 1),
        (f"?x :at ?u OPTIONAL {{ {MIXED} }}", 2),
        (f"{ZONED} {CAST}", 2),
        (f"{CAST} {ZONED}", 2),
        (f"{ZONED} {{ SELECT DISTINCT ?d {{ {MIXED} }} }}", 1),
        (ZONED, 0),
        (UTC, 0),
        (f"SELECT DISTINCT ?d {UTC}", 0),
        ("?y :zoned ?z BIND(?z + du[P0D] AS ?d)", 0),
    ],
)
def test_only_a_cast_day_equals_a_date_with_no_zone(kg, pattern, expected):
    assert count(kg, f"{{ {pattern} }} FILTER(?d = d[2021-03-05])") == expected


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        (f"SELECT DISTINCT ?d {{ {MIXED} }}", 3),
        (f"SELECT DISTINCT ?d {{ {{ SELECT ?d {{ {MIXED} }} LIMIT 99 }} }}", 3),
        (f"SELECT DISTINCT ?d {{ {MIXED} }} ORDER BY ?t LIMIT 9", 3),
        (f"SELECT DISTINCT ?d {{ {CAST_IN_UTC} UNION {UTC} }}", 2),
        (f"SELECT ?d {{ {MIXED} }} GROUP BY ?d HAVING(COUNT(*) = 3)", 1),
        (f"SELECT (1 AS ?one) {{ {MIXED} }} HAVING(COUNT(DISTINCT ?d) = 3 && COUNT(*) = 5)", 1),
        (f"{{ SELECT ?d {{ {MIXED} }} LIMIT 99 }} {{ SELECT ?d {{ {MIXED} }} LIMIT 98 }}", 3 * 3 + 1 + 1),
        (f"{ZONED} MINUS {CAST}", 1),
    ],
)
def test_a_cast_day_is_the_same_term_as_an_equal_date(kg, pattern, expected):
    assert count(kg, f"{{ {pattern} }}") == expected


@pytest.mark.parametrize("form", ["FILTER EXISTS {{ {} }}", "OPTIONAL {{ {} }} FILTER(BOUND(?y))"])
def test_a_cast_day_stays_one_in_a_pattern_that_binds_it_again(kg, form):
    assert count(kg, CAST + form.format("?y :zoned ?d FILTER(?d = d[2021-03-05])")) == 2
