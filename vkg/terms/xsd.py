"""SQL values and their canonical lexical forms (R2RML section 10.2, with XSD 1.1)."""

import math
import re
import struct
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

from vkg.terms.sqltypes import SqlType, Value
from vkg.terms.vocabulary import OWL, RDF, RDFS, XSD, XSD_INTEGER, XSD_STRING

# A character class of RFC 3987, without its brackets.
UCSCHAR = r"\xa0-\ud7ff\uf900-\ufdcf\ufdf0-\uffef\U000e1000-\U000efffd" + "".join(
    rf"\U{plane:04x}0000-\U{plane:04x}fffd" for plane in range(1, 14)
)

_NOT_PLAIN = re.compile(r"[^A-Za-z0-9._~\-]")
_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.\-]*:")


def is_iunreserved(char: str) -> bool:
    # By arithmetic, because compiling the class takes milliseconds.
    code = ord(char)
    if code < 0x80:
        return char.isalnum() or char in "-._~"
    if code <= 0xFFFF:
        return 0xA0 <= code <= 0xD7FF or 0xF900 <= code <= 0xFDCF or 0xFDF0 <= code <= 0xFFEF
    return code & 0xFFFF <= 0xFFFD and (code < 0xE0000 or 0xE1000 <= code < 0xF0000)


def _escape(found: re.Match[str]) -> str:
    char = found[0]
    if is_iunreserved(char):
        return char
    return "".join(f"%{byte:02X}" for byte in char.encode("utf-8", "surrogatepass"))


def iri_safe(text: str) -> str:
    """Percent-encodes every character outside `iunreserved` (R2RML section 7.3)."""
    return _NOT_PLAIN.sub(_escape, text)


def is_absolute(iri: str) -> bool:
    """Whether it starts with a scheme."""
    return _SCHEME.match(iri) is not None


def lexical(value: Value, type: SqlType) -> str:
    """The canonical form. Values that XSD lacks, such as an infinite date, keep PostgreSQL's text."""
    if type in (SqlType.INTEGER, SqlType.DECIMAL):
        return _decimal_form(Decimal(repr(value) if isinstance(value, float) else value))
    if type in (SqlType.FLOAT, SqlType.DOUBLE):
        return _double_form(float(value), single=type == SqlType.FLOAT)
    if type == SqlType.BOOLEAN:
        return "true" if value else "false"
    return str(value)


def _decimal_form(value: Decimal) -> str:
    if value.is_zero():
        return "0"
    text = format(value, "f")
    return text.rstrip("0").rstrip(".") if "." in text else text


def _to_single(value: float) -> float:
    try:
        return float(struct.unpack("<f", struct.pack("<f", value))[0])
    except OverflowError:
        return math.copysign(math.inf, value)


def _double_form(value: float, *, single: bool) -> str:
    value = _to_single(value) if single else value
    if math.isnan(value):
        return "NaN"
    sign, size = "-" if value < 0 else "", abs(value)
    if size == math.inf:
        return f"{sign}INF"
    if size == 0:
        return "0.0E0"
    shortest = Decimal(repr(size)) if not single and size < 2**53 else _shortest(size, single)
    digits = "".join(map(str, shortest.as_tuple().digits)).rstrip("0")
    return f"{sign}{digits[0]}.{digits[1:] or 0}E{shortest.adjusted()}"


def _shortest(size: float, single: bool) -> Decimal:
    """The fewest digits that lie strictly nearer to `size` than to its neighbours.

    PostgreSQL prints these. Python's `repr` also accepts a midpoint, as in 1e23.
    """
    bits, least = (24, -149) if single else (53, -1074)
    fraction, exponent = math.frexp(size)
    above = math.ldexp(1, max(exponent - bits, least))
    below = math.ldexp(1, max(exponent - bits - (fraction == 0.5), least))
    exact, wide = Decimal(size), Context(prec=1200)
    low, high = (
        wide.fma(Decimal(below), Decimal("-0.5"), exact),
        wide.fma(Decimal(above), Decimal("0.5"), exact),
    )
    candidates = (
        Context(prec=precision, rounding=rounding).plus(exact)
        for precision in range(1, 18)
        for rounding in (ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING)
    )
    return next(candidate for candidate in candidates if low < candidate < high)


