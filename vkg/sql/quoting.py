"""These functions write text as string constants, and refuse what a database cannot store."""

import re

from vkg.errors import UnsupportedError

UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def storable(text: str) -> str:
    if found := UNSTORABLE.search(text):
        raise UnsupportedError(
            f"The database cannot hold the character U+{ord(found[0]):04X} in {text[:60]!a}.",
            fix="Remove it from the text.",
        )
    return text


def standard_string(text: str) -> str:
    """The result is a constant in which a backslash is an ordinary character."""
    return "'" + storable(text).replace("'", "''") + "'"


def fixed_string(text: str) -> str:
    """The result is a `standard_string` that may stand inside a spelling."""
    return standard_string(text).replace("{", "{{").replace("}", "}}")
