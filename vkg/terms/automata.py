"""Position automata for sequences of characters and placeholders.

A placeholder's language includes every canonical form of its type, and may include more.
"""

import re
from collections import defaultdict
from functools import cache, lru_cache
from typing import NamedTuple

from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType

# Alternatives, each a sequence of characters or [classes] with an optional ?, * or +.
# `#` stands for a digit, `@` for any character and `&` for any that IRI-safe text can hold.
Language = tuple[str, ...]
Token = str | Language  # one character, or a placeholder

ANYTHING: Language = ("@*",)
_DAY = "-?####+-##-##"
_CLOCKS = ("##:##:##", "##:##:##.#+")
_FLOATING = ("-?#.#+E-?#+", "NaN", "-?INF")
_INTEGERS = ("0", "-?[123456789]#*")
_LANGUAGES: dict[SqlType, Language] = {
    SqlType.INTEGER: _INTEGERS,
    SqlType.DECIMAL: (*_INTEGERS, "-?#+.#*[123456789]", "NaN", "-?Infinity"),
    SqlType.FLOAT: _FLOATING,
    SqlType.DOUBLE: _FLOATING,
    SqlType.BOOLEAN: ("true", "false"),
    SqlType.DATE: (_DAY, "-?infinity"),
    SqlType.TIME: tuple(f"-?#?{clock}" for clock in _CLOCKS),  # MySQL's may be a duration
    SqlType.TIMESTAMP: (*(f"{_DAY}T{clock}" for clock in _CLOCKS), "-?infinity"),
    SqlType.TIMESTAMPTZ: (*(f"{_DAY}T{clock}Z" for clock in _CLOCKS), "-?infinity"),
    SqlType.BINARY: ("[0123456789ABCDEF]*",),
    SqlType.UUID: ("-".join("[0123456789abcdef]" * size for size in (8, 4, 4, 4, 12)),),
}

# A set of characters, as a string of them. These two cannot be listed.
_ANY, _SAFE = "<any>", "<safe>"
_CLASSES = {"#": "0123456789", "@": _ANY, "&": _SAFE}


def language(type: SqlType, *, encoded: bool = False) -> Language:
    if type not in _LANGUAGES:
        return ("&*",) if encoded else ANYTHING
    return tuple(form.replace(":", "%3A") for form in _LANGUAGES[type]) if encoded else _LANGUAGES[type]


def may_be_empty(token: Token) -> bool:
    return not isinstance(token, str) and 0 in _automaton((token,)).final


def _holds(chars: str, char: str) -> bool:
    if chars == _SAFE:
        return char == "%" or xsd.is_iunreserved(char)
    return chars == _ANY or char in chars


@lru_cache(maxsize=4096)
def _meet(a: str, b: str) -> bool:
    if a in (_ANY, _SAFE):
        return b in (_ANY, _SAFE) or _meet(b, a)
    return any(_holds(b, char) for char in a)


@cache
def _steps(form: str) -> list[tuple[str, str]]:
    steps = re.findall(r"(?:\[(\w+)\]|(.))([?*+]?)", form)
    return [(listed or _CLASSES.get(char, char), repeat) for listed, char, repeat in steps]


class _Automaton(NamedTuple):
    """State 0 is the start. Any other is entered by reading one of its `chars` for the token `owner`."""

    chars: list[str]
    owner: list[int]
    follow: list[list[int]]
    final: frozenset[int]


@lru_cache(maxsize=2048)
def _automaton(tokens: tuple[Token, ...]) -> _Automaton:
    chars, owner, ends = [""], [-1], {0}
    follow: list[list[int]] = [[]]
    for index, token in enumerate(tokens):
        starts, ends = ends, set()
        for steps in [[(token, "")]] if isinstance(token, str) else map(_steps, token):
            last = starts
            for accepted, repeat in steps:
                state = len(chars)
                chars.append(accepted)
                owner.append(index)
                follow.append([state] if repeat in ("*", "+") else [])
                for previous in last:
                    follow[previous].append(state)
                last = last | {state} if repeat in ("?", "*") else {state}
            ends |= last
    return _Automaton(chars, owner, follow, frozenset(ends))


@lru_cache(maxsize=8192)
def alignments(left: tuple[Token, ...], right: tuple[Token, ...]) -> frozenset[tuple[int, int]] | None:
    """The pairs of tokens that can read the same character of a common string. None if there is none."""
    a, b = _automaton(left), _automaton(right)
    sources: defaultdict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list, {(0, 0): []})
    pending = [(0, 0)]
    while pending:
        state = pending.pop()
        for p in a.follow[state[0]]:
            for q in b.follow[state[1]]:
                if _meet(a.chars[p], b.chars[q]):
                    if (p, q) not in sources:
                        pending.append((p, q))
                    sources[p, q].append(state)
    pending = [(p, q) for p, q in sources if p in a.final and q in b.final]
    useful = set(pending)
    while pending:
        fresh = set(sources[pending.pop()]) - useful
        useful |= fresh
        pending += fresh
    return frozenset((a.owner[p], b.owner[q]) for p, q in useful if p) if useful else None


def is_ambiguous(tokens: tuple[Token, ...]) -> bool:
    """Whether some string can be divided among the tokens in two ways."""
    return any(i != j for i, j in alignments(tokens, tokens) or ())


def divide(tokens: tuple[Token, ...], text: str) -> list[str] | None:
    """What each of some unambiguous tokens reads of `text`. It takes linear time."""
    chars, owner, follow, final = _automaton(tokens)
    runs: dict[int, tuple[int, ...]] = {0: ()}  # for each state, where its tokens so far began
    for offset, char in enumerate(text):
        runs = {
            target: starts + (offset,) * (owner[target] - owner[state])
            for state, starts in runs.items()
            for target in follow[state]
            if _holds(chars[target], char)
        }
        if not runs:
            return None
    for state, starts in runs.items():
        if state in final:
            cuts = starts + (len(text),) * (len(tokens) + 1 - len(starts))
            return [text[cuts[i] : cuts[i + 1]] for i in range(len(tokens))]
    return None
