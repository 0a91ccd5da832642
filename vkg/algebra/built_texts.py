"""Tests on a text that is built from columns, such as an IRI's, restated as tests on those columns.

Each result is true in just the rows where the original is. Elsewhere it may be false in place of NULL.
"""

import re
from collections.abc import Callable, Sequence
from urllib.parse import unquote

from vkg.algebra import scalar, terms
from vkg.algebra.conversions import holds_printed
from vkg.algebra.equality import same_arguments
from vkg.algebra.operators import PRINTED
from vkg.algebra.plan import FALSE, TRUE, Call, Const, Expr
from vkg.algebra.terms import Term
from vkg.errors import UnsupportedError
from vkg.terms import xsd
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType

# Says whether percent-encoding is known to leave a text as it is.
IsSafe = Callable[[Expr], bool]
Pieces = tuple[Expr, ...]

_WHOLE_CHARACTERS = re.compile(
    "(?:[^%]|%[0-7][0-9A-F]|%[CD].%[89AB].|%E.(?:%[89AB].){2}|%F.(?:%[89AB].){3})*", re.DOTALL
)


def pieces_of(text: Expr) -> Pieces:
    return text.args if isinstance(text, Call) and text.op == "concat" else (text,)


def fixed_text(piece: Expr) -> str:
    """Returns the text of a constant, and nothing for any other piece."""
    return piece.value if isinstance(piece, Const) and isinstance(piece.value, str) else ""


def fixed_start(text: Expr) -> str:
    return fixed_text(pieces_of(text)[0])


def is_delimiter(character: str) -> bool:
    """Tells whether no IRI-safe text holds it."""
    return character != "%" and xsd.iri_safe(character) != character


def _unknown(_: Expr) -> bool:
    return False


def encoded_value(piece: Expr, is_safe: IsSafe = _unknown) -> Expr | None:
    """Returns the value of which the piece is the IRI-safe form."""
    match piece:
        case Call("iri_safe", (Call("lexical", (value,)),)) | Call("iri_safe", (value,)):
            return value
        case Call("lexical", (value,)) if scalar.iri_safe(value) == piece:
            return value
        case Call(op) if op in PRINTED and scalar.iri_safe(piece) == piece:
            return piece
    return piece if is_safe(piece) else None


def is_encoded(piece: Expr) -> bool:
    return _is_uri_encoded(piece) or encoded_value(piece) is not None


def after_fixed_start(text: Expr, length: int) -> Expr | None:
    """Returns the text without its first characters, if those are constant."""
    first, *rest = pieces_of(text)
    start = fixed_text(first)
    return scalar.concat(scalar.text(start[length:]), *rest) if start and 0 <= length <= len(start) else None


def as_template(pieces: Sequence[Expr], is_safe: IsSafe = _unknown) -> Term | None:
    """Returns the IRI with this text, if each piece is a constant or IRI-safe."""
    parts, values = [""], []
    for piece in pieces:
        if isinstance(piece, Const):
            parts[-1] += fixed_text(piece)
        elif (value := encoded_value(piece, is_safe)) is not None:
            parts.append("")
            values.append(value)
        else:
            return None
    try:
        return terms.from_template(Kind.IRI, parts, values)
    except UnsupportedError:  # A value stands inside an escape.
        return None


def equal(left: Expr, right: Expr, is_safe: IsSafe) -> Expr:
    if holds_printed(left):
        from vkg.algebra.printed_forms import paired_pieces

        if pairs := paired_pieces(left, right):
            return scalar.holds(scalar.and_(*(scalar.equal(*pair) for pair in pairs)))
    stripped = _without_common_ends(left, right)
    if stripped is None:
        return FALSE
    left, right = stripped
    if left == right:
        return scalar.is_not_null(left)
    for own, other in ((left, right), (right, left)):
        if any(map(_is_uri_encoded, pieces_of(own))):
            return _uri_encoded_is(own, other, is_safe) or scalar.equal(left, right)
    a, b = as_template(pieces_of(left), is_safe), as_template(pieces_of(right), is_safe)
    return same_arguments(a, b) if a and b else scalar.equal(left, right)


