"""Source queries that read data files on DuckDB, which would guess types from the first rows alone."""

import re
from typing import TYPE_CHECKING

from vkg.catalog.tables import Catalog, Name
from vkg.mapping.sources.dialect import source_dialect

if TYPE_CHECKING:
    from sqlglot import exp

_MENTION = re.compile(r"(?i)\.(?:csv|tsv|parquet|(?:nd)?jsonl?)\b|read_(?:csv|(?:nd)?json)")
# A call with nothing but a path means the same as the path, if the ending agrees.
_PLAIN_CALL = re.compile(
    r"(?ix) \b(?: read_csv(?:_auto)? \s*\(\s* ('[^']*\.[ct]sv(?:\.gz)?')"
    r" | read_parquet \s*\(\s* ('[^']*\.parquet')"
    r" | read_(?:nd)?json(?:_auto)? \s*\(\s* ('[^']*\.(?:nd)?jsonl?(?:\.gz)?') ) \s*\)"
)
_SAMPLING = re.compile(r"(?i)read_(?:csv|(?:nd)?json)(?:_auto)?")
_OWN_TYPES = {"sample_size", "columns", "all_varchar", "auto_detect"}

_Edit = tuple[int, int, str]  # the text that replaces a span


def with_files(sql: str, catalog: Catalog) -> str:
    """Makes the query read each file that it names as the catalog's table of that name does."""
    if not _MENTION.search(sql):
        return sql
    from sqlglot import exp

    from vkg.mapping.sources.opening import parse

    syntax = source_dialect(catalog)
    sql = _edited(sql, _calls(sql))
    tree = parse(sql, syntax)
    nodes = [node for node in tree.find_all(exp.Table) if _name(node)] if tree else []
    own = {syntax.key(cte.alias) for cte in tree.find_all(exp.CTE)} if tree else set()
    tables = catalog.tables({_name(node) for node in nodes if syntax.key(node.name) not in own})
    edits = []
    for node in nodes:
        if (table := tables.get(_name(node))) and table.file:
            # DuckDB calls a file by its name up to the first point.
            stem = re.split(r"[/\\]", table.name[0])[-1].lstrip(".").partition(".")[0].replace('"', '""')
            alias = "" if node.alias else f' AS "{stem}"'
            edits.append((node.parts[0].meta["start"], node.parts[-1].meta["end"] + 1, table.file + alias))
    return _edited(sql, edits)


def _name(node: "exp.Table") -> Name:
    named = all(part.key == "identifier" and "start" in part.meta for part in node.parts)
    return tuple(part.name for part in node.parts) if named else ()


def _calls(sql: str) -> list[_Edit]:
    """A reader with options of the user's own keeps them, and guesses from all the rows."""
    from sqlglot import TokenType, tokenize
    from sqlglot.errors import TokenError

    try:
        tokens = tokenize(sql, "duckdb")
    except TokenError:
        return []
    edits = []
    for i, token in enumerate(tokens[:-1]):
        if token.token_type != TokenType.VAR or tokens[i + 1].token_type != TokenType.L_PAREN:
            continue
        if plain := _PLAIN_CALL.match(sql, token.start):
            edits.append((*plain.span(), next(filter(None, plain.groups()))))
        elif _SAMPLING.fullmatch(token.text):
            depth = 0
            for inner in tokens[i + 1 :]:
                depth += {TokenType.L_PAREN: 1, TokenType.R_PAREN: -1}.get(inner.token_type, 0)
                if inner.token_type != TokenType.STRING and inner.text.lower() in _OWN_TYPES:
                    break
                if not depth:
                    edits.append((inner.start, inner.start, ", sample_size = -1"))
                    break
    return edits


def _edited(sql: str, edits: list[_Edit]) -> str:
    for start, end, text in sorted(edits, reverse=True):
        sql = sql[:start] + text + sql[end:]
    return sql
