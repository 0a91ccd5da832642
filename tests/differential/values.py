"""SPARQL's operators and functions on terms, as section 17 of the specification defines them."""

import math
import operator
import re
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import partial
from urllib.parse import quote

from tests.differential import durations
from tests.differential.durations import DAY_TIME, DURATION, YEAR_MONTH, Duration
from tests.support.terms import STRING, XSD, Term, iri, literal

INTEGER, DECIMAL, DOUBLE, BOOLEAN, DATE = (
    XSD + n for n in ("integer", "decimal", "double", "boolean", "date")
)
DATETIME = XSD + "dateTime"
_DAY = r"\d{4}-(?!00)\d\d-(?!00)\d\d"
_FORMS = {
    INTEGER: (r"[+-]?\d+", int),
    DECIMAL: (r"[+-]?(\d+\.?\d*|\.\d+)", Decimal),
    DOUBLE: (r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|INF)", float),
    BOOLEAN: (r"true|false|1|0", lambda text: text in ("true", "1")),
    DATE: (_DAY, date.fromisoformat),
    DATETIME: (_DAY + r"T[\d:.]+Z?", datetime.fromisoformat),
    STRING: (r"(?s).*", str),
    **{name: (durations.FORM, partial(durations.read, name)) for name in (DURATION, DAY_TIME, YEAR_MONTH)},
}
_NUMBERS = (int, Decimal, float)


class Undecided(Exception):
    """The specification allows several answers here, or the answer is too large. Draw another query."""


class ExpressionError(Exception):
    """A type error in SPARQL's sense."""


def natural(value: object) -> Term:
    """The literal for a Python value, in the canonical form of XSD 1.1. A time with a zone is in UTC."""
    match value:
        case Term():
            return value
        case bool():
            return literal(str(value).lower(), BOOLEAN)
        case int():
            return literal(str(value), INTEGER)
        case Decimal():
            return literal(format(value.normalize(), "f") if value else "0", DECIMAL)
        case float() if math.isinf(value):
            return literal("INF" if value > 0 else "-INF", DOUBLE)
        case float():
            number = Decimal(repr(value)).normalize()
            digits = "".join(map(str, number.as_tuple().digits))
            return literal(f"{'-' * (value < 0)}{digits[0]}.{digits[1:] or 0}E{number.adjusted()}", DOUBLE)
        case datetime():
            text = value.replace(tzinfo=None).isoformat(timespec="microseconds").rstrip("0").rstrip(".")
            return literal(text + "Z" * bool(value.tzinfo), DATETIME)
        case date():
            return literal(value.isoformat(), DATE)
        case Duration():
            return literal(str(value), value.datatype)
    return literal(value)


def value_of(term: Term) -> object:
    """None for what is no literal, has a language or is ill-typed."""
    form, read = _FORMS.get(term.datatype, (None, None))
    return read(term.text) if form and re.fullmatch(form, term.text) else None


def family(term: Term) -> str | None:
    """Terms of one family compare by value."""
    value = value_of(term)
    if isinstance(value, Duration):
        return DURATION
    return None if value is None else "number" if type(value) in _NUMBERS else term.datatype


def number(term: Term) -> int | Decimal | float:
    if family(term) != "number":
        raise ExpressionError
    return value_of(term)


def _computed(value: int | Decimal | float) -> Term:
    """Rounding, NaN, negative zero and overflow are left to the engine, so they are not judged."""
    if isinstance(value, float) and math.isinf(value):
        return natural(value)
    if value != value or abs(value) > 2**50 or (isinstance(value, float) and str(value) == "-0.0"):
        raise Undecided("a special number")
    if value * (1024 if isinstance(value, float) else 10**8) % 1:
        raise Undecided("a rounded number")
    return natural(value)


def _check_times(left: Term, right: Term) -> None:
    """An engine may compare a date with a time, and chooses the zone of a time that has none."""
    kinds = {(term.datatype, term.text.endswith("Z")) for term in (left, right)}
    if all(datatype in (DATE, DATETIME) for datatype, _ in kinds) and len(kinds) > 1:
        raise Undecided("times that the specification does not compare")


