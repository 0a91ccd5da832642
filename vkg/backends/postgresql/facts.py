"""Promises and indexes, from what `catalog_sql.relations` says of one relation."""

import json
import re
from collections.abc import Mapping
from functools import cache
from typing import Any, Literal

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

    def indexes(self, relation: dict[str, Any]) -> tuple[Index, ...]:
        columns = {column["name"]: column for column in relation["columns"] or ()}
        return tuple(
            Index(each["kind"], tuple(self._key(k, columns) for k in each["keys"]), each["predicate"])
            for each in relation.get("indexes") or ()
        )

    def _key(self, read: dict[str, Any], columns: Mapping[str, Any]) -> IndexKey:
        key = IndexKey(
            read["column"] or "",
            operators=_OPERATORS.get(read["operators"], "other"),
            code_point_order=read["by_code_point"],
            descending=bool(read["options"] & _DESCENDING),
            nulls_first=bool(read["options"] & _NULLS_FIRST),
            expression=read["expression"] or "",
        )
        if found := _EXPRESSION.fullmatch(key.expression):
            written = found[2] or found[3] or found[4]
            name = written[1:-1].replace('""', '"') if written[0] == '"' else written
            if name in columns:
                key = key._replace(column=name, function=_FUNCTIONS[found[1]])
        column = columns.get(key.column, {})
        if read["collation"] not in (0, column.get("collation") or 100):
            return key._replace(collation=read["collation_name"])
        if key.function in ("lower", "upper"):
            return key._replace(cases=self._case_mapping(key.function, read["collation_name"]))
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


@cache
def _letters() -> bytes:
    """Every character that has a case."""
    return "".join(c for c in map(chr, range(0x1F200)) if c.islower() or c.istitle()).encode()
