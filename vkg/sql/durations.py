"""Several dialects read and write durations with the same SQL, but for a few words."""

from collections.abc import Callable
from typing import NamedTuple

from vkg.sql.spellings import Rules, Spelling
from vkg.terms.time_values import DAY, DURATION

_WHOLE, _FRACTIONAL = "[0-9]+", "[0-9]+(?:[.][0-9]{{1,6}})?"


class Words(NamedTuple):
    """Each function makes a piece of a spelling."""

    is_all: Callable[[str, str], str]  # whether a text matches a pattern
    field: Callable[[str, str, str], str]  # the number in `{0}` that stands between two patterns, or 0
    quotient: Callable[[str, int], str]  # of a number that is not negative, cut to a whole number
    text: Callable[[str], str]
    concat: Callable[[list[str]], str]  # NULL if a part is
    empty: str = "''"


def rules(words: Words) -> Rules:
    def field(before: str, unit: str) -> str:
        return words.field(before, _WHOLE, unit)

    months = f"{field('[P]', 'Y')} * 12 + {field('[PY]', 'M')}"
    seconds = f"{field('[PYM]', 'D')} * {DAY} + {field('[T]', 'H')} * 3600 + {field('[TH]', 'M')} * 60"
    seconds += f" + {words.field('[THM]', _FRACTIONAL, '[0-9]*S')}"
    both = [*_month_fields(words, "abs({0})"), *_second_fields(words, "abs({1})")]
    return {
        "duration_months": _parser(words, months),
        "duration_seconds": _parser(words, seconds),
        "months_form": _form(words, "{0:sum}", _month_fields(words, "abs({0})"), "P0M"),
        "seconds_form": _form(words, "{0:sum}", _second_fields(words, "abs({0})"), "PT0S"),
        "duration_form": _form(
            words, "CASE WHEN sign({0}) * sign({1}) >= 0 THEN sign({0}) + sign({1}) END", both, "PT0S"
        ),
    }


def _parser(words: Words, total: str) -> Spelling:
    valid = words.is_all("{0:atom}", DURATION.replace("{", "{{").replace("}", "}}"))
    sign = "CASE WHEN left({0}, 1) = '-' THEN -1 ELSE 1 END"
    return Spelling(f"CASE WHEN {valid} AND right({{0}}, 1) NOT IN ('P', 'T') THEN ({total}) * {sign} END")


def _optional(words: Words, test: str, *parts: str) -> str:
    return f"CASE WHEN {test} THEN {words.concat(list(parts))} ELSE {words.empty} END"


def _field(words: Words, rest: str, size: int, unit: str) -> str:
    return _optional(words, f"{rest} >= {size}", words.text(words.quotient(rest, size)), f"'{unit}'")


def _month_fields(words: Words, size: str) -> list[str]:
    return [_field(words, size, 12, "Y"), _field(words, f"mod({size}, 12)", 1, "M")]


def _second_fields(words: Words, size: str) -> list[str]:
    padded = words.text(f"CAST(mod({size}, 60) AS DECIMAL(8,6))")
    seconds = f"trim(TRAILING '.' FROM trim(TRAILING '0' FROM {padded}))"
    return [
        _field(words, size, DAY, "D"),
        _optional(words, f"mod({size}, {DAY}) > 0", "'T'"),
        _field(words, f"mod({size}, {DAY})", 3600, "H"),
        _field(words, f"mod({size}, 3600)", 60, "M"),
        _optional(words, f"mod({size}, 60) > 0", seconds, "'S'"),
    ]


def _form(words: Words, signed: str, fields: list[str], zero: str) -> Spelling:
    start = f"CASE WHEN {signed} < 0 THEN '-P' WHEN {signed} > 0 THEN 'P' END"
    return Spelling(f"CASE WHEN {signed} = 0 THEN '{zero}' ELSE {words.concat([start, *fields])} END")
