"""SQL's lexical rules, as far as a mapping needs them: identifiers, and where a statement ends."""

import re
import string

from vkg.catalog.tables import Name

_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_MAX_BYTES = 63
_PART = r'"(?:[^"]|"")+"|[^".]+'
_TOKEN = re.compile(
    r"""--[^\n\r]*|/\*|[eE]'(?:[^'\\]|\\.|'')*+'|'[^']*'|"[^"]*"|(\$(?:[^\W\d]\w*)?\$).*?\1|\w[\w$]*|\S""",
    re.S,
)
_COMMENT_MARK = re.compile(r"/\*|\*/")


def stored(name: str, quoted: bool) -> str:
    """As PostgreSQL keeps it: only ASCII letters fold, and long names are cut."""
    name = name if quoted else name.translate(_LOWER)
    return name.encode()[:_MAX_BYTES].decode(errors="ignore")


def identifier(written: str) -> str:
    written = written.strip()
    if len(written) > 2 and written[0] == written[-1] == '"':
        return stored(written[1:-1].replace('""', '"'), True)
    return stored(written, False)


def qualified_name(written: str) -> Name:
    """Empty if it is not a name."""
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", written.strip()):
        return ()
    return tuple(map(identifier, re.findall(_PART, written.strip())))


def spelling(name: str) -> str:
    """How to write a stored name in a mapping."""
    return name if re.fullmatch(r"[a-z_][a-z0-9_$]*", name) else '"' + name.replace('"', '""') + '"'


def bare_statement(sql: str) -> str:
    """Without the semicolons and comments at its end, so that it can stand between parentheses."""
    if ";" not in sql and "--" not in sql:
        return sql.strip()
    position = end = 0
    while token := _TOKEN.search(sql, position):
        position = token.end()
        if token[0] == "/*":
            depth = 1
            while depth and (mark := _COMMENT_MARK.search(sql, position)):
                depth += 1 if mark[0] == "/*" else -1
                position = mark.end()
            if depth:
                return sql.strip()
        elif token[0] != ";" and not token[0].startswith("--"):
            end = position
    return sql[:end].strip()
