"""What `vkg query` says of a dead pattern on standard error."""

import pytest

from tests.checking.conftest import column, template, triples_map
from vkg.cli.program import main

MAPPING = (
    triples_map(
        "People",
        "person",
        "person/{id}",
        (":name", column("name", 'rr:language "en"')),
        (":boss", template("person/{boss}")),
        (":born", column("born")),
        cls=":Person",
    )
    + triples_map("Robots", "robot", "robot/{id}", (":weight", column("weight")), cls=":Robot")
    + triples_map("Pets", "pet", "pet/{id}", cls=":Pet", graph=":g")
)
ONTOLOGY = """:Idea a owl:Class .
:Person rdfs:subClassOf [ a owl:Restriction; owl:onProperty :parent; owl:someValuesFrom :Person ] ."""
PERSON, ROBOT = "<http://ex.org/person/{integer}>", "<http://ex.org/robot/{integer}>"


@pytest.fixture
def said(flags, capsys):
    def run(pattern, command="query"):
        assert main([command, *flags(MAPPING, ONTOLOGY), f"SELECT * {{ {pattern} }}"]) == 0
        captured = capsys.readouterr()
        return captured.err if command == "query" else captured.out

    return run


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        ("?x a :Persn", ["nothing is mapped to :Persn. Did you mean :Person?"]),
        ("?x a <http://other.org/Person>", ["Did you mean :Person?"]),
        ("?x :nmae ?n . ?x a :Robt", ["Did you mean :name?", "Did you mean :Robot?"]),
        ("?x a :Idea", ["the ontology has :Idea, but nothing is mapped"]),
        ("?x :parent ?y", ["the ontology has :parent"]),
        ("?x :Person ?y", [":Person is a class, not a property"]),
        ("?x a :Pet", ["only into named graphs"]),
        ("GRAPH ?g { ?x a :Robot }", ["only into the default graph"]),
        ("GRAPH :h { ?x a :Pet }", ["only into other graphs"]),
        ("?x :name ?n; :weight ?w", ["?x", PERSON, ROBOT]),
        ("?x :parent [ :parent [] ]; :weight ?w", [":parent"]),
        ("?x :boss/:weight ?w", [PERSON, ROBOT]),
        ("?x :bos+ ?y", ["Did you mean :boss?"]),
        ("{ SELECT ?x { ?x a :Robot } } ?x :name ?n", [PERSON, ROBOT]),
        ("<http://ex.org/person/ann> :name ?n", ["<http://ex.org/person/ann> is never the subject", PERSON]),
        ("?x :boss :ann", [":ann is never the object", PERSON]),
        ('?x :name "Ann"', ['"Ann" is never the object', 'Write "Ann"@en']),
        ('?x :born "1990-1-1"^^xsd:date', ["is ill-typed"]),
        ('?x :born "1990-01-01Z"^^xsd:date', ["never with that lexical form"]),
        ('?x :born "1990-01-01"', ["xsd:date"]),
        ('?x :name ?n FILTER(LANG(?n) = "de")', ["LANG(?n)", "?n gets only text tagged @en"]),
        ("?x :born ?b FILTER(?b > 5)", ["?b gets only xsd:date"]),
        ("?x :born ?b FILTER(?c > 5)", ["?c is never bound"]),
        ("{ ?x a :Persn } UNION { ?x a :Robt }", [":Person?", ":Robot?"]),
        ("?x a :Person FILTER EXISTS { ?x :nmae ?n }", ["Did you mean :name?"]),
    ],
)
def test_the_cause(said, pattern, words):
    text = said(pattern)
    assert [word for word in words if word not in text] == [], text


@pytest.mark.parametrize("pattern", ["?x :parent []", '?x :name "Nobody"@en'])
def test_silence(said, pattern):
    assert said(pattern) == ""


def test_explain_shows_the_notes(said):
    assert "Did you mean :name?" in said("?x a :Robot OPTIONAL { ?x :nmae ?n }", "explain")
