"""GenOGP and its lowering, against the chase."""

import random
from itertools import pairwise, product

import pytest

from tests.ontology.support import load, some
from tests.rewriting.ogp import shapes
from tests.rewriting.ogp.definition import matches_by_definition
from tests.rewriting.ogp.draws import walks, worlds
from tests.rewriting.reference import EX, TYPE, evaluate, iri, matches, turtle
from tests.support.long import LONG
from vkg.algebra.patterns import BGP, Member, Role, Triple, Var
from vkg.algebra.printer import Printer
from vkg.algebra.traversal import children
from vkg.errors import LimitError
from vkg.rewriting.certain import TreeWitnessRewriter
from vkg.rewriting.ogp import display, lowering
from vkg.rewriting.ogp.deduction import fold
from vkg.rewriting.ogp.genogp import gen_ogp
from vkg.rewriting.ogp.omissions import listing
from vkg.rewriting.ogp.patterns import Ogp, Vertex
from vkg.rewriting.ogp.rewriter import OgpRewriter
from vkg.terms.rdf import Literal

x, y, z = map(Var, "xyz")


def anything(concept):
    return True


def answers(rewriter, atoms, answer, graph, members):
    triples = tuple(Triple(*atom) for atom in atoms)
    pattern = rewriter.rewrite(triples, set(answer)) or BGP(triples)
    return {tuple(row[v] for v in answer) for row in evaluate(pattern, graph, members)}


def size(pattern):
    nodes = [pattern]
    for node in nodes:
        nodes += children(node)
    return sum(len(node.atoms) for node in nodes if isinstance(node, BGP))


@pytest.mark.parametrize("draw", [worlds, walks])
def test_the_pattern_and_its_lowerings_find_the_certain_answers(monkeypatch, draw):
    gains = pairs = 0
    allowance = lowering.NESTING_ALLOWANCE
    for world in draw(1000 if LONG else 400 if draw is worlds else 100):
        ontology = load(turtle(world.axioms))
        inhabited = {concept for _, concept in world.members}.__contains__ if world.seed % 2 else anything
        for atoms, answer, certain, *_ in world.questions:
            context = world.seed, atoms, answer
            pattern = gen_ogp([Triple(*atom) for atom in atoms], set(answer), ontology)
            assert matches_by_definition(pattern, answer, world.facts) == certain, context
            for nesting in (allowance, 0):
                monkeypatch.setattr(lowering, "NESTING_ALLOWANCE", nesting)
                rows = evaluate(
                    lowering.lower(fold(pattern, inhabited), ontology.tbox), world.graph, world.members
                )
                assert {tuple(row[v] for v in answer) for row in rows} == certain, (nesting, context)
            for rewriter in (TreeWitnessRewriter, OgpRewriter):
                got = answers(rewriter(ontology, inhabited), atoms, answer, world.graph, world.members)
                assert got == certain, (rewriter, context)
            pairs += 1
            gains += len(certain) > len(matches(atoms, world.graph, answer))
    assert gains > pairs / 20  # the draw does reach unnamed individuals


ADVISORS = f":PhD rdfs:subClassOf :Student, {some('[ owl:inverseOf :advisorOf ]')} ."


def test_an_unbound_vertex_folds_into_a_matching_condition():
    pattern = OgpRewriter(load(ADVISORS), anything).folded([Triple(z, iri("advisorOf"), x)], {x})
    assert pattern == Ogp((Vertex(x, Member(x, frozenset({Role(EX + "advisorOf", True)}))),), ())


def test_deduced_hierarchies_fold_back():
    ontology = load(f"{ADVISORS} :mentorOf rdfs:subPropertyOf :advisorOf ; rdfs:range :Student .")
    atoms = [Triple(z, iri("advisorOf"), x), Triple(x, TYPE, iri("Student")), Triple(x, Var("p"), y)]
    pattern = gen_ogp(atoms, {x, y, z, Var("p")}, ontology)
    assert pattern != Ogp.of(atoms)
    folded, plain = fold(pattern, anything), Ogp.of(atoms)
    assert (set(folded.vertices), folded.edges) == (set(plain.vertices), plain.edges)


