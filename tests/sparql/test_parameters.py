import pytest

from vkg.algebra.patterns import Extend, Var
from vkg.algebra.variables import always_bound
from vkg.errors import QueryError
from vkg.sparql.parameters import bind
from vkg.sparql.parser import parse
from vkg.terms.rdf import IRI, BlankNode


def query(text):
    return parse(text, prefixes={"": "e:"})


def bound(text):
    return bind(query(text), {"x": IRI("e:x")})


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("SELECT ?x ?y { ?x :p ?y }", "SELECT (:x AS ?x) ?y { :x :p ?y }"),
        ("ASK { { SELECT ?y { ?x :p+ ?y } } }", "ASK { { SELECT ?y { :x :p+ ?y } } }"),
        ("ASK { { SELECT ?x ?y { ?x :p ?y } } }", "ASK { { SELECT ?y { :x :p ?y } } }"),
        (
            "ASK { FILTER(BOUND(?x) && EXISTS { GRAPH ?x { ?y ?x 1 } } && EXISTS { ?x :q 2 }) }",
            "ASK { FILTER(true && EXISTS { GRAPH :x { ?y :x 1 } } && EXISTS { :x :q 2 }) }",
        ),
        ("ASK { ?y :p ?z BIND(?z AS ?x) }", "ASK { ?y :p ?z FILTER sameTerm(?z, :x) }"),
        ("ASK { VALUES (?x ?y) { (:x 1) (:z 2) (UNDEF 3) } }", "ASK { VALUES ?y { 1 3 } }"),
        ("ASK { ?y :p 1 MINUS { ?x :q ?z } }", "ASK { ?y :p 1 MINUS { :x :q ?z } }"),
        ("CONSTRUCT { ?x :q ?y } { ?x :p ?y }", "CONSTRUCT { :x :q ?y } { :x :p ?y }"),
        ("DESCRIBE ?x", "DESCRIBE :x"),
    ],
)
def test_the_term_replaces_the_variable(text, meaning):
    assert bound(text) == query(meaning)


def test_minus_still_shares_a_variable():
    minus = bound("ASK { ?x :p ?y MINUS { ?x :q ?z } }").solutions.pattern
    assert always_bound(minus.left) & always_bound(minus.right)


def test_grouping_by_a_parameter_keeps_a_key():
    assert bound("ASK { ?x :p ?y } GROUP BY ?x").solutions.pattern.keys


def test_a_bound_blank_node_is_not_renewed_by_a_template():
    result = bind(query("CONSTRUCT { ?x :p 1 } {}"), {"x": BlankNode("b")})
    assert result.template[0].subject == Var("x")
    assert result.solutions.pattern == Extend(query("ASK {}").solutions.pattern, Var("x"), BlankNode("b"))


def test_an_unknown_name_is_an_error():
    with pytest.raises(QueryError, match=r"Did you mean \?name\?"):
        bind(query("ASK { ?x :p ?name }"), {"nme": IRI("e:x")})
