"""Results over rows that are written by hand, as the database would send them."""

from vkg.algebra.answers import Field, Statement, TermKind
from vkg.results.result import Result
from vkg.results.stream import AnswerStream
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import XSD, XSD_STRING

EX = "http://example.org/"
IRI = TermKind(Kind.IRI)
BLANK = TermKind(Kind.BLANK)
STRING = TermKind(Kind.LITERAL, XSD_STRING)


def typed(name):
    return TermKind(Kind.LITERAL, XSD + name)


def fields(**variables):
    """A variable with one kind takes one cell. One with a list of kinds takes a value and then a tag."""
    made, position = [], 0
    for name, kinds in variables.items():
        tagged = isinstance(kinds, list)
        made.append(
            Field(name, position, tuple(kinds) if tagged else (kinds,), position + 1 if tagged else None)
        )
        position += 1 + tagged
    return tuple(made)


class Runs:
    """Gives the rows in batches, and counts how often it was started and how many runs are open."""

    def __init__(self, rows, size=3, failure=None):
        self.rows, self.size, self.failure = rows, size, failure
        self.started = self.open = 0

    def __call__(self):
        self.started += 1
        self.open += 1
        try:
            for start in range(0, len(self.rows), self.size):
                yield self.rows[start : start + self.size]
            if self.failure:
                raise self.failure
        finally:
            self.open -= 1


def result(rows, form="SELECT", prefixes=(), **variables):
    run = rows if isinstance(rows, Runs) else Runs(rows)
    return Result(AnswerStream(Statement(form, "", fields(**variables), prefixes), run))
