"""The texts that a database prints for numbers and instants, and the values that they stand for.

`spelling="ontop"` puts these in terms. Each function gives None for a text that no value is printed as.
"""

import math
import re
from decimal import Decimal

from vkg.terms import automata, xsd
from vkg.terms.sqltypes import SqlType, Value

UTC_OFFSET = "+00:00"

# From this power of ten on, a floating-point number is printed with an exponent.
_FIRST_EXPONENT = {SqlType.FLOAT: 6, SqlType.DOUBLE: 15}
_NOT_FINITE = ("NaN", "Infinity", "-Infinity")

_PLAIN = ("-?#+", "-?#+.#+", "NaN", "-?Infinity")
_FLOATING = (*_PLAIN, "-?#e@#+", "-?#.#+e@#+", "-?INF")
LANGUAGES: dict[SqlType, automata.Language] = {
    SqlType.DECIMAL: _PLAIN,
    SqlType.FLOAT: _FLOATING,
    SqlType.DOUBLE: _FLOATING,
    SqlType.TIMESTAMPTZ: tuple(
        form.replace("Z", "@00:00") for form in automata.language(SqlType.TIMESTAMPTZ)
    ),
}


def decimal_value(text: str, scale: int | None = None) -> Value | None:
    """With a scale, the text must have just so many places."""
    if text in _NOT_FINITE:
        return Decimal(text)
    found = re.fullmatch(r"(?!-[0.]+\Z)-?(?:0|[1-9][0-9]*)(?:\.([0-9]+))?", text)
    if found is None or scale not in (None, len(found[1] or "")):
        return None
    return xsd.parse_canonical(xsd.lexical(Decimal(text), SqlType.DECIMAL), SqlType.DECIMAL)


def floating_value(text: str, type: SqlType) -> Value | None:
    if text in (*_NOT_FINITE, "0", "-0"):
        return float(text) + 0.0
    if not re.fullmatch(r"-?[0-9]{1,17}(?:\.[0-9]{1,21})?(?:e[+-][0-9]{2,3})?", text):
        return None
    number = Decimal(text)
    digits = "".join(map(str, number.as_tuple().digits)).rstrip("0")
    if not digits:
        return None
    sign, power = "-" * number.is_signed(), number.adjusted()
    if -4 <= power < _FIRST_EXPONENT[type]:
        printed = xsd.lexical(number, SqlType.DECIMAL)
    else:
        printed = f"{sign}{digits[0]}.{digits[1:]}".rstrip(".") + f"e{power:+03}"
    canonical = f"{sign}{digits[0]}.{digits[1:] or 0}E{power}"
    return xsd.parse_canonical(canonical, type) if printed == text else None


def short_value(text: str, type: SqlType) -> Value | None:
    """Does what `floating_value` does, for a text with XSD's infinities and with one zero."""
    if text in ("INF", "-INF"):
        return -math.inf if text[0] == "-" else math.inf
    return None if text in ("Infinity", "-Infinity", "-0") else floating_value(text, type)


def instant_value(text: str) -> Value | None:
    if text.endswith(UTC_OFFSET):
        text = text.removesuffix(UTC_OFFSET) + "Z"
    elif not text.endswith("infinity"):
        return None
    return xsd.parse_canonical(text, SqlType.TIMESTAMPTZ)
