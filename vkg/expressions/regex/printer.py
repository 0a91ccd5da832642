"""Parsed regular expressions as the patterns of a plan (see `algebra.operators`).

XPath takes the first match that backtracking finds; POSIX matchers take the longest. Where the two could
differ, each later choice is printed behind a lookahead that rules out the earlier ones, which leaves one
way to match: `a|ab` becomes `a|(?!a)ab`, and `.*?b` becomes `(?:(?!b).)*b`.
"""

from collections.abc import Collection, Iterator

from vkg.errors import LimitError, UnsupportedError
from vkg.expressions.regex import classes
from vkg.expressions.regex.classes import Ranges
from vkg.expressions.regex.syntax import Anchor, BackReference, Characters, Group, Node, Regex, Repeat

Nodes = tuple[Node, ...]

_LARGEST_COUNT = 255  # POSIX's RE_DUP_MAX
_MOST_REPEATS = 2000
_LONGEST = 500_000
_UNSTORABLE: Ranges = ((0, 0), (0xD800, 0xDFFF))


def for_testing(regex: Regex) -> str:
    """A pattern that matches the same texts."""
    return _Printer(regex, regex.referenced, ordered=False).pattern()


def for_replacing(regex: Regex, used: Collection[int]) -> tuple[str, dict[int, int]]:
    """A pattern with the same matches, and the new number of each group that is `used`."""
    printer = _Printer(regex, {*regex.referenced, *used}, ordered=True)
    return printer.pattern(), printer.numbers


def as_written(regex: Regex, used: Collection[int]) -> str:
    """Prints what `for_replacing` does, but for matchers that backtrack as XPath does."""
    return _Printer(regex, {*regex.referenced, *used}, ordered=False, lazy=True).pattern()


def matches_nothing_too(node: Node) -> bool:
    """Whether it can match without taking a character."""
    if isinstance(node, Group):
        return any(all(map(matches_nothing_too, branch)) for branch in node.branches)
    if isinstance(node, Repeat):
        return node.least == 0 or matches_nothing_too(node.node)
    return not isinstance(node, Characters)


def _starts(nodes: Nodes) -> Ranges:
    """Returns at least the characters that a match can start with."""
    found: list[tuple[int, int]] = []
    for node in nodes:
        match node:
            case Characters():
                found += node.ranges
            case Group():
                found += (part for branch in node.branches for part in _starts(branch))
            case Repeat():
                found += _starts((node.node,))
            case BackReference():
                return classes.EVERYTHING
        if not matches_nothing_too(node):
            break
    return classes.union(found)


def _compete(first: Nodes, second: Nodes) -> bool:
    starts = _starts(first)
    return classes.difference(starts, _starts(second)) != starts


def _within(node: Node) -> Iterator[Node]:
    yield node
    if isinstance(node, Repeat):
        yield from _within(node.node)
    elif isinstance(node, Group):
        for branch in node.branches:
            for part in branch:
                yield from _within(part)


def _unsupported(what: str) -> UnsupportedError:
    return UnsupportedError(
        f"A regular expression with {what} is not supported.", fix="Simplify the pattern."
    )


