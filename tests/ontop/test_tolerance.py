"""What editors and people write, and Ontop accepts."""

import pytest

import vkg
from tests.mapping.native import EX, graph, rows, write
from tests.ontop.project import PEOPLE, connect
from vkg.sparql.parser import parse

HEAD = f"@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <{EX}> .\n"
LANG_STRING = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#langString>"


def board(folder, of_map="", of_subject="", of_pair="", of_object="", head=HEAD, predicate=":name"):
    text = f"""{head}:M rr:logicalTable [ rr:sqlQuery "SELECT * FROM dept WHERE id = 1" ] ;
        rr:subjectMap [ rr:template "{EX}d{{id}}" ; {of_subject} ] ;
        rr:predicateObjectMap [
            rr:predicate {predicate} ; rr:objectMap [ rr:column "title" ; {of_object} ] ; {of_pair} ] ;
        {of_map} ."""
    return write(folder / "m.ttl", text)


def test_a_language_may_come_with_its_own_datatype(url, tmp_path):
    with vkg.connect(url, board(tmp_path, of_object=f'rr:language "en" ; rr:datatype {LANG_STRING}')) as kg:
        assert graph(kg) == ['<d1> <name> "Board"@en']


@pytest.mark.parametrize(
    ("slip", "words", "value"),
    [
        ({"of_object": "rr:dataType :t"}, "rr:dataType is not an R2RML property", '"Board"'),
        ({"of_map": "rr:class :C"}, "rr:class does not belong on a triples map", '"Board"'),
        ({"of_pair": "rr:datatype :t"}, "rr:datatype does not belong on a predicate-object map", '"Board"'),
        ({"of_subject": "rr:datatype :t"}, "rr:datatype does not belong on the subject map", '"Board"'),
        ({"of_object": 'rr:language "en" ; rr:datatype :t'}, "does not go with rr:language", '"Board"@en'),
    ],
)
def test_a_slip_in_r2rml_is_a_warning_only_with_skip_broken(url, tmp_path, slip, words, value):
    mapping = board(tmp_path, **slip)
    with pytest.warns(vkg.VkgWarning, match=f"triples map :M: .*{words}, so it is ignored") as caught:
        kg = vkg.connect(url, mapping, skip_broken=True)
    with kg:
        assert graph(kg) == [f"<d1> <name> {value}"]
    assert len(caught) == 1
    with pytest.raises(vkg.MappingError, match=words):
        vkg.connect(url, mapping)


def test_usual_prefixes_need_no_declaration_with_skip_broken(url, tmp_path):
    head = f"@prefix : <{EX}> . @prefix dc: <{EX}own-> .\n"
    mapping = board(tmp_path, head=head, predicate="schema:name, dc:title")
    with pytest.warns(vkg.VkgWarning, match="(rr|schema): is not declared, and is read as"):
        kg = vkg.connect(url, mapping, skip_broken=True)
    with kg:
        assert rows(kg, "SELECT ?p { ?s ?p ?o }") == ["<http://schema.org/name>", "<own-title>"]
    with pytest.raises(vkg.MappingError, match="rr: has not been declared"):
        vkg.connect(url, mapping)
    with pytest.raises(vkg.MappingError, match=r"m\.ttl:5:.*mine: has not been declared"):
        vkg.connect(url, board(tmp_path, head=head, predicate="mine:name"), skip_broken=True)


def test_a_lens_may_have_keys_that_say_nothing(url, tmp_path):
    lens = {"name": ["top"], "type": "BasicLens", "baseRelation": ["dept"], "filterExpression": "id = 1"}
    lens |= {"otherNames": [["peak"]], "description": "The board", "join": None, "columns": {"kept": []}}
    pairs = [(":d{id} a :Dept .", "SELECT * FROM top")]
    with connect(url, tmp_path, pairs, lenses=write(tmp_path / "l.json", [lens])) as kg:
        assert rows(kg, "SELECT * { ?d a :Dept }") == ["<d1>"]


