"""What a file in `cases/` claims: how vkg derives the property, and how the rows show whether it holds."""

from functools import cache
from pathlib import Path

from tests.plans.files import read_cases
from tests.plans.reading import read_plan
from tests.plans.schema import FUNCTIONS, TABLES
from vkg.algebra.containment import Chase
from vkg.algebra.keys import is_unique
from vkg.algebra.plan import columns_of
from vkg.algebra.premises import Premises, never_null
from vkg.backends.postgresql.sources import SOURCES
from vkg.catalog.departures import RESPELT
from vkg.catalog.tables import Column, Table
from vkg.mapping.sources.calls import annotated
from vkg.mapping.sources.derivation import with_derived_constraints
from vkg.mapping.sources.opening import parse
from vkg.terms.sqltypes import SqlType

CASES = read_cases(Path(__file__).parent / "cases")
_BY_NAME = {table.name: table for table in TABLES.values()}
_ROWS = "\n-- rows\n"
_plan = cache(read_plan)


def _names(plan):
    return [name for name, _ in columns_of(plan)]


def _values(select):
    return [expr for _, expr in select.outputs]


def _only(rows, names, wanted):
    return [tuple(row[names.index(name)] for name in wanted) for row in rows]


class Unique:
    """No two rows agree on the columns that the case names, or on all if it names none."""

    def derived(self, case):
        plan = _plan(case.text)
        return is_unique(plan, case.options or _names(plan))

    def holds(self, case, database):
        plan = _plan(case.text)
        rows = _only(database.rows(plan), _names(plan), case.options or _names(plan))
        return len(set(rows)) == len(rows)


class NeverNull:
    """The first column is never NULL."""

    def derived(self, case):
        plan = _plan(case.text)
        return never_null(plan, _names(plan)[0])

    def holds(self, case, database):
        return all(row[0] is not None for row in database.rows(_plan(case.text)))


class Implied:
    """The one output is true in every row."""

    def derived(self, case):
        plan = _plan(case.text)
        return Premises().within(plan.block).implies(*_values(plan))

    def holds(self, case, database):
        return all(row == (b"t",) for row in database.rows(_plan(case.text)))


class Contained:
    """The union's second branch gives every row that the first gives."""

    def derived(self, case):
        narrow, wide = _plan(case.text).branches
        tables = {} if "alone" in case.options else _BY_NAME
        return Chase(narrow.block, tables).contained_in(_values(narrow), wide.block, _values(wide))

    def holds(self, case, database):
        narrow, wide = _plan(case.text).branches
        return set(database.rows(narrow)) <= set(database.rows(wide))


class SourceConstraint:
    """The case's first line names its columns, with `!` for NOT NULL. The rest is SQL."""

    kind = "view"
    declared = ""

    def _table(self, case):
        names, sql = case.text.split("\n", 1)
        declared = (
            Column(name.rstrip("!"), SqlType.INTEGER, "!" not in name, self.declared)
            for name in names.split()
        )
        columns = {column.name: column for column in declared}
        table = Table(("public", "source"), columns, kind=self.kind, sql=sql)
        tables = {**_BY_NAME, **{(name,): table for name, table in TABLES.items()}}
        tree = parse(sql, SOURCES)
        tree = tree and annotated(sql, tree, FUNCTIONS, SOURCES)
        return with_derived_constraints(table, tree, tables, SOURCES)

    def _rows(self, case, database):
        names, sql = case.text.split("\n", 1)
        return _only(database.rows(sql), names.replace("!", "").split(), case.options)


class SourceKey(SourceConstraint):
    """No two rows without NULL agree on the named columns."""

    def derived(self, case):
        return any(key and set(key) <= set(case.options) for key in self._table(case).keys)

    def holds(self, case, database):
        rows = [row for row in self._rows(case, database) if None not in row]
        return len(set(rows)) == len(rows)


class SourceNotNull(SourceConstraint):
    def derived(self, case):
        return not self._table(case).columns[case.options[0]].nullable

    def holds(self, case, database):
        return (None,) not in self._rows(case, database)


class SourceDependency(SourceConstraint):
    """Rows that agree on the other named columns, without NULL, agree on the last."""

    def derived(self, case):
        *given, last = case.options
        return any(set(own) <= set(given) and last in rest for own, rest in self._table(case).dependencies)

    def holds(self, case, database):
        rows = {row for row in self._rows(case, database) if None not in row[:-1]}
        return len({row[:-1] for row in rows}) == len(rows)


class SourceForeignKey(SourceConstraint):
    """The named column refers to `dept`."""

    def derived(self, case):
        keys = self._table(case).foreign_keys
        return any(set(key.columns) <= set(case.options) and key.target[-1] == "dept" for key in keys)

    def holds(self, case, database):
        return set(self._rows(case, database)) <= {(None,), *database.rows("SELECT id FROM dept")}


class SnapshotKey(SourceKey):
    """A key of a materialized view. The SQL after `-- rows` gives rows that it may still hold."""

    kind = "materialized view"

    def derived(self, case):
        return super().derived(case._replace(text=case.text.partition(_ROWS)[0]))

    def holds(self, case, database):
        names, stale = case.text.partition("\n")[0], case.text.partition(_ROWS)[2]
        return super().holds(case._replace(text=f"{names}\n{stale}"), database)


class RespeltKey(SnapshotKey):
    """A key of columns whose values vkg reads in another spelling. `-- rows` gives them as it reads them."""

    kind = "view"
    declared = RESPELT


class RespeltDependency(RespeltKey, SourceDependency):
    """The same for a dependency."""

    def derived(self, case):
        return SourceDependency.derived(self, case._replace(text=case.text.partition(_ROWS)[0]))

    def holds(self, case, database):
        names, stale = case.text.partition("\n")[0], case.text.partition(_ROWS)[2]
        return SourceDependency.holds(self, case._replace(text=f"{names}\n{stale}"), database)


class SourceSelfContained(SourceConstraint):
    """It gives the same rows inside a query that has the columns `dept` and `guest`."""

    def derived(self, case):
        return not self._table(case).whole_rows

    def holds(self, case, database):
        sql = case.text.split("\n", 1)[1]
        inside = f"SELECT s.* FROM (SELECT 0 AS dept, 0 AS guest) o, LATERAL ({sql}) s"
        return database.rows(inside) == database.rows(sql)


PROPERTIES = {
    "unique": Unique(),
    "never-null": NeverNull(),
    "implied": Implied(),
    "contained": Contained(),
    "source-key": SourceKey(),
    "source-dependency": SourceDependency(),
    "source-not-null": SourceNotNull(),
    "source-foreign-key": SourceForeignKey(),
    "respelt-dependency": RespeltDependency(),
    "respelt-key": RespeltKey(),
    "source-self-contained": SourceSelfContained(),
    "snapshot-key": SnapshotKey(),
}
