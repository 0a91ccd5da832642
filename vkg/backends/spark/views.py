"""Views on Spark. Each has its mark as a property."""

import re
from collections.abc import Sequence

from vkg.backends.deployment import Run, View
from vkg.backends.plain_deployment import MARK, PlainDeployment


class SparkDeployment(PlainDeployment):
    def creation(self, view: View, query: str, mark: str) -> Sequence[str]:
        # A comment must be one plain string, in which the meaning of these depends on settings.
        comment = re.sub(r"[\\\0-\x1f]|\$(?=\{)", " ", view.comment).replace("'", "\u2019")
        name = self.qualified(view.name)
        return [f"CREATE VIEW {name} COMMENT '{comment}' TBLPROPERTIES ('vkg' = '{mark}') AS\n{query}"]

    def marks(self, run: Run) -> dict[str, str | None]:
        if self.schema.lower() not in (str(name).strip("`").lower() for (name,) in run("SHOW SCHEMAS")):
            return {}
        rows = run(f"SHOW TABLE EXTENDED IN {self.dialect.identifier(self.schema)} LIKE '*'")
        pattern = re.compile(rf"^Table Properties: .*[\[ ]vkg=({MARK} \w+)", re.M)
        return {
            str(name).lower(): (found := pattern.search(details or "")) and found[1]
            for schema, name, _, details in rows
            if schema  # a temporary view has none
        }

    def script(self) -> str:
        """Spark has no transactions."""
        return super().script().removeprefix("BEGIN;\n\n").removesuffix("\nCOMMIT;\n")
