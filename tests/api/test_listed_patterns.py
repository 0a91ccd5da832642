"""REGEX and REPLACE take patterns, flags and replacements from wherever the query's text lists them."""

import pytest

import vkg
from tests.backends.graphs import mapping, texts

SCHEMA = "CREATE TABLE t (id int PRIMARY KEY, s text); INSERT INTO t VALUES (1, 'Red/Green'), (2, 'blue')"
MANY = " ".join(f"'x{n}'" for n in range(40))


@pytest.fixture(scope="module")
def kg(server, tmp_path_factory):
    with vkg.connect(server.create(SCHEMA), mapping(tmp_path_factory.mktemp("listed"), ("t", "s"))) as kg:
        yield kg


@pytest.mark.filterwarnings("ignore::vkg.VkgWarning")
@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("VALUES ?v { 'red' 'pink' } ?x :s ?s FILTER REGEX(?s, ?v, 'i')", "red"),
        (
            "VALUES (?v ?f) { ('red' '') ('R.D' 'i') ('(' '') (UNDEF 'i') }"
            " ?x :s ?s FILTER REGEX(?s, ?v, ?f)",
            "R.D",
        ),
        (f"VALUES ?v {{ {MANY} 'b' 'e' }} ?x :s ?s FILTER REGEX(?s, CONCAT('^', ?v))", "b"),
        (
            "?x :s ?s { SELECT DISTINCT ?v { { BIND('u.$' AS ?v) } UNION { BIND('z' AS ?v) } } }"
            " FILTER REGEX(?s, ?v)",
            "u.$",
        ),
        ("VALUES ?v { 'n$' 'z' } FILTER EXISTS { ?x :s ?s FILTER REGEX(?s, ?v) }", "n$"),
        ("VALUES ?v { 'n$' 'z' } OPTIONAL { ?x :s ?s FILTER REGEX(?s, ?v) } FILTER(!BOUND(?x))", "z"),
        ("VALUES ?w { 'l' 'z' } BIND(CONCAT(?w, '.') AS ?v) ?x :s ?s FILTER REGEX(?s, ?v)", "l."),
        (
            "VALUES (?p ?r) { ('(l)u' '$1$1') ('e+' '-') } :2 :s ?s BIND(REPLACE(?s, ?p, ?r) AS ?v)",
            "blle blu-",
        ),
    ],
)
def test_a_listed_pattern(kg, where, expected):
    assert " ".join(v for (v,) in texts(kg, f"SELECT ?v {{ {where} }} ORDER BY ?v")) == expected


def test_a_pattern_that_the_data_may_give_is_refused(kg):
    with pytest.raises(vkg.UnsupportedError, match="known at compile time"):
        texts(kg, "SELECT ?x { { VALUES ?v { 'a' 'b' } } UNION { ?y :s ?v } ?x :s ?s FILTER REGEX(?s, ?v) }")
