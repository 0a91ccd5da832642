"""Applies Ontop's rules and switches to a pipeline."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from vkg import limits
from vkg.compiler.pipeline import Pipeline
from vkg.errors import MappingError, QueryError, UnsupportedError
from vkg.files import bounds
from vkg.mapping.specification import Specification

if TYPE_CHECKING:
    from vkg.config.properties import Switches
    from vkg.sparql.rules import Rule

_EXAMPLE = 'Write rules = ["INSERT { ... } WHERE { ... }"].'


def with_switches(pipeline: Pipeline, switches: Switches) -> Pipeline:
    spec = pipeline.specification
    if switches.keeps_unlinked and any(spec.linking):
        raise UnsupportedError(
            "ontop.isCanonicalIRIComplete=false is not supported",
            fix="Link every individual, if need be to its own IRI. `vkg check` counts those without a link.",
        )
    if switches.hides_annotations:
        from vkg.ontology.annotations import without_annotations

        ontology = without_annotations(spec.ontology)
        spec = Specification(spec.assertions, ontology, spec.reasoning, spec.linking)
    if switches.same_as:
        from vkg.mapping.same_as import with_reversed_links

        assertions, ontology = with_reversed_links(spec.assertions, spec.ontology, spec.disabled_rules)
        spec = Specification(assertions, ontology, spec.reasoning, spec.linking, spec.disabled_rules)
    if switches.axiom_facts:
        from vkg.ontology.axiom_facts import with_axiom_facts

        spec = Specification(spec.assertions, with_axiom_facts(spec.ontology), spec.reasoning, spec.linking)
    return replace(pipeline, specification=spec, distinct=switches.distinct, incoming=switches.incoming)


def with_rule_files(
    pipeline: Pipeline, files: Sequence[Path], engine: str, given: limits.Limits
) -> tuple[Pipeline, list[str]]:
    """Also returns warnings."""
    from vkg.compiler.rules.loading import with_rules

    with bounds.applying(given):
        texts = dict(entry for file in files for entry in _rule_texts(file))
    ruled, warnings = limits.within(
        given.for_whole_graph(), None, lambda: with_rules(pipeline, _parsed(texts, pipeline.prefixes))
    )
    if ruled.completion and engine == "memory":
        raise UnsupportedError(
            "under existential reasoning, the memory engine does not support rules that derive a class or"
            " property from which the ontology infers more",
            fix='Use the reasoning "hierarchy", or the engine "sql".',
        )
    return ruled, warnings


def _rule_texts(file: Path) -> Iterator[tuple[str, str]]:
    from vkg.files.structured import read_toml

    texts = read_toml(file, MappingError).get("rules")
    if texts is None:
        raise MappingError("the key rules is missing", place=str(file), fix=_EXAMPLE)
    if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
        raise MappingError("rules must be a list of strings", place=str(file), fix=_EXAMPLE)
    return ((f"{file}, rule {number}", text) for number, text in enumerate(texts, 1))


def _parsed(texts: Mapping[str, str], prefixes: Mapping[str, str]) -> list[Rule]:
    from vkg.sparql.rules import parse_rules

    try:
        return [rule for origin, text in texts.items() for rule in parse_rules(text, prefixes, origin)]
    except QueryError as error:
        raise MappingError(error.cause, place=error.place, fix=error.fix) from None
