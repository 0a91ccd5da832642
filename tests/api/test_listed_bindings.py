"""A list in `bindings=` gives what VALUES at the start of the WHERE clause gives in pyoxigraph."""

from pathlib import Path

import pyoxigraph
import pytest
from rdflib import URIRef

import vkg

EXAMPLE = Path(__file__).parents[2] / "examples" / "university"
TITLES = {"t": ["Logic", "Databases", "Logic", "Absent"]}
CASES = [
    ("SELECT ?t ?n { @ ?c :title ?t ; :credits ?n }", TITLES),
    ("SELECT ?t ?n { @ ?c :title ?t ; :credits ?n }", {"t": []}),
    ("SELECT (COUNT(*) AS ?n) { @ ?c :title ?t }", TITLES),
    ("SELECT ?t (COUNT(?c) AS ?n) { @ OPTIONAL { ?c :title ?t } } GROUP BY ?t", TITLES),
    ("SELECT ?t ?least { @ ?c :title ?t ; :credits ?n FILTER(?n > ?least) }", {"least": [0, 5]}),
    ("SELECT ?t ?least { @ ?c :title ?t ; :credits ?n FILTER(?n > ?least) }", TITLES | {"least": (0, 1, 5)}),
    ("SELECT ?c ?m { @ ?c :credits ?n BIND(?n * ?k AS ?m) ?c :title ?t }", {"k": [2, 3]}),
    ("SELECT ?c { @ ?c :credits ?n MINUS { ?c :title ?t } }", TITLES),
    ("SELECT ?c { { SELECT ?c { @ ?c :title ?t } } }", TITLES),
]


@pytest.fixture(scope="module", params=["sql", "memory"])
def kg(request):
    with vkg.open(EXAMPLE, engine=request.param) as kg:
        yield kg


@pytest.fixture(scope="module")
def store(kg, tmp_path_factory):
    kg.materialize(path := tmp_path_factory.mktemp("graph") / "graph.nt")
    store = pyoxigraph.Store()
    store.load(path=path)
    return store


@pytest.mark.parametrize(("query", "lists"), CASES)
def test_a_list_acts_as_values(kg, store, query, lists):
    values = " ".join(f"VALUES ?{name} {{ {' '.join(map(repr, each))} }}" for name, each in lists.items())
    expected = store.query(f"PREFIX : <{kg.prefixes['']}> {query.replace('@', values)}")
    rows = kg.query(query.replace("@", ""), lists)
    assert sorted([*map(str, row)] for row in rows) == sorted(
        [term.value for term in row] for row in expected
    )


def test_a_list_beside_changing_single_values(kg):
    query = "SELECT ?t { ?c :title ?t ; :credits ?n FILTER(?n > ?least) }"
    for least, title in enumerate(["Logic", "Databases"] * 3, -6):
        assert [str(row.t) for row in kg.query(query, {"t": [title], "least": least})] == [title]
    assert "Logic" in kg.sql(query, {"t": ["Logic", "Databases"], "least": 0})
    assert "Logic" in kg.explain(query, {"t": ["Logic", "Databases"], "least": 0})


def test_a_long_list(kg):
    staff = [row.x for row in kg.query("SELECT ?x { ?x a :Staff ; :username ?u }")]
    absent = [URIRef(f"http://example.org/university/staff/{n}") for n in range(10_000, 13_000)]
    assert {row.x for row in kg.query("SELECT ?x { ?x :username ?u }", {"x": absent + staff})} == {*staff}


@pytest.mark.parametrize(
    ("bindings", "message"),
    [
        ({"t": ["a", None]}, r"list of \?t is None"),
        ({"t": [["a"]]}, "no RDF term"),
        ({"u": []}, "no variable"),
    ],
)
def test_a_wrong_list(kg, bindings, message):
    with pytest.raises(vkg.QueryError, match=message):
        kg.query("SELECT ?t { ?c :title ?t }", bindings)
