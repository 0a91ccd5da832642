"""Numbers in JSON files that a double cannot hold. DuckDB's parser rounds them, so it is given strings."""

import json
from collections.abc import Mapping, Sequence

from vkg.backends.duckdb.cells import SURVIVES, Ask
from vkg.sql.quoting import standard_string

_STRING = r'"(?:[^"\\]|\\.)*"'
_NUMBER = "-?[0-9][-+.eE0-9]*"
_SUSPECT = "[0-9.]{16}|[0-9][eE][-+]?[0-9]{3}"


def rounded_number(ask: Ask, objects: str) -> str | None:
    """One that the parser would round. `objects` has each row's text in the column `json`."""
    tokens = (
        f"SELECT unnest(regexp_extract_all(json, '{_STRING}|{_NUMBER}')) AS token"
        f" FROM {objects} WHERE regexp_matches(json, '{_SUSPECT}')"
    )
    is_rounded = f"regexp_full_match($, '-?[0-9]+[.eE].*') AND NOT {SURVIVES}".replace("$", "token")
    rows = ask(f"SELECT token FROM ({tokens}) WHERE {is_rounded} LIMIT 1")
    return str(rows[0][0]) if rows else None


def as_written(objects: str, types: Mapping[str, str], texts: Sequence[str], kept: Sequence[str]) -> str:
    """The fields `types`, of which `texts` have the very digits of the file, and the columns `kept`."""
    # The last match must end with the text, or a search would start again inside a string. So a 0 is added.
    pattern = f'((?:{_STRING}|[^"0-9-])*)({_NUMBER})'
    quoting = rf"""regexp_replace('[' || json::VARCHAR || ',0]', '{pattern}', '\1"\2"', 'g')::JSON -> 0"""
    records = []
    for text, is_text in ((f"({quoting})", True), ("json", False)):
        if fields := {column: type for column, type in types.items() if (column in texts) == is_text}:
            records.append(f"unnest(json_transform({text}, {standard_string(json.dumps(fields))}))")
    return f"(SELECT {', '.join([*records, *kept])} FROM {objects})"
