"""A parser for XPath's regular expressions (Functions and Operators 3.1, section 5.6.1)."""

from __future__ import annotations

import re
from dataclasses import dataclass

from vkg.errors import LimitError
from vkg.expressions.regex import classes
from vkg.expressions.regex.classes import Ranges
from vkg.limits import checkpoint

_DEEPEST = 50


class InvalidPatternError(Exception):
    """In SPARQL, an invalid pattern is an error of the expression, not of the query."""


@dataclass(frozen=True, slots=True)
class Characters:
    ranges: Ranges


@dataclass(frozen=True, slots=True)
class Anchor:
    start: bool
    multiline: bool


@dataclass(frozen=True, slots=True)
class BackReference:
    number: int


@dataclass(frozen=True, slots=True)
class Group:
    branches: tuple[tuple[Node, ...], ...]
    number: int | None = None


@dataclass(frozen=True, slots=True)
class Repeat:
    node: Node
    least: int
    most: int | None
    greedy: bool = True


Node = Characters | Anchor | BackReference | Group | Repeat


@dataclass(frozen=True, slots=True)
class Regex:
    root: Group
    groups: int
    referenced: frozenset[int]
    ignore_case: bool


def parse(pattern: str, flags: str) -> Regex:
    if set(flags) - set("smixq"):
        raise InvalidPatternError
    parser = _Parser(pattern, flags)
    if "q" in flags:
        root = Group((tuple(Characters(parser.span(c, c)) for c in pattern),))
    else:
        root = parser.group(None, 0)
        if parser.peek():
            raise InvalidPatternError
    return Regex(root, parser.opened, frozenset(parser.referenced), "i" in flags)


class _Parser:
    def __init__(self, pattern: str, flags: str) -> None:
        self.text = _without_spaces(pattern) if "x" in flags else pattern
        self.flags = flags
        self.at = 0
        self.opened = 0
        self.closed: set[int] = set()
        self.referenced: set[int] = set()

    def peek(self, count: int = 1) -> str:
        return self.text[self.at : self.at + count]

    def take(self) -> str:
        if not (character := self.peek()):
            raise InvalidPatternError
        self.at += 1
        return character

    def accept(self, expected: str) -> bool:
        found = self.text.startswith(expected, self.at)
        if found:
            self.at += len(expected)
        return found

    def match(self, form: str) -> re.Match[str]:
        if not (found := re.compile(form).match(self.text, self.at)):
            raise InvalidPatternError
        self.at = found.end()
        return found

    def group(self, number: int | None, depth: int) -> Group:
        branches: list[list[Node]] = [[]]
        while self.peek() not in ("", ")"):
            checkpoint()
            if self.accept("|"):
                branches.append([])
            else:
                branches[-1].append(self.quantified(self.atom(depth)))
        return Group(tuple(map(tuple, branches)), number)

    def quantified(self, node: Node) -> Node:
        if self.peek() == "{":
            found = self.match(r"\{([0-9]{1,18})(,([0-9]{1,18})?)?\}")
            least = int(found[1])
            most = int(found[3]) if found[3] else None if found[2] else least
            if most is not None and most < least:
                raise InvalidPatternError
        elif self.peek() in ("?", "*", "+"):
            least, most = {"?": (0, 1), "*": (0, None), "+": (1, None)}[self.take()]
        else:
            return node
        return Repeat(node, least, most, not self.accept("?"))

    def atom(self, depth: int) -> Node:
        match character := self.take():
            case "(":
                number = None
                if not self.accept("?:"):
                    number = self.opened = self.opened + 1
                group = self.group(number, _deeper(depth))
                self.match(r"\)")
                self.closed.add(number or 0)
                return group
            case "[":
                return Characters(self.character_class(depth))
            case ".":
                return Characters(classes.complement(classes.of("" if "s" in self.flags else "\n\r")))
            case "^" | "$":
                return Anchor(character == "^", "m" in self.flags)
            case "\\" if "1" <= self.peek() <= "9":
                return self.back_reference()
            case "\\":
                escaped = self.escape()
                return Characters(self.span(escaped, escaped) if isinstance(escaped, str) else escaped)
            case "?" | "*" | "+" | "{" | "}" | "]":
                raise InvalidPatternError
        return Characters(self.span(character, character))

    def back_reference(self) -> Node:
        number = int(self.take())
        while "0" <= self.peek() <= "9" and number * 10 + int(self.peek()) <= self.opened:
            number = number * 10 + int(self.take())
        if number not in self.closed:
            raise InvalidPatternError
        self.referenced.add(number)
        return BackReference(number)

    def escape(self) -> str | Ranges:
        letter = self.take()
        if letter in "\\|.-^$?*+{}()[]nrt":
            return {"n": "\n", "r": "\r", "t": "\t"}.get(letter, letter)
        if letter in "sSiIcCdDwW":
            return classes.escape(letter)
        if letter in "pP" and (ranges := classes.named(self.match(r"\{([-A-Za-z0-9]+)\}")[1])) is not None:
            return ranges if letter == "p" else classes.complement(ranges)
        raise InvalidPatternError

    def character_class(self, depth: int) -> Ranges:
        negated = self.accept("^")
        members: list[tuple[int, int]] = []
        while not members or (self.peek() != "]" and self.peek(2) != "-["):
            checkpoint()
            low = high = self.class_member()
            if isinstance(low, str) and self.peek() == "-" and self.peek(2) not in ("-]", "-["):
                self.take()
                high = self.class_member()
            if not isinstance(low, str):
                members += low
            elif isinstance(high, str) and low <= high:
                members += self.span(low, high)
            else:
                raise InvalidPatternError
        ranges = classes.complement(classes.union(members)) if negated else classes.union(members)
        if self.accept("-["):
            ranges = classes.difference(ranges, self.character_class(_deeper(depth)))
        self.match(r"\]")
        return ranges

    def class_member(self) -> str | Ranges:
        character = self.take()
        if character in "[]":
            raise InvalidPatternError
        return self.escape() if character == "\\" else character

    def span(self, low: str, high: str) -> Ranges:
        return classes.any_case(ord(low), ord(high)) if "i" in self.flags else ((ord(low), ord(high)),)


def _deeper(depth: int) -> int:
    if depth >= _DEEPEST:
        raise LimitError(f"A regular expression is nested more than {_DEEPEST} levels deep.")
    return depth + 1


def _without_spaces(pattern: str) -> str:
    """The flag `x` removes white space, except within a class."""
    kept = []
    depth, escaped = 0, False
    for character in pattern:
        if depth or character not in " \t\n\r":
            kept.append(character)
            depth += 0 if escaped else (character == "[") - (character == "]")
            escaped = not escaped and character == "\\"
    return "".join(kept)
