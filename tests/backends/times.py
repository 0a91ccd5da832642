"""Expressions on time with their values, from XPath's Functions and Operators 3.1 and from Ontop 5.4.0."""

import re
from datetime import date, datetime, time

from tests.backends.data import Column, Table
from tests.support.answers import answer_of
from tests.support.terms import XSD

PREFIXES = """PREFIX : <http://ex.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
PREFIX ofn: <http://www.ontotext.com/sparql/functions/> PREFIX obdaf: <https://w3id.org/obda/functions#>
PREFIX agg: <http://jena.apache.org/ARQ/function/aggregate#>
"""

COLUMNS = [("id", "integer"), ("a", "timestamp"), ("b", "timestamp"), ("d", "date"), ("c", "time")]
COLUMNS += [("n", "integer"), ("e", "text")]
ROWS = [
    (1, "2023-08-16 09:10:11.123456", "2023-08-18 08:00", "2023-09-30", "23:30", 1, ""),
    (2, "2021-01-03 23:59:59.9995", "2000-12-31 00:00:00.5", "2020-12-25", "00:00", 2, ""),
    (3, "2000-12-31 12:00", "2000-12-31 11:59:59.9985", "2001-01-31", "12:00", 4, ""),
]
_READERS = (
    int,
    datetime.fromisoformat,
    datetime.fromisoformat,
    date.fromisoformat,
    time.fromisoformat,
    int,
    str,
)
TABLE = Table(
    "t",
    [Column(*column) for column in COLUMNS],
    [tuple(read(cell) for read, cell in zip(_READERS, row, strict=True)) for row in ROWS],
    ("id",),
)
PATTERN = "?x :id ?id ; :a ?a ; :b ?b ; :d ?d ; :c ?c ; :n ?n ; :e ?e"

_DATATYPES = {"dt": "dateTime", "d": "date", "t": "time", "du": "duration", "ds": "dayTimeDuration"}
_DATATYPES |= {"ym": "yearMonthDuration", "y": "gYear", "gym": "gYearMonth", "gm": "gMonth", "gd": "gDay"}
_DATATYPES |= {"gmd": "gMonthDay", "i": "integer", "n": "decimal", "b": "boolean", "l": "long", "s": "string"}
_SHORT = {XSD + name: short for short, name in _DATATYPES.items()}

