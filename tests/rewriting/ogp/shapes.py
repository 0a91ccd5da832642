"""Stars, chains and trees of any size, over hierarchies and unqualified existentials."""

import random

from tests.ontology.support import load
from tests.rewriting.reference import TYPE, turtle
from vkg.algebra.patterns import Member, Triple, Var
from vkg.ontology.tbox import Some, inverse
from vkg.rewriting.atoms import triple_along
from vkg.rewriting.ogp.conditions import And, Inhabited, Or
from vkg.terms.rdf import IRI

SIZES = (8, 16, 32, 64)
# Which of the vertices so far gets the next edge.
SHAPES = {
    "star": lambda rng, vertices: vertices[min(1, len(vertices) - 1)],
    "chain": lambda rng, vertices: vertices[-1],
    "tree": lambda rng, vertices: rng.choice(vertices),
}
SELECTED = {
    "none": lambda rng, vertices: [],
    "first": lambda rng, vertices: vertices[:1],
    "three": lambda rng, vertices: [vertices[0], rng.choice(vertices), vertices[-1]],
}


def _ontology(properties: int, inverses: float):
    """Every existential leads to another, so the unnamed part of a model is infinitely deep."""
    rng = random.Random(properties)

    def role(below):
        return f"p{rng.randrange(below)}", rng.random() < inverses

    axioms = [("class", f"C{n}", f"C{rng.randrange(n)}") for n in range(1, 3 * properties)]
    axioms += [("role", (f"p{n}", False), role(n)) for n in range(1, properties) if n % 2]
    for n in range(properties):
        for end in (False, True):
            name = f"C{rng.randrange(3 * properties)}"
            axioms += [("class", (f"p{n}", end), name), ("class", name, ("some", role(properties), ()))]
    return load(turtle(axioms))


def _symmetric():
    """Each edge can lead up or down, which is the hardest case for a tree."""
    p, q, r = ((name, False) for name in "pqr")
    axioms = [("role", p, ("p", True)), ("role", q, p), ("role", r, p), ("class", "B", "C")]
    axioms += [("class", "A", ("some", role, ())) for role in (q, r)]
    return load(turtle([*axioms, ("class", ("q", True), "A"), ("class", ("r", True), "A")]))


ONTOLOGIES = {
    "20 properties": lambda: _ontology(20, 0),
    "20 with inverses": lambda: _ontology(20, 0.4),
    "4 with inverses": lambda: _ontology(4, 0.4),
    "symmetric": _symmetric,
}


def draw(rng, ontology, shape: str, selected: str, size: int) -> tuple[list[Triple], set[Var]]:
    """The query follows a walk down and up among unnamed individuals, so all of it may have to be omitted."""
    tbox = ontology.tbox
    words = {Var("v0"): (rng.choice(tbox.existentials),)}
    atoms: dict[Triple, None] = {}
    while len(atoms) < size:
        here, there = SHAPES[shape](rng, list(words)), Var(f"v{len(words)}")
        word = words[here]
        if len(word) > 1 and rng.random() < 0.3:
            role, words[there] = inverse(word[-1].role), word[:-1]
        else:
            some = rng.choice(_above(tbox, word[-1], Some))
            role, words[there] = some.role, (*word, some)
        atoms[triple_along(here, rng.choice(sorted(tbox.superroles(role))), there)] = None
        if len(atoms) < size and rng.random() < 0.3:
            # Some classes do not follow, and must be stated.
            names = _above(tbox, words[there][-1], str) if rng.random() < 0.8 else sorted(ontology.classes)
            atoms[Triple(there, TYPE, IRI(rng.choice(names)))] = None
    return list(atoms), set(SELECTED[selected](rng, list(words)))


def _above(tbox, some, kind):
    return sorted(each for each in tbox.closure([inverse(some.role)], upward=True) if isinstance(each, kind))


def size_of(pattern) -> int:
    """Counts vertices, edges, the operands of each distinct connective, and every name in a label."""
    pending = [edge.matching for edge in pattern.edges]
    pending += (condition for vertex in pattern.vertices for condition in (vertex.matching, vertex.omission))
    size, seen = len(pattern.vertices) + len(pattern.edges), set()
    for condition in pending:
        size += len(condition.concepts) if isinstance(condition, Member | Inhabited) else 1
        if isinstance(condition, And | Or) and condition not in seen:
            seen.add(condition)
            pending += condition.parts
    return size
