"""Sources with two columns of one name, as `SELECT *` over a join gives. Only .obda allows them."""

from collections import Counter
from collections.abc import Iterable

from vkg.catalog.tables import Catalog
from vkg.mapping.model import LogicalTable, repetition
from vkg.mapping.names import bare_statement, quoted


def with_distinct_names(
    sources: Iterable[LogicalTable], catalog: Catalog
) -> dict[LogicalTable, LogicalTable]:
    """Gives each logical table that repeats a name a query in which all its columns have their own."""
    syntax = catalog.syntax
    texts = {each: bare_statement(each.text, syntax) for each in sources if each.may_repeat}
    renamed = {}
    for source, columns in zip(texts, catalog.describe([*texts.values()]) if texts else (), strict=True):
        seen: Counter[str] = Counter()
        names = []
        for column in () if isinstance(columns, str) else columns:
            seen[column.name] += 1
            names.append(
                column.name if seen[column.name] == 1 else repetition(column.name, seen[column.name])
            )
        if len(seen) < len(names):
            aliases = ", ".join(quoted(name, syntax) for name in names)
            sql = f"SELECT * FROM ({texts[source]}) AS source ({aliases})"
            renamed[source] = source._replace(text=sql)
    return renamed