# `ds[P1D]` stands for "P1D"^^xsd:dayTimeDuration. Each is asked with constants, and with texts from the data.
ON_LITERALS = """
dt[2000-10-30T06:12:00-05:00] - dt[1999-11-28T09:00:00Z] => ds[P337DT2H12M]
d[2000-10-15-05:00] - d[2000-10-10+02:00] => ds[P5DT7H]
t[17:00:00-06:00] - t[08:00:00+09:00] => ds[P1D]
t[24:00:00] - t[23:59:59] => ds[-PT23H59M59S]
dt[2000-10-30T11:12:00] + ym[P1Y2M] => dt[2001-12-30T11:12:00]
dt[2000-10-30T11:12:00+00:00] + ds[P3DT1H15M] => dt[2000-11-02T12:27:00Z]
du[P1M1DT0.5S] + dt[2000-01-31T00:00:00+05:30] => dt[2000-03-01T00:00:00.5+05:30]
d[2000-02-29Z] - ym[P1Y] => d[1999-02-28Z]
d[2000-10-31-05:00] - ym[P1Y1M] => d[1999-09-30-05:00]
d[2000-10-30] - ds[P3DT1H15M] => d[2000-10-26]
t[23:12:00+03:00] + ds[P1DT3H15M] => t[02:27:00+03:00]
t[08:20:00] - ds[P23DT10H10M] => t[22:10:00]
t[08:20:00] + ym[P1M] => error
dt[2000-01-01T00:00:00] + du[P999999999Y] => error
dt[2000-01-01T00:00:00] - du[P999999999999D] => error
dt[2000-01-01T00:00:00] + du[P1] => error
dt[2000-01-01T00:00:00] + ds[P1M] => error
ym[P2Y11M] + ym[P3Y3M] => ym[P6Y2M]
ym[P1Y] - ym[P12M] => ym[P0M]
ds[P2DT12H] - ds[P1DT10H30M] => ds[P1DT1H30M]
ym[P1Y] + ds[PT36H] => du[P1Y1DT12H]
du[P1M] - du[P1D] => error
-du[P1MT0.000001S] => du[-P1MT0.000001S]
ym[P2Y11M] * 2.3 => ym[P6Y9M]
2.1e0 * ds[PT2H10M] => ds[PT4H33M]
ym[P2Y11M] / 1.5 => ym[P1Y11M]
ds[P1DT2H30M10.5S] / 1.5 => ds[PT17H40M7S]
ds[P1D] / 0 => error
ds[P1D] * 1e200 => error
ym[P3Y4M] / ym[-P1Y4M] => n[-2.5]
ds[P1D] / ds[PT0S] => error
ym[P1Y] = ds[P365D] => b[false]
du[P1Y] = ym[P12M] => b[true]
du[PT24H] >= du[P1D] => b[true]
du[P1M] > du[P27D] => b[true]
du[P1M] <= du[P30D] => error
ym[P1Y] < ym[P13M] => b[true]
YEAR(ym[-P15M]) => i[-1]
MONTH(ym[-P20Y18M]) => i[-6]
DAY(ds[P3DT55H]) => i[5]
HOURS(ds[-P3DT10H]) => i[-10]
MINUTES(ds[-P5DT12H30M]) => i[-30]
SECONDS(ds[-PT256.5S]) => n[-16.5]
xsd:dayTimeDuration(du[P1Y2DT25H]) => ds[P3DT1H]
xsd:yearMonthDuration(s[ P14M ]) => ym[P1Y2M]
xsd:duration(ym[P0M]) => du[PT0S]
xsd:integer(ds[P1D]) => error
ADJUST(dt[2002-03-07T10:00:00-07:00], ds[PT10H]) => dt[2002-03-08T03:00:00+10:00]
ADJUST(dt[2002-03-07T10:00:00], ds[-PT10H]) => dt[2002-03-07T10:00:00-10:00]
ADJUST(d[2002-03-07-07:00], ds[-PT10H]) => d[2002-03-06-10:00]
ADJUST(t[10:00:00-07:00], ds[PT0S]) => t[17:00:00Z]
ADJUST(t[10:00:00-07:00], "") => t[10:00:00]
ADJUST(t[10:00:00Z], ds[PT15H]) => error
y[1999] < y[2000Z] => b[true]
y[2005-12:00] = y[2005+12:00] => b[false]
gym[2000-09] < gym[2000-10] => b[true]
gm[--12] > gm[--02] => b[true]
gmd[--12-25-14:00] = gmd[--12-26+10:00] => b[true]
gd[---02] <= gd[---01] => b[false]
y[99] < y[2000] => error
xsd:gYearMonth(dt[2002-03-07T10:00:00-07:00]) => gym[2002-03-07:00]
xsd:date(dt[2021-03-04T23:00:00-05:00]) = d[2021-03-04] => b[true]
xsd:date(dt[2021-03-04T12:00:00Z]) < d[2021-03-04] => b[false]
d[2021-03-04Z] = d[2021-03-04] => error
"""

