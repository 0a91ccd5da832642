"""Values in the spelling that their database prints, and the way back from such a text to its value.

A form's first argument is the value. Equal texts have equal values, so a test of the text can use an index.
The converse holds only for `PRINTED_BY_VALUE`: 100.5 equals 100.50, and 0 equals -0. So `stored_form` takes
its text from a second argument, which is the same column as OTHER, or that text from a subquery.
No rule swaps either for an equal number.
"""

from collections.abc import Sequence
from typing import NamedTuple

from vkg.algebra.operators import PRINTED, PRINTED_BY_VALUE
from vkg.algebra.plan import Call, Const, Expr
from vkg.terms import automata, printed, xsd
from vkg.terms.sqltypes import SqlType, Value

_EXACT = (SqlType.INTEGER, SqlType.DECIMAL)


class Implied(NamedTuple):
    """These two values are equal where two texts are."""

    left: Expr
    right: Expr  # NULL if the texts are never equal
    decides: bool  # whether the texts are also equal where the values are


def implied_by(left: Expr, right: Expr) -> Implied | None:
    """Takes the sides of an equality, of which at least one is a printed form."""
    form, other = (left, right) if _is_printed(left) else (right, left)
    assert isinstance(form, Call)
    value, by_value = form.args[0], form.op in PRINTED_BY_VALUE
    if isinstance(other, Const):
        return Implied(value, Const(_value_of(form, str(other.value)), value.type), by_value)
    if isinstance(other, Call) and _has_equal_value(form, other):
        alike = (form.op, form.args[1:]) == (other.op, other.args[1:])
        return Implied(value, other.args[0], (by_value and alike) or form == other)
    return None


def _is_printed(text: Expr) -> bool:
    return isinstance(text, Call) and text.op in PRINTED


def _value_of(form: Call, text: str) -> Value | None:
    type = form.args[0].type
    match form:
        case Call("scaled_form", (_, Const(int() as scale))):
            return printed.decimal_value(text, scale)
        case Call("short_form"):
            return printed.short_value(text, type)
        case Call("offset_form"):
            return printed.instant_value(text)
    return printed.decimal_value(text) if type in _EXACT else printed.floating_value(text, type)


def _has_equal_value(form: Call, other: Call) -> bool:
    """Tells whether equal texts imply equal values. A real and a double that both print as 0.1 differ."""
    if other.op != "lexical" and other.op not in PRINTED:
        return False
    a, b = form.args[0].type, other.args[0].type
    return a == b or (a in _EXACT and b in _EXACT)


def divided(text: Expr) -> Sequence[Expr] | None:
    """Returns the pieces of a concatenation with a printed form, if its text tells what each of them is.

    A template takes a printed form for any text, and so makes one argument of `{lon}_{lat}`.
    """
    if not (isinstance(text, Call) and text.op == "concat" and any(map(_is_printed, text.args))):
        return None
    return None if automata.is_ambiguous(_tokens(text.args)) else text.args


def paired_pieces(text: Expr, other: Expr) -> list[tuple[Expr, Expr]] | None:
    """Returns pairs that are all equal just where a text that can be `divided` equals the other."""
    if (pieces := divided(text)) is None:
        return None
    tokens = _tokens(pieces)
    others: Sequence[Expr]
    if isinstance(other, Const) and isinstance(other.value, str):
        nothing: Sequence[str | None] = [None] * len(tokens)
        read = automata.divide(tokens, other.value) or nothing
        pairs = zip(tokens, read, strict=True)
        others = [Const(piece, SqlType.TEXT) for token, piece in pairs if not isinstance(token, str)]
    elif isinstance(other, Call) and other.op == "concat" and _tokens(other.args) == tokens:
        others = _varying(other.args)
    else:
        return None
    return list(zip(_varying(pieces), others, strict=True))


def _varying(pieces: Sequence[Expr]) -> list[Expr]:
    return [piece for piece in pieces if not isinstance(piece, Const)]


def _tokens(pieces: Sequence[Expr]) -> tuple[automata.Token, ...]:
    tokens: list[automata.Token] = []
    for piece in pieces:
        match piece:
            case Const(value, type) if value is not None:
                tokens += xsd.lexical(value, type)
            case Call("lexical", (operand,)):
                tokens.append(automata.language(operand.type))
            case Call(op, (operand, *_)) if op in PRINTED:
                tokens.append(printed.LANGUAGES.get(operand.type, automata.ANYTHING))
            case _:
                tokens.append(automata.ANYTHING)
    return tuple(tokens)
