"""`spelling="ontop"`: terms hold a value as its database prints it, where that fits the datatype."""

import re

from vkg.algebra import scalar
from vkg.algebra.conversions import keeps_value
from vkg.algebra.plan import Call, Col, Const, Expr
from vkg.errors import UnsupportedError
from vkg.mapping.conversions import Speller
from vkg.mapping.names import spelling
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.equality import FLOATING, as_stored
from vkg.mapping.sources.opened import OutputColumn, SelectProjectJoin, verbatim
from vkg.terms import lexical_spaces
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD_TIME

_SCALE = re.compile(r"(?:numeric|decimal)\([0-9]+(?:, ?([0-9]+))?\)", re.IGNORECASE)
_MOST_NAMED = 30


class OntopSpeller(Speller):
    def __init__(self, dialect: SourceDialect) -> None:
        self.dialect = dialect

    def value(
        self, output: OutputColumn, branch: SelectProjectJoin, canonical: Expr, datatype: str | None = None
    ) -> Expr:
        printed = _printed(output, canonical, datatype, self.dialect)
        if printed is not None and not self.dialect.prints_as_ontop:
            raise UnsupportedError(
                f'spelling="ontop" needs PostgreSQL for the column {_name(output, branch)},'
                f" of type {output.declared or output.expr.type}",
                fix="Set spelling to canonical, or cast the column to text in the source's SQL.",
            )
        return printed or canonical

    def natural_datatype(self, output: OutputColumn, branch: SelectProjectJoin) -> str | None:
        return self.dialect.ontop_datatype(output)


class ComparingSpeller(Speller):
    """Keeps the canonical spelling, and notes the columns that Ontop spells differently."""

    def __init__(self, dialect: SourceDialect) -> None:
        self.dialect = dialect
        self._in_text: dict[str, None] = {}
        self._in_literals: dict[str, None] = {}

    def value(
        self, output: OutputColumn, branch: SelectProjectJoin, canonical: Expr, datatype: str | None = None
    ) -> Expr:
        if _printed(output, canonical, datatype, self.dialect) is not None:
            (self._in_text if _takes_any_text(datatype) else self._in_literals)[_name(output, branch)] = None
        return canonical

    def natural_datatype(self, output: OutputColumn, branch: SelectProjectJoin) -> str | None:
        if self.dialect.ontop_datatype(output):
            self._in_literals[_name(output, branch)] = None
        return None

    def warnings(self) -> list[str]:
        """Those in IRIs and strings come first, because they matter most."""
        if not (names := list(self._in_text | self._in_literals)):
            return []
        more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
        columns = ", ".join(names[:_MOST_NAMED]) + more
        fix = 'Set spelling="canonical" (--spelling canonical) to accept vkg\'s terms'
        if self.dialect.prints_as_ontop:
            fix += ', or spelling="ontop" (--spelling ontop) to keep Ontop\'s'
        return [f"Ontop spells the values of {columns} differently in IRIs and literals. {fix}."]


def _name(output: OutputColumn, branch: SelectProjectJoin) -> str:
    if isinstance(column := output.expr, Col):
        tables = {scan.alias: scan.table.name for scan in branch.scans}
        return ".".join(map(spelling, (*tables[column.alias][-1:], column.name)))
    return spelling(output.name)


def _takes_any_text(datatype: str | None) -> bool:
    is_valid = lexical_spaces.lexical_space(datatype) if datatype else None
    return is_valid is None or bool(is_valid("any text"))


def _printed(
    output: OutputColumn, canonical: Expr, datatype: str | None, dialect: SourceDialect
) -> Expr | None:
    """Gives None where the canonical form is the same, or was converted because Ontop's is ill-typed."""
    value = output.expr
    if canonical != dialect.canonical(output) or scalar.is_null_constant(value):
        return None
    in_text = _takes_any_text(datatype)
    if value.type == SqlType.OTHER:
        return dialect.ontop_text(output) if in_text or datatype == XSD_TIME else None
    if not (in_text or keeps_value(value.type, datatype)):
        return None
    if value.type == SqlType.TIMESTAMPTZ:
        return Call("offset_form", (value,), SqlType.TEXT)
    if value.type in FLOATING:
        return _stored(value) if in_text else Call("short_form", (value,), SqlType.TEXT)
    return _decimal(value, output.declared) if value.type == SqlType.DECIMAL else None


def _decimal(value: Expr, declared: str) -> Expr | None:
    if isinstance(value, Const):
        text = scalar.text(format(value.value, "f"))
        return None if text == scalar.lexical(value) else text
    if not (sized := _SCALE.fullmatch(declared)):
        return _stored(value)
    scale = int(sized[1] or 0)
    return Call("scaled_form", (value, scalar.integer(scale)), SqlType.TEXT) if scale else None


def _stored(value: Expr) -> Expr:
    stored = as_stored(value) if isinstance(value, Col) else verbatim(SqlType.OTHER, "", value, "")
    return Call("stored_form", (value, stored), SqlType.TEXT)
