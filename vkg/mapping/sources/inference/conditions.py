"""What a condition tells about the rows that it keeps."""

from contextlib import suppress

from sqlglot import exp

from vkg.algebra import scalar
from vkg.algebra.plan import Call, Col, Const, Expr
from vkg.mapping.sources.expressions import ExactTranslator
from vkg.mapping.sources.inference.relations import Knowledge
from vkg.mapping.sources.inference.scopes import Scope
from vkg.mapping.sources.inference.theory import equal, present
from vkg.mapping.sources.opened import Opaque


def conjuncts(node: exp.Expr | None) -> list[exp.Expr]:
    if isinstance(node, exp.Where | exp.Having | exp.Qualify | exp.Paren):
        return conjuncts(node.this)
    if isinstance(node, exp.And):
        return [part for operand in node.flatten(unnest=False) for part in conjuncts(operand)]
    return [node] if node else []


def assume(condition: exp.Expr | None, here: int, scope: Scope, knowledge: Knowledge) -> None:
    """The condition holds where the marker is present. Skipping a part of it only loses constraints."""
    translator = ExactTranslator(scope.resolve, scope.dialect)
    for part in conjuncts(condition):
        with suppress(Opaque):
            tests = scalar.conjuncts(_on_enums(part, scope, knowledge) or translator.condition(part))
            for test in tests:
                _assume(test, here, knowledge)


def _assume(test: Expr, here: int, knowledge: Knowledge) -> None:
    if not isinstance(test, Call) or test.op not in (*scalar.COMPARISONS, "is_not_null"):
        return
    left, right = test.args[0], test.args[-1]
    knowledge.theory.add(present(here), present(*test.args))
    if test.op == "=" and isinstance(right, Col):
        knowledge.equate(here, left, right)
    elif isinstance(right, Const) and (test.op == "=" or _is_first(test.op, left, right, knowledge)):
        knowledge.theory.add(present(here), equal(left))


def _is_first(op: str, value: Expr, bound: Const, knowledge: Knowledge) -> bool:
    return value in knowledge.counters and (op, bound.value) in (("<=", 1), ("<", 2))


def _on_enums(test: exp.Expr, scope: Scope, knowledge: Knowledge) -> Expr | None:
    """Reads `column = 'label'`, or an equality of two columns of one enum."""
    if not isinstance(test, exp.EQ):
        return None
    (left, enum), (right, other) = (_enum(side, scope, knowledge) for side in (test.this, test.expression))
    if not left or not enum:
        return None
    label = test.expression.this if isinstance(test.expression, exp.Cast) else test.expression
    if label.is_string:
        return Call("=", (left, scalar.text(label.name)), scalar.BOOLEAN)
    return Call("=", (left, right), scalar.BOOLEAN) if right and enum == other else None


def _enum(node: exp.Expr, scope: Scope, knowledge: Knowledge) -> tuple[Expr | None, str]:
    value = scope.resolve(node).expr if isinstance(node, exp.Column) else None
    if isinstance(value, Col) and value.alias in knowledge.tables:
        return value, knowledge.tables[value.alias].columns[value.name].enum
    return None, ""
