"""The last step of a plan, and the only one that builds text: terms as the columns of the answer."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import NamedTuple

from vkg.algebra import references, scalar, terms
from vkg.algebra.answers import Assembled, Field, TermKind
from vkg.algebra.conversions import printed_behind
from vkg.algebra.plan import FALSE, Block, Col, Expr, Plan, Select, SetUnion, columns_of
from vkg.algebra.terms import DYNAMIC, Shape, Term
from vkg.terms import xsd
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD_DECIMAL
from vkg.unfolding.bare_columns import BareColumns
from vkg.unfolding.branches import Branch
from vkg.unfolding.conversions import with_value
from vkg.unfolding.modifiers import SolutionSequence
from vkg.unfolding.packing import Packer, shapes_of

# A name, and its value in a branch.
OutputColumn = tuple[str, Callable[[Branch], Expr]]


class Reading(NamedTuple):
    plan: Plan
    fields: tuple[Field, ...]
    assembly: tuple[int | Assembled, ...]


def for_reading(
    packer: Packer, solutions: SolutionSequence, names: Sequence[str], bare: Collection[SqlType]
) -> Reading:
    """Builds a plan from whose rows the exact terms can be read.

    Values of the `bare` types are sent as they are, and the reader builds their text.
    """
    outputs: list[OutputColumn] = []
    fields = []
    cells: list[int | Assembled] = []
    for name in names:
        shapes = dict.fromkeys(shapes_of(solutions.branches, name))
        kinds = list(dict.fromkeys(map(_kind, shapes))) or [TermKind(Kind.IRI)]
        tagged = len(kinds) > 1 or DYNAMIC in kinds[0]
        fields.append(Field(name, len(cells), tuple(kinds), len(cells) + 1 if tagged else None))
        if bare and (columns := BareColumns(name, shapes, bare)).pays:
            cells.append(recipe := columns.recipe(len(outputs)))
            if tagged:
                tags = tuple(str(kinds.index(_kind(shape))) for shape in columns.shapes)
                cells.append(Assembled(tags, (), recipe.selector))
            outputs += _each_of(columns)
            continue
        # An integer's text is its lexical form already.
        whole = all(s.kind == Kind.LITERAL and s.template.types == (SqlType.INTEGER,) for s in shapes)
        own = [(name, _value(name, SqlType.INTEGER if whole else SqlType.TEXT))]
        if tagged:
            own.append((f"{name}.kind", _tag(name, kinds)))
        cells += range(len(outputs), len(outputs) + len(own))
        outputs += own
    assembly = () if cells == list(range(len(outputs))) else tuple(cells)
    return Reading(_plan(packer, solutions, outputs), tuple(fields), assembly)


def without_repeats(reading: Reading) -> Reading:
    """Sends a column once, though several variables use it, as an IRI and the value of its key do.

    That is done only for a reader that rearranges the rows anyway.
    """
    plan = reading.plan
    if not reading.assembly or not isinstance(plan, Select):
        return reading
    kept: list[tuple[str, Expr]] = []
    first: dict[object, int] = {}
    moved = []
    for position, (name, value) in enumerate(plan.outputs):
        key = value if isinstance(value, Col) else position
        if key not in first:
            first[key] = len(kept)
            kept.append((name, value))
        moved.append(first[key])

    def cell_moved(cell: int | Assembled) -> int | Assembled:
        if isinstance(cell, int):
            return moved[cell]
        ingredients = tuple(part._replace(column=moved[part.column]) for part in cell.ingredients)
        return Assembled(cell.formats, ingredients, None if cell.selector is None else moved[cell.selector])

    return Reading(
        plan._replace(outputs=tuple(kept)), reading.fields, tuple(map(cell_moved, reading.assembly))
    )


def _each_of(columns: BareColumns) -> list[OutputColumn]:
    known: dict[int, list[Expr]] = {}

    def value(position: int, branch: Branch) -> Expr:
        if id(branch) not in known:
            known[id(branch)] = columns.values(branch)
        return known[id(branch)][position]

    return [(name, partial(value, position)) for position, name in enumerate(columns.names)]


def for_people(
    packer: Packer, solutions: SolutionSequence, names: Sequence[str], more: Sequence[OutputColumn] = ()
) -> Plan:
    """Gives each variable one column, in the natural SQL type of its literals if there is one."""
    columns = [(name, _natural_value(name, solutions.branches)) for name in names]
    return _plan(packer, solutions, [*columns, *more])


def _natural_value(name: str, branches: Sequence[Branch]) -> Callable[[Branch], Expr]:
    """A printed form goes as its value, unless the column is text anyway."""

    def by_value(branch: Branch) -> Branch:
        binding = branch.bindings.get(name, ())
        plain = tuple(
            with_value(term, value) if (value := printed_behind(term.args[0], term.shape.datatype)) else term
            for term in binding
        )
        return branch if plain == binding else branch._replace(bindings={**branch.bindings, name: plain})

    type = _natural_type({*shapes_of(list(map(by_value, branches)), name)})
    value = _value(name, type)
    return value if type == SqlType.TEXT else lambda branch: value(by_value(branch))


def _kind(shape: Shape) -> TermKind:
    return TermKind(shape.kind, shape.datatype, shape.language)


def _natural_type(shapes: set[Shape]) -> SqlType:
    types = {shape.template.types[0] for shape in shapes}
    for shape in shapes:
        type, datatype = shape.template.types[0], shape.datatype
        fitting = type == SqlType.INTEGER and datatype is not None and xsd.derives_from(datatype, XSD_DECIMAL)
        if datatype is None or not (
            fitting or type in xsd.sql_types(datatype) or _is_natural(type, datatype)
        ):
            return SqlType.TEXT
    if types == set(scalar.EXACT):
        return SqlType.DECIMAL
    return types.pop() if len(types) == 1 else SqlType.TEXT


def _is_natural(type: SqlType, datatype: str) -> bool:
    return xsd.natural_datatype(type) == datatype


def _value(name: str, type: SqlType) -> Callable[[Branch], Expr]:
    def of_term(term: Term) -> Expr:
        return terms.text_of(term) if type == SqlType.TEXT else scalar.widen(term.args[0], type)

    def value(branch: Branch) -> Expr:
        binding = branch.bindings.get(name, ())
        values = [of_term(term) for term in binding]
        if branch.always_binds(name) and len(set(values)) == 1:
            return values[0]
        return terms.choose([(term.when, v) for term, v in zip(binding, values, strict=True)], type)

    return value


def _tag(name: str, kinds: list[TermKind]) -> Callable[[Branch], Expr]:
    def of_term(term: Term) -> Expr:
        if DYNAMIC in (term.shape.language, term.shape.datatype):
            return scalar.concat(scalar.text("@" if term.shape.language else "^^"), terms.qualifier(term))
        return scalar.text(str(kinds.index(_kind(term.shape))))

    def tag(branch: Branch) -> Expr:
        binding = branch.bindings.get(name, ())
        tags = [of_term(term) for term in binding]
        return (
            tags[0]
            if len(set(tags)) == 1
            else terms.select(binding, tags, SqlType.TEXT, branch.always_binds(name))
        )

    return tag


def _plan(packer: Packer, solutions: SolutionSequence, outputs: list[OutputColumn]) -> Plan:
    branches = solutions.branches or [Branch(Block(where=(FALSE,)), {})]
    selects = tuple(Select(b.block, tuple((name, value(b)) for name, value in outputs)) for b in branches)
    select = selects[0]
    if len(selects) > 1:
        union = SetUnion(selects)
        if not solutions.is_cut:
            return union
        source = references.derived(next(packer.aliases), union)
        select = Select(
            Block((source,)), tuple((n, Col(source.alias, n, type)) for n, type in columns_of(union))
        )
    return select._replace(order_by=solutions.order, limit=solutions.limit, offset=solutions.offset)
