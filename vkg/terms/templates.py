"""Proofs about templates: whether one is injective, when two give the same string, and their inverse.

IRI-safe values cannot hold a character outside `iunreserved`, so such a character in an encoded template
is a delimiter, and two strings are equal just when their delimiters and decoded segments are.
"""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple, cast

from vkg.errors import UnsupportedError
from vkg.terms import automata, xsd
from vkg.terms.sqltypes import SqlType, Value


class Template(NamedTuple):
    """Text around placeholders, each of which ranges over the canonical lexical forms of its type."""

    parts: tuple[str, ...]  # one more than there are types
    types: tuple[SqlType, ...]
    encoded: bool  # whether values are made IRI-safe


# A concatenation of decoded strings and of the lexical forms of arguments, given by their index.
Text = tuple[str | int, ...]
Equation = tuple[Text, Text]

# A Text whose strings are single characters.
_Segment = tuple[str | int, ...]

_TAIL = "%[89AB][0-9A-F]"
_SPECIAL = re.compile(
    rf"%[0-7][0-9A-F]|%[CD][0-9A-F]{_TAIL}|%E[0-9A-F](?:{_TAIL}){{2}}|%F[0-4](?:{_TAIL}){{3}}|[^A-Za-z0-9._~\-]"
)


def _decode(spelling: str) -> str | None:
    """The character whose IRI-safe spelling this is."""
    try:
        char = spelling if len(spelling) == 1 else bytes.fromhex(spelling.replace("%", "")).decode()
    except UnicodeDecodeError:
        return None
    return char if xsd.iri_safe(char) == spelling else None


def _split(text: str, nul: bool = False) -> tuple[list[str], list[str]]:
    """The decoded segments and the delimiters between them. An escape that no value gives is a delimiter.

    So is that of NUL, unless `nul` is set: in a template it must stay escaped, or PostgreSQL would refuse it.
    """
    segments: list[list[str]] = [[]]
    delimiters, position = [], 0
    while found := _SPECIAL.search(text, position):
        segments[-1].append(text[position : found.start()])
        if (char := _decode(found[0])) is not None and (nul or char != "\0"):
            segments[-1].append(char)
            position = found.end()
        else:
            delimiters.append(found[0][0])
            segments.append([])
            position = found.start() + 1
    segments[-1].append(text[position:])
    return ["".join(pieces) for pieces in segments], delimiters


@lru_cache(maxsize=4096)
def _segments(template: Template) -> tuple[tuple[_Segment, ...], tuple[str, ...]]:
    segments: list[list[str | int]] = [[]]
    delimiters: list[str] = []
    for index, part in enumerate(template.parts):
        texts, between = _split(part) if template.encoded else ([part], [])
        segments[-1] += texts[0]
        segments += map(list, texts[1:])
        delimiters += between
        if index < len(template.types):
            segments[-1].append(index)
    return tuple(map(tuple, segments)), tuple(delimiters)


def _tokens(segment: _Segment, types: Sequence[SqlType]) -> tuple[automata.Token, ...]:
    return tuple(item if isinstance(item, str) else automata.language(types[item]) for item in segment)


def _text(segment: _Segment) -> Text:
    pieces: list[str | int] = []
    for literal, run in groupby(segment, lambda item: isinstance(item, str)):
        items = list(run)
        pieces += ["".join(map(str, items))] if literal else items
    return tuple(pieces) or ("",)


def _placeholders(segment: _Segment) -> list[int]:
    return [position for position, item in enumerate(segment) if isinstance(item, int)]


def _refuse_split_escapes(parts: tuple[str, ...]) -> None:
    """A value inside an escape would decide whether the `%` is a delimiter."""
    for index, part in enumerate(parts[:-1]):
        continued = re.search(r"%[89A-F][0-9A-F]\Z", part) and re.match(_TAIL, "".join(parts[index + 1 :]))
        if continued or re.search(r"%[0-9A-F]?\Z", part):
            raise UnsupportedError(
                f"the IRI template {'{...}'.join(parts)} has a column inside a percent escape",
                fix="Write %25 for a percent sign, or build the IRI in SQL and map it with rr:column.",
            )


