"""The property that any term which vkg returns can be asked for again, in every way that a query has.

A quick run asks for each term in one way, drawn with a seed. With VKG_TEST_LONG it tries them all.
"""

import math
import random
import struct
from collections import defaultdict
from itertools import count
from pathlib import Path

import vkg
from tests.support.answers import answer_of
from tests.support.long import LONG
from tests.support.terms import XSD, Term, literal

EX = "http://ex.org/"

TEXTS = ["", " ", "a", "A", "a ", " a", "'", '"', "\\", "\\u0041", "%41", "a/b:c#d?e", "{0}", "NULL", "01"]
TEXTS += ["\t\n\r", "\x01\x1f\x7f", "\x80\x9f", "\xa0é", "e\u0301", "\u2028", "\ue000", "\ufdd0\ufffd\uffff"]
TEXTS += ["😀", "\U0001fffe", "\U000e0001\U0010ffff"]
INTEGERS = [0, -1, 2**31, -(2**31), 2**53 + 1, 2**63 - 1, -(2**63)]
DOUBLES = [0.0, -0.0, 0.1, 1e23, 5e-324, 2.2250738585072014e-308, 1.7976931348623157e308, 2.0**53 + 2, -1 / 3]
DOUBLES += [1.3848079592982175e-303]  # SQLite misreads these digits
REALS = [0.0, -0.0, 0.1, 1e-45, 1.17549435e-38, 3.4028234e38, 16777216.0, 33554448.0, 7.038531e-26, -1 / 3]
NOT_FINITE = [math.inf, -math.inf, math.nan]

_PATTERNS = {
    "a constant": "?x {p} {term}",
    "a table of one row": "VALUES ?v {{ {term} }} ?x {p} ?v",
    "sameTerm": "?x {p} ?v FILTER(sameTerm(?v, {term}))",
    "=": "?x {p} ?v FILTER(?v = {term})",
    "IN": "?x {p} ?v FILTER(?v IN ({term}, 'absent'))",
    "STR": "?x {p} ?v FILTER(STR(?v) = {text})",
    "the computed text": "?x {p} ?v FILTER(CONCAT(STR(?v), '!') = CONCAT({text}, '!'))",
    "bindings": "?x {p} ?v",
}
_BY_VALUE = ("=", "IN")
_NUMBERS = count()


def drawn_floats(format: str) -> list[float]:
    """Finite numbers with random bits. `format` is `d` for doubles or `f` for reals."""
    draw = random.Random(format).randbytes
    numbers = (struct.unpack(format, draw(struct.calcsize(format)))[0] for _ in range(40 if LONG else 3))
    return [number for number in numbers if math.isfinite(number)]


def mapping(folder: Path, tables) -> Path:
    """Each table has the columns `id` and `v`. Its `v` gives a literal, an IRI and a blank node."""
    lines = [f"@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <{EX}> ."]
    for table in tables:
        objects = {
            "literal": 'rr:column "v"',
            "iri": f'rr:template "{EX}{table}/{{v}}"',
            "blank": f'rr:template "{table} {{v}}" ; rr:termType rr:BlankNode',
        }
        maps = ", ".join(f"[ rr:predicate :{table}_{k} ; rr:objectMap [ {v} ] ]" for k, v in objects.items())
        lines.append(
            f'[] rr:logicalTable [ rr:tableName "{table}" ] ;'
            f' rr:subjectMap [ rr:template "{EX}row/{{id}}" ] ; rr:predicateObjectMap {maps} .'
        )
    (path := folder / "asking.ttl").write_text("\n".join(lines), encoding="utf-8")
    return path


def faults(kg: vkg.KnowledgeGraph, table: str, size: int) -> list[str]:
    """The ways of asking that do not give just the rows which have the term. The table has `size` rows."""
    draw, found = random.Random(table), []
    for kind in ("literal", "iri", "blank"):
        property = _Property(kg, f":{table}_{kind}")
        assert sum(map(len, property.subjects.values())) == size
        trials = [] if kind == "blank" else [("a table of all terms", None, False)]
        for term in property.subjects:
            ways = ["bindings"] if kind == "blank" else _PATTERNS
            options = [(way, term, reusing) for way in ways for reusing in (False, True)]
            trials += (
                options if LONG else draw.sample(options, draw.random() < (1 if kind == "literal" else 0.3))
            )
        for way, term, reusing in trials:
            try:
                fault = property.ask(way, term, reusing) if term else property.ask_for_all()
            except vkg.Error as error:
                fault = str(error)
            if fault:
                found.append(f"{kind} {str(term)!a:.80} as {way}{', reusing' * reusing}: {fault:.200}")
    return found


class _Property:
    def __init__(self, kg: vkg.KnowledgeGraph, name: str) -> None:
        self.kg, self.name = kg, name
        sparql = f"SELECT ?x ?v {{ ?x {name} ?v }}"
        self.pairs = answer_of(kg, sparql).rows
        self.subjects: dict[Term, list[str]] = defaultdict(list)
        for x, term in self.pairs:
            self.subjects[term].append(x.text)
        self.in_rdflib = {str(x): term for x, term in kg.query(sparql)}

    def ask(self, way: str, term: Term, reusing: bool) -> str | None:
        """A variable with a new name gives the query a shape that no earlier plan has."""
        if way in _BY_VALUE and (term.text, term.datatype) == ("NaN", XSD + "double"):
            return None  # it equals nothing
        variable = "?x" if reusing else f"?x{next(_NUMBERS)}"
        pattern = _PATTERNS[way].replace("?x", variable)
        for each in [*list(self.subjects)[:2] * reusing, term]:
            where = pattern.format(p=self.name, term=each, text=literal(each.text))
            bindings = {"v": self.in_rdflib[self.subjects[each][0]]} if way == "bindings" else None
            rows = answer_of(self.kg, f"SELECT {variable} ?v {{ {where} }}", bindings=bindings).rows
        # Other terms may have the same value, as 24:00:00 and 00:00:00 do.
        rows = [row for row in rows if way not in _BY_VALUE or row[1] == term]
        right = sorted(x.text for x, _ in rows) == sorted(self.subjects[term])
        return None if right and all(v in (term, None) for _, v in rows) else ascii(rows)

    def ask_for_all(self) -> str | None:
        terms = " ".join(map(str, self.subjects))
        rows = answer_of(self.kg, f"SELECT ?x ?v {{ VALUES ?v {{ {terms} }} ?x {self.name} ?v }}").rows
        return None if sorted(rows) == sorted(self.pairs) else ascii(set(rows) ^ set(self.pairs))
