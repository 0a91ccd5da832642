"""An explanation is a list of sections until it is printed."""

from collections.abc import Iterable
from typing import NamedTuple


class Section(NamedTuple):
    title: str
    text: str


def printed(sections: Iterable[Section]) -> str:
    return "\n\n".join(f"== {title} ==\n{text.rstrip()}" for title, text in sections) + "\n"
