"""GeoSPARQL's query rewrite extension: a topological property also holds where the geometries say so.

    ?a geo:sfWithin ?b

becomes the distinct pairs that are stated, or for which `geof:sfWithin` is true of two literals. Each end
is a geometry with its serialization, or a feature with that of its default geometry.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, product

from vkg.algebra import patterns as p
from vkg.algebra.patterns import BGP, Node, Path, Pattern, Triple, Var
from vkg.algebra.traversal import bottom_up
from vkg.errors import UnsupportedError
from vkg.terms.geosparql import RELATIONS
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import GEO, GEOF

_PROPERTIES = {IRI(GEO + name): name for name in RELATIONS}
_SERIALIZATIONS = ("asWKT", "asGML", "asGeoJSON")
_DEFAULTS = ("hasDefaultGeometry", "defaultGeometry")


def with_spatial_relations(query: p.Query, is_mapped: Callable[[str], bool]) -> p.Query:
    """`is_mapped` tells whether a property has any pairs."""
    solutions = bottom_up(query.solutions, _Rewriter(is_mapped).pattern)
    assert isinstance(solutions, p.Projection)
    return replace(query, solutions=solutions)


class _Rewriter:
    def __init__(self, is_mapped: Callable[[str], bool]) -> None:
        self._is_mapped = is_mapped
        self._numbers = count(1)

    def pattern(self, _: Pattern, pattern: Pattern) -> Pattern:
        if isinstance(pattern, p.PathPattern):
            return self._path(pattern.subject, pattern.path, pattern.object)
        if not isinstance(pattern, BGP):
            return pattern
        related = [a for a in pattern.atoms if isinstance(a, Triple) and a.predicate in _PROPERTIES]
        if not related:
            return pattern
        rest = tuple(atom for atom in pattern.atoms if atom not in related)
        return p.Join((*([BGP(rest)] if rest else ()), *map(self._pairs, related)))

    def _fresh(self, purpose: str) -> Var:
        return Var(f"#{purpose}_{next(self._numbers)}")

    def _pairs(self, triple: Triple) -> Pattern:
        assert isinstance(triple.predicate, IRI)
        a, b = self._fresh("literal"), self._fresh("literal")
        test = p.Function(GEOF + _PROPERTIES[triple.predicate], (a, b))
        # Each combination is a pattern of its own, so that the test meets the columns and not their text.
        ways = product(self._literals(triple.subject, a), self._literals(triple.object, b))
        computed = (p.Filter(BGP((*left, *right)), test) for left, right in ways)
        ends = tuple(dict.fromkeys(end for end in (triple.subject, triple.object) if isinstance(end, Var)))
        return p.Projection(p.Union((BGP((triple,)), *computed)), ends, distinct=True)

    def _literals(self, end: Node, literal: Var) -> Iterator[tuple[Triple, ...]]:
        geometry = self._fresh("geometry")
        for serialization in self._mapped(_SERIALIZATIONS):
            yield (Triple(end, serialization, literal),)
            for default in self._mapped(_DEFAULTS):
                yield Triple(end, default, geometry), Triple(geometry, serialization, literal)

    def _mapped(self, names: tuple[str, ...]) -> list[IRI]:
        return [IRI(GEO + name) for name in names if self._is_mapped(GEO + name)]

    def _path(self, start: Node, path: Path, end: Node) -> Pattern:
        if not (name := _relation_in(path)):
            return (
                BGP((Triple(start, path, end),)) if isinstance(path, IRI) else p.PathPattern(start, path, end)
            )
        match path:
            case IRI():
                return self._pairs(Triple(start, path, end))
            case p.Inverse(inner):
                return self._path(end, inner, start)
            case p.Alternative(choices):
                return p.Union(tuple(self._path(start, choice, end) for choice in choices))
            case p.SequencePath(steps):
                stops = [start, *(self._fresh("step") for _ in steps[1:]), end]
                return p.Join(tuple(map(self._path, stops, steps, stops[1:])))
        raise UnsupportedError(
            f"With spatial_relations, geo:{name} is not supported under *, + or ? in a property path.",
            fix="Write the steps out, or turn spatial_relations off to follow only the stated pairs.",
        )


def _relation_in(path: Path) -> str | None:
    match path:
        case IRI():
            return _PROPERTIES.get(path)
        case p.Inverse(inner) | p.Repetition(inner):
            return _relation_in(inner)
        case p.Alternative(parts) | p.SequencePath(parts):
            return next(filter(None, map(_relation_in, parts)), None)
    return None