@lru_cache(maxsize=4096)
def normalize(
    parts: tuple[str, ...], types: tuple[SqlType, ...], encoded: bool
) -> tuple[Template, tuple[Text, ...]]:
    """An injective template for the same strings, and each of its arguments in terms of the old ones.

    `{a}-{b}` over text gives "x-y-z" in two ways, so it becomes `{c}` where c is a, "-" and b.
    """
    if encoded:
        _refuse_split_escapes(parts)
    segments, delimiters = _segments(Template(parts, types, encoded))
    new_parts: list[str] = [""]
    new_types: list[SqlType] = []
    arguments: list[Text] = []
    for segment, delimiter in zip(segments, (*delimiters, ""), strict=True):
        items: list[str | int | Text] = list(segment)
        places = _placeholders(segment)
        if len(places) > 1 and automata.is_ambiguous(
            _tokens(merged := segment[places[0] : places[-1] + 1], types)
        ):
            items[places[0] : places[-1] + 1] = [_text(merged)]
        for item in items:
            if isinstance(item, str):
                new_parts[-1] += xsd.iri_safe(item) if encoded else item
            else:
                new_parts.append("")
                new_types.append(types[item] if isinstance(item, int) else SqlType.TEXT)
                arguments.append((item,) if isinstance(item, int) else item)
        new_parts[-1] += delimiter
    return Template(tuple(new_parts), tuple(new_types), encoded), tuple(arguments)


def _ends_differ(a: Template, b: Template) -> bool:
    (a_head, b_head), (a_tail, b_tail) = (a.parts[0], b.parts[0]), (a.parts[-1], b.parts[-1])
    heads_agree = a_head.startswith(b_head) or b_head.startswith(a_head)
    return not (heads_agree and (a_tail.endswith(b_tail) or b_tail.endswith(a_tail)))


@lru_cache(maxsize=65536)
def unify(a: Template, b: Template) -> tuple[Equation, ...] | None:
    """Equations that all hold just when the strings are equal, or None if they never are.

    Both are normalised and agree in `encoded`. Left sides speak of a's arguments, right sides of b's.
    """
    if a == b:
        return tuple(((index,), (index,)) for index in range(len(a.types)))
    if _ends_differ(a, b):
        return None
    (lefts, a_delimiters), (rights, b_delimiters) = _segments(a), _segments(b)
    if a_delimiters != b_delimiters:
        return None
    equations: list[Equation] = []
    pending = list(zip(lefts, rights, strict=True))[::-1]
    while pending:
        if (stripped := _strip(*pending.pop())) is None:
            return None
        left, right = stripped
        if not _placeholders(left) or not _placeholders(right):
            if (solved := _solve(left, a.types, right, b.types)) is None:
                return None
            equations += solved
        elif (pieces := _cut(left, a.types, right, b.types)) is None:
            return None
        elif len(pieces) > 1:
            pending += reversed(pieces)
        else:
            equations.append((_text(left), _text(right)))
    return tuple(equations)


def _strip(left: _Segment, right: _Segment) -> tuple[_Segment, _Segment] | None:
    """Strips the characters that both start or end with. Returns None if those differ."""
    for _ in ("start", "end"):
        common = 0
        for x, y in zip(left, right, strict=False):
            if isinstance(x, int) or isinstance(y, int):
                break
            if x != y:
                return None
            common += 1
        left, right = left[common:][::-1], right[common:][::-1]
    return left, right


def _solve(
    left: _Segment, left_types: Sequence[SqlType], right: _Segment, right_types: Sequence[SqlType]
) -> list[Equation] | None:
    """An equation for each argument, where at least one side is constant."""
    mirrored = not _placeholders(left)
    segment, types, constant = (right, right_types, left) if mirrored else (left, left_types, right)
    if (forms := _read(segment, types, "".join(map(str, constant)))) is None:
        return None
    equations: list[Equation] = [((i,), (form,)) for i, form in forms.items()]
    return [(y, x) for x, y in equations] if mirrored else equations


