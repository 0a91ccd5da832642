"""These functions give tables and columns names that the database can tell apart."""

import hashlib
import re
from collections.abc import Container, Iterable

from vkg.algebra.lazy import lazy
from vkg.algebra.plan import Fixpoint, Plan, Previous, Scan, Select, SetUnion, columns_of
from vkg.sql.sharing import sources_in, tables_in


def shortened(name: str, most_bytes: int) -> str:
    """A name that is too long is cut, and told from others by a hash of the whole."""
    data = name.encode()
    if len(data) <= most_bytes:
        return name
    suffix = "_" + hashlib.sha256(data).hexdigest()[:8]
    return data[: most_bytes - len(suffix)].decode(errors="ignore") + suffix


def unused(wanted: str, taken: Container[str], most_bytes: int, avoided: Container[str] = ()) -> str:
    """The result is a lower-case name like `wanted`."""
    stem = re.sub(r"\W+", "_", wanted.lower()).strip("_") or "t"
    name, number = shortened(stem, most_bytes), 1
    while name in taken or name in avoided:
        number += 1
        name = shortened(f"{stem}_{number}", most_bytes)
    return name


class Mentioned:
    """A common table must not have one of these names, since it would hide a table from a mapping's SQL."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def __contains__(self, name: object) -> bool:
        return str(name) in self._text

    @lazy
    def _text(self) -> str:
        """Any part of the text counts, so that it does not matter how a name is quoted."""
        texts = (text for table in tables_in(self._plan) for text in (table.sql or "", *table.name[-1:]))
        return _unescaped(" ".join(texts)).lower()


def columns_in(plan: Plan, most_bytes: int) -> set[str]:
    """The result has the lower-case names of the columns of the plan's tables and subqueries."""
    found: set[str] = set()
    for source in sources_in(plan):
        if isinstance(source, Scan):
            found.update(name.lower() for name in source.table.columns)
        else:
            found.update(labels((name for name, _ in columns_of(source.query)), most_bytes).values())
    return found


def _unescaped(sql: str) -> str:
    """The text is followed by a reading of the escapes in names like U&"d\\0061ta"."""
    escape = r"\\(?:\+00)?([0-9A-Fa-f]{4})"
    return f"{sql} {re.sub(escape, lambda found: chr(int(found[1], 16)), sql)}"


def labels(wanted: Iterable[str], most_bytes: int) -> dict[str, str]:
    """The result names the columns of a subquery."""
    given: dict[str, str] = {}
    taken: set[str] = set()
    for name in wanted:
        taken.add(given.setdefault(name, unused(name, taken, most_bytes)))
    return given


def outputs(wanted: Iterable[str], most_bytes: int, case_sensitive: bool) -> list[str]:
    """The columns of a statement keep the wanted names, where the database can tell them apart."""
    given: dict[str, str] = {}
    for name in wanted:
        label, number = shortened(name, most_bytes), 1
        while (key := label if case_sensitive else label.lower()) in given:
            number += 1
            label = shortened(f"{name}_{number}", most_bytes)
        given[key] = label
    return [*given.values()]


def subject(plan: Plan) -> str:
    """The result is a word for what a subquery holds."""
    while isinstance(plan, SetUnion):
        plan = plan.branches[0]
    if isinstance(plan, Select) and plan.block.sources:
        source = plan.block.sources[0]
        stem = source.table.name[-1] if isinstance(source, Scan) and source.table.name else "sub"
        return f"{stem}_groups" if plan.group_by is not None else f"{stem}_etc"
    return {Fixpoint: "path", Previous: "so_far"}.get(type(plan), "sub")
