"""Gives findings their line and column, and moves notes to the same tokens of another text."""

from bisect import bisect_right
from dataclasses import replace

from vkg.algebra.answers import Note
from vkg.sparql.lexer import tokenize
from vkg.sparql.places import document
from vkg.sparql.source import QueryText


def position(text: QueryText, offset: int) -> tuple[int, int]:
    return text.text.count("\n", 0, offset) + 1, offset - text.text.rfind("\n", 0, offset)


def moved(notes: tuple[Note, ...], old_text: str, new_text: str) -> tuple[Note, ...] | None:
    """Gives None unless the two texts have the same kinds of token in the same order."""
    old, new = document(old_text), document(new_text)
    before, after = list(tokenize(old)), list(tokenize(new))
    if [kind for kind, _, _ in before] != [kind for kind, _, _ in after]:
        return None
    found = []
    for note in notes:
        index = bisect_right(before, (note.line, note.column), key=lambda token: position(old, token[2]))
        line, column = position(new, after[max(index - 1, 0)][2])
        found.append(replace(note, line=line, column=column))
    return tuple(found)
