"""Expressions of source SQL to the algebra: core operators where they are exact, else verbatim text."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal

from sqlglot import Dialect, TokenType, exp

from vkg.algebra import fences, scalar
from vkg.algebra.plan import Call, Col, Const, Expr, Scan
from vkg.algebra.premises import LOOSE
from vkg.algebra.references import aliases_in
from vkg.mapping.sources.calls import grammar, is_row_wise
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.equality import FLOATING, as_stored, sql_equal
from vkg.mapping.sources.fallibility import may_fail
from vkg.mapping.sources.guards import Guards
from vkg.mapping.sources.opened import Opaque, OutputColumn, verbatim
from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType

_COMPARISONS = {"eq": "=", "neq": "<>", "lt": "<", "lte": "<=", "gt": ">", "gte": ">="}
_RESPELT = {TokenType.L_PAREN, TokenType.R_PAREN, TokenType.DCOLON, TokenType.ALIAS, TokenType.NOT}
_SPELT_OUT = {TokenType.STRING, TokenType.NUMBER, TokenType.IDENTIFIER}
_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,200}(\.[0-9]{0,200})?|(\.[0-9]{1,200}))")
_HOLE = "\0"


def is_untyped(expr: Expr) -> bool:
    """Tells whether only the database knows the expression's type."""
    return isinstance(expr, Call) and expr.op == "verbatim" and expr.type == SqlType.OTHER


def _signature(sql: str, parser: Dialect) -> str:
    """Gives the tokens, less those that sqlglot moves when it prints a cast or a negation."""
    words = (
        f"{token.token_type.name} {token.text}"
        if token.token_type in _SPELT_OUT
        else token.text.upper()
        if token.token_type == TokenType.VAR
        else token.token_type.name
        for token in parser.tokenize(sql)
        if token.token_type not in _RESPELT
    )
    return "".join(f"\0{word}" for word in words if word != "CAST") + "\0"


