"""The evaluation of expressions within a branch."""

from collections.abc import Sequence

from vkg.algebra import cast_days, doubts, references, scalar, terms, traversal
from vkg.algebra.operators import VOLATILE
from vkg.algebra.patterns import Expression, Function, Pattern, Var
from vkg.algebra.plan import Call, Expr
from vkg.algebra.terms import Binding
from vkg.expressions import compiler
from vkg.terms.rdf import IRI, Literal
from vkg.terms.vocabulary import GEOF
from vkg.unfolding.branches import UNIT, Branch, domains_of
from vkg.unfolding.demand import Demand, Translator, names_in

SOLUTION = "#solution"
_VOLATILE_FUNCTIONS = ("RAND", "UUID", "STRUUID", "BNODE")


class BranchScope:
    def __init__(self, translator: Translator, branch: Branch, demand: Demand) -> None:
        self._translator = translator
        self._branch = branch
        self._demand = demand
        self.features = translator.features

    def binding(self, variable: Var) -> Binding:
        name, branch, outer = variable.name, self._branch, self._demand.outer
        own = branch.bindings.get(name, ())
        if branch.always_binds(name) or name not in outer.bindings:
            return cast_days.with_marks_of(own, outer.bindings.get(name, ()))
        return (
            outer.bindings[name]
            if outer.always_binds(name) or not own
            else terms.first_bound(own, outer.bindings[name])
        )

    def exists(self, pattern: Pattern) -> Expr:
        """The pattern sees this solution's terms in place of its variables."""
        demand = self._demand
        outer = Branch(demand.outer.block, {})
        for name in sorted(names_in(pattern, *([demand.graph] if demand.graph else ()))):
            outer = outer.bind(
                name,
                self.binding(Var(name)),
                self._branch.always_binds(name) or demand.outer.always_binds(name),
            )
        inner = Demand(frozenset(), True, domains_of([outer]), graph=demand.graph, outer=outer)
        return scalar.or_(*(references.exists(b.block) for b in self._translator.translate(pattern, inner)))

    def solution_id(self) -> Expr:
        return self._branch.bindings[SOLUTION][0].args[0]


def check_functions(translator: Translator, pattern: Pattern) -> None:
    """Refuses an unknown function even where it stands in a pattern that can match nothing."""
    within = BranchScope(translator, UNIT, Demand(frozenset()))
    patterns = [pattern]
    while patterns:
        patterns += traversal.children(node := patterns.pop())
        pending = list(traversal.expressions(node))
        while pending:
            if isinstance(expression := pending.pop(), Function):
                pending += expression.args
                if ":" in expression.name:
                    with doubts.gathered_in(None):
                        compiler.value(_on_nothing(expression), within)


def _on_nothing(call: Function) -> Function:
    """The call with unbound arguments. A spatial function keeps its constants, because it validates them."""
    kept = (IRI, Literal) if call.name.startswith(GEOF) else ()
    return Function(call.name, tuple(arg if isinstance(arg, kept) else Var("#") for arg in call.args))


def is_volatile(expression: Expression) -> bool:
    """Whether it makes a random number or a fresh term."""
    return isinstance(expression, Function) and (
        expression.name in _VOLATILE_FUNCTIONS or any(map(is_volatile, expression.args))
    )


def with_volatile_columns(
    translator: Translator, branch: Branch, expressions: Sequence[Expression], demand: Demand
) -> tuple[Branch, list[Expression]]:
    """Computes volatile values in a subquery, since the SQL of an expression may repeat its parts."""
    volatile: dict[str, Expression] = {}

    def replaced(expression: Expression) -> Expression:
        if not isinstance(expression, Function) or not is_volatile(expression):
            return expression
        if expression.name in _VOLATILE_FUNCTIONS and not expression.args:
            variable = translator.hidden("drawn")
            volatile[variable.name] = expression
            return variable
        if expression.name == "BNODE" and SOLUTION not in branch.bindings:
            volatile[SOLUTION] = Function("STRUUID", ())
        return Function(expression.name, tuple(map(replaced, expression.args)))

    rest = [replaced(expression) for expression in expressions]
    if not volatile:
        return branch, rest
    for name, expression in volatile.items():
        (term,) = compiler.value(expression, BranchScope(translator, branch, demand))
        # With a number of its own, so that no rule takes two calls for the same.
        number = scalar.integer(next(translator.packer.aliases))
        branch = branch.bind(
            name, (term._replace(args=tuple(_numbered(arg, number) for arg in term.args)),), True
        )
    return translator.packer.pack([branch], branch.bindings), rest


def _numbered(expr: Expr, number: Expr) -> Expr:
    if not isinstance(expr, Call):
        return expr
    return expr._replace(
        args=(number,) if expr.op in VOLATILE else tuple(_numbered(a, number) for a in expr.args)
    )


def filtered(
    translator: Translator,
    branches: list[Branch],
    conditions: Sequence[Expression],
    demand: Demand,
    scope_of: type[BranchScope] = BranchScope,
) -> list[Branch]:
    if not conditions:
        return branches
    kept: list[Branch] = []
    for branch in branches:
        names = branch.bindings.keys()
        branch, tests = with_volatile_columns(translator, branch, conditions, demand)
        scope = scope_of(translator, branch, demand)
        kept += branch.only(names).where(*(compiler.condition(test, scope) for test in tests))
    return kept


def extended(
    translator: Translator, branch: Branch, name: str, expression: Expression, demand: Demand
) -> Branch:
    if isinstance(expression, Var):
        sure = branch.always_binds(expression.name)
    else:
        sure = not isinstance(expression, Function)
    branch = translator.packer.settled(branch, names_in(expression))
    branch, (expression,) = with_volatile_columns(translator, branch, [expression], demand)
    return branch.bind(name, compiler.value(expression, BranchScope(translator, branch, demand)), sure)
