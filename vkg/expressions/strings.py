"""The functions on strings, and the hashes (sections 17.4.3 and 17.4.6)."""

from collections.abc import Iterator
from functools import partial

from vkg.algebra import built_texts, scalar, terms
from vkg.algebra.plan import FALSE, TRUE, Call, Const, Expr
from vkg.algebra.terms import DYNAMIC, Binding, Term
from vkg.expressions import values
from vkg.expressions.alternatives import (
    Functions,
    boolean,
    combinations,
    language,
    like,
    one_text,
    possible,
    present,
    strings,
)
from vkg.expressions.folding import apply, known
from vkg.expressions.numbers import compute
from vkg.expressions.values import Family
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD_INTEGER

TEXT, BOOLEAN = SqlType.TEXT, SqlType.BOOLEAN
EMPTY = scalar.text("")

# The characters beyond ASCII whose other case has an ASCII letter in it.
_REACH_ASCII = {
    "lower": "\u0130\u212a",
    "upper": "\xdf\u0131\u0149\u017f\u01f0\u1e96\u1e97\u1e98\u1e99\u1e9a"
    "\ufb00\ufb01\ufb02\ufb03\ufb04\ufb05\ufb06",
}


def as_seen_by(needle: Expr, text: Expr) -> Expr:
    """A text with `needle` in the same places. Looking for ASCII needs next to nothing of a case mapping."""
    sought = known(needle)
    if not (isinstance(text, Call) and text.op in _REACH_ASCII and sought is not None and sought.isascii()):
        return text
    inner = text.args[0]
    for character in _REACH_ASCII[text.op]:
        # The character stands for the parts beyond ASCII, which a database that holds it may yet lack.
        mapped = "".join(c if c.isascii() else character for c in getattr(character, text.op)())
        if set(mapped) & set(sought):
            inner = apply("replace", TEXT, inner, scalar.text(character), scalar.text(mapped))
    return apply(f"ascii_{text.op}", TEXT, inner)


def occurs(op: str, text: Expr, needle: Expr) -> Expr:
    """`contains`, `starts_with` or `ends_with`."""
    sought = known(needle)
    if sought is not None and isinstance(text, Call) and text.op == "concat":
        # The fixed start of an IRI often settles it.
        start = known(text.args[0]) or ""
        if (op == "contains" and sought in start) or (op == "starts_with" and start.startswith(sought)):
            return scalar.guarded(scalar.is_not_null(text), TRUE)
        if op == "starts_with" and not sought.startswith(start):
            return scalar.guarded(scalar.is_not_null(text), FALSE)
    return apply(op, BOOLEAN, as_seen_by(needle, text), needle)


def _compatible(left: Binding, right: Binding) -> Iterator[tuple[Expr, Term, Term]]:
    for when, (a, b) in combinations(strings(left), strings(right)):
        if b.shape.language:
            when = scalar.and_(when, scalar.equal(language(a), language(b)))
        yield when, a, b


def _test(op: str, left: Binding, right: Binding) -> Binding:
    return possible(
        boolean(occurs(op, a.args[0], b.args[0]), when) for when, a, b in _compatible(left, right)
    )


def _part(op: str, left: Binding, right: Binding) -> Binding:
    results = []
    for when, a, b in _compatible(left, right):
        part = _beside(op, a.args[0], b.args[0])
        if a.shape.language:  # with no match, the result loses its language
            found = apply("contains", BOOLEAN, a.args[0], b.args[0])
            results.append(terms.literal(EMPTY, when=scalar.and_(when, scalar.not_(found))))
            when = scalar.and_(when, found)
        results.append(like(a, part, when))
    return possible(results)


def _beside(op: str, text: Expr, needle: Expr) -> Expr:
    """What follows a part of an IRI's fixed start is known without a search, and keeps its columns bare."""
    sought, start = known(needle), built_texts.fixed_start(text)
    if op == "after" and sought and sought in start:
        return built_texts.after_fixed_start(text, start.index(sought) + len(sought)) or text
    return apply(op, TEXT, text, needle)


def _length(text: Binding) -> Binding:
    return tuple(
        terms.literal(apply("length", SqlType.INTEGER, term.args[0]), XSD_INTEGER, when=term.when)
        for term in strings(text)
    )


def _substring(text: Binding, *range: Binding) -> Binding:
    options = [values.values(bound, [Family.INTEGER]) for bound in range]
    if not all(options):
        return ()
    bounds = [values.either(option, Family.INTEGER) for option in options]
    start = bounds[0].expr
    counts = []
    if bounds[1:]:
        # Positions before the first use up the count, however far back they start.
        one, count = scalar.integer(1), bounds[1].expr
        early = scalar.compare("<", start, one)
        used_up = compute("add", Family.INTEGER, count, compute("subtract", Family.INTEGER, start, one))
        count = _small(scalar.case(early, used_up, count))
        counts = [scalar.case(scalar.compare("<", count, scalar.integer(0)), scalar.integer(0), count)]
        start = scalar.case(early, one, start)
    when = scalar.and_(*(bound.when for bound in bounds))
    return possible(
        like(term, _from(term.args[0], _small(start), counts), scalar.and_(term.when, when))
        for term in strings(text)
    )


