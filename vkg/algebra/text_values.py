"""The values of operators on text, for constant arguments."""

import re
from collections.abc import Callable
from typing import Any


class LeftToDatabaseError(Exception):
    """The value is not worked out at compile time."""


def compiled(pattern: str, text: str) -> re.Pattern[str]:
    """Python backtracks, so it gets only what cannot take long."""
    if re.search(r"\)[*+{]", pattern) or (len(text) + 2) ** len(re.findall(r"[*+?{|]", pattern)) > 10**7:
        raise LeftToDatabaseError
    return re.compile(pattern.replace("$", r"\Z"), re.DOTALL)


def _substring(text: str, start: int, count: int | None = None) -> str:
    return text[max(start - 1, 0) : None if count is None else max(start - 1 + count, 0)]


TEXT_VALUES: dict[str, Callable[..., Any]] = {
    "length": len,
    "substring": _substring,
    "contains": lambda text, part: part in text,
    "starts_with": str.startswith,
    "ends_with": str.endswith,
    "before": lambda text, part: text[: max(text.find(part), 0)],
    "after": lambda text, part: text[text.find(part) + len(part) :] if part in text else "",
    "trim": lambda text: text.strip(" \t\n\r"),
    "upper": str.upper,
    "lower": str.lower,
    "ascii_lower": lambda text: re.sub("[A-Z]+", lambda found: found[0].lower(), text),
    "ascii_upper": lambda text: re.sub("[a-z]+", lambda found: found[0].upper(), text),
    "replace": str.replace,
    "matches": lambda text, pattern: compiled(pattern, text).search(text) is not None,
}
