"""Expressions that are always an error, and comparisons that never hold.

Each is compiled as the query's are, over a made-up column for each shape that a variable can have.
"""

from collections.abc import Callable, Iterable
from itertools import count

from vkg.algebra import scalar
from vkg.algebra.patterns import Aggregate, Expression, Function, Pattern, Var
from vkg.algebra.plan import FALSE, Col, Const, Expr
from vkg.algebra.terms import DYNAMIC, Binding, Shape, Term
from vkg.algebra.traversal import leaves
from vkg.compiler.notes import literals, regexes
from vkg.compiler.notes.findings import Finding
from vkg.compiler.notes.probing import Prober, Shapes
from vkg.compiler.notes.scopes import Domain, Scope
from vkg.errors import LimitError, QueryError, TimeLimitError, UnsupportedError
from vkg.expressions import aggregates, compiler, values
from vkg.expressions.time_forms import DURATIONS
from vkg.sparql.expressions import SPREADS
from vkg.sparql.habits import with_slash
from vkg.terms.rdf import IRI, Kind, Literal
from vkg.terms.sqltypes import SqlType
from vkg.terms.standard_names import TERMS
from vkg.terms.vocabulary import XSD, XSD_DATE, XSD_DATE_TIME, XSD_STRING
from vkg.unfolding.filters import conjuncts

_EQUALITIES = ("=", "!=", "IN", "SAMETERM")
_ORDERS = ("<", "<=", ">", ">=")
_ARITHMETIC = ("+", "-", "*", "/", "ABS", "CEIL", "FLOOR", "ROUND")
_ON_TIMES = ("YEAR", "MONTH", "DAY", "HOURS", "MINUTES", "SECONDS", "TIMEZONE", "TZ")
_ON_STRINGS = (
    *("STRLEN", "UCASE", "LCASE", "CONTAINS", "STRSTARTS", "STRENDS", "STRBEFORE", "STRAFTER", "SUBSTR"),
    *("CONCAT", "REGEX", "REPLACE", "ENCODE_FOR_URI", "IRI", "STRDT", "STRLANG", "LANGMATCHES", "MD5"),
)
_USAGES = {
    "ADJUST": 'Give it a time and a zone, as in ADJUST(?t, "PT2H"^^xsd:dayTimeDuration).',
    "#dateTrunc": 'Give it a dateTime and then a unit, such as "month".',
    "Between": "Give it two dates or dateTimes.",
}
_SPREADS = {name: iri for iri, name in SPREADS.items()}


class _Unknown(Exception):
    """The expression reads a variable that may be anything."""


class _Columns:
    """The environment in which nothing is known of a variable but its shapes."""

    def __init__(self, scope: Scope, features: frozenset[str]) -> None:
        self.features = features
        self._scope = scope
        self._aliases = count()

    def _column(self, type: SqlType) -> Col:
        return Col(next(self._aliases), "unknown", type)

    def binding(self, variable: Var) -> Binding:
        shapes = self._scope.get(variable.name, Domain()).shapes
        if shapes is None:
            raise _Unknown
        return tuple(map(self._term, shapes))

    def _term(self, shape: Shape) -> Term:
        qualifier = (SqlType.TEXT,) if DYNAMIC in (shape.datatype, shape.language) else ()
        args = tuple(map(self._column, (*shape.template.types, *qualifier)))
        return Term(shape, args, self._column(SqlType.BOOLEAN))

    def exists(self, pattern: Pattern) -> Expr:
        return self._column(SqlType.BOOLEAN)

    def solution_id(self) -> Expr:
        return self._column(SqlType.TEXT)


