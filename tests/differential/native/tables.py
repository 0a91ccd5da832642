"""Random tables in a system's own types, with CHECK constraints and indexes."""

from random import Random

from tests.differential import schemas
from tests.differential.native.systems.system import Layout, Refused, Step, System
from tests.differential.schemas import DOMAINS, Data, Record, Table, draw_value, sql_value

# What vkg would like to call its own subqueries and aliases.
_OWN_NAMES = ("reached", "reached", "sub", "path", "so_far", "sub_etc", "t0_groups", "t0_etc", "t0_2")
_MORE_KEYS = ("uuid", "uuid", "cased", "cased", "char", "enum", "foreign", "timestamp", "instant", "whole")


class Script:
    """The steps that the server has taken."""

    def __init__(self, system: System) -> None:
        self.system, self.steps = system, []

    def attempt(self, step: Step) -> bool:
        try:
            self.system.execute(step.sql)
        except Refused:
            return False
        self.steps.append(step)
        return True


class TableDraw:
    """Makes the tables of one world on the server. Raises `Refused` if it does not take one of them."""

    def __init__(self, random: Random, script: Script) -> None:
        self.random, self.script, self.system = random, script, script.system
        self.types = self.system.draw_types(random, script.attempt)
        self.layouts: dict[Table, Layout] = {}
        self.features: set[str] = set()
        self._data: Data = {}
        keys = schemas.KEYS + [(domain,) for domain in _MORE_KEYS if domain in self.types]
        # A world keeps to a few domains, so that columns of one domain meet.
        palette = [*random.sample(sorted(self.types), 7), "integer", "text", "kind", "numeral"]
        palette += ["instant"] * ("instant" in self.types)  # the session's time zone bears on it
        for _ in range(random.randint(2, 4)):
            self._make(schemas.draw_table(random, self._name(), list(self.layouts), keys, palette))

    def _name(self) -> str:
        if self.layouts and self.random.random() < 0.4:
            self.features.add("table: named like vkg's own names")
            return self.random.choice([name for name in _OWN_NAMES if name not in self._data])
        return f"t{len(self.layouts)}"

    def _make(self, table: Table) -> None:
        random = self.random
        checks = [self._check(table) for _ in range(random.choice([0, 0, 1, 2]))]
        layout = self.layouts[table] = Layout(table, self._column_types(table), checks, self._rows(table))
        creation, *steps = self.system.store(random, layout)
        if not self.script.attempt(creation):
            raise Refused(creation.sql)
        for step in steps:
            self.script.attempt(step)
        for number in range(random.choice([0, 1, 3, 5])):
            form, unique = random.choice(self.system.indexes), "UNIQUE " * (random.random() < 0.25)
            columns = form.format(*random.sample(list(table.columns), 2))
            sql = f"CREATE {unique}INDEX {table.name}_i{number} ON {table.name} {columns}"
            self.script.attempt(Step(sql, f"index: {unique}{form.format('a', 'b')}"))
        self.features |= {f"type: {type or 'none'}" for type in layout.types.values()}
        self.features |= {f"key: {table.columns[c]}" for c in table.identifier if table.key}
        self.features |= {"constraint: CHECK"} if checks else set()

    def _column_types(self, table: Table) -> dict[str, str]:
        types = {column: self.random.choice(self.types[domain]) for column, domain in table.columns.items()}
        for columns, target, declared in table.references:
            if (declared and not self.system.mixed_references) or self.random.random() < 0.6:
                theirs = types if target is table else self.layouts[target].types
                types.update(zip(columns, [theirs[c] for c in target.identifier], strict=True))
        return types

    def _check(self, table: Table) -> str:
        """A condition that most rows meet, if only because it is unknown for NULL."""
        column = self.random.choice(list(table.columns))
        domain = table.columns[column]
        value = sql_value(draw_value(self.random, domain))
        other, _ = schemas.draw_condition(self.random, table)
        return self.random.choice(
            [
                f"{column} IN ({', '.join(map(sql_value, DOMAINS[domain].common))})",
                f"{column} <> {value}",
                f"{column} >= {sql_value(min(DOMAINS[domain].common))}",
                f"{column} IS NOT NULL OR {other.replace('x.', '')}",
                f"{column} <> {value} OR {other.replace('x.', '')}",
            ]
        )

    def _rows(self, table: Table) -> list[Record]:
        """Rows that keep the constraints under Python's equality, and then a few that need not."""
        self._data[table.name] = []
        if self.random.random() < 0.03:
            return []
        for _ in range(self.random.randint(7, 13)):
            schemas.add_row(self.random, table, self._data)
        strays = [
            {c: draw_value(self.random, domain) for c, domain in table.columns.items()} for _ in range(3)
        ]
        return self._data[table.name] + strays
