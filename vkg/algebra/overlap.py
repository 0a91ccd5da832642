"""Which shapes can give the same term."""

from collections.abc import Iterable
from functools import lru_cache

from vkg.algebra.components import DisjointSets
from vkg.algebra.terms import DYNAMIC, Shape
from vkg.terms import templates
from vkg.terms.rdf import Kind


@lru_cache(maxsize=1 << 17)
def overlap(a: Shape, b: Shape) -> bool:
    """False only where it is proved that no term has both shapes."""
    if a.kind != b.kind:
        return False
    if a.kind == Kind.LITERAL:
        if a.language and b.language:
            return a.language == b.language or DYNAMIC in (a.language, b.language)
        untagged = not a.language and not b.language
        return untagged and (a.datatype == b.datatype or DYNAMIC in (a.datatype, b.datatype))
    if a.among is not None and b.among is not None:
        return not a.among.isdisjoint(b.among)
    if b.among is not None:
        a, b = b, a
    if a.among is not None:
        return any(templates.stored_forms(b.template, text) is not None for text in a.among)
    return a.template == b.template or not templates.disjoint(a.template, b.template)


def clusters(shapes: Iterable[Shape]) -> list[list[Shape]]:
    """The connected components of `overlap`. Terms of different clusters always differ."""
    unique = list(dict.fromkeys(shapes))
    if len(unique) < 2:
        return [unique] if unique else []
    sets = DisjointSets(len(unique))
    open_ended = [i for i, shape in enumerate(unique) if shape.among is None]
    listed: dict[tuple[Kind, str], int] = {}
    for i, shape in enumerate(unique):
        # Constants, of which there may be thousands, meet through an index and not pair by pair.
        for text in shape.among or ():
            sets.unite(i, listed.setdefault((shape.kind, text), i))
        for k in open_ended:
            if (k < i or shape.among is not None) and overlap(shape, unique[k]):
                sets.unite(i, k)
    return [[unique[i] for i in members] for members in sets.partition()]
