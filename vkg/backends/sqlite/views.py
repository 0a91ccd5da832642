"""Views on SQLite. A view can read only the tables of its own file, so the schema becomes a prefix."""

import re
from collections.abc import Sequence

from vkg.backends.deployment import Run, View
from vkg.backends.plain_deployment import MARK, PlainDeployment
from vkg.errors import DatabaseError


class SQLiteDeployment(PlainDeployment):
    def qualified(self, name: str) -> str:
        return self.dialect.identifier(self._prefix + name)

    def opening(self) -> Sequence[str]:
        return ()

    def creation(self, view: View, query: str, mark: str) -> Sequence[str]:
        """SQLite keeps a view's comments. The tag tells `b_c` of the schema `a` from `c` of `a_b`."""
        return [f"CREATE VIEW {self.qualified(view.name)} AS /* {mark} {self._tag} */\n{query}"]

    def marks(self, run: Run) -> dict[str, str | None]:
        found = {}
        for name, sql in run("SELECT name, sql FROM sqlite_schema"):
            if (lowered := str(name).lower()).startswith(self._prefix.lower()):
                mark = re.search(rf" AS /\* ({MARK} \w+) {self._tag} \*/\n", sql or "")
                found[lowered[len(self._prefix) :]] = mark and mark[1]
        return found

    def columns(self, run: Run, name: str) -> Sequence[str]:
        try:
            return [str(row[1]) for row in run(f"PRAGMA table_info({self.qualified(name)})")]
        except DatabaseError:  # The view reads a table or a column that is gone.
            return ()

    @property
    def _prefix(self) -> str:
        return "" if self.schema.lower() == "main" else f"{self.schema}_"

    @property
    def _tag(self) -> str:
        return f"prefix={len(self._prefix)}"