def _cut(
    left: _Segment, left_types: Sequence[SqlType], right: _Segment, right_types: Sequence[SqlType]
) -> list[tuple[_Segment, _Segment]] | None:
    """Cuts both sides around the tokens that read the same stretch of every common string."""
    a, b = _tokens(left, left_types), _tokens(right, right_types)
    if (automata.ANYTHING,) in (a, b):
        return [(left, right)]
    if (pairs := automata.alignments(a, b)) is None:
        return None
    a_partners, b_partners = Counter(i for i, _ in pairs), Counter(j for _, j in pairs)
    pieces, p, q = [], 0, 0
    for i, j in sorted(pairs):
        anchored = not (automata.may_be_empty(a[i]) and automata.may_be_empty(b[j]))
        if a_partners[i] == b_partners[j] == 1 and anchored:
            pieces += [(left[p:i], right[q:j]), (left[i : i + 1], right[j : j + 1])]
            p, q = i + 1, j + 1
    pieces.append((left[p:], right[q:]))
    return [piece for piece in pieces if any(piece)]


@lru_cache(maxsize=65536)
def disjoint(a: Template, b: Template) -> bool:
    """Whether it is certain that the two have no string in common."""
    if _ends_differ(a, b):
        return True
    if a.encoded == b.encoded:
        return unify(normalize(*a)[0], normalize(*b)[0]) is None
    if not a.types or not b.types:
        constant, other = (b, a) if a.types else (a, b)
        return stored_forms(normalize(*other)[0], constant.parts[0]) is None
    return automata.alignments(_spelling(a), _spelling(b)) is None


def _spelling(template: Template) -> tuple[automata.Token, ...]:
    tokens: list[automata.Token] = list(template.parts[0])
    for type, part in zip(template.types, template.parts[1:], strict=True):
        tokens += (automata.language(type, encoded=template.encoded), *part)
    return tuple(tokens)


def _read(segment: _Segment, types: Sequence[SqlType], text: str) -> dict[int, str] | None:
    """The lexical forms of the arguments for which an unambiguous segment gives this decoded text."""
    lone = len(segment) == 1 and isinstance(segment[0], int)
    if (pieces := [text] if lone else automata.divide(_tokens(segment, types), text)) is None:
        return None
    forms = {item: piece for item, piece in zip(segment, pieces, strict=True) if isinstance(item, int)}
    return forms if all(xsd.may_be_stored(form, types[i]) for i, form in forms.items()) else None


@lru_cache(maxsize=4096)
def _inner_segments(template: Template) -> tuple[tuple[_Segment, ...], tuple[str, ...]]:
    return _segments(template._replace(parts=("", *template.parts[1:-1], "")))


def match(template: Template, text: str) -> tuple[Value, ...] | None:
    """The values for which a normalised template gives exactly this string."""
    if (forms := stored_forms(template, text)) is None:
        return None
    values = [xsd.parse_canonical(form, type) for form, type in zip(forms, template.types, strict=True)]
    return None if None in values else cast("tuple[Value, ...]", tuple(values))


def stored_forms(template: Template, text: str) -> tuple[str, ...] | None:
    """Does what `match` does, but gives lexical forms, even of stored values that no constant stands for."""
    head, tail = template.parts[0], template.parts[-1]
    if not template.types:
        return () if text == head else None
    if not (text.startswith(head) and text.endswith(tail, len(head))):
        return None
    if len(template.types) > 1 and not all(map(text.__contains__, template.parts)):
        return None  # Templates that begin alike mostly differ in a later part.
    return _inner_forms(template, text[len(head) : len(text) - len(tail)])


@lru_cache(maxsize=1)
def _inner_forms(template: Template, inner: str) -> tuple[str, ...] | None:
    """The sources of an atom mostly share a template, and meet its constant one after another."""
    segments, delimiters = _inner_segments(template)
    texts, found = _split(inner, nul="%" not in delimiters) if template.encoded else ([inner], [])
    if tuple(found) != delimiters:
        return None
    forms: list[str] = []
    for segment, piece in zip(segments, texts, strict=True):
        if (read := _read(segment, template.types, piece)) is None:
            return None
        forms += read.values()
    return tuple(forms)


def render(template: Template, values: Sequence[Value]) -> str:
    pieces = [template.parts[0]]
    for value, type, part in zip(values, template.types, template.parts[1:], strict=True):
        form = xsd.lexical(value, type)
        pieces += (xsd.iri_safe(form) if template.encoded else form, part)
    return "".join(pieces)
