"""Builds IRIs and lexical forms from bare columns, a column at a time.

The database would do it row by row, and send each template's text with every row.
"""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import cast

from vkg.algebra.answers import Assembled, Ingredient, Statement
from vkg.results.batches import Batch, Cell, Columns, FromColumns, transpose
from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType

_UNRESERVED = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._~"
_MOMENTS = {SqlType.TIMESTAMP: "", SqlType.TIMESTAMPTZ: "Z"}
_SPECIAL_DOUBLES = {"Infinity": "INF", "-Infinity": "-INF", "NaN": "NaN", "0": "0.0E0", "-0": "0.0E0"}


def assembled(statement: Statement, batches: Generator[Batch, None, None]) -> Generator[Batch, None, None]:
    """The rows as the statement's fields describe them."""
    with closing(batches):
        if not statement.assembly:
            yield from batches
            return
        for batch in batches:
            yield FromColumns(assembled_columns(statement, batch))


def assembled_columns(statement: Statement, batch: Batch) -> Columns:
    """The columns as the statement's fields describe them."""
    columns = transpose(batch)
    if not statement.assembly:
        return columns
    return [columns[c] if isinstance(c, int) else assembled_column(c, columns) for c in statement.assembly]


def assembled_column(cell: Assembled, columns: Columns) -> Sequence[Cell]:
    parts = [converted(columns[part.column], part) for part in cell.ingredients]
    if cell.selector is not None:
        selectors = columns[cell.selector]
        formats: dict[Cell, str] = {str(i): text for i, text in enumerate(cell.formats)}
        chosen = map((formats | {None: ""}).__getitem__, selectors)
        return _where_bound(list(map(str.format, chosen, *parts) if parts else chosen), selectors)
    (text,) = cell.formats
    first = parts[0]
    if text == "{0}":
        return first
    if text.endswith("{0}") and "{" not in (prefix := text[:-3]) and "}" not in prefix:
        return [None if value is None else prefix + value for value in first]
    return _where_bound(list(map(text.format, *parts)), first)


def _where_bound(texts: list[str], witnesses: Sequence[Cell]) -> Sequence[Cell]:
    if all(witnesses) or None not in witnesses:
        return texts
    return [None if witness is None else text for text, witness in zip(texts, witnesses, strict=True)]


def converted(values: Sequence[Cell], part: Ingredient) -> Sequence[Cell]:
    if part.type == SqlType.DATE:
        values = _each(_moment, values) if "C" in "".join(filter(None, values)) else values
    elif part.type == SqlType.DECIMAL:  # It is sent with the zeros that fill its scale.
        values = [v.rstrip("0").rstrip(".") if v and v[-1] == "0" and "." in v else v for v in values]
    elif part.type in _MOMENTS and (plain := _plain_moments(values, _MOMENTS[part.type])):
        values = plain
    elif convert := _LEXICAL.get(part.type):
        values = _each(convert, values)
    if part.encoded and part.type not in (SqlType.INTEGER, SqlType.DATE):
        suspect = "".join(filter(None, values)).encode(errors="surrogatepass").translate(None, _UNRESERVED)
        values = _each(xsd.iri_safe, values) if suspect else values
    return values


def _each(convert: Callable[[str], str], values: Sequence[Cell]) -> Sequence[Cell]:
    """Values repeat, so each is converted once."""
    done: dict[Cell, Cell] = {value: convert(value) for value in cast("set[str]", {*values} - {None})}
    return list(map(done.get, values))


def _plain_moments(values: Sequence[Cell], zone: str) -> Sequence[Cell] | None:
    """Converts all at once, unless one is infinite or before the year 1."""
    joined = "\n".join(filter(None, values))
    texts = (joined.replace(" ", "T").replace("\n", zone + "\n") + zone).split("\n")
    # Where a database does not enforce a column's type, a value may hold a line break.
    if "C" in joined or "f" in joined or len(texts) != sum(map(bool, values)):
        return None
    if len(texts) == len(values):
        return texts
    found = iter(texts)
    return [value and next(found) for value in values]


def _moment(text: str) -> str:
    """Converts from SQL's ISO style, which has no year 0."""
    if text.endswith(" BC"):
        year, rest = text.removesuffix(" BC").split("-", 1)
        text = f"{'' if year == '0001' else '-'}{int(year) - 1:04}-{rest}"
    return text.replace(" ", "T")


def _instant(text: str) -> str:
    """Builds the text from its timestamp in UTC, which is what a dialect sends."""
    return text if text.endswith("infinity") else _moment(text) + "Z"


def _double(text: str) -> str:
    """Builds the canonical form from the shortest digits that give the number back."""
    if text in _SPECIAL_DOUBLES:
        return _SPECIAL_DOUBLES[text]
    mantissa, _, exponent = text.partition("e")
    whole, _, fraction = mantissa.lstrip("-").partition(".")
    digits = (whole + fraction).lstrip("0")
    power = int(exponent or 0) + len(digits) - len(fraction) - 1
    return f"{'-' if text[0] == '-' else ''}{digits[0]}.{digits[1:].rstrip('0') or 0}E{power}"


_LEXICAL: dict[SqlType, Callable[[str], str]] = {
    SqlType.TIMESTAMP: _moment,
    SqlType.TIMESTAMPTZ: _instant,
    SqlType.FLOAT: _double,
    SqlType.DOUBLE: _double,
}
