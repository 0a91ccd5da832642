"""Stand-ins for the triples maps whose sources do not fit the database.

A stand-in reads a table of unknown rows, and its terms cover all that the real source could give. It goes
through reasoning, unfolding and optimizing as any assertion does, and those hold whatever a table's rows. So
a plan without that table is right, and a plan with it is refused when it is printed.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

from vkg.catalog.tables import Column, Table
from vkg.errors import MappingError
from vkg.mapping.assertions import Assertion
from vkg.mapping.generation import OpenedTables, generate
from vkg.mapping.model import (
    ColumnMap,
    LogicalTable,
    Property,
    QualifiedMap,
    Reference,
    TemplateMap,
    TermMap,
    TriplesMap,
    columns_of,
)
from vkg.mapping.problems import Problems
from vkg.mapping.sources.opened import scan_of
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType

_UNKNOWN = LogicalTable("a broken source", True)
_EFFECT = " The queries that need this source will fail."


class StandIns:
    """`errors` are those of opening the logical tables and of generating their assertions.

    Those that the database could not mend, such as a relative IRI in a template, go to `problems`.
    """

    def __init__(
        self,
        opened: OpenedTables,
        origins: Mapping[LogicalTable, str],
        resolve: Callable[..., object],
        errors: Sequence[MappingError],
        problems: Problems,
    ) -> None:
        self.warnings: dict[str, None] = {}
        self._opened, self._problems = opened, problems
        self._rejections: dict[LogicalTable, MappingError] = {}
        for error in errors:
            if (error.place or "").startswith("constraints"):
                problems.add(error)
        for table, origin in origins.items():
            if table not in opened.tables:
                # A fault is reported once, at a lens or at the first of the sources that share it.
                resolve({table: origin}, problems=(found := Problems()))
                self._rejections[table] = (found.errors or errors)[-1]

    def of(self, triples_map: TriplesMap, base: str | None) -> Iterator[Assertion]:
        """Gives stand-ins for the properties that have no assertions."""
        for property in triples_map.properties:
            single = triples_map._replace(properties=(property,))
            if error := self._error(single, base):
                self.warnings[f"{error.place}: {error.cause}. {error.fix or ''}".rstrip() + _EFFECT] = None
                yield from _stand_in(single, error, self._opened, base, self._problems)

    def _error(self, single: TriplesMap, base: str | None) -> MappingError | None:
        parent = single.properties[0].object
        tables = [single.table, parent.table] if isinstance(parent, Reference) else [single.table]
        if rejected := [self._rejections[table] for table in tables if table in self._rejections]:
            return rejected[0]
        generate(single, self._opened, base, found := Problems())
        if (
            found.errors
            and isinstance(parent, Reference)
            and not parent.joins
            and parent.table != single.table
        ):
            self._problems.add(found.errors[0])
        return next(iter(found.errors), None)


def _stand_in(
    single: TriplesMap, error: MappingError, opened: OpenedTables, base: str | None, problems: Problems
) -> list[Assertion]:
    ((predicate, value, graphs),) = single.properties
    places = (single.subject, predicate, value.subject if isinstance(value, Reference) else value, *graphs)
    maps = [_widened(term_map, f"t{n}") for n, term_map in enumerate(places)]
    columns = {name: Column(name, SqlType.TEXT) for each in maps for name in columns_of(each)}
    fault = error.place or single.origin, error.cause, error.fix
    table = Table((), columns, kind="query", sql=_UNKNOWN.text, fault=fault)
    stand_in = single._replace(
        table=_UNKNOWN, subject=maps[0], properties=(Property(maps[1], maps[2], tuple(maps[3:])),)
    )
    found = Problems()
    assertions = generate(stand_in, opened._replace(tables={_UNKNOWN: (scan_of(table),)}), base, found)
    for other in found.errors:
        problems.add(other)
    return assertions


def _widened(term_map: TermMap, name: str) -> TermMap:
    """Gives the term map text columns of its own. Without a column's type, its datatype may be any."""
    match term_map:
        case QualifiedMap(tagged=tagged):
            kind = Kind.LITERAL if tagged else Kind.IRI
            return QualifiedMap(ColumnMap(name, Kind.LITERAL), ColumnMap(f"{name}q", kind), tagged)
        case ColumnMap(kind=Kind.LITERAL, datatype=None, language=None):
            return _widened(QualifiedMap(term_map, term_map, False), name)
        case ColumnMap():
            return term_map._replace(column=name)
        case TemplateMap(columns=columns):
            return term_map._replace(columns=tuple(f"{name}c{n}" for n in range(len(columns))))
    return term_map
