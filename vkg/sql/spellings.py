"""A spelling says how a dialect writes one operator around its operands."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import lru_cache
from string import Formatter
from typing import NamedTuple

from vkg.algebra.plan import Call
from vkg.terms.sqltypes import SqlType

# The levels say how tightly a piece of SQL binds. OPERATOR is for `||` and its like.
OR, AND, NOT, COMPARISON, OPERATOR, SUM, PRODUCT, PREFIX, ATOM = range(9)
_LEVELS = {"": OR, "and": AND, "not": NOT, "operator": OPERATOR, "sum": SUM, "product": PRODUCT}
_LEVELS |= {"prefix": PREFIX, "atom": ATOM}


class Spelling(NamedTuple):
    """The text has slots such as `{0}`. An operand in `{1:sum}` must bind at least as tightly as a sum.

    A spelling at the level COMPARISON or below makes a condition, and any other makes a value.
    """

    text: str
    level: int = ATOM
    takes_conditions: bool = False  # Otherwise its operands are values.


# A function may choose the spelling by looking at the call, or find that there is none.
Rule = Spelling | Callable[[Call], Spelling | None]
# A key is an operator, or an operator with the type of its first argument.
Rules = Mapping[str | tuple[str, SqlType], Rule]


class Slot(NamedTuple):
    """A slot is the place of one operand in a spelling."""

    before: str
    operand: int
    least: int  # An operand below this level gets parentheses.


class Layout(NamedTuple):
    """A layout is the text of a spelling, cut at its slots."""

    slots: tuple[Slot, ...]
    end: str
    repeats: tuple[tuple[int, int], ...]  # Each pair is an operand, and how many more times it is written.


@lru_cache(maxsize=2048)
def layout(text: str) -> Layout:
    slots, before = [], ""
    for words, operand, least, _ in Formatter().parse(text):
        before += words
        if operand is not None:
            slots.append(Slot(before, int(operand), _LEVELS[least or ""]))
            before = ""
    uses = Counter(slot.operand for slot in slots)
    return Layout(tuple(slots), before, tuple((operand, n - 1) for operand, n in uses.items() if n > 1))
