"""The data against the constraints that the compiler trusts, but the database does not enforce."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial

from vkg.algebra import references, scalar
from vkg.algebra.keys import column_of
from vkg.algebra.plan import Block, Call, Col, Expr, Scan, Select
from vkg.catalog.tables import ForeignKey, Name, Table
from vkg.checking.probes import SAMPLES, Probe, Prober, select
from vkg.checking.report import Finding
from vkg.compiler.wording import names_text, row_text, table_text
from vkg.terms.sqltypes import SqlType

_FIX = "Correct the data or remove the declaration. Until then, answers may be wrong."


def check_constraints(
    tables: Iterable[Table], actual: Mapping[Name, Table], prober: Prober
) -> Iterator[Probe]:
    """`tables` are as the compiler sees them, and `actual` as the database does."""
    for table in tables:
        enforced = actual.get(table.name) or Table((), table.columns)
        scan, name = Scan(0, table), table_text(table)
        plans: list[tuple[str, str, tuple[str, ...], Select]] = []
        for key in table.keys:
            if not any({*known} <= {*key} for known in enforced.keys):
                plan = repeated(_filled(scan, key), [column_of(scan, column) for column in key])
                plans.append(("broken-key", f"the key {names_text(key)} of {name}", key, plan))
        for column in enforced.columns.values():
            if column.nullable and not table.columns.get(column.name, column).nullable:
                block = Block((scan,), (), (scalar.is_null(column_of(scan, column.name)),))
                what = f"NOT NULL on {names_text([column.name])} of {name}"
                plans.append(("broken-not-null", what, (), select(block, [scalar.text("")])))
        for foreign in table.foreign_keys:
            if foreign not in enforced.foreign_keys and (target := actual.get(foreign.target)):
                what = f"the foreign key {names_text(foreign.columns)} from {name} to {table_text(target)}"
                plans.append(("broken-foreign-key", what, foreign.columns, _dangling(scan, foreign, target)))
        for code, what, columns, plan in plans:
            yield Probe("database", what, partial(_broken, prober, table, code, what, columns, plan))


def repeated(block: Block, values: Iterable[Expr]) -> Select:
    """Samples of the values that more than one row has, as text."""
    keys = tuple(dict.fromkeys(values))
    groups = select(block, (*keys, Call("count", (), SqlType.INTEGER)))._replace(group_by=keys)
    alias = max(references.aliases_of(block)) + 1
    *columns, count = (Col(alias, name, value.type) for name, value in groups.outputs)
    many = Block((references.derived(alias, groups),), (), (scalar.compare(">", count, scalar.integer(1)),))
    return select(many, map(scalar.lexical, columns))._replace(limit=SAMPLES)


def _filled(scan: Scan, columns: Iterable[str]) -> Block:
    return Block((scan,), (), tuple(scalar.is_not_null(column_of(scan, name)) for name in columns))


def _dangling(scan: Scan, key: ForeignKey, target: Table) -> Select:
    other = Scan(1, target)
    own = [column_of(scan, name) for name in key.columns]
    same = (
        Call("=", (column, column_of(other, name)), SqlType.BOOLEAN)
        for column, name in zip(own, key.referenced, strict=True)
    )
    block = _filled(scan, key.columns)
    absent = scalar.not_(references.exists(Block((other,), (), tuple(same))))
    return select(block._replace(where=(*block.where, absent)), map(scalar.lexical, own))


def _broken(
    prober: Prober, table: Table, code: str, what: str, columns: tuple[str, ...], plan: Select
) -> Iterator[Finding]:
    if rows := prober.rows(plan._replace(limit=SAMPLES)):
        samples = tuple(sorted({row_text(columns, row) for row in rows})) if columns else ()
        message = f"the data breaks {what}"
        yield Finding(
            "error", "database", code, message, fix=_FIX, samples=samples, tables=(table_text(table),)
        )
