"""Finds classes and properties by the words of their names, labels and comments."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches

from vkg.compiler.wording import local_name
from vkg.description.annotations import Annotations
from vkg.limits import checkpoint

_MOST_WORDS = 12  # of one search
_LONGEST_TEXT = 500
_IN_COMMENT = 0.4  # what a word is worth there, beside one in a name or a label
_STEM = 6  # letters with which two forms of a word begin, as "operates" and "operator" do
_BOUNDARY = re.compile(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_FILLERS = frozenset(["a", "an", "the", "of", "in", "is", "has", "for", "to", "by", "and", "with"])


def words(text: str) -> list[str]:
    """Splits also at camel case, and drops case and accents."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", _BOUNDARY.sub(" ", bare).casefold())


def ranked(text: str, names: Iterable[str], annotations: Annotations) -> list[str]:
    """Gives the names that match, best first."""
    text = text[:_LONGEST_TEXT].strip()
    asked = words(text if " " in text else local_name(text.strip("<>")).rpartition(":")[2])[:_MOST_WORDS]
    whole = "".join(asked)
    asked = [word for word in asked if word not in _FILLERS] or asked
    titles: dict[str, list[list[str]]] = {}
    comments: dict[str, set[str]] = {}
    for name in names if asked else ():
        checkpoint()
        titles[name] = [words(each) for each in (local_name(name), *annotations.labels.get(name, ()))]
        comments[name] = {word for each in annotations.comments.get(name, ()) for word in words(each)}
    joined = {name: {"".join(title) for title in own} for name, own in titles.items()}
    named = {name: joined[name].union(*own) for name, own in titles.items()}
    known = set[str]().union(*named.values(), *comments.values())
    likenesses = [_likeness(word, known) for word in asked]
    as_whole = _likeness(whole, set[str]().union(*joined.values()))

    def score(name: str) -> float:
        each = (
            max(_best(like, named[name]), _IN_COMMENT * _best(like, comments[name])) for like in likenesses
        )
        return sum(each) + _best(as_whole, joined[name])

    scored = [(-points, len(local_name(name)), name) for name in titles if (points := score(name))]
    return [name for *_, name in sorted(scored)]


def _best(likeness: dict[str, float], own: set[str]) -> float:
    return max((likeness[word] for word in own if word in likeness), default=0)


def _likeness(word: str, known: set[str]) -> dict[str, float]:
    """Gives the known words that may be meant, each with a share."""
    checkpoint()
    cutoff = 0.75 if len(word) < 6 else 0.8
    close = get_close_matches(word, known, n=20, cutoff=cutoff) if len(word) > 3 else ()
    found = {other: 0.7 * SequenceMatcher(None, other, word).ratio() for other in close}
    for other in known:
        if _singular(other) == _singular(word):
            found[other] = 1 if other == word else 0.95
        elif other.startswith(word):
            found[other] = 0.7
        elif (len(word) > 2 and word in other) or (len(word) > _STEM and other.startswith(word[:_STEM])):
            found.setdefault(other, 0.5)
    return found


def _singular(word: str) -> str:
    return word[:-3] + "y" if word.endswith("ies") else word.removesuffix("s").removesuffix("e")
