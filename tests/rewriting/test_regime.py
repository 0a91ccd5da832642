"""Templates, class expressions and modes by example. The expected rows are worked out from the axioms."""

import pytest

import vkg
from tests.ontology.support import PREFIXES, load, some
from tests.rewriting.reference import evaluate
from tests.rewriting.test_axiom_templates import connect, short
from vkg.ontology.loading import load_ontology
from vkg.ontology.warnings import warnings_for
from vkg.rewriting.rewrite import rewrite
from vkg.sparql.parser import parse

AXIOMS = f"""
    :Boss rdfs:subClassOf :Staff ; rdfs:label "boss" .
    :Staff rdfs:subClassOf owl:Thing, {some(":in", ":Unit")}, {some(":age", "xsd:integer")} .
    :Unit owl:disjointWith :Staff . :Odd rdfs:subClassOf :Boss, :Unit .
    :Unit rdfs:subClassOf {some(":led", ":Boss")}, {some(":has", some(":age", "xsd:int"))} .
    :knows a owl:ReflexiveProperty . :in a owl:TransitiveProperty ; rdfs:subPropertyOf :near .
    :size a owl:DatatypeProperty ; rdfs:range xsd:integer . :z a owl:NamedIndividual . :u :size 3 ."""
FACTS = [(":a", ":Boss"), (":b", ":Staff"), (":u", ":Unit"), (":a", (":in",), ":u"), (":u", (":in",), ":v")]
EVERYONE = ":a :b :u :v :z"
CASES = {
    ("existential", False): [
        ("?c (COUNT(*) AS ?n)", "?c rdfs:subClassOf :Staff . ?x a ?c } GROUP BY ?c #", ":Boss,1 :Staff,2"),
        ("?l", "?c rdfs:subClassOf* :Staff ; rdfs:label ?l", "boss"),
        ("?c", ":Staff rdfs:subClassOf ?c", ":Staff owl:Thing"),
        ("?c", ":Boss rdfs:subClassOf ?c", ":Boss :Staff"),
        ("?c", "?c rdfs:subClassOf+ owl:Thing", ":Boss :Odd :Staff :Unit"),
        ("?c", "?c rdfs:subClassOf owl:Nothing", ":Odd"),
        ("?c", ":Boss owl:disjointWith ?c", ":Odd :Unit"),
        ("?c", ":Boss (rdfs:subClassOf|owl:disjointWith)+ ?c", ":Boss :Odd :Staff :Unit owl:Thing"),
        ("?p", "?p rdfs:range xsd:decimal", ":size"),
        ("?c", f"?c rdfs:subClassOf {some(':age', 'xsd:decimal')}", ":Boss :Odd :Staff"),
        ("?x ?p", f"?x a {some('?p', 'xsd:decimal')}", ":a,:age :b,:age :u,:size"),
        ("?x", f"?x a {some(':in', ':Unit')}", ":a :b"),
        ("?x", f"?x :in [ a {some(':led', ':Staff')} ]", ":a :b"),
        ("?x", f"?x a {some(':has', some(':age', 'xsd:integer'))}", ":u"),
        ("?x", f"?x :has [ a {some(':age', 'xsd:integer')} ]", ":u"),
        ("?x", "?x a [ owl:complementOf :Boss ]", ":u"),
        ("?x", "?x a [ owl:onProperty :in ; owl:hasValue :v ]", ":u"),
        ("?x", "?x a owl:Thing", ""),
        ("?x", "?x :knows ?x", ""),
        ("?y", ":a :near ?y", ":u"),
    ],
    ("existential", True): [
        ("?y", ":a :near ?y", ":u :v"),
        ("?p", ":a ?p :v", ":in :near"),
        ("?y", ":a :in? ?y", ":a :u :v"),
        ("?y", ":a (:near|:in) ?y", ":u :u :v :v"),
        ("?y", ":a !(:in|rdf:type) ?y", ":u :v"),
        ("?y", ":a (:in/^:in)+ ?y", ":a :u"),
        ("?x", f"?x a {some(':in', '[ owl:onProperty :size ; owl:hasValue 3 ]')}", ":a"),
    ],
    ("direct", False): [
        ("?x", "?x a owl:Thing", EVERYONE),
        ("?x", "?x :knows ?x", EVERYONE),
        ("?y", ":z :knows+ ?y", ":z"),
        ("?x", "?x :in []", ":a :u"),
        ("?x", f"?x a {some(':in')}", ":a :b :u"),
        ("?c", ":a a ?c", ":Boss :Staff owl:Thing"),
        ("?p ?o", ":z ?p ?o", ":knows,:z rdf:type,owl:Thing"),
        ("?p", ":Boss ?p :Staff", "rdfs:subClassOf"),
        ("?c", "?c rdfs:subClassOf :Unit", ":Odd :Unit owl:Nothing"),
        ("?c", "?c owl:equivalentClass owl:Nothing", ":Odd owl:Nothing"),
        ("?c", ":in rdfs:range ?c", "owl:Thing"),
        ("?y", ":u owl:differentFrom ?y", ":a :b"),
        ("?y", ":u owl:sameAs ?y", ":u"),
    ],
}


