"""Lays a batch of rows out as text, a column at a time, so that the work on each cell is done in C.

A format says how each kind of term is spelled. A batch then becomes a few *pieces*, each either one
string for all rows or a string for each row, and these are woven together.
"""

from collections.abc import Callable, Sequence
from itertools import compress, repeat
from typing import NamedTuple, cast

from vkg.algebra.answers import Field, TermKind
from vkg.results.batches import Cell, Columns, term_kind
from vkg.results.escaping import Escape

Piece = str | Sequence[str]

_UNBOUND = "unbound"  # a tag that no statement gives


class Spelling(NamedTuple):
    before: str
    escape: Escape
    after: str = ""


class Speller:
    """Spells one field. `before` and `after` surround a bound cell, and `unbound` stands for any other."""

    def __init__(
        self,
        field: Field,
        spell: Callable[[TermKind], Spelling],
        before: str = "",
        after: str = "",
        unbound: str = "",
    ) -> None:
        self._field = field
        self._spell = spell
        self._before = before
        self._after = after
        self._unbound = unbound

    def pieces(self, columns: Columns) -> list[Piece]:
        field = self._field
        cells = columns[field.value]
        tags = None if field.tag is None else columns[field.tag]
        texts = cast("Sequence[str]", cells)
        if not all(cells) and None in cells:
            pairs = zip(cells, tags or repeat(None), strict=False)
            tags = [_UNBOUND if cell is None else tag for cell, tag in pairs]
            texts = [cell or "" for cell in cells]
        distinct = {None} if tags is None else set(tags)
        spellings = {tag: self._spelling(tag) for tag in distinct - {_UNBOUND}}
        if not spellings:
            return [self._unbound]
        if tags is None or len(distinct) == 1:
            ((before, escape, after),) = spellings.values()
            return [before, escape(texts), after]
        befores = {tag: spelling.before for tag, spelling in spellings.items()} | {_UNBOUND: self._unbound}
        afters = {tag: spelling.after for tag, spelling in spellings.items()} | {_UNBOUND: ""}
        return [
            list(map(befores.__getitem__, tags)),
            _escape_by_tag(texts, tags, spellings),
            list(map(afters.__getitem__, tags)),
        ]

    def cells(self, columns: Columns) -> list[str]:
        """The whole spelling of each cell."""
        count = len(columns[0])
        pieces = [repeat(piece, count) if isinstance(piece, str) else piece for piece in self.pieces(columns)]
        return list(map("".join, zip(*pieces, strict=True)))

    def _spelling(self, tag: Cell) -> Spelling:
        before, escape, after = self._spell(term_kind(self._field, tag))
        return Spelling(self._before + before, escape, after + self._after)


def _escape_by_tag(texts: Sequence[str], tags: Sequence[Cell], spellings: dict[Cell, Spelling]) -> list[str]:
    result = list(texts)
    for escape in {spelling.escape for spelling in spellings.values()}:
        own_tags = {tag for tag, spelling in spellings.items() if spelling.escape == escape}
        own = list(map(own_tags.__contains__, tags))
        given = list(compress(texts, own))
        if (escaped := escape(given)) is not given:
            for position, text in zip(compress(range(len(own)), own), escaped, strict=True):
                result[position] = text
    return result


def weave(count: int, pieces: Sequence[Piece]) -> str:
    """The text of `count` rows, each made of its share of every piece in turn."""
    row: list[str] = []
    varying: dict[int, Sequence[str]] = {}
    for piece in pieces:
        if not isinstance(piece, str):
            varying[len(row)] = piece
            row.append("")
        elif row and len(row) - 1 not in varying:
            row[-1] += piece
        else:
            row.append(piece)
    flat = row * count
    for position, column in varying.items():
        flat[position :: len(row)] = column
    return "".join(flat)


def lay_out(columns: Columns, count: int, row: Sequence[str | Speller]) -> str:
    """The text of a batch whose every row is made of these constants and fields."""
    pieces: list[Piece] = []
    for item in row:
        pieces += [item] if isinstance(item, str) else item.pieces(columns)
    return weave(count, pieces)
