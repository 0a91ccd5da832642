"""SQL's lexical rules, as far as a mapping needs them: identifiers, and where a statement ends."""

import re

from vkg.catalog.syntax import Syntax
from vkg.catalog.tables import Name

_ESCAPED = r"""'(?:[^'\\]|\\.|'')*+'"""
_TOKEN = rf"""--[^\n\r]*|/\*|[eE]{_ESCAPED}|'[^']*'|"[^"]*"|(\$(?:[^\W\d]\w*)?\$).*?\1|\w[\w$]*|\S"""
_COMMENT_MARK = re.compile(r"/\*|\*/")

# Names are read by these rules where they must mean the same on every database, or none is at hand.
PORTABLE = Syntax(folds_to_lower_case=True)


def identifier(written: str, syntax: Syntax) -> str:
    """R2RML delimits with double quotes on every system. The backquotes that some have are read too."""
    written = written.strip()
    if len(written) > 2 and written[0] == written[-1] and written[0] in syntax.name_quotes:
        return syntax.stored(written[1:-1].replace(written[0] * 2, written[0]), True)
    return syntax.stored(written, False)


def qualified_name(written: str, syntax: Syntax) -> Name:
    """Splits a name into its stored parts. The result is empty if the text is not a name."""
    quotes = syntax.name_quotes
    part = "|".join([*(f"{q}(?:[^{q}]|{q}{q})+{q}" for q in quotes), f"[^{quotes}.]+"])
    if not re.fullmatch(rf"(?:{part})(?:\.(?:{part}))*", written.strip()):
        return ()
    return tuple(identifier(each, syntax) for each in re.findall(part, written.strip()))


def quoted(name: str, syntax: Syntax) -> str:
    """Writes a stored name in the database's SQL."""
    mark = syntax.quote
    return mark + name.replace(mark, mark * 2) + mark


def spelling(name: str) -> str:
    """Writes a stored name as a mapping must spell it."""
    return name if re.fullmatch(r"[a-z_][a-z0-9_$]*", name) else '"' + name.replace('"', '""') + '"'


def with_quoting_advice(fix: str | None) -> str | None:
    """The quotes of a suggested name look like those of the Turtle string that the user has written."""
    if not fix or '"' not in fix:
        return fix
    return f'{fix} The double quotes are part of the name. In a string of R2RML, write each as \\".'


def bare_statement(sql: str, syntax: Syntax) -> str:
    """Drops the semicolons and comments at a statement's end, so that it can stand between parentheses."""
    if ";" not in sql and "--" not in sql:
        return sql.strip()
    own = [_ESCAPED, _ESCAPED.replace("'", '"')] if syntax.backslashes else []
    own += (f"{quote}[^{quote}]*{quote}" for quote in syntax.name_quotes)
    tokens = re.compile("|".join([*own, _TOKEN]), re.S)
    position = end = 0
    while token := tokens.search(sql, position):
        position = token.end()
        if token[0] == "/*":
            depth = 1
            while depth and (mark := _COMMENT_MARK.search(sql, position)):
                depth += syntax.nested_comments if mark[0] == "/*" else -1
                position = mark.end()
            if depth:
                return sql.strip()
        elif token[0] != ";" and not token[0].startswith("--"):
            end = position
    return sql[:end].strip()
