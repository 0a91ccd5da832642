"""How a variable with several shapes is held in columns, so that equal terms are equal rows."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from vkg.algebra import cast_days, scalar, terms
from vkg.algebra.overlap import clusters
from vkg.algebra.plan import TRUE, Const, Expr
from vkg.algebra.terms import DYNAMIC, PLAIN_TEXT, Binding, Shape, Term
from vkg.terms import templates
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType, Value
from vkg.terms.templates import Template

# What a shape puts in a column that it does not use. With NULL there, `=` could not compare rows.
PADDING: dict[SqlType, Value] = {
    SqlType.INTEGER: 0,
    SqlType.DECIMAL: Decimal(0),
    SqlType.FLOAT: 0.0,
    SqlType.DOUBLE: 0.0,
    SqlType.BOOLEAN: False,
    SqlType.TEXT: "",
    SqlType.DATE: "2000-01-01",
    SqlType.TIME: "00:00:00",
    SqlType.TIMESTAMP: "2000-01-01T00:00:00",
    SqlType.TIMESTAMPTZ: "2000-01-01T00:00:00Z",
    SqlType.BINARY: "",
    SqlType.UUID: "00000000-0000-0000-0000-000000000000",
    SqlType.GEOMETRY: "POINT EMPTY",
    SqlType.GEOGRAPHY: "POINT EMPTY",
}


class Layout:
    """A tag, if there are several shapes, and typed value columns that the shapes share.

    Shapes that overlap are first widened to one. Where the variable is unbound, every column is NULL.
    """

    def __init__(self, shapes: Iterable[Shape]) -> None:
        self.shapes: list[Shape] = []
        self._tags: dict[Shape, int] = {}
        for cluster in _with_constants_together(clusters(shapes)):
            self._tags.update(dict.fromkeys(cluster, len(self.shapes)))
            self.shapes.append(_widest(cluster))
        self.tagged = len(self.shapes) > 1
        slots: dict[tuple[SqlType, int], int] = {}
        self._positions: list[list[int]] = []
        for shape in self.shapes:
            seen: dict[SqlType, int] = {}
            self._positions.append([])
            for type in _argument_types(shape):
                seen[type] = seen.get(type, 0) + 1
                self._positions[-1].append(slots.setdefault((type, seen[type]), len(slots) + self.tagged))
        self.types = ([SqlType.INTEGER] if self.tagged else []) + [type for type, _ in slots]

    def encode(self, binding: Binding, bound: bool = False) -> list[Expr]:
        """The columns' values. `bound` promises that the variable is."""
        if len(binding) == 1 and (bound or not self.tagged):
            term = binding[0]
            row = self._row(term)
            return row if bound or term.when == TRUE else [scalar.guarded(term.when, v) for v in row]
        rows = [self._row(term) for term in binding]
        return [
            terms.select(binding, [row[i] for row in rows], type, bound) for i, type in enumerate(self.types)
        ]

    def decode(self, columns: Sequence[Expr]) -> Binding:
        return tuple(
            Term(
                shape,
                tuple(columns[i] for i in positions),
                scalar.equal(columns[0], scalar.integer(tag)) if self.tagged else TRUE,
            )
            for tag, (shape, positions) in enumerate(zip(self.shapes, self._positions, strict=True))
        )

    def _row(self, term: Term) -> list[Expr]:
        tag = self._tags[term.shape]
        args = _widened(term, self.shapes[tag])
        if not self.tagged:
            return args
        row: list[Expr] = [Const(PADDING[type], type) for type in self.types]
        row[0] = scalar.integer(tag)
        for position, arg in zip(self._positions[tag], args, strict=True):
            row[position] = arg
        return row


def _argument_types(shape: Shape) -> tuple[SqlType, ...]:
    dynamic = DYNAMIC in (shape.datatype, shape.language)
    return (SqlType.TEXT, SqlType.TEXT) if dynamic else shape.template.types


def _with_constants_together(groups: list[list[Shape]]) -> list[list[Shape]]:
    """Constants that no template can give share a text column, in place of a tag each."""
    merged: dict[Kind | int, list[Shape]] = {}
    for i, group in enumerate(groups):
        listed = all(shape.among is not None for shape in group)
        merged.setdefault(group[0].kind if listed else i, []).extend(group)
    return list(merged.values())


def _widest(cluster: list[Shape]) -> Shape:
    first = cluster[0]
    if len(cluster) == 1:
        return first
    if first.kind == Kind.LITERAL:
        cast_day = any(shape.cast_day for shape in cluster) and not cast_days.are_mixed(cluster)
        for shape in cluster:
            if DYNAMIC in (shape.datatype, shape.language):
                return shape._replace(cast_day=cast_day)
        type = _wider_type({shape.template.types[0] for shape in cluster})
        return first._replace(template=Template(("", ""), (type,), False), cast_day=cast_day)
    listed = [shape.among for shape in cluster if shape.among is not None]
    if len(listed) == len(cluster):
        return Shape(first.kind, PLAIN_TEXT, among=frozenset().union(*listed))
    return Shape(first.kind, _common_template(cluster, listed))


def _common_template(cluster: list[Shape], listed: list[frozenset[str]]) -> Template:
    """Returns the shapes' template with wider types, if it also builds the listed texts; else plain text."""
    given = [shape.template for shape in cluster if shape.among is None]
    parts, encoded = given[0].parts, given[0].encoded
    alike = all((template.parts, template.encoded) == (parts, encoded) for template in given)
    if alike and all(len(among) == 1 for among in listed):
        types = tuple(_wider_type(set(column)) for column in zip(*(t.types for t in given), strict=True))
        template = Template(parts, types, encoded)
        if templates.normalize(*template)[0] == template and all(
            templates.match(template, text) is not None for (text,) in listed
        ):
            return template
    return PLAIN_TEXT


def _wider_type(types: set[SqlType]) -> SqlType:
    if len(types) == 1:
        return next(iter(types))
    return SqlType.DECIMAL if types == set(scalar.EXACT) else SqlType.TEXT


def _widened(term: Term, shape: Shape) -> list[Expr]:
    """The arguments with which `shape` gives the same term."""
    own = term.shape
    if own == shape:
        return list(term.args)
    if DYNAMIC in (shape.datatype, shape.language):
        given = scalar.is_not_null(term.args[0])
        return [terms.text_of(term), scalar.guarded(given, terms.qualifier(term))]
    if own.kind != Kind.LITERAL and shape.template == PLAIN_TEXT:
        return [terms.text_of(term)]
    types = shape.template.types
    if own.among is not None:
        (text,) = own.among
        values = templates.match(shape.template, text) or ()
        given = scalar.is_not_null(term.args[0])
        return [scalar.guarded(given, Const(v, type)) for v, type in zip(values, types, strict=True)]
    return [scalar.widen(arg, type) for arg, type in zip(term.args, types, strict=True)]
