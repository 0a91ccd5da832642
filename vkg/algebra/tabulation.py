"""Rows of constant terms as plans, in the shapes that the mapping uses, so that they join on columns."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from vkg.algebra import scalar, terms
from vkg.algebra.plan import Block, Col, Const, Derived, Expr, Rows
from vkg.algebra.terms import PLAIN_TEXT, Shape, Term
from vkg.limits import checkpoint
from vkg.terms import templates
from vkg.terms.rdf import IRI, Kind, Literal, RdfTerm
from vkg.terms.templates import Template

_LISTED = {kind: Shape(kind, PLAIN_TEXT) for kind in (Kind.IRI, Kind.BLANK)}
_SURELY_HELD = 16  # characters of a decimal, in any database
_MOST_KEPT = 1 << 14  # cells, since the tables of one hierarchy share their names and numbers
_LONGEST_KEPT = 200


class Tabulator:
    def __init__(self, iri_templates: Iterable[Template], from_doubles: Collection[str] = ()) -> None:
        """`from_doubles` are the exact datatypes to which the mapping converts floating-point numbers."""
        self._from_doubles = from_doubles
        self._by_prefix: dict[str, list[Template]] = {}
        for template in dict.fromkeys(iri_templates):
            if template.encoded:
                self._by_prefix.setdefault(template.parts[0], []).append(template)
        self._prefixes = tuple(self._by_prefix)
        self._kept: dict[RdfTerm, Term] = {}

    def locate(self, value: RdfTerm) -> Term:
        """An IRI takes the first template that can give it."""
        if type(value) is IRI and value.value.startswith(self._prefixes):
            for prefix, candidates in self._by_prefix.items():
                for template in candidates if value.value.startswith(prefix) else ():
                    if (args := templates.match(template, value.value)) is not None:
                        return Term(Shape(Kind.IRI, template), tuple(map(Const, args, template.types)))
        return terms.constant(value)

    def _kept_cell(self, value: RdfTerm) -> Term:
        """A parameter is never kept, since it stands for another term in each query."""
        text = value.value if type(value) is IRI else value.lexical if type(value) is Literal else None
        if text is None or len(text) > _LONGEST_KEPT:
            return self._cell(value)
        if (cell := self._kept.get(value)) is None:
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            cell = self._kept[value] = self._cell(value)
        return cell

    def _cell(self, value: RdfTerm) -> Term:
        """A double's digits may not fit the database's decimals, so they stay text, as in the mapping."""
        if (
            type(value) is Literal
            and value.datatype in self._from_doubles
            and len(value.lexical) > _SURELY_HELD
        ):
            return terms.literal(scalar.text(value.lexical), value.datatype)
        return self.locate(value)

    def tabulate(
        self, rows: Iterable[Sequence[RdfTerm | None]], alias: int
    ) -> Iterator[tuple[Block, list[Term | None]]]:
        """Yields one block for each combination of shapes, with the term in each position."""
        groups: dict[tuple[Shape | None, ...], list[list[Term | None]]] = {}
        for row in rows:
            checkpoint()
            located = [None if value is None else self._kept_cell(value) for value in row]
            shapes = tuple(_column_shape(t) for t in located)
            groups.setdefault(shapes, []).append(located)
        for group in groups.values():
            yield (Block(), group[0]) if len(group) == 1 else _table(group, alias)


def _column_shape(term: Term | None) -> Shape | None:
    if term is None:
        return None
    return term.shape if term.shape.among is None else _LISTED[term.shape.kind]


def _table(rows: list[list[Term | None]], alias: int) -> tuple[Block, list[Term | None]]:
    stored: dict[Col, Sequence[Const]] = {}
    result: list[Term | None] = []
    for cells in zip(*rows, strict=True):
        if cells[0] is None:
            result.append(None)
            continue
        shape = cells[0].shape
        if shape.among is not None:
            shape = shape._replace(among=frozenset().union(*(cell.shape.among for cell in cells)))
        args: list[Expr] = []
        for values in zip(*(cell.args for cell in cells), strict=True):
            if stored and len(set(values)) == 1:
                args.append(values[0])
            else:
                args.append(column := Col(alias, f"c{len(stored) + 1}", values[0].type))
                stored[column] = values
        result.append(Term(shape, tuple(args)))
    data = tuple(tuple(values[i].value for values in stored.values()) for i in range(len(rows)))
    return Block((Derived(alias, Rows(tuple((c.name, c.type) for c in stored), data)),)), result
