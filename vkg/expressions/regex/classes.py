"""Sets of characters for regular expressions, as sorted ranges of code points."""

import itertools
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache

from vkg.errors import UnsupportedError
from vkg.limits import checkpoint

Ranges = tuple[tuple[int, int], ...]

_LAST = 0x10FFFF
EVERYTHING: Ranges = ((0, _LAST),)


def union(ranges: Iterable[tuple[int, int]]) -> Ranges:
    checkpoint()
    result: list[tuple[int, int]] = []
    for low, high in sorted(ranges):
        if result and low <= result[-1][1] + 1:
            result[-1] = (result[-1][0], max(high, result[-1][1]))
        else:
            result.append((low, high))
    return tuple(result)


def complement(ranges: Ranges) -> Ranges:
    gaps = itertools.pairwise(((0, -1), *ranges, (_LAST + 1, 0)))
    return tuple((a[1] + 1, b[0] - 1) for a, b in gaps if a[1] + 1 < b[0])


def difference(ranges: Ranges, removed: Ranges) -> Ranges:
    return complement(union(complement(ranges) + removed))


def of(characters: str) -> Ranges:
    return union((ord(c), ord(c)) for c in characters)


def _listed(text: str) -> Ranges:
    return union((int(part.split("-")[0], 16), int(part.split("-")[-1], 16)) for part in text.split())


_NAME_START = "3A 41-5A 5F 61-7A C0-D6 D8-F6 F8-2FF 370-37D 37F-1FFF 200C-200D 2070-218F 2C00-2FEF"
_NAME_START += " 3001-D7FF F900-FDCF FDF0-FFFD 10000-EFFFF"


def escape(letter: str) -> Ranges:
    """The class of `\\s`, `\\i`, `\\c`, `\\d` or `\\w`, or in upper case its complement."""
    match letter:
        case "s":
            return of(" \t\n\r")
        case "i":
            return _listed(_NAME_START)
        case "c":
            return _listed(_NAME_START + " 2D-2E 30-39 B7 300-36F 203F-2040")
        case "d":
            return _categories()["Nd"]
        case "w":
            return complement(union(part for name in "PZC" for part in _categories()[name]))
    return complement(escape(letter.lower()))


@cache
def _categories() -> dict[str, Ranges]:
    found: dict[str, list[tuple[int, int]]] = {"Co": [(0xF0000, 0xFFFFD), (0x100000, 0x10FFFD)]}
    for start, end in ((0, 0x34000), (0xE0000, 0xE0200)):  # no other part of Unicode is assigned
        for name, run in itertools.groupby(map(unicodedata.category, map(chr, range(start, end)))):
            length = len(list(run))
            found.setdefault(name, []).append((start, start + length - 1))
            start += length
    found["Cn"] += complement(union(itertools.chain(*found.values())))
    for name in list(found):
        found.setdefault(name[0], []).extend(found[name])
    return {name: union(ranges) for name, ranges in found.items()}


_BLOCKS = """
BasicLatin 0-7F, Latin-1Supplement 80-FF, LatinExtended-A 100-17F, LatinExtended-B 180-24F,
IPAExtensions 250-2AF, SpacingModifierLetters 2B0-2FF, CombiningDiacriticalMarks 300-36F, Greek 370-3FF,
GreekandCoptic 370-3FF, Cyrillic 400-4FF, CyrillicSupplement 500-52F, Armenian 530-58F, Hebrew 590-5FF,
Arabic 600-6FF, Syriac 700-74F, Thaana 780-7BF, Devanagari 900-97F, Bengali 980-9FF, Gurmukhi A00-A7F,
Gujarati A80-AFF, Oriya B00-B7F, Tamil B80-BFF, Telugu C00-C7F, Kannada C80-CFF, Malayalam D00-D7F,
Sinhala D80-DFF, Thai E00-E7F, Lao E80-EFF, Tibetan F00-FFF, Myanmar 1000-109F, Georgian 10A0-10FF,
HangulJamo 1100-11FF, Ethiopic 1200-137F, Cherokee 13A0-13FF, Ogham 1680-169F, Runic 16A0-16FF,
Khmer 1780-17FF, Mongolian 1800-18AF, LatinExtendedAdditional 1E00-1EFF, GreekExtended 1F00-1FFF,
GeneralPunctuation 2000-206F, SuperscriptsandSubscripts 2070-209F, CurrencySymbols 20A0-20CF,
LetterlikeSymbols 2100-214F, NumberForms 2150-218F, Arrows 2190-21FF, MathematicalOperators 2200-22FF,
MiscellaneousTechnical 2300-23FF, BoxDrawing 2500-257F, BlockElements 2580-259F, GeometricShapes 25A0-25FF,
MiscellaneousSymbols 2600-26FF, Dingbats 2700-27BF, BraillePatterns 2800-28FF,
CJKSymbolsandPunctuation 3000-303F, Hiragana 3040-309F, Katakana 30A0-30FF, Bopomofo 3100-312F,
CJKUnifiedIdeographsExtensionA 3400-4DBF, CJKUnifiedIdeographs 4E00-9FFF, HangulSyllables AC00-D7AF,
PrivateUseArea E000-F8FF, CJKCompatibilityIdeographs F900-FAFF, AlphabeticPresentationForms FB00-FB4F,
HalfwidthandFullwidthForms FF00-FFEF, Specials FFF0-FFFF, Emoticons 1F600-1F64F
"""


def named(name: str) -> Ranges | None:
    """The category or block of `\\p{name}`; None if there is no such category."""
    if not name.startswith("Is"):
        return _categories().get(name)
    blocks = dict(entry.split() for entry in _BLOCKS.split(","))
    if name[2:] not in blocks:
        raise UnsupportedError(
            f"The Unicode block \\p{{{name}}} is not supported.", fix="Write its range of characters instead."
        )
    return _listed(blocks[name[2:]])


@cache
def _case_classes(ascii_only: bool) -> list[str]:
    """The characters that share a lower case or an upper case."""
    codes = (*range(0x41, 0x7B), 0x131, 0x17F, 0x212A) if ascii_only else range(0x1F000)
    classes: dict[tuple[bool, str], str] = {}
    for c in map(chr, codes):
        if c.lower() != c.upper():
            for key in ((False, c.lower()), (True, c.upper())):
                classes[key] = classes.get(key, "") + c
    return list(dict.fromkeys(classes.values()))


@lru_cache(1024)
def any_case(low: int, high: int) -> Ranges:
    checkpoint()
    first, last = chr(low), chr(high)
    related = (members for members in _case_classes(high < 0x80) if any(first <= c <= last for c in members))
    return union(((low, high), *of("".join(related))))
