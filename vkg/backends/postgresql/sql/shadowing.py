"""Qualifies the built-in names that the session's search path would lead elsewhere.

The path must stay, since sources are read by it. So a user's `length(varchar)` would win over the built-in
`length(text)`, and with pg_catalog late in the path, so would any function or type of the same name.
"""

import re
from collections.abc import Collection
from functools import partial

from vkg.algebra.plan import Call
from vkg.sql.spellings import Rule, Rules, Spelling

# As vkg writes them, these are parts of SQL's grammar, which no path affects and no schema may precede.
_KEYWORDS = {"coalesce", "extract", "greatest", "least", "nullif", "overlay", "position", "substring", "trim"}
_KEYWORDS |= {"interval", "numeric", "time", "timestamp"}
_STRING_OR_NAME = re.compile(r"'[^']*'|(?<=::)\w+|(?<![\w.])\w+(?=\()")


def qualified(name: str, shadowed: Collection[str]) -> str:
    return f"pg_catalog.{name}" if name in shadowed and name not in _KEYWORDS else name


def qualified_rules(rules: Rules, shadowed: Collection[str]) -> Rules:
    """The spellings are changed before they get operands, so no name of a source's is ever touched."""
    return {op: partial(qualified_spelling, rule, shadowed) for op, rule in rules.items()}


def qualified_spelling(rule: Rule, shadowed: Collection[str], call: Call) -> Spelling | None:
    spelling = rule(call) if callable(rule) else rule
    if spelling is None or not shadowed:
        return spelling
    return spelling._replace(
        text=_STRING_OR_NAME.sub(lambda found: qualified(found[0], shadowed), spelling.text)
    )
