"""SPARQL expressions as bindings and as conditions. An error is an unbound result."""

import itertools
from functools import partial
from typing import Protocol

from vkg.algebra import doubts, scalar, terms
from vkg.algebra.patterns import ExistsPattern, Expression, Function, Pattern, Var
from vkg.algebra.plan import FALSE, TRUE, Call, Const, Expr
from vkg.algebra.terms import DYNAMIC, Binding
from vkg.errors import LimitError, QueryError, UnsupportedError, did_you_mean
from vkg.expressions import casts, comparisons, logic, nodes, numbers, strings, times
from vkg.expressions.alternatives import (
    Functions,
    boolean,
    is_constant,
    merged,
    one_text,
    possible,
    present,
    size,
)
from vkg.expressions.alternatives import strings as string_terms
from vkg.expressions.values import FAMILIES, TEMPORAL, Family
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import GEOF, XSD_DOUBLE


class Environment(Protocol):
    """The solutions over which an expression is evaluated."""

    @property
    def features(self) -> frozenset[str]:
        """What the database offers beyond its core, such as "sha1"."""

    def binding(self, variable: Var, /) -> Binding:
        """Empty if the variable is unbound."""

    def exists(self, pattern: Pattern, /) -> Expr:
        """Two-valued."""

    def solution_id(self) -> Expr:
        """A text that no other solution has."""


def _with_pattern(name: str, *args: Binding) -> Binding:
    """Few queries have a pattern, so a start does not import their parser."""
    from vkg.expressions.regex import functions

    return functions.FUNCTIONS[name](*args)


def _arithmetic(sign: str, *args: Binding) -> Binding:
    """Few queries compute with time, so a start does not import that."""
    result = numbers.FUNCTIONS[sign](*args)
    # A product of computed datatypes would grow too large if each could be a duration.
    wanted = _OF_TIME | {DYNAMIC} if sign in "+-" else _OF_TIME
    if not any(term.shape.datatype in wanted for arg in args for term in arg):
        return result
    from vkg.expressions import time_arithmetic

    return result + time_arithmetic.arithmetic(sign, *args)


def _adjust(argument: Binding, zone: Binding) -> Binding:
    from vkg.expressions import time_arithmetic

    return time_arithmetic.adjust(argument, zone)


_OF_TIME = {name for name, family in FAMILIES.items() if family in (*TEMPORAL, Family.DURATION)}

# The functions that are an error as soon as an argument is.
_FUNCTIONS: Functions = {
    **nodes.FUNCTIONS,
    **numbers.FUNCTIONS,
    **{sign: partial(_arithmetic, sign) for sign in "+-*/"},
    "ADJUST": _adjust,
    **strings.FUNCTIONS,
    **{name: partial(_with_pattern, name) for name in ("REGEX", "REPLACE")},
    **times.FUNCTIONS,
    **casts.FUNCTIONS,
    "SAMETERM": comparisons.same,
}

_UUID = Call("uuid", (), SqlType.TEXT)
_LARGEST = 50_000


def value(expression: Expression, scope: Environment) -> Binding:
    if isinstance(expression, Var):
        return scope.binding(expression)
    return merged(_Compiler(scope).value(expression))


def condition(expression: Expression, scope: Environment) -> Expr:
    """True just where FILTER keeps the solution; false or NULL elsewhere."""
    test = _Compiler(scope).condition(expression, True)
    doubts.observe(expression, test != FALSE, aspect=-1)
    return test


def _may_hold(result: Binding) -> bool:
    """Whether it can be anything but an error or false."""
    return any(term.args[0] != FALSE for term in result)


def _equal(call: Function, index: int, needle: Binding, other: Binding, wanted: bool | None) -> Binding:
    """Compares the first argument with the one at `index`."""
    outcome = comparisons.equal(needle, other, wanted)
    equal = comparisons.equal(needle, other, True) if wanted is False else outcome
    doubts.observe(call, _may_hold(equal), aspect=index)
    return outcome