def _time_arithmetic(sign: str, *operands: Term) -> Term:
    try:
        given = (Fraction(number(term)) if family(term) == "number" else value_of(term) for term in operands)
        result = durations.arithmetic(sign, *given)
    except (OverflowError, ValueError):
        raise Undecided("a time beyond the years that every database holds") from None
    _need(result is not None)
    if isinstance(result, Duration) and (abs(result.time.days) > 30000 or abs(result.months) > 1000):
        raise Undecided("a duration whose microseconds a double does not hold")
    if isinstance(result, Fraction):
        return _computed(Decimal(result.numerator) / result.denominator)
    return natural(result)


def arithmetic(sign: str, left: Term, right: Term) -> Term:
    _check_times(left, right)
    if {family(left), family(right)} & {DATE, DATETIME, DURATION}:
        return _time_arithmetic(sign, left, right)
    a, b = number(left), number(right)
    kind = max(type(a), type(b), Decimal if sign == "/" else int, key=_NUMBERS.index)
    if sign == "/" and b == 0:
        if kind is not float:
            raise ExpressionError
        return _computed(float(a) * math.inf)
    apply = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}[sign]
    return _computed(apply(kind(a), kind(b)))


def equal(left: Term, right: Term) -> bool:
    """Literals of different known types are unequal, as the W3C open-world tests have it."""
    _check_times(left, right)
    if family(left) and family(right):
        return family(left) == family(right) and value_of(left) == value_of(right)
    if left != right and all(term.kind == "literal" and not term.language for term in (left, right)):
        raise ExpressionError
    return left == right


def _ordered(test):
    def compare(left: Term, right: Term) -> Term:
        _check_times(left, right)
        if left.language and right.language:
            raise Undecided("an engine may order texts with a language")
        if family(left) is None or family(left) != family(right):
            raise ExpressionError
        if family(left) == DURATION:
            _need((sign := durations.order(value_of(left), value_of(right))) is not None)
            return natural(test(sign, 0))
        return natural(test(value_of(left), value_of(right)))

    return compare


def truth(term: Term) -> bool:
    """The effective boolean value."""
    if term.language:
        return bool(term.text)
    if term.datatype not in (INTEGER, DECIMAL, DOUBLE, BOOLEAN, STRING):
        raise ExpressionError
    return bool(value_of(term))


def rank(left: Term | None, right: Term | None) -> int:
    """ORDER BY's comparison: negative, zero or positive."""
    if left == right:
        return 0
    a, b = ([None, "blank", "iri", "literal"].index(term and term.kind) for term in (left, right))
    if a == b and left.kind == "iri":
        a, b = left.text, right.text
    elif a == b:
        _check_times(left, right)
        a, b = value_of(left), value_of(right)
        if family(left) == family(right) == DURATION:
            a, b = durations.order(a, b) or 0, 0
        if family(left) is None or family(left) != family(right) or a == b:
            raise Undecided("terms with no order between them")
    return -1 if a < b else 1


def _need(condition: object) -> None:
    if not condition:
        raise ExpressionError


def _text(term: Term) -> str:
    _need(term.datatype == STRING or term.language)
    return term.text


def _compatible(left: Term, right: Term) -> tuple[str, str]:
    _need(not right.language or right.language == left.language)
    return _text(left), _text(right)


def _str(term: Term) -> Term:
    _need(term.kind != "blank")
    return literal(term.text)


def _literal(term: Term) -> Term:
    _need(term.kind == "literal")
    return term


def _simple(term: Term) -> str:
    _need(term.datatype == STRING)
    return term.text


def _iri(text: str) -> Term:
    """The result must be an IRI, and RFC 3987 allows none of these."""
    _need(not re.search(r'[\x00-\x20\x7f-\x9f<>"{}|\\^`]|%(?![0-9A-Fa-f]{2})|#.*#', text))
    return iri(text)


def _concat(*terms: Term) -> Term:
    languages = {term.language for term in terms}
    return literal("".join(map(_text, terms)), language=languages.pop() if len(languages) == 1 else None)


def _part(side: int):
    def part(whole: Term, mark: Term) -> Term:
        text, separator = _compatible(whole, mark)
        pieces = text.split(separator, 1) if separator else ["", text]
        return whole._replace(text=pieces[side]) if len(pieces) == 2 else literal("")

    return part