class ExpressionCheck:
    """Checks the expressions at one point of a query. Only the innermost fault of each is reported."""

    def __init__(self, prober: Prober, scope: Scope, report: Callable[[Finding], None]) -> None:
        self._prober = prober
        self._scope = scope
        self._columns = _Columns(scope, prober.pipeline.features)
        self._report = report

    def condition(self, condition: Expression) -> bool:
        """Tells whether the condition is free of faults."""
        sound = True
        for test in conjuncts(condition):
            if not self._is_sound(test):
                sound = False
            elif _variables(test) and self._never_holds(test):
                cause = f"{self._prober.quoted(test)} is never true: {self._facts(_variables(test))}."
                fix = "Test for what the mapping gives, or leave the condition out."
                self._report(Finding("never-true", cause, fix, tuple(leaves(test))))
                sound = False
        return sound

    def shapes(self, expression: Expression) -> Shapes | None:
        """Checks the expression, and gives the shapes of its values if they are known."""
        return _shapes_of(self._value(expression)) if self._is_sound(expression) else None

    def aggregate(self, aggregate: Aggregate) -> Shapes | None:
        argument = aggregate.argument
        if argument is None or not self._is_sound(argument) or not (given := self._value(argument)):
            return _shapes_of(aggregates.aggregate(aggregate, None)) if aggregate.name == "COUNT" else None
        result = aggregates.aggregate(aggregate, given)
        if aggregate.name in ("COUNT", "MIN", "MAX", "SAMPLE", "GROUP_CONCAT") or _reads_rows(result):
            return _shapes_of(result)
        text = self._prober.quoted(argument)
        name = (
            self._prober.printer.iri(_SPREADS[aggregate.name])
            if aggregate.name in _SPREADS
            else aggregate.name
        )
        cause = f"{name}({text}) is over values that are no numbers: {self._facts([argument])}."
        is_text = any(term.shape.datatype == XSD_STRING for term in given)
        fix = f"Cast them, as in {name}(xsd:decimal({text}))" if is_text else "Take a number"
        self._report(Finding("not-a-number", cause, f"{fix}, or use COUNT.", tuple(leaves(argument))))
        return None

    def _value(self, expression: Expression) -> Binding | None:
        """Gives None if nothing is known."""
        try:
            return compiler.value(expression, self._columns)
        except TimeLimitError:
            raise
        except (_Unknown, LimitError, QueryError, UnsupportedError):
            return None

    def _never_holds(self, test: Expression) -> bool:
        if self._value(test) is None:
            return False
        return scalar.holds(compiler.condition(test, self._columns)) == FALSE

    def _is_sound(self, expression: Expression) -> bool:
        if isinstance(expression, Literal):
            return not literals.is_bad(expression)
        if not isinstance(expression, Function):
            return True
        if not all([self._is_sound(arg) for arg in expression.args]):  # noqa: C419  (each reports its own)
            return False
        faults = self._faults(expression)
        for fault in faults:
            self._report(fault)
        return not faults

    def _faults(self, call: Function) -> list[Finding]:
        if call.name in ("REGEX", "REPLACE") and (faults := self._invalid_patterns(call)):
            return faults
        if call.name in _EQUALITIES:
            found = (self._unequal(call.name, call.args[0], other) for other in call.args[1:])
            return [fault for fault in found if fault]
        if call.name in ("&&", "||") or self._value(call) != ():
            return []
        operands = [arg for arg in call.args if _variables(arg)] or call.args
        cause = f"{self._prober.quoted(call)} is always an error: {self._facts(operands)}."
        fix = self._ordered(*call.args) if call.name in _ORDERS else self._converted(call)
        return [Finding("type-error", cause, fix, tuple(leaves(call)))]

    def _invalid_patterns(self, call: Function) -> list[Finding]:
        text, pattern, *rest = call.args
        listed = self._scope.get(pattern.name, Domain()).listed if isinstance(pattern, Var) else ()
        calls = (Function(call.name, (text, each, *rest)) for each in listed or [pattern])
        return [fault for each in calls if (fault := regexes.fault(self._prober, each))]

    def _unequal(self, name: str, left: Expression, right: Expression) -> Finding | None:
        test = Function(name if name == "SAMETERM" else "=", (left, right))
        sides = [side for side in (left, right) if _variables(side)]
        if not sides or not self._never_holds(test):
            return None
        if name in ("!=", "IN") and any(isinstance(side, IRI) and side.value in TERMS for side in test.args):
            return None  # Queries that are written for any store leave out owl:Thing and its kin.
        kinds = {term.shape.kind for side in sides for term in self._value(side) or ()}
        if name == "!=" and len(sides) == 2 and kinds != {Kind.LITERAL}:
            return None  # Asking that two things differ is no mistake, even if they must.
        written = self._prober.quoted(Function("!=", test.args) if name == "!=" else test)
        cause = f"{written} is never {'false' if name == '!=' else 'true'}: {self._facts(sides)}."
        constants = [side for side in (left, right) if side not in sides]
        return Finding("never-true", cause, self._compared(left, right), (*constants, *leaves(test)))

    def _facts(self, operands: Iterable[Expression]) -> str:
        facts = []
        for operand in dict.fromkeys(operands):
            if isinstance(operand, Function) and operand.name in ("LANG", "DATATYPE", "STR"):
                operand = operand.args[0]
            shapes = self._prober.described(_shapes_of(self._value(operand)) or ())
            verb = "gets only" if _variables(operand) else "is one of the"
            facts.append(f"{self._prober.quoted(operand)} {verb} {shapes}")
        return "; ".join(facts) or "it has no operands"

    def _ordered(self, left: Expression, right: Expression) -> str:
        for side in (left, right):
            if all(term.shape.kind != Kind.LITERAL for term in self._value(side) or ()):
                text = self._prober.quoted(side)
                return f"Only literals have an order. Compare the value of a property, or STR({text})."
        return self._compared(left, right)

    def _compared(self, left: Expression, right: Expression) -> str:
        for constant, other in ((right, left), (left, right)):
            if isinstance(constant, IRI | Literal) and (shapes := _shapes_of(self._value(other))):
                return self._matched(constant, self._prober.quoted(other), shapes)
        sides = (left, right)
        if all(term.shape.kind != Kind.LITERAL for side in sides for term in self._value(side) or ()):
            return "Link the two by a property, or compare values of theirs, such as their names."
        for moment, day in (sides, sides[::-1]):
            if self._gives(moment, XSD_DATE_TIME) and self._gives(day, XSD_DATE):
                return f"Compare their days, with xsd:date({self._prober.quoted(moment)})."
        return "Cast one side to the datatype of the other, or compare their STR."

    def _gives(self, expression: Expression, *datatypes: str) -> bool:
        return any(term.shape.datatype in datatypes for term in self._value(expression) or ())

    def _matched(self, constant: IRI | Literal, other: str, shapes: Shapes) -> str:
        fix = self._prober.instead_of(constant, shapes)
        if isinstance(constant, IRI):
            return fix or "Write a term of that form."
        start = f"{fix} Or compare" if fix else "Compare"
        if values.FAMILIES.get(constant.datatype) in values.NUMERIC:
            if any(shape.datatype == XSD_STRING for shape in shapes):
                return f"{start} xsd:decimal({other}) with the number."
        elif any(shape.language or shape.kind == Kind.IRI for shape in shapes):
            return f"{start} STR({other}) with plain text."
        if all(shape.kind == Kind.IRI for shape in shapes):
            return f"Compare {other} with an IRI of that form, or compare the value of a property."
        example = literals.example(shapes)
        such = f"such as {self._prober.quoted(example)}" if example else "that it can have"
        return fix or f"Compare {other} with a value {such}."

    def _converted(self, call: Function) -> str:
        operand = next((arg for arg in call.args if _variables(arg)), None)
        text = self._prober.quoted(operand) if operand else "..."
        match call:
            case Function("/", (IRI() as start, Literal() as key)):
                return with_slash(
                    f"{self._prober.quoted(start)}/{key.lexical}", f"{start.value}/{key.lexical}"
                )
        if fix := self._about_time(call, text):
            return fix
        if call.name in _ARITHMETIC:
            return (
                f"Calculate with numbers, as in xsd:decimal({text}), or with a time and a duration such as "
                '"P7D"^^xsd:dayTimeDuration. CONCAT joins strings.'
            )
        if call.name in _ON_TIMES:
            return f"Give it a date or a time that has that part, as in xsd:dateTime({text})."
        if call.name in _ON_STRINGS or call.name.startswith("SHA"):
            odd = (arg for arg in call.args if not _is_text(self._value(arg)))
            return f"Give it plain text, as in STR({self._prober.quoted(next(odd, call.args[0]))})."
        if call.name in ("LANG", "DATATYPE"):
            return "Give it a literal."
        return "Give it operands of the kinds that it takes."

    def _about_time(self, call: Function, text: str) -> str | None:
        if call.name in ("+", "-") and any(self._gives(arg, XSD_DATE_TIME, XSD_DATE) for arg in call.args):
            return 'Add or subtract a duration, such as "P7D"^^xsd:dayTimeDuration for seven days.'
        if values.FAMILIES.get(call.name) in values.NUMERIC:
            if self._gives(call.args[0], *DURATIONS):
                return f'Divide it by a unit: ({text}) / "P1D"^^xsd:dayTimeDuration counts days.'
            if self._gives(call.args[0], XSD_DATE_TIME, XSD_DATE, XSD + "gYear", XSD + "gYearMonth"):
                return f"Take a part of it, as in YEAR({text})."
        return next((usage for end, usage in _USAGES.items() if call.name.endswith(end)), None)


def _is_text(binding: Binding | None) -> bool:
    return any(term.shape.datatype == XSD_STRING for term in binding or ())


def _reads_rows(binding: Binding) -> bool:
    return any(not isinstance(term.args[0], Const) for term in binding)


def _shapes_of(binding: Binding | None) -> Shapes | None:
    return frozenset(term.shape for term in binding) if binding else None


def _variables(expression: Expression) -> list[Var]:
    return [leaf for leaf in leaves(expression) if isinstance(leaf, Var)]
