"""Writes the whole virtual graph, and deals with the data errors met on the way."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import compress
from operator import itemgetter
from typing import NamedTuple

from vkg.algebra.answers import Field, Statement
from vkg.errors import Error, MappingError
from vkg.results import validity
from vkg.results.batches import Batch, Cell, ResultPart, Run, cell_kind, term_kind
from vkg.results.formats import GRAPH_FORMATS, Format, choose_format
from vkg.results.output import Destination, write_document
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import XSD
from vkg.terms.xsd import is_absolute

_Row = tuple[Cell, ...]


class PartRun(NamedTuple):
    """A part of the graph is `unchecked` if its data may make an invalid term."""

    statement: Statement
    run: Run
    origins: tuple[str, ...]
    unchecked: bool


@dataclass
class Counts:
    triples: int = 0  # written, the repaired and the ill-typed among them
    skipped: int = 0
    repaired: int = 0  # written with a percent-encoded IRI
    ill_typed: int = 0  # written with a literal that does not fit its datatype


def materialize(
    sources: Sequence[PartRun],
    destination: Destination,
    format_name: str | None,
    on_error: str,
    progress: Callable[[int, float], None] | None,
) -> Counts:
    format = choose_format(format_name, destination, graph=True, default="nq")
    counts = Counts()

    def batches(source: PartRun, done: float) -> Generator[Batch, None, None]:
        with closing(source.run()) as stream:
            for batch in stream:
                if not format.named_graphs:
                    _refuse_named_graphs(source, batch, format)
                rows = _checked(source, batch, on_error, counts) if source.unchecked else batch
                counts.triples += len(rows)
                if rows:
                    yield rows
                if progress:
                    progress(counts.triples, done)

    def parts() -> Generator[ResultPart, None, None]:
        # Named graphs go first: if the format cannot hold them, that shows at once.
        ordered = sorted(sources, key=lambda source: -len(source.statement.fields))
        for number, source in enumerate(ordered):
            with closing(batches(source, number / len(ordered))) as stream:
                yield ResultPart(source.statement, stream)

    with closing(parts()) as graph:
        write_document(format.write(graph), destination)
    if progress:
        progress(counts.triples, 1.0)
    return counts


def _refuse_named_graphs(source: PartRun, batch: Batch, format: Format) -> None:
    for graph in source.statement.fields[3:]:
        if name := next(filter(None, map(itemgetter(graph.value), batch)), None):
            able = ", ".join(other.name for other in GRAPH_FORMATS.values() if other.named_graphs)
            raise Error(
                f"the format {format.name} cannot hold named graphs, and there are triples in <{name}>",
                place=_place(source),
                fix=f"Choose one of the formats {able}.",
            )


def _checked(source: PartRun, batch: Batch, on_error: str, counts: Counts) -> Batch:
    faults: dict[int, list[Field]] = {}
    for field in source.statement.fields:
        for position in _invalid_positions(field, batch):
            faults.setdefault(position, []).append(field)
    if not faults:
        return batch
    if on_error == "stop":
        first = min(faults)
        raise _data_error(source, batch[first], faults[first][0])
    rows: list[_Row | None] = list(batch)
    for position, fields in faults.items():
        rows[position] = _repaired(batch[position], fields, counts) if on_error == "repair" else None
    kept = [row for row in rows if row is not None]
    counts.skipped += len(batch) - len(kept)
    return kept


def _invalid_positions(field: Field, batch: Batch) -> list[int]:
    cells = list(map(itemgetter(field.value), batch))
    tags = [None] * len(batch) if field.tag is None else list(map(itemgetter(field.tag), batch))
    distinct = set(tags)
    positions = []
    for tag in distinct:
        own = cells if len(distinct) == 1 else compress(cells, [other == tag for other in tags])
        texts = [text for text in set(own) if text is not None]
        if texts and (invalid := validity.invalid_texts(term_kind(field, tag), texts)):
            positions += [n for n, cell in enumerate(cells) if cell in invalid and tags[n] == tag]
    return positions


def _repaired(row: _Row, fields: list[Field], counts: Counts) -> _Row | None:
    iris = [field for field in fields if cell_kind(field, row).kind is Kind.IRI]
    cells = list(row)
    for field in iris:
        cells[field.value] = validity.repair_iri(row[field.value] or "")
        if cells[field.value] is None:
            return None
    counts.repaired += bool(iris)
    counts.ill_typed += len(iris) < len(fields)
    return tuple(cells)


def _data_error(source: PartRun, row: _Row, field: Field) -> MappingError:
    kind, value = cell_kind(field, row), row[field.value] or ""
    fix = 'Correct the data, or pass --on-error skip or --on-error repair (in Python, on_error="skip").'
    if kind.datatype:
        fault = f"is not a valid {kind.datatype.replace(XSD, 'xsd:')}"
    elif is_absolute(value):
        fault = "is not a valid IRI"
    else:
        fault = "is a relative IRI"
        fix = f"Give a base with --base-iri (in Python, base_iri=).\n{fix}"
    subject, predicate, object = (repr((row[part.value] or "")[:200]) for part in source.statement.fields[:3])
    return MappingError(
        f"data error: the {field.variable} {value[:200]!r} {fault}\n"
        f"The row gives the subject {subject}, the predicate {predicate} and the object {object}.",
        place=_place(source),
        fix=fix,
    )


def _place(source: PartRun) -> str | None:
    more = len(source.origins) - 3
    return " or ".join([*source.origins[:3], *([f"{more} more"] if more > 0 else [])]) or None
