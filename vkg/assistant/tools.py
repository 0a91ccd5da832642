"""What each tool answers. A failure is an `Error`, whose text the assistant gets."""

import re
from collections.abc import Iterable, Mapping
from itertools import islice

from vkg.algebra.answers import Note
from vkg.api.description import UnknownNameError, expanded
from vkg.api.knowledge_graph import KnowledgeGraph, runtime_of
from vkg.assistant.causes import causes
from vkg.assistant.details import Details
from vkg.assistant.overview import overview
from vkg.assistant.writing import LONGEST_REPLY, Writer, bounded, fitting
from vkg.compiler.sections import printed
from vkg.compiler.wording import local_name
from vkg.description.model import ClassInfo
from vkg.errors import DatabaseError, LimitError
from vkg.results.result import Result

_ROOM_FOR_NOTES = 3_000
_LONGEST_VALUE = 300
_LONGEST_LONE_VALUE = 8_000  # when one row is asked for
_MOST_LINKS = 150  # of an individual, in each direction
_MOST_OF_A_PROPERTY = 20
_EXPLAINED = {"Notes": _ROOM_FOR_NOTES, "Unfolding": 3_000, "SQL": 6_000, "Database plan": 3_500}
_ABSOLUTE_IRI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:[^\x00-\x20<>\"{}|^`\\]*")
_NO_CAUSE = (
    "Nothing in the mapping rules this query out, so it is the data that does not match. Compare its values"
    " with the samples of describe (case, padding, datatype), and put what may be missing in OPTIONAL."
)