def _language_matches(tag: Term, wanted: Term) -> Term:
    have, want = _simple(tag).lower(), _simple(wanted).lower()
    return natural(bool(have) if want == "*" else have == want or have.startswith(want + "-"))


def _numeric(function):
    def apply(term: Term) -> Term:
        value = number(term)
        if math.isinf(value) or (isinstance(value, float) and value <= 0 and function(value) == 0):
            raise Undecided("a special number")
        return _computed(type(value)(function(value)))

    return apply


def _cast(datatype: str, kind: type):
    def cast(term: Term) -> Term:
        value = value_of(literal(term.text.strip(), datatype) if term.datatype == STRING else term)
        _need(value is not None and not isinstance(value, date | Duration))
        if math.isinf(value):
            raise Undecided("a special number")
        return natural(bool(value)) if kind is bool else _computed(kind(value))

    return cast


def _field(name: str):
    def field(term: Term) -> Term:
        if family(term) == DURATION:
            return natural(value_of(term).part(name))
        _need(family(term) in (DATE, DATETIME))
        return natural(getattr(value_of(term), name))

    return field


def _date(term: Term) -> Term:
    if term.datatype == STRING or term.text.endswith("Z"):
        raise Undecided("a date that may have a zone")
    _need(family(term) in (DATE, DATETIME))
    return literal(term.text[:10], DATE)


# The strict ones: an error in an argument is an error of the call.
FUNCTIONS = {
    **{sign: lambda a, b, sign=sign: arithmetic(sign, a, b) for sign in "+-*/"},
    "=": lambda a, b: natural(equal(a, b)),
    "!=": lambda a, b: natural(not equal(a, b)),
    "<": _ordered(operator.lt),
    "<=": _ordered(operator.le),
    ">": _ordered(operator.gt),
    ">=": _ordered(operator.ge),
    "!": lambda a: natural(not truth(a)),
    "sameTerm": lambda a, b: natural(a == b),
    "isIRI": lambda a: natural(a.kind == "iri"),
    "isBlank": lambda a: natural(a.kind == "blank"),
    "isLiteral": lambda a: natural(a.kind == "literal"),
    "isNumeric": lambda a: natural(family(a) == "number"),
    "STR": _str,
    "LANG": lambda a: literal(_literal(a).language),
    "DATATYPE": lambda a: iri(_literal(a).datatype),
    "IRI": lambda a: a if a.kind == "iri" else _iri(_simple(a)),
    "STRLANG": lambda a, b: literal(_simple(a), language=_simple(b)),
    "LANGMATCHES": _language_matches,
    "STRLEN": lambda a: natural(len(_text(a))),
    "UCASE": lambda a: a._replace(text=_text(a).upper()),
    "LCASE": lambda a: a._replace(text=_text(a).lower()),
    "SUBSTR": lambda a, start, count=None: a._replace(
        text=_text(a)[number(start) - 1 :][: count and number(count)]
    ),
    "CONCAT": _concat,
    "STRSTARTS": lambda a, b: natural(str.startswith(*_compatible(a, b))),
    "STRENDS": lambda a, b: natural(str.endswith(*_compatible(a, b))),
    "CONTAINS": lambda a, b: natural(operator.contains(*_compatible(a, b))),
    "STRBEFORE": _part(0),
    "STRAFTER": _part(1),
    "ENCODE_FOR_URI": lambda a: literal(quote(_text(a), safe="")),
    "REGEX": lambda a, pattern: natural(bool(re.search(pattern.text, _text(a)))),
    "REPLACE": lambda a, pattern, new: a._replace(text=re.sub(pattern.text, new.text, _text(a))),
    "ABS": _numeric(abs),
    "CEIL": _numeric(math.ceil),
    "FLOOR": _numeric(math.floor),
    "ROUND": _numeric(lambda value: math.floor(value * 2 + 1) // 2),
    **{name.upper(): _field(name) for name in ("year", "month", "day")},
    "xsd:date": _date,
    "xsd:integer": _cast(INTEGER, int),
    "xsd:decimal": _cast(DECIMAL, Decimal),
    "xsd:double": _cast(DOUBLE, float),
    "xsd:boolean": _cast(BOOLEAN, bool),
}