@pytest.fixture(scope="module")
def url(server):
    return server.create("")


@pytest.mark.parametrize(
    ("reasoning", "transitive", "rewriter"),
    [*((*mode, "tree-witness") for mode in CASES), ("existential", False, "ogp")],
)
def test_examples(url, tmp_path, reasoning, transitive, rewriter):
    def name(term):
        text = short(str(term)).replace("http://www.w3.org/2000/01/rdf-schema#", "rdfs:")
        return text.replace("http://www.w3.org/1999/02/22-rdf-syntax-ns#", "rdf:")

    got, options = [], {"reasoning": reasoning, "transitive": transitive, "rewriter": rewriter}
    with connect(url, tmp_path, AXIOMS, FACTS, **options) as kg:
        for selected, body, _ in CASES[reasoning, transitive]:
            rows = kg.query(f"{PREFIXES} SELECT {selected} {{ {body} }}")
            got.append((selected, body, " ".join(sorted(",".join(map(name, row)) for row in rows))))
    assert got == CASES[reasoning, transitive]


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("?x a [ owl:onProperty :p ]", "malformed"),
        ("?x a _:r . _:r owl:complementOf _:r", "contains itself"),
        ("?x a [ owl:intersectionOf ?list ]", "list"),
        ("?x a [ owl:oneOf ( :a ) ]", "owl:oneOf"),
        ("?x a [ owl:onProperty :p ; owl:minCardinality 2 ]", "owl:minCardinality"),
        ("[ owl:complementOf :Boss ] rdfs:subClassOf ?x", "as a subclass"),
        ("?x a [ owl:complementOf :Boss ; rdfs:label ?l ]", "nothing else"),
        ("[] owl:onProperty ?x", "only after rdf:type"),
    ],
)
def test_what_cannot_be_answered_is_refused(pattern, message):
    with pytest.raises(vkg.Error, match=message):
        rewrite(parse(f"{PREFIXES} SELECT ?x {{ {pattern} }}"), load(AXIOMS), "direct", lambda _: False)


def test_a_deep_hierarchy():
    chain = "".join(f":C{n + 1} rdfs:subClassOf :C{n} . " for n in range(5000))
    ontology = load(f"{chain} :C0 rdfs:subClassOf {some(':p', ':C9')} ; owl:disjointWith :D .")
    query = parse(f"{PREFIXES} SELECT ?x {{ ?x rdfs:subClassOf {some(':p', ':C0')} }}")
    rows = evaluate(rewrite(query, ontology, "direct", lambda _: False).solutions, set(), set())
    assert len(rows) == 5001 + len(["owl:Nothing"])


def test_axioms_in_use_are_not_reported_as_left_out():
    ontology = load(AXIOMS)
    assert "2 axioms" in warnings_for(ontology, "existential", False)[0]
    assert "Transitive" in warnings_for(ontology, "direct", False)[0]
    assert warnings_for(ontology, "direct", True) == []


def test_galen_loads_with_a_warning(shared):
    ontology = load_ontology([shared / "suites/rewriting/large-galen/galen-ians-full-undoctored.xml"])
    assert 'rdf:ID="1.0"' in ontology.warnings[0]
    assert "http://www.co-ode.org/ontologies/galen#1.0" in ontology.classes
