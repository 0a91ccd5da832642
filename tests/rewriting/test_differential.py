"""Random ontologies, facts and queries: the rewriting over the named graph against the chase."""

import os
import random

from tests.ontology.support import load
from tests.rewriting.reference import TYPE, chase, evaluate, iri, matches, turtle
from tests.support.long import LONG
from vkg.algebra.patterns import BGP, Certain, Projection, Query, Triple, Var
from vkg.rewriting.rewrite import rewrite

ROUNDS = int(os.environ.get("VKG_TEST_ROUNDS", "400" if LONG else "150"))
FIRST = int(os.environ.get("VKG_TEST_SEED", "0"))
LARGEST = 400  # triples in a model
CLASSES, PROPERTIES, INDIVIDUALS = "ABC", "pqr", "abA"
VARIABLES = [Var(name) for name in "wxyz"]


def draw_axioms(rng):
    def role():
        return rng.choice(PROPERTIES), rng.random() < 0.35

    def right(depth):
        if depth == 0 or rng.random() < 0.4:
            return rng.choice(CLASSES)
        return "some", role(), tuple(right(depth - 1) for _ in range(rng.choice([0, 1, 1, 1, 2])))

    def axiom():
        if rng.random() < 0.2:
            return "role", role(), role()
        return "class", rng.choice(CLASSES) if rng.random() < 0.65 else role(), right(rng.choice([1, 1, 2]))

    return [axiom() for _ in range(rng.randint(2, 6))]


def draw_atom(rng, term, meta):
    if rng.random() < 0.3:
        return (
            term(),
            TYPE,
            rng.choice([Var("c"), term()]) if rng.random() < meta else iri(rng.choice(CLASSES)),
        )
    if rng.random() < meta:
        return term(), rng.choice([Var("m"), Var("n"), Var("n"), Var("w")]), term()
    return term(), iri(rng.choice(PROPERTIES)), term()


def draw_query(rng, model):
    """Half are random. Half follow a walk in the model, so that they have answers."""

    def term():
        return rng.choice(VARIABLES) if rng.random() < 0.9 else iri(rng.choice(INDIVIDUALS))

    meta = rng.choice([0, 0, 0.3])
    if rng.random() < 0.5:
        return [draw_atom(rng, term, meta) for _ in range(rng.randint(1, 4))]
    atoms, image = [], {VARIABLES[0]: rng.choice(model)[0]}
    for _ in range(rng.randint(2, 6)):
        here = rng.choice(list(image))
        s, predicate, o = rng.choice([t for t in model if image[here] in (t[0], t[2])])
        forward = s == image[here]
        there = o if forward else s
        same = [variable for variable in image if image[variable] == there]
        if predicate == TYPE and forward:
            other = Var("c") if rng.random() < meta else o
        elif same and (len(image) == len(VARIABLES) or rng.random() < 0.4):
            other = rng.choice(same)
        elif len(image) < len(VARIABLES):
            other = VARIABLES[len(image)]
            image[other] = there
        else:
            continue
        predicate = Var(rng.choice("mn")) if rng.random() < meta else predicate
        atoms.append((here, predicate, other) if forward else (other, predicate, here))
    return atoms


def browses(atom):
    """A given class also shows its axioms, which the chase does not hold. test_browsing.py covers those."""
    subject, predicate, value = atom
    is_open = isinstance(predicate, Var) or (predicate == TYPE and isinstance(value, Var))
    return is_open and subject in map(iri, CLASSES)


def check(seed):
    """How many queries gained an answer from unnamed individuals."""
    rng = random.Random(seed)
    axioms = draw_axioms(rng)
    facts = [draw_atom(rng, lambda: iri(rng.choice(INDIVIDUALS)), 0) for _ in range(rng.randint(1, 4))]
    model, successors = chase(axioms, facts, len(VARIABLES) + 1, LARGEST)  # ?c may be an individual too
    if len(model) > LARGEST:
        return 0
    graph = {t for t in model if not isinstance(t[0], int) and not isinstance(t[2], int)}
    members = {(s, o.value) for s, predicate, o in graph if predicate == TYPE}
    members |= {pair for pair in successors if not isinstance(pair[0], int)}
    inhabited = {concept for _, concept in members}.__contains__ if seed % 2 else lambda concept: True
    ontology, ordered, gains = load(turtle(axioms)), sorted(model, key=repr), 0
    for _ in range(10):
        atoms = draw_query(rng, ordered)
        used = dict.fromkeys(term for atom in atoms for term in atom if isinstance(term, Var))
        answer = tuple(variable for variable in used if rng.random() < 0.35)
        if any(map(browses, atoms)):
            continue
        bgp = BGP(tuple(Triple(*atom) for atom in atoms))
        query = Query("SELECT", Projection(bgp, answer))
        pattern = rewrite(query, ontology, "existential", inhabited).solutions.pattern
        if isinstance(pattern, Certain):
            assert (pattern.named, pattern.variables) == (bgp, answer)
            pattern = pattern.rewriting
        expected = {tuple(row[v] for v in answer) for row in matches(atoms, model, answer)}
        expected = {row for row in expected if not any(isinstance(term, int) for term in row)}
        actual = {tuple(row[v] for v in answer) for row in evaluate(pattern, graph, members)}
        assert actual == expected, f"seed {seed}\n{turtle(axioms)}\n{facts}\n{query}\n{pattern}"
        gains += len(expected) > len(matches(atoms, graph, answer))
    return gains


def test_rewriting_finds_exactly_the_certain_answers():
    gains = sum(check(seed) for seed in range(FIRST, FIRST + ROUNDS))
    assert gains > ROUNDS / 2  # the draw does reach unnamed individuals
