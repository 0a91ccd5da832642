"""REGEX and REPLACE (sections 17.4.3.14 and 17.4.3.15)."""

import re
from collections.abc import Collection, Iterator
from itertools import takewhile

from vkg.algebra import built_texts, scalar, terms
from vkg.algebra.plan import FALSE, TRUE, Call, Expr
from vkg.algebra.terms import Binding, Term
from vkg.errors import UnsupportedError
from vkg.expressions.alternatives import Functions, boolean, combinations, like, merged, possible, strings
from vkg.expressions.folding import apply, known
from vkg.expressions.regex import printer
from vkg.expressions.regex.fixed_starts import settled
from vkg.expressions.regex.syntax import Anchor, Characters, InvalidPatternError, Node, Regex, parse
from vkg.expressions.strings import occurs
from vkg.terms.sqltypes import SqlType

TEXT, BOOLEAN = SqlType.TEXT, SqlType.BOOLEAN

_START = Anchor(True, False)
_NO_FLAGS = (terms.literal(scalar.text("")),)


def _spelled_out(binding: Binding) -> Iterator[Term]:
    """The simple literals, with one constant for each text that a column is known to hold."""
    for term in strings(binding, tagged=False):
        if not term.shape.among:
            yield term
        for text in map(scalar.text, sorted(term.shape.among or ())):
            yield terms.literal(text, when=scalar.and_(term.when, scalar.equal(term.args[0], text)))


def _parsed(function: str, patterns: Binding, flags: Binding) -> Iterator[tuple[Expr, Regex, str]]:
    for pattern in _spelled_out(patterns):
        for flag in _spelled_out(flags):
            text, letters = known(pattern.args[0]), known(flag.args[0])
            if text is None or letters is None:
                raise UnsupportedError(
                    f"{function} needs a regular expression and flags that are known at compile time.",
                    fix="Write them as constants, or pass them as bindings.",
                )
            try:
                yield scalar.and_(pattern.when, flag.when), parse(text, letters), letters
            except InvalidPatternError:
                continue


def _plain(nodes: tuple[Node, ...]) -> str | None:
    """The one text that these match, if the database can hold it."""
    characters = []
    for node in nodes:
        if not isinstance(node, Characters) or len(node.ranges) != 1:
            return None
        low, high = node.ranges[0]
        if low != high or low == 0 or 0xD800 <= low <= 0xDFFF:
            return None
        characters.append(chr(low))
    return "".join(characters)


def _matches(text: Expr, regex: Regex) -> Expr:
    prefix: Expr = TRUE
    if len(regex.root.branches) == 1:
        nodes = regex.root.branches[0]
        starts, ends = nodes[:1] == (_START,), nodes[-1:] == (Anchor(False, False),)
        inner = settled(nodes[starts : len(nodes) - ends], built_texts.fixed_start(text) if starts else "")
        if inner is None:
            return scalar.guarded(scalar.is_not_null(text), FALSE)
        if (plain := _plain(inner)) is not None:
            if starts and ends:
                return scalar.equal(text, scalar.text(plain))
            return occurs(
                "starts_with" if starts else "ends_with" if ends else "contains", text, scalar.text(plain)
            )
        # The start of an IRI's text leads to its key.
        if starts and isinstance(text, Call) and text.op in ("concat", "column_iri"):
            leading = _plain(tuple(takewhile(lambda node: _plain((node,)), inner)))
            prefix = occurs("starts_with", text, scalar.text(leading)) if leading else TRUE
    return scalar.and_(prefix, apply("matches", BOOLEAN, text, scalar.text(printer.for_testing(regex))))


def _without_start(text: Expr, regex: Regex) -> Expr | None:
    """Returns what follows the match, if the pattern matches just a part of the text's fixed start."""
    first, *others = regex.root.branches
    inner = (
        settled(first[1:], built_texts.fixed_start(text)) if first[:1] == (_START,) and not others else None
    )
    plain = inner and _plain(inner)
    return built_texts.after_fixed_start(text, len(plain)) if plain else None


def _regex(subject: Binding, pattern: Binding, flags: Binding = _NO_FLAGS) -> Binding:
    texts = strings(subject) if len(subject) < 8 else merged(strings(subject))
    return possible(
        boolean(_matches(term.args[0], regex), scalar.and_(when, term.when))
        for when, regex, _ in _parsed("REGEX", pattern, flags)
        for term in texts
    )


