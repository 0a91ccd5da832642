"""Runs every check on a query, and gives the notes in the order of its text."""

from collections.abc import Mapping
from dataclasses import replace

from vkg.algebra.answers import Note
from vkg.algebra.patterns import Dataset
from vkg.algebra.traversal import leaves
from vkg.compiler.notes import literals, variables
from vkg.compiler.notes.findings import Finding
from vkg.compiler.notes.operators import Walk
from vkg.compiler.notes.placing import position
from vkg.compiler.notes.probing import Prober
from vkg.compiler.notes.survey import Survey
from vkg.compiler.pipeline import Pipeline
from vkg.errors import LimitError, TimeLimitError
from vkg.sparql.parameters import bind
from vkg.sparql.places import Places
from vkg.terms.rdf import Binding

_MOST_NOTES = 20


def examine(
    pipeline: Pipeline, text: str, bindings: Mapping[str, Binding], dataset: Dataset | None, emptied: bool
) -> tuple[Note, ...]:
    """`emptied` tells that the optimizer may know of a dead part that unfolding does not."""
    places = Places(text, pipeline.prefixes)
    query = replace(bind(places.query, bindings), dataset=dataset or places.query.dataset)
    prober, survey = Prober(pipeline, query), Survey(query)
    walk = Walk(prober, survey.assigned, emptied)
    slips: list[Finding] = []
    try:
        walk.query(query)
        slips += variables.slips(prober, query, survey)
    except TimeLimitError:
        raise
    except LimitError:  # The answer stands without the notes that are too costly to find.
        pass
    found = [
        *walk.findings,
        *(literals.finding(each, prober.printer) for each in survey.literals if literals.is_bad(each)),
        *variables.unbound(survey),
        *slips,
    ]
    given = {id(term): places.variables.get(name.lstrip("?$")) for name, term in bindings.items()}

    def offset(finding: Finding) -> int:
        terms = (leaf for term in finding.terms for leaf in leaves(term))
        offsets = (places.offset(term) or given.get(id(term)) for term in terms)
        return next(filter(None, offsets), 0)

    # A mistake that is repeated is told once, at its first place.
    notes: dict[str, Note] = {}
    taken = set()
    for finding in sorted(found, key=offset):
        place = finding.code, offset(finding), finding.fix
        if finding.cause not in notes and place not in taken and len(notes) < _MOST_NOTES:
            taken.add(place)
            line, column = position(places.text, offset(finding))
            notes[finding.cause] = Note(finding.code, finding.cause, finding.fix, line, column)
    return tuple(notes.values())
