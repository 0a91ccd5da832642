"""Random expressions, mostly well-typed for the values that their variables are known to take."""

import re
from decimal import Decimal
from random import Random

from tests.differential.durations import DAY_TIME, DURATION, YEAR_MONTH
from tests.differential.schemas import EX
from tests.differential.trees import Call, Expression
from tests.differential.values import DATE, DATETIME, STRING, family, natural
from tests.support.terms import Term, literal

_COMPARISONS = ["=", "!=", "<", "<=", ">", ">="]
DURATIONS = [
    *(literal(text, DAY_TIME) for text in ("P1D", "-PT36H", "PT0.25S", "P531D")),
    *(literal(text, YEAR_MONTH) for text in ("P1M", "-P1Y10M")),
    *(literal(text, DURATION) for text in ("P30D", "P2M1DT1H", "PT0S")),
]


def call(name: str, *arguments: Expression) -> Call:
    return Call(name, arguments)


class ExpressionDraw:
    def __init__(self, random: Random, samples: dict[Term, Term], terms: list[Term]) -> None:
        """`samples` has a value for each variable that may be used, and `terms` are those of the data."""
        self.random, self.samples, self.terms = random, samples, terms

    def variable(self, *families: str) -> Term:
        fitting = [name for name, term in self.samples.items() if _family(term) in families]
        return self.random.choice(fitting if fitting and self.random.random() < 0.9 else list(self.samples))

    def like(self, name: Term) -> Term:
        """A constant that the variable may well equal."""
        sample, chance = self.samples[name], self.random.random()
        options = [term for term in self.terms if chance > 0.92 or _family(term) == _family(sample)]
        if sample.kind in ("iri", "literal") and chance < 0.4:
            return sample
        return self.random.choice([term for term in options if term.kind != "blank"] or [natural(1)])

    def has(self, wanted: str) -> bool:
        return any(_family(term) == wanted for term in self.samples.values())

    def condition(self, depth: int = 2) -> Expression:
        random, name = self.random, self.variable()
        kind, chance = _family(self.samples[name]), random.random()
        if depth and chance < 0.2:
            return call(
                random.choice(["&&", "||", "||"]), self.condition(depth - 1), self.condition(depth - 1)
            )
        if depth and chance < 0.3:
            return call("!", self.condition(depth - 1))
        signs = ["=", "!=", "!=", "sameTerm"] + _COMPARISONS * (kind not in ("iri", "blank", "language"))
        needle = literal(random.choice(["a", "1", "e/", "", "%", "_", "2", "-", EX + "e/"]))
        options = [
            (6, lambda: call(random.choice(signs), name, self.like(name))),
            (3, lambda: call(random.choice(signs), name, self.variable(kind))),
            (2, lambda: call("BOUND", name)),
            (1, lambda: call("!", call("BOUND", name))),
            (1, lambda: call(random.choice(["IN", "NOT IN"]), name, self.like(name), self.like(name))),
            (1, lambda: call(random.choice(["isIRI", "isBlank", "isLiteral", "isNumeric"]), name)),
            (2, lambda: call(random.choice(_COMPARISONS), self.number(depth), self.number(0))),
            (1, lambda: call(random.choice(_COMPARISONS), self.text(depth), self.text(0))),
            (1, lambda: call("=", call("STR", name), literal(self.like(name).text))),
            (2, lambda: call(random.choice(["STRSTARTS", "STRENDS", "CONTAINS"]), self.text(depth), needle)),
            (0.7, lambda: call("REGEX", self.text(0), literal(random.choice(["^a", "[12]$", "e/.", "a|B"])))),
            (1 + 4 * self.has(STRING), lambda: self._search(self.variable(STRING))),
            (0.7, lambda: call("LANGMATCHES", call("LANG", self.variable("language")), self._range())),
            (0.5, lambda: call("=", call("DATATYPE", name), call("DATATYPE", self.like(name)))),
            (0.7, lambda: name),
            (6 * self.has_dates, self._on_date),
            (6 * self.has_dates + 3 * self.has(DURATION), self._on_time),
            (2 * self.has("number"), self._on_number),
        ]
        return self._pick(options)

    def _search(self, name: Term) -> Expression:
        """A search for a text that the variable may well have, with or without regard to case."""
        random, sought = self.random, self.like(name).text
        text = name if _family(self.samples[name]) == STRING else call("STR", name)
        if random.random() < 0.4:
            letters = [*re.findall("[A-Za-z0-9]", sought), *random.choices("ab1", k=2)]
            pattern = random.choice(["", "^"]) + ".*".join(letters[:2]) + random.choice(["", ".?", "|b.*a"])
            return call("REGEX", text, literal(pattern))
        function, convert = random.choice([("LCASE", str.lower), ("UCASE", str.upper)])
        test = random.choice(["=", "=", "STRSTARTS", "CONTAINS"])
        return call(test, call(function, text), literal(convert(sought)))

    @property
    def has_dates(self) -> bool:
        return self.has(DATE) or self.has(DATETIME)

    def date_part(self) -> tuple[Expression, Term]:
        """A function of a date, and a value that it may have."""
        name, choice = self.variable(DATE, DATETIME), self.random.choice
        length = choice([4, 7, 10, 13])
        day = choice(["2020-01-01", "2020-01-02", "2021-06-15", "2019-12-31"])
        return choice(
            [
                (call("YEAR", name), natural(int(day[:4]))),
                (call("xsd:date", name), literal(day, DATE)),
                (
                    call("SUBSTR", call("STR", name), natural(1), natural(length)),
                    literal(f"{day}T00"[:length]),
                ),
            ]
        )

    def _on_date(self) -> Expression:
        (part, value), choice = self.date_part(), self.random.choice
        test = call(choice(_COMPARISONS), part, value)
        if part.name == "SUBSTR" and choice([True, False]):
            return call("STRSTARTS", part.arguments[0], value)
        if part.name == "YEAR" and choice([True, False]):
            month = call(choice(_COMPARISONS), call("MONTH", *part.arguments), natural(choice([1, 6, 12])))
            return call("&&", call("=", part, value), month)
        return test

    def duration(self, depth: int = 1) -> Expression:
        choice = self.random.choice
        if not depth:
            return (
                self.variable(DURATION) if self.has(DURATION) and choice([True, False]) else choice(DURATIONS)
            )
        name = self.variable(DATE, DATETIME)
        options = [
            (2, lambda: self.duration(0)),
            (4 * self.has_dates, lambda: call("-", *self.random.sample([name, self.like(name)], 2))),
            (2 * self.has_dates, lambda: call("-", name, self.variable(_family(self.samples[name])))),
            (1, lambda: call(choice("+-"), self.duration(depth - 1), self.duration(0))),
            (1, lambda: call(choice("*/"), self.duration(depth - 1), self.number(0))),
        ]
        return self._pick(options)

    def moved(self) -> tuple[Expression, Term]:
        """A date plus or minus a duration, and the date's variable."""
        name = self.variable(DATE, DATETIME)
        return call(self.random.choice("+-"), name, self.duration(self.random.choice([0, 0, 1]))), name

    def _on_time(self) -> Expression:
        (moved, name), choice = self.moved(), self.random.choice
        if self.has_dates and choice([True, False]):
            return call(choice(_COMPARISONS), moved, choice([self.like(name), self.like(name), name]))
        return call(choice(_COMPARISONS), self.duration(2), self.duration(0))

    def _on_number(self) -> Expression:
        """A monotonic function of a number, against a constant."""
        choice, number = self.random.choice, self.variable("number")
        constants = [natural(n) for n in (1, 2, -2, 3, 1.5, 2.5, Decimal("1.5"), Decimal("-0.25"))]
        for _ in range(choice([0, 1, 1, 2])):
            unary = call(choice(["FLOOR", "CEIL", "ROUND", "ABS", "xsd:integer", "xsd:double"]), number)
            operands = choice([(number, choice(constants)), (choice(constants), number)])
            number = choice([unary, call(choice("+-*/"), *operands)])
        return call(choice(_COMPARISONS), number, choice(constants))

    def _range(self) -> Term:
        return literal(self.random.choice(["en", "EN", "de", "*"]))

    def number(self, depth: int = 2) -> Expression:
        random = self.random
        constant = random.choice([natural(0), natural(1), natural(2), natural(2.5), natural(20)])
        leaf = self.variable("number") if self.has("number") and random.random() < 0.75 else constant
        if not depth:
            return leaf
        casts = ["xsd:integer", "xsd:decimal", "xsd:double"]
        options = [
            (2, lambda: leaf),
            (4, lambda: call(random.choice("+-*/"), leaf, self.number(depth - 1))),
            (1, lambda: call(random.choice(["ABS", "CEIL", "FLOOR", "ROUND"]), self.number(depth - 1))),
            (1, lambda: call("STRLEN", self.text(depth - 1))),
            (1, lambda: call(random.choice(casts), self.variable("number", STRING))),
            (self.has_dates, lambda: call("YEAR", self.variable(DATE, DATETIME))),
        ]
        return self._pick(options)

    def text(self, depth: int = 2) -> Expression:
        random = self.random
        plain = (self.has(STRING) or self.has("language")) and random.random() < 0.6
        leaf = self.variable(STRING, "language") if plain else call("STR", self.variable())
        if not depth:
            return leaf
        options = [
            (3, lambda: leaf),
            (2, lambda: call("CONCAT", self.text(depth - 1), random.choice([literal("-"), leaf]))),
            (1, lambda: call(random.choice(["UCASE", "LCASE", "ENCODE_FOR_URI"]), self.text(depth - 1))),
            (1, lambda: call("SUBSTR", leaf, natural(random.choice([1, 2, 15])))),
            (1, lambda: call(random.choice(["STRBEFORE", "STRAFTER"]), leaf, literal(random.choice("a/-1")))),
            (0.5, lambda: call("REPLACE", leaf, literal("[a1]"), literal("b"))),
            (0.5, lambda: call("LANG", self.variable("language"))),
        ]
        return self._pick(options)

    def value(self, depth: int = 2) -> tuple[Expression, Term]:
        """An expression, and a term like its values."""
        random, name = self.random, self.variable()
        sample, inner = self.samples[name], max(depth - 1, 0)
        built = call(
            "CONCAT", literal(EX + "e/"), call("ENCODE_FOR_URI", call("STR", self.variable("number")))
        )
        options = [
            (3, lambda: (self.number(depth), natural(2))),
            (3, lambda: (self.text(depth), literal("a"))),
            (2, lambda: (self.condition(inner), natural(True))),
            (3 * self.has_dates, lambda: ((moved := self.moved())[0], self.samples[moved[1]])),
            (3 * self.has_dates + self.has(DURATION), lambda: (self.duration(depth), DURATIONS[0])),
            (1, lambda: (name, sample)),
            (1, lambda: (self.like(name), sample)),
            (2, lambda: (call("COALESCE", name, random.choice([self.variable(), self.like(name)])), sample)),
            (2 * bool(depth), lambda: (call("IF", self.condition(inner), name, self.value(0)[0]), sample)),
            (0.5, lambda: (call("IRI", built), Term("iri", EX + "e/1"))),
            (0.5, lambda: (call("DATATYPE", name), Term("iri", STRING))),
            (0.3, lambda: (call("xsd:boolean", name), natural(True))),
            (0.3, lambda: (call("STRLANG", self.text(0), literal("en")), literal("a", language="en"))),
        ]
        return self._pick(options)

    def _pick(self, options: list):
        weights, makers = zip(*options, strict=True)
        return self.random.choices(makers, weights)[0]()


def _family(term: Term) -> str:
    return "language" if term.language else family(term) or term.kind
