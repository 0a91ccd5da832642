"""The clauses of a SELECT that follow FROM and WHERE.

A group, like a row that DISTINCT keeps, is represented by one of its input rows. All that holds of the input
then holds of the output, and two rows that agree on the grouping keys are the same row.
"""

from collections.abc import Sequence
from contextlib import suppress

from sqlglot import exp

from vkg.algebra.plan import Col, Expr
from vkg.mapping.sources import calls
from vkg.mapping.sources.expressions import constant_of
from vkg.mapping.sources.inference.conditions import conjuncts
from vkg.mapping.sources.inference.relations import Knowledge, Relation
from vkg.mapping.sources.inference.scopes import Scope
from vkg.mapping.sources.inference.theory import Atom, equal, present, same
from vkg.mapping.sources.opened import Opaque, OutputColumn
from vkg.mapping.sources.opening import key_of, name_of, only
from vkg.terms.sqltypes import SqlType


class Projection:
    """`scope` has the FROM clause as its innermost part."""

    def __init__(self, tree: exp.Select, scope: Scope, knowledge: Knowledge) -> None:
        self._tree, self._scope, self._knowledge = tree, scope, knowledge
        self._input = scope.visible[0].relation
        self._add = knowledge.theory.add
        self._rows, self._here = self._input.rows, self._input.here
        self._computed: dict[str, Expr] = {}
        distinct, order = tree.args.get("distinct"), tree.args.get("order")
        self._on: list[exp.Expr] = (
            distinct.args["on"].expressions if distinct and distinct.args.get("on") else []
        )
        self._heads = [*tree.expressions, *(order.expressions if order else ()), *self._on]
        self._has_star = any(item.is_star for item in tree.expressions)
        self._expanded = self._rows
        keys = [key for key in (tree.args.get("group"), *(tree.args.get("windows") or ())) if key]
        if any(map(self._may_repeat, self._heads + keys)):
            self._expanded = [*self._rows, knowledge.theory.marker()]

    def relation(self) -> Relation:
        tree = self._tree
        constant = self._group(tree.args["group"]) if tree.args.get("group") else self._aggregate()
        outputs, complete = [], True
        for item in tree.expressions:
            if item.is_star:
                starred = self._starred(item)
                outputs += starred.outputs
                complete &= starred.complete
            else:
                outputs.append(self._output(item))
        outputs = [self._own(output, constant) for output in outputs]
        self._qualify(tree.args.get("qualify"))
        if self._on and self._expanded is self._rows:
            # Sets are expanded after DISTINCT ON has chosen its rows.
            with suppress(Opaque):
                self._unique([self._sort_key(node, outputs) for node in self._on], self._rows)
        elif tree.args.get("distinct") and not self._on and complete:
            self._unique([output.expr for output in outputs], self._expanded)
        if _takes_one_row(tree):
            self._unique([], self._expanded)
        return Relation(outputs, self._expanded, self._here, complete)

    def _may_repeat(self, node: exp.Expr) -> bool:
        for column in node.walk(prune=lambda part: isinstance(part, exp.Query)):
            if isinstance(column, exp.Column) and column.table and not column.is_star:
                try:
                    self._scope.find(column)
                except Opaque:
                    return True  # In PostgreSQL, `e.f` may be the call `f(e)`.
        return calls.may_return_set(node, self._scope.dialect)

    def _unique(self, values: Sequence[Expr], rows: list[int]) -> None:
        self._add([*self._scope.given, *present(self._here), *equal(*values)], same(*rows))

    def _group(self, group: exp.Group) -> set[Atom]:
        """Gives what is the same throughout a group."""
        only(group, "expressions")
        if group.find(exp.Rollup, exp.Cube, exp.GroupingSets, exp.Tuple):
            raise Opaque
        keys = [self._grouping_key(node) for node in group.expressions]
        within = self._knowledge.theory.closure([*self._scope.given, *present(self._here), *equal(*keys)])
        self._unique(keys, self._rows)
        return within

    def _aggregate(self) -> set[Atom] | None:
        """Without GROUP BY, an aggregate gives a row even if the input has none, as an outer join does."""
        heads = [*self._heads, *filter(None, [self._tree.args.get("having")])]
        if not self._tree.args.get("having") and not any(map(calls.may_aggregate, heads)):
            return None
        self._here = self._knowledge.theory.marker()
        self._add(present(self._input.here), present(self._here))
        self._add([*self._scope.given, *present(self._here)], same(self._here))
        expansion = self._expanded[len(self._rows) :]
        self._rows = [*self._rows, self._here]
        self._expanded = [*self._rows, *expansion] if expansion else self._rows
        if any(map(calls.surely_aggregates, heads)):
            self._unique([], self._rows)
        return None

    def _grouping_key(self, node: exp.Expr) -> Expr:
        """It is a position, an expression, or an output's name that no input column has."""
        items = self._tree.expressions
        if node.is_int:
            if self._has_star or not 1 <= int(node.name) <= len(items):
                raise Opaque
            node = items[int(node.name) - 1].unalias()
        elif isinstance(node, exp.Column) and not node.table and self._input.is_named:
            name, dialect = key_of(node.this, self._scope.dialect), self._scope.dialect
            if not any(dialect.key(output.name) == name for output in self._input.outputs):
                named = (i.this for i in items if i.alias and key_of(i.args["alias"], dialect) == name)
                node = next(named, node)
        return self._value(node)

    def _sort_key(self, node: exp.Expr, outputs: list[OutputColumn]) -> Expr:
        """Here an output's name wins over an input column."""
        dialect = self._scope.dialect
        if node.is_int:
            if self._has_star or not 1 <= int(node.name) <= len(outputs):
                raise Opaque
            return outputs[int(node.name) - 1].expr
        if isinstance(node.unnest(), exp.Column) and not node.unnest().args.get("table"):
            name = key_of(node.unnest().this, dialect)
            if named := [output for output in outputs if dialect.key(output.name) == name]:
                return named[0].expr
            if not all(output.name for output in outputs):
                raise Opaque  # The database may have given an output this name.
        return self._value(node)

    def _starred(self, item: exp.Expr) -> Relation:
        only(item.this if isinstance(item, exp.Column) else item)
        found = next(self._scope.relations(item), None) if isinstance(item, exp.Column) else self._input
        if found is None:
            raise Opaque
        return found

    def _output(self, item: exp.Expr) -> OutputColumn:
        node, dialect = item.unalias().unnest(), self._scope.dialect
        output = OutputColumn("", self._value(item.unalias()))
        if isinstance(node, exp.Column):
            with suppress(Opaque):
                output = self._scope.resolve(node)
            output = output._replace(name=name_of(node.this, dialect))
        elif isinstance(item, exp.Aliases):
            raise Opaque
        return output._replace(name=name_of(item.args["alias"], dialect)) if item.alias else output

    def _own(self, output: OutputColumn, constant: set[Atom] | None) -> OutputColumn:
        """Copies an outer query's column, which an outer join would not pad.

        It does so too with a column that varies within a group, which MySQL takes from any of its rows.
        """
        outer = any(
            output.expr == other.expr
            for joined in self._scope.visible[1:]
            for relation in (joined.relation, *joined.ranges.values())
            for other in relation.outputs
        )
        is_input = any(output.expr == other.expr for other in self._input.outputs)
        if outer or (is_input and constant is not None and not constant.issuperset(equal(output.expr))):
            return output._replace(expr=self._dependent(output.expr.type))
        return output

    def _dependent(self, type: SqlType = SqlType.OTHER) -> Col:
        value = self._knowledge.value(self._here, type)
        self._add([*self._scope.given, *same(*self._expanded)], same(value))
        return value

    def _value(self, node: exp.Expr) -> Expr:
        """Two expressions get one value only if they are sure to agree in each row."""
        while isinstance(node, exp.Paren):
            node = node.this
        if isinstance(node, exp.Column):
            with suppress(Opaque):
                return self._scope.resolve(node).expr
        if calls.is_volatile(node):
            return self._dependent()
        text = node.transform(self._resolved).sql(self._scope.dialect.sqlglot)
        if text not in self._computed:
            self._computed[text] = self._compute(node)
        return self._computed[text]

    def _resolved(self, node: exp.Expr) -> exp.Expr:
        if isinstance(node, exp.Column) and not node.find_ancestor(exp.Query):
            with suppress(Opaque):
                return exp.Var(this=repr(self._scope.resolve(node).expr))
        return node

    def _compute(self, node: exp.Expr) -> Expr:
        there = present(self._here)
        if constant := constant_of(node):
            value = self._dependent(constant.type)
            self._knowledge.constants[value] = constant
            self._add(there, same(value) + (present(value) if constant.value is not None else []))
            return value
        if (partition := self._partition(node)) is not None:
            value = self._dependent(SqlType.INTEGER)
            self._knowledge.counters.add(value)
            self._unique([*partition, value], self._rows)
            self._add(there, present(value))
            return value
        value = self._dependent()
        if isinstance(node, exp.Count):
            self._add(there, present(value))
        with suppress(Opaque):
            self._add([*there, *same(*self._operands(node))], same(value))
        return value

    def _operands(self, node: exp.Expr) -> list[Expr]:
        """Gives the values from which the expression follows."""
        if self._tree.args.get("group") or not all(map(calls.is_row_wise, node.walk())):
            raise Opaque
        return [self._scope.resolve(column).expr for column in node.find_all(exp.Column)]

    def _partition(self, node: exp.Expr) -> list[Expr] | None:
        """Gives the values within which a row_number() counts, and None for any other expression."""
        if not isinstance(node, exp.Window) or not isinstance(node.this, exp.RowNumber):
            return None
        return None if node.args.get("alias") else list(map(self._value, node.args.get("partition_by") or ()))

    def _qualify(self, clause: exp.Expr | None) -> None:
        for test in conjuncts(clause):
            first = isinstance(test, exp.EQ) and test.expression.is_int
            if first and (partition := self._partition(test.this)) is not None:
                self._unique(partition, self._rows)


def _takes_one_row(tree: exp.Select) -> bool:
    limit = tree.args.get("limit")
    if limit is None:
        return False
    options = limit.args.get("limit_options")
    if options and (options.args.get("percent") or options.args.get("with_ties")):
        return False
    count = limit.args.get("count" if isinstance(limit, exp.Fetch) else "expression")
    return count.is_int and count.name == "1" if count else isinstance(limit, exp.Fetch)
