"""The worked examples of Lu et al., and the queries that their rules miss."""

import pytest

from tests.ontology.support import load, some
from tests.rewriting.ogp.definition import matches_by_definition
from tests.rewriting.reference import EX, TYPE, iri
from tests.rewriting.test_cores import atoms_of
from vkg.algebra.patterns import Member, Role, Triple, Var
from vkg.algebra.printer import Printer
from vkg.rewriting.ogp import display, genogp
from vkg.rewriting.ogp.conditions import ALWAYS, NEVER, And, Comparison, Omitted, Or, Same
from vkg.rewriting.ogp.forest import Forest
from vkg.rewriting.ogp.genogp import gen_ogp
from vkg.rewriting.ogp.patterns import Edge, Ogp, Vertex
from vkg.terms.rdf import Literal
from vkg.terms.vocabulary import XSD_INTEGER

x, y, z, y1, y2, y3 = map(Var, ["x", "y", "z", "y1", "y2", "y3"])
ANN = iri("Ann")
EXAMPLE_2 = f"""
    :Student rdfs:subClassOf {some(":takesCourse")} .
    :PhD rdfs:subClassOf :Student, {some("[ owl:inverseOf :advisorOf ]")} .
"""
EXAMPLE_3 = "?y1 :advisorOf ?x, ?y2, ?y3 . ?x :takesCourse ?z"


def label(vertex, *names):
    return Member(vertex, frozenset(EX + name for name in names))


def omission_conditions(pattern):
    return {vertex.term: vertex.omission for vertex in pattern.vertices}


def text(pattern):
    return display.text(pattern, Printer({"": EX}))


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(genogp, "tangled_witnesses", lambda *_: pytest.fail("searched for tree witnesses"))


def test_table_3(no_search):
    """Examples 9 and 10. The table also has Student(x) for y1, but only a PhD must have an advisor."""
    atoms = atoms_of(EXAMPLE_3)
    pattern = gen_ogp(atoms, {x}, load(EXAMPLE_2))
    merged = Or((Omitted(y1), Triple(y1, iri("advisorOf"), x)))
    assert omission_conditions(pattern) == {
        x: NEVER,
        z: label(x, "Student", "PhD"),
        y1: label(x, "PhD"),
        y2: merged,
        y3: merged,
    }
    assert [edge.matching for edge in pattern.edges] == list(atoms)
    assert all(vertex.matching == ALWAYS for vertex in pattern.vertices)


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ([(ANN, TYPE, iri("PhD"))], {(ANN,)}),
        ([(ANN, TYPE, iri("Student"))], set()),
        ([(ANN, TYPE, iri("Student")), (iri("Bob"), iri("advisorOf"), ANN)], {(ANN,)}),
        # The table's matching condition for x would lose this answer.
        ([(ANN, iri("takesCourse"), iri("Logic")), (iri("Bob"), iri("advisorOf"), ANN)], {(ANN,)}),
    ],
)
def test_example_3_on_stated_facts(facts, expected):
    assert matches_by_definition(gen_ogp(atoms_of(EXAMPLE_3), {x}, load(EXAMPLE_2)), (x,), facts) == expected


def test_example_4_deduces_the_kinds_of_hardware():
    ontology = load(
        " ".join(f":{name} rdfs:subClassOf :Hardware ." for name in ("Processor", "Memory", "IO"))
    )
    pattern = gen_ogp(atoms_of("?x :category ?z . ?z a :Hardware"), {x}, ontology)
    assert pattern.vertices[1] == Vertex(z, label(z, "Hardware", "Processor", "Memory", "IO"))


def test_example_4_omits_the_advisor_of_a_phd(no_search):
    pattern = gen_ogp(atoms_of("?x a :Student ; :in ?y . ?z :advisorOf ?x"), {x, y}, load(EXAMPLE_2))
    assert set(pattern.vertices) == {
        Vertex(x, matching=label(x, "Student", "PhD")),
        Vertex(y),
        Vertex(z, omission=label(x, "PhD")),
    }


def test_examples_7_and_8_need_one_condition_for_each_ray(no_search):
    rays = range(2, 21)
    ontology = load(" ".join(f":p1 rdfs:domain {some(f':p{n}')} ." for n in rays))
    pattern = gen_ogp(atoms_of(" ".join(f"?x :p{n} ?y{n} ." for n in (1, *rays))), {y1}, ontology)
    has_p1 = Member(x, frozenset({Role(EX + "p1")}))
    assert omission_conditions(pattern) == {x: NEVER, y1: NEVER} | {Var(f"y{n}"): has_p1 for n in rays}


