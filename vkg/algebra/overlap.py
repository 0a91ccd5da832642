"""Which shapes can give the same term."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import lru_cache

from vkg.algebra.components import DisjointSets
from vkg.algebra.terms import DYNAMIC, Shape
from vkg.limits import checkpoint
from vkg.terms import templates
from vkg.terms.rdf import Kind

# Among fewer shapes than this, testing each is quicker than an index.
FEWEST_INDEXED = 12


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


class ShapeIndex:
    """Finds the shapes that overlap a given one, by the fixed text with which their terms begin or end."""

    def __init__(self, shapes: Iterable[Shape]) -> None:
        self.shapes = list(shapes)
        self._sides: list[_Prefixes] = []
        if len(self.shapes) >= FEWEST_INDEXED:
            ends = [(pair, i) for i, shape in enumerate(self.shapes) for pair in _ends(shape)]
            self._sides = [_Prefixes((pair[side], i) for pair, i in ends) for side in (0, 1)]

    def overlapping(self, shape: Shape) -> list[int]:
        """Lists their positions, in order."""
        return [i for i in self._candidates(shape) if overlap(shape, self.shapes[i])]

    def fits(self, shape: Shape) -> bool:
        return any(overlap(shape, self.shapes[i]) for i in self._candidates(shape))

    def _candidates(self, shape: Shape) -> Iterable[int]:
        if not self._sides:
            return range(len(self.shapes))
        checkpoint()
        found: set[int] = set()
        for pair in _ends(shape):
            options = [(side, side.related(text)) for side, text in zip(self._sides, pair, strict=True)]
            side, spans = min(options, key=lambda option: sum(map(len, option[1])))
            found.update(side.items[k] for span in spans for k in span)
        return sorted(found)


def _ends(shape: Shape) -> Iterator[tuple[str, str]]:
    """Gives heads and reversed tails. Of two shapes that overlap, one's is a prefix of the other's."""
    if shape.kind == Kind.LITERAL:
        qualifier = shape.language or shape.datatype or ""
        ends = [("" if qualifier == DYNAMIC else qualifier, "")]
    elif shape.among is not None:
        ends = [(text, text) for text in shape.among]
    else:
        ends = [(shape.template.parts[0], shape.template.parts[-1])]
    return ((f"{shape.kind} {head}", f"{shape.kind} {tail[::-1]}") for head, tail in ends)


class _Prefixes:
    def __init__(self, entries: Iterable[tuple[str, int]]) -> None:
        ordered = sorted(entries)
        self.items = [item for _, item in ordered]
        self._texts = [text for text, _ in ordered]
        self._spans: dict[str, range] = {}
        for k, text in enumerate(self._texts):
            self._spans[text] = range(self._spans[text].start if text in self._spans else k, k + 1)
        self._lengths = {*map(len, self._texts)}

    def related(self, text: str) -> list[range]:
        """Finds the stretches of `items` whose texts begin with this one, or are a prefix of it."""
        start = bisect_left(self._texts, text)
        end = bisect_left(self._texts, True, start, key=lambda other: not other.startswith(text))
        shorter = (self._spans.get(text[:length]) for length in self._lengths if length < len(text))
        return [range(start, end), *filter(None, shorter)]


def clusters(shapes: Iterable[Shape]) -> list[list[Shape]]:
    """The connected components of `overlap`. Terms of different clusters always differ."""
    unique = list(dict.fromkeys(shapes))
    if len(unique) < 2:
        return [unique] if unique else []
    sets = DisjointSets(len(unique))
    open_ended = [i for i, shape in enumerate(unique) if shape.among is None]
    index = ShapeIndex(unique[i] for i in open_ended)
    listed: dict[tuple[Kind, str], int] = {}
    for i, shape in enumerate(unique):
        for text in shape.among or ():
            sets.unite(i, listed.setdefault((shape.kind, text), i))
        for k in index.overlapping(shape):
            sets.unite(i, open_ended[k])
    return [[unique[i] for i in members] for members in sets.partition()]
