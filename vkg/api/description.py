"""The public face of a graph's description."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeVar
from weakref import WeakKeyDictionary

from vkg.algebra.printer import Printer
from vkg.clock import seconds_left
from vkg.description import search
from vkg.description.describer import Describer
from vkg.description.model import ClassInfo, PropertyInfo
from vkg.description.structure import Structure
from vkg.errors import QueryError
from vkg.terms.vocabulary import RDF_TYPE

if TYPE_CHECKING:
    from rdflib.term import Identifier

    from vkg.api.runtime import Runtime
    from vkg.compiler.compiler import Compiler

Value = TypeVar("Value")

_STRUCTURES: WeakKeyDictionary[Compiler, Structure] = WeakKeyDictionary()


class UnknownNameError(QueryError):
    """The graph has no data for this class or property."""


class Description:
    """What a graph holds. Get one from `KnowledgeGraph.describe`. A name is an IRI or a prefixed name."""

    def __init__(self, runtime: Runtime) -> None:
        runtime.check_user()
        self._runtime = runtime
        compiler, pipeline = runtime.compiler, runtime.compiler.pipeline
        if compiler not in _STRUCTURES:
            _STRUCTURES[compiler] = self._run(lambda: Structure(pipeline.specification))
        self._structure = _STRUCTURES[compiler]
        self._describer = Describer(
            self._structure, pipeline, compiler.statistics, lambda each: runtime.rows(each, seconds_left())
        )

    @property
    def complete(self) -> bool:
        """False if classes or properties come from a column of which only the start was read."""
        return self._run(lambda: self._describer.names.is_complete)

    def classes(self) -> list[ClassInfo]:
        """The classes that have data, the largest first."""
        found = self._run(lambda: list(map(self._describer.class_info, self._describer.names.classes)))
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
            if of is None and to is None and self._is_class(iri):
                return describer.instance_samples(iri, limit)
            if iri == RDF_TYPE or not describer.is_property(iri):
                raise self._unknown(name, "property" if of or to else "class or property")
            return describer.value_samples(iri, self._class(of), self._class(to), limit)

        return self._run(work)

    def _run(self, work: Callable[[], Value]) -> Value:
        self._runtime.check_open()
        with self._runtime.clock():
            return self._runtime.compiler.for_whole_graph(work)

    def _is_class(self, iri: str) -> bool:
        """A name that is known as a property is not taken for one of the classes that were not read."""
        names = self._describer.names
        return iri in names.classes or (iri not in names.properties and self._describer.is_class(iri))

    def _info(self, iri: str) -> ClassInfo | PropertyInfo | None:
        describer = self._describer
        if self._is_class(iri):
            return describer.class_info(iri)
        return describer.property_info(iri) if iri != RDF_TYPE and describer.is_property(iri) else None

    def _ranked(self, text: str) -> list[str]:
        names = self._describer.names
        return search.ranked(text, names.classes | names.properties, self._structure.annotations)

    def _iri(self, name: str) -> str:
        _check_text("a name", name)
        return expanded(name, self._runtime.compiler.pipeline.prefixes)

    def _class(self, name: str | None) -> str | None:
        if name is None:
            return None
        if not self._describer.is_class(iri := self._iri(name)):
            raise self._unknown(name, "class")
        return iri

    def _unknown(self, name: str, kind: str) -> UnknownNameError:
        names = self._describer.names
        wanted = {"class": names.classes, "property": names.properties}.get(kind)
        near = [each for each in self._ranked(name) if wanted is None or each in wanted][:3]
        printer = Printer(self._runtime.compiler.pipeline.prefixes)
        fix = f"Did you mean {' or '.join(map(printer.iri, near))}?" if near else None
        return UnknownNameError(f"the graph has no data for a {kind} {str(name)[:200]!r}", fix=fix)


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
