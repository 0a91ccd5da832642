"""How a CSV file is laid out, and its rows where only a lenient reader can make them out."""

import csv
import gzip
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice, product
from typing import IO, Any, NamedTuple

from vkg.errors import DatabaseError
from vkg.files.text import marked_encoding

_HEAD_CHARACTERS = 200_000
_HEAD_ROWS = 200
_MOST_TITLE_ROWS = 20
_LONGEST_FIELD = 2**31 - 1
# A number, a date, a time or a truth value, which a column's name seldom is.
_VALUE = re.compile(r"(?i)\s*(?:-?\.?[0-9][-+0-9.,:/ tez]*(?<![tez])z?|true|false)\s*")
_REMARK = re.compile("#|```|sep=")
_UNDECODED = re.compile("[\udc80-\udcff]")

Rows = list[list[str]]


class Layout(NamedTuple):
    encoding: str = "utf-8"
    delimiter: str = ","
    quote: str = '"'
    escape: str = '"'
    padded: bool = False  # whether a space follows each delimiter
    skip: int = 0  # the rows above the table
    header: bool = True
    width: int = 0  # zero for a file with no content


def layout_of(path: str) -> tuple[Layout, str]:
    """The layout that fits the first rows best, and the first title above the table, if there is one."""
    with _opened(path) as file:
        encoding = marked_encoding(file.read(4))[1] or "utf-8"
    with _text(path, encoding) as text:
        head = text.read(_HEAD_CHARACTERS)
    usual = "\t" if ".tsv" in path.lower()[-7:] else ","
    stated = re.match(r"sep=(.)[\r\n]", head)
    delimiters = stated[1] if stated else dict.fromkeys(usual + ",;\t|")
    quotings = [('"', '"'), ('"', "\\")] if '\\"' in head else [('"', '"')]
    if '"' not in head and re.search(r"(?m)(?:^|[,;\t|])'[^'\n]*'(?:\r?$|[,;\t|])", head):
        quotings.insert(0, ("'", "'"))
    # Tab-separated files often have no quoting, so that a quote is an ordinary character.
    candidates = [Layout(encoding, d, *q) for q, d in product([*quotings, ("", "")], delimiters)]
    fitted = (_fitted(c, head) for c in candidates if c.quote or c.delimiter == "\t")
    _, layout, title = max(fitted, key=lambda each: each[0])
    return layout, title


def rows_of(path: str, layout: Layout) -> Iterator[list[str]]:
    """The header and the data, without blank lines and comments. Raises an error at a faulty line."""
    with _text(path, layout.encoding) as text:
        reader = _reader(_decoded(text, path), layout)
        try:
            for row in islice(reader, layout.skip, None):
                if _is_blank(row) or (len(row) != layout.width and _REMARK.match(row[0])):
                    continue
                if len(row) < layout.width or not _is_blank(row[layout.width :]):
                    raise DatabaseError(
                        f"the line has {len(row)} fields, but the table has {layout.width} columns",
                        place=f"{path}:{reader.line_num}",
                        fix=f"Put quotes around values that hold {layout.delimiter!r}. If lines are short"
                        " on purpose, use read_csv(..., null_padding = true) in a source query.",
                    )
                yield row[: layout.width]
        except csv.Error as error:
            fix = "Close each quoted value, and double each quote inside one."
            raise DatabaseError(
                f"the quotes do not match: {error}", place=f"{path}:{reader.line_num}", fix=fix
            ) from None


