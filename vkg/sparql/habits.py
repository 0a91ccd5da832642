"""What to write in SPARQL for the habits of SQL that end in a syntax error."""

import re
from collections.abc import Mapping

from vkg.sparql.lalr import Token

_FUNCTIONS = {
    "LOWER": "LCASE(?x)",
    "UPPER": "UCASE(?x)",
    "LEN LENGTH CHAR_LENGTH CHARACTER_LENGTH": "STRLEN(?x)",
    "SUBSTRING MID": "SUBSTR(?x, start, length)",
    "LEFT": "SUBSTR(?x, 1, length)",
    "RIGHT": "SUBSTR(?x, STRLEN(?x) - length + 1)",
    "TRIM LTRIM RTRIM BTRIM": 'REPLACE(?x, "^ +| +$", "")',
    "POSITION STRPOS INSTR LOCATE CHARINDEX": 'CONTAINS(?x, "text"), or STRLEN(STRBEFORE(?x, "text")) + 1',
    "SPLIT_PART": 'STRBEFORE(?x, ",") and STRAFTER(?x, ",")',
    "STARTS_WITH STARTSWITH": 'STRSTARTS(?x, "text")',
    "ENDS_WITH ENDSWITH": 'STRENDS(?x, "text")',
    "REGEXP_LIKE REGEXP_MATCH REGEXP_MATCHES": 'REGEX(?x, "pattern")',
    "REGEXP_REPLACE": 'REPLACE(?x, "pattern", "text")',
    "CONCAT_WS": 'CONCAT(?x, ", ", ?y)',
    "STRING_AGG LISTAGG ARRAY_AGG": 'GROUP_CONCAT(?x; SEPARATOR=", ")',
    "ANY_VALUE FIRST": "SAMPLE(?x)",
    "NVL IFNULL": "COALESCE(?x, ?y)",
    "ISNULL": "!BOUND(?x) as a test, and COALESCE(?x, ?y) for a default",
    "IIF NULLIF DECODE": "IF(condition, then, otherwise)",
    "GREATEST": "IF(?x > ?y, ?x, ?y)",
    "LEAST": "IF(?x < ?y, ?x, ?y)",
    "CEILING": "CEIL(?x)",
    "TRUNC TRUNCATE": "xsd:integer(?x)",
    "MOD": "?x - ?y * FLOOR(?x / ?y)",
    "RANDOM": "RAND()",
    "CAST CONVERT TO_NUMBER": "the datatype as a function, as in xsd:integer(?x), or STR(?x)",
    "TO_CHAR": "STR(?x)",
    "DATE TO_DATE": 'xsd:date(?x), and "2024-01-31"^^xsd:date for a constant',
    "EXTRACT DATE_PART DATEPART DATE_TRUNC": "YEAR(?x), MONTH(?x), DAY(?x), HOURS(?x) and MINUTES(?x)",
    "HOUR": "HOURS(?x)",
    "MINUTE": "MINUTES(?x)",
    "SECOND": "SECONDS(?x)",
    "GETDATE": "NOW()",
    "DATEDIFF": "?end - ?start, which is a duration",
}
_WORDS = {
    "AND": "&&",
    "OR": "||",
    "LIKE": 'CONTAINS(?x, "text"), STRSTARTS, STRENDS or REGEX',
    "ILIKE": 'CONTAINS(LCASE(?x), "text"), or REGEX(?x, "pattern", "i")',
    "REGEXP RLIKE SIMILAR": 'REGEX(?x, "pattern")',
    "IS NULL": "!BOUND(?x) for IS NULL and BOUND(?x) for IS NOT NULL, with the pattern of ?x in OPTIONAL",
    "BETWEEN": "?x >= low && ?x <= high",
    "CASE": "IF(condition, then, otherwise)",
    "CURRENT_DATE CURRENT_TIMESTAMP SYSDATE": "NOW()",
    "DATE": '"2024-01-31"^^xsd:date',
    "TIMESTAMP": '"2024-01-31T13:30:00"^^xsd:dateTime',
    "INTERVAL": 'a duration such as "P7D"^^xsd:dayTimeDuration',
    "TOP FETCH": "LIMIT 10 at the end of the query",
    "JOIN INNER": "patterns that share a variable",
    "LEFT": "OPTIONAL { ... } for a left join",
    "EXCEPT": "MINUS { ... }",
    "ALL": "a plain UNION, which keeps duplicates",
}
_BY_FUNCTION, _BY_WORD = (
    {w: form for ws, form in t.items() for w in ws.split()} for t in (_FUNCTIONS, _WORDS)
)

