"""Builds a variable's Arrow column: its text from the bare columns, then its values from the text."""

from collections.abc import Iterator, Sequence
from string import Formatter
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from vkg.algebra.answers import Assembled, Field, Ingredient, Statement
from vkg.results.assembly import converted
from vkg.results.escaping import blank_label
from vkg.terms import vocabulary as v
from vkg.terms import xsd
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType

Array: TypeAlias = Any
DataType: TypeAlias = Any

_DIGITS = 38  # of decimal128, the widest that Polars and most readers of Parquet take
_DECIMAL = pa.decimal128(_DIGITS, 0)  # stands for any scale
_TIMESTAMPS = pa.timestamp("us"), pa.timestamp("us", "UTC")
_NUMBERS = pa.int64(), _DECIMAL, pa.float64()
# A datatype, with those that derive from it, and the types that may hold its values, the best first.
_TYPES = {
    v.XSD_INTEGER: _NUMBERS[:2],
    v.XSD_DECIMAL: _NUMBERS[1:],
    v.XSD_DOUBLE: _NUMBERS[2:],
    v.XSD + "float": _NUMBERS[2:],
    v.XSD_BOOLEAN: (pa.bool_(),),
    v.XSD_DATE: (pa.date32(),),
    v.XSD_DATE_TIME: _TIMESTAMPS,
    v.XSD_TIME: (pa.time64("us"),),
    v.XSD_HEX_BINARY: (pa.binary(),),
}
_AS_SENT = (SqlType.INTEGER, SqlType.TEXT, SqlType.UUID, SqlType.CHAR, SqlType.OTHER)


class Column:
    """`read` each batch, let `observe` narrow the choice of types, and `convert` to the `type` left."""

    def __init__(self, statement: Statement, field: Field, decimals: bool = True) -> None:
        self.name = field.variable
        self._field = field
        self._cells = statement.assembly
        self._candidates = _candidates(field)
        if not decimals and self._candidates[:1] == [_DECIMAL]:
            del self._candidates[0]
        self._whole = self._scale = 0
        # Arrow reads SQL's spelling of numbers and times, so their lexical forms are made only if needed.
        self._unconverted: Ingredient | None = None
        match self._cells and self._cells[field.value]:
            case Assembled(("{0}",), (part,), None) if self._candidates and not part.encoded:
                self._unconverted = part
                if part.type == SqlType.TIMESTAMPTZ:  # which a column of nulls would not show
                    self._candidates = [type for type in self._candidates if type != _TIMESTAMPS[0]]

    @property
    def type(self) -> DataType:
        best = self._candidates[0] if self._candidates else pa.string()
        return pa.decimal128(_DIGITS, self._scale) if best == _DECIMAL else best

    def read(self, columns: Sequence[Array]) -> Array:
        if self._unconverted is not None:
            texts = columns[self._unconverted.column]
            return _trimmed(texts) if self._unconverted.type == SqlType.DECIMAL else texts
        field = self._field
        texts = self._cell(field.value, columns)
        blanks = [str(number) for number, kind in enumerate(field.kinds) if kind.kind is Kind.BLANK]
        if not blanks:
            return texts
        labels = pa.array([text and f"_:{blank_label(text)}" for text in texts.to_pylist()], pa.string())
        if field.tag is None:
            return labels
        return pc.if_else(pc.is_in(self._cell(field.tag, columns), pa.array(blanks)), labels, texts)

    def observe(self, texts: Array) -> bool:
        """Drops the best types until one holds these values. True if those seen before need a new look."""
        before = len(self._candidates)
        while self._candidates:
            if self._candidates[0] == _DECIMAL:
                whole, scale = _digits(texts)
                self._whole, self._scale = max(self._whole, whole), max(self._scale, scale)
            too_long = self._candidates[0] == _DECIMAL and self._whole + self._scale > _DIGITS
            if not too_long and self.convert(texts) is not None:
                break
            del self._candidates[0]
        return 0 < len(self._candidates) < before

    def leave_room(self) -> None:
        """Leaves room for decimals that are yet to come, with more digits on either side of the point."""
        self._scale = max(self._scale, min(20, _DIGITS - self._whole))

    def convert(self, texts: Array) -> Array | None:
        """Returns None if a value does not fit the type."""
        if not self._candidates:
            return texts if self._unconverted is None else _lexical(texts, self._unconverted)
        try:
            in_utc = self._unconverted is not None and self._unconverted.type == SqlType.TIMESTAMPTZ
            if in_utc and self.type == _TIMESTAMPS[1]:  # it is sent without its zone
                return _values(texts, _TIMESTAMPS[0]).cast(self.type)
            return _values(texts, self.type)
        except ValueError:
            return None

    def _cell(self, position: int, columns: Sequence[Array]) -> Array:
        cell = self._cells[position] if self._cells else position
        if isinstance(cell, int):
            return columns[cell]
        parts = [_lexical(columns[part.column], part) for part in cell.ingredients]
        if cell.selector is None:
            return _filled(cell.formats[0], parts)
        return pc.choose(columns[cell.selector].cast(pa.int64()), *(_filled(f, parts) for f in cell.formats))


