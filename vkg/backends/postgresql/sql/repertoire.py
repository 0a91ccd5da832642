"""The characters of a server encoding, as the server's own conversions define them."""

import re
from collections.abc import Mapping


class Repertoire:
    """A character is one code point, or in EUC_JIS_2004 perhaps a letter with its combining mark.

    Some have several codes: EUC_JP repeats a few symbols in NEC's row, and EUC_TW has a long form for
    its first plane.
    """

    def __init__(self, texts: Mapping[bytes, str]) -> None:
        """`texts` has what the server sends for each code beyond ASCII."""
        self.texts = dict(sorted(texts.items(), key=lambda item: int.from_bytes(item[0])))
        self.characters = list(dict.fromkeys(self.texts.values()))
        self._codes = {chr(octet): [bytes([octet])] for octet in range(1, 0x80)}
        for code, text in self.texts.items():
            self._codes.setdefault(text, []).append(code)
        pairs = [text for text in self.characters if len(text) > 1]
        for pair in pairs:
            first, second = (self._codes.get(part, []) for part in pair)
            self._codes[pair] += [a + b for a in first for b in second]
        self._character = re.compile("|".join([*map(re.escape, pairs), "."]), re.DOTALL)

    def codes_of(self, text: str) -> list[list[bytes]]:
        """For each of its characters, the ways in which it can be stored."""
        return [self._codes.get(character, []) for character in self._character.findall(text)]

    def lacking(self, text: str) -> str | None:
        """The first character that has no code. The server would refuse it, or store another one."""
        return next((c for c in self._character.findall(text) if c not in self._codes), None)
