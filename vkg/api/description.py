"""The public face of a graph's description."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeVar
from weakref import WeakKeyDictionary

from vkg.algebra.printer import Printer
from vkg.clock import seconds_left
from vkg.description import search
from vkg.description.describer import Describer
from vkg.description.grounding import Grounding
from vkg.description.model import ClassInfo, PropertyInfo
from vkg.description.reading import Reader
from vkg.description.structure import Structure
from vkg.errors import QueryError
from vkg.terms.vocabulary import RDF_TYPE

if TYPE_CHECKING:
    from rdflib.term import Identifier

    from vkg.api.runtime import Runtime
    from vkg.compiler.compiler import Compiler
    from vkg.mapping.specification import Specification

Value = TypeVar("Value")

_STRUCTURES: WeakKeyDictionary[Compiler, dict[object, Structure]] = WeakKeyDictionary()
_MOST_STRUCTURES = 8  # of one compiler


class UnknownNameError(QueryError):
    """The graph has no data for this class or property."""


class Description:
    """What a graph holds. Get one from `KnowledgeGraph.describe`. A name is an IRI or a prefixed name."""

    def __init__(self, runtime: Runtime) -> None:
        runtime.check_user()
        self._runtime = runtime
        self._structure, self._describer, self._is_complete = self._run(self._begin)

    def _begin(self) -> tuple[Structure, Describer, bool]:
        runtime, compiler = self._runtime, self._runtime.compiler
        reader = Reader(compiler.pipeline, lambda statement: runtime.rows(statement, seconds_left()))
        grounding = Grounding(compiler.pipeline.specification, reader)
        # The names that were read are part of the key, so no user gets a structure with another's.
        key, kept = (grounding.assertions, grounding.derived), _STRUCTURES.setdefault(compiler, {})
        if (structure := kept.get(key)) is None:
            if len(kept) >= _MOST_STRUCTURES:
                kept.clear()
            structure = kept[key] = Structure(grounding.specification())
        return structure, Describer(structure, reader, compiler.statistics), grounding.is_complete

    @property
    def complete(self) -> bool:
        """False if classes or properties come from a column of which only the start was read."""
        return self._is_complete

    def classes(self) -> list[ClassInfo]:
        """The classes that have data, the largest first."""
        found = self._run(lambda: list(map(self._describer.class_info, self._structure.classes)))
        return sorted(found, key=lambda each: (-(each.count or 0), each.iri))

    def properties(self, *, of: str | None = None, to: str | None = None) -> list[PropertyInfo]:
        """The properties that the instances of the class `of` can have, or that can point `to` a class's."""

        def work() -> list[PropertyInfo]:
            ends = self._class(of), self._class(to)
            names = self._describer.property_names(*ends)
            return list(filter(None, (self._describer.property_info(name, *ends) for name in names)))

        return self._run(work)

    def lookup(self, name: str) -> ClassInfo | PropertyInfo:
        """One class or property. Raises a `QueryError` if the graph has no data for it."""

        def work() -> ClassInfo | PropertyInfo:
            if found := self._info(self._iri(name)):
                return found
            raise self._unknown(name, "class or property")

        return self._run(work)

    def search(self, text: str, limit: int = 20) -> list[ClassInfo | PropertyInfo]:
        """The classes and properties whose name, label or comment is like the text, the best first."""
        _check_text("a search", text)
        _check_limit(limit)
        return self._run(lambda: list(filter(None, map(self._info, self._ranked(text)[:limit]))))

    def samples(
        self, name: str, *, of: str | None = None, to: str | None = None, limit: int = 5
    ) -> list[Identifier]:
        """A few instances of a class, or values of a property. With `to`, the subjects that point there."""
        _check_limit(limit)
        if of is not None and to is not None:
            raise QueryError("samples are taken with `of` or with `to`, not with both")

        def work() -> list[Identifier]:
            describer, iri = self._describer, self._iri(name)
            if of is None and to is None and iri in self._structure.classes:
                return describer.instance_samples(iri, limit)
            if iri not in self._structure.properties:
                raise self._unknown(name, "property" if of or to else "class or property")
            return describer.value_samples(iri, self._class(of), self._class(to), limit)

        return self._run(work)

    def _run(self, work: Callable[[], Value]) -> Value:
        self._runtime.check_open()
        with self._runtime.clock():
            return self._runtime.compiler.for_whole_graph(work)

    def _info(self, iri: str) -> ClassInfo | PropertyInfo | None:
        if iri in self._structure.classes:
            return self._describer.class_info(iri)
        return self._describer.property_info(iri) if iri in self._structure.properties else None

    def _ranked(self, text: str) -> list[str]:
        names = self._structure
        return search.ranked(text, names.classes | names.properties, self._structure.annotations)

    def _iri(self, name: str) -> str:
        _check_text("a name", name)
        return expanded(name, self._runtime.compiler.pipeline.prefixes)

    def _class(self, name: str | None) -> str | None:
        if name is None:
            return None
        if (iri := self._iri(name)) not in self._structure.classes:
            raise self._unknown(name, "class")
        return iri

    def _unknown(self, name: str, kind: str) -> UnknownNameError:
        if self._iri(name) == RDF_TYPE:
            return UnknownNameError("rdf:type is not described as a property", fix="Look at the classes.")
        names = self._structure
        wanted = {"class": names.classes, "property": names.properties}.get(kind)
        near = [each for each in self._ranked(name) if wanted is None or each in wanted][:3]
        printer = Printer(self._runtime.compiler.pipeline.prefixes)
        fix = f"Did you mean {' or '.join(map(printer.iri, near))}?" if near else None
        finding = "the graph has no data" if self.complete else "the rows that were read have no data"
        return UnknownNameError(f"{finding} for a {kind} {str(name)[:200]!r}", fix=fix)


def grounded_specification(description: Description) -> Specification:
    """Gives the specification in which the classes and properties from columns are spelled out."""
    return description._structure.spec  # noqa: SLF001  (kept from programs)


def expanded(name: str, prefixes: Mapping[str, str]) -> str:
    """Gives the IRI of a prefixed name, or of an IRI with or without its angle brackets."""
    name = str(name).strip()
    if name.startswith("<") and name.endswith(">"):
        return name[1:-1]
    prefix, colon, local = name.partition(":")
    return prefixes[prefix] + local if colon and prefix in prefixes and local[:2] != "//" else name


def _check_text(what: str, text: object) -> None:
    if not isinstance(text, str):
        raise QueryError(f"{what} is given as text, not as {type(text).__name__}")


def _check_limit(limit: object) -> None:
    if isinstance(limit, bool) or not isinstance(limit, int) or limit < 1:
        raise QueryError(f"limit must be a positive integer, not {limit!r}")