# The values for the three rows.
ON_COLUMNS = """
?b - ?a => ds[P1DT22H49M48.876544S] ds[-P7308DT23H59M59.4995S] ds[-PT0.0015S]
?d + ym[P1M] * ?n => d[2023-10-30] d[2021-02-25] d[2001-05-31]
?d + du[P1M] => d[2023-10-30] d[2021-01-25] d[2001-02-28]
?a + (?b - ?a) = ?b => b[true] b[true] b[true]
?c + ds[PT45M] => t[00:15:00] t[00:45:00] t[12:45:00]
?a + ym[P1M] < dt[2021-02-03T23:59:59.9995] => b[false] b[false] b[true]
NOW() - ?a > du[P1M] => b[true] b[true] b[true]
ofn:weeksBetween(?a, ?b) => l[0] l[-1044] l[0]
ofn:daysBetween(?a, ?b) => l[1] l[-7308] l[0]
ofn:hoursBetween(?a, ?b) => l[46] l[-175415] l[0]
ofn:minutesBetween(?a, ?b) => l[2809] l[-10524959] l[0]
ofn:secondsBetween(?a, ?b) => l[168588] l[-631497599] l[0]
ofn:millisBetween(?a, ?b) => l[168588877] l[-631497599499] l[-1]
ofn:weeksBetween(?d, ?a) => l[-6] l[1] l[-4]
obdaf:week-from-dateTime(?a) => i[33] i[53] i[52]
obdaf:quarter-from-dateTime(?a) => i[3] i[1] i[4]
obdaf:decade-from-dateTime(?a) => i[202] i[202] i[200]
obdaf:century-from-dateTime(?a) => i[21] i[21] i[20]
obdaf:millennium-from-dateTime(?a) => i[3] i[3] i[2]
obdaf:milliseconds-from-dateTime(?a) => n[11123.456] n[59999.5] n[0]
obdaf:microseconds-from-dateTime(?a) => n[11123456] n[59999500] n[0]
SECONDS(obdaf:dateTrunc(?a, "milliseconds")) => n[11.123] n[59.999] n[0]
obdaf:dateTrunc(?a, "hour") => dt[2023-08-16T09:00:00] dt[2021-01-03T23:00:00] dt[2000-12-31T12:00:00]
obdaf:dateTrunc(?a, "WEEK") => dt[2023-08-14T00:00:00] dt[2020-12-28T00:00:00] dt[2000-12-25T00:00:00]
obdaf:dateTrunc(?a, "quarter") => dt[2023-07-01T00:00:00] dt[2021-01-01T00:00:00] dt[2000-10-01T00:00:00]
obdaf:dateTrunc(?a, "decade") => dt[2020-01-01T00:00:00] dt[2020-01-01T00:00:00] dt[2000-01-01T00:00:00]
obdaf:dateTrunc(?a, "century") => dt[2001-01-01T00:00:00] dt[2001-01-01T00:00:00] dt[1901-01-01T00:00:00]
"""

ON_GROUPS = """
SUM(?b - ?a) => ds[-P7307DT1H10M10.624456S]
MIN(?b - ?a) => ds[-P7308DT23H59M59.4995S]
MAX(?b - ?a) => ds[P1DT22H49M48.876544S]
AVG(ds[PT1H] * ?n) => ds[PT2H20M]
AVG(ym[P1Y] * ?n) => ym[P2Y4M]
SUM(IF(?n = 1, ym[P1M], ds[P1D])) => du[P1M2D]
SUM(IF(?n = 1, 1, ds[P1D])) => error
MAX(IF(?n = 1, du[P10D], du[PT99H])) => du[P10D]
ROUND(agg:variance(?n) * 1000) => n[2333]
ROUND(agg:var_pop(?n) * 1000) => n[1556]
ROUND(agg:stdev(?n) * 1000) => n[1528]
xsd:integer(agg:stdev_pop(?n * 1e0) * 1000) => i[1247]
agg:var_samp(DISTINCT IF(?n = 1, 1, 3)) => n[2]
agg:stdev_samp(?e) => error
"""


def spelt(text: str, stored: bool = False) -> str:
    """With `stored`, an empty text from the data keeps each literal from being known at compile time."""
    form = 'STRDT(CONCAT("{}", ?e), xsd:{})' if stored else '"{}"^^xsd:{}'
    return re.sub(r"(\w+)\[(.*?)\]", lambda found: form.format(found[2], _DATATYPES[found[1]]), text)


def _cases(lines: str) -> list[list[str]]:
    return [line.split(" => ") for line in lines.strip().splitlines()]


def faults(kg, lines: str, rest: str, stored: bool = False, at_once: int = 10) -> list[str]:
    """The cases whose values differ. `rest` is what follows the selected expressions."""
    found, cases = [], _cases(lines)
    for start in range(0, len(cases), at_once):
        part = cases[start : start + at_once]
        selected = " ".join(f"({spelt(each, stored)} AS ?v{i})" for i, (each, _) in enumerate(part))
        rows = answer_of(kg, f"{PREFIXES} SELECT {selected} {rest}").rows
        for (expression, expected), terms in zip(part, zip(*rows, strict=True), strict=True):
            got = " ".join(f"{_SHORT[term.datatype]}[{term.text}]" if term else "error" for term in terms)
            found += [f"{expression} gives {got}, not {expected}"] * (got != expected)
    return found
