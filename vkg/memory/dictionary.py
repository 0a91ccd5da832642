"""RDF terms as small integers, and back to the text rows that `results` reads."""

from collections.abc import Generator, Sequence
from itertools import compress, count, filterfalse
from sys import getsizeof
from typing import assert_never, cast

import numpy as np
from numpy.typing import NDArray

from vkg.algebra.answers import Field, TermKind
from vkg.batching import BATCH_CHARACTERS, BATCH_ROWS, batches, characters
from vkg.memory.relations import Column, Relation
from vkg.results.batches import Batch, Cell, Columns, term_kind
from vkg.terms.rdf import IRI, BlankNode, Kind, Literal, RdfTerm
from vkg.terms.vocabulary import RDF_LANG_STRING, XSD_STRING

_BYTES_PER_TERM = 100  # besides its text: a slot in a dict, its id, and a place in two arrays


class Dictionary:
    """Ids are never reused, so reading may go on while one thread adds terms."""

    def __init__(self) -> None:
        self._kinds: list[TermKind] = []
        self._ids: dict[TermKind, dict[str, int]] = {}
        self._texts: NDArray[np.object_] = np.empty(64, object)
        self._kind_of: NDArray[np.int32] = np.empty(64, np.int32)
        self.size = 0
        self.bytes = 0

    def find(self, term: RdfTerm) -> int | None:
        return self.find_text(*_parts(term))

    def find_text(self, kind: TermKind, text: str) -> int | None:
        return self._ids[kind].get(text) if kind in self._ids else None

    def spelled(self, text: str) -> list[int]:
        """The IRIs and literals, of any datatype or language, that have this text."""
        found = (self.find_text(kind, text) for kind in self._kinds[:] if kind.kind != Kind.BLANK)
        return [each for each in found if each is not None]

    def add(self, term: RdfTerm) -> int:
        kind, text = _parts(term)
        return int(self._add(kind, [text])[0])

    def encode(self, field: Field, columns: Columns) -> Column:
        """The ids of a field that every row binds."""
        texts = cast("Sequence[str]", columns[field.value])
        if field.tag is None:
            return self._add(_full(term_kind(field, None)), texts)
        tags = np.array(columns[field.tag], object)
        ids = np.empty(len(texts), np.int64)
        for tag in dict.fromkeys(columns[field.tag]):
            own = tags == tag
            ids[own] = self._add(_full(term_kind(field, tag)), list(compress(texts, own.tolist())))
        return ids

    def texts(self, ids: Column) -> NDArray[np.object_]:
        return self._texts[ids]

    def kinds(self, ids: Column) -> tuple[list[TermKind], Column]:
        """The kinds of these terms, and the place of each term's kind among them."""
        numbers = self._kind_of[ids]
        if len(ids) and numbers.min() == numbers.max():
            return [self._kinds[numbers[0]]], np.broadcast_to(np.int64(0), len(ids))
        used = np.bincount(numbers) > 0
        return [self._kinds[number] for number in used.nonzero()[0]], (used.cumsum() - 1)[numbers]

    def truncate(self, size: int) -> None:
        """Forgets the terms that came after the first `size`, which nothing may refer to."""
        added = slice(size, self.size)
        for text, kind in zip(self._texts[added], self._kind_of[added].tolist(), strict=True):
            del self._ids[self._kinds[kind]][text]
            self.bytes -= getsizeof(text) + _BYTES_PER_TERM
        self._texts[added] = None
        self.size = size

    def _add(self, kind: TermKind, texts: Sequence[str]) -> Column:
        if kind not in self._ids:
            self._kinds.append(kind)
            self._ids[kind] = {}
        ids = self._ids[kind]
        if new := list(filterfalse(ids.__contains__, dict.fromkeys(texts))):
            start, stop = self.size, self.size + len(new)
            if stop > len(self._texts):
                self._texts = np.concatenate([self._texts, np.empty(stop, object)])
                self._kind_of = np.concatenate([self._kind_of, np.empty(stop, np.int32)])
            self._texts[start:stop] = np.array(new, object)
            self._kind_of[start:stop] = self._kinds.index(kind)
            ids.update(zip(new, count(start)))
            self.size = stop
            self.bytes += sum(map(getsizeof, new)) + _BYTES_PER_TERM * len(new)
        return np.fromiter(map(ids.__getitem__, texts), np.int64, len(texts))

    def table(self, names: Sequence[str], sources: Sequence[int | RdfTerm | None], rows: Relation) -> "Table":
        """Each name shows a column of `rows`, or one term throughout, or nothing."""
        fields: list[Field] = []
        cells: list[tuple[NDArray[np.object_], NDArray[np.integer]] | Cell] = []
        for name, source in zip(names, sources, strict=True):
            value, tag = len(cells), None
            if isinstance(source, int):
                ids = rows.columns[source]
                numbers = self._kind_of[ids]
                used = np.bincount(numbers).nonzero()[0].tolist()
                kinds = [self._kinds[number] for number in used]
                cells.append((self._texts, ids))
                if len(used) > 1:
                    tags = np.empty(used[-1] + 1, object)
                    tags[used] = [str(place) for place in range(len(used))]
                    tag = len(cells)
                    cells.append((tags, numbers))
            else:
                kind, text = (TermKind(Kind.IRI), None) if source is None else _parts(source)
                kinds = [kind]
                cells.append(text)
            fields.append(Field(name, value, tuple(kinds or [TermKind(Kind.IRI)]), tag))
        return Table(tuple(fields), cells, rows.size)


class Table:
    """An answer, which turns into text a batch at a time."""

    def __init__(
        self,
        fields: tuple[Field, ...],
        cells: Sequence[tuple[NDArray[np.object_], NDArray[np.integer]] | Cell],
        size: int,
    ) -> None:
        self.fields = fields
        self._cells = cells
        self._size = size

    def batches(self) -> Generator[Batch, None, None]:
        for rows in self._slices():
            # The texts are in memory already, but a writer copies those of a batch several times.
            yield from [rows] if characters(rows) < BATCH_CHARACTERS else batches([rows])

    def _slices(self) -> Generator[Batch, None, None]:
        for start in range(0, self._size, BATCH_ROWS):
            size = min(BATCH_ROWS, self._size - start)
            columns = [
                cell[0][cell[1][start : start + size]].tolist() if isinstance(cell, tuple) else [cell] * size
                for cell in self._cells
            ]
            yield list(zip(*columns, strict=True)) if columns else [(None,)] * size


def _parts(term: RdfTerm) -> tuple[TermKind, str]:
    match term:
        case IRI():
            return TermKind(Kind.IRI), term.value
        case BlankNode():
            return TermKind(Kind.BLANK), term.label
        case Literal():
            return TermKind(Kind.LITERAL, term.datatype, term.language), term.lexical
        case _:
            assert_never(term)


def _full(kind: TermKind) -> TermKind:
    """Fills in the datatype that a result leaves unsaid."""
    if kind.language:
        return TermKind(Kind.LITERAL, RDF_LANG_STRING, kind.language.lower())
    return kind._replace(datatype=XSD_STRING) if kind.kind == Kind.LITERAL and not kind.datatype else kind