class Translator:
    """Tells `guards` which of the expressions that it makes can fail."""

    def __init__(
        self,
        sql: str,
        resolve: Callable[[exp.Column], OutputColumn],
        dialect: SourceDialect,
        scans: Sequence[Scan],
        guards: Guards,
    ) -> None:
        self.sql, self.resolve, self.dialect = sql, resolve, dialect
        self._scans, self._guards = scans, guards
        self.used_verbatim = False

    def value(self, node: exp.Expr) -> Expr:
        node = node.unnest() if isinstance(node, exp.Paren) else node
        if isinstance(node, exp.Column):
            return self.resolve(node).expr
        value = _constant(node, None) or self._core(node)
        # The algebra may reorder the parts of a condition, so one that can fail stays as it is written.
        return value if value and not self._guards.may_fail(value) else self._verbatim(node, SqlType.OTHER)

    def condition(self, node: exp.Expr) -> Expr:
        node = node.unnest() if isinstance(node, exp.Paren) else node
        if isinstance(node, exp.Column) and (column := self.resolve(node).expr).type == SqlType.BOOLEAN:
            return column
        if known := _constant(node, SqlType.BOOLEAN) or self._core(node):
            return known
        whole = self._verbatim(node, SqlType.BOOLEAN)
        return (self._guards.may_fail(whole) and self._join(node)) or whole

    def _join(self, node: exp.Expr) -> Expr | None:
        """Reads an equality between two tables so that each side can be guarded by itself."""
        sides = (node.this, node.expression) if isinstance(node, exp.EQ) else ()
        if not sides or not all(side.find(exp.Column) for side in sides):
            return None
        a, b = (
            self._column(side)
            if isinstance(side.unnest(), exp.Column)
            else self._verbatim(side, SqlType.OTHER)
            for side in sides
        )
        apart = a and b and not aliases_in(a) & aliases_in(b)
        return sql_equal(a, b) if a and b and apart and any(map(self._guards.may_fail, (a, b))) else None

    def _core(self, node: exp.Expr) -> Expr | None:
        if isinstance(node, exp.And | exp.Or):
            parts = map(self.condition, node.flatten(unnest=False))
            return scalar.and_(*parts) if isinstance(node, exp.And) else scalar.or_(*parts)
        if isinstance(node, exp.Not):
            return scalar.not_(self.condition(node.this))
        tests = self._alternatives(node)
        if not tests or None in tests:
            return None
        result = scalar.or_(*filter(None, tests))
        return scalar.not_(result) if node.args.get("negate") else result

    def _alternatives(self, node: exp.Expr) -> list[Expr | None]:
        """Gives the tests of which a predicate is the disjunction. None stands for one that stays SQL."""
        given = {key for key, value in node.args.items() if value} - {"this", "negate"}
        if node.key in _COMPARISONS:
            return [self._compare(_COMPARISONS[node.key], node.this, node.expression)]
        if isinstance(node, exp.In) and given == {"expressions"}:
            return [self._compare("=", node.this, each) for each in node.expressions]
        if isinstance(node, exp.Between) and given == {"low", "high"}:
            low = self._compare(">=", node.this, node.args["low"])
            high = self._compare("<=", node.this, node.args["high"])
            return [low and high and scalar.and_(low, high)]
        if isinstance(node, exp.Is) and isinstance(node.expression, exp.Null):
            return [self._is_null(node.this)]
        return []

    def _is_null(self, node: exp.Expr) -> Expr | None:
        """A composite value IS NULL when all its fields are, and IS NOT NULL is not the opposite."""
        column = self._column(node)
        return scalar.is_null(column) if column and column.type != SqlType.OTHER else None

    def _column(self, node: exp.Expr) -> Expr | None:
        node = node.unnest() if isinstance(node, exp.Paren) else node
        if isinstance(node, exp.Cast) and node.to.this == exp.DataType.Type.TEXT:
            inner = self._column(node.this)
            return inner if inner and inner.type == SqlType.TEXT else None
        if isinstance(node, exp.Mod):  # common for partitioning, and it cannot fail on a positive divisor
            dividend, divisor = self._column(node.this), _constant(node.expression, None)
            whole = dividend and divisor and dividend.type == divisor.type == SqlType.INTEGER
            if whole and isinstance(dividend, Col) and divisor and int(divisor.value or 0) > 0:
                return verbatim(SqlType.INTEGER, "", dividend, f" % {divisor.value}")
        return self.resolve(node).expr if isinstance(node, exp.Column) else None

    def _compare(self, op: str, left: exp.Expr, right: exp.Expr) -> Expr | None:
        a, b = self._column(left), self._column(right)
        if not self._compares_as_terms(left, right):
            return None
        if a and b and {a.type, b.type} & FLOATING:
            return None  # zero equals negative zero, which is another term
        if a and not b:
            b = _constant(right, a.type)
        elif b and not a:
            a = _constant(left, b.type)
        if not a or not b:
            return None
        portable = self.dialect.standard_constants or (_is_portable(left, a) and _is_portable(right, b))
        return _comparison(op, a, b) if portable else None

    def _compares_as_terms(self, left: exp.Expr, right: exp.Expr) -> bool:
        if left.find(exp.Query) or right.find(exp.Query):
            return False
        with_null = isinstance(left.unnest(), exp.Null) or isinstance(right.unnest(), exp.Null)
        if with_null and isinstance(left.parent, exp.EQ) and self.dialect.may_rewrite_null_equality:
            return False
        columns = (*left.find_all(exp.Column), *right.find_all(exp.Column))
        return all(self.dialect.compares_as_terms(self.resolve(column)) for column in columns)

    def _verbatim(self, node: exp.Expr, type: SqlType) -> Expr:
        for part in node.walk():
            if not is_row_wise(part):
                raise Opaque
            if isinstance(part, exp.Not) and isinstance(part.parent, exp.Predicate):
                raise Opaque
            # What a backslash means depends on a setting.
            if isinstance(part, exp.Literal) and ("\\" in part.name or _HOLE in part.name):
                raise Opaque
        parser = grammar(self.dialect)
        if _signature(parser.generate(node, comments=False), parser) not in _signature(self.sql, parser):
            raise Opaque
        operands: list[Expr] = []

        def hole(part: exp.Expr) -> exp.Expr:
            if not isinstance(part, exp.Column):
                return part
            operands.append(self.resolve(part).expr)
            return exp.Var(this=f"{_HOLE}{len(operands) - 1}{_HOLE}")

        pieces = parser.generate(node.transform(hole), comments=False).split(_HOLE)
        if not all(isinstance(operand, Col | Call) for operand in operands):
            raise Opaque  # printed in place, a subquery's constant would lose its type
        self.used_verbatim = True
        # This SQL may see more of a value than `=` does, such as a decimal's scale or an integer's width.
        operands = list(map(as_stored, operands))
        fallible = may_fail(node, self.dialect, lambda column: self.resolve(column).expr.type)
        if fallible:
            operands = list(map(self._from_kept_rows, operands))
        result = verbatim(type, *(operands[int(piece)] if i % 2 else piece for i, piece in enumerate(pieces)))
        if fallible:
            self._guards.fallible.add(result)
        return result

    def _from_kept_rows(self, operand: Expr) -> Expr:
        if isinstance(operand, Col) and self._scans[operand.alias].table.may_filter:
            return fences.marked(operand)
        if isinstance(operand, Call):
            return (
                operand
                if self._guards.may_fail(operand)
                else operand._replace(args=tuple(map(self._from_kept_rows, operand.args)))
            )
        return operand


