"""The limits on the size and the nesting of the files that a project is loaded from."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from vkg import limits
from vkg.errors import Error, LimitError, MappingError, OntologyError
from vkg.limits import Limits

Value = TypeVar("Value")

NAMES = ("file_size", "file_nesting", "expression_size", "source_size", "chain_length", "project_size")

_DEFAULTS = Limits()
_GIVEN: ContextVar[Limits] = ContextVar("limits on files", default=_DEFAULTS)


class MappingLimitError(LimitError, MappingError):
    """A mapping or a lens is past a limit."""


class OntologyLimitError(LimitError, OntologyError):
    """An ontology, or a file of facts, is past a limit."""


_REFUSALS: dict[type[Error], type[LimitError]] = {
    MappingError: MappingLimitError,
    OntologyError: OntologyLimitError,
}


def _brackets(*ignored: str, opening: str = r"[\[({]", closing: str = r"[\])}]") -> str:
    return "|".join((f"(?P<opening>{opening})", f"(?P<closing>{closing})", *ignored))


# No pattern needs its closing quote, so that an unclosed string is read once, and not again from each quote.
_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_LONG_STRING = r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'
_COMMENT = r"#[^\n]*+"

JSON = _brackets(_STRING)
TOML = _brackets(_LONG_STRING, _STRING, r"'''(?:[^']++|'(?!''))*+'{0,5}", r"'[^'\n]*+'?", _COMMENT)
SQL = _brackets(
    r"'[^']*+'?", r'"[^"]*+"?', r"--[^\n]*+", r"/\*(?:[^*]++|\*(?!/))*+", r"\$\$(?:[^$]++|\$(?!\$))*+\${0,2}"
)
# It also serves OWL's functional and Manchester syntaxes.
TURTLE = _brackets(
    _LONG_STRING,
    _STRING,
    r"'''(?:[^'\\]++|\\.|'(?!''))*+'{0,3}",
    r"'(?:[^'\\\n]++|\\.)*+'?",
    r"<(?![ =\d])[^<>\n]*+>",
    r"\\.",
    _COMMENT,
    opening=r"[\[({]|<<",
    closing=r"[\])}]|>>",
)


@contextmanager
def applying(given: Limits) -> Iterator[None]:
    token = _GIVEN.set(given)
    try:
        yield
    finally:
        _GIVEN.reset(token)


def limit(name: str) -> int:
    return int(getattr(_GIVEN.get(), name))


def check(name: str, amount: int, what: str, place: str | None, error: type[Error]) -> None:
    """`what` has `{}` in place of the limit. The refusal is a LimitError, and an `error` too."""
    if amount > (most := limit(name)):
        refusal = _REFUSALS.get(error, LimitError)
        raise refusal(what.format(f"{most:,}"), place=place, fix=f"Raise the limit {name}.")


def check_depth(depth: int, what: str, place: str | None, error: type[Error]) -> None:
    check("file_nesting", depth, what + " is nested too deeply: more than {} levels", place, error)


def check_brackets(
    text: str, syntax: str, place: str | None, error: type[Error], what: str = "the file"
) -> None:
    """Runs before the parser, since one that is written in C or Rust may overflow the stack."""
    most, depth = limit("file_nesting"), 0
    if sum(map(text.count, ("(", "[", "{", "<<"))) <= most:
        return
    for token in re.finditer(syntax, text, re.DOTALL):
        if token.lastgroup == "closing":
            depth = max(depth - 1, 0)
        elif token.lastgroup == "opening" and (depth := depth + 1) > most:
            line = text.count("\n", 0, token.start()) + 1
            check_depth(depth, what, f"{place}:{line}" if what == "the file" else place, error)


def check_source(sql: str, place: str | None) -> None:
    check("source_size", len(sql), "the SQL is longer than {} characters", place, MappingError)
    check_brackets(sql, SQL, place, MappingError, "the SQL")


def with_room(work: Callable[[], Value], place: str | None, error: type[Error]) -> Value:
    """Does recursive work that has no side effect, on a stack that is deep enough for `file_nesting`."""
    try:
        return work()
    except RecursionError:
        pass
    most = limit("file_nesting")
    try:
        return limits.within(Limits(nesting=most), None, work)
    except LimitError as failure:
        if type(failure) is LimitError:
            check_depth(most + 1, "an expression", place, error)
        raise