# The text before the token, the text from the token on, and the advice.
_SIGNS = (
    (r"", r"--|/\*|//", "A comment starts with #, and runs to the end of its line."),
    (r"", r"<>", "SPARQL writes != for <>."),
    (r"!=", r"=", "SPARQL writes != for !==."),
    (r"=", r"=", "SPARQL writes = for ==."),
    (r"", r"::", "SPARQL writes a cast as a function, as in xsd:integer(?x)."),
    (r"[\w)]\s*", r"%", "SPARQL has no %. Write ?x - ?y * FLOOR(?x / ?y)."),
    (r"[\w)]\s*", r"!?~", 'SPARQL writes REGEX(?x, "pattern") for ~.'),
    (r"", r"&(?!&)", "SPARQL writes && for AND."),
    (r"[(&|]\s*NOT\s*|FILTER\s+NOT\s*", r"(?!\{)", "SPARQL writes ! for NOT, as in FILTER(!(?x > 1))."),
    (r"\b(?:ASC|DESC)\s*", r"(?![?$])", "The direction comes first, as in ORDER BY DESC(?x)."),
    (r"\b(?:FILTER|HAVING)\s+", r"[?$!]", "Put the condition in brackets, as in FILTER(?x > 1)."),
    (r"\bLIMIT\s+[0-9]+\s*", r",", "Write LIMIT 10 OFFSET 20."),
    (r"", r";\s*\Z", "A query does not end with a semicolon."),
    (r"\bFROM\s+", r"\w+(?![\w:])", "A query names no table. Its patterns go in WHERE { ?x a :Class }."),
)
_NAME_WITH_SLASH = re.compile(r"(?<![\w:/<?$.-])([\w.-]*):([\w.-]*(?:/[\w.%-]*[\w%-])+)")
_NEAR = 200  # characters on each side of the token


def advice(text: str, token: Token, expected: set[str], prefixes: Mapping[str, str]) -> str | None:
    terminal, word, offset = token
    before, after = text[max(offset - _NEAR, 0) : offset], text[offset : offset + _NEAR]
    if spelling := _slashed(before, after, prefixes):
        return spelling
    if terminal == "WORD":
        is_call = after[len(word) :].lstrip().startswith("(")
        if form := (is_call and _BY_FUNCTION.get(word.upper())) or _BY_WORD.get(word.upper()):
            return f"SPARQL has no {word.upper()}. Write {form}."
    for left, right, fix in _SIGNS:
        if re.match(right, after) and re.search(rf"(?:{left})\Z", before, re.IGNORECASE):
            return fix
    if re.search(r"\s--[^\n]*\Z", before):  # In an expression, the dashes pass for signs.
        return _SIGNS[0][2]
    if terminal == "," and "VAR" in expected and re.search(r"[\w)]\s*\Z", before):
        return "SELECT, GROUP BY and ORDER BY take no commas: write ?x ?y."
    if (terminal == ")" and "AS" in expected) or (terminal == "AS" and "VAR" in expected):
        return "An expression gets a name inside its brackets, as in (COUNT(*) AS ?n)."
    return None


def _slashed(before: str, after: str, prefixes: Mapping[str, str]) -> str | None:
    for found in _NAME_WITH_SLASH.finditer(before + after):
        prefix, local = found.groups()
        if found.start() < len(before) < found.end() and prefix in prefixes:
            return with_slash(f"{prefix}:{local}", prefixes[prefix] + local)
    return None


def with_slash(name: str, iri: str) -> str:
    escaped = name.replace("/", "\\/")
    return f"A prefixed name cannot hold a bare /. Write <{iri}> or {escaped}."