def _fitted(layout: Layout, head: str) -> tuple[tuple[float, int, int], Layout, str]:
    """Completes the layout, and scores it by the share of rows that are as wide as the header."""
    names = next((row for row in _head_rows(layout, head)[0] if len(row) > 1), [])
    layout = layout._replace(padded=bool(names) and all(name.startswith(" ") for name in names[1:]))
    rows, broken = _head_rows(layout, head)
    skip = _rows_above(rows)
    table = [row for row in rows[skip:] if not _is_blank(row)]
    if not table:
        return (-1, 0, 0), layout._replace(width=1 if re.search(r"[^\s,;|]", head) else 0), ""
    width = len(table[0])
    layout = layout._replace(skip=skip, header=_is_header(table[0], table[1:]) is not False, width=width)
    above = (" ".join(row).strip() for row in rows[:skip] if not _is_blank(row))
    titles = [title for title in above if not _REMARK.match(title)]
    fitting = sum(len(row) >= width and _is_blank(row[width:]) for row in table)
    # A mark that every data row holds fits as well as the delimiter, but takes the header for a title.
    score = (fitting / (len(table) + broken) if width > 1 else 0, -len(titles), width)
    return score, layout, titles[0] if titles else ""


def _head_rows(layout: Layout, head: str) -> tuple[Rows, bool]:
    """The first rows, and whether a misplaced quote ends them."""
    rows: Rows = []
    is_cut = len(head) == _HEAD_CHARACTERS
    try:
        rows.extend(islice(_reader(io.StringIO(head, newline=""), layout), _HEAD_ROWS))
    except csv.Error as error:
        return rows, not (is_cut and "end of data" in str(error))
    return rows[:-1] if is_cut and len(rows) > 1 else rows, False


def _rows_above(rows: Rows) -> int:
    """Comments and blank rows, and sparse rows if a header clearly follows them."""
    widths = Counter(len(row) for row in rows if not _is_blank(row))
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    certain = 0
    for i, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        filled = sum(bool(cell.strip()) for cell in row)
        if not filled or (_REMARK.match(row[0]) and (filled < width or row[0].startswith("sep="))):
            certain += certain == i
        elif filled * 2 > width:
            set_off = i > 0 and _is_blank(rows[i - 1])
            return i if set_off or _is_header(row, rows[i + 1 :]) else certain
    return certain


def _is_header(row: list[str], below: Rows) -> bool | None:
    """Whether it has words above columns of values. None if no column tells."""
    verdicts = []
    for i, name in enumerate(row):
        cells = [other[i] for other in below if i < len(other) and other[i].strip()]
        if name.strip() and cells and all(map(_VALUE.fullmatch, cells)):
            verdicts.append(not _VALUE.fullmatch(name))
    return any(verdicts) if verdicts else None


def _is_blank(cells: list[str]) -> bool:
    return not "".join(cells).strip()


def _reader(lines: Iterator[str], layout: Layout) -> Any:
    csv.field_size_limit(_LONGEST_FIELD)
    return csv.reader(
        lines,
        delimiter=layout.delimiter,
        quotechar=layout.quote or None,
        quoting=csv.QUOTE_MINIMAL if layout.quote else csv.QUOTE_NONE,
        escapechar="\\" if layout.escape == "\\" else None,
        skipinitialspace=layout.padded,
        strict=True,
    )


def _decoded(lines: Iterator[str], path: str) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        if not line.isascii() and (found := _UNDECODED.search(line)):
            raise DatabaseError(
                f"the byte 0x{ord(found[0]) - 0xDC00:02X} is not valid UTF-8",
                place=f"{path}:{number}",
                fix="Save the file as UTF-8. From a Windows code page: iconv -f cp1252 -t utf-8",
            )
        yield line


@contextmanager
def _opened(path: str) -> Iterator[IO[bytes]]:
    try:
        with gzip.open(path) if path.lower().endswith(".gz") else open(path, "rb") as file:
            yield file  # type: ignore[misc]
    except (OSError, EOFError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        fix = "Check that it is whole and readable, or save it again as UTF-8."
        raise DatabaseError(f"cannot read the file: {reason}", place=path, fix=fix) from None


@contextmanager
def _text(path: str, encoding: str) -> Iterator[io.TextIOWrapper]:
    """Past the byte-order mark. Bytes that are not UTF-8 are left for `_decoded` to report."""
    with _opened(path) as file:
        file.seek(marked_encoding(file.read(4))[0])
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        yield io.TextIOWrapper(file, encoding, errors, newline="")
