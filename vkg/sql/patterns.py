"""The patterns of a plan (see `algebra.operators`), respelt for other regular expression engines."""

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
    """For an engine that takes the first match, not the longest."""
    pattern = call.args[3 if call.args[3:] else 1]
    assert isinstance(pattern, Const)
    return str(pattern.value)


def tokens(pattern: str) -> list[str]:
    """A class, an escape, the opening of a group and each of the three constants above is one token."""
    return _TOKEN.findall(pattern)


def respelt(pattern: str, character: Callable[[int], str], replacements: dict[str, str]) -> str:
    """With each code point's escape from `character`, and some tokens replaced."""

    def escape(found: re.Match[str]) -> str:
        return character(int(found[0][2:], 16)) if len(found[0]) > 2 else found[0]

    return "".join(replacements.get(token) or re.sub(_ESCAPE, escape, token) for token in tokens(pattern))


def for_python(pattern: str) -> str:
    ends = {token: token.replace("$", r"\Z") for token in ("$", LINE_START, LINE_END)}
    return "(?s)" + "".join(ends.get(token, token) for token in tokens(pattern))


def for_re2(pattern: str) -> str:
    """Raises a ValueError that names what RE2 lacks."""
    parts = tokens(pattern)
    if any(re.fullmatch(r"\\[1-9]", token) for token in parts):
        raise ValueError("with a back reference")
    if any(re.fullmatch(r"\(\?<?[=!]", token) for token in parts):
        raise ValueError("with lookaround")
    # After a final line break XPath sees no line, and RE2 an empty one.
    if {LINE_START, LINE_END} & {*parts} and _may_touch_last_break(parts):
        raise ValueError("with the flag m and a pattern that can match a line break or nothing")
    replacements = {LINE_START: "(?m:^)", LINE_END: "(?m:$)", NEVER: r"[^\x00-\x{10FFFF}]"}
    return "(?s)" + respelt(pattern, lambda code: f"\\x{{{code:X}}}", replacements)


def _may_touch_last_break(parts: list[str]) -> bool:
    classes = (token for token in parts if token[0] in "[\\.")
    unanchored = "".join("(?:)" if token in (LINE_START, LINE_END) else token for token in parts)
    return any(re.match(token, "\n", re.S) for token in classes) or bool(re.match(unanchored, ""))
