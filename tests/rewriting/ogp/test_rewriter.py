"""GenOGP and its lowering, against the chase."""

import os
import random
from itertools import pairwise

import pytest

from tests.ontology.support import load, some
from tests.rewriting.ogp.draws import worlds
from tests.rewriting.reference import EX, TYPE, chase, evaluate, iri, matches, turtle
from tests.rewriting.test_differential import draw_axioms
from vkg.algebra.patterns import BGP, Role, Triple, Var
from vkg.algebra.printer import Printer
from vkg.algebra.traversal import children
from vkg.rewriting.certain import TreeWitnessRewriter
from vkg.rewriting.ogp import display, lowering
from vkg.rewriting.ogp.pattern import Omission
from vkg.rewriting.ogp.rewriter import OgpRewriter
from vkg.terms.rdf import Literal

LONG = bool(os.environ.get("VKG_TEST_LONG"))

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


def test_both_rewriters_and_both_lowerings_find_the_certain_answers(monkeypatch):
    gains = pairs = 0
    allowance = lowering.NESTING_ALLOWANCE
    for world in worlds(1000 if LONG else 400):
        ontology = load(turtle(world.axioms))
        inhabited = {concept for _, concept in world.members}.__contains__ if world.seed % 2 else anything
        for atoms, answer, certain, *_ in world.questions:
            for rewriter, nesting in ((TreeWitnessRewriter, 0), (OgpRewriter, allowance), (OgpRewriter, 0)):
                monkeypatch.setattr(lowering, "NESTING_ALLOWANCE", nesting)
                got = answers(rewriter(ontology, inhabited), atoms, answer, world.graph, world.members)
                assert got == certain, (world.seed, rewriter, nesting, atoms, answer)
            pairs += 1
            gains += len(certain) > len(matches(atoms, world.graph, answer))
    assert gains > pairs / 20  # the draw does reach unnamed individuals


def test_larger_trees_and_cycles_that_fold_into_the_model():
    """Every step of a walk gets a new variable, so most must be merged again."""
    gains = 0
    for seed in range(150):
        rng = random.Random(seed)
        axioms = draw_axioms(rng)
        facts = [(iri("a"), TYPE, iri(rng.choice("ABC"))), (iri("b"), iri(rng.choice("pqr")), iri("a"))]
        model, successors = chase(axioms, facts, 8, 150)
        edges = sorted((triple for triple in model if triple[1] != TYPE), key=repr)
        if len(model) > 150:
            continue
        image, atoms = {x: rng.choice(edges)[0]}, []
        for number in range(7):
            here = rng.choice(list(image))
            s, predicate, o = rng.choice([edge for edge in edges if image[here] in edge[::2]])
            there = o if s == image[here] else s
            same = [v for v in image if image[v] == there]
            other = rng.choice(same) if same and rng.random() < 0.2 else Var(f"v{number}")
            image[other] = there
            atoms.append((here, predicate, other) if s == image[here] else (other, predicate, here))
            if classes := sorted(t[2].value for t in model if t[:2] == (there, TYPE) and rng.random() < 0.5):
                atoms.append((other, TYPE, iri(classes[0].removeprefix(EX))))
        answer = tuple(variable for variable in image if rng.random() < 0.15)
        graph = {t for t in model if not any(isinstance(term, int) for term in t)}
        members = {(s, o.value) for s, predicate, o in graph if predicate == TYPE}
        members |= {pair for pair in successors if not isinstance(pair[0], int)}
        rows = {tuple(row[v] for v in answer) for row in matches(atoms, model, answer)}
        certain = {row for row in rows if not any(isinstance(term, int) for term in row)}
        assert answers(OgpRewriter(load(turtle(axioms)), anything), atoms, answer, graph, members) == certain
        gains += len(certain) > len(matches(atoms, graph, answer))
    assert gains > 10


ADVISORS = f":PhD rdfs:subClassOf :Student, {some('[ owl:inverseOf :advisorOf ]')} ."


def test_answer_variables_meet_at_an_unnamed_advisor_of_a_phd_only():
    atoms = [Triple(z, iri("advisorOf"), x), Triple(z, iri("advisorOf"), y)]
    pattern = OgpRewriter(load(ADVISORS), anything).generate(atoms, {x, y})
    assert pattern.omissions == [Omission(frozenset({z}), (x, y), frozenset({EX + "PhD"}))]
    assert "omit if ?x = ?y in :PhD" in display.text(pattern, Printer({"": EX}))
    with pytest.raises(AttributeError):
        pattern.edges = ()


def test_an_unbound_vertex_becomes_a_matching_condition():
    pattern = OgpRewriter(load(ADVISORS), anything).generate([Triple(z, iri("advisorOf"), x)], {x})
    assert not pattern.edges
    assert [(v.term, v.matching) for v in pattern.vertices] == [(x, ({Role(EX + "advisorOf", True)},))]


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
    assert len(OgpRewriter(ontology, anything).generate(atoms, {x}).omissions) <= 31


def test_overlapping_omissions_lower_to_a_polynomial_size():
    """In a zigzag, any vertex may be the unnamed one between its neighbours, but no two adjacent ones."""
    ontology = load(f":A rdfs:subClassOf {some(':p')} . :B rdfs:subClassOf {some('[ owl:inverseOf :p ]')} .")
    path = [Var(f"v{n}") for n in range(61)]
    atoms = [Triple(*((a, iri("p"), b)[:: -1 if n % 2 else 1])) for n, (a, b) in enumerate(pairwise(path))]
    pattern = OgpRewriter(ontology, anything).rewrite(atoms, {path[0], path[-1]})
    assert size(pattern) <= 4 * 3 * len(atoms)


def test_drawings_keep_text_as_text():
    atoms = [Triple(z, iri("advisorOf"), x), Triple(x, iri("name"), Literal('"]; <b>|\\'))]
    pattern = OgpRewriter(load(ADVISORS), anything).generate(atoms, {x})
    dot, mermaid = (draw([pattern], Printer({"": EX})) for draw in (display.dot, display.mermaid))
    assert r'[label="\"\\\"]; <b>|\\\\\""];' in dot
    assert '["#34;#92;#34;]; #60;b#62;#124;#92;#92;#34;"]' in mermaid
