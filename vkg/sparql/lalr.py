"""Runs the LALR(1) tables that `generate` makes of the grammar. It never recurses."""

import json
from collections.abc import Callable, Iterable
from functools import cache
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple, Protocol

TABLES = Path(__file__).with_name("tables.json")
END = "END_OF_TEXT"

Token = tuple[str, str, int]  # its terminal, its text and its offset


class Tables(NamedTuple):
    """An action is a state to enter, or ~n to reduce by rule n, or 0 to accept."""

    terminals: list[str]
    rules: list[tuple[str, str, str]]  # the nonterminal, the method to call and the use of each symbol
    states: list[tuple[int | None, dict[str, int]]]  # the default action, and the others by symbol


class Transformer(Protocol):
    offset: int  # where the text of the rule being reduced starts


class Rejected(Exception):
    """The tokens are not in the language. `first_error` tells why."""


@cache
def tables() -> Tables:
    return Tables(**json.loads(TABLES.read_bytes()))


@cache
def _reductions(transformer: type) -> list[tuple[str, str, list[bool], Callable[..., Any] | None, bool]]:
    return [
        (origin, uses, [use == "k" for use in uses], getattr(transformer, method, None), method == "_")
        for origin, method, uses in tables().rules
    ]


def run(tokens: Iterable[Token], transformer: Transformer) -> Any:
    """The value of the start rule."""
    states, reductions = tables().states, _reductions(transformer.__class__)
    stack, offsets = [0], [0]
    values: list[Any] = [None]
    for terminal, text, offset in tokens:
        while True:
            default, actions = states[stack[-1]]
            action = actions.get(terminal, default)
            if action is None:
                raise Rejected
            if action >= 0:
                break
            origin, uses, kept, method, inline = reductions[~action]
            if uses == "k" and not inline:  # most reductions
                if method:
                    transformer.offset = offsets[-1]
                    values[-1] = method(transformer, values[-1])
                stack[-1] = states[stack[-2]][1][origin]
                continue
            base = len(stack) - len(uses)
            start = transformer.offset = offsets[base] if uses else offset
            children = _children(uses, values[base:]) if "s" in uses else [*compress(values[base:], kept)]
            del stack[base:], values[base:], offsets[base:]
            if method:
                values.append(method(transformer, *children))
            elif inline:
                values.append(children)
            else:
                values.append(children[0] if len(children) == 1 else tuple(children) or None)
            stack.append(states[stack[-1]][1][origin])
            offsets.append(start)
        if action == 0:
            return values[-1]
        stack.append(action)
        values.append(text)
        offsets.append(offset)
    raise Rejected


def _children(uses: str, values: list[Any]) -> list[Any]:
    children: list[Any] = []
    for use, value in zip(uses, values, strict=True):
        if use == "k":
            children.append(value)
        elif use == "s" and children:
            children += value
        elif use == "s":
            children = value  # extended in place, so that a long list takes linear time
    return children


def _advance(stack: list[int], terminal: str) -> list[int] | None:
    _, rules, states = tables()
    stack = stack.copy()
    while (action := states[stack[-1]][1].get(terminal, states[stack[-1]][0])) is not None:
        if action >= 0:
            return [*stack, action]
        origin, _, uses = rules[~action]
        del stack[len(stack) - len(uses) :]
        stack.append(states[stack[-1]][1][origin])
    return None


def first_error(tokens: Iterable[Token]) -> tuple[Token, set[str]] | None:
    """The first token that cannot continue the text, and the terminals that could."""
    stack = [0]
    for token in tokens:
        if (advanced := _advance(stack, token[0])) is None:
            return token, {terminal for terminal in (*tables().terminals, END) if _advance(stack, terminal)}
        stack = advanced
    return None
