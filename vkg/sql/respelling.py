"""These functions rewrite parts of a plan for databases with backtracking patterns or finite decimals."""

import re
from decimal import Decimal

from vkg.algebra.plan import Call, Const, Expr
from vkg.algebra.scalar import COMPARISONS
from vkg.sql import patterns
from vkg.terms.sqltypes import SqlType

_DATED = (SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ)

# These undo a server's default flags.
FLAGS = "(?s-imx)"
# In PCRE, ICU and Java, `$` also matches before a last line break.
_ENDS = {token: token.replace("$", "(?!.)") for token in ("$", patterns.LINE_START, patterns.LINE_END)}

# While a replacement is rewritten, \b stands for a backslash, and \e for the end of a group's number.
_TO_DOLLARS = (
    ("replace", "$", r"\$"),
    ("replace_matches", r"\\([0-9])", r"$\1\\e"),
    ("replace_matches", r"\\e(?![0-9])", ""),
    ("replace", r"\e", "\\"),
)


def backtracking(call: Call) -> str:
    """The result is the call's pattern in the syntax that PCRE, ICU and Java share."""
    return FLAGS + patterns.respelt(patterns.pattern_of(call), lambda code: f"\\x{{{code:X}}}", _ENDS)


def replacement(template: str, dollars: bool) -> str:
    r"""The match is `\0`. With `dollars` a group is `$1`, and a digit after it gets a backslash."""

    def respelt(found: re.Match[str]) -> str:
        if found[1] is None:
            return "\\$" if found[0] == "$" and dollars else found[0]
        number = found[1].replace("&", "0")
        return "$" + number + "\\" * (found[2] is not None) if dollars else "\\" + number

    return re.sub(r"\\\\|\\([1-9&])(?=([0-9])?)|\$", respelt, template)


def with_replacement(call: Call, dollars: bool) -> Call:
    """The call is of `replace_matches`, and its replacement, constant or computed, is respelt."""
    text, pattern, given, *rest = call.args
    if isinstance(given, Const):
        given = given if given.value is None else _text(replacement(str(given.value), dollars))
    else:
        steps = [("replace", "\\\\", r"\b"), ("replace", r"\&", r"\0"), *_TO_DOLLARS * dollars]
        for op, old, new in (*steps, ("replace", r"\b", "\\\\")):
            given = Call(op, (given, _text(old), _text(new)), SqlType.TEXT)
    return call._replace(args=(text, pattern, given, *rest))


def bounded(expr: Expr, largest: str) -> Expr:
    """On the right side of a comparison, an infinite decimal is only the open end of a range."""
    if isinstance(expr, Call) and expr.op == "case":
        return expr._replace(args=tuple(bounded(arg, largest) for arg in expr.args))
    if isinstance(expr, Const) and isinstance(expr.value, Decimal) and expr.value.is_infinite():
        return expr._replace(value=Decimal(largest).copy_sign(expr.value))
    return expr


def with_far_bound(call: Call, far: str) -> Call | None:
    """A comparison with an infinite decimal or a date that matches `far` comes to a simpler test."""
    if call.op not in COMPARISONS or call.args[1].type not in (*_DATED, SqlType.DECIMAL):
        return None
    left, right = call.args
    far = "-?Infinity" if right.type == SqlType.DECIMAL else far
    if not isinstance(right, Const) or not re.match(far, str(right.value or "")):
        return None
    if call.op in ("<>", *((">", ">=") if str(right.value)[0] == "-" else ("<", "<="))):
        return Call("is_finite", (left,), SqlType.BOOLEAN)
    return Call("<>", (left, left), SqlType.BOOLEAN)


def is_whole(expr: Expr) -> bool:
    """The result is true only if the exact number is surely an integer."""
    if isinstance(expr, Const) and expr.type == SqlType.DECIMAL:
        return expr.value is None or str(expr.value).lstrip("-").isdigit()
    if not isinstance(expr, Call) or expr.type != SqlType.DECIMAL:
        return expr.type == SqlType.INTEGER
    if expr.op in ("add", "subtract", "multiply", "negate", "abs", "sum", "widen", "coalesce", "case"):
        return all(map(is_whole, (*expr.args[1::2], expr.args[-1]) if expr.op == "case" else expr.args))
    return expr.op == "parse_integer"


def _text(text: str) -> Const:
    return Const(text, SqlType.TEXT)