def _without_common_ends(left: Expr, right: Expr) -> tuple[Expr, Expr] | None:
    """Returns None if the constants at one end differ."""
    sides = [list(pieces_of(left)), list(pieces_of(right))]
    for end, step in ((0, 1), (-1, -1)):
        texts = [fixed_text(side[end])[::step] for side in sides]
        common = min(map(len, texts))
        if texts[0][:common] != texts[1][:common]:
            return None
        for side, text in zip(sides, texts, strict=True):
            if common:
                side[end] = scalar.text(text[common:][::step])
    return scalar.concat(*sides[0]), scalar.concat(*sides[1])


def _is_uri_encoded(piece: Expr) -> bool:
    return isinstance(piece, Call) and piece.op == "encode_for_uri"


def _uri_encoded_is(own: Expr, other: Expr, is_safe: IsSafe) -> Expr | None:
    """ENCODE_FOR_URI also escapes the letters beyond ASCII, so a value with one gives no template's IRI."""
    others = pieces_of(other)
    if any("%" in fixed_text(piece) for piece in others) or not as_template(others, is_safe):
        return None
    mild: dict[Expr, Expr] = {
        p: scalar.iri_safe(p.args[0]) for p in pieces_of(own) if isinstance(p, Call) and _is_uri_encoded(p)
    }
    text = scalar.concat(*(mild.get(piece, piece) for piece in pieces_of(own)))
    alike = scalar.and_(*map(scalar.equal, mild, mild.values()))
    return scalar.and_(equal(text, other, is_safe), Call("recheck", (alike,), SqlType.BOOLEAN))


def starts_with(text: Expr, prefix: str, is_safe: IsSafe) -> Expr:
    if not prefix:
        return scalar.is_not_null(text)
    first, *rest = pieces_of(text)
    remainder = scalar.concat(*rest)
    if isinstance(first, Const):
        start = fixed_text(first)
        agrees = prefix.startswith(start) or start.startswith(prefix)
        ends_early = not rest and len(start) < len(prefix)
        return starts_with(remainder, prefix[len(start) :], is_safe) if agrees and not ends_early else FALSE
    following = fixed_text(rest[0]) if rest else ""
    if encoded_value(first, is_safe) is None or (rest and not is_delimiter(following[:1])):
        return _starts_with(text, prefix)
    if rest and (end := prefix.find(following[0])) >= 0:
        whole = equal(first, scalar.text(prefix[:end]), is_safe)
        return scalar.and_(whole, starts_with(remainder, prefix[end:], is_safe))
    return scalar.and_(_piece_starts_with(first, prefix), scalar.is_not_null(remainder))


def _piece_starts_with(piece: Expr, prefix: str) -> Expr:
    """The prefix may end within the escape of a character, and that part is still tested on the encoding."""
    if any(map(is_delimiter, prefix)):
        return FALSE
    whole = _WHOLE_CHARACTERS.match(prefix)
    if not (isinstance(piece, Call) and piece.op == "iri_safe" and whole and whole[0]) or "%00" in prefix:
        return _starts_with(piece, prefix)
    value, decoded, open_escape = piece.args[0], unquote(whole[0]), prefix[whole.end() :]
    if xsd.iri_safe(decoded) != whole[0]:
        return FALSE
    after = scalar.iri_safe(scalar.call("substring", (value, scalar.integer(len(decoded) + 1)), SqlType.TEXT))
    return scalar.and_(
        _starts_with(value, decoded), _starts_with(after, open_escape) if open_escape else TRUE
    )


def _starts_with(text: Expr, prefix: str) -> Expr:
    return scalar.call("starts_with", (text, scalar.text(prefix)), SqlType.BOOLEAN)
