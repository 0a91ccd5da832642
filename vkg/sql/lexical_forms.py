"""Several dialects read and write XSD's lexical forms with these patterns and pieces of spellings."""

DIGITS = "[+-]?(?:[0-9]+[.]?[0-9]*|[.][0-9]+)"

_MONTH_AND_DAY = "(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]d)|(?:0[13-9]|1[0-2])-30|(?:0[13578]|1[02])-31)"
_FOURTH = "(?:0[48]|[2468][048]|[13579][26])"
_DAY = f"(?:(?=-?d*(?:{_FOURTH}|{_FOURTH}00|0000)-02-29)|(?!-?d*-02-29))-?[1-9]?dddd-{_MONTH_AND_DAY}"
_TIME = "T(?:(?:[01]d|2[0-3]):[0-5]d:[0-5]d(?:[.]d+)?|24:00:00(?:[.]0+)?)"
_ZONE = "(?:Z|[+-](?:(?:0d|1[0-3]):[0-5]d|14:00))?"

# These are the lexical spaces, for matchers that backtrack.
DATE_PATTERN = (_DAY + _ZONE).replace("d", "[0-9]")
DATE_TIME_PATTERN = (_DAY + _TIME + _ZONE).replace("d", "[0-9]")


def written_out(scientific: str, integer: str) -> str:
    """1.20E3 becomes 1200, without its sign. Text is cast to `integer`, and cut by `substring_index`."""
    power = f"CAST(substring_index({scientific}, 'E', -1) AS {integer})"
    digits = f"replace(replace(substring_index({scientific}, 'E', 1), '-', space(0)), '.', space(0))"
    padded = f"concat(repeat('0', greatest(-{power}, 0)), {digits}, repeat('0', greatest({power}, 0)))"
    whole = f"greatest({power}, 0) + 1"
    moved = f"concat(left({padded}, {whole}), '.', substr({padded}, {whole} + 1))"
    return f"trim(TRAILING '.' FROM trim(TRAILING '0' FROM {moved}))"
