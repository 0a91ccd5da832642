"""These functions help a dialect to respell the patterns of a plan (see `algebra.operators`)."""

import re
from collections.abc import Callable

from vkg.algebra.plan import Call, Const

LINE_START, LINE_END = r"(?:^|(?<=\n)(?!$))", r"(?:(?=\n)|(?<!\n)$)"
NEVER = "(?:(?!.).)"

_ESCAPE = r"\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8}|\\."
_TOKEN = re.compile(
    "|".join([*map(re.escape, (LINE_START, LINE_END, NEVER)), rf"\[(?:{_ESCAPE}|[^]])*\]", _ESCAPE])
    + r"|\(\?(?:<?[=!]|:|i\))|.",
    re.S,
)


def pattern_of(call: Call) -> str:
    """The result suits a matcher that takes the first match, not the longest."""
    pattern = call.args[3 if call.args[3:] else 1]
    assert isinstance(pattern, Const)
    return str(pattern.value)


def tokens(pattern: str) -> list[str]:
    """A class, an escape, the opening of a group and each of the three constants above is one token."""
    return _TOKEN.findall(pattern)


def respelt(pattern: str, character: Callable[[int], str], replacements: dict[str, str]) -> str:
    """Each code point's escape comes from `character`, and some tokens are replaced."""

    def escape(found: re.Match[str]) -> str:
        return character(int(found[0][2:], 16)) if len(found[0]) > 2 else found[0]

    return "".join(replacements.get(token) or re.sub(_ESCAPE, escape, token) for token in tokens(pattern))