def _replace(subject: Binding, pattern: Binding, replacement: Binding, flags: Binding = _NO_FLAGS) -> Binding:
    results = []
    for given, regex, letters in _parsed("REPLACE", pattern, flags):
        if printer.matches_nothing_too(regex.root):
            continue
        for when, (text, new) in combinations(merged(strings(subject)), strings(replacement, tagged=False)):
            replaced = _replaced(text.args[0], regex, new.args[0], literally="q" in letters)
            results.append(like(text, replaced, scalar.and_(given, when)))
    return possible(results)


def _replaced(text: Expr, regex: Regex, replacement: Expr, *, literally: bool) -> Expr:
    plain = _plain(regex.root.branches[0]) if len(regex.root.branches) == 1 else None
    constant = known(replacement)
    if literally or (constant is not None and not re.search(r"[\\$]", constant)):
        if plain:
            return apply("replace", TEXT, text, scalar.text(plain), replacement)
        if rest := _without_start(text, regex):
            return scalar.concat(replacement, rest)
    used: Collection[int] = ()
    if literally:
        pattern, _ = printer.for_replacing(regex, ())
        template = apply("replace", TEXT, replacement, scalar.text("\\"), scalar.text("\\\\"))
    elif constant is None:
        pattern, _ = printer.for_replacing(regex, used := range(1, regex.groups + 1))
        template = _computed_template(replacement, regex.groups)
    elif (pieces := _pieces(constant, regex.groups)) is None:
        return scalar.null(TEXT)
    else:
        used = {p for p in pieces if isinstance(p, int) and p}
        pattern, numbers = printer.for_replacing(regex, used)
        _check_count(len(numbers))
        written = (
            p.replace("\\", "\\\\") if isinstance(p, str) else f"\\{numbers.get(p, '&')}" for p in pieces
        )
        template = scalar.text("".join(written))
    replaced = apply("replace_matches", TEXT, text, scalar.text(pattern), template)
    if isinstance(replaced, Call) and replaced.op == "replace_matches" and "(?!" in pattern:
        # Matchers that have no lookahead do not need it either.
        return replaced._replace(args=(*replaced.args, scalar.text(printer.as_written(regex, used))))
    return replaced


def _check_count(groups: int) -> None:
    if groups > 9:
        raise UnsupportedError("REPLACE with more than nine groups in use is not supported.")


def _pieces(replacement: str, groups: int) -> list[str | int] | None:
    """Texts and the numbers of groups; None if the replacement is invalid."""
    pieces: list[str | int] = []
    for escaped, digits, text, stray in re.findall(r"\\([\\$])|\$([0-9]+)|([^\\$]+)|(.)", replacement):
        if stray:
            return None
        # Digits that would name no group are text, down to the first.
        length = min(len(digits), 18)
        while length > 1 and int(digits[:length]) > max(groups, 9):
            length -= 1
        if digits and int(digits[:length]) <= groups:
            pieces.append(int(digits[:length]))
        pieces.append(escaped + text + digits[length:])
    return pieces


def _computed_template(replacement: Expr, groups: int) -> Expr:
    """`_pieces` in SQL. An escaped backslash is spelled the same in both syntaxes."""
    _check_count(groups)
    valid = apply(
        "matches", BOOLEAN, replacement, scalar.text(r"^(?:[^\\\u0024]|\\[\\\u0024]|\u0024[0-9])*$")
    )
    # The escapes are put aside as \b and \d, so that every dollar that is left names a group.
    steps = [("replace", "\\\\", r"\b"), ("replace", r"\$", r"\d")]
    if groups:
        steps.append(("replace_matches", rf"\u00240*([1-{groups}])", r"\\\1"))
    steps += [("replace_matches", r"\u00240*[1-9]", ""), ("replace_matches", r"\u00240+", r"\\&")]
    template = replacement
    for op, old, new in (*steps, ("replace", r"\d", "$"), ("replace", r"\b", "\\\\")):
        template = apply(op, TEXT, template, scalar.text(old), scalar.text(new))
    return scalar.guarded(valid, template)


FUNCTIONS: Functions = {"REGEX": _regex, "REPLACE": _replace}
