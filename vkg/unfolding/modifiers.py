"""Solution modifiers: ORDER BY, projection, DISTINCT, OFFSET and LIMIT."""

from collections.abc import Set as AbstractSet
from typing import NamedTuple

from vkg.algebra import references, scalar, terms
from vkg.algebra.patterns import Ordering, Projection
from vkg.algebra.plan import Block, Call, Col, Select, SortKey
from vkg.expressions import compiler
from vkg.expressions.ordering import sort_keys
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD_INTEGER
from vkg.unfolding import evaluation
from vkg.unfolding.branches import Branch
from vkg.unfolding.conversions import after_conversion, before_conversion, geometry_conversions
from vkg.unfolding.demand import Demand, Translator, names_in
from vkg.unfolding.packing import UNREACHED, Columns


class SolutionSequence(NamedTuple):
    """Solutions that are still to be sorted and cut. If there is an order, there is one branch."""

    branches: list[Branch]
    order: tuple[SortKey, ...] = ()
    limit: int | None = None
    offset: int = 0

    @property
    def is_cut(self) -> bool:
        return self.limit is not None or self.offset > 0


def sequence(
    translator: Translator, node: Projection, demand: Demand, sorted_anyway: bool
) -> SolutionSequence:
    """`sorted_anyway` asks for the order even where no cut depends on it."""
    if node.limit == 0:
        return SolutionSequence([])
    limit = None if node.limit is None or node.limit >= UNREACHED else node.limit
    result = SolutionSequence([], (), limit, min(node.offset, UNREACHED - 1))
    order = node.order if sorted_anyway or result.is_cut else ()
    shown = _shown(node, demand)
    sorting = names_in(*(ordering.expression for ordering in order))
    inner = _inner_demand(node, demand, shown, sorting, result.is_cut)
    branches = translator.translate(node.pattern, inner)
    if node.distinct and sorting <= shown:
        branches = translator.packer.distinct(branches, shown, demand.joined)
    if not order or not branches:
        return result._replace(branches=[branch.only(shown) for branch in branches])
    branch, keys = _sorted(translator, translator.packer.single(branches, inner.needed), order, inner)
    if node.distinct and not sorting <= shown:
        branch, keys = _first_occurrences(translator, branch.only(shown), keys)
    return result._replace(branches=[branch.only(shown)], order=keys)


def _shown(node: Projection, demand: Demand) -> set[str]:
    """Returns the variables to keep. DISTINCT depends on all that are projected, needed or not."""
    shown = {variable.name for variable in node.variables if node.distinct or variable.name in demand.needed}
    return shown.union(demand.graph_variable)


def _inner_demand(
    node: Projection, demand: Demand, shown: set[str], sorting: AbstractSet[str], is_cut: bool
) -> Demand:
    """A cut counts every solution, so what is known outside the projection does not reach below it."""
    if is_cut:
        return demand.apart(shown | sorting, node.distinct)
    inner = demand.apart(shown | sorting, node.distinct or demand.as_set).seeded_by(demand, shown)
    return inner._replace(domains={name: d for name, d in demand.domains.items() if name in shown})


def _sorted(
    translator: Translator, branch: Branch, order: tuple[Ordering, ...], demand: Demand
) -> tuple[Branch, tuple[SortKey, ...]]:
    branch, expressions = evaluation.with_volatile_columns(
        translator, branch, [each.expression for each in order], demand
    )
    within = evaluation.BranchScope(translator, branch, demand)
    return branch, tuple(
        SortKey(key, ordering.descending)
        for ordering, expression in zip(order, expressions, strict=True)
        for key in sort_keys(compiler.value(expression, within))
    )


def _first_occurrences(
    translator: Translator, branch: Branch, keys: tuple[SortKey, ...]
) -> tuple[Branch, tuple[SortKey, ...]]:
    """DISTINCT after an order that it cannot see: each solution stands where it first came."""
    directed = tuple(Call("desc" if key.descending else "asc", (key.expr,), key.expr.type) for key in keys)
    rank = terms.literal(Call("row_number", directed, SqlType.INTEGER), XSD_INTEGER)
    name = translator.hidden("rank").name
    ranked = translator.packer.pack([branch.bind(name, (rank,), True)], {name, *branch.bindings})
    columns = Columns.of([ranked], branch.bindings)
    outputs = columns.outputs(ranked, grouped=True)
    least = Call("min", ranked.bindings[name][0].args, SqlType.INTEGER)
    group_by = tuple(expr for _, expr in columns.keys(ranked)) or (scalar.boolean(True),)
    source = references.derived(
        next(translator.packer.aliases), Select(ranked.block, (*outputs, (name, least)), group_by=group_by)
    )
    firsts = Branch(Block((source,)), columns.bindings(source.alias), branch.possibly_unbound)
    return firsts, (SortKey(Col(source.alias, name, SqlType.INTEGER)),)


def subquery(translator: Translator, node: Projection, demand: Demand) -> list[Branch]:
    solutions = sequence(translator, node, demand, sorted_anyway=False)
    if not solutions.is_cut or not solutions.branches:
        return solutions.branches
    branch = translator.packer.single(solutions.branches, demand.needed)
    conversions = geometry_conversions(branch)
    branch = before_conversion(branch, conversions)
    columns = Columns.of([branch], branch.bindings)
    select = Select(
        branch.block,
        columns.outputs(branch),
        order_by=solutions.order,
        limit=solutions.limit,
        offset=solutions.offset,
    )
    return [after_conversion(translator.packer.read(select, columns, [branch]), conversions)]
