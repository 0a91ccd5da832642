"""Whether two names or templates are so alike that one may be a slip for the other."""

import re
from enum import IntEnum

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")


class Likeness(IntEnum):
    NONE = 0
    WEAK = 1  # a number or a short word differs, as it often does on purpose
    STRONG = 2  # a letter of a longer word differs, or two of a long one
    COSMETIC = 3  # only case, punctuation, `www.` or the s of `https` differs


def likeness(a: str, b: str) -> Likeness:
    if _bare(a) == _bare(b):
        return Likeness.COSMETIC
    head = _common_start(a, b)
    tail = _common_start(a[head:][::-1], b[head:][::-1])
    left, right = a[head : len(a) - tail], b[head : len(b) - tail]
    edits = 1 if {left, right} == {"y", "ies"} else _edits(left, right, 2)
    if edits > 2:
        return Likeness.NONE
    if not re.search(r"[^\W\d]", left + right):
        return Likeness.WEAK
    word = max(_word_length(a, head, len(left)), _word_length(b, head, len(right)))
    return Likeness.STRONG if word >= 4 * edits else Likeness.WEAK if word >= 4 * edits - 3 else Likeness.NONE


def _common_start(a: str, b: str) -> int:
    return next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))


def _bare(text: str) -> str:
    text = re.sub(r"^https?://(?:www\.)?", "", text.casefold())
    return re.sub(r"(?<!\d)[-_/#:.]+|[-_/#:.]+(?!\d)", "", text)


def _edits(a: str, b: str, most: int) -> int:
    """Gives the Damerau-Levenshtein distance, or `most + 1` if it is larger."""
    head = _common_start(a, b)
    a, b = a[head:], b[head:]
    if not a or not b or not most or abs(len(a) - len(b)) > most:
        return min(max(len(a), len(b)), most + 1)
    rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:])]
    if a[:2] == b[1::-1]:
        rests.append((a[2:], b[2:]))
    return 1 + min(_edits(*rest, most - 1) for rest in rests)


def _word_length(text: str, start: int, length: int) -> int:
    """Measures the longest word that a change lies in. An insertion also counts at the ends of a word."""
    reach = 0 if length else 1
    touched = (
        w for w in _WORD.finditer(text) if w.start() < start + length + reach and w.end() > start - reach
    )
    return max((len(word[0]) for word in touched), default=0)