class _Printer:
    def __init__(self, regex: Regex, captured: Collection[int], *, ordered: bool, lazy: bool = False) -> None:
        self.regex = regex
        self.numbers = {old: new for new, old in enumerate(sorted(captured), 1)}
        self.ordered, self.lazy = ordered, lazy
        self.looking_ahead = False
        self.printed = 0

    def pattern(self) -> str:
        root = self.regex.root
        if self.regex.referenced:
            self.check_references(root, frozenset())
        text = self.branches(root, ())
        # Classes hold both cases already; only a back reference needs the matcher's help.
        return "(?i)" + text if self.regex.referenced and self.regex.ignore_case else text

    def check_references(self, node: Node, matched: frozenset[int]) -> frozenset[int]:
        """In XPath a reference to a group that took no part matches nothing; elsewhere it fails."""
        match node:
            case BackReference(number) if number not in matched:
                raise _unsupported("a back reference to a group that may take no part in the match")
            case Repeat():
                after = self.check_references(node.node, matched)
                own = (
                    {node.node.number or 0}
                    if self.is_optional_capture(node) and isinstance(node.node, Group)
                    else set()
                )
                return after if node.least else matched | own
            case Group():
                outcomes = []
                for branch in node.branches:
                    after = matched
                    for part in branch:
                        after = self.check_references(part, after)
                    outcomes.append(after)
                return frozenset.intersection(*outcomes) | {node.number or 0}
        return matched

    def is_optional_capture(self, node: Repeat) -> bool:
        inner = node.node
        return (node.least, node.most) == (0, 1) and isinstance(inner, Group) and inner.number in self.numbers

    def sequence(self, nodes: Nodes, rest: Nodes) -> str:
        """`rest` is what must match afterwards."""
        return "".join(
            self.node(
                node, (*nodes[i + 1 :], *rest) if self.ordered and isinstance(node, Group | Repeat) else ()
            )
            for i, node in enumerate(nodes)
        )

    def unless(self, nodes: Nodes) -> str:
        self.ordered, self.looking_ahead = False, True
        text = self.sequence(nodes, ())
        self.ordered, self.looking_ahead = True, False
        return f"(?!{text})"

    def node(self, node: Node, rest: Nodes) -> str:
        match node:
            case Characters():
                text = _characters(node.ranges)
                self.printed += len(text)
                if self.printed > _LONGEST:
                    raise LimitError(f"A regular expression grows beyond {_LONGEST} characters in SQL.")
                return text
            case Anchor(start=True):
                return r"(?:^|(?<=\n)(?!$))" if node.multiline else "^"
            case Anchor():
                return r"(?:(?=\n)|(?<!\n)$)" if node.multiline else "$"
            case BackReference():
                if self.looking_ahead:
                    raise _unsupported("a back reference after an ambiguous part, in REPLACE,")
                return f"(?:\\{self.numbers[node.number]})"
            case Group():
                captures = node.number in self.numbers and not self.looking_ahead
                return f"({'' if captures else '?:'}{self.branches(node, rest)})"
        return self.repeat(node, rest)

    def branches(self, group: Group, rest: Nodes) -> str:
        printed = []
        for i, branch in enumerate(group.branches):
            rivals = tuple(
                earlier
                for earlier in (group.branches[:i] if self.ordered else ())
                if matches_nothing_too(Group((earlier,))) or _compete(earlier, (*branch, *rest))
            )
            printed.append(
                (self.unless((Group(rivals), *rest)) if rivals else "") + self.sequence(branch, rest)
            )
        return "|".join(printed)

    def repeat(self, node: Repeat, rest: Nodes) -> str:
        inner, least, most = node.node, node.least, node.most
        if max(least, most or 0) > _MOST_REPEATS:
            raise LimitError(f"A regular expression repeats something more than {_MOST_REPEATS} times.")
        if self.is_optional_capture(node) and isinstance(inner, Group) and not self.looking_ahead:
            choices = (*inner.branches, ()) if node.greedy else ((), *inner.branches)
            return self.node(Group(choices, inner.number), rest)
        if self.lazy:
            text = self.node(inner, ())
            text = f"(?:{text})" if isinstance(inner, Anchor | Repeat) else text
            return f"{text}{{{least},{'' if most is None else most}}}{'' if node.greedy else '?'}"
        if not self.ordered:
            return self.counted(inner, (), least, most)
        return self.ordered_repeat(node, rest)

    def ordered_repeat(self, node: Repeat, rest: Nodes) -> str:
        """Prints a repeat so that its longest match is the one that backtracking would find first."""
        inner, least, most = node.node, node.least, node.most
        again = (Repeat(inner, 0, None), *rest)
        settled = least == most or (node.greedy and not _compete((inner,), rest))
        if settled and not any(_has_choice(part) for part in _within(inner)):
            return self.counted(inner, again, least, most)
        if matches_nothing_too(inner) and most != 1:
            raise _unsupported("a repeated part that may be empty, in REPLACE,")
        if most is None and least <= (1 if node.greedy else 0):
            if node.greedy:
                stop = "" if settled else self.unless((inner, *again))
                return self.counted(inner, again, least, None) + stop
            return f"(?:{self.unless(rest)}{self.node(inner, again)})*"
        if most == 0:
            return self.counted(inner, again, 0, 0)
        # Otherwise what may follow depends on the count, so the repeats are written out.
        return self.unrolled(node, rest)

    def unrolled(self, node: Repeat, rest: Nodes) -> str:
        inner, least, most = node.node, node.least, node.most
        if most != 1:
            self.check_copyable(inner)
        if (least if most is None else most) > 40:
            raise _unsupported("an ambiguous count above 40, in REPLACE,")
        fewer = () if most == 1 else (Repeat(inner, max(least - 1, 0), most and most - 1, node.greedy),)
        if least:
            return self.sequence((inner, *fewer), rest)
        return self.node(Group(((inner, *fewer), ()) if node.greedy else ((), (inner, *fewer))), rest)

    def check_copyable(self, node: Node) -> None:
        groups = (part for part in _within(node) if isinstance(part, Group))
        if not self.looking_ahead and any(group.number in self.numbers for group in groups):
            raise _unsupported("a captured group under such a quantifier")

    def counted(self, inner: Node, rest: Nodes, least: int, most: int | None) -> str:
        text = self.node(inner, rest)
        text = f"(?:{text})" if isinstance(inner, Anchor | Repeat) else text
        if max(least, most or 0) > _LARGEST_COUNT:
            self.check_copyable(inner)
            now = min(least, _LARGEST_COUNT)
            more = self.counted(inner, rest, least - now, most and most - _LARGEST_COUNT)
            return f"{text}{{{now},{_LARGEST_COUNT}}}{more}"
        short = {(0, 1): "?", (0, None): "*", (1, None): "+"}
        return text + short.get((least, most), f"{{{least},{'' if most is None else most}}}")


def _has_choice(node: Node) -> bool:
    return (isinstance(node, Group) and len(node.branches) > 1) or (
        isinstance(node, Repeat) and node.least != node.most
    )


def _characters(ranges: Ranges) -> str:
    if len(ranges) == 1 and ranges[0][0] == ranges[0][1] and chr(ranges[0][0]) in ".*+?(){}|":
        return f"[{chr(ranges[0][0])}]"
    inside = classes.difference(ranges, _UNSTORABLE)
    outside = classes.difference(classes.complement(ranges), _UNSTORABLE)
    if not inside or not outside:
        return "." if inside else "(?:(?!.).)"
    if len(inside) == 1 and inside[0][0] == inside[0][1]:
        return _character(inside[0][0])
    negated = len(outside) < len(inside)
    spans = (
        _character(a) + ("" if a == b else "-" + _character(b)) for a, b in (outside if negated else inside)
    )
    return f"[{'^' * negated}{''.join(spans)}]"


def _character(code: int) -> str:
    if code < 0x80 and (chr(code).isalnum() or chr(code) in " _/:;,=<>@#%!'\""):
        return chr(code)
    return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"
