"""DuckDB matches patterns with RE2, which has its own syntax and does not backtrack."""

import re

from vkg.sql.patterns import LINE_END, LINE_START, NEVER, respelt, tokens


def for_re2(pattern: str) -> str:
    """A ValueError names what RE2 lacks."""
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
