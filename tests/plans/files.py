"""The text files of cases. `docs/internals/extending.md` describes their format."""

import re
from pathlib import Path
from typing import NamedTuple

_HEADING = re.compile(r"(expect|expect-not)((?: [^\s:]+)*): (.+)")
_RULER = "\n----\n"


class Case(NamedTuple):
    path: Path
    expected: bool  # that the rule fires, or that the property is derived
    options: tuple[str, ...]
    reason: str
    text: str
    result: str  # the plan after the rules; empty if they leave it as it is

    def __str__(self):
        return f"{self.path.stem}: {self.reason}"


def read_cases(folder):
    paragraphs = ((path, each) for path in sorted(folder.glob("*.txt")) for each in _paragraphs(path))
    return [_case(path, paragraph) for path, paragraph in paragraphs if not paragraph.startswith("#")]


def _paragraphs(path):
    return path.read_text().strip().split("\n\n")


def _case(path, paragraph):
    given, _, result = paragraph.partition(_RULER)
    heading, _, text = given.partition("\n")
    if not (found := _HEADING.fullmatch(heading)):
        raise ValueError(f"{path}: a case starts with 'expect:' or 'expect-not:', not with {heading!r}")
    return Case(path, found[1] == "expect", tuple(found[2].split()), found[3], text, result)


def write_result(case, result):
    paragraphs = [
        each.partition(_RULER)[0] + (result and _RULER + result)
        if not each.startswith("#") and _case(case.path, each) == case
        else each
        for each in _paragraphs(case.path)
    ]
    case.path.write_text("\n\n".join(paragraphs) + "\n")
