"""Syntax errors in a user's words."""

from collections.abc import Iterable, Mapping

from vkg.errors import Error, UnsupportedError, did_you_mean
from vkg.sparql.lalr import END, Token
from vkg.sparql.lexer import keywords
from vkg.sparql.source import QueryText, printable
from vkg.terms.vocabulary import OWL, RDF, RDFS, XSD

_UPDATES = ("INSERT", "DELETE", "WITH", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY")

_WELL_KNOWN = {
    "rdf": RDF,
    "rdfs": RDFS,
    "owl": OWL,
    "xsd": XSD,
    "dc": "http://purl.org/dc/elements/1.1/",
    "dcterms": "http://purl.org/dc/terms/",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "prov": "http://www.w3.org/ns/prov#",
    "schema": "https://schema.org/",
    "skos": "http://www.w3.org/2004/02/skos/core#",
}

_IRIS = {"IRIREF", "PNAME_NS", "PNAME_LN"}
_LITERALS = {"STRING", "INTEGER", "NUMBER", "SIGNED_NUMBER", "TRUE", "FALSE"}
_CALLS = {"BUILT_IN", "AGGREGATE", "BOUND", "EXISTS", "NOT", *_IRIS}
# A phrase stands for its terminals where all of them are expected.
_PHRASES = (
    ("an expression", {"VAR", "(", "!", "+", "-", *_CALLS, *_LITERALS}),
    ("a function call", _CALLS),
    ("a term", {"VAR", "BLANK_NODE_LABEL", "[", "(", *_IRIS, *_LITERALS}),
    ("a predicate", {"VAR", "a", "^", "!", "(", *_IRIS}),
    (
        "a keyword such as FILTER or OPTIONAL",
        {"OPTIONAL", "MINUS", "GRAPH", "SERVICE", "FILTER", "BIND", "VALUES"},
    ),
    ("an operator", {"||", "&&", "=", "!=", "<", ">", "<=", ">=", "IN", "NOT"}),
    ("an operator", {"+", "-", "*", "/", "SIGNED_NUMBER"}),
    ("an operator", {"||", "&&"}),
    ("a path operator", {"|", "/", "?", "*", "+"}),
    ("a literal", _LITERALS),
    ("an IRI", _IRIS),
    ("an IRI in angle brackets", {"IRIREF"}),
    ("a prefix such as ex:", {"PNAME_NS"}),
    ("a variable", {"VAR"}),
    ("a string", {"STRING"}),
    ("a whole number", {"INTEGER"}),
    ("a language tag", {"LANGTAG"}),
    ("GROUP BY", {"GROUP"}),
    ("ORDER BY", {"ORDER"}),
    ("the end of the query", {END}),
)


def _in_words(expected: set[str]) -> str:
    phrases: dict[str, None] = {}
    for phrase, terminals in _PHRASES:
        if terminals <= expected:
            phrases[phrase] = None
            expected = expected - terminals
    *others, last = [*(each if each.isupper() else f"'{each}'" for each in sorted(expected)), *phrases]
    return f"{', '.join(others)} or {last}" if others else last


def syntax_error(source: QueryText, token: Token, expected: set[str], prefixes: Mapping[str, str]) -> Error:
    from vkg.sparql.habits import advice

    terminal, text, offset = token
    if "ASK" in expected and text.upper() in _UPDATES:
        cause = f"SPARQL Update ({text.upper()}) is not supported: the virtual graph is read-only"
        return source.error(offset, cause, "Change the data with SQL.", UnsupportedError)
    if text in ("'", '"'):
        return source.error(offset, "this string is not closed", "Only triple quotes can span lines.")
    found = "the end of the query" if terminal == END else f"'{printable(text[:40])}'"
    fix = advice(source.text, token, expected, prefixes) or _fix(token, expected)
    return source.error(offset, f"expected {_in_words(expected)}, but found {found}", fix)


def _fix(token: Token, expected: set[str]) -> str | None:
    terminal, text, _ = token
    if terminal == "WORD":
        words = [word for word, kind in keywords().items() if kind in expected]
        hint = did_you_mean(text, [f"{word} BY" if word in ("GROUP", "ORDER") else word for word in words])
        return hint or (f"A variable is written ?{text[:40]}." if "VAR" in expected else None)
    if terminal == "<" and "IRIREF" in expected:
        return 'An IRI ends with > and holds no space and none of <"{}|^`\\.'
    if terminal == "IRIREF" and "<" in expected:
        return "Put a space after < to compare."
    if terminal == "LANGTAG" and text in ("@prefix", "@base"):
        return f"SPARQL writes {text[1:].upper()}, with no dot at the end of the line."
    if terminal in ("AGGREGATE", "BUILT_IN") and "VAR" in expected:
        return "To select an expression, write (expression AS ?name)."
    if terminal == END and "}" in expected:
        return "A '{' is not closed."
    if terminal in ("VAR", *_IRIS) and {".", ";"} <= expected:
        return "Is a '.' or a ';' missing before it?"
    return None


def unknown_prefix(source: QueryText, offset: int, prefix: str, known: Iterable[str]) -> Error:
    if prefix in _WELL_KNOWN:
        fix = f"Add: PREFIX {prefix}: <{_WELL_KNOWN[prefix]}>"
    elif prefix in ("http", "https", "urn", "mailto"):
        fix = "Write a full IRI in angle brackets."
    else:
        fix = did_you_mean(f"{prefix}:", [f"{name}:" for name in known]) or f"Add: PREFIX {prefix}: <...>"
    return source.error(offset, f"the prefix {prefix}: is not declared", fix)