def test_nothing_is_rewritten_if_no_data_can_need_an_unnamed_individual():
    atoms = [Triple(z, iri("advisorOf"), x), Triple(z, iri("advisorOf"), y)]
    assert OgpRewriter(load(ADVISORS), lambda concept: False).rewrite(atoms, {x, y}) is None


def test_independent_omissions_add_up():
    count = 40
    ontology = load(" ".join(f":A{n} rdfs:subClassOf {some(f':p{n}', ':B')} ." for n in range(count)))
    atoms = [Triple(x, iri(f"p{n}"), Var(f"y{n}")) for n in range(count)]
    atoms += [Triple(Var(f"y{n}"), TYPE, iri("B")) for n in range(count)]
    assert size(OgpRewriter(ontology, anything).rewrite(atoms, {x})) == 3 * count


def test_a_star_whose_rays_fit_below_its_unnamed_centre_needs_no_case_for_each_subset():
    ontology = load(
        f":A rdfs:subClassOf {some(':p', ':B')} . :B rdfs:subClassOf {some('[ owl:inverseOf :p ]', ':C')} ."
    )
    atoms = [Triple(x, iri("p"), y)]
    for n in range(30):
        atoms += [Triple(Var(f"z{n}"), iri("p"), y), Triple(Var(f"z{n}"), TYPE, iri("C"))]
    assert len(listing(gen_ogp(atoms, {x}, ontology)).omissions) <= 31


def test_overlapping_omissions_lower_to_a_polynomial_size():
    """In a zigzag, any vertex may be the unnamed one between its neighbours, but no two adjacent ones."""
    ontology = load(f":A rdfs:subClassOf {some(':p')} . :B rdfs:subClassOf {some('[ owl:inverseOf :p ]')} .")
    path = [Var(f"v{n}") for n in range(61)]
    atoms = [Triple(*((a, iri("p"), b)[:: -1 if n % 2 else 1])) for n, (a, b) in enumerate(pairwise(path))]
    pattern = OgpRewriter(ontology, anything).rewrite(atoms, {path[0], path[-1]})
    assert size(pattern) <= 4 * 3 * len(atoms)


@pytest.mark.parametrize("kind", shapes.ONTOLOGIES)
def test_stars_chains_and_trees_grow_at_most_quadratically(kind):
    ontology, rng = shapes.ONTOLOGIES[kind](), random.Random(kind)
    for shape, selected in product(shapes.SHAPES, shapes.SELECTED):
        small, large = (
            max(
                shapes.size_of(gen_ogp(*shapes.draw(rng, ontology, shape, selected, n), ontology))
                for _ in "ab"
            )
            for n in (8, 64)
        )
        assert large <= 8**2 * small, (shape, selected)


def test_choices_that_multiply_stay_one_condition_until_they_are_lowered():
    """Each ray lies above the unnamed centre, or dips below it and then comes up."""
    ontology = shapes.ONTOLOGIES["symmetric"]()
    atoms = [Triple(x, iri("p"), y)]
    for n in range(30):
        a, b, c = (Var(f"{name}{n}") for name in "abc")
        atoms += [Triple(start, iri("p"), end) for start, end in pairwise((y, a, b, c))]
        atoms.append(Triple(c, TYPE, iri(f"B{n}")))
    pattern = gen_ogp(atoms, {x}, ontology)
    assert shapes.size_of(pattern) < 30 * len(atoms)
    with pytest.raises(LimitError, match="steps"):
        listing(pattern)


def test_drawings_keep_text_as_text():
    atoms = [Triple(z, iri("advisorOf"), x), Triple(x, iri("name"), Literal('"]; <b>|\\'))]
    pattern = gen_ogp(atoms, {x}, load(ADVISORS))
    dot, mermaid = (draw([pattern], Printer({"": EX})) for draw in (display.dot, display.mermaid))
    assert r'[label="\"\\\"]; <b>|\\\\\""];' in dot
    assert '["#34;#92;#34;]; #60;b#62;#124;#92;#92;#34;"]' in mermaid
