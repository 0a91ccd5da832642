"""Random ontologies, facts and queries, with the certain answers that the chase gives."""

import os
import random
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from tests.rewriting.reference import TYPE, chase, iri, matches
from tests.rewriting.test_differential import (
    INDIVIDUALS,
    LARGEST,
    VARIABLES,
    draw_atom,
    draw_axioms,
    draw_query,
)
from vkg.algebra.patterns import Var

# Each world has ten queries. VKG_TEST_PAIRS=10000 makes the long run.
PAIRS = int(os.environ.get("VKG_TEST_PAIRS", "0"))
FIRST = int(os.environ.get("VKG_TEST_SEED", "0"))
_STEPS = 8


class Question(NamedTuple):
    atoms: list[tuple]
    answer: tuple[Var, ...]
    certain: set[tuple]
    bag: Counter  # the matches among named individuals, and each further certain answer once
    holds: bool  # when no variable needs a name


class World(NamedTuple):
    seed: int
    axioms: list
    facts: list
    graph: set  # the named part of the canonical model
    members: set
    questions: list[Question]


def worlds(pairs: int) -> Iterator[World]:
    seed, left = FIRST, PAIRS or pairs
    while left > 0:
        seed += 1
        rng = random.Random(f"ogp/{seed}")
        axioms = draw_axioms(rng)
        facts = [
            draw_atom(rng, lambda rng=rng: iri(rng.choice(INDIVIDUALS)), 0) for _ in range(rng.randint(1, 5))
        ]
        model, successors = chase(axioms, facts, len(VARIABLES) + 1, LARGEST)
        if len(model) > LARGEST:
            continue
        ordered = sorted(model, key=repr)
        yield _world(seed, axioms, facts, model, successors, [_question(rng, ordered) for _ in range(10)])
        left -= 10


def walks(pairs: int) -> Iterator[World]:
    """Larger trees and cycles that fold into the model, over ontologies with more existentials.

    Every step of a walk gets a new variable, so most must be merged again. A changed atom makes some miss.
    """
    seed, left = FIRST, PAIRS or pairs
    while left > 0:
        seed += 1
        rng = random.Random(f"walks/{seed}")
        axioms = [*draw_axioms(rng), *(_existential(rng) for _ in range(rng.randint(0, 3)))]
        facts = [(iri("a"), TYPE, iri(rng.choice("ABC"))), (iri("b"), iri(rng.choice("pqr")), iri("a"))]
        model, successors = chase(axioms, facts, _STEPS + 1, LARGEST)
        if len(model) > LARGEST:
            continue
        ordered = sorted(model, key=repr)
        yield _world(seed, axioms, facts, model, successors, [_walk(rng, ordered) for _ in range(10)])
        left -= 10


def _world(seed, axioms, facts, model, successors, queries) -> World:
    graph = {triple for triple in model if _is_named(triple)}
    members = {(s, o.value) for s, predicate, o in graph if predicate == TYPE}
    members |= {pair for pair in successors if _is_named(pair)}
    return World(seed, axioms, facts, graph, members, [_answered(*query, model, graph) for query in queries])


def _existential(rng):
    def role():
        return rng.choice("pqr"), rng.random() < 0.5

    return "class", rng.choice([rng.choice("ABC"), role()]), ("some", role(), ())


def _walk(rng, model):
    edges = [triple for triple in model if triple[1] != TYPE]
    image, atoms = {Var("v"): rng.choice(rng.choice([edges, model]))[0]}, []
    closing = rng.choice([0, 0, 0.3])
    for number in range(rng.randint(3, _STEPS)):
        here = rng.choice([rng.choice(list(image)), list(image)[-1]])
        if not (near := [edge for edge in edges if image[here] in edge[::2]]):
            break
        s, predicate, o = rng.choice(near)
        there = o if s == image[here] else s
        same = [v for v in image if image[v] == there]
        other = rng.choice(same) if same and rng.random() < closing else Var(f"v{number}")
        image[other] = there
        predicate = iri(rng.choice("pqr")) if rng.random() < 0.05 else predicate
        atoms.append((here, predicate, other) if s == image[here] else (other, predicate, here))
        if classes := [t[2] for t in model if t[:2] == (there, TYPE) and rng.random() < 0.4]:
            atoms.append((other, TYPE, classes[0]))
    likelihood = {True: 0.05, False: rng.choice([0, 0.4, 0.8])}
    return atoms, tuple(v for v in _used(atoms) if rng.random() < likelihood[isinstance(image[v], int)])


def _question(rng, model):
    atoms = draw_query(rng, model)
    return atoms, tuple(variable for variable in _used(atoms) if rng.random() < 0.35)


def _used(atoms) -> list[Var]:
    return list(dict.fromkeys(term for atom in atoms for term in atom if isinstance(term, Var)))


def _answered(atoms, answer, model, graph) -> Question:
    certain = set(filter(_is_named, (tuple(row[v] for v in answer) for row in matches(atoms, model, answer))))
    bag = Counter(tuple(row[v] for v in answer) for row in matches(atoms, graph, _used(atoms)))
    return Question(atoms, answer, certain, bag | Counter(certain), bool(matches(atoms, model, ())))


def _is_named(row) -> bool:
    return not any(isinstance(term, int) for term in row)
