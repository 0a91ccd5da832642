"""`explain` names the triples maps that feed each pattern, and the axioms between."""

import pytest

import vkg
from tests.checking.conftest import template, triples_map

MAPPING = (
    triples_map("People", "person", "p/{id}", (":heads", template("r/{boss}")), cls=":Professor")
    + triples_map("Robots", "robot", "r/{id}", cls=":Robot")
    + "".join(triples_map(f"Pet{n}", "pet", f"pet/{n}/{{id}}", cls=":C0") for n in range(30))
)
ONTOLOGY = """
:Professor rdfs:subClassOf :Teacher, [ owl:onProperty :teaches ; owl:someValuesFrom :Course ] .
:Teacher owl:equivalentClass :Lecturer ; rdfs:subClassOf :Agent . :Robot rdfs:subClassOf :Agent .
:teaches rdfs:domain :Speaker . :heads rdfs:subPropertyOf :leads .
:leads owl:inverseOf :ledBy ; rdfs:range :Team . :ann a :Robot .
""" + "".join(f":C{n} rdfs:subClassOf :C{n + 1} ." for n in range(20))


@pytest.fixture
def explain(checked_url, files):
    def run(pattern, **options):
        with vkg.connect(checked_url, *files(MAPPING, ONTOLOGY), **options) as kg:
            return str(kg.explain(f"SELECT * {{ {pattern} }}"))

    return run


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_chains_of_axioms(explain, engine):
    patterns = ["?a a :Lecturer", "?b a :Speaker", "?c a :Team", "?d :ledBy ?e", "?f a :Agent", "?g a ?t"]
    text = explain(" UNION ".join(f"{{ {pattern} }}" for pattern in patterns), engine=engine)
    for line in (
        ":People gives :Professor, which is a subclass of :Teacher, which is equivalent to :Lecturer",
        ":People gives :Professor, whose instances all have some :teaches, whose domain is :Speaker",
        ":People gives :heads, which is a subproperty of :leads, whose range is :Team",
        ":People gives :heads, which is a subproperty of :leads, which is the inverse of :ledBy",
        "the ontology's facts give :Robot, which is a subclass of :Agent",
        ":Robots gives :Robot, and through axioms :Agent",
    ):
        assert f"{line}\n" in text


def test_a_triples_map_that_cannot_join_is_left_out(explain):
    assert ":Robots gives" not in explain("?x a :Agent ; :heads ?y")


def test_long_lists_and_chains_are_cut(explain):
    text = explain("?x a :C20")
    assert text.count("of :C5, and so on through 14 more axioms, which is a subclass of :C20\n") == 10
    assert "and 20 more\n" in text
