"""Tells whether some matches show that no part of a query is dead, which spares the search for notes.

That search compiles the query against the mapping, and takes many times longer than a selective match.
"""

from collections.abc import Mapping, Sequence

from vkg.algebra.patterns import Expression, Function, Values, Var
from vkg.memory.dictionary import Dictionary
from vkg.memory.filters.constraints import Constraint
from vkg.memory.relations import Column
from vkg.terms.rdf import IRI, BlankNode, Literal
from vkg.terms.vocabulary import XSD

# A part is dead if it is always false or an error. `!=` is missing, as it is noted where it is always true.
_TESTS = {"=", "<", "<=", ">", ">=", "SAMETERM", "CONTAINS", "STRSTARTS", "STRENDS", "REGEX", "LANGMATCHES"}
# Each of these gives no boolean, and is an error as soon as an argument is.
_COMPUTATIONS = {"STR", "LANG", "DATATYPE", "LCASE", "UCASE", "STRLEN", "SUBSTR", "STRBEFORE", "STRAFTER"}
_COMPUTATIONS |= {"CONCAT", "+", "-", "*", "/", "ABS", "YEAR", "MONTH", "DAY"}
_COMPUTATIONS |= {XSD + name for name in ("integer", "decimal", "double", "string")}
_MOST_ROWS = 1 << 14  # Beside a larger answer, the search costs little.


def is_live(constraints: Sequence[Constraint], matches: Mapping[Var, Column], dictionary: Dictionary) -> bool:
    """There is at least one match, and `matches` has the columns of some of the variables."""

    def has_all(variables: Sequence[Expression], rows: Sequence[Sequence[Expression | None]]) -> bool:
        for place, variable in enumerate(variables):
            if not isinstance(variable, Var) or variable not in matches:
                return False
            found = set(matches[variable][:_MOST_ROWS].tolist())
            cells = (row[place] for row in rows)
            if not all(
                isinstance(c, IRI | BlankNode | Literal) and dictionary.find(c) in found for c in cells
            ):
                return False
        return True

    def is_shown(constraint: Constraint) -> bool:
        match constraint:
            case Values(variables, rows):
                return has_all(variables, rows)
            case Function("IN", (needle, *others)):
                return has_all([needle], [[other] for other in others])
            case Function("||", parts):
                return all(
                    isinstance(part, Function)
                    and part.name == "="
                    and has_all(part.args[:1], [part.args[1:]])
                    for part in parts
                )
            case Function(name, args):
                return name in _TESTS and all(map(_is_computed, args))
        return False

    return all(map(is_shown, constraints))


def _is_computed(argument: Expression) -> bool:
    if not isinstance(argument, Function):
        return True
    return argument.name in _COMPUTATIONS and all(map(_is_computed, argument.args))
