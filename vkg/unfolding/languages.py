"""Tests of a variable's language, which rule sources out before anything is built for them."""

from collections.abc import Iterable, Iterator

from vkg.algebra.patterns import Expression, Function, Var
from vkg.terms.rdf import Literal


def ranges(conditions: Iterable[Expression]) -> Iterator[tuple[str, str]]:
    """Gives each tested variable, and the lower-case text with which its language must begin."""
    for condition in conditions:
        match condition:
            case Function("=" | "LANGMATCHES", (Function("LANG", (Var() as variable,)), Literal() as tag)):
                pass
            case Function("=", (Literal() as tag, Function("LANG", (Var() as variable,)))):
                pass
            case _:
                continue
        if type(tag) is Literal:  # A parameter has no known text.
            yield variable.name, tag.lexical.lower().partition("*")[0]
