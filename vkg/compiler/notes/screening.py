"""Decides cheaply whether a query needs examining, and carries notes over to queries of the same shape."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from vkg.algebra.answers import Note
from vkg.algebra.doubts import Doubts, gathered_in
from vkg.algebra.patterns import Query, Role
from vkg.compiler.notes.survey import Survey
from vkg.compiler.pipeline import Output, Pipeline
from vkg.errors import LimitError, TimeLimitError, UnsupportedError
from vkg.mapping.specification import Specification
from vkg.terms import xsd
from vkg.terms.rdf import IRI, Literal, RdfTerm
from vkg.terms.vocabulary import RDF_LANG_STRING, XSD, XSD_STRING
from vkg.unfolding.covers.search import scq
from vkg.unfolding.parameters import Generic

CUT = "…"  # ends a quotation that was too long
_USUAL = {XSD + name for name in ("integer", "decimal", "double", "boolean", "date", "dateTime", "time")}


def without_database(pipeline: Pipeline) -> Pipeline:
    """Whether a part is dead depends neither on statistics nor on the cover."""
    return replace(pipeline, cover=scq, statistics=None)


def doubts_about(pipeline: Pipeline, query: Query) -> Doubts:
    """Compiles a query that has a plan already, just to see what comes to nothing."""
    pipeline = without_database(pipeline)
    try:
        with gathered_in(doubts := Doubts()):
            unfolded = pipeline.unfold(pipeline.rewrite(query))
        doubts.emptied = pipeline.optimize(unfolded, Output.BARE).emptied
    except TimeLimitError:
        raise
    except (LimitError, UnsupportedError):  # The memory engine answers more than SQL can.
        pass
    return doubts


def is_suspect(query: Query, spec: Specification, doubts: Doubts) -> bool:
    """Some mistakes leave no trace in the unfolding, so the query's text is surveyed too."""
    survey = Survey(query)
    return (
        doubts.in_unfolding
        # With nothing to contradict, what the optimizer emptied is a source of the mapping.
        or (doubts.emptied and (bool(survey.literals) or survey.tests_binding))
        or bool(survey.unbound)
        or survey.has_listed_patterns
        or _has_lone_variable(query, survey)
        or has_bad_literal(survey.literals)
        or any(_is_unknown(iri, spec) for iri in survey.listed_iris)
    )


def _has_lone_variable(query: Query, survey: Survey) -> bool:
    if not any(survey.near_names()):
        return False
    from vkg.compiler.notes.near_names import possible_slips

    return bool(possible_slips(query, survey))


def has_bad_literal(terms: Iterable[RdfTerm]) -> bool:
    typed = [t for t in terms if isinstance(t, Literal) and t.datatype not in (XSD_STRING, RDF_LANG_STRING)]
    typed = [literal for literal in typed if not _is_canonical(literal)]
    if not typed:
        return False
    from vkg.compiler.notes.literals import is_bad

    return any(map(is_bad, typed))


def _is_canonical(literal: Literal) -> bool:
    """This settles most literals without importing the lexical spaces."""
    types = xsd.sql_types(literal.datatype)[:1] if literal.datatype in _USUAL else ()
    is_finite = any(map(str.isdigit, literal.lexical))  # SQL has an infinite date, and XML Schema has none.
    return is_finite and any(xsd.parse_canonical(literal.lexical, type) is not None for type in types)


def _is_unknown(iri: IRI, spec: Specification) -> bool:
    if spec.tabulator.locate(iri).shape.among is None:
        return False
    return not spec.inhabited(iri.value) and not spec.inhabited(Role(iri.value))


class Precedent(NamedTuple):
    """The notes of one query, which hold for all that differ from it only in their constants."""

    text: str
    notes: tuple[Note, ...]
    was_doubted: bool

    def notes_for(self, text: str, generic: Generic) -> tuple[Note, ...] | None:
        """Gives None if this query has to be examined itself."""
        if has_bad_literal(generic.places):
            return None
        if not self.notes or text == self.text:
            return self.notes
        from vkg.compiler.notes.placing import moved

        return moved(self.notes, self.text, text)


def precedent(
    pipeline: Pipeline, text: str, generic: Generic, notes: tuple[Note, ...], was_doubted: bool
) -> Precedent | None:
    """A note that quotes a constant says nothing of other constants."""
    if notes:
        said = " ".join(f"{note.cause} {note.fix}" for note in notes)
        constants = map(pipeline.printer(generic.query).expression, generic.places)
        all_known = sum(map(len, generic.places.values())) == len(generic.values)
        quoted = (re.search(rf"(?<![\w:]){re.escape(constant)}(?!\w)", said) for constant in constants)
        if not all_known or CUT in said or any(quoted):
            return None
    return Precedent(text, notes, was_doubted)