def _candidates(field: Field) -> list[DataType]:
    """The type comes from the query and the mapping, so that an empty answer has the types of a full one."""
    choices = {
        next((types for base, types in _TYPES.items() if xsd.derives_from(kind.datatype or "", base)), ())
        for kind in field.kinds
    }
    if len(choices) == 1:
        return list(choices.pop())
    if all(types and types[0] in _NUMBERS for types in choices):  # promoted, as in arithmetic
        return list(max(choices, key=lambda types: _NUMBERS.index(types[0])))
    return []


def _lexical(texts: Array, part: Ingredient) -> Array:
    suspect = part.encoded and part.type != SqlType.INTEGER
    if part.type in _AS_SENT and not (suspect and _any(texts, "[^A-Za-z0-9._~-]")):
        return texts
    return pa.array(converted(texts.to_pylist(), part), pa.string())


def _trimmed(decimals: Array) -> Array:
    """Drops the zeros that fill the database's scale, since the values alone decide a column's."""
    fractions = pc.ascii_rtrim(pc.ascii_rtrim(decimals, "0"), ".")
    return pc.if_else(pc.match_substring(decimals, "."), fractions, decimals)


def _filled(format: str, parts: Sequence[Array]) -> Array:
    def pieces() -> Iterator[Array]:
        for text, index, _, _ in Formatter().parse(format):
            yield from [text] if text else []
            yield from [parts[int(index)]] if index else []

    return parts[0] if format == "{0}" else pc.binary_join_element_wise(*(list(pieces()) or [""]), "")


def _any(texts: Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())


def _digits(texts: Array) -> tuple[int, int]:
    """The most characters before the point, and after it."""
    lengths, points = pc.binary_length(texts), pc.find_substring(texts, ".")
    wholes = pc.if_else(pc.less(points, 0), lengths, points)
    return pc.max(wholes).as_py() or 0, max(0, (pc.max(pc.subtract(lengths, wholes)).as_py() or 0) - 1)


def _values(texts: Array, type: DataType) -> Array:
    if type == pa.binary():
        return pa.array([None if text is None else bytes.fromhex(text) for text in texts.to_pylist()], type)
    if pa.types.is_decimal(type) and sum(_digits(texts)) > _DIGITS:  # Arrow may wrap such a value around
        raise ValueError("too many digits")
    if pa.types.is_time(type):
        return pc.binary_join_element_wise("1970-01-01T", texts, "").cast(_TIMESTAMPS[0]).cast(type)
    if type == pa.int64() and not pc.all(pc.ascii_is_decimal(texts), min_count=0).as_py():
        if _any(texts, r"[xX]|^\+[-+]"):  # Arrow reads hexadecimal, and no plus sign
            raise ValueError("not an integer")
        texts = pc.utf8_ltrim(texts, "+")
    return texts.cast(type)
