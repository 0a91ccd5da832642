"""Puts the description of a class or a property together, when it is first asked for."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from vkg.algebra.lazy import lazy
from vkg.algebra.overlap import ShapeIndex, overlap
from vkg.algebra.patterns import Role
from vkg.algebra.terms import Shape, Term
from vkg.catalog.statistics import Statistics
from vkg.description.counts import Counter
from vkg.description.ends import OBJECT, SUBJECT, End, is_broken, patterns
from vkg.description.model import ClassInfo, PropertyInfo
from vkg.description.reading import Reader
from vkg.description.structure import Structure, is_single
from vkg.mapping.assertions import Assertion
from vkg.terms.rdf import Kind

if TYPE_CHECKING:
    from rdflib.term import Identifier


class _Index:
    """Finds the names that have an end whose shape overlaps a given one."""

    def __init__(self, entries: Iterable[tuple[str, Shape]]) -> None:
        self._names: dict[Shape, set[str]] = {}
        for name, shape in entries:
            self._names.setdefault(shape, set()).add(name)
        self._index = ShapeIndex(self._names)

    def near(self, shapes: Iterable[Shape]) -> set[str]:
        found = {i for shape in set(shapes) for i in self._index.overlapping(shape)}
        return set[str]().union(*(self._names[self._index.shapes[i]] for i in found))


class Describer:
    """It may hold what it has read of rows, so it serves one user."""

    def __init__(self, structure: Structure, reader: Reader, statistics: Statistics) -> None:
        self._structure = structure
        self._spec = structure.spec
        self._reader = reader
        self._statistics = statistics
        self._by_end: dict[str, _Index] = {}
        self._seen_shapes: dict[End, Shape] = {}

    @lazy
    def _counter(self) -> Counter:
        counter = Counter(self._statistics)
        counter.prepare([each.block for each in self._spec.assertions])
        return counter

    def class_info(self, name: str) -> ClassInfo:
        typings = self._structure.instances(name)
        return ClassInfo(
            count=_rounded(self._counter.individuals(self._members(name))),
            parents=self._structure.hierarchy.parents(name),
            children=self._structure.hierarchy.children(name),
            patterns=patterns(each.subject for each in typings),
            **self._common(name, typings),
        )

    def property_names(self, of: str | None, to: str | None) -> list[str]:
        """Lists the properties whose templates fit. `property_info` may yet find that one has no triple."""
        names = self._structure.properties
        for position, name in ((SUBJECT, of), (OBJECT, to)):
            if name is not None:
                names = names & self._index(position).near(each.term.shape for each in self._members(name))
        return sorted(names)

    def property_info(self, name: str, of: str | None = None, to: str | None = None) -> PropertyInfo | None:
        if not (pairs := self._pairs(name, of, to)):
            return None
        shapes = [each.object.shape for each in pairs if each.object.shape.kind == Kind.LITERAL]
        position, within = (OBJECT, to) if of is None else (SUBJECT, of)
        members = [] if within is None else self._members(within)
        return PropertyInfo(
            count=_rounded(self._counter.triples(pairs, position, members)),
            subjects=(of,) if of else self._classes_at(name, pairs, SUBJECT),
            targets=(to,) if to else self._classes_at(name, pairs, OBJECT),
            patterns=patterns(each.object for each in pairs),
            datatypes=tuple(sorted({shape.datatype for shape in shapes if shape.datatype})),
            languages=tuple(sorted({shape.language for shape in shapes if shape.language})),
            single=is_single(pairs),
            **self._common(name, pairs),
        )

    def instance_samples(self, name: str, limit: int) -> list["Identifier"]:
        members = sorted(self._members(name), key=lambda each: len(each.block.sources))
        return self._reader.samples(((each, each.term, None) for each in members), limit)

    def value_samples(self, name: str, of: str | None, to: str | None, limit: int) -> list["Identifier"]:
        """Gives objects, or with `to` subjects."""
        near, far, within = (SUBJECT, OBJECT, of) if to is None else (OBJECT, SUBJECT, to)
        members = None if within is None else self._members(within)

        def sources() -> Iterator[tuple[End, Term, End | None]]:
            others = []
            for each in self._spec.pairs(name):
                end, value = End.of(each, near), getattr(each, far)
                if members is None or self._structure.is_within(end, members):
                    yield end, value, None
                else:
                    others.append((end, value))
            for end, value in others:  # These need a join.
                yield from ((end, value, member) for member in self._structure.meeting(end, members or ()))

        return self._reader.samples(sources(), limit)

    def _members(self, name: str) -> list[End]:
        return [End.of(each, SUBJECT) for each in self._structure.instances(name)]

    def _stated_members(self, name: str) -> list[End]:
        return [End.of(each, SUBJECT) for each in self._structure.stated.instances(frozenset([name]))]

    def _index(self, position: str) -> _Index:
        if position not in self._by_end:
            pairs = ((name, each) for name in self._structure.properties for each in self._spec.pairs(name))
            self._by_end[position] = _Index((name, getattr(each, position).shape) for name, each in pairs)
        return self._by_end[position]

    @lazy
    def _stated_index(self) -> _Index:
        names = self._structure.stated_classes
        return _Index((name, each.term.shape) for name in names for each in self._stated_members(name))

    def _pairs(self, name: str, of: str | None, to: str | None) -> Sequence[Assertion]:
        pairs = self._spec.pairs(name)
        if of is not None:
            members = self._members(of)
            pairs = tuple(p for p in pairs if any(self._structure.meeting(End.of(p, SUBJECT), members)))
        if to is not None:
            members = self._members(to)
            pairs = tuple(p for p in pairs if self._points_to(End.of(p, OBJECT), members))
        return pairs

    def _points_to(self, end: End, members: Sequence[End]) -> bool:
        """A column of whole IRIs could point to anything. Most hold web addresses, so its values decide."""
        fitting = (
            each
            for each in members
            if end.is_free == each.is_free or overlap(self._seen_shape(end), self._seen_shape(each))
        )
        return any(self._structure.meeting(end, fitting))

    def _seen_shape(self, end: End) -> Shape:
        if end.is_free and end not in self._seen_shapes:
            seen = self._reader.first_texts(end)
            among = frozenset(text for text in seen if text.startswith(self._template_starts))
            self._seen_shapes[end] = end.term.shape._replace(among=among)
        return self._seen_shapes.get(end, end.term.shape)

    @lazy
    def _template_starts(self) -> tuple[str, ...]:
        """A quick test against these spares most values the test against each template."""
        ends = (End.of(each, at) for each in self._structure.stated.triples for at in (SUBJECT, OBJECT))
        shapes = {end.term.shape for end in ends if end.term.shape.kind == Kind.IRI and not end.is_free}
        starts: list[str] = []
        for start in sorted({each for shape in shapes for each in shape.among or shape.template.parts[:1]}):
            if not starts or not start.startswith(starts[-1]):
                starts.append(start)
        return tuple(starts)

    def _classes_at(self, name: str, pairs: Sequence[Assertion], position: str) -> tuple[str, ...]:
        declared = self._structure.classes & self._spec.tbox.superconcepts(Role(name, position == OBJECT))
        ends = {End.of(each, position) for each in pairs}
        found = (self._classes_of(end, declared) for end in ends if end.term.shape.kind != Kind.LITERAL)
        return tuple(sorted(self._structure.hierarchy.highest(set[str]().union(*found))))

    def _classes_of(self, end: End, declared: set[str]) -> set[str]:
        """Gives the lowest classes that surely hold the terms, or else those that have their template.

        A wide range gives way to the class below it that has the template, if there is just one.
        """
        structure, hierarchy = self._structure, self._structure.hierarchy
        sure, possible = set(declared), set[str]()
        for name in hierarchy.downwards(self._stated_index.near([end.term.shape])):
            members = self._stated_members(name)
            if structure.is_within(end, members):
                sure.add(name)
            if hierarchy.above(name).isdisjoint(possible) and self._points_to(end, members):
                possible.add(name)
        found: set[str] = set()
        for name in hierarchy.lowest(sure):
            below = {each for each in possible if name in hierarchy.above(each)}
            found |= below if len(below) == 1 else {name}
        return found or (possible and hierarchy.around(possible)) or possible

    def _common(self, name: str, assertions: Sequence[Assertion]) -> dict[str, Any]:
        return {
            "iri": name,
            "label": self._structure.annotations.label(name),
            "comment": self._structure.annotations.comment(name),
            "default_graph": any(each.graph is None for each in assertions),
            "graphs": patterns(each.graph for each in assertions if each.graph),
            "broken": any(is_broken(each.block) for each in assertions),
        }


def _rounded(count: float | None) -> int | None:
    return None if count is None else round(count)
