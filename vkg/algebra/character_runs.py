"""The ways in which a stored text can be spelt if it passes a test, character by character.

`LCASE(?x) = "ki"` holds for `ki`, `KI` and so on, but also where the first letter is the Kelvin sign. An
index on the database's own `lower()` has those texts under one key or under several, depending on its locale.
"""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

_MOST_RUNS = 16
_LONGEST = 256
_LARGEST_CLASS = 8
_SIGMA, _SMALL_SIGMAS = "\u03a3", "\u03c3\u03c2"

_ESCAPE = r"\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8}"
_TOKEN = re.compile(rf"\[(?:\\.|[^]])*\]|{_ESCAPE}|\\.|\{{[0-9,]*\}}|.", re.S)
_MEMBER = re.compile(rf"({_ESCAPE}|.)(?:-({_ESCAPE}|.))?", re.S)

# For each character that a function of text changes, the texts that it may give.
Images = Mapping[str, tuple[str, ...]]


class Run(NamedTuple):
    """Consecutive characters of a text, each of which is one of those in its class."""

    classes: tuple[str, ...]
    starts: bool  # they are at the start of the text
    ends: bool

    @property
    def is_plain(self) -> bool:
        return all(len(members) == 1 for members in self.classes)

    def texts(self, images: Images, most: int) -> tuple[list[str], bool]:
        """Returns at most so many texts that a function makes of it, and whether they are whole or cut."""
        texts = [""]
        for members in self.classes:
            options = sorted({image for member in members for image in images.get(member, (member,))})
            if len(texts) * len(options) > most:
                return texts, False
            texts = [text + option for text in texts for option in options]
        return texts, True

    def pattern(self) -> str:
        """In the syntax of `algebra.operators`."""
        classes = ("".join(map(_escaped, members)) for members in self.classes)
        return "^" * self.starts + "".join(f"[{members}]" for members in classes) + "$" * self.ends

    def before(self, images: Images) -> list["Run"] | None:
        """Returns the runs of every text from which a function makes this one, or None if they are many.

        One character may give several, as `ß` gives `SS`, and at an open end some of those may lie outside.
        """
        size = len(self.classes)
        steps: dict[tuple[int, int], set[str]] = {}
        for position, members in enumerate(self.classes):
            steps[position, position + 1] = {member for member in members if member not in images}
        wanted = set().union(*self.classes)
        for character, options in images.items():
            for image in options:
                for span in () if wanted.isdisjoint(image) else self._spans(image):
                    steps.setdefault(span, set()).add(character)
        paths: list[list[tuple[str, ...]]] = [[()], *([] for _ in range(size))]
        for (start, end), characters in sorted(steps.items()):
            if characters:
                paths[end] += [(*path, "".join(sorted(characters))) for path in paths[start]]
            if len(paths[end]) > _MOST_RUNS:
                return None
        return [self._replace(classes=path) for path in paths[size]]

    def _spans(self, image: str) -> Iterator[tuple[int, int]]:
        size = len(self.classes)
        for offset in range(0 if self.starts else 1 - len(image), size):
            start, end = max(offset, 0), min(offset + len(image), size)
            fits = all(image[i - offset] in self.classes[i] for i in range(start, end))
            if fits and not (self.ends and offset + len(image) > size):
                yield start, end


def of_text(text: str, starts: bool, ends: bool) -> Run:
    """Takes only the start of a text that is long, or that has a character which no database holds."""
    start = re.split("[\0\ud800-\udfff]", text[:_LONGEST])[0]
    return Run(tuple(start), starts, ends and start == text)


def of_pattern(pattern: str) -> list[list[Run]]:
    """Returns for each branch of a pattern the runs of characters that every match has, in their order."""
    branches: list[list[str]] = [[]]
    depth = 0
    for token in _TOKEN.findall(pattern):
        if token == "|" and not depth:
            branches.append([])
        elif not depth:
            branches[-1].append(token)  # a whole group counts as its opening
        depth += (token == "(") - (token == ")")
    return [[]] if pattern.startswith("(?i)") else [_runs(tokens) for tokens in branches]


def _runs(tokens: list[str]) -> list[Run]:
    starts, ends = tokens[:1] == ["^"], tokens[-1:] == ["$"]
    runs: list[list[str]] = [[]]
    for token in tokens[starts : len(tokens) - ends]:
        if members := _members(token):
            runs[-1].append(members)
            continue
        if token in "*?" or token.startswith(("{0", "{,")):
            del runs[-1][-1:]
        runs.append([])
    last = len(runs) - 1
    return [Run(tuple(run), starts and not i, ends and i == last) for i, run in enumerate(runs) if run]


def _members(token: str) -> str:
    """Returns the characters that a token matches, if it matches one of a few."""
    if token[0] in "^$.*+?{(":
        return ""
    inside = token[1:-1] if token[0] == "[" else token
    if inside.startswith("^") or "\\" in re.sub(_ESCAPE, "", inside):
        return ""
    spans = [range(_code(low), _code(high or low) + 1) for low, high in _MEMBER.findall(inside)]
    few = sum(map(len, spans)) <= _LARGEST_CLASS
    return "".join(chr(code) for span in spans for code in span) if few else ""


def _code(written: str) -> int:
    return int(written[2:], 16) if len(written) > 1 else ord(written)


def _escaped(character: str) -> str:
    code = ord(character)
    if character.isascii() and character.isalnum():
        return character
    return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"


@cache
def case_images(op: str) -> Images:
    """For the plan's operators `lower`, `upper`, `ascii_lower` and `ascii_upper`."""
    convert = str.upper if op.endswith("upper") else str.lower
    characters = map(chr, range(0x80 if op.startswith("ascii") else 0x1F000))
    return measured_images(tuple((c, convert(c)) for c in characters if convert(c) != c))


@cache
def measured_images(pairs: tuple[tuple[str, str], ...]) -> Images:
    """From what a function gives for single characters. At the end of a word a sigma has another form."""
    return {old: tuple(_SMALL_SIGMAS) if old == _SIGMA else (new,) for old, new in pairs}


def maps_by_character(run: Run, function: str) -> bool:
    """Whether a database's `lower` or `upper` treats each of these characters as it does when it is alone.

    In some locales it does not beside a combining mark, nor for Greek capitals, which lose their accents.
    A character that Python does not know may have a case in the database.
    """
    characters = set().union(*run.classes)
    greek = function == "upper" and any("GREEK" in unicodedata.name(c, "") for c in characters)
    return not greek and all(
        unicodedata.category(c) not in ("Mn", "Mc", "Me", "Cn", "Cs") for c in characters
    )
