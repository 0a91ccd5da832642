"""Raw rows as the database sends them, and what their tag cells mean."""

from collections.abc import Callable, Generator, Iterable, Sequence
from typing import NamedTuple

from vkg.algebra.answers import Field, Statement, TermKind
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import RDF_LANG_STRING, XSD_STRING

Cell = str | None
Batch = list[tuple[Cell, ...]]
Columns = Sequence[Sequence[Cell]]

# Runs a statement anew at each call. Closing the generator cancels it.
Run = Callable[[], Generator[Batch, None, None]]


class ResultPart(NamedTuple):
    """A statement with its rows. An answer is one part; a whole graph is many."""

    statement: Statement
    batches: Iterable[Batch]


class FromColumns(Batch):
    """A batch that was made of columns, and keeps them for the reader that wants them back."""

    def __init__(self, columns: Columns) -> None:
        super().__init__(zip(*columns, strict=True))
        self.columns = columns


def transpose(batch: Batch) -> Columns:
    return batch.columns if isinstance(batch, FromColumns) else list(zip(*batch, strict=True))


def term_kind(field: Field, tag: Cell) -> TermKind:
    """The kind of a bound cell. A plain string has no datatype here, nor has a literal with a language."""
    if tag is None:
        kind = field.kinds[0]
    elif tag.startswith("@"):
        return TermKind(Kind.LITERAL, None, tag[1:] or None)
    elif tag.startswith("^^"):
        kind = TermKind(Kind.LITERAL, tag[2:])
    else:
        kind = field.kinds[int(tag)]
    implied = kind.datatype == XSD_STRING or (kind.datatype == RDF_LANG_STRING and kind.language)
    return kind._replace(datatype=None) if implied else kind


def cell_kind(field: Field, row: Sequence[Cell]) -> TermKind:
    return term_kind(field, None if field.tag is None else row[field.tag])
