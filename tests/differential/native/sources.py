"""Random source queries and views, over tables and over other views. Only the server evaluates them."""

from random import Random

from tests.differential import schemas
from tests.differential.native.reading import read_source
from tests.differential.native.systems.system import TEXTS, Refused, Step
from tests.differential.native.tables import Script
from tests.differential.schemas import Source, Table, draw_value, sql_value

_TIMES = ("date", "timestamp", "instant", "interval")  # settings bear on these, so they are drawn more often
# The domains that some system compares with one another.
_FAMILIES = (
    (*TEXTS, "char", "enum"),
    ("integer", "bigint", "decimal", "double", "whole"),
    ("integer", "numeral"),
    ("date", "timestamp", "instant"),
)
Drawn = tuple[str, dict[str, str]]  # a query, and the columns that it adds to those of its base


def comparable(ours: dict[str, str], theirs: dict[str, str]) -> list[tuple[str, str]]:
    return [
        (a, b)
        for a, first in ours.items()
        for b, second in theirs.items()
        if first == second or any(first in family and second in family for family in _FAMILIES)
    ]


def source(table: Table, name: str | None, sql: str, columns: dict[str, str]) -> Source:
    return Source(table, name, f"SELECT * FROM {name}" if name else sql, columns, lambda d: d[name or sql])