class _Compiler:
    def __init__(self, scope: Environment) -> None:
        self._scope = scope

    def value(self, expression: Expression) -> Binding:
        if isinstance(expression, Var):
            return self._scope.binding(expression)
        if isinstance(expression, ExistsPattern):
            return (boolean(self._scope.exists(expression.pattern)),)
        if not isinstance(expression, Function):
            return (terms.constant(expression),)
        result = self._call(expression)
        doubts.observe(expression, _may_hold(result))
        if size(result) > _LARGEST:
            raise LimitError(
                f"With {expression.name}, an expression grows beyond {_LARGEST} operators in SQL.",
                fix="Nest it less deeply, or cast its variables to one datatype.",
            )
        return result

    def _call(self, expression: Function) -> Binding:
        name, args = expression.name, expression.args
        if name in _FUNCTIONS:
            self._check(expression)
            return _FUNCTIONS[name](*map(self.value, args))
        match name:
            case "<" | "<=" | ">" | ">=":
                return comparisons.order(name, self.value(args[0]), self.value(args[1]))
            case "=":
                return comparisons.equal(self.value(args[0]), self.value(args[1]))
            case "!=" | "!" | "&&" | "||" | "IN" | "BOUND":
                return possible([boolean(self._truth(expression))])
            case "IF":
                return self._if(*args)
            case "COALESCE":
                return _coalesce([self.value(arg) for arg in args])
            case "RAND":
                return (terms.literal(Call("random", (), SqlType.DOUBLE), XSD_DOUBLE),)
            case "STRUUID":
                return (terms.literal(_UUID),)
            case "UUID":
                return (terms.resource(Kind.IRI, scalar.concat(scalar.text("urn:uuid:"), _UUID)),)
            case "BNODE" if not args:
                return (terms.resource(Kind.BLANK, scalar.concat(scalar.text("n"), _UUID)),)
            case "BNODE":
                return self._blank_node(*args)
            case "ONE_OF":
                return _one_of(self.value(args[0]), [term for arg in args[1:] for term in self.value(arg)])
        return self._extension(expression)

    def _extension(self, call: Function) -> Binding:
        """Few queries have a function of another vocabulary, so a start imports none of them."""
        name, args = call.name, call.args
        if name.startswith(GEOF):
            from vkg.expressions.spatial import functions

            return functions.call(call, [self.value(arg) for arg in args], self._scope.features)
        from vkg.expressions import date_functions

        if name in date_functions.FUNCTIONS:
            return date_functions.call(name, [self.value(arg) for arg in args])
        raise UnsupportedError(
            f"The function <{name}> is not supported.",
            fix=did_you_mean(name, [*casts.FUNCTIONS, *date_functions.FUNCTIONS])
            or "Use SPARQL 1.1's functions and the XSD casts.",
        )

    def condition(self, expression: Expression, wanted: bool) -> Expr:
        return logic.tidy(scalar.holds(self._where(expression, wanted)))

    def _where(self, expression: Expression, wanted: bool) -> Expr:
        """True just where the effective boolean value is `wanted`. Errors need not be told from the rest."""
        if isinstance(expression, Function):
            name, args = expression.name, expression.args
            match name:
                case "!":
                    return self._where(args[0], not wanted)
                case "&&" | "||":
                    connective = scalar.and_ if (name == "&&") == wanted else scalar.or_
                    return connective(*[self._where(arg, wanted) for arg in args])
                case "=" | "!=" | "IN":
                    equal = wanted != (name == "!=")
                    needle = self.value(args[0])
                    outcomes = [
                        _equal(expression, i, needle, self.value(args[i]), equal) for i in range(1, len(args))
                    ]
                    return (scalar.or_ if equal else scalar.and_)(*(logic.where(o, equal) for o in outcomes))
                case "BOUND" if wanted:
                    return present(self.value(args[0]))
        return logic.where(self.value(expression), wanted)

    def _truth(self, call: Function) -> Expr:
        """SQL's three-valued logic is SPARQL's, with NULL for an error."""
        name = call.name
        first, *rest = [self.value(arg) for arg in call.args]
        if name == "BOUND":
            return terms.is_bound(first)
        if name in ("IN", "!="):
            outcomes = (_equal(call, i, first, other, None) for i, other in enumerate(rest, 1))
            found = scalar.or_(*map(logic.effective, outcomes))
            return found if name == "IN" else scalar.not_(found)
        if name == "!":
            return scalar.not_(logic.effective(first))
        return (scalar.and_ if name == "&&" else scalar.or_)(*map(logic.effective, (first, *rest)))

    def _if(self, test: Expression, then: Expression, otherwise: Expression) -> Binding:
        # The test is compiled once, since it may hold EXISTS.
        outcome = self.value(test)
        true, false = (logic.tidy(scalar.holds(logic.where(outcome, wanted))) for wanted in (True, False))
        branches = [
            terms.restrict(merged(self.value(branch)), guard)
            for guard, branch in ((true, then), (false, otherwise))
            if guard != FALSE
        ]
        return merged(tuple(itertools.chain(*branches)))

    def _blank_node(self, name: Expression) -> Binding:
        if not (names := string_terms(self.value(name), tagged=False)):
            return ()
        label = scalar.concat(scalar.text("n"), self._scope.solution_id(), scalar.text("_"), one_text(names))
        return (terms.resource(Kind.BLANK, label),)

    def _check(self, call: Function) -> None:
        if call.name in casts.FUNCTIONS and len(call.args) != 1:
            raise QueryError(f"The cast <{call.name}> takes one argument, not {len(call.args)}.")
        if call.name == "SHA1" and "sha1" not in self._scope.features:
            raise UnsupportedError(
                "SHA1 needs the extension pgcrypto, which this database does not have.",
                fix="Run CREATE EXTENSION pgcrypto, or use MD5 or SHA256.",
            )


def _one_of(given: Binding, candidates: list[terms.Term]) -> Binding:
    """The simple literals of `given` as constants, if the candidates for them are."""
    texts = string_terms(given, tagged=False)
    listed = [term.args[0] for term in string_terms(tuple(candidates), tagged=False)]
    if all(map(is_constant, texts)) or not all(isinstance(text, Const) for text in listed):
        return given
    text = one_text(texts)
    return possible(terms.literal(each, when=scalar.equal(text, each)) for each in listed)


def _coalesce(options: list[Binding]) -> Binding:
    options = [merged(option) for option in options if option]
    candidates = [term for option in options for term in option]
    if candidates and all(term.shape == candidates[0].shape and len(term.args) == 1 for term in candidates):
        first = scalar.coalesce(*(scalar.guarded(term.when, term.args[0]) for term in candidates))
        return (terms.Term(candidates[0].shape, (first,)),)
    result: Binding = ()
    unbound: Expr = TRUE
    for option in options:
        result += terms.restrict(option, unbound)
        unbound = scalar.and_(unbound, scalar.not_(terms.is_bound(option)))
    return merged(result)
