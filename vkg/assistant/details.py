"""One class or property, with what it takes to write a right query for it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf
from time import monotonic

from rdflib.term import Identifier

from vkg.algebra.lazy import lazy
from vkg.api.description import Description
from vkg.assistant.writing import LONGEST_REPLY, Writer, fitting, pattern, some
from vkg.clock import Clock, seconds_left
from vkg.compiler.wording import local_name
from vkg.description.model import ClassInfo, PropertyInfo
from vkg.errors import DatabaseError, QueryError, TimeLimitError, UnavailableError
from vkg.terms.vocabulary import XSD_STRING

_FEW = 8  # A text with at most so many values is likely to be a code, and all are shown.
_LONGEST_SAMPLE = 50
_SAMPLING_SECONDS = 10  # for one reply
_LEGEND = (
    "Properties of an instance ?x. ~N: estimated triples. one: at most one value."
    " none seen: the mapping allows it, but a sample of the data has none."
)


class Details:
    """Writes one reply."""

    def __init__(self, description: Description, writer: Writer, examples: Mapping[str, str]) -> None:
        self._description = description
        self._writer = writer
        self._examples = examples
        self._gaps: set[str] = set()  # why some samples are missing

    @lazy
    def _sampling_ends(self) -> float:
        return monotonic() + min(_SAMPLING_SECONDS, (seconds_left() or inf) / 2)

    def of_class(self, info: ClassInfo, offset: int) -> str:
        outgoing = self._description.properties(of=info.iri)
        incoming = self._description.properties(to=info.iri)
        total = len(outgoing) + len(incoming)
        if offset and offset >= total:
            raise QueryError(f"offset must be less than {total}, the number of this class's properties")
        head = self._head("Class", info)
        for title, names in (("Superclasses", info.parents), ("Subclasses", info.children)):
            head += [f"{title}: {self._writer.names(names, 40)}"] if names else []
        instances = self._listed(self._samples(info.iri, 2))
        head += [f"IRIs: {some(list(map(pattern, info.patterns)), 4)}{instances}", "", _LEGEND]

        def lines() -> Iterator[str]:
            yield from (self._outgoing(each, info.iri) for each in outgoing[offset:])
            yield from map(self._incoming, incoming[max(offset - len(outgoing), 0) :])

        shown = fitting(lines(), LONGEST_REPLY - len("\n".join(head)) - 400)
        if (end := offset + len(shown)) < total:
            shown.append(f"[Cut: {total - end} more properties. Call describe again with offset {end}.]")
        return "\n".join([*head, *(shown or ["None."]), *sorted(self._gaps)])

    def of_property(self, info: PropertyInfo) -> str:
        lines = self._head("Property", info)
        lines.append(f"Subjects: {self._writer.names(info.subjects, 30) or 'of no class'}")
        values = self._samples(info.iri, 20 if info.datatypes else 3)
        lines.append(f"Values: {self._writer.values(info)}{self._listed(values)}")
        if info.targets:
            lines.append(f"IRIs of the values: {some(list(map(pattern, info.patterns)), 4)}")
        return "\n".join([*lines, *self._gaps])

    def _outgoing(self, info: PropertyInfo, of: str) -> str:
        is_text = XSD_STRING in info.datatypes or bool(info.languages)
        values = self._samples(info.iri, _FEW + 1 if is_text else 2 if info.datatypes else 1, of)
        remarks = (
            " (none seen)" if values == [] and not info.broken and not info.graphs else self._remarks(info)
        )
        if info.targets and not info.datatypes:  # The class says more than an IRI would.
            values = None
        listed = self._listed(values[:3] if values and len(values) > _FEW else values)
        triple = f"?x {self._writer.name(info.iri)} [{self._writer.values(info)}]"
        return f"{triple}{remarks}{listed}{self._note(info)}"

    def _incoming(self, info: PropertyInfo) -> str:
        subjects = self._writer.names(info.subjects, 4, " | ") or "?"
        remarks = self._remarks(replace(info, single=False))
        return f"[{subjects}] {self._writer.name(info.iri)} ?x{remarks}{self._note(info)}"

    def _head(self, kind: str, info: ClassInfo | PropertyInfo) -> list[str]:
        name = re.compile(rf"[:#/]{re.escape(local_name(info.iri))}\b")
        users = [title for title, text in self._examples.items() if name.search(text)]
        lines = [
            f"{kind} {self._writer.name(info.iri)}{self._remarks(info)}",
            self._writer.meaning(info, 1000),
        ]
        return [*filter(None, lines), *([f"Saved queries that use it: {some(users, 8)}"] if users else [])]

    def _remarks(self, info: ClassInfo | PropertyInfo) -> str:
        remarks = self._writer.remarks(info) + ["one"] * (isinstance(info, PropertyInfo) and info.single)
        return f" ({', '.join(remarks)})" if remarks else ""

    def _note(self, info: PropertyInfo) -> str:
        meaning = self._writer.meaning(info, 100)
        return f" # {meaning}" if meaning else ""

    def _listed(self, values: list[Identifier] | None) -> str:
        written = ", ".join(self._writer.term(each, _LONGEST_SAMPLE) for each in values or ())
        return f" e.g. {written}" if written else ""

    def _samples(self, name: str, limit: int, of: str | None = None) -> list[Identifier] | None:
        """A slow or forbidden table must not cost the rest of the reply, so it gives None."""
        try:
            with Clock(max(self._sampling_ends - monotonic(), 1e-9)) as clock:
                clock.check()
                return self._description.samples(name, of=of, limit=limit)
        except TimeLimitError:
            self._gaps.add("[Cut: there was no time for some samples. Describe a property to see its own.]")
        except UnavailableError:
            raise
        except DatabaseError as error:
            Clock().check()
            self._gaps = self._gaps or {f"[Some samples are missing: {error.cause[:200]}]"}
        return None
