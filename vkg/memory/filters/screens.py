"""What the form of a condition tells about the terms that can meet it, before any term is read."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from vkg.algebra.patterns import Expression, Function, Var
from vkg.expressions.regex import syntax
from vkg.memory.dictionary import Dictionary
from vkg.memory.texts import folded
from vkg.terms.rdf import IRI, BlankNode, Literal, RdfTerm
from vkg.terms.vocabulary import XSD_STRING

Needles = tuple[str, ...]  # A folded text contains at least one of them.

# The result of each is a part of its first argument's text, but for case.
_PARTS = ("STR", "LCASE", "UCASE", "SUBSTR", "STRBEFORE", "STRAFTER")
_MOST_NEEDLES = 64
_MOST_CASES = 4  # of one letter


def equals_only_itself(term: RdfTerm) -> bool:
    """Whether `=` with this term is true just where sameTerm is."""
    return not isinstance(term, Literal) or term.datatype == XSD_STRING or term.language is not None


def _sides(condition: Expression) -> tuple[Expression, Sequence[Expression]] | None:
    """Takes apart a test that an expression equals one of some others."""
    match condition:
        case Function("=" | "SAMETERM", (IRI() | BlankNode() | Literal() as constant, other)):
            return other, (constant,)
        case Function("=" | "SAMETERM" | "IN", (first, *others)):
            return first, others
    return None


def listed(condition: Expression, dictionary: Dictionary) -> list[int] | None:
    """Gives the ids of just the terms that meet a condition on one variable, if it spells them out."""
    if not isinstance(condition, Function):
        return None
    if condition.name == "||":
        parts = [listed(part, dictionary) for part in condition.args]
        return None if None in parts else [each for part in parts for each in part or ()]
    tested, others = _sides(condition) or (None, ())
    terms = [term for term in others if isinstance(term, IRI | BlankNode | Literal)]
    if len(terms) < len(others):
        return None
    match tested:
        case Var() if condition.name == "SAMETERM" or all(map(equals_only_itself, terms)):
            return [found for term in terms if (found := dictionary.find(term)) is not None]
        case Function("STR", (Var(),)) if all(map(equals_only_itself, terms)):
            texts = (term.lexical for term in terms if isinstance(term, Literal) and not term.language)
            return [found for text in texts for found in dictionary.spelled(text)]
    return None


def needles(condition: Expression) -> list[Needles]:
    """Gives what the text of a condition's one variable contains wherever the condition is true."""
    found: list[Needles] = []
    match condition:
        case Function("CONTAINS" | "STRSTARTS" | "STRENDS", (text, Literal(part))) if _is_part(text):
            found = [(folded(part),)]
        case Function("REGEX", (text, Literal(pattern), *flags)) if _is_part(text):
            with suppress(syntax.InvalidPatternError):
                letters = "".join(flag.lexical for flag in flags if isinstance(flag, Literal))
                found = list(_in_matches([syntax.parse(pattern, letters).root]))
        case _ if (sides := _sides(condition)) and isinstance(sides[0], Function) and _is_part(sides[0]):
            if all(isinstance(other, Literal) for other in sides[1]):
                found = [tuple(folded(other.lexical) for other in sides[1] if isinstance(other, Literal))]
    return [each for each in found if 0 < len(each) <= _MOST_NEEDLES and all(each)]


def _shortest(alternatives: Needles) -> int:
    return min(map(len, alternatives))


def _is_part(text: Expression) -> bool:
    while isinstance(text, Function) and text.name in _PARTS:
        text = text.args[0]
    return isinstance(text, Var)


def _in_matches(nodes: Sequence[syntax.Node]) -> Iterator[Needles]:
    """Yields what every match of a sequence in a regular expression contains."""
    run = ""
    for node in nodes:
        if letter := _letter(node):
            run += letter
            continue
        yield (run,)
        run = ""
        if isinstance(node, syntax.Repeat) and node.least:
            yield from _in_matches([node.node])
        elif isinstance(node, syntax.Group) and len(node.branches) == 1:
            yield from _in_matches(node.branches[0])
        elif isinstance(node, syntax.Group):
            best = (max(_in_matches(branch), key=_shortest) for branch in node.branches)
            yield tuple(needle for each in best for needle in each)
    yield (run,)


def _letter(node: syntax.Node) -> str | None:
    """The one folded form of all the characters that the node matches."""
    if not isinstance(node, syntax.Characters) or sum(b - a + 1 for a, b in node.ranges) > _MOST_CASES:
        return None
    forms = {folded(chr(code)) for low, high in node.ranges for code in range(low, high + 1)}
    return forms.pop() if len(forms) == 1 else None
