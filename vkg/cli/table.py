"""An answer as a table. The first rows set the widths, so that a long answer streams."""

import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import assert_never

from rich.cells import cell_len, chop_cells

from vkg import batching
from vkg.algebra.answers import TermKind
from vkg.cli.terminal import counted, harmless
from vkg.results.batches import ResultPart, transpose
from vkg.results.escaping import blank_labels
from vkg.results.layout import Speller, Spelling
from vkg.results.turtle_terms import Abbreviator
from vkg.terms.rdf import Kind

_GAP = "  "
_NARROWEST = 8


def table(parts: Iterable[ResultPart], *, on_terminal: bool) -> Iterator[str]:
    ((statement, batches),) = parts
    if statement.form == "ASK":
        yield "true\n" if any(batches) else "false\n"
        return
    names = Abbreviator(statement.prefixes)

    def spell(kind: TermKind) -> Spelling:
        match kind.kind:
            case Kind.IRI:
                return Spelling("", names.names)
            case Kind.BLANK:
                return Spelling("_:", blank_labels)
            case Kind.LITERAL:
                return Spelling("", _one_line, f"@{kind.language}" if kind.language else "")
            case _:
                assert_never(kind.kind)

    header = [field.variable for field in statement.fields]
    spellers = [Speller(field, spell) for field in statement.fields]
    widths: list[int] = []
    count = 0
    for batch in batches:
        raw = transpose(batch)
        columns = [list(map(harmless, speller.cells(raw))) for speller in spellers]
        if not count:
            widths = [max(map(cell_len, [name, *cells])) for name, cells in zip(header, columns, strict=True)]
            widths = _fitted(widths) if on_terminal else widths
            yield _heading(header, widths, on_terminal)
        count += len(batch)
        # One long value makes every line long, so the lines are gathered anew.
        lines = ([[_lines(row, widths, on_terminal)]] for row in zip(*columns, strict=True))
        for gathered in batching.batches(lines):
            yield "".join(line for (line,) in gathered)
    if not count:
        yield _heading(header, list(map(cell_len, header)), on_terminal)
    yield f"({counted(count, 'row' if statement.form == 'SELECT' else 'triple')})\n"


def _one_line(texts: Sequence[str]) -> Sequence[str]:
    return [text.replace("\n", "\\n").replace("\r", "\\r").replace("\t", "\\t") for text in texts]


def _fitted(widths: list[int]) -> list[int]:
    """Narrows the widest columns until the table fits the terminal."""
    room = shutil.get_terminal_size().columns - len(_GAP) * (len(widths) - 1)
    limit = room
    while limit > _NARROWEST and sum(min(width, limit) for width in widths) > room:
        limit -= 1
    return [min(width, max(limit, _NARROWEST)) for width in widths]


def _heading(header: list[str], widths: list[int], on_terminal: bool) -> str:
    if not header:
        return ""
    names = _lines(header, widths, on_terminal).rstrip("\n")
    if on_terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb":
        names = f"\x1b[1m{names}\x1b[0m"
    return f"{names}\n{_GAP.join('─' * width for width in widths)}\n"


def _lines(row: Sequence[str], widths: list[int], on_terminal: bool) -> str:
    """No cell is cut short. On a terminal, one that is too wide for its column goes on below."""
    folded = [
        chop_cells(cell, width) if on_terminal and width >= _NARROWEST and cell_len(cell) > width else [cell]
        for cell, width in zip(row, widths, strict=True)
    ]
    lines = (
        _GAP.join(cell + " " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True))
        for cells in zip_longest(*folded, fillvalue="")
    )
    return "".join(line.rstrip(" ") + "\n" for line in lines)
