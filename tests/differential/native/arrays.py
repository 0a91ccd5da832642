"""Sources that unnest a stored array, and so give each subject several rows."""

from random import Random

from tests.differential.native.sources import SourceDraw, source
from tests.differential.native.systems.system import Step
from tests.differential.schemas import Source, Table

_ELEMENTS = ("integer", "bigint", "text", "varchar", "kind", "enum", "uuid", "date")


def draw_unnested(random: Random, sources: SourceDraw, table: Table) -> Source | None:
    """Copies the table, with an array of its own cells in each row. None if the server has no arrays."""
    if not (usable := [column for column, domain in table.columns.items() if domain in _ELEMENTS]):
        return None
    column, name = random.choice(usable), f"{table.name}_lists"
    alike = [other for other in usable if table.columns[other] == table.columns[column]]
    cells = [f"x.{random.choice(alike)}" for _ in range(random.randint(1, 3))]
    cells += [f"(SELECT {random.choice(['MIN', 'MAX'])}({column}) FROM {table.name})"] * random.randint(0, 1)
    items = f"CASE WHEN x.{random.choice(list(table.columns))} IS NOT NULL THEN ARRAY[{', '.join(cells)}] END"
    copy = f"CREATE TABLE {name} AS SELECT x.*, {items} AS items FROM {table.name} x"
    if not sources.script.attempt(Step(copy, "table: with an array")):
        return None
    key = ", ".join(table.identifier)
    steps = [
        Step(f"ALTER TABLE {name} ADD {random.choice(['PRIMARY KEY', 'UNIQUE'])} ({key})"),
        Step(f"CREATE INDEX {name}_items ON {name} USING gin (items)", "index: of an array"),
        Step(f"ANALYZE {name}"),
    ]
    for step in steps:
        if random.random() < 0.8:
            sources.script.attempt(step)
    forms = [
        f"unnest(x.items) AS n FROM {name} x",
        f"e.n FROM {name} x, unnest(x.items) AS e (n)",
        f"e.n FROM {name} x LEFT JOIN unnest(x.items) AS e (n) ON TRUE",
    ]
    sql = f"SELECT {', '.join(f'x.{each}' for each in table.columns)}, {random.choice(forms)}"
    drawn = source(table, None, sql, table.columns | {"n": table.columns[column]})
    return drawn if sources.runs(drawn) else None
