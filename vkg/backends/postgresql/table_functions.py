"""The columns that PostgreSQL's own functions give in FROM."""

import re
from collections.abc import Sequence

from vkg.mapping.sources.dialect import TableFunction

_ONE_COLUMN = TableFunction(("",))
_FUNCTIONS = {
    **{
        f"{json}_array_elements{end}": TableFunction(("value",))
        for json in ("json", "jsonb")
        for end in ("", "_text")
    },
    # Only jsonb keeps a key from repeating.
    **dict.fromkeys(("jsonb_each", "jsonb_each_text"), TableFunction(("key", "value"), unique=True)),
    **dict.fromkeys(("json_each", "json_each_text"), TableFunction(("key", "value"))),
    **dict.fromkeys(("jsonb_object_keys", "generate_subscripts"), TableFunction(("",), unique=True)),
    **dict.fromkeys(("json_object_keys", "jsonb_path_query", "generate_series"), _ONE_COLUMN),
    **dict.fromkeys(("regexp_matches", "regexp_split_to_table", "string_to_table"), _ONE_COLUMN),
}
# The elements of any other array may be composite, and then each field is a column.
_PLAIN_ARRAY = re.compile(
    r"(text|character( varying)?|smallint|integer|bigint|numeric|real|double precision|boolean|uuid|date"
    r"|time(stamp)?(\(\d\))? with(out)? time zone|jsonb?|inet)(\([\d,]+\))?\[\]"
    r"|string_to_array|regexp_split_to_array"
)


def table_function(name: str, operands: Sequence[str]) -> TableFunction | None:
    if name != "unnest":
        return _FUNCTIONS.get(name)
    if not all(map(_PLAIN_ARRAY.fullmatch, operands)):
        return None
    return _ONE_COLUMN if len(operands) == 1 else TableFunction(("unnest",) * len(operands))
