"""Views on MySQL and MariaDB. A view has no comment there, so its mark is the name of its subquery."""

import re
from collections.abc import Sequence

from vkg.algebra.plan import Const
from vkg.backends.deployment import Run, View
from vkg.backends.plain_deployment import MARK, PlainDeployment
from vkg.terms.sqltypes import SqlType

_ALIAS = "generated_by_vkg_"


class MySQLDeployment(PlainDeployment):
    def creation(self, view: View, query: str, mark: str) -> Sequence[str]:
        source = f"(\n{query}\n) AS {_ALIAS}{mark.removeprefix(MARK).strip()}"
        return [f"CREATE SQL SECURITY INVOKER VIEW {self.qualified(view.name)} AS SELECT * FROM {source}"]

    def columns(self, run: Run, name: str) -> Sequence[str]:
        schema, view = (self.dialect.constant(Const(text, SqlType.TEXT)) for text in (self.schema, name))
        rows = run(
            "SELECT column_name FROM information_schema.columns"
            f" WHERE table_schema = {schema} AND table_name = {view} ORDER BY ordinal_position"
        )
        return [str(column) for (column,) in rows]

    def marks(self, run: Run) -> dict[str, str | None]:
        here = f"WHERE table_schema = {self.dialect.constant(Const(self.schema, SqlType.TEXT))}"
        found: dict[str, str | None] = {
            str(name).lower(): None
            for (name,) in run(f"SELECT table_name FROM information_schema.tables {here}")
        }
        for name, end in run(
            f"SELECT table_name, right(view_definition, 99) FROM information_schema.views {here}"
        ):
            if mark := re.search(rf"\) [`\"]{_ALIAS}(\w+)[`\"]\Z", end or ""):
                found[str(name).lower()] = f"{MARK} {mark[1]}"
        return found
