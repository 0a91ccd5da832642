"""Branches that fold onto others are dropped before the search for tree witnesses."""

import random

import pytest

from tests.ontology.support import PREFIXES, load, some
from tests.rewriting.ogp.draws import worlds
from tests.rewriting.ogp.test_rewriter import answers, anything, size
from tests.rewriting.reference import turtle
from vkg.algebra.patterns import Var
from vkg.rewriting.atoms import variables
from vkg.rewriting.certain import TreeWitnessRewriter
from vkg.rewriting.cores import core
from vkg.sparql.parser import parse

X = Var("x")
AXIOMS = f":A rdfs:subClassOf :B, {some(':p', ':A')}, {some('[ owl:inverseOf :p ]', ':A')} ."
AXIOMS += " :p rdfs:subPropertyOf :q ."


def atoms_of(body):
    return parse(f"{PREFIXES} ASK {{ {body} }}").solutions.pattern.atoms


@pytest.mark.parametrize(
    "branch",
    [
        "?zN :p ?y . ?zN a :A .",
        "?zN :p ?y . ?zN :p ?wN . ?wN a :A .",
        "?zN :p ?y . ?zN :p ?wN . ?vN :p ?wN . ?vN :p ?y . ?vN a :A .",
        "?zN :p ?y . ?zN a :A . ?wN :q ?y . ?wN a :B .",
        "?zN ?pN ?y . ?zN a ?cN . ?zN a :A .",
        "?x :p ?yN . ?zN :p ?yN . ?zN a :A .",
        "?zN :p ?wN . ?zN a :A . ?wN a :A .",
    ],
)
def test_copies_of_a_branch_cost_no_more_than_one(branch):
    rewriter = TreeWitnessRewriter(load(AXIOMS), anything)
    one, many = (
        rewriter.rewrite(atoms_of("?x :p ?y . " + " ".join(branch.replace("N", str(n)) for n in ns)), {X})
        for ns in (range(1), range(17))
    )
    assert size(many) == size(one)


@pytest.mark.parametrize(
    ("body", "left"),
    [
        ("?x :q ?y . ?y a :B . ?x :p ?z . ?z a :A", "?x :p ?z . ?z a :A"),
        ("?x :p ?y . ?y :p ?z . ?x :p ?x", "?x :p ?x"),
        ("?x :p ?y . ?x :p 1", "?x :p 1"),
        ("?x :p ?y . ?y a :B . ?x :q ?z . ?z a :A", None),
        ("?x :p ?y . ?z :p ?x", None),
        ("?x :p ?y . ?y :p ?z . ?z :p ?x", None),
        ("?x :p :a . ?x :p :b", None),
        ("?x a :B . ?y a :A", None),
    ],
)
def test_what_is_left(body, left):
    atoms = atoms_of(body)
    assert core(atoms, {*variables(atoms)} - {X}, load(AXIOMS).tbox) == list(atoms_of(left or body))


def test_copied_branches_change_no_certain_answer():
    for world in worlds(300):
        rng, rewriter = random.Random(world.seed), TreeWitnessRewriter(load(turtle(world.axioms)), anything)
        for atoms, answer, certain, *_ in world.questions:
            free = dict.fromkeys(t for atom in atoms for t in atom if isinstance(t, Var) and t not in answer)
            copied = list(atoms)
            for number in range(3):
                names = {each: Var(f"{each.name}{number}") for each in free if rng.random() < 0.6}
                copied += [tuple(names.get(t, t) for t in atom) for atom in atoms if rng.random() < 0.9]
            rng.shuffle(copied)
            got = answers(rewriter, copied, answer, world.graph, world.members)
            assert got == certain, (world.seed, copied, answer)
