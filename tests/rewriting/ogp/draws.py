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
        graph = {triple for triple in model if _is_named(triple)}
        members = {(s, o.value) for s, predicate, o in graph if predicate == TYPE}
        members |= {pair for pair in successors if _is_named(pair)}
        ordered = sorted(model, key=repr)
        yield World(seed, axioms, facts, graph, members, [_question(rng, ordered, graph) for _ in range(10)])
        left -= 10


def _question(rng, model, graph) -> Question:
    atoms = draw_query(rng, model)
    used = list(dict.fromkeys(term for atom in atoms for term in atom if isinstance(term, Var)))
    answer = tuple(variable for variable in used if rng.random() < 0.35)
    certain = set(filter(_is_named, (tuple(row[v] for v in answer) for row in matches(atoms, model, answer))))
    bag = Counter(tuple(row[v] for v in answer) for row in matches(atoms, graph, used))
    return Question(atoms, answer, certain, bag | Counter(certain), bool(matches(atoms, model, ())))


def _is_named(row) -> bool:
    return not any(isinstance(term, int) for term in row)
