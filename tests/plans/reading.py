"""Reads a plan from the notation of `docs/internals/extending.md`: SQL, with FROM before SELECT."""

import re
from decimal import Decimal

from tests.plans.schema import TABLES
from vkg.algebra import references, scalar
from vkg.algebra.plan import (
    MATCHED,
    Block,
    Col,
    Const,
    Exists,
    Fixpoint,
    Previous,
    Rows,
    Scan,
    Select,
    SetUnion,
    SortKey,
    columns_of,
)
from vkg.algebra.signatures import SIGNATURES
from vkg.algebra.validation import columns_given_by
from vkg.terms.sqltypes import SqlType

_TOKEN = re.compile(
    r"'[^']*'|UNION ALL|(?:GROUP|ORDER) BY|LEFT JOIN|IS (?:NOT )?NULL|-?\d+\.\d+|-\d+|\w+|<[=>]|>=|::|\S"
)
_WORDS = {"TRUE": scalar.boolean(True), "FALSE": scalar.boolean(False), "NULL": scalar.null(SqlType.INTEGER)}
_WORDS["NaN"] = Const(float("nan"), SqlType.DOUBLE)


def read_plan(text):
    reader = _Reader(text)
    plan = reader.plan()
    reader.need("")
    return plan


def alias_number(name):
    return int(name, 36)


class _Reader:
    def __init__(self, text):
        self._tokens = ["", *reversed(_TOKEN.findall(text))]
        self._columns = {}  # of the source that was last given each alias
        self._previous = ()

    def take(self, *tokens):
        return self._tokens.pop() if self._tokens[-1] in tokens else None

    def need(self, token):
        if self.take(token) is None:
            raise ValueError(f"expected {token or 'the end'} before: {' '.join(reversed(self._tokens))}")

    def _list(self, item, separator=","):
        items = [item()]
        while self.take(separator):
            items.append(item())
        return tuple(items)

    def _parenthesized(self, item):
        self.need("(")
        found = item()
        self.need(")")
        return found

    def _tuple(self, item):
        return self._parenthesized(lambda: () if self._tokens[-1] == ")" else self._list(item))

    def plan(self):
        first = self._branch()
        names = [name for name, _ in columns_of(first)]
        if self.take("REPEAT"):
            self._previous = columns_of(first)
            return Fixpoint(first, _renamed(self._branch(), names))
        if word := self.take("UNION", "UNION ALL"):
            others = (_renamed(branch, names) for branch in self._list(self._branch, word))
            return SetUnion((first, *others), word == "UNION")
        return first

    def _branch(self):
        if self._tokens[-1] == "(":
            return self._parenthesized(self.plan)
        if self.take("PREVIOUS"):
            return Previous(self._previous)
        if self.take("VALUES"):
            rows = self._list(lambda: self._tuple(self._expression))
            columns = tuple((f"c{i}", cell.type) for i, cell in enumerate(rows[0], 1))
            return Rows(columns, tuple(tuple(cell.value for cell in row) for row in rows))
        return self._select()

    def _select(self):
        block = self._block()
        group_by = self._tuple(self._expression) if self.take("GROUP BY") else None
        self.need("SELECT")
        distinct = bool(self.take("DISTINCT"))
        outputs = {}
        for expr, name in self._list(lambda: (self._expression(), self.take("AS") and self._tokens.pop())):
            natural = isinstance(expr, Col) and expr.name not in outputs
            outputs[name or (expr.name if natural else f"c{len(outputs) + 1}")] = expr
        order_by = self._list(self._sort_key) if self.take("ORDER BY") else ()
        limit = int(self._tokens.pop()) if self.take("LIMIT") else None
        offset = int(self._tokens.pop()) if self.take("OFFSET") else 0
        return Select(block, tuple(outputs.items()), distinct, group_by, order_by, limit, offset)

    def _sort_key(self):
        return SortKey(self._expression(), bool(self.take("DESC")))

    def _block(self):
        block = self._joins() if self.take("FROM") else Block()
        return block._replace(where=scalar.conjuncts(self._expression())) if self.take("WHERE") else block

    def _joins(self):
        sources = () if self._tokens[-1] in (")", "LEFT JOIN") else self._list(self._source)
        optionals = []
        while self.take("LEFT JOIN"):
            optionals.append(self._optional())
        return Block(sources, tuple(optionals))

    def _optional(self):
        block = self._joins_in_brackets() if self.take("[") else Block((self._source(),))
        alias = alias_number(self._tokens.pop()) if self.take("AS") else block.sources[0].alias * 36
        self._columns[alias] = {MATCHED: SqlType.BOOLEAN}
        self.need("ON")
        return block._replace(where=scalar.conjuncts(self._expression()), alias=alias)

    def _joins_in_brackets(self):
        block = Block() if self._tokens[-1] == "]" else self._joins()
        self.need("]")
        return block

    def _source(self):
        if self._tokens[-1] in TABLES:
            table = TABLES[self._tokens.pop()]
            source = Scan(alias_number(self._tokens.pop()), table)
        else:
            around = dict(self._columns)
            query = self._branch()
            self._columns = around
            source = references.derived(alias_number(self._tokens.pop()), query)
        self._columns[source.alias] = columns_given_by(source)
        return source

    def _expression(self):
        return scalar.or_(*self._list(lambda: scalar.and_(*self._list(self._test, "AND")), "OR"))

    def _test(self):
        if self.take("NOT"):
            return scalar.not_(self._test())
        left = self._value()
        if op := self.take(*scalar.COMPARISONS):
            return scalar.compare(op, left, self._value())
        if word := self.take("IS NULL", "IS NOT NULL"):
            return scalar.is_null(left) if word == "IS NULL" else scalar.is_not_null(left)
        return left

    def _value(self):
        value = self._parenthesized(self._expression) if self._tokens[-1] == "(" else self._atom()
        if not self.take("::"):
            return value
        type = SqlType(self._tokens.pop())
        if type == SqlType.DOUBLE and isinstance(value, Const):
            return Const(float(value.value), type)
        return value._replace(type=type)

    def _atom(self):
        token = self._tokens.pop()
        if token in _WORDS:
            return _WORDS[token]
        if token == "EXISTS":
            return Exists(self._parenthesized(self._block))
        if token[0] == "'":
            return scalar.text(token[1:-1])
        if token[0] in "-0123456789":
            return scalar.integer(int(token)) if "." not in token else Const(Decimal(token), SqlType.DECIMAL)
        if self.take("."):
            alias, name = alias_number(token), self._tokens.pop()
            return Col(alias, name, self._columns[alias][name])
        args = self._tuple(self._expression)
        results = SIGNATURES[token].result
        typed = args[token == "verbatim" :]
        return scalar.call(token, args, min(results) if len(results) == 1 else typed[0].type)


def _renamed(plan, names):
    if isinstance(plan, Select):
        return plan._replace(outputs=tuple(zip(names, (expr for _, expr in plan.outputs), strict=True)))
    if isinstance(plan, SetUnion):
        return plan._replace(branches=tuple(_renamed(branch, names) for branch in plan.branches))
    if isinstance(plan, Rows):
        return plan._replace(columns=tuple(zip(names, (type for _, type in plan.columns), strict=True)))
    return plan
