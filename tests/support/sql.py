"""The structure of generated SQL, measured on sqlglot's parse of it."""

import sqlglot
from sqlglot import exp


def count_scans(sql: str) -> int:
    """References to stored tables. Reading a common table expression or a function is none."""
    tree = sqlglot.parse_one(sql, dialect="postgres")
    defined = {cte.alias for cte in tree.find_all(exp.CTE)}
    return sum(
        isinstance(table.this, exp.Identifier) and (bool(table.db) or table.name not in defined)
        for table in tree.find_all(exp.Table)
    )


def removes_duplicates(sql: str) -> bool:
    """Whether there is a DISTINCT, a GROUP BY or a UNION without ALL."""
    tree = sqlglot.parse_one(sql, dialect="postgres")
    return bool(tree.find(exp.Distinct, exp.Group)) or any(
        union.args.get("distinct") for union in tree.find_all(exp.Union)
    )
