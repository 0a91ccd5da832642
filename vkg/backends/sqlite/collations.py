"""Stand-ins for the collations that an application defines for its SQLite file.

SQLite needs a collation only to compare. But without one it refuses even to pass a column through a subquery.
"""

import re
import sqlite3
from functools import partial

from vkg.errors import UnsupportedError

_COLLATE = re.compile(r"""(?i)\bCOLLATE\b\s*(?:"([^"]+)"|'([^']+)'|`([^`]+)`|\[([^]]+)\]|([\w$]+))""")
_BUILT_IN = ("BINARY", "NOCASE", "RTRIM")


class StandIns:
    """Each takes all texts for equal. While `strict`, using one stops the statement and adds a failure."""

    def __init__(self, connection: sqlite3.Connection, failures: list[BaseException]) -> None:
        self._connection, self._failures = connection, failures
        self.strict = False

    def register(self) -> None:
        rows = self._connection.execute("SELECT sql FROM sqlite_schema WHERE instr(lower(sql), 'collate')")
        for name in {"".join(found) for (sql,) in rows for found in _COLLATE.findall(sql)}:
            if name.upper() not in _BUILT_IN:
                self._connection.create_collation(name, partial(self._compare, name))

    def check(self) -> None:
        """A short statement ends before it sees the interruption."""
        if self.strict and self._failures:
            raise self._failures[0]

    def _compare(self, name: str, left: str, right: str) -> int:
        if self.strict and left != right and not self._failures:
            self._failures.append(
                UnsupportedError(
                    f"The collation {name} is not supported, since only the file's own application has it.",
                    fix="Compare with COLLATE BINARY or COLLATE NOCASE in the source query or the view.",
                )
            )
            self._connection.interrupt()
        return 0