_DATE = r"(?!-0000)(-?(?:[0-9]{4}|[1-9][0-9]{4,6}))-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])"
_TIME = r"(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:\.[0-9]{0,5}[1-9])?"


def _integer(text: str) -> Value | None:
    if re.fullmatch(r"0|-?[1-9][0-9]{0,18}", text) and -(2**63) <= int(text) < 2**63:
        return int(text)
    return None


def _decimal(text: str) -> Value | None:
    form = r"(?!-0\Z)-?(?:0|[1-9][0-9]{0,131071})(?:\.[0-9]{0,16382}[1-9])?|NaN|-?Infinity"
    return Decimal(text) if re.fullmatch(form, text) else None


def _floating(text: str, *, single: bool) -> Value | None:
    if not re.fullmatch(r"-?[0-9]\.[0-9]{1,17}E-?[0-9]{1,3}|NaN|-?INF", text):
        return None
    value = float(text)
    if not single:
        return value if _double_form(value, single=False) == text else None
    # The nearest double may lie just between two singles, and then be rounded to the wrong one.
    nearby = (value, math.nextafter(value, -math.inf), math.nextafter(value, math.inf))
    return next((each for each in map(_to_single, nearby) if _double_form(each, single=True) == text), None)


def _dated(text: str, time: str, last_year: int) -> Value | None:
    if text in ("infinity", "-infinity"):
        return text
    if not (found := re.fullmatch(_DATE + time, text)):
        return None
    year, month, day = map(int, found.groups())
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    days = 28 + leap if month == 2 else 30 if month in (4, 6, 9, 11) else 31
    return text if day <= days and (year, month, day) >= (-4713, 11, 24) and year <= last_year else None


def _matching(form: str) -> Callable[[str], Value | None]:
    return lambda text: text if re.fullmatch(form, text) else None


def _text(text: str) -> Value | None:
    return None if "\0" in text or (not text.isascii() and re.search(r"[\ud800-\udfff]", text)) else text


