"""The code for one database stays in that database's folder."""

import ast
import re
from pathlib import Path

import pytest

import vkg

ROOT = Path(vkg.__file__).parent
# By backend, the names of the database, its driver and its own objects.
VENDORS = {
    "postgresql": r"postgres|psycopg|psql|pgcrypto|(?<![a-z])pg_",
    "duckdb": r"duckdb",
    "sqlite": r"sqlite",
    "mysql": r"mysql|mariadb",
    "spark": r"spark",
}
# By file or folder, the backends that it may name and the reason.
EXCEPTIONS = {
    "spark.py": ({"spark"}, "It is the public module that gives answers as Spark's DataFrames."),
    "memory/operators.py": ({"duckdb"}, "The memory engine runs its operators in a DuckDB of its own."),
    "api/connecting.py": ({"postgresql"}, "A hint shows an example of a URL."),
}


def is_prose(text):
    """Messages and hints may name a database. They have a few plain words in a row, and SQL has not."""
    return re.search(r"(?<![\w'])[A-Za-z][a-z]* [A-Za-z][a-z]+[A-Za-z]*,? [A-Za-z][a-z]", text) is not None


def is_hint(node):
    """An error's fix, an option's help and a command's examples are written for users."""
    if isinstance(node, ast.Assign):
        return ast.unparse(node.targets[0]) == "EXAMPLES"
    return isinstance(node, ast.keyword) and node.arg in ("fix", "help")


def words_of(source):
    """Yields each identifier, and each string that is not a docstring or a message, with its line."""
    tree = ast.parse(source)
    exempt = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            exempt.add(node.value)
        elif is_hint(node):
            exempt.update(part for part in ast.walk(node) if isinstance(part, ast.Constant))
    for node in ast.walk(tree):
        for _, value in ast.iter_fields(node):
            if isinstance(value, str) and node not in exempt and not is_prose(value):
                yield node.lineno, value


def vendors_in(source):
    if not re.search("|".join(VENDORS.values()), source, re.IGNORECASE):
        return []
    return [
        (vendor, line, word)
        for line, word in words_of(source)
        for vendor, pattern in VENDORS.items()
        if re.search(pattern, word, re.IGNORECASE)
    ]


def test_no_database_is_named_outside_its_backend():
    leaks, used = [], set()
    for file in sorted(ROOT.rglob("*.py")):
        path = file.relative_to(ROOT).as_posix()
        allowed, _ = EXCEPTIONS.get(path, ((), ""))
        for vendor, line, word in vendors_in(file.read_text(encoding="utf-8")):
            if vendor in allowed:
                used.add(path)
            elif not path.startswith(f"backends/{vendor}/"):
                leaks.append(f"{path}:{line}: {word[:60]}")
    assert not leaks, "\n".join(leaks)
    assert used, "the search finds not even the exceptions"


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ('if syntax.sqlglot == "postgres": pass', ["postgresql"]),
        ("from vkg.backends.duckdb import database", ["duckdb"]),
        ("import sqlite3", ["sqlite"]),
        ("def _on_spark(): pass", ["spark"]),
        ('sql = f"SELECT {name} FROM pg_class"', ["postgresql"]),
        ('def f():\n    """MySQL."""  # as on MariaDB', []),
        ('raise Error("a flatten lens needs DuckDB", fix="postgresql://host")', []),
    ],
)
def test_code_is_told_from_prose(source, found):
    assert [vendor for vendor, _, _ in vendors_in(source)] == found