def _from(text: Expr, start: Expr, counts: list[Expr]) -> Expr:
    skipped = start.value - 1 if isinstance(start, Const) and isinstance(start.value, int) else -1
    rest = None if counts else built_texts.after_fixed_start(text, skipped)
    return rest or apply("substring", TEXT, text, start, *counts)


def _small(number: Expr) -> Expr:
    if isinstance(number, Call) and number.op == "length":
        return number
    return apply("to_integer", SqlType.INTEGER, number)


def _recased(op: str, text: Binding) -> Binding:
    return tuple(like(term, apply(op, TEXT, term.args[0])) for term in _gathered(strings(text)))


def _gathered(binding: Binding) -> Binding:
    """Merges all simple literals into one, before an operator whose SQL is long."""
    simple = tuple(
        term for term in binding if not term.shape.language and not isinstance(term.args[0], Const)
    )
    if len(simple) < 2:
        return binding
    return (terms.literal(one_text(simple)), *(term for term in binding if term not in simple))


def _to_simple(op: str, tagged: bool, text: Binding) -> Binding:
    found = _gathered(strings(text, tagged=tagged))
    return tuple(terms.literal(_converted(op, term.args[0]), when=term.when) for term in found)


def _converted(op: str, text: Expr) -> Expr:
    needs_no_escape = (
        isinstance(text, Call) and text.op == "lexical" and scalar.iri_safe(text.args[0]) == text
    )
    return text if op == "encode_for_uri" and needs_no_escape else apply(op, TEXT, text)


def _concat(*args: Binding) -> Binding:
    parts = [strings(arg) for arg in args]
    if not all(parts):
        return ()
    # A constant stays bare, so that the result may be known at compile time.
    when = scalar.and_(*(part[0].when for part in parts if len(part) == 1))
    text = scalar.concat(*(part[0].args[0] if len(part) == 1 else one_text(part) for part in parts))
    return _with_shared_tag(parts, text, when)


def _same_computed_tag(parts: list[Binding]) -> tuple[Expr, Expr]:
    """Returns the tag of the first part, and the condition that it has one which all others share."""
    first, *rest = (terms.choose([(terms.present(t), language(t)) for t in part], TEXT) for part in parts)
    return first, scalar.and_(scalar.compare("<>", first, EMPTY), *(scalar.equal(first, tag) for tag in rest))


def _all_tagged(parts: list[Binding], tag: str) -> Expr:
    return scalar.and_(*(present(t for t in part if t.shape.language == tag) for part in parts))


def _with_shared_tag(parts: list[Binding], text: Expr, when: Expr) -> Binding:
    """The result of CONCAT has a language tag only where all its arguments have the same one."""
    tags = [dict.fromkeys(term.shape.language for term in part if term.shape.language) for part in parts]
    if not parts or not all(tags):
        return possible([terms.literal(text, when=when)])
    if any(DYNAMIC in tag for tag in tags):
        first, same = _same_computed_tag(parts)
        shared = [same]
        results = [terms.dynamic_literal(text, first, tagged=True, when=scalar.and_(when, same))]
    elif all(len(part) == 1 and tag == tags[0] for part, tag in zip(parts, tags, strict=True)):
        return possible([like(parts[0][0], text, when)])
    else:
        shared, results = [], []
        for tag in tags[0]:
            shared.append(_all_tagged(parts, tag))
            results.append(terms.literal(text, language=tag, when=scalar.and_(when, shared[-1])))
    otherwise = scalar.not_(scalar.is_true(scalar.or_(*shared)))
    return possible([*results, terms.literal(text, when=scalar.and_(when, otherwise))])


def _language_matches(tags: Binding, ranges: Binding) -> Binding:
    """RFC 4647's basic filtering."""
    results = []
    for when, pair in combinations(strings(tags, tagged=False), strings(ranges, tagged=False)):
        tag, range = (apply("ascii_lower", TEXT, term.args[0]) for term in pair)
        if (given := known(tag)) is not None and (sought := known(range)) is not None:
            found = given != "" if sought == "*" else f"{given}-".startswith(f"{sought}-")
            results.append(boolean(scalar.boolean(found), when))
            continue
        dash = scalar.text("-")
        prefixed = apply("starts_with", BOOLEAN, scalar.concat(tag, dash), scalar.concat(range, dash))
        anything = scalar.equal(pair[1].args[0], scalar.text("*"))
        results.append(boolean(scalar.case(anything, scalar.compare("<>", tag, EMPTY), prefixed), when))
    return possible(results)


FUNCTIONS: Functions = {
    "STRLEN": _length,
    "SUBSTR": _substring,
    "UCASE": partial(_recased, "upper"),
    "LCASE": partial(_recased, "lower"),
    "STRSTARTS": partial(_test, "starts_with"),
    "STRENDS": partial(_test, "ends_with"),
    "CONTAINS": partial(_test, "contains"),
    "STRBEFORE": partial(_part, "before"),
    "STRAFTER": partial(_part, "after"),
    "ENCODE_FOR_URI": partial(_to_simple, "encode_for_uri", True),
    "CONCAT": _concat,
    "LANGMATCHES": _language_matches,
    **{op.upper(): partial(_to_simple, op, False) for op in ("md5", "sha1", "sha256", "sha384", "sha512")},
}
