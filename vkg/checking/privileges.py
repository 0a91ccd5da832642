"""Whether the database lets this role read what the mapping names."""

from collections.abc import Iterator

from vkg.algebra import references, scalar
from vkg.algebra.keys import column_of
from vkg.algebra.plan import Block, Expr, Scan
from vkg.catalog.tables import Table
from vkg.checking.probes import Prober, select
from vkg.checking.report import Finding
from vkg.compiler.wording import scans_of, table_text
from vkg.errors import AccessError, DatabaseError, LimitError, UnavailableError
from vkg.mapping.specification import Specification


def unreadable(spec: Specification, prober: Prober) -> Iterator[Finding]:
    """A catalog lists tables that the role may not read, so each table is asked for none of its rows."""
    for table, names in _columns_read(spec).items():
        scan = Scan(0, table)
        values: list[Expr] = [column_of(scan, name) for name in sorted(names)] or [scalar.text("")]
        try:
            prober.rows(select(Block((scan,)), values)._replace(limit=0))
        except AccessError:
            return  # Under database roles, only a user has privileges.
        except (UnavailableError, LimitError) as error:
            message = f"could not check whether the tables can be read: {error.cause}"
            yield Finding("error", "database", "not-checked", message, fix=error.fix)
            return
        except DatabaseError as error:
            name = table_text(table)
            message = f"queries that need {name} will fail: {error.cause}"
            yield Finding("warning", "database", "unreadable-table", message, fix=error.fix, tables=(name,))


def _columns_read(spec: Specification) -> dict[Table, set[str]]:
    """A role may hold its privilege on single columns, so only the mapped ones count."""
    read: dict[Table, set[str]] = {}
    for assertion in spec.assertions:
        terms = filter(None, (assertion.subject, assertion.predicate, assertion.object, assertion.graph))
        used = references.used_columns(select(assertion.block, (arg for term in terms for arg in term.args)))
        for scan in scans_of(assertion.block):
            read.setdefault(scan.table, set()).update(col.name for col in used if col.alias == scan.alias)
    return read
