"""What is wrong with the constant arguments of REGEX or REPLACE."""

import re

from vkg.algebra.patterns import Function
from vkg.compiler.notes.findings import Finding
from vkg.compiler.notes.probing import Prober
from vkg.expressions.regex import printer
from vkg.expressions.regex.syntax import InvalidPatternError, parse
from vkg.terms.rdf import Literal

_CODE = "invalid-regex"
_REPLACEMENT = r"(?:[^\\$]|\\[\\$]|\$[0-9])*"
# What other dialects have and XPath lacks, then the usual slips.
_FAULTS = (
    (r"\(\?<?[=!]", "XPath has no lookahead or lookbehind", "Use a second test, as in !REGEX(...)."),
    (
        r"\(\?[a-z]+[):]",
        "XPath has no flags inside a pattern",
        'Pass them as the last argument, such as "i".',
    ),
    (r"\(\?P?<", "XPath has no named groups", "Write (...), and refer to it by its number."),
    (r"\\[bB]|\x08", "XPath has no word boundary", r"Write (^|\\W) or (\\W|$)."),
    (r"\\[AZz]", "XPath has no such anchor", "Write ^ or $."),
    (r"\[:[a-z]+:\]", "XPath has no POSIX classes", r"Write a range such as [0-9], or \\p{L}."),
    (r"^[*+?]", "it starts with a quantifier", "Write .* for any text."),
    (r"[*+?}]\+", "XPath has no possessive quantifiers", "Leave out the second +."),
    (r"\\[^nrt\\|.?*+(){}$\[\]^\-sSiIcCdDwWpP1-9]", "XPath has no such escape", "Leave out the backslash."),
)
_OTHERWISE = 'Close each bracket, and put \\\\ before a special character. The flag "q" matches plain text.'


def fault(prober: Prober, call: Function) -> Finding | None:
    pattern, flags_at = call.args[1], 2 if call.name == "REGEX" else 3
    flags = call.args[flags_at] if len(call.args) > flags_at else Literal("")
    letters = flags.lexical if isinstance(flags, Literal) else ""
    if set(letters) - set("smixq"):
        cause = f"the flags {prober.quoted(flags)} of the regular expression are not valid."
        return Finding(
            _CODE, cause, "The flags are s, m, i, x and q. REPLACE replaces every match.", (flags,)
        )
    if not isinstance(pattern, Literal):
        return None
    named = f"the pattern {prober.quoted(pattern)}"
    try:
        regex = parse(pattern.lexical, letters)
    except InvalidPatternError:
        known = ((f": {why}", fix) for sign, why, fix in _FAULTS if re.search(sign, pattern.lexical))
        why, fix = next(known, ("", _OTHERWISE))
        return Finding(_CODE, f"{named} is not a valid regular expression{why}.", fix, (pattern,))
    if call.name == "REGEX":
        return None
    if printer.matches_nothing_too(regex.root):
        cause = f"{named} matches the empty string, which makes REPLACE an error."
        return Finding(_CODE, cause, "Make it match at least one character, as with + for *.", (pattern,))
    new = call.args[2]
    if isinstance(new, Literal) and "q" not in letters and not re.fullmatch(_REPLACEMENT, new.lexical):
        cause = f"the replacement {prober.quoted(new)} is not valid."
        return Finding(_CODE, cause, r"Write $1 for a group, \\$ for $ and \\\\ for a backslash.", (new,))
    return None