def test_table_2_deduces_edges_and_labels_from_properties():
    ontology = load(":q rdfs:subPropertyOf :p ; rdfs:range :A . :r owl:inverseOf :q . :s rdfs:domain :A .")
    pattern = gen_ogp(atoms_of("?x :p ?y . ?y a :A"), {x, y}, ontology)
    ways = Triple(x, iri("p"), y), Triple(x, iri("q"), y), Triple(y, iri("r"), x)
    assert pattern.edges == (Edge(x, y, Or(ways)),)
    concepts = {EX + "A", Role(EX + "q", True), Role(EX + "r"), Role(EX + "s")}
    assert pattern.vertices[1].matching == Member(y, frozenset(concepts))


def test_bound_neighbours_meet_at_an_unnamed_advisor(no_search):
    pattern = gen_ogp(atoms_of("?z :advisorOf ?x, ?y"), {x, y}, load(EXAMPLE_2))
    assert omission_conditions(pattern)[z] == And((label(x, "PhD"), Same(y, x)))
    assert "omit if ?x in :PhD and ?y is ?x" in text(pattern)


def test_a_qualified_existential_reduces_with_its_class(no_search):
    ontology = load(f":A rdfs:subClassOf {some(':p', ':B')} . :C rdfs:subClassOf {some(':p')} .")
    assert omission_conditions(gen_ogp(atoms_of("?x :p ?y . ?y a :B"), {x}, ontology))[y] == label(x, "A")


def test_only_a_cycle_is_left_to_the_search():
    atoms = atoms_of("?x :p ?a . ?a :p ?b, ?c . ?d :p ?b, ?c . ?d :p ?e . ?e :p ?f . ?x :p ?g . ?g :p ?x")
    forest = Forest(atoms, set(map(Var, "abcdefg")))
    assert set(forest.tangled) == set(map(Var, "abcd"))
    assert forest.parents == {Var("f"): Var("e"), Var("e"): Var("d"), Var("g"): x}


def test_the_conditions_of_table_3_as_text():
    assert text(gen_ogp(atoms_of(EXAMPLE_3), {x}, load(EXAMPLE_2))).splitlines() == [
        "vertex ?y1",
        "  omit if ?x in :PhD",
        "vertex ?x",
        "vertex ?y2",
        "  omit if ?y1 is omitted",
        "  omit if ?y1 :advisorOf ?x",
        "vertex ?y3",
        "  omit if ?y1 is omitted",
        "  omit if ?y1 :advisorOf ?x",
        "vertex ?z",
        "  omit if ?x in :Student | :PhD",
        "edge ?y1 :advisorOf ?x",
        "edge ?y1 :advisorOf ?y2",
        "edge ?y1 :advisorOf ?y3",
        "edge ?x :takesCourse ?z",
    ]


def test_comparisons_and_nested_conditions_as_text():
    recent = Comparison(">=", y, Literal("2023", XSD_INTEGER))
    pattern = Ogp((Vertex(x, Or((label(x, "A"), And((label(x, "B"), recent))))), Vertex(y)), ())
    assert "  match if ?x in :A or (?x in :B and ?y >= 2023)" in text(pattern).splitlines()


def test_the_names_that_a_variable_can_take_as_text():
    pattern = gen_ogp(
        atoms_of("?x ?y ?z"), {x, y, z}, load(":q rdfs:subPropertyOf :p . :B rdfs:subClassOf :A .")
    )
    assert text(pattern).splitlines()[3:] == [
        "edge ?x ?y ?z",
        "  or ?y is :p and ?x :q ?z",
        "  or ?y is rdf:type and ?z is :A and ?x in :A | :B",
    ]


def test_a_long_list_says_how_much_it_leaves_out():
    ontology = load(" ".join(f":B{n} rdfs:subClassOf :C ." for n in range(10)))
    pattern = gen_ogp(atoms_of("?x a :C"), {x}, ontology)
    assert text(pattern).endswith("match if ?x in :C | :B0 | :B1 | :B2 | :B3 | :B4 | ... 5 more")
