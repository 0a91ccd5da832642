"""GROUP BY and aggregates, on the columns of the keys and not on their text."""

from dataclasses import replace

from vkg.algebra import references, scalar, terms
from vkg.algebra.operators import AGGREGATES
from vkg.algebra.patterns import Aggregate, Expression, Group
from vkg.algebra.plan import TRUE, Block, Call, Col, Expr, Select
from vkg.algebra.terms import Binding, Term
from vkg.algebra.variables import in_scope, is_hidden
from vkg.expressions.aggregates import aggregate, collected
from vkg.terms.vocabulary import XSD_BOOLEAN
from vkg.unfolding import evaluation
from vkg.unfolding.branches import Branch
from vkg.unfolding.conversions import after_conversion, before_conversion, shared_conversions
from vkg.unfolding.demand import Demand, Translator, names_in
from vkg.unfolding.packing import Columns

_IGNORE_REPEATS = ("MIN", "MAX", "SAMPLE")
_Names = tuple[str, ...]


def group(translator: Translator, node: Group, demand: Demand) -> list[Branch]:
    keys = [key.name for key in node.keys]
    aggregates = _Aggregates(translator, node)
    used = {*keys, *aggregates.variables}
    distinct, as_set = aggregates.distinct_operands, aggregates.ignore_repeats
    branches = translator.translate(
        node.pattern, demand.apart(used | names_in(*aggregates.arguments), as_set).seeded_by(demand, keys)
    )
    if keys and not branches:
        return []
    for expression, name in aggregates.arguments.items():
        branches = [evaluation.extended(translator, branch, name, expression, demand) for branch in branches]
        if aggregates.only_count(expression):
            branches = [_presence_only(branch, name) for branch in branches]
    # If repeats count for no aggregate, they are removed once. Otherwise each aggregate skips its own.
    if as_set and len(distinct) == 1 and used == {*keys, *distinct[0]}:
        branches, distinct = translator.packer.distinct(branches, used), []
    rows, firsts = _with_first_flags(translator, translator.packer.single(branches, used), keys, distinct)
    results = {
        variable.name: (each, aggregates.result(each, rows, firsts)) for variable, each in node.aggregates
    }
    return [_grouped(translator, rows, keys, results)]


class _Aggregates:
    """The aggregates of one Group, with a hidden variable for each of their arguments."""

    def __init__(self, translator: Translator, node: Group) -> None:
        self._all = [each for _, each in node.aggregates]
        self._counting = [each for each in self._all if each.name not in _IGNORE_REPEATS]
        self._visible = tuple(variable.name for variable in in_scope(node.pattern) if not is_hidden(variable))
        self._keyed = bool(node.keys)
        self._features = translator.features
        self.arguments = {
            each.argument: translator.hidden("value").name for each in self._all if each.argument
        }

    def _operands(self, each: Aggregate) -> _Names:
        if each.argument:
            return (self.arguments[each.argument],)
        return self._visible if each.distinct else ()

    @property
    def variables(self) -> list[str]:
        return [name for each in self._all for name in self._operands(each)]

    @property
    def distinct_operands(self) -> list[_Names]:
        return sorted({self._operands(each) for each in self._counting if each.distinct})

    @property
    def ignore_repeats(self) -> bool:
        volatile = any(map(evaluation.is_volatile, self.arguments))
        return not volatile and all(each.distinct for each in self._counting)

    def only_count(self, argument: Expression) -> bool:
        return all(
            each.name == "COUNT" and not each.distinct for each in self._all if each.argument == argument
        )

    def result(self, each: Aggregate, rows: Branch, firsts: dict[_Names, Expr]) -> Binding:
        argument = rows.bindings.get(self.arguments[each.argument], ()) if each.argument else None
        skips_repeats = each.distinct and each.name not in _IGNORE_REPEATS
        first = firsts.get(self._operands(each), TRUE) if skips_repeats else TRUE
        if each.name == "COLLECT":
            return collected(argument or (), first, self._features)
        return aggregate(replace(each, distinct=False), argument, first, keyed=self._keyed)


def _with_first_flags(
    translator: Translator, rows: Branch, keys: list[str], distinct: list[_Names]
) -> tuple[Branch, dict[_Names, Expr]]:
    """Adds a column for each tuple of variables, which is true where its group first has those terms."""
    flags = {names: translator.hidden("first").name for names in distinct}
    for names, flag in flags.items():
        partition = tuple(expr for _, expr in Columns.of([rows], [*keys, *names]).keys(rows))
        is_first = terms.literal(Call("is_first", partition, scalar.BOOLEAN), XSD_BOOLEAN)
        rows = rows.bind(flag, (is_first,), True)
    if flags:
        rows = translator.packer.pack([rows], rows.bindings)
    return rows, {names: rows.bindings[flag][0].args[0] for names, flag in flags.items()}


def _presence_only(branch: Branch, name: str) -> Branch:
    """COUNT needs no more of a term than whether it is there."""
    present = terms.restrict((terms.literal(TRUE, XSD_BOOLEAN),), branch.bound(name))
    return branch.only(branch.bindings.keys() - {name}).bind(name, present, branch.always_binds(name))


def _grouped(
    translator: Translator, rows: Branch, keys: list[str], results: dict[str, tuple[Aggregate, Binding]]
) -> Branch:
    alias = next(translator.packer.aliases)
    conversions = shared_conversions([rows], keys, as_keys=True)
    rows = before_conversion(rows, conversions)
    columns = Columns.of([rows], keys)
    outputs = dict(columns.outputs(rows, grouped=True))
    group_by = tuple(dict.fromkeys(expr for _, expr in columns.keys(rows))) or ((TRUE,) if keys else ())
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

    grouped = Branch(Block(), columns.bindings(alias), rows.possibly_unbound.intersection(keys))
    grouped = after_conversion(grouped, conversions)
    for name, (each, binding) in results.items():
        value = tuple(Term(t.shape, tuple(export(a) for a in t.args), export(t.when)) for t in binding)
        grouped = grouped.bind(name, value, each.name == "COUNT")
    select = Select(rows.block, tuple(outputs.items()), group_by=group_by)
    return grouped._replace(block=Block((references.derived(alias, select),)))