class ExactTranslator(Translator):
    """Reads only what the algebra has operators for."""

    def __init__(self, resolve: Callable[[exp.Column], OutputColumn], dialect: SourceDialect) -> None:
        super().__init__("", resolve, dialect, (), Guards())

    def _verbatim(self, node: exp.Expr, type: SqlType) -> Expr:
        raise Opaque


def constant_of(node: exp.Expr) -> Const | None:
    return _constant(node, None)


def _comparison(op: str, a: Expr, b: Expr) -> Expr | None:
    # Text is ordered by its collation, which the algebra does not know.
    if a.type == b.type and a.type in (SqlType.CHAR, SqlType.TEXT):
        return scalar.compare(op, a, b) if op in ("=", "<>") else None
    return scalar.compare(op, a, b) if comparable(a.type, b.type) else None


def _is_portable(node: exp.Expr, value: Expr) -> bool:
    """Systems differ in how they read a string as another type, and in how they pad and round."""
    if value.type == SqlType.CHAR:
        return False
    if not isinstance(value, Const):
        return True
    return value.type in (SqlType.TEXT, SqlType.DATE) or not node.is_string


def comparable(a: SqlType, b: SqlType) -> bool:
    return (a == b and a not in LOOSE) or (a in scalar.EXACT and b in scalar.EXACT)


def _constant(node: exp.Expr, beside: SqlType | None) -> Const | None:
    """Types a literal as SQL does beside a value of this family. Gives None unless that is certain."""
    if isinstance(node, exp.Null):
        return scalar.null(beside or SqlType.TEXT)
    if isinstance(node, exp.Boolean):
        return scalar.boolean(node.this) if beside in (None, SqlType.BOOLEAN) else None
    if isinstance(node, exp.Cast) and isinstance(node.this, exp.Literal) and node.this.is_string:
        named = {exp.DataType.Type.TEXT: SqlType.TEXT, exp.DataType.Type.DATE: SqlType.DATE}.get(node.to.this)
        return _constant(node.this, named) if named and beside in (None, named) else None
    return _literal(node, beside)


def _literal(node: exp.Expr, beside: SqlType | None) -> Const | None:
    negative = isinstance(node, exp.Neg)
    literal = node.this if negative else node
    if not isinstance(literal, exp.Literal) or (negative and literal.is_string):
        return None
    text = "-" * negative + literal.name
    if literal.is_string and beside not in scalar.EXACT:
        return _quoted(text, beside or SqlType.TEXT)
    return _number(text, beside, quoted=literal.is_string)


def _number(text: str, beside: SqlType | None, *, quoted: bool) -> Const | None:
    if not _NUMBER.fullmatch(text):
        return None
    number = Decimal(text)
    if beside == SqlType.DOUBLE:
        return Const(float(number), beside)
    whole = "." not in text and -(2**63) <= number < 2**63
    if beside not in (None, *scalar.EXACT) or (quoted and beside == SqlType.INTEGER and not whole):
        return None
    if whole and beside != SqlType.DECIMAL:
        return scalar.integer(int(number))
    if beside is None:
        return Const(
            number.copy_abs() if number.is_zero() else number, SqlType.DECIMAL
        )  # As an output it keeps its places.
    return Const(Decimal(xsd.lexical(number, SqlType.DECIMAL)), SqlType.DECIMAL)


def _quoted(text: str, type: SqlType) -> Const | None:
    if type in (SqlType.OTHER, SqlType.BINARY) or "\\" in text:
        return None
    if type == SqlType.CHAR:
        return Const(text.rstrip(" "), type)
    if type in (SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ):
        if not re.match(r"(?!0000)[0-9]{4}-", text):
            return None  # SQL and XSD count the years before 1 differently
        if type == SqlType.TIMESTAMP:
            text = text.replace(" ", "T") if len(text) > 10 else text + "T00:00:00"
    elif type == SqlType.BOOLEAN:
        text = {"t": "true", "1": "true", "f": "false", "0": "false"}.get(text.lower(), text.lower())
    value = xsd.parse_canonical(text, type)
    return None if value is None else Const(value, type)
