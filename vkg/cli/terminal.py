"""Text for people. It may quote data, which must not be able to drive their terminal."""

import re
import sys

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def harmless(text: str) -> str:
    """Spells out control characters, but for tabs and line feeds."""
    return _CONTROL.sub(lambda found: f"\\u{ord(found[0]):04X}", text)


def report(message: str) -> None:
    print(harmless(message), file=sys.stderr)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
