import pytest

from tests.ontology.support import EX, PREFIXES, load, some
from tests.rewriting.reference import evaluate
from vkg.algebra.patterns import BGP, Certain, Join, Member, Role, Union, Var
from vkg.algebra.traversal import children
from vkg.errors import LimitError, UnsupportedError
from vkg.limits import Limits
from vkg.rewriting.rewrite import rewrite
from vkg.sparql.parser import parse

TAKES = f":A rdfs:subClassOf {some(':p', ':B')} ."
SCHEMA = """
    :A rdfs:subClassOf :B . :B owl:equivalentClass :C . :C owl:disjointWith :D . :E rdfs:subClassOf :D .
    :p rdfs:subPropertyOf :q . :q rdfs:domain :A ; owl:inverseOf :r . :D a owl:Class ."""


def rewritten(axioms, text, reasoning="existential", inhabited=lambda concept: True):
    return rewrite(parse(PREFIXES + text), load(axioms), reasoning, inhabited).solutions


def nodes(pattern, kind):
    found, stack = [], [pattern]
    while stack:
        node = stack.pop()
        found += [node] if isinstance(node, kind) else []
        stack += children(node)
    return found


@pytest.mark.parametrize(
    ("text", "unnamed"),
    [
        ("SELECT ?x { ?x :p ?y }", True),
        ("SELECT * { ?x :p ?y }", False),
        ("SELECT * { ?x :p [] }", True),
        ("ASK { ?x :p ?y }", True),
        ("SELECT (COUNT(*) AS ?n) { ?x :p ?y }", False),
        ("SELECT (COUNT(*) AS ?n) { ?x :p [] }", True),
        ("SELECT (COUNT(?x) AS ?n) { ?x :p ?y }", True),
        ("SELECT (COUNT(?x) AS ?n) { ?x :p ?y } GROUP BY ?y", False),
        ("SELECT ?x { ?x :p ?y } ORDER BY ?y", False),
        ("SELECT ?x { ?x :p ?y FILTER(BOUND(?y)) }", False),
        ("SELECT ?x { ?x :p ?y BIND(1 AS ?z) ?y :q ?w }", False),
        ("SELECT ?x { ?x :p ?y OPTIONAL { ?y :q ?z } }", False),
        ("SELECT ?x { ?x :q ?z OPTIONAL { ?x :p ?y } }", True),
        ("SELECT ?x { ?x :p ?y MINUS { ?y :q ?z } }", False),
        ("SELECT ?y { { ?x :q ?z MINUS { ?x :p ?y } } ?y :q ?x }", True),
        ("SELECT ?x { ?x :p ?y FILTER EXISTS { ?y :q ?z } }", False),
        ("SELECT ?x { ?x :q ?y FILTER EXISTS { ?x :p ?y } }", False),
        ("SELECT ?x { ?x :q ?z FILTER NOT EXISTS { ?x :p ?y } }", True),
        ("SELECT ?x { { ?x :p ?y } UNION { ?y :q ?x } }", True),
        ("SELECT ?y { ?y :q ?x { SELECT ?x { ?x :p ?y } } }", True),
        ("SELECT ?x { ?x :p/:q* ?z }", False),
        ("SELECT ?x { GRAPH ?y { ?x :p ?y } }", False),
        ("SELECT ?x { ?x :p ?y } VALUES ?y { :a }", False),
    ],
)
def test_which_variables_need_a_name(text, unnamed):
    assert bool(nodes(rewritten(TAKES, text), Certain)) == unnamed
    assert not nodes(rewritten(TAKES, text, "hierarchy"), Certain)


def test_an_edge_to_a_free_variable_is_one_member():
    (certain,) = nodes(rewritten(TAKES, "SELECT ?x { ?x :p ?y }"), Certain)
    assert certain.rewriting == BGP((Member(Var("x"), frozenset({Role(EX + "p")})),))


def test_a_guaranteed_witness_leaves_no_union():
    (certain,) = nodes(rewritten(TAKES, "SELECT ?x { ?x a :A ; :p [ a :B ] }"), Certain)
    assert certain.rewriting == BGP(certain.named.atoms[:1])


def test_a_witness_that_adds_nothing_is_dropped():
    text = "SELECT ?x { ?x :p [ a :B ] }"
    assert not nodes(rewritten(TAKES, text, inhabited=lambda concept: concept != EX + "A"), Certain)
    assert not nodes(rewritten(f":p rdfs:range :B ; rdfs:domain {some(':p', ':B')} .", text), Certain)


