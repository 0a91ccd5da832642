"""A query's text, and errors that point into it."""

from typing import NamedTuple

from vkg.errors import Error, QueryError

_CONTEXT = 60  # characters shown on each side of the caret


class QueryText(NamedTuple):
    name: str
    text: str

    def error(self, offset: int, cause: str, fix: str | None = None, kind: type[Error] = QueryError) -> Error:
        """An error at name:line:column that shows the line with a caret."""
        start = self.text.rfind("\n", 0, offset) + 1
        line = self.text.count("\n", 0, offset) + 1
        before = self.text[start:offset]
        after = self.text[offset : offset + _CONTEXT + 1].partition("\n")[0]
        before = before if len(before) <= _CONTEXT else "..." + before[-_CONTEXT:]
        after = after if len(after) <= _CONTEXT else after[:_CONTEXT] + "..."
        excerpt = f"  {printable(before + after).rstrip()}\n  {' ' * len(before)}^"
        return kind(f"{cause}\n{excerpt}", place=f"{self.name}:{line}:{offset - start + 1}", fix=fix)


def printable(text: str) -> str:
    """Returns a text of the same length, with nothing that a terminal would act on."""
    return "".join(char if char.isprintable() else " " if char.isspace() else "?" for char in text)