class Tools:
    def __init__(self, graph: KnowledgeGraph, examples: Mapping[str, str]) -> None:
        self._graph = graph
        self._runtime = runtime_of(graph)
        self._examples = examples
        self._writer = Writer(graph.prefixes)

    def overview(self) -> str:
        reasoning = self._runtime.compiler.pipeline.specification.reasoning
        return overview(self._graph.describe(), self._graph.prefixes, reasoning, self._examples)

    def search(self, text: str, limit: int) -> str:
        writer, lines = self._writer, []
        found = self._graph.describe().search(text, limit + 1)
        for each in found[:limit]:
            name, meaning = writer.name(each.iri), writer.meaning(each, 150)
            line = f"class {name}"
            if not isinstance(each, ClassInfo):
                line = f"[{writer.names(each.subjects, 3, ' | ') or '?'}] {name} [{writer.values(each)}]"
            lines.append(" ".join([line, *writer.remarks(each)]) + (f" # {meaning}" if meaning else ""))
        if not lines:
            return (
                "No class or property has these words. Try others, or read overview."
                " To find an individual by its name, use query with a FILTER."
            )
        lines = fitting(lines, LONGEST_REPLY - 200)
        cut = ["[Cut: more names match, less well.]"] if len(lines) < len(found) else []
        return "\n".join([*lines, *cut])

    def describe(self, name: str, offset: int) -> str:
        if name in self._examples:
            return self._examples[name]
        description = self._graph.describe()
        details = Details(description, self._writer, self._examples)
        try:
            info = description.lookup(name)
        except UnknownNameError:
            if individual := self._individual(expanded(name, self._graph.prefixes)):
                return individual
            meant = [each for each in description.search(name, 3) if local_name(each.iri) == name]
            if len(meant) != 1:
                raise
            info = meant[0]
        return details.of_class(info, offset) if isinstance(info, ClassInfo) else details.of_property(info)

    def _individual(self, iri: str) -> str | None:
        if not _ABSOLUTE_IRI.fullmatch(iri):
            return None
        has_graphs = self._runtime.compiler.pipeline.specification.in_named_graphs
        lines = []
        for title, triple in (
            ("Its triples", "<{}> ?property ?value"),
            ("Links to it", "?subject ?property <{}>"),
        ):
            triple = triple.format(iri)
            body = f"{{ {triple} }} UNION {{ GRAPH ?graph {{ {triple} }} }}" if has_graphs else triple
            if links := self._links(body):
                lines += [f"{title}:", *links]
        return "\n".join(lines) or None

    def _links(self, body: str) -> list[str]:
        """If they are too many, each property gets its share, so that one does not crowd out the others."""
        room = LONGEST_REPLY // 2 - 400
        with self._answer(f"SELECT * {{ {body} }} LIMIT {_MOST_LINKS + 1}", with_notes=False) as result:
            lines = self._table(result, _MOST_LINKS, room) if result else []
        if not lines or not lines[-1].startswith("[Cut"):
            return lines
        query = f"SELECT DISTINCT ?property {{ {body} }} ORDER BY ?property LIMIT {_MOST_LINKS + 1}"
        with self._answer(query, with_notes=False) as result:
            properties = [str(row[0]) for row in result]
        if len(properties) > _MOST_LINKS or not all(map(_ABSOLUTE_IRI.fullmatch, properties)):
            return lines
        share = max(min((len(lines) - 2) // len(properties), _MOST_OF_A_PROPERTY), 1)
        parts = (
            f"{{ SELECT * {{ {body} VALUES ?property {{ <{p}> }} }} LIMIT {share} }}" for p in properties
        )
        with self._answer(f"SELECT * {{ {' UNION '.join(parts)} }}", with_notes=False) as result:
            lines = self._table(result, _MOST_LINKS, room)
        return [*lines, f"[Cut after {share} for each property. Use query to see the rest.]"]

    def query(self, sparql: str, limit: int) -> str:
        with self._answer(sparql) as result:
            notes = _notes(result.notes)
            if result.form == "ASK":
                lines = ["true" if result else "false"]
            elif result:
                lines = self._table(result, limit, LONGEST_REPLY - len("\n".join(notes)) - 300)
            else:
                lines = ["No rows."] if notes else ["No rows.", self._causes(sparql) or _NO_CAUSE]
        return "\n".join([*notes, *lines])

    def _causes(self, sparql: str) -> str:
        """The answer stands even if the graph cannot be described."""
        compiler = self._runtime.compiler
        try:
            query, description = compiler.query(self._runtime.request(sparql, None)), self._graph.describe()
            return "\n".join(
                _notes(causes(query, compiler.pipeline.specification, description, self._writer))
            )
        except (DatabaseError, LimitError):
            return ""

    def explain(self, sparql: str) -> str:
        sections = self._runtime.explanation(self._runtime.request(sparql, None), analyze=False)
        chosen = [each for each in sections if each.title in _EXPLAINED]
        if self._runtime.memory:
            chosen = sections[1:]
        return printed(
            each._replace(text=bounded(each.text, _EXPLAINED.get(each.title, 3_000))) for each in chosen
        )

    def _answer(self, sparql: str, with_notes: bool = True) -> Result:
        """The notes go into the reply, so they are not raised as warnings too."""
        request = self._runtime.request(sparql, None)._replace(wants_notes=with_notes)
        return Result(self._runtime.stream(request))

    def _table(self, result: Result, limit: int, room: int) -> list[str]:
        longest = _LONGEST_LONE_VALUE if limit == 1 else _LONGEST_VALUE
        lines = ["\t".join(f"?{name}" for name in result.vars)]
        room -= len(lines[0])
        for number, row in enumerate(islice(result, limit + 1)):
            line = "\t".join(self._writer.term(value, longest) for value in row)
            room -= len(line) + 1
            if number == limit or (room < 0 and number):
                advice = "To see more, use ORDER BY with OFFSET, or aggregate."
                return [*lines, f"[Cut after {number} rows: there are more. {advice}]"]
            lines.append(line)
        return [*lines, f"[{len(lines) - 1} row{'s' * (len(lines) != 2)}]"]


def _notes(notes: Iterable[Note | str]) -> list[str]:
    text = "\n".join(f"Note: {note}" for note in notes)
    return [bounded(text, _ROOM_FOR_NOTES)] if text else []
