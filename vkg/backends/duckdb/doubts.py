"""Warnings about columns of a data file that may not be read as their author meant them."""

import re

from vkg.backends.duckdb.cells import DAY, NUMBER, Cells
from vkg.sql.quoting import standard_string

_GROUPED = "-?[1-9][0-9]{{0,2}}(?:{}[0-9]{{3}})+"
_GROUP_MARKS = "[. \u00a0\u202f]"
_COMMA = rf"(?:-?[0-9]+|{_GROUPED.format(_GROUP_MARKS)})(?:,[0-9]+)?"
_THOUSANDS = rf"(?:-?[0-9]{{1,3}}|{_GROUPED.format(',')})(?:\.[0-9]+)?"
_POINTED = rf"-?[0-9]{{1,3}}|{_GROUPED.format('[.]')}"
_DAY_NAME = re.compile(r"(?i)(?<![a-z])(?:date|day)(?![a-z])")
_MEASURE = rf"[$€£¥] ?{NUMBER}|{NUMBER}(?: ?[$€£¥%]| [A-Za-z]{{1,3}})"
_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_LIKE = (
    rf"(?:[0-9]{{1,2}}[-/. ](?:[0-9]{{1,2}}|{_MONTH})[-/. ][0-9]{{4}}"
    rf"|{_MONTH} [0-9]{{1,2}},? [0-9]{{4}}|{DAY})"
    "(?:[ T][0-9].*)?"
)


def doubt(file: str, column: str, cells: Cells) -> str | None:
    """A warning, if the column may not be read as its author meant it."""
    if not cells.sample or len(cells.readings) == 1:
        return None
    where, path = f"{file}: the column {column}", standard_string(file)
    if cells.readings:
        best, rival = (reading.date_format for reading in cells.readings)
        example = cells.sample[0]
        option = (
            f"timestampformat = '{rival}{_clock(example)}'" if " " in example else f"dateformat = '{rival}'"
        )
        return (
            f"{where} has dates such as {example}, which do not show the order of day and month."
            f" vkg reads them as {best}. To choose, use a source such as"
            f" SELECT * FROM read_csv({path}, {option})"
        )
    texts = [*cells.sample, *filter(None, [cells.misfit])]
    odd = next((text for text in texts if not re.fullmatch(rf"{NUMBER}|[-+]?[0-9]*\.?[0-9]*", text)), None)
    if odd and (advice := _separators(path, column, texts)):
        return f"{where} is read as text, because of values such as {odd!r}. {advice}"
    if reason := _reason(texts, odd):
        return f"{where} is read as text, because {reason}. To convert it, use a source query."
    return None


def _clock(moment: str) -> str:
    hours, half = ("%I", " %p") if moment.endswith("M") else ("%H", "")
    return f" {hours}:%M" + ":%S" * (moment.count(":") > 1) + ".%f" * ("." in moment.partition(" ")[2]) + half


def _separators(path: str, column: str, texts: list[str]) -> str:
    """How to read numbers that have a decimal comma or grouped digits."""
    start = f"SELECT * FROM read_csv({path}, types = {{{column}: 'DOUBLE'}}"
    advice = []
    if _has_decimal_comma(texts):
        option = "decimal_separator = ','" + ", thousands = '.'" * any("." in text for text in texts)
        query = f"{start}, {option})"
        if any(re.search(r"\s", text) for text in texts):
            number = f"replace(regexp_replace({column}, '[^-0-9,]', '', 'g'), ',', '.')::DOUBLE"
            query = (
                f"SELECT * REPLACE ({number} AS {column}) FROM read_csv({path}, types = {{{column}: 'TEXT'}})"
            )
        advice.append(f"For a decimal comma, use the source {query}")
    if _all(_THOUSANDS, texts):
        advice.append(f"For commas between thousands, use the source {start}, thousands = ',')")
    return "\n".join(advice)


def _reason(texts: list[str], odd: str | None) -> str | None:
    numbers = [text for text in texts if re.fullmatch(NUMBER, text)]
    if len(numbers) == len(texts):
        return f"no type of number holds {max(numbers, key=len)} and all the others exactly"
    if odd and len(numbers) * 2 > len(texts):
        return f"{odd!r} is not a number"
    if _all(_MEASURE, texts):
        return f"its numbers have units, as in {texts[0]!r}"
    if sum(bool(re.fullmatch(_DATE_LIKE, text)) for text in texts) * 2 > len(texts):
        return f"no one format of dates that vkg knows holds {texts[-1]!r} and all the others exactly"
    return None


def spreadsheet_doubts(file: str, columns: dict[str, Cells]) -> list[str]:
    """The habits of programs that write CSV, which leave a column readable but changed in meaning."""
    has_commas = any(_has_decimal_comma(cells.sample) for cells in columns.values())
    found = []
    for column, cells in columns.items():
        texts, path = cells.sample, standard_string(file)
        where = f"{file}: the column {column}"
        if not texts:
            continue
        if has_commas and _all(_POINTED, texts) and "." in "".join(texts):
            found.append(
                f"{where} is read with a decimal point, though another column has a decimal comma. For points"
                f" between thousands, use the source SELECT * FROM read_csv({path},"
                f" types = {{{column}: 'DOUBLE'}}, decimal_separator = ',', thousands = '.')"
            )
        elif _all(r"-?[0-9]+\.0", texts) and cells.readings:
            found.append(
                f"{where} has whole numbers with a point, such as {texts[0]}, and is read as doubles."
                " For integers, use the source"
                f" SELECT * FROM read_csv({path}, types = {{{column}: 'BIGINT'}})"
            )
        elif _DAY_NAME.search(column) and _all(r"[34][0-9]{4}", texts):
            found.append(
                f"{where} is read as numbers, but {texts[0]} may be a spreadsheet's count of days. For dates,"
                f" use the source SELECT * REPLACE (DATE '1899-12-30' + {column}::INT AS {column})"
                f" FROM read_csv({path}, header = true)"
            )
        elif cells.padded and not cells.readings:
            found.append(
                f"{where} has values with spaces around them, which vkg keeps. To drop them, use the source"
                f" SELECT * REPLACE (trim({column}) AS {column}) FROM read_csv({path}, header = true)"
            )
    return found


def _all(pattern: str, texts: list[str]) -> bool:
    return all(re.fullmatch(pattern, text) for text in texts)


def _has_decimal_comma(texts: list[str]) -> bool:
    return _all(_COMMA, texts) and any("," in text for text in texts)