_PARSERS: dict[SqlType, Callable[[str], Value | None]] = {
    SqlType.INTEGER: _integer,
    SqlType.DECIMAL: _decimal,
    SqlType.FLOAT: lambda text: _floating(text, single=True),
    SqlType.DOUBLE: lambda text: _floating(text, single=False),
    SqlType.BOOLEAN: {"true": True, "false": False}.get,
    SqlType.DATE: lambda text: _dated(text, "", 5874897),
    SqlType.TIME: _matching(f"{_TIME}|24:00:00"),
    SqlType.TIMESTAMP: lambda text: _dated(text, f"T{_TIME}", 294276),
    SqlType.TIMESTAMPTZ: lambda text: _dated(text, f"T{_TIME}Z", 294276),
    SqlType.BINARY: _matching(r"(?:[0-9A-F]{2})*"),
    SqlType.UUID: _matching(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"),
}


def parse_canonical(text: str, type: SqlType) -> Value | None:
    """The value of this family that PostgreSQL can hold and whose lexical form is exactly `text`."""
    return _PARSERS.get(type, _text)(text)


_ANY_DAY = "-?(?:[0-9]{4}|[1-9][0-9]{4,6})-(?:0[0-9]|1[0-2])-(?:[0-2][0-9]|3[01])"
_ANY_MINUTES = r"[0-5][0-9]:[0-5][0-9](?:\.[0-9]*[1-9])?"
_ANY_MOMENT = f"{_ANY_DAY}T(?:[01][0-9]|2[0-3]):{_ANY_MINUTES}"
_IRREGULAR = {
    SqlType.INTEGER: "9[0-9]{18}|1[0-9]{19}",
    SqlType.DATE: _ANY_DAY,
    SqlType.TIME: f"-?[1-8]?[0-9]{{2}}:{_ANY_MINUTES}",
    SqlType.TIMESTAMP: _ANY_MOMENT,
    SqlType.TIMESTAMPTZ: f"{_ANY_MOMENT}Z",
    SqlType.TEXT: r"[^\ud800-\udfff]*",
}


def may_be_stored(text: str, type: SqlType) -> bool:
    """Whether a column of this family can give this lexical form on some database.

    Beyond the canonical forms, MySQL has unsigned integers, dates like 2020-00-00 and times like -838:00:00.
    SQLite has any number of places in a second, DuckDB has more years, and all three have NUL in text.
    No constant can stand for those on other databases, so they are compared as text.
    """
    if parse_canonical(text, type) is not None:
        return True
    if type in (SqlType.FLOAT, SqlType.DOUBLE):
        return _is_midpoint(text, 24 if type == SqlType.FLOAT else 53)
    return type in _IRREGULAR and re.fullmatch(_IRREGULAR[type], text) is not None


def prints_alike(value: Value) -> bool:
    """Whether all databases give it the same form. PostgreSQL prints 1e23 as 9.999999999999999E22."""
    if not isinstance(value, float) or not 2**53 <= abs(value) < math.inf:
        return True
    return Decimal(repr(abs(value))) == _shortest(abs(value), single=False)


def _is_midpoint(text: str, bits: int) -> bool:
    """Whether it lies just between two floats, as 1.0E23 does. Unlike PostgreSQL, others print these."""
    if not re.fullmatch(r"-?[1-9]\.(?:0|[0-9]{0,15}[1-9])E[1-9][0-9]?", text):
        return False
    number, denominator = Decimal(text).as_integer_ratio()
    return denominator == 1 and (number // (number & -number)).bit_length() == bits + 1


_NATURAL = {
    SqlType.INTEGER: XSD + "integer",
    SqlType.DECIMAL: XSD + "decimal",
    SqlType.FLOAT: XSD + "double",
    SqlType.DOUBLE: XSD + "double",
    SqlType.BOOLEAN: XSD + "boolean",
    SqlType.DATE: XSD + "date",
    SqlType.TIME: XSD + "time",
    SqlType.TIMESTAMP: XSD + "dateTime",
    SqlType.TIMESTAMPTZ: XSD + "dateTime",
    SqlType.BINARY: XSD + "hexBinary",
}


def natural_datatype(type: SqlType) -> str:
    return _NATURAL.get(type, XSD_STRING)


_FAMILIES = {
    XSD + "decimal": (SqlType.DECIMAL,),
    XSD + "float": (SqlType.FLOAT,),
    XSD + "double": (SqlType.DOUBLE,),
    XSD + "boolean": (SqlType.BOOLEAN,),
    XSD + "date": (SqlType.DATE,),
    XSD + "time": (SqlType.TIME,),
    XSD + "dateTime": (SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ),
    XSD + "dateTimeStamp": (SqlType.TIMESTAMPTZ,),
    XSD + "hexBinary": (SqlType.BINARY,),
}


def sql_types(datatype: str) -> tuple[SqlType, ...]:
    """The families that may hold a literal of this datatype, the best first."""
    if derives_from(datatype, XSD_INTEGER):
        return (SqlType.INTEGER, SqlType.DECIMAL)
    return _FAMILIES.get(datatype, ())


_CHAINS = (
    "decimal integer long int short byte",
    "integer nonPositiveInteger negativeInteger",
    "integer nonNegativeInteger unsignedLong unsignedInt unsignedShort unsignedByte",
    "nonNegativeInteger positiveInteger",
    "string normalizedString token Name NCName ID",
    "NCName IDREF",
    "NCName ENTITY",
    "token language",
    "token NMTOKEN",
    "dateTime dateTimeStamp",
    "duration dayTimeDuration",
    "duration yearMonthDuration",
)
_BASE = {
    XSD + derived: XSD + base
    for chain in map(str.split, _CHAINS)
    for derived, base in zip(chain[1:], chain, strict=False)
} | {
    XSD + "decimal": OWL + "rational",
    OWL + "rational": OWL + "real",
    XSD + "string": RDF + "PlainLiteral",
    RDF + "langString": RDF + "PlainLiteral",
}


def derives_from(datatype: str, ancestor: str) -> bool:
    """Whether `ancestor` is the datatype itself or lies above it in the hierarchy of XSD and OWL 2."""
    current: str | None = datatype
    while current is not None and current != ancestor:
        current = _BASE.get(current)
    return current is not None or ancestor == RDFS + "Literal"