class SourceDraw:
    def __init__(self, random: Random, script: Script, tables: list[Table]) -> None:
        self.random, self.script, self.system = random, script, script.system
        self.features: set[str] = set()
        self.bases = [schemas.whole_table(table) for table in tables]
        for table in tables:
            stale = source(table, f"{table.name}_stale", "", table.columns)
            self.bases += [stale] * 3 * self.runs(stale)
        self._views: list[Source] = []

    def draw(self) -> Source:
        random = self.random
        if random.random() < 0.2:
            return random.choice(self.bases)
        base = random.choice(self.bases)
        while random.random() < 0.3:
            base = self._view(base, self._over(base))
        drawn = self._over(base)
        return self._view(base, drawn) if random.random() < 0.25 else drawn

    def _view(self, base: Source, query: Source) -> Source:
        view = source(query.table, f"v{len(self._views)}", "", query.columns)
        feature = "source: view over a view" if base in self._views else "source: view"
        if not self.script.attempt(Step(f"CREATE VIEW {view.name} AS {query.sql}", feature)):
            raise Refused(query.sql)
        self._views.append(view)
        return view

    def runs(self, candidate: Source) -> bool:
        try:
            read_source(self.system, candidate)
        except Refused:
            return False
        return True

    def _over(self, base: Source) -> Source:
        """A query that the server runs, with every column of `base`."""
        shapes = {
            self._filter: 6,
            self._join: 4,
            self._computed: 5,
            self._fallible: 4,
            self._union: 1.5,
            self._distinct: 1,
            self._grouped: 1,
            self._limited: 1,
            self._window: 1,
            self._common_table: 1,
            self._subquery: 2,
            self._unnested: 4,
            self._lateral: 2,
            self._outer_joins: 3,
            self._tagged_union: 1,
            self._first_rows: 1,
        }
        while True:
            shape = self.random.choices(list(shapes), list(shapes.values()))[0]
            for _ in range(4):
                if drawn := shape(base, f"n{len(base.columns)}"):
                    candidate = source(base.table, None, drawn[0], base.columns | drawn[1])
                    if self.runs(candidate):
                        self.features.add(f"source: {shape.__name__.replace('_', ' ').strip()}")
                        return candidate

    def _listed(self, base: Source) -> str:
        return ", ".join(f"x.{column}" for column in base.columns)

    def _condition(self, base: Source) -> str:
        random, (plain, _) = self.random, schemas.draw_condition(self.random, base)
        column = random.choice(list(base.columns))
        value, other = (sql_value(draw_value(random, base.columns[column])) for _ in range(2))
        left, right = random.choice(comparable(base.columns, base.columns))
        options = [
            f"NOT ({plain})",
            f"x.{column} {random.choice(['<', '>='])} {value}",
            f"x.{column} BETWEEN {value} AND {other}",
            f"x.{column} NOT IN ({value}, {other})",
            f"x.{left} {random.choice(['=', '<>', '<='])} x.{right}",
        ]
        options += [f"x.{c} LIKE 'a%'" for c, domain in base.columns.items() if domain in ("cased", "char")]
        options += [f"x.{c} IS NULL" for c, domain in base.columns.items() if domain == "zero date"] * 4
        return plain if random.random() < 0.55 else random.choice(options)

    def _has_one_reading(self, base: Source) -> bool:
        """Of rows that the server takes for equal, DISTINCT or LIMIT may keep any. So they must be alike."""
        rows = {tuple(row.values()) for row in read_source(self.system, base)}
        return len(rows) == len(self.system.execute(f"SELECT DISTINCT * FROM {base.name}"))

    def _link(self, base: Source) -> tuple[Source, str]:
        """Another relation, and a condition that joins it as `y`."""
        if base.table.references and self.random.random() < 0.5:
            ours, target, _ = self.random.choice(base.table.references)
            other, pairs = schemas.whole_table(target), [*zip(ours, target.identifier, strict=True)]
        else:
            other = self.random.choice([b for b in self.bases if comparable(base.columns, b.columns)])
            pairs = [self.random.choice(comparable(base.columns, other.columns))]
        on = " AND ".join(f"x.{a} = y.{b}" for a, b in pairs)
        if "cased" in {*(base.columns[a] for a, _ in pairs), *(other.columns[b] for _, b in pairs)}:
            # Collations that conflict fail only when they meet. Without a pair of values, the plan decides.
            met = f"SELECT 1 FROM {base.name} x, {other.name} y WHERE ({on}) IS NOT NULL"
            if not self.system.execute(met):
                raise Refused(on)
        return other, on

    def _filter(self, base: Source, added: str) -> Drawn:
        selected = self.random.choice(["*", self._listed(base)])
        return f"SELECT {selected} FROM {base.name} x WHERE {self._condition(base)}", {}

    def _join(self, base: Source, added: str) -> Drawn:
        other, on = self._link(base)
        extra = self.random.choice(list(other.columns))
        link = self.random.choice(["LEFT JOIN {} y ON {}", "JOIN {} y ON {}", ", {} y WHERE {}"])
        sql = f"SELECT {self._listed(base)}, y.{extra} AS {added} FROM {base.name} x "
        return sql + link.format(other.name, on), {added: other.columns[extra]}

    def _expressions(self, base: Source, forms) -> list[tuple[str, str, str]]:
        return [(c, *form) for c, domain in base.columns.items() for form in forms.get(domain, ())]

    def _computed(self, base: Source, added: str) -> Drawn | None:
        if not (options := self._expressions(base, self.system.computed)):
            return None
        weights = [1 + 3 * (base.columns[column] in _TIMES) for column, _, _ in options]
        column, form, domain = self.random.choices(options, weights)[0]
        sql = f"SELECT {self._listed(base)}, {form.format(f'x.{column}')} AS {added} FROM {base.name} x"
        return sql, {added: domain}

    def _fallible(self, base: Source, added: str) -> Drawn | None:
        """An expression, behind a filter that leaves out the rows on which it fails."""
        if not (options := self._expressions(base, self.system.fallible)):
            return None
        column, form, domain = self.random.choice(options)
        expression, tested = form.format(f"x.{column}"), self.random.choice([column, *base.table.identifier])
        values = schemas.DOMAINS[base.columns[tested]].common
        selection = f"SELECT {self._listed(base)}, {expression} AS {added} FROM"
        tests = [f"x.{tested} = {sql_value(value)}" for value in values]
        safe = [
            test
            for test in tests
            if self.runs(source(base.table, None, f"{selection} {base.name} x WHERE {test}", {added: domain}))
        ]
        if not safe:
            return None
        where, chance = f"({' OR '.join(safe)})", self.random.random()
        kept = f"SELECT * FROM {base.name} x WHERE {where}"
        if chance < 0.35:
            view = self._view(base, source(base.table, None, kept, base.columns))
            return f"{selection} {view.name} x", {added: domain}
        if chance < 0.5:
            return f"{selection} ({kept}) x", {added: domain}
        where += f" AND {expression} <> {sql_value(draw_value(self.random, domain))}" * (chance < 0.7)
        return f"{selection} {base.name} x WHERE {where}", {added: domain}

    def _union(self, base: Source, added: str) -> Drawn:
        word = self.random.choice(["UNION", "UNION ALL"]) if self._has_one_reading(base) else "UNION ALL"
        branches = (
            f"SELECT {self._listed(base)} FROM {base.name} x WHERE {self._condition(base)}" for _ in "ab"
        )
        return f" {word} ".join(branches), {}

    def _distinct(self, base: Source, added: str) -> Drawn | None:
        sql = f"SELECT DISTINCT {self._listed(base)} FROM {base.name} x WHERE {self._condition(base)}"
        return (sql, {}) if self._has_one_reading(base) else None

    def _grouped(self, base: Source, added: str) -> Drawn | None:
        listed = self._listed(base)
        sql = f"SELECT {listed}, COUNT(*) AS {added} FROM {base.name} x GROUP BY {listed}"
        return (sql, {added: "bigint"}) if self._has_one_reading(base) else None

    def _limited(self, base: Source, added: str) -> Drawn | None:
        sql = f"SELECT {self._listed(base)} FROM {base.name} x ORDER BY {self._listed(base)} LIMIT 4"
        return (sql, {}) if self._has_one_reading(base) else None

    def _window(self, base: Source, added: str) -> Drawn:
        window = self.random.choice(["COUNT(*) OVER (PARTITION BY x.{})", "RANK() OVER (ORDER BY x.{})"])
        window = window.format(self.random.choice(list(base.columns)))
        return f"SELECT {self._listed(base)}, {window} AS {added} FROM {base.name} x", {added: "bigint"}

    def _common_table(self, base: Source, added: str) -> Drawn:
        name, (inner, _) = self.random.choice(["w", "reached", "sub"]), self._filter(base, added)
        return f"WITH {name} AS ({inner}) SELECT * FROM {name}", {}

    def _subquery(self, base: Source, added: str) -> Drawn:
        other, on = self._link(base)
        rest = f"FROM {other.name} y WHERE {on}"
        if self.random.random() < 0.4:
            sql = f"SELECT {self._listed(base)}, (SELECT COUNT(*) {rest}) AS {added} FROM {base.name} x"
            return sql, {added: "bigint"}
        test = self.random.choice(["EXISTS", "NOT EXISTS"])
        return f"SELECT {self._listed(base)} FROM {base.name} x WHERE {test} (SELECT 1 {rest})", {}

    def _unnested(self, base: Source, added: str) -> Drawn:
        """Each row comes several times, or not at all."""
        listed, test = self._listed(base), self._condition(base)
        elements = f"unnest(CASE WHEN {test} THEN ARRAY[1, 2, 2] END)"
        numbers = "(SELECT 1 AS n UNION ALL SELECT 2 UNION ALL SELECT 2) e"
        forms = [
            f"e.n AS {added} FROM {base.name} x, {elements} AS e (n)",
            f"e.n AS {added} FROM {base.name} x LEFT JOIN {elements} AS e (n) ON TRUE",
            f"e.n AS {added} FROM {base.name} x, generate_series(2, 4) WITH ORDINALITY AS e (v, n)",
            f"e.n AS {added} FROM {base.name} x LEFT JOIN {numbers} ON {test}",
            f"{elements} AS {added} FROM {base.name} x",
        ]
        return f"SELECT {listed}, {self.random.choice(forms)}", {added: "bigint"}

    def _lateral(self, base: Source, added: str) -> Drawn:
        other, on = self._link(base)
        value, end = self.random.choice(
            [("COUNT(*)", ""), *(("ROW_NUMBER() OVER ()", f" ORDER BY n LIMIT {rows}") for rows in (1, 2))]
        )
        inner = f"LATERAL (SELECT {value} AS n FROM {other.name} y WHERE {on}{end}) e"
        join = self.random.choice([f"CROSS JOIN {inner}", f"LEFT JOIN {inner} ON TRUE"])
        return f"SELECT {self._listed(base)}, e.n AS {added} FROM {base.name} x {join}", {added: "bigint"}

    def _outer_joins(self, base: Source, added: str) -> Drawn:
        random, (other, on), (third, again) = self.random, self._link(base), self._link(base)
        extra, test = random.choice(list(other.columns)), self._condition(other).replace("x.", "y.")
        joined = f"{base.name} x LEFT JOIN {other.name} y ON {on}"
        forms = [
            f"{joined} AND {test}",
            f"{joined} AND {self._condition(base)}",
            f"{joined} WHERE {test}",
            f"{joined} LEFT JOIN {third.name} z ON {again.replace('y.', 'z.')}",
            f"{other.name} y {random.choice(['RIGHT', 'LEFT', 'FULL'])} JOIN {base.name} x ON {on}",
        ]
        sql = f"SELECT {self._listed(base)}, y.{extra} AS {added} FROM {random.choice(forms)}"
        return sql, {added: other.columns[extra]}

    def _tagged_union(self, base: Source, added: str) -> Drawn:
        branches = (
            f"SELECT {self._listed(base)}, {tag} AS {added} FROM {base.name} x WHERE {self._condition(base)}"
            for tag in self.random.choices([1, 2, 3], k=2)
        )
        return f"SELECT * FROM ({' UNION ALL '.join(branches)}) u", {added: "bigint"}

    def _first_rows(self, base: Source, added: str) -> Drawn | None:
        listed, part = self._listed(base), f"x.{self.random.choice([*base.table.identifier, *base.columns])}"
        numbered = f"SELECT {listed}, ROW_NUMBER() OVER (PARTITION BY {part} ORDER BY {listed}) AS {added}"
        order = f"{part}, {listed}"
        forms = [
            f"SELECT DISTINCT ON ({part}) {listed}, 1 AS {added} FROM {base.name} x ORDER BY {order}",
            *(f"SELECT * FROM ({numbered} FROM {base.name} x) s WHERE {added} {n}" for n in ("= 1", "<= 2")),
        ]
        return (self.random.choice(forms), {added: "bigint"}) if self._has_one_reading(base) else None
