"""Qualifies the built-in names that the session's search path would lead elsewhere.

The path must stay, since sources are read by it. So a user's `length(varchar)` would win over the built-in
`length(text)`, and with pg_catalog late in the path, so would any function or type of the same name.
"""

import re
from collections.abc import Collection
from functools import partial

from vkg.algebra.plan import Call
from vkg.sql.dialect import Rule, Rules, Template

# As vkg writes them, these are parts of SQL's grammar, which no path affects and no schema may precede.
_KEYWORDS = {"coalesce", "extract", "greatest", "least", "nullif", "overlay", "position", "substring", "trim"}
_KEYWORDS |= {"interval", "numeric", "time", "timestamp"}
_STRING_OR_NAME = re.compile(r"'[^']*'|(?<=::)\w+|(?<![\w.])\w+(?=\()")


def qualified(sql: str, shadowed: Collection[str]) -> str:
    """`sql` is vkg's own, and holds nothing of a source's."""

    def spelling(found: re.Match[str]) -> str:
        return "pg_catalog." * (found[0] in shadowed and found[0] not in _KEYWORDS) + found[0]

    return _STRING_OR_NAME.sub(spelling, sql) if shadowed else sql


def qualified_rules(rules: Rules, shadowed: Collection[str]) -> Rules:
    return {op: partial(_template, rule, shadowed) for op, rule in rules.items()}


def _template(rule: Rule, shadowed: Collection[str], call: Call) -> Template | None:
    template = rule(call) if callable(rule) else rule
    return template and Template(qualified(template.text, shadowed), template.level)
