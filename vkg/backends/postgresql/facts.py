"""Promises and indexes, from what `catalog_sql.relations` says of one relation."""

import json
import re
from collections.abc import Collection, Mapping
from functools import cache
from typing import Any, Literal, NamedTuple

from vkg.backends.postgresql import catalog_sql as sql
from vkg.backends.postgresql.families import FAMILIES, is_citext
from vkg.backends.postgresql.pipeline_mode import failed
from vkg.backends.postgresql.session import Command, Session
from vkg.catalog.facts import NO_PROMISE, CaseMapping, Index, IndexKey, Promise
from vkg.catalog.tables import Column
from vkg.terms.sqltypes import SqlType

_NAME = r'([a-z_][a-z0-9_$]*|"(?:[^"]|"")+")'
_AS_TEXT = rf"\({_NAME}\)::text"
_EXPRESSION = re.compile(rf"\(?(?:(lower|upper)\((?:{_NAME}|{_AS_TEXT})\)|{_AS_TEXT})\)?")
_FUNCTIONS: dict[str | None, Literal["lower", "upper", "text"]] = {
    "lower": "lower",
    "upper": "upper",
    None: "text",
}
_OPERATORS: dict[str | None, Literal["", "pattern", "trigram"]] = {
    None: "",
    "varchar_ops": "",
    "text_pattern_ops": "pattern",
    "varchar_pattern_ops": "pattern",
    "bpchar_pattern_ops": "pattern",
    "gin_trgm_ops": "trigram",
    "gist_trgm_ops": "trigram",
}
_DESCENDING, _NULLS_FIRST = 1, 2
_DEFAULT_COLLATION = 100


class Collation(NamedTuple):
    id: int
    name: str
    code_point_order: bool


def collations_of(found: dict[str, Any]) -> dict[int, Collation]:
    used = (found["collations"] or {}).items()
    return {int(id): Collation(int(id), name, ordered) for id, (name, ordered, _) in used}


def promises_of(relation: dict[str, Any]) -> dict[str, Promise]:
    """For each column. Under a nondeterministic collation, a test of text promises nothing."""
    columns = {
        c["name"]: Column(c["name"], FAMILIES.get(c["type"], SqlType.OTHER), declared=c["declared"])
        for c in relation["columns"] or ()
        if c["collation"] != -1
    }
    found = _checked(relation.get("checks"), columns)
    for column in relation["columns"] or ():
        name = column["name"]
        value = {"VALUE": columns[name]} if name in columns else {}
        of_domain = _checked(column.get("checks"), value).get("VALUE", NO_PROMISE)
        of_type = Promise.of_values(column["labels"]) if column.get("labels") else of_domain
        found[name] = found.get(name, NO_PROMISE).together_with(of_type)
    return found


def _checked(checks: list[str | None] | None, columns: Mapping[str, Column]) -> dict[str, Promise]:
    if not checks:
        return {}
    from vkg.backends.postgresql.checks import promises  # only here, since its parser is slow to import

    return promises(list(filter(None, checks)), columns)


class IndexReader:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._cases: dict[tuple[str, str], CaseMapping | None] = {}

    def indexes(self, relation: dict[str, Any], collations: Mapping[int, Collation]) -> tuple[Index, ...]:
        columns = {column["name"]: column for column in relation["columns"] or ()}
        names = {column.get("number"): name for name, column in columns.items()}

        def key(index: dict[str, Any], position: int) -> IndexKey:
            name, options = names.get(index["columns"][position], ""), index["options"][position]
            written = IndexKey(
                name,
                operators=_OPERATORS.get(index["operators"][position], "other"),
                descending=bool(options & _DESCENDING),
                nulls_first=bool(options & _NULLS_FIRST),
                expression="" if name or not index["expressions"] else index["expressions"][position] or "",
            )
            read = _with_function(written, columns)
            collation = collations.get(index["collations"][position])
            return self._collated(read, collation, columns.get(read.column, {})) if collation else read

        return tuple(
            Index(each["kind"], tuple(key(each, n) for n in range(len(each["options"]))), each["predicate"])
            for each in relation.get("indexes") or ()
        )

    def _collated(self, key: IndexKey, collation: Collation, column: Mapping[str, Any]) -> IndexKey:
        key = key._replace(code_point_order=collation.code_point_order)
        if collation.id != (column.get("collation") or _DEFAULT_COLLATION):
            return key._replace(collation=collation.name)
        if key.function in ("lower", "upper"):
            return key._replace(cases=self._case_mapping(key.function, collation.name))
        if not key.function and not key.operators and is_citext(column.get("declared", "")):
            return key._replace(cases=self._case_mapping("lower", '"default"'))
        return key

    def _case_mapping(self, function: str, collation: str) -> CaseMapping | None:
        """The server is asked, since the mapping follows its locale and its version of Unicode.

        An encoding that cannot hold the letters makes the statement fail.
        """
        if (function, collation) not in self._cases:
            statement = sql.CASE_MAPPING.format(function=function, collation=collation)
            (result,) = self._session.run([Command(statement.encode(), (_letters(),), uniform=True)])
            pairs = None if failed(result) else json.loads(self._session.value(result))
            self._cases[function, collation] = pairs and tuple((old, new) for old, new in pairs)
        return self._cases[function, collation]


def _with_function(key: IndexKey, columns: Collection[str]) -> IndexKey:
    """Reads an expression that is lower(), upper() or a cast to text of one column."""
    if not (found := _EXPRESSION.fullmatch(key.expression)):
        return key
    written = found[2] or found[3] or found[4]
    name = written[1:-1].replace('""', '"') if written[0] == '"' else written
    return key._replace(column=name, function=_FUNCTIONS[found[1]]) if name in columns else key


@cache
def _letters() -> bytes:
    """Every character that has a case."""
    return "".join(c for c in map(chr, range(0x1F200)) if c.islower() or c.istitle()).encode()
