"""GROUP BY and aggregates, on the columns of the keys and not on their text."""

from dataclasses import replace

from vkg.algebra import references, scalar, terms
from vkg.algebra.operators import AGGREGATES
from vkg.algebra.patterns import Aggregate, Group
from vkg.algebra.plan import TRUE, Block, Call, Col, Expr, Select
from vkg.algebra.terms import Binding, Term
from vkg.algebra.variables import in_scope, is_hidden
from vkg.expressions.aggregates import aggregate
from vkg.terms.vocabulary import XSD_BOOLEAN
from vkg.unfolding import scope
from vkg.unfolding.branches import Branch
from vkg.unfolding.demand import Demand, Translator, names_in
from vkg.unfolding.packing import Columns

_IGNORE_REPEATS = ("MIN", "MAX", "SAMPLE")


def group(translator: Translator, node: Group, demand: Demand) -> list[Branch]:
    keys = [key.name for key in node.keys]
    wanted = [(variable.name, each) for variable, each in node.aggregates]
    arguments = {each.argument: translator.hidden("value").name for _, each in wanted if each.argument}
    everything = [variable.name for variable in in_scope(node.pattern) if not is_hidden(variable)]

    def operands(each: Aggregate) -> tuple[str, ...]:
        return (arguments[each.argument],) if each.argument else tuple(everything) if each.distinct else ()

    counting = [each for _, each in wanted if each.name not in _IGNORE_REPEATS]
    distinct = {operands(each) for each in counting if each.distinct}
    as_set = all(each.distinct for each in counting) and not any(map(scope.draws, arguments))
    used = {*keys, *(name for _, each in wanted for name in operands(each))}
    branches = translator.translate(node.pattern, demand.apart(used | names_in(*arguments), as_set))
    if keys and not branches:
        return []
    for expression, name in arguments.items():
        branches = [scope.extended(translator, branch, name, expression, demand) for branch in branches]
        if all(
            each.name == "COUNT" and not each.distinct for _, each in wanted if each.argument == expression
        ):
            branches = [_presence_only(branch, name) for branch in branches]
    # If repeats count for no aggregate, they are removed once. Otherwise each aggregate skips its own.
    at_once = as_set and len(distinct) == 1 and used == {*keys, *next(iter(distinct))}
    if at_once:
        branches = translator.packer.distinct(branches, used)
    rows = translator.packer.single(branches, used)
    flags = {names: translator.hidden("first").name for names in sorted(distinct) if not at_once}
    for names, flag in flags.items():
        partition = tuple(expr for _, expr in Columns.of([rows], [*keys, *names]).outputs(rows))
        rows = rows.bind(
            flag, (terms.literal(Call("is_first", partition, scalar.BOOLEAN), XSD_BOOLEAN),), True
        )
    if flags:
        rows = translator.packer.pack([rows], rows.bindings)
    firsts = {names: rows.bindings[flag][0].args[0] for names, flag in flags.items()}

    def result(each: Aggregate) -> Binding:
        argument = rows.bindings.get(arguments[each.argument], ()) if each.argument else None
        first = (
            firsts.get(operands(each), TRUE) if each.distinct and each.name not in _IGNORE_REPEATS else TRUE
        )
        return aggregate(replace(each, distinct=False), argument, first, keyed=bool(keys))

    return [_grouped(translator, rows, keys, {name: (each, result(each)) for name, each in wanted})]


def _presence_only(branch: Branch, name: str) -> Branch:
    """COUNT needs no more of a term than whether it is there."""
    present = terms.restrict((terms.literal(TRUE, XSD_BOOLEAN),), branch.bound(name))
    return branch.only(branch.bindings.keys() - {name}).bind(name, present, branch.sure(name))


def _grouped(
    translator: Translator, rows: Branch, keys: list[str], results: dict[str, tuple[Aggregate, Binding]]
) -> Branch:
    alias = next(translator.packer.aliases)
    columns = Columns.of([rows], keys)
    outputs = dict(columns.outputs(rows))
    group_by = tuple(dict.fromkeys(outputs.values())) or ((TRUE,) if keys else ())
    exported: dict[Expr, Expr] = {}

    def export(expr: Expr) -> Expr:
        """Only the aggregates themselves are computed in the grouping Select."""
        if not isinstance(expr, Call):
            return expr
        if expr.op not in AGGREGATES:
            return scalar.call(expr.op, (export(arg) for arg in expr.args), expr.type)
        if expr not in exported:
            exported[expr] = Col(alias, output := f"{expr.op}.{len(exported) + 1}", expr.type)
            outputs[output] = expr
        return exported[expr]

    grouped = Branch(Block(), columns.bindings(alias), rows.unsure.intersection(keys))
    for name, (each, binding) in results.items():
        value = tuple(Term(t.shape, tuple(export(a) for a in t.args), export(t.when)) for t in binding)
        grouped = grouped.bind(name, value, each.name == "COUNT")
    select = Select(rows.block, tuple(outputs.items()), group_by=group_by)
    return grouped._replace(block=Block((references.derived(alias, select),)))