def test_a_bind_may_be_repeated_only_with_the_same_value():
    once = "ASK { ?s ?p ?o BIND(STR(?o) AS ?a) BIND(?s AS ?b) %s }"
    assert parse(once % "BIND(STR(?o) AS ?a)") == parse(once % "")
    for text in (
        once % "BIND(STR(?s) AS ?a)",
        "ASK { BIND(?b AS ?a) BIND(1 AS ?b) BIND(?b AS ?a) }",
        "ASK { BIND(?o AS ?a) ?s ?p ?o BIND(?o AS ?a) }",
        "ASK { BIND(COALESCE(?a + 1, 0) AS ?a) BIND(COALESCE(?a + 1, 0) AS ?a) }",
    ):
        with pytest.raises(vkg.QueryError, match="already in scope"):
            parse(text)


AXIOMS = """
    :Person rdfs:subClassOf :Agent . :Agent rdfs:subClassOf :Entity .
    :in a owl:ObjectProperty ; rdfs:subPropertyOf :near ; rdfs:domain :Agent ; owl:inverseOf :has .
    :near a owl:ObjectProperty ; rdfs:range :Entity . :pay a owl:DatatypeProperty .
"""


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_the_classified_ontology_joins_the_graph_on_request(url, tmp_path, engine):
    def about(kg, name):
        found = kg.query(f"SELECT ?p ?o {{ ?s ?p ?o FILTER(STRENDS(STR(?s), '/{name}')) }}")
        return sorted(" ".join(str(term).removeprefix(EX).split("#")[-1] for term in row) for row in found)

    keys = "ontop.enableFactExtractionWithTBox=true"
    with connect(url, tmp_path, [PEOPLE], AXIOMS, keys=keys, engine=engine) as kg:
        assert about(kg, "Agent") == ["subClassOf Agent", "subClassOf Entity", "type Class", "type Class"]
        assert about(kg, "pay") == ["subPropertyOf pay", "type DatatypeProperty", "type Property"]
        assert about(kg, "in") == [
            *("domain Agent", "domain Entity", "inverseOf has", "range Entity"),
            *("subPropertyOf in", "subPropertyOf near", "type ObjectProperty", "type Property"),
        ]
        # A triple that is both an axiom and a fact matches once.
        assert rows(kg, "SELECT * { ?c rdfs:subClassOf :Agent }") == ["<Agent>", "<Person>"]
        assert rows(kg, "SELECT ?p { :Person ?p :Entity }") == [
            "<http://www.w3.org/2000/01/rdf-schema#subClassOf>"
        ]
        for kind in ("owl:Class", "rdfs:Class"):
            assert rows(kg, f"SELECT * {{ ?c a {kind} }}") == ["<Agent>", "<Entity>", "<Person>"]
    with connect(url, tmp_path, [PEOPLE], AXIOMS, keys="", engine=engine) as kg:
        assert about(kg, "Agent") == []


def test_annotations_leave_the_graph_on_request(url, tmp_path):
    axioms = """:Person rdfs:label "Person" ; :note "Undeclared" . :pay a owl:DatatypeProperty .
        :boss a :Chief ; :pay 99 ; rdfs:label "Boss" ."""
    facts = write(tmp_path / "f.ttl", f'<{EX}p1> <{EX}note> "Data" .')
    sparql = "SELECT ?o { ?s ?p ?o FILTER(?s IN (:Person, :boss) || ?p = :note) }"
    always = ['"99"^^<integer>', '"Data"', "<Chief>"]
    for value, more in ("false", []), ("true", ['"Boss"', '"Person"', '"Undeclared"']):
        keys = f"ontop.queryOntologyAnnotation={value}"
        with connect(url, tmp_path, [PEOPLE], axioms, keys=keys, facts=facts) as kg:
            assert rows(kg, sparql) == sorted(always + more)