def test_an_unnamed_data_value_joins_only_with_itself():
    axioms = f":A rdfs:subClassOf {some(':age', 'xsd:integer')} ."
    (certain,) = nodes(rewritten(axioms, "SELECT ?x ?y { ?x :age ?v . ?y :age ?v }"), Certain)
    rows = evaluate(certain.rewriting, set(), {("a", EX + "A"), ("b", EX + "A")})
    assert sorted((row[Var("x")], row[Var("y")]) for row in rows) == [("a", "a"), ("b", "b")]


def test_independent_witnesses_are_not_multiplied():
    axioms = "".join(f":A{n} rdfs:subClassOf {some(f':p{n}', ':B')} ." for n in range(40))
    body = "".join(f"?x :p{n} [ a :B ] . " for n in range(40))
    (certain,) = nodes(rewritten(axioms, f"SELECT ?x {{ {body} }}"), Certain)
    assert isinstance(certain.rewriting, Join)
    assert [len(union.parts) for union in nodes(certain.rewriting, Union)] == [2] * 40


def test_a_chain_of_conflicts_stays_polynomial():
    axioms = f":A rdfs:subClassOf {some(':p')}, {some('[ owl:inverseOf :p ]')} ."
    body = "".join(f"?v{n} :p ?v{n + 1} . ?v{n + 2} :p ?v{n + 1} . " for n in range(0, 12, 2))
    (certain,) = nodes(rewritten(axioms, f"SELECT ?v0 ?v12 {{ {body} }}"), Certain)
    assert len(nodes(certain.rewriting, BGP)) < 12**2


def test_too_many_witnesses_are_refused(monkeypatch):
    monkeypatch.setattr("vkg.limits._DEFAULTS", Limits(rewriting_steps=1000))
    axioms = f":p a owl:SymmetricProperty . :A rdfs:subClassOf {some(':p', ':A')} ."
    axioms += "".join(f":A rdfs:subClassOf :B{n} . " for n in range(20))
    body = "".join(f"?x :p ?y{n} . ?y{n} a :B{n} . " for n in range(20))
    with pytest.raises(LimitError, match="1,000 steps"):
        rewritten(axioms, f"ASK {{ {body} }}")


def test_long_chains_of_operators_need_no_recursion():
    text = "SELECT ?x { ?x :p ?y " + "".join(f"BIND(1 AS ?b{n}) " for n in range(1500)) + "}"
    assert len(nodes(rewritten(TAKES, text), Certain)) == 1


@pytest.mark.parametrize(
    ("pattern", "entailed", "stated"),
    [
        (":A rdfs:subClassOf ?x", "ABC", "B"),
        ("?x rdfs:subClassOf :C", "ABC", ""),
        ("?x rdfs:subClassOf owl:Thing", "ABCDE", ""),
        ("?x rdfs:subClassOf ?x", "ABCDE", ""),
        (":C owl:equivalentClass ?x", "BC", ""),
        (":E owl:disjointWith ?x", "ABC", ""),
        (":p rdfs:subPropertyOf ?x", "pq", "q"),
        (":p rdfs:domain ?x", "ABC", ""),
        ("?x rdfs:range :A", "r", ""),
        (":r owl:inverseOf ?x", "q", ""),
        ("?x a owl:Class", "ABCDE", "D"),
        (":A rdfs:subClassOf+ ?x", "ABC", "B"),
        ("?x (^rdfs:subClassOf)* :A", "ABC", "AB"),
        (":p rdfs:subPropertyOf|rdfs:domain ?x", "ABCpq", "q"),
    ],
)
def test_patterns_about_the_ontology(pattern, entailed, stated):
    for reasoning, expected in (("hierarchy", entailed), ("existential", entailed), ("none", stated)):
        solutions = rewritten(SCHEMA, f"SELECT ?x {{ {pattern} }}", reasoning, lambda concept: False)
        names = [row[Var("x")].value.removeprefix(EX) for row in evaluate(solutions, set(), set())]
        assert "".join(sorted(names)) == expected


@pytest.mark.parametrize(
    ("pattern", "reasoning", "message"),
    [
        (f"?x a {some(':p')}", "none", "class expression"),
        ("?x a [ owl:onProperty :p ; owl:allValuesFrom :A ]", "direct", "owl:allValuesFrom"),
    ],
)
def test_refusals(pattern, reasoning, message):
    with pytest.raises(UnsupportedError, match=message):
        rewritten(SCHEMA, f"SELECT ?x {{ {pattern} }}", reasoning, lambda concept: False)
